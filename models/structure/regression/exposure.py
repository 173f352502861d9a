"""Stress that changes during a test, by Nelson's (1980) cumulative exposure.

A unit ages at a rate that its present stress sets. It fails as it would have at one steady stress, after the same
exposure.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.stated.profile import Profile

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)  # along a ramp


def under_profile(
    family: Family, profile: Profile, stressed: Sequence[DesignColumn], log_life: Callable[[Inputs], Tensor]
) -> Family:
    """`stressed` are the covariates that the profile sets, and `log_life` is what they add to every log lifetime.

    The steady stress is that which the family's own covariates give.
    """

    def log_rate(stresses: Sequence[Tensor], values: Inputs) -> Tensor:
        table = dict(zip(profile.names, stresses, strict=True))
        return log_life(values) - log_life({**values, **{column.key: column.graph(table) for column in stressed}})

    def log_rate_at(k: int, elapsed: Tensor, values: Inputs) -> Tensor:
        here = [pt.constant(x, dtype="float64") for x in profile.stresses[k]]
        if not profile.ramps[k]:
            return log_rate(here, values)
        share = elapsed / np.float64(profile.starts[k + 1] - profile.starts[k])
        return log_rate([a + share * (b - a) for a, b in zip(here, profile.stresses[k + 1], strict=True)], values)

    def steps(t: Tensor) -> list[tuple[int, Tensor, Tensor]]:
        """For each: whether it has begun, and the time spent in it; or a harmless time."""
        found = []
        for k, (start, end) in enumerate(itertools.pairwise(np.array([*profile.starts, np.inf]))):
            found.append((k, t > start, pt.switch(t > start, pt.minimum(t, end) - start, min(end - start, 1.0))))
        return found

    def exposure(t: Tensor, values: Inputs) -> Tensor:
        total = 0.0
        for k, begun, spent in steps(t):
            rule = zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True) if profile.ramps[k] else [(1.0, 1.0)]
            rate = sum(weight * pt.exp(log_rate_at(k, node * spent, values)) for node, weight in rule)
            total += pt.switch(begun, spent * rate, 0.0)
        return total

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        now = 0.0
        for k, begun, spent in steps(t):
            now = pt.switch(begun, log_rate_at(k, spent, values), now)
        return family.log_hazard(exposure(t, values), **values) + now

    return replace(
        family,
        log_sf=lambda t, /, **values: family.log_sf(exposure(t, values), **values),
        log_cdf=lambda t, /, **values: family.log_failed_by(exposure(t, values), **values),
        log_hazard=log_hazard,
        log_pdf=None,
        log_quantile=None,
        log_life=None,
        log_mean=None,
    )
