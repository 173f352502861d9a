"""A family whose parameters differ between units, as a family like any other.

Its parameters are the coefficients, as they are printed, and its covariates are the columns of the design matrix.
A group or a cause has its own copy of each parameter that is not shared, and any copy may have a predictor.
"""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Numeric, Tensor, Values
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.families.wrappers.crossing import START
from lifebayes.models.families.wrappers.gamma_frailty import effect_at_score, with_gamma_frailty
from lifebayes.models.families.wrappers.random_effects import (
    effect_key,
    group_key,
    in_a_new_group,
    with_effect_called,
)
from lifebayes.models.families.wrappers.series import in_series, with_causes
from lifebayes.models.families.wrappers.wrapping import (
    Inputs,
    accelerated,
    renamed_parameter,
    substituted,
    with_covariates_at,
    with_hazard_times,
)
from lifebayes.models.geometry import EDGE, GAP, edge_and_gap
from lifebayes.models.structure.design.changes import Changes, in_step, start_of
from lifebayes.models.structure.design.coding import DesignColumn, Group
from lifebayes.models.structure.regression.effects import Effect, orthonormal
from lifebayes.models.structure.regression.exposure import steps_of_profile, steps_of_units, under_steps
from lifebayes.models.structure.regression.predictors import HAZARD, LIFE, Predictor, link
from lifebayes.models.structure.stated.profile import Profile

_FAR_BELOW = -1.0  # the log of a threshold's share of its bound, below which its gap needs no care


@dataclass(frozen=True)
class Part:
    """The lifetimes of one group, from one cause."""

    family: Family
    group: Group | None
    cause: DesignColumn | None
    copies: tuple[str, ...]
    """Its name for each of the family's parameters."""

    @property
    def label(self) -> str:
        """Such as "[design=new]", as it ends the names of its own parameters."""
        label = ", ".join(column.name for column in (self.group, self.cause) if column)
        return label and f"[{label}]"

    @property
    def names(self) -> dict[str, str]:
        return dict(zip(self.family.names, self.copies, strict=True))

    @property
    def threshold(self) -> str | None:
        return self.names[self.family.onset] if isinstance(self.family.onset, str) else None

    @property
    def parameters(self) -> list[Parameter]:
        return [renamed_parameter(parameter, self.names) for parameter in self.family.parameters]


@dataclass(frozen=True)
class Onset:
    """A least lifetime, and the parts that have it."""

    at: str | float
    """A number, or the name of the parameter that it is."""
    groups: tuple[Group, ...] = ()
    causes: tuple[DesignColumn, ...] = ()
    """Each is empty if they all have it."""

    def covers(self, columns: Values) -> Numeric:
        """For each row, 1 if its units have it. For arrays or tensors."""
        return sum(1.0 * group.holds(columns) for group in self.groups) if self.groups else 1.0

    def bounds(self, columns: Values) -> Numeric:
        """For each row, 1 if a failure there must have come after it."""
        return self.covers(columns) * (sum(columns[cause.key] for cause in self.causes) if self.causes else 1.0)


@dataclass(frozen=True)
class Regression:
    """A plain model is one with a single part and no predictors."""

    parts: tuple[Part, ...]
    predictors: tuple[Predictor, ...]
    profile: Profile | None = None
    changes: Changes = Changes()  # noqa: RUF009
    known_groups: tuple[int, ...] = ()
    """Those whose random effects are unknowns, and are not integrated out."""
    stand_ins: tuple[tuple[str, Parameter], ...] = ()
    """Each printed parameter of a baseline that the formulas do not read, with the one at the centre that they do."""
    fixed: tuple[tuple[str, float], ...] = ()
    """Under a formula for the hazard, the known parameters. At those, another may multiply it, as a Rayleigh's does."""

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash((self.parts[0], len(self.parts), self.predictors[:1], self.known_groups))

    def __getstate__(self) -> dict[str, Any]:
        """A hash holds only in one process."""
        return {name: x for name, x in vars(self).items() if name != "_hash"}

    @functools.cached_property
    def is_plain(self) -> bool:
        return not self.predictors and not self.parts[0].label

    def served_by(self, predictor: Predictor) -> list[Part]:
        return [part for part in self.parts if not predictor.parameter or predictor.parameter.name in part.copies]

    def predictor(self, name: str) -> Predictor | None:
        """That of a copy of a parameter, or of life or hazard."""
        return self._predictors.get(name)

    @functools.cached_property
    def _predictors(self) -> dict[str, Predictor]:
        return {(each.parameter or each).name: each for each in self.predictors}

    @functools.cached_property
    def shares_nothing(self) -> bool:
        """Whether it has several parts, and no parameter, coefficient or random effect serves more than one."""
        is_shared = len(self.copies) < sum(len(part.copies) for part in self.parts)
        has_common_terms = any(not each.parameter or each.effects for each in self.predictors)
        return len(self.parts) > 1 and not (is_shared or has_common_terms)

    @functools.cached_property
    def moving_onsets(self) -> dict[Predictor, Onset]:
        """The thresholds that have formulas, by their predictors."""
        found = ((self.predictor(str(onset.at)), onset) for onset in self.onsets)
        return {predictor: onset for predictor, onset in found if predictor}

    @functools.cached_property
    def copies(self) -> list[Parameter]:
        """In the order of the family's parameters, and then of the parts."""
        found = {p.name: (k, p) for part in self.parts for k, p in enumerate(part.parameters)}
        return [p for _, p in sorted(found.values(), key=lambda pair: pair[0])]

    @functools.cached_property
    def parameters(self) -> list[Parameter]:
        own: list[Parameter] = []
        for copy in self.copies:
            own += predictor.coefficients if (predictor := self.predictor(copy.name)) else [copy]
        own += [p for each in self.predictors if not each.parameter for p in each.coefficients]
        own += [p for effect in self.effects for p in effect.parameters]
        return own + [Parameter(_effect_of(group), "normal(0, 1)", -math.inf) for group in self.known_groups]

    @functools.cached_property
    def groups(self) -> list[Group]:
        return list(dict.fromkeys(part.group for part in self.parts if part.group))

    @functools.cached_property
    def onsets(self) -> list[Onset]:
        having: dict[str | float, list[Part]] = {}
        for part in self.parts:
            having.setdefault(part.threshold or part.family.onset, []).append(part)
        onsets = []
        for at, parts in having.items():
            groups = tuple(dict.fromkeys(part.group for part in parts if part.group))
            causes = tuple(dict.fromkeys(part.cause for part in parts if part.cause))
            is_in_every_group = len(groups) == len(self.groups) and len(groups) > 1
            is_of_every_cause = len(causes) == len(self.causes)
            onsets.append(Onset(at, () if is_in_every_group else groups, () if is_of_every_cause else causes))
        return onsets

    @functools.cached_property
    def causes(self) -> list[DesignColumn]:
        return list(dict.fromkeys(part.cause for part in self.parts if part.cause))

    @functools.cached_property
    def columns(self) -> list[DesignColumn]:
        """Of the design matrix."""
        terms = [c for each in self.predictors for c in (*each.columns, *(column for column, _ in each.offsets))]
        terms += [effect.column for effect in self.effects if effect.column]
        return list(dict.fromkeys([*(group.column for group in self.groups[:1]), *terms, *self.causes]))

    @property
    def has_exposure(self) -> bool:
        return bool(self.profile or self.changes)

    @functools.cached_property
    def _changing(self) -> list[str]:
        """The columns of the design matrix that change during a unit's life."""
        return [column.key for column in self.columns if set(column.needs) & set(self.changes.names)]

    @functools.cached_property
    def keys(self) -> list[str]:
        """Those of all the design matrix, and of any steps that its columns take."""
        steps = range(self.changes.steps)
        earlier = [in_step(key, step) for key in self._changing for step in steps]
        return [*(column.key for column in self.columns), *map(start_of, steps), *earlier]

    @property
    def random(self) -> Predictor | None:
        """The first that has a random effect."""
        return next((each for each in self.predictors if each.effects), None)

    @functools.cached_property
    def effects(self) -> list[Effect]:
        """One for each place, in order."""
        by_place = {effect.place: effect for each in reversed(self.predictors) for effect in each.effects}
        return [by_place[place] for place in sorted(by_place)]

    @property
    def name(self) -> str:
        families = {part.cause.parts[0][1] if part.cause else "": part.family.name for part in self.parts}
        if len(set(families.values())) == 1:
            return self.parts[0].family.name
        return ", ".join(f"{cause}={name}" for cause, name in families.items())

    def _values(self, parts: Sequence[Part], inputs: Inputs) -> dict[str, Tensor]:
        """The parameters of the family that these groups have."""

        def of(copy: str) -> Tensor:
            return predictor.value(inputs) if (predictor := self.predictor(copy)) else inputs[copy]

        values = {}
        for name in parts[0].family.names:
            copies = [part.names[name] for part in parts]
            is_shared = len(set(copies)) == 1
            values[name] = of(copies[0]) if is_shared else _by_group(parts, list(map(of, copies)), inputs)
        return values | _near_the_edge(parts, inputs) | ({START: inputs[START]} if START in inputs else {})

    def _with_edges(self, parts: Sequence[Part], inputs: Inputs) -> dict[str, Tensor]:
        """The inputs, and each threshold that has a formula as the bound that the data set less a gap."""
        found = dict(inputs)
        for part in parts:
            predictor = self.predictor(part.threshold or "")
            if predictor and part.threshold and log_share_of(predictor) in inputs:
                log_share = inputs[log_share_of(predictor)]
                log_share = pt.switch(log_share > _FAR_BELOW, log_share, 0.0)
                edge = pt.exp(predictor.total(inputs) - log_share)
                found |= zip(edge_and_gap(part.threshold), (edge, -edge * pt.expm1(log_share)), strict=True)
        return found

    def _at_the_centre(self, parts: Sequence[Part], inputs: Inputs) -> dict[str, Tensor]:
        stand_ins = {name: inputs[other.name] for name, other in self.stand_ins}
        return self._values(parts, self._with_edges(parts, inputs) | stand_ins)

    def _log_life(self, parts: Sequence[Part], inputs: Inputs) -> Tensor:
        """Up to a constant."""
        total = life.total(inputs) if (life := self.predictor(LIFE)) else 0.0
        scale = parts[0].family.time_scale
        if scale and isinstance(scale.default, TimeScale):
            values = self._at_the_centre(parts, inputs)
            total += link(scale, values[scale.name]) / scale.default.exponent(values)
        return total

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def _of_cause(self, cause: DesignColumn | None, is_steady: bool) -> Family:
        parts = [part for part in self.parts if part.cause == cause]
        covariates = [column.key for column in self.columns] if is_steady else list(self.keys)
        covariates += [key(effect.place) for effect in self.effects for key in (effect_key, group_key)]
        parameters = [*self.parameters, *(other for _, other in self.stand_ins)]
        if not is_steady:
            parameters += [
                Parameter(log_share_of(each), "", -math.inf, 0.0, closed=True) for each in self.moving_onsets
            ]
        family, printed = (
            substituted(parts[0].family, parameters, functools.partial(values, parts), covariates)
            for values in (self._at_the_centre, self._values)
        )
        family = replace(family, derived=printed.derived)
        life = self.predictor(LIFE)
        has_steps = bool(self.changes) and not is_steady
        if life and not has_steps:
            family = accelerated(family, life.total)
        if hazard := self.predictor(HAZARD):
            family = with_hazard_times(family, hazard.total)
        if life and has_steps:
            steps = steps_of_units(self.changes.steps, self._changing)
            return under_steps(family, steps, lambda values, stresses: -life.total({**values, **stresses}))
        if is_steady or not self.profile:
            return family

        def log_rate(values: Inputs, stresses: Inputs) -> Tensor:
            return self._log_life(parts, values) - self._log_life(parts, {**values, **stresses})

        stressed = [column for column in self.columns if set(column.needs) <= set(self.profile.names)]
        return under_steps(family, steps_of_profile(self.profile, stressed), log_rate)

    def _with_fewest_effects(self, family: Family, places: Sequence[int]) -> tuple[Family, Sequence[int]]:
        """However many of those effects a predictor has, to one unit they are one. Returns the places that are left."""
        random = [each for each in self.predictors if any(effect.place in places for effect in each.effects)]
        if len(random) >= len(places) or len({each.formula for each in random}) < len(random):
            return family, places
        kept = places[: len(random)]

        def inner(values: Inputs) -> Inputs:
            directions = orthonormal(
                [{k: x for k, x in each.loadings(values).items() if k in places} for each in random]
            )
            pairs = list(zip(directions, kept, strict=True))
            return {
                **values,
                **{effect_key(k): sum(x[k] * values[effect_key(new)] for x, new in pairs if k in x) for k in places},
            }

        gone = {effect_key(place) for place in places[len(random) :]}
        return substituted(
            family, family.parameters, inner, [key for key in family.covariates if key not in gone]
        ), kept

    def _in_a_new_group(self, family: Family, places: Sequence[int]) -> Family:
        """With those effects averaged out."""
        if not (places := [place for place in places if effect_key(place) in family.covariates]):
            return family
        if self.effects[0].is_gamma:
            return with_gamma_frailty(family, self.effects[0].spread)
        for place in places:
            family = in_a_new_group(with_effect_called(family, effect_key(place)))
        return family

    def _with_known_effects(self, family: Family) -> Family:
        def inner(values: Inputs) -> Inputs:
            found = dict(values)
            for effect, group in itertools.product(self.effects, self.known_groups):
                own = values[_effect_of(group)]
                own = effect_at_score(own, values[effect.spread]) if effect.is_gamma else own
                key = effect_key(effect.place)
                found[key] = pt.switch(pt.eq(values[group_key(effect.place)], group), own, found[key])
            return found

        return substituted(family, family.parameters, inner, family.covariates) if self.known_groups else family

    @functools.cached_property
    def family(self) -> Family:
        """That of the data's rows."""
        if self.is_plain:
            return self.parts[0].family
        parts = [self._of_cause(cause, False) for cause in self.causes or [None]]  # type: ignore[list-item]
        family = with_causes(self.name, parts, [cause.key for cause in self.causes]) if self.causes else parts[0]
        first = self.parts[0].family
        statement = first.statement if self.name == first.name else None
        geometry = replace(family.geometry, one_maximum=self._is_concave)
        return replace(self._with_known_effects(family), geometry=geometry, statement=statement)

    @property
    def _is_concave(self) -> bool:
        """A family's likelihood stays so if only the location of log life varies, or if parts share no scale."""
        scales = [part.names[part.family.time_scale.name] for part in self.parts if part.family.time_scale]
        is_shift = all(each.moves_life or each.name == HAZARD for each in self.predictors)
        is_weibull = all(part.family.name in ("weibull", "exponential") for part in self.parts)
        return (
            all(part.family.geometry.one_maximum for part in self.parts)
            and len(set(scales)) == len(self.parts)
            and is_shift
            and (is_weibull or not self.predictor(HAZARD))
            and not self.has_exposure
        )

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def at(
        self,
        covariates: tuple[tuple[str, float], ...],
        acting: tuple[DesignColumn, ...],
        life: Callable[[Family], Family],
    ) -> Family:
        """That of a unit at a steady condition, which the causes in `acting` can fail; by default all of them.

        Covariates that are left out stay so. Unless an effect's group is among them, it is a new one. `life` is
        that of the process.
        """
        if self.is_plain:
            return life(self.family)
        parts = [self._of_cause(cause, True) for cause in acting or self.causes or [None]]  # type: ignore[list-item]
        known = dict.fromkeys((cause.key for cause in self.causes), 0.0) | dict(covariates)
        new = [effect.place for effect in self.effects if group_key(effect.place) not in known]
        known |= {effect_key(effect.place): 0.0 for effect in self.effects if effect.place not in new}
        known |= dict.fromkeys(map(group_key, new), -1.0)
        family, places = self._with_fewest_effects(self._with_known_effects(in_series(self.name, parts)), new)
        return self._in_a_new_group(life(with_covariates_at(family, known)), places)

    @property
    def under_profile(self) -> Family | None:
        """That of every unit, if they all had the same profile and differ in nothing else."""
        stresses = set(self.profile.names if self.profile else ())
        if not stresses or any(c not in self.causes and not set(c.needs) <= stresses for c in self.columns):
            return None
        middle = {name: np.median(x, keepdims=True) for name, x in self.profile.levels.items()}  # type: ignore[union-attr]
        steady = {c.key: 0.0 if c in self.causes else float(c.values(middle)[0]) for c in self.columns}
        return with_covariates_at(self.family, steady)

    @functools.cached_property
    def marginal(self) -> Family:
        """That of the data's rows, each as if it were in a new group."""
        if not self.effects:
            return self.family
        family, places = self._with_fewest_effects(self.family, range(len(self.effects)))
        return self._in_a_new_group(
            with_covariates_at(family, {group_key(x.place): -1.0 for x in self.effects}), places
        )

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def shared(self) -> "Regression":
        """The equal one that was made before, if any, with all that it has built since."""
        return self

    def conditional_on(self, groups: tuple[int, ...]) -> "Regression":
        """With the random effects of these groups as parameters."""
        return self if groups == self.known_groups else replace(self, known_groups=groups).shared()

    def within(self, groups: Collection[int]) -> "Regression":
        """For the groups of `by` that have these numbers, with no parameter that serves only others."""
        parts = [part for number in sorted(groups) for part in self._parts_by_group[number]]
        return self if self.stand_ins else self.of_parts(tuple(parts))

    @functools.cached_property
    def _parts_by_group(self) -> dict[int, list[Part]]:
        found: dict[int, list[Part]] = {}
        for part in self.parts:
            found.setdefault(part.group.number if part.group else 0, []).append(part)
        return found

    def of_parts(self, parts: tuple[Part, ...]) -> "Regression":
        """With no parameter that serves only the others."""
        if len(parts) == len(self.parts):
            return self
        copies = {copy for part in parts for copy in part.copies}
        predictors = tuple(each for each in self.predictors if not each.parameter or each.parameter.name in copies)
        return replace(self, parts=parts, predictors=predictors).shared()


def _by_group(parts: Sequence[Part], values: Sequence[Tensor], inputs: Inputs) -> Tensor:
    """Each row's own of the parts' `values`. They are found by halves, so that many groups make no deep graph."""
    if len(parts) == 1:
        return values[0]
    half = len(parts) // 2
    group = parts[half].group
    assert group
    earlier = _by_group(parts[:half], values[:half], inputs)
    later = _by_group(parts[half:], values[half:], inputs)
    return pt.switch(inputs[group.column.key] < group.number, earlier, later)


def _near_the_edge(parts: Sequence[Part], inputs: Inputs) -> dict[str, Tensor]:
    """Each unit's threshold as a bound less a gap, if the thresholds are given so."""
    if not any(part.threshold and edge_and_gap(part.threshold)[1] in inputs for part in parts):
        return {}
    edges = []
    gaps = []
    for part in parts:
        assert part.threshold
        edge, gap = edge_and_gap(part.threshold)
        edges.append(inputs[edge if gap in inputs else part.threshold])
        gaps.append(inputs.get(gap, 0.0))
    return {EDGE: _by_group(parts, edges, inputs), GAP: _by_group(parts, gaps, inputs)}


def log_share_of(threshold: Predictor) -> str:
    """The name of the log of its share of the highest that the data allow, given its slopes."""
    return f"{threshold.name} (log share of its bound)"


def _effect_of(group: int) -> str:
    return f"effect[{group + 1}] (standardised)"
