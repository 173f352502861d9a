"""Quantities that are integrals over a distribution of life: a restricted mean, a standard deviation, an entropy.

Each tries one fixed rule, which serves nearly all parameters, and takes panels where that has not settled.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from lifebayes.models.arrays import Array, Numeric, Tensor, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.numerical_quantiles import extreme, flattened, log_life_after
from lifebayes.models.families.survival_area import by_panels
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.log_array import LogArray, shape_of, to_floats, to_logs
from lifebayes.models.graphs.power_tail import log_mean_beyond
from lifebayes.models.graphs.tail_integral import log_tail

_BLOCK = 5000  # sets of parameters at a time, to bound the memory
_SETTLED = 1e-7  # the change on halving a trapezoid rule's step. Its error is then about the square of that.
_STEP = 0.15
_PLACES = np.arange(-3.15, 3.9, _STEP)
"""Of s, where the cumulative hazard is exp(s - exp(-s)). Under 1e-11 of the units fail beyond either end."""
_SHARE_STEP = 0.1
_SHARE_PLACES = np.arange(-3.1, 3.15, _SHARE_STEP)
"""Of the tanh-sinh rule for a share of the age to which a mean is restricted."""
_LOG_HAZARDS = np.array([-25.0, -14.0, -7.0, -3.0, -1.0, 0.5, 2.0, 3.6])  # the edges of the first panels
_NEGLIGIBLE = 30.0  # in log time: a life so much shorter than the answer adds nothing
_UNSEEN = 1e-7  # the share of the units whose ages may be lost in the rounding of a threshold
_NARROW = 1e-4  # a squared coefficient of variation below which the difference of two moments loses its digits

OfAges = Callable[[Array, Array], Array]
"""From (set, node) log ages and the numbers of those sets of parameters to a function of them."""


def _blocks(size: int) -> Iterator[Array]:
    return (np.arange(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def _is_settled(terms: Array, size: Array | float) -> Array:
    return np.abs(terms[:, ::2].sum(axis=1) - terms[:, 1::2].sum(axis=1)) < _SETTLED * size


def _at_log_ages(family: Family, formula: str, log_ages: Array, given: Sequence[Numeric], rows: Array) -> Array:
    """(set, node): in floats, and in logarithms where those fail."""
    function = family.function(formula)
    found = np.array(
        np.broadcast_to(function(np.exp(log_ages), *(to_floats(x[rows])[:, None] for x in given)), log_ages.shape)
    )
    is_lost = ~np.isfinite(found) | extreme([LogArray(1.0, log_ages)]) | extreme([x[rows] for x in given])[:, None]
    if is_lost.any():
        owners = rows[np.nonzero(is_lost)[0]]
        found[is_lost] = to_floats(function(LogArray(1.0, log_ages[is_lost]), *(to_logs(x[owners]) for x in given)))
    return found


def _log_quantiles(family: Family, log_hazards: Array, given: Sequence[Numeric], rows: Array) -> Array:
    """(set, node): the log ages at which the cumulative hazard has those logs."""
    found = family.function("log_time_at")(-np.exp(log_hazards), *(x[rows][:, None] for x in given))
    return np.broadcast_to(to_floats(found), (len(rows), log_hazards.shape[-1]))


def _average(family: Family, of_ages: OfAges, given: Sequence[Numeric], rows: Array) -> Array:
    """Over all the units, for each of those sets of parameters."""

    def integrand(log_hazards: Array, among: Array) -> Array:
        density = np.exp(log_hazards - np.exp(log_hazards))
        values = of_ages(_log_quantiles(family, log_hazards, given, among), among)
        return np.where(np.isfinite(values) | (density > _UNSEEN), values * density, 0.0)

    terms = integrand(_PLACES - np.exp(-_PLACES), rows) * _STEP * (1 + np.exp(-_PLACES))
    found = terms.sum(axis=1)
    size = np.abs(terms).sum(axis=1)
    if len(rough := np.flatnonzero(~_is_settled(terms, size) & np.isfinite(found) & (size > 0))):
        edges = np.tile(_LOG_HAZARDS, (len(rough), 1))
        found[rough] = size[rough] * by_panels(lambda x, k: integrand(x, rows[rough[k]]) / size[rough[k], None], edges)
    return found


@quietly
def _entropy(family: Family, *parameters: Numeric) -> Array:
    """The mean of -log f is 1 less the mean log hazard, since the mean cumulative hazard is 1."""
    shape, given = flattened(*parameters)

    def log_hazard(log_ages: Array, rows: Array) -> Array:
        return _at_log_ages(family, "log_hazard", log_ages, given, rows)

    found = np.empty(int(np.prod(shape)))
    for rows in _blocks(len(found)):
        found[rows] = 1 - _average(family, log_hazard, given, rows)
    return found.reshape(shape)


def entropy(family: Family, /, **values: Tensor) -> Tensor:
    """Shannon's, in nats."""
    if family.log_susceptible:
        raise InputError("Some of these units never fail, so their lives have no entropy. Ask for restricted-mean(t).")
    log_unit, in_that_unit = family.in_own_unit(values)
    return log_unit + ArrayOp(functools.partial(_entropy, family))(*map(in_that_unit.get, family.inputs))


def _log_mean_square_by_density(family: Family, given: Sequence[Numeric]) -> Array:
    """Where the survival function is itself an integral, which cannot be followed far enough into the tail."""

    def log_height(u: Array, *parameters: Numeric) -> Array:
        return 3 * u + to_floats(family.function("log_density")(LogArray(1.0, u), *map(to_logs, parameters)))

    rows = np.arange(shape_of(*given)[0])
    median = _log_quantiles(family, np.log(np.log([2.0])), given, rows)[:, 0]

    def early_square(log_ages: Array, among: Array) -> Array:
        return np.exp(2 * np.minimum(log_ages - median[among, None], 0.0))

    # By quantiles below the median, where a threshold may cut the density off. Each later unit has counted 1 there.
    early = _average(family, early_square, given, rows) - 0.5 if family.onset else None
    before = log_tail(log_height, median, given, side=-1)[0] if early is None else 2 * median + np.log(early)
    return np.logaddexp(before, log_mean_beyond(log_height, median, given))


def _log_mean_square(family: Family, given: Sequence[Numeric]) -> Array:
    """The mean life of a family whose lives are the squares of these. It is infinite where it should be."""
    log_quantile, log_sf, log_hazard = map(family.function, ("log_time_at", "log_sf", "log_hazard"))
    if family.slow and family.support == np.inf:
        return _log_mean_square_by_density(family, given)
    of_squares = (
        lambda level, *rest: 2 * log_quantile(level, *rest),
        lambda square, *rest: log_sf(square**0.5, *rest),
        lambda square, *rest: log_hazard(square**0.5, *rest) - np.log(4 * square) / 2,
    )
    return log_life_after(of_squares, 0.0, *given)


@quietly
def _log_spread(family: Family, log_mean: Numeric, *parameters: Numeric) -> Array:
    shape, (log_means, *given) = flattened(to_floats(log_mean), *parameters)
    log_square = np.where(log_means == np.inf, np.inf, _log_mean_square(family, given))
    excess = log_square - 2 * log_means
    found = np.where(np.isinf(log_square), log_square, (log_square + np.log(-np.expm1(-excess))) / 2)

    def squared_deviation(log_ages: Array, rows: Array) -> Array:
        return np.expm1(log_ages - log_means[rows, None]) ** 2

    narrow = np.flatnonzero(excess < _NARROW)
    for rows in (narrow[block] for block in _blocks(len(narrow))):
        variance = np.maximum(_average(family, squared_deviation, given, rows), np.finfo(float).tiny)
        found[rows] = log_means[rows] + np.log(variance) / 2
    return found.reshape(shape)


def log_standard_deviation(family: Family, /, **values: Tensor) -> Tensor:
    log_unit, in_that_unit = family.in_own_unit(values)
    log_mean = family.log_life_after(0.0, **in_that_unit)
    return log_unit + ArrayOp(functools.partial(_log_spread, family))(log_mean, *map(in_that_unit.get, family.inputs))


def _log_area_by_panels(family: Family, age: float, given: Sequence[Numeric], rows: Array) -> Array:
    """In log time, between quantiles. Beyond the range of floats only the order of the area is found."""

    def log_height(log_ages: Array, among: Array) -> Array:
        return log_ages + _at_log_ages(family, "log_sf", log_ages, given, among)

    knots = np.fmin(_log_quantiles(family, _LOG_HAZARDS, given, rows), np.log(age))
    knots = np.column_stack([np.fmax.accumulate(knots, axis=1), np.full(len(rows), np.log(age))])
    guess = np.fmax.reduce(log_height(knots, rows), axis=1)
    near = np.flatnonzero(np.isfinite(guess) & ~extreme([x[rows] for x in given]))
    if len(near):
        first = guess[near, None] - _NEGLIGIBLE
        edges = np.hstack([first, np.maximum(knots[near], first)])
        area = by_panels(lambda u, k: np.exp(log_height(u, rows[near[k]]) - guess[near[k], None]), edges)
        guess[near] += np.log(area)
    return guess


@quietly
def _log_area_until(family: Family, age: float, *parameters: Numeric) -> Array:
    shape, given = flattened(*parameters)
    logits = np.pi * np.sinh(_SHARE_PLACES)
    weights = _SHARE_STEP * np.pi * np.cosh(_SHARE_PLACES) * special.expit(logits) * special.expit(-logits)
    log_ages = np.log(age) + special.log_expit(logits)
    found = np.empty(int(np.prod(shape)))
    for rows in _blocks(len(found)):
        terms = weights * np.exp(_at_log_ages(family, "log_sf", np.tile(log_ages, (len(rows), 1)), given, rows))
        mean_reliability = terms.sum(axis=1)
        found[rows] = np.log(age * mean_reliability)
        if len(rough := rows[~_is_settled(terms, mean_reliability) | (terms[:, 0] > _SETTLED**2 * mean_reliability)]):
            found[rough] = _log_area_by_panels(family, age, given, rough)
    return np.minimum(found, np.log(age)).reshape(shape)


def log_restricted_mean(family: Family, t: float, /, **values: Tensor) -> Tensor:
    """The mean of the lesser of a life and t, which is the area under the reliability up to t."""
    return ArrayOp(functools.partial(_log_area_until, family, t))(*map(values.get, family.inputs))
