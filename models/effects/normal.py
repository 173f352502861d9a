"""One normal effect for each group, which is added to a linear predictor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import TRUNCATED, Batch, Rows
from lifebayes.models.data.life_data import EXACT, RIGHT, LifeData
from lifebayes.models.effects.effects import Effects
from lifebayes.models.effects.group_sums import Frailty, GroupSum
from lifebayes.models.effects.selection import selected_rows, survivals_to_entry
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT, GROUP
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.processes.process import Process
from lifebayes.models.structure.regression.ratios import log_frailty
from lifebayes.models.structure.regression.regression import Regression

_EFFECTS = "effect"
_STANDARDISED = "effect (standardised)"
"""The names of the effects in a PyMC model, and of the same in standard deviations."""
_MEMBERSHIP = "group_index"
_SELECTED = "selected"
_EFFECT_NODES = np.linspace(-9.0, 9.0, 61)  # of a trapezoid rule, good to 1e-6 for a spread of 2 in the log hazard
_START = 0.5  # a chain's effects begin within so many standard deviations of 0


class NormalEffects(Effects):
    # The likelihood levels off as their spread goes to 0, and is too costly to follow along a ridge.
    geometry = Geometry(one_maximum=True, plateau=True, far_ridges=False)

    def __init__(self, regression: Regression, levels: Sequence[str], process: Process) -> None:
        assert regression.random
        self._regression = regression
        self._predictor = regression.random
        self._levels = levels
        self._process = process
        self.groups = len(levels)

    def check(self, data: LifeData) -> None:
        if np.isfinite(data.truncation).any():
            raise InputError(
                "Right truncation also selects the groups, so it cannot be fitted with a random effect. "
                f"Use C({self._predictor.grouping}) in its place."
            )

    def _frailty(self, regression: Regression, kinds: Sequence[Rows]) -> Frailty | None:
        factor = log_frailty(regression)
        log_hazard = factor and self._process.log_hazard(regression.family)
        if not (factor and log_hazard):
            return None
        if any(rows.kind not in (EXACT, RIGHT) or rows.window & TRUNCATED for rows in kinds):
            return None
        survivals = [self._process.term(regression.family, RIGHT, rows.window) for rows in kinds]
        return Frailty(factor, log_hazard, survivals, regression.known_groups)

    def integrated(self, batch: Batch, terms: Sequence[Formula], are_own: bool = True) -> GroupSum:
        kinds = list(batch.groups)
        formulas = list(terms)
        entry = None
        if survivals := survivals_to_entry(batch):
            # Each row's term is conditional on its entry, given the effect. That is undone here, and done by group.
            kinds += survivals.groups
            formulas += [self._process.term(self._regression.family, RIGHT, 0)]
            entry = self._chance_of_entry(survivals)
        frailty = self._frailty(self._regression, kinds) if are_own else None
        return GroupSum(formulas, kinds, self.groups, frailty, entry)

    def _chance_of_entry(self, survivals: Batch) -> GroupSum:
        """Its log, averaged over every group's effect, even one that is otherwise an unknown of its own."""
        regression = self._regression.conditional_on(())
        term = self._process.term(regression.family, RIGHT, 0)
        return GroupSum([term], survivals.groups, self.groups, self._frailty(regression, survivals.groups))

    def draw(self, generator: np.random.Generator, replicates: int) -> Array:
        return generator.standard_normal((replicates, self.groups))

    def draw_like(self, data: LifeData, truth: Values, generator: np.random.Generator, replicates: int) -> Array:
        unselected = self.draw(generator, replicates)
        if not (survivals := survivals_to_entry(Batch.of(data))):
            return unselected
        return self._chance_of_entry(survivals).draw_effects(truth, generator)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        batch = Batch.of(data)
        if not any(rows.late for rows in batch.groups):
            return {_MEMBERSHIP: data.columns[GROUP]}
        return {_MEMBERSHIP: data.columns[GROUP], _SELECTED: 1.0 * selected_rows(batch)[0]}

    def pymc_labels(self) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
        return dict.fromkeys((_EFFECTS, _STANDARDISED), ("group",)), {"group": self._levels}

    def add_to_pymc(self, given: Mapping[str, Tensor]) -> dict[str, Tensor]:
        effects = pm.Normal(_STANDARDISED, dims="group")
        pm.Deterministic(_EFFECTS, given[self._predictor.spread] * effects, dims="group")
        return {GROUP: given[_MEMBERSHIP], EFFECT: effects[given[_MEMBERSHIP].astype("int64")]}

    def add_selection_to_pymc(self, given: Mapping[str, Tensor]) -> None:
        if _SELECTED in given:
            _add_selection(self._regression.family, given, self.groups)

    def pymc_start(self, generator: np.random.Generator) -> dict[str, Array]:
        return {_STANDARDISED: generator.uniform(-_START, _START, self.groups)}

    def pymc_draws(self, standardised: Array, parameters: Values) -> dict[str, Array]:
        spread = np.expand_dims(parameters[self._predictor.spread], -1)
        return {_STANDARDISED: standardised, _EFFECTS: standardised * spread}

    def from_pymc_draws(self, posterior: Any) -> Array:
        return posterior[_STANDARDISED].values.reshape(-1, self.groups)


def _add_selection(family: Family, values: Mapping[str, Tensor], groups: int) -> None:
    """The lifetimes are conditional on entry given each group's effect. This makes it the group that is selected."""
    (rows,) = pt.nonzero(values[_SELECTED])
    inputs = {
        name: values[name][rows][:, None] if name in family.covariates else values[name] for name in family.inputs
    }
    entry = values["entry"][rows][:, None]
    count = values["count"][rows][:, None]
    given_effect = (count * family.log_sf(entry, **inputs)).sum()
    at_nodes = count * family.log_sf(entry, **inputs | {EFFECT: pt.constant(_EFFECT_NODES[None])})
    by_group = pt.inc_subtensor(pt.zeros((groups, len(_EFFECT_NODES)))[values[GROUP][rows].astype("int64")], at_nodes)
    log_weights = -(_EFFECT_NODES**2) / 2 - np.log(np.exp(-(_EFFECT_NODES**2) / 2).sum())
    pm.Potential("selection", given_effect - pt.logsumexp(by_group + log_weights, axis=1).sum())
