"""Lifetimes that cannot be shorter than some age, which is known or is a parameter."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Headline, Parameter, TimeScale, Wrapper
from lifebayes.models.families.wrappers.parts import guess
from lifebayes.models.geometry import EDGE, GAP, Geometry
from lifebayes.models.graphs.special import log_sum

_THRESHOLD = Parameter("threshold", TimeScale(), closed=True)
_ROUNDING = 1e-12  # relative, of an edge that comes from a formula whose terms may be in the thousands


def _past_the_edge(t: Tensor, edge: Tensor) -> Tensor:
    """The failure that sets the edge is exactly on it, however that was rounded."""
    return pt.switch(abs(t - edge) < _ROUNDING * t, 0.0, t - edge)


def _own(values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {name: x for name, x in values.items() if name not in (EDGE, GAP)}


def starting_at(beyond: Family, onset: float | str, end: float = math.inf) -> Family:
    """The family of `onset` plus a lifetime from `beyond`. A name is that of one of its parameters.

    With a finite `end`, a lifetime from `beyond` is instead the share of the way from the onset to there.
    """

    def ends(values: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        low = values[onset] if isinstance(onset, str) else pt.constant(np.float64(onset))
        return low, end - low if end < math.inf else pt.constant(np.float64(1))

    def moved(formula: Callable[..., Tensor], before: float, is_rate: bool = False) -> Callable[..., Tensor]:
        def at(t: Tensor, /, **values: Tensor) -> Tensor:
            low, unit = ends(values)
            past = _past_the_edge(t, values[EDGE]) + values[GAP] if GAP in values else t - low
            begun = past >= 0 if is_rate else past > 0
            found = formula(pt.switch(begun, past / unit, min(1.0, beyond.support / 2)), **_own(values))
            return pt.switch(begun, found - pt.log(unit) if is_rate else found, before)

        return at

    def after_onset(log_time: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        low, unit = ends(values)
        return log_sum(pt.log(low), log_time + pt.log(unit))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        return (
            after_onset(beyond.log_life_after(0.0, **_own(values)), values) if not age else by_quantiles(age, **values)
        )

    family = Family(
        beyond.name,
        beyond.parameters,
        log_sf=moved(beyond.log_sf, 0.0),
        log_cdf=moved(beyond.log_failed_by, -math.inf),
        log_pdf=moved(beyond.log_density, -math.inf, is_rate=True),
        log_hazard=moved(beyond.log_hazard, -math.inf, is_rate=True),
        log_quantile=lambda log_sf, /, **values: after_onset(beyond.log_time_at(log_sf, **_own(values)), values),
        jeffreys=beyond.jeffreys,
        onset=onset,
        support=end if isinstance(onset, str) else min(end, onset + beyond.support),
        check=beyond.check,
    )
    by_quantiles = family.log_life_after
    return replace(family, log_life=log_life)


def with_threshold(family: Family) -> Family:
    """The family's lifetimes, plus a `threshold` before which none can fail."""
    if family.onset or family.discrete or family.support < math.inf or _THRESHOLD.name in family.names:
        raise InputError(
            f"{family.name} cannot be shifted. Choose a family of continuous lifetimes from 0 to infinity, "
            f"with no parameter called {_THRESHOLD.name}."
        )

    def ignoring(formula: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return lambda *arguments, threshold, **values: formula(*arguments, **values)

    beyond = Family(
        family.name,
        (*family.parameters, _THRESHOLD),
        log_sf=ignoring(family.log_sf),
        log_cdf=ignoring(family.log_failed_by),
        log_pdf=ignoring(family.log_density),
        log_hazard=ignoring(family.log_hazard),
        log_quantile=ignoring(family.log_time_at),
        log_life=ignoring(family.log_life_after),
        check=family.check,
    )

    def start(centre: Array, spread: Array) -> dict[str, Numeric]:
        """The moments are of the time past the threshold."""
        return guess(family, centre, spread) | {_THRESHOLD.name: np.exp(centre - 5 * spread)}

    return replace(
        starting_at(beyond, _THRESHOLD.name),
        start=start,
        log_susceptible=family.log_susceptible and ignoring(family.log_susceptible),
        geometry=Geometry() | family.geometry,
    )


WRAPPER = Wrapper(
    "shifted",
    ("F",),
    with_threshold,
    headline=Headline(_THRESHOLD.name, "No unit fails before an age of about {} ({level}: {} to {})."),
)
