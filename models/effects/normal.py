"""One normal effect for each group, which is added to a linear predictor."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import INSTANT, TRUNCATED, Batch, Rows
from lifebayes.models.data.life_data import EXACT, RIGHT, LifeData
from lifebayes.models.effects.effects import EFFECTS, STANDARDISED, Effects
from lifebayes.models.effects.group_sums import Frailty, GroupSum
from lifebayes.models.effects.laws import NormalLaw
from lifebayes.models.effects.selection import selected_rows, survivals_to_entry
from lifebayes.models.errors import InputError
from lifebayes.models.families.wrappers.random_effects import EFFECT, GROUP
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.processes.process import Process
from lifebayes.models.structure.regression.ratios import log_frailty
from lifebayes.models.structure.regression.regression import Regression

_MEMBERSHIP = "group_index"
_SELECTED = "selected"
_EFFECT_NODES = np.linspace(-9.0, 9.0, 61)  # of a trapezoid rule, good to 1e-6 for a spread of 2 in the log hazard


class NormalEffects(Effects):
    # The likelihood levels off as their spread goes to 0, and is too costly to follow along a ridge.
    geometry = Geometry(one_maximum=True, plateau=True, far_ridges=False)
    law = NormalLaw()

    def __init__(self, regression: Regression, levels: Sequence[str], process: Process) -> None:
        self._regression = regression
        self._effect = regression.effects[0]
        self._levels = levels
        self._process = process
        self.groups = len(levels)

    def check(self, data: LifeData) -> None:
        if np.isfinite(data.truncation).any():
            raise InputError(
                "Right truncation also selects the groups, so it cannot be fitted with a random effect. "
                f"Use C({self._effect.group_name}) in its place."
            )

    def _frailty(self, regression: Regression, kinds: Sequence[Rows]) -> Frailty | None:
        factor = log_frailty(regression)
        columns = kinds[0].columns if kinds else ()
        log_hazard = factor and self._process.log_hazard(regression.family, columns)
        if not (factor and log_hazard):
            return None
        if any(rows.kind not in (EXACT, RIGHT) or rows.window & TRUNCATED for rows in kinds):
            return None
        survivals = [
            None if rows.window & INSTANT else self._process.term(regression.family, RIGHT, rows.window, columns)
            for rows in kinds
        ]
        return Frailty(factor, log_hazard, survivals, regression.known_groups)

    def integrated(self, batch: Batch, terms: Sequence[Formula], are_own: bool = True) -> GroupSum:
        kinds = list(batch.groups)
        formulas = list(terms)
        entry = None
        if survivals := self._survivals(batch):
            # Each row's term is conditional on its entry, given the effect. That is undone here, and done by group.
            kinds += survivals.groups
            formulas += [self._process.term(self._regression.family, RIGHT, 0)]
            entry = self._chance_of_entry(survivals)
        frailty = self._frailty(self._regression, kinds) if are_own else None
        return GroupSum(formulas, kinds, self.groups, frailty, self.law, entry)

    def _survivals(self, batch: Batch) -> Batch | None:
        """A unit that is repaired would be in the data however it had fared before its entry."""
        return None if self._process.repairs else survivals_to_entry(batch)

    def _chance_of_entry(self, survivals: Batch) -> GroupSum:
        """Its log, averaged over every group's effect, even one that is otherwise an unknown of its own."""
        regression = self._regression.conditional_on(())
        term = self._process.term(regression.family, RIGHT, 0)
        return GroupSum([term], survivals.groups, self.groups, self._frailty(regression, survivals.groups), self.law)

    def draw(self, truth: Values, generator: np.random.Generator, replicates: int) -> Array:
        spread = np.reshape(to_floats(truth[self._effect.spread]), (-1, 1))
        return self.law.at_scores(generator.standard_normal((replicates, self.groups)), {self._effect.spread: spread})

    def draw_like(self, data: LifeData, truth: Values, generator: np.random.Generator, replicates: int) -> Array:
        unselected = self.draw(truth, generator, replicates)
        if not (survivals := self._survivals(Batch.of(data))):
            return unselected
        return self._chance_of_entry(survivals).draw_effects(truth, generator)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        batch = Batch.of(data)
        if self._process.repairs or not any(rows.late for rows in batch.groups):
            return {_MEMBERSHIP: data.columns[GROUP]}
        return {_MEMBERSHIP: data.columns[GROUP], _SELECTED: 1.0 * selected_rows(batch)[0]}

    def pymc_labels(self) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
        return dict.fromkeys((EFFECTS, STANDARDISED), ("group",)), {"group": self._levels}

    def _add_standardised(self, name: str, given: Mapping[str, Tensor]) -> Tensor:
        return pm.Normal(name, dims="group")

    def add_to_pymc(self, given: Mapping[str, Tensor]) -> dict[str, Tensor]:
        effects = self._add_standardised(STANDARDISED, given)
        pm.Deterministic(EFFECTS, self._effect.size(given) * effects, dims="group")
        return {GROUP: given[_MEMBERSHIP], EFFECT: effects[given[_MEMBERSHIP].astype("int64")]}

    def add_selection_to_pymc(self, given: Mapping[str, Tensor]) -> None:
        if _SELECTED in given:
            self._add_selection(given)

    def _add_selection(self, values: Mapping[str, Tensor]) -> None:
        """The lifetimes are conditional on entry given each group's effect. This makes it the group that is
        selected."""
        family = self._regression.family
        (rows,) = pt.nonzero(values[_SELECTED])
        inputs = {
            name: values[name][rows][:, None] if name in family.covariates else values[name] for name in family.inputs
        }

        def by_group(effects: Tensor, nodes: int) -> Tensor:
            terms = values["count"][rows][:, None] * family.log_sf(
                values["entry"][rows][:, None], **inputs | {EFFECT: effects}
            )
            return pt.inc_subtensor(pt.zeros((self.groups, nodes))[values[GROUP][rows].astype("int64")], terms)

        pm.Potential("selection", by_group(inputs[EFFECT], 1).sum() - self._log_chances(by_group, values).sum())

    def _log_chances(self, log_sf: Callable[[Tensor, int], Tensor], given: Mapping[str, Tensor]) -> Tensor:
        """Of each group's entry. `log_sf` gives that as (group, node), from so many effects."""
        log_weights = -(_EFFECT_NODES**2) / 2 - np.log(np.exp(-(_EFFECT_NODES**2) / 2).sum())
        return pt.logsumexp(log_sf(pt.constant(_EFFECT_NODES[None]), len(_EFFECT_NODES)) + log_weights, axis=1)

    def pymc_draws(self, standardised: Array, parameters: Values) -> dict[str, Array]:
        spread = np.expand_dims(self._effect.size(parameters), -1)
        return {STANDARDISED: standardised, EFFECTS: standardised * spread}
