"""What the families that are made of families have in common."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Parameter, SpecialCase, Start, TimeScale, moderate_value
from lifebayes.models.families.wrappers.wrapping import Inputs, renamed, substituted
from lifebayes.models.geometry import Geometry, Swap
from lifebayes.models.graphs.special import log1mexp


def guess(family: Family, centre: Array, spread: Array) -> dict[str, Numeric]:
    """The family's `start`; or without one, moderate shapes, and its unit of time at the centre."""
    if family.start:
        return dict(family.start(centre, spread))
    values: dict[str, Numeric] = {p.name: moderate_value(p) for p in family.parameters}
    for p in family.parameters:
        if isinstance(p.default, TimeScale):
            log_value = p.default.exponent(values) * (centre - 3 * spread * (p.name == family.onset))
            values[p.name] = log_value if p.lower < 0 else np.exp(log_value)
    return values


def pinned(case: SpecialCase) -> Family:
    """A special case as a family of its own, which lacks the parameters that it fixes."""
    if case.whole:
        raise InputError(f"{case.name} cannot be a part. Use gamma, and fix its shape at a whole number.")

    def own(parameter: Parameter) -> Parameter:
        if isinstance(scale := parameter.default, TimeScale) and scale.times in case.fixed:
            return replace(parameter, default=TimeScale(scale.exponent(case.fixed), exact=scale.exact))
        return parameter

    known = {name: pt.constant(np.float64(value)) for name, value in case.fixed.items()}
    free = [own(p) for p in case.family.parameters if p.name not in known]
    return replace(substituted(case.family, free, lambda values: {**values, **known}), name=case.name, derived={})


def log_ever_failing(family: Family, values: Inputs) -> Tensor:
    return family.log_susceptible(**values) if family.log_susceptible else pt.constant(np.float64(0))


def allowing_for_immortals(family: Family) -> Family:
    """Where some units never fail, the mean life is infinite, and so is any quantile beyond the share that do."""
    if not family.log_susceptible:
        return family

    def log_quantile(log_sf: Tensor, /, **values: Tensor) -> Tensor:
        log_share = log_ever_failing(family, values)
        reached = log_sf > log1mexp(log_share)
        harmless = pt.log1p(-pt.exp(log_share) / 2)
        return pt.switch(reached, family.log_time_at(pt.switch(reached, log_sf, harmless), **values), np.inf)

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        return pt.switch(log_ever_failing(family, values) < 0, np.inf, family.log_life_after(age, **values))

    return replace(family, log_quantile=log_quantile, log_life=log_life)


def among_failures(family: Family) -> Family:
    """The lifetimes of the units that ever fail."""

    def log_cdf(t: Tensor, /, **values: Tensor) -> Tensor:
        return pt.minimum(family.log_failed_by(t, **values) - log_ever_failing(family, values), 0.0)

    def log_quantile(log_sf: Tensor, /, **values: Tensor) -> Tensor:
        return family.log_time_at(log1mexp(log1mexp(log_sf) + log_ever_failing(family, values)), **values)

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        return log1mexp(log_cdf(t, **values))

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        return family.log_density(t, **values) - log_ever_failing(family, values) - log_sf(t, **values)

    formulas = {"log_sf": log_sf, "log_cdf": log_cdf, "log_quantile": log_quantile, "log_hazard": log_hazard}
    return replace(family, **formulas, log_pdf=None, log_life=None, log_susceptible=None)  # type: ignore[arg-type]


class Pair:
    """Two families side by side, with their parameters numbered, and any `weight` before those."""

    def __init__(self, first: Family, second: Family, weight: Parameter | None = None) -> None:
        self.originals = (first, second)
        self.weight = weight
        self.numbered = [
            renamed(part, {name: f"{name}{k}" for name in part.names}) for k, part in enumerate(self.originals, 1)
        ]
        self.parameters = (*filter(None, [weight]), *(p for part in self.numbered for p in part.parameters))
        self.parts = [substituted(part, self.parameters, functools.partial(_own, part)) for part in self.numbered]
        """Each takes all the parameters."""

    def start(self, *moments: tuple[Array, Array]) -> dict[str, Numeric]:
        """From each part's centre and spread."""
        first, second = (guess(part, *each) for part, each in zip(self.numbered, moments, strict=True))
        return first | second

    def _check(self, columns: Mapping[str, Array]) -> None:
        for original, part in zip(self.originals, self.numbered, strict=True):
            if original.check:
                original.check({old: columns[new] for old, new in zip(original.names, part.names, strict=True)})

    def described(self, whole: Family, start: Start) -> Family:
        """The `whole`, with all that follows from its parts but the formulas."""
        first, second = self.numbered
        onsets = [first.onset, second.onset]
        swap = Swap(self.originals[0], first.names, second.names, self.weight.name if self.weight else None)
        of_the_pair = Geometry(
            many_maxima=True,
            hidden_parts=True,
            rival_parts=True,
            swaps=(swap,) if self.originals[0] is self.originals[1] else (),
            kinks=tuple(onset for onset in onsets if isinstance(onset, str)),
        )
        return replace(
            whole,
            start=start,
            geometry=whole.geometry | first.geometry | second.geometry | of_the_pair,
            onset=min(0.0 if isinstance(onset, str) else onset for onset in onsets),
            check=self._check if any(part.check for part in self.originals) else None,
        )


def _own(part: Family, values: Inputs) -> Inputs:
    return {name: values[name] for name in part.names}
