"""Several normal effects: correlated, on slopes, nested or crossed. Those on wear are of this kind too."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.effects.effects import EFFECTS, STANDARDISED, Effects
from lifebayes.models.effects.selection import selected_rows
from lifebayes.models.errors import InputError
from lifebayes.models.families.wrappers.random_effects import effect_key, group_key
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.processes.process import Process
from lifebayes.models.structure.design.covariates import Covariates
from lifebayes.models.structure.regression.effects import Effect
from lifebayes.models.structure.regression.regression import Regression

MOST_INTEGRATED = 3
"""Effects on one unit. A rule for more would take too many nodes."""
_MEMBERSHIP = "group_index"


@dataclass(frozen=True)
class Level:
    """The effects that the same groups have."""

    places: tuple[int, ...]
    first: int
    """The number of the first one's first group."""
    groups: int


def _lies_within(inner: Array, outer: Array) -> bool:
    return len(np.unique(inner + 1j * outer)) == inner.max() + 1


class VectorEffects(Effects):
    geometry = Geometry(one_maximum=True, plateau=True, far_ridges=False)

    def __init__(self, regression: Regression, covariates: Covariates, process: Process) -> None:
        self._regression = regression
        self._process = process
        self._effects = regression.effects
        groupings = [effect.grouping for effect in self._effects]
        self._names = [covariates.groups_of(each)[0] for each in groupings]
        self.sizes = tuple(map(len, self._names))
        *self.firsts, self.groups = covariates.first_groups(groupings)
        self.levels: list[Level] = []
        """Those that are integrated out, of which each has its groups within the one before's."""
        outer = np.zeros(len(covariates.data))
        for grouping in sorted(dict.fromkeys(groupings), key=lambda each: len(covariates.groups_of(each)[0])):
            places = tuple(k for k, each in enumerate(groupings) if each == grouping)
            numbers = covariates.groups_of(grouping)[1]
            if not _lies_within(numbers, outer):
                self.unintegrable = "its random effects are crossed"
            elif sum(len(level.places) for level in self.levels) + len(places) > MOST_INTEGRATED:
                self.unintegrable = f"a unit has more than {MOST_INTEGRATED} random effects"
                places = () if self.levels else places[:MOST_INTEGRATED]
            if places and _lies_within(numbers, outer):
                self.levels.append(Level(places, self.firsts[places[0]], self.sizes[places[0]]))
                outer = numbers

    def check(self, data: LifeData) -> None:
        is_late = not self._process.repairs and selected_rows(Batch.of(data)).any()
        if is_late or np.isfinite(data.truncation).any():
            raise InputError(
                "Late entry and truncation select the groups as well as the units, and that is allowed for only with "
                "one random intercept. Keep one, or leave those units out."
            )

    def draw(self, truth: Values, generator: np.random.Generator, replicates: int) -> Array:
        return generator.standard_normal((replicates, self.groups))

    def draw_like(self, data: LifeData, truth: Values, generator: np.random.Generator, replicates: int) -> Array:
        return self.draw(truth, generator, replicates)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        return {_MEMBERSHIP: np.column_stack([data.columns[group_key(effect.place)] for effect in self._effects])}

    def pymc_labels(self) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
        pairs = zip(self._effects, self._names, strict=True)
        labels = [f"{effect.spread.replace('[sd(', '[(')}={name}" for effect, names in pairs for name in names]
        return dict.fromkeys((EFFECTS, STANDARDISED), ("group",)), {"group": labels}

    @functools.cached_property
    def _is_centred(self) -> bool:
        """Readings fix a unit's own parameters so closely that a sampler does best to take those as its unknowns."""
        have_copies = sum(len(each.effects) for each in self._regression.predictors) > len(self._effects)
        is_simple = len({each.grouping for each in self._effects}) == 1 and not self._regression.known_groups
        return self._process.reads_wear and is_simple and not have_copies

    def _fixed_part(self, effect: Effect, values: Mapping[str, Tensor]) -> Tensor:
        """For each row, what its effect is added to."""
        predictor = next(each for each in self._regression.predictors if effect in each.effects)
        none = {effect_key(each.place): np.float64(0) for each in self._effects}
        return pt.constant(np.float64(0)) if effect.column else predictor.total({**values, **none})

    def _add_centred(self, given: Mapping[str, Tensor]) -> Tensor:
        group = given[_MEMBERSHIP][:, 0].astype("int64")

        def total(x: Tensor) -> Tensor:
            return pt.inc_subtensor(pt.zeros(self.sizes[0])[group], x + pt.zeros(group.shape))

        found: list[Tensor] = []
        for effect in self._effects:
            loadings = effect.loadings(given)
            mean = total(self._fixed_part(effect, given)) / total(1.0) + sum(
                loadings[k] * found[k] for k in effect.partners
            )
            own = pm.Normal(_own_name(effect), mean, loadings[effect.place], shape=self.sizes[0])
            found.append((own - mean) / loadings[effect.place])
        return pm.Deterministic(STANDARDISED, pt.concatenate(found), dims="group")

    def add_to_pymc(self, given: Mapping[str, Tensor]) -> dict[str, Tensor]:
        standardised = self._add_centred(given) if self._is_centred else pm.Normal(STANDARDISED, dims="group")
        by_effect = {effect_key(k): standardised[x : x + self.sizes[k]] for k, x in enumerate(self.firsts)}
        pm.Deterministic(
            EFFECTS, pt.concatenate([x.value({**given, **by_effect}) for x in self._effects]), dims="group"
        )
        groups = {effect.place: given[_MEMBERSHIP][:, effect.place] for effect in self._effects}
        effects = {effect_key(place): standardised[x.astype("int64")] for place, x in groups.items()}
        return effects | {group_key(place): x for place, x in groups.items()}

    def _evaluated(self, graph: Callable[[Mapping[str, Tensor]], Tensor], values: Values) -> Array:
        return Formula.trace(lambda **given: graph(given), self._regression.family.inputs)(values)

    def pymc_start(self, generator: np.random.Generator, fitted: Callable[[], Values]) -> dict[str, Array]:
        if not self._is_centred:
            return super().pymc_start(generator, fitted)
        values = fitted()
        group = np.ravel(values[group_key(0)]).astype(int)
        starts = {}
        for effect in self._effects:
            own = self._evaluated(lambda given, x=effect: self._fixed_part(x, given) + x.value(given), values)  # type: ignore[misc]
            starts[_own_name(effect)] = np.bincount(group, own.ravel()) / np.bincount(group)
        return starts

    def pymc_draws(self, standardised: Array, parameters: Values) -> dict[str, Array]:
        values = {name: np.expand_dims(x, -1) for name, x in parameters.items()}
        values |= {effect_key(k): x for k, x in enumerate(np.split(standardised, self.firsts[1:], axis=-1))}
        effects = np.concatenate([self._evaluated(effect.value, values) for effect in self._effects], axis=-1)
        return {STANDARDISED: standardised, EFFECTS: effects}


def _own_name(effect: Effect) -> str:
    return f"effect {effect.place + 1} (centred)"
