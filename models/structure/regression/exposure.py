"""Stress that changes during a unit's life, by Nelson's (1980) cumulative exposure.

A unit ages at a rate that its present stress sets. It fails as it would have at one steady stress, after the same
exposure. Its steps of stress are columns of the data; or under a profile, the same numbers for every unit.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.structure.design.changes import in_step, start_of
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.stated.profile import Profile

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)  # along a ramp


@dataclass(frozen=True)
class StressStep:
    start: Callable[[Inputs], Tensor]
    stresses: Callable[[Tensor, Inputs], Inputs]
    """The covariates that it sets, at a time after its start."""
    is_ramp: bool = False


def steps_of_profile(profile: Profile, stressed: Sequence[DesignColumn]) -> list[StressStep]:
    def start(k: int, values: Inputs) -> Tensor:
        return pt.constant(np.float64(profile.starts[k]))

    def stresses(k: int, elapsed: Tensor, values: Inputs) -> Inputs:
        here = [pt.constant(x, dtype="float64") for x in profile.stresses[k]]
        if profile.ramps[k]:
            share = elapsed / np.float64(profile.starts[k + 1] - profile.starts[k])
            here = [a + share * (b - a) for a, b in zip(here, profile.stresses[k + 1], strict=True)]
        table = dict(zip(profile.names, here, strict=True))
        return {column.key: column.graph(table) for column in stressed}

    return [
        StressStep(functools.partial(start, k), functools.partial(stresses, k), is_ramp)
        for k, is_ramp in enumerate(profile.ramps)
    ]


def steps_of_units(steps: int, keys: Sequence[str]) -> list[StressStep]:
    def stresses(k: int, elapsed: Tensor, values: Inputs) -> Inputs:
        return {key: values[in_step(key, k)] for key in keys}

    return [StressStep(operator.itemgetter(start_of(k)), functools.partial(stresses, k)) for k in range(steps)]


def under_steps(family: Family, steps: Sequence[StressStep], log_rate: Callable[[Inputs, Inputs], Tensor]) -> Family:
    """`log_rate` says how much faster a unit ages than the family's own lives: from its inputs, and some stresses."""

    def parts(t: Tensor, values: Inputs) -> Iterator[tuple[StressStep, Tensor, Tensor, Tensor]]:
        """Each step; whether it has begun, and whether it lasts still; and the time spent in it, or a harmless one."""
        edges = [*(step.start(values) for step in steps), np.float64(np.inf)]
        for step, (start, end) in zip(steps, itertools.pairwise(edges), strict=True):
            spent = pt.switch(t > start, pt.minimum(t, end) - start, pt.minimum(end - start, 1.0))
            yield step, t > start, (t > start) & (t <= end), spent

    def exposure(t: Tensor, values: Inputs) -> Tensor:
        terms = []
        for step, has_begun, _, spent in parts(t, values):
            if step.is_ramp:
                rule = zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True)
                rate = sum(
                    weight * pt.exp(log_rate(values, step.stresses(node * spent, values))) for node, weight in rule
                )
            else:
                rate = pt.exp(log_rate(values, step.stresses(spent, values)))
            terms.append(pt.switch(has_begun, spent * rate, 0.0))
        return _total(terms)

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        now = [
            pt.switch(lasts, log_rate(values, step.stresses(spent, values)), 0.0)
            for step, _, lasts, spent in parts(t, values)
        ]
        return family.log_hazard(exposure(t, values), **values) + _total(now)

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


def _total(terms: Sequence[Tensor]) -> Tensor:
    """By halves, so that many steps make no deep graph."""
    half = len(terms) // 2
    return _total(terms[:half]) + _total(terms[half:]) if half else terms[0]
