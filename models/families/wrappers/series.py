"""A unit that fails as soon as any of its independent parts does: competing risks."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Wrapper
from lifebayes.models.families.numerical_quantiles import log_life_by_pieces
from lifebayes.models.families.wrappers.parts import Pair, allowing_for_immortals, log_ever_failing
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.special import log1mexp, log_sum, log_total

_KNOTS = np.array([1e-9, 1e-6, 1e-4, 0.003, 0.04, 0.3, 1, 3, 8, 20, 45])  # cumulative hazards
_SOONEST = 1e-300  # in place of an age of 0, whose logarithm many formulas take
_FOR_A_ROW = 0.3  # the step of a tanh-sinh rule over the probability of failing within an interval


def in_series(name: str, parts: Sequence[Family]) -> Family:
    """The parts all take the same inputs."""
    if len(parts) == 1:
        return parts[0]

    def log_susceptible(**values: Tensor) -> Tensor:
        return log1mexp(pt.add(*(log1mexp(log_ever_failing(part, values)) for part in parts)))

    family = Family(
        name,
        parts[0].parameters,
        log_sf=lambda t, /, **values: pt.add(*(part.log_sf(t, **values) for part in parts)),
        log_hazard=lambda t, /, **values: functools.reduce(log_total, (part.log_hazard(t, **values) for part in parts)),
        support=min(part.support for part in parts),
        covariates=parts[0].covariates,
        geometry=functools.reduce(Geometry.__or__, (part.geometry for part in parts)),
        log_susceptible=log_susceptible if all(part.log_susceptible for part in parts) else None,
    )
    return allowing_for_immortals(replace(family, log_life=functools.partial(_log_life, family, parts)))


def _log_life(whole: Family, parts: Sequence[Family], age: float, /, **values: Tensor) -> Tensor:
    """The quantiles bend sharply where one part takes over, so the integral is cut at some quantiles of each."""
    knots = []
    for part, hazard in itertools.product(parts, _KNOTS):
        log_sf = pt.constant(-hazard)
        if part.log_susceptible:
            log_sf = pt.log1p(pt.exp(part.log_susceptible(**values)) * np.expm1(-hazard))
        knots.append(part.log_time_at(log_sf, **values))
    functions = whole.function("log_time_at"), whole.function("log_sf"), whole.function("log_hazard")
    integral = ArrayOp(functools.partial(log_life_by_pieces, functions, age, len(knots)))
    return integral(*knots, *map(values.get, whole.inputs))


def series_of(first: Family, second: Family) -> Family:
    """With no cause recorded, and each part's parameters numbered."""
    if first.discrete or second.discrete:
        raise InputError("Discrete lifetimes cannot be put in series. Type the product of their survival functions.")
    pair = Pair(first, second)

    def start(centre: Array, spread: Array) -> dict[str, Numeric]:
        return pair.start((centre + spread, 1.5 * spread), (centre + spread / 2, spread / 3))

    return pair.described(in_series("series", pair.parts), start)


def log_failing_between(
    parts: Sequence[Family], k: int, lower: Tensor | None, upper: Tensor, values: Tensor, step: float = _FOR_A_ROW
) -> Tensor:
    """The chance that part k is the first to fail, and does so between those ages.

    The integrand has a kink where another part's lifetimes begin, so the range is cut there.
    """
    onsets = [_onset(other, values) for other in (*parts[:k], *parts[k + 1 :]) if other.onset]
    if not (onsets or parts[k].onset):
        return _log_failing_between(parts, k, lower, upper, values, step)
    for first, second in itertools.combinations(range(len(onsets)), 2):
        pair = onsets[first], onsets[second]
        onsets[first] = pt.minimum(*pair)
        onsets[second] = pt.maximum(*pair)
    start = pt.constant(np.float64(0)) if lower is None else lower
    ends = [start, *(pt.clip(onset, start, upper) for onset in onsets), upper]
    total = pt.constant(np.float64(0))
    for low, high in itertools.pairwise(ends):
        is_open = high > pt.maximum(low, _onset(parts[k], values))
        harmless = 2 * (upper + _onset(parts[k], values))
        piece = _log_failing_between(
            parts, k, pt.maximum(low, _SOONEST), pt.switch(is_open, high, harmless), values, step
        )
        total += pt.switch(is_open, pt.exp(piece), 0.0)
    return pt.log(total)


def _onset(part: Family, values: Tensor) -> Tensor:
    if not isinstance(part.onset, str):
        return pt.constant(np.float64(part.onset))
    return part.derived[part.onset][1](**values) if part.onset in part.derived else values[part.onset]


def _log_failing_between(
    parts: Sequence[Family], k: int, lower: Tensor | None, upper: Tensor, values: Tensor, step: float
) -> Tensor:
    places = step * np.arange(-round(2.7 / step), round(2.7 / step) + 1)
    nodes = special.expit(np.pi * np.sinh(places))
    weights = np.cosh(places) * nodes * (1 - nodes)
    part = parts[k]
    others = [*parts[:k], *parts[k + 1 :]]
    before = 0.0 if lower is None else part.log_sf(lower, **values)
    log_share = (
        part.log_failed_by(upper, **values) if lower is None else log1mexp(part.log_sf(upper, **values) - before)
    )
    spared = 0.0 if lower is None else sum(other.log_sf(lower, **values) for other in others)
    total = 0.0
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        age = pt.exp(part.log_time_at(before + pt.log1p(-node * pt.exp(log_share)), **values))
        total += weight * pt.exp(sum(other.log_sf(pt.maximum(age, _SOONEST), **values) for other in others) - spared)
    return before + log_share + spared + pt.log(total)


def with_causes(name: str, parts: Sequence[Family], blamed: Sequence[str]) -> Family:
    """For data. The covariates in `blamed` are each 1 where that part caused the failure. If none is, it is masked."""

    def of_the_cause(terms: Sequence[Tensor], masked: Tensor, values: Tensor) -> Tensor:
        for key, term in zip(blamed, terms, strict=True):
            masked = pt.switch(values[key] > 0, term, masked)
        return masked

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        hazards = [part.log_hazard(t, **values) for part in parts]
        return of_the_cause(hazards, functools.reduce(log_sum, hazards), values)

    def log_share_between(lower: Tensor | None, upper: Tensor, /, **values: Tensor) -> Tensor:
        chances = [log_failing_between(smooth(), k, lower, upper, values) for k in range(len(parts))]
        total = functools.reduce(log_sum, chances)
        return of_the_cause([chance - total for chance in chances], 0.0, values)

    smooth: Callable[[], list[Family]] = functools.cache(lambda: [part.for_sampler for part in parts])
    return replace(
        in_series(name, parts), log_hazard=log_hazard, causes=tuple(blamed), log_share_between=log_share_between
    )


WRAPPER = Wrapper("series", ("F", "G"), series_of, meaning="each unit has two ways to fail")
