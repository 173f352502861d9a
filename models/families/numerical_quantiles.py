"""Quantiles and mean lives that have no closed form, for float or `LogArray` parameters."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import logsumexp

from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.families.survival_area import log_area
from lifebayes.models.graphs.log_array import LogArray, pick, shape_of, to_floats, to_logs
from lifebayes.models.graphs.power_tail import log_area_beyond, tail_of
from lifebayes.models.graphs.tail_integral import log_tail
from lifebayes.models.kernels.program import fused

Function = Callable[..., Numeric]
"""Of a time or a log survival probability, and then each parameter."""

_FLOAT_LOGS = 300.0  # logs of times and parameters up to which floats are trusted
_EDGE = 690.0  # of asinh(log t); a quantile beyond it is given as lying there
# Where a bracket in asinh(log t) is cut: near t = 1 first, then outwards. The narrowest gaps need no search.
# They hold a root beyond the edge, and the step at t = 1 that a vast power of t makes.
_RUNGS = np.outer([1.5, 4e-16, 0.2, 3.0, 5.5, 10.5, 22.0, 46.0, 94.0, np.nextafter(_EDGE, 0)], [-1, 1]).ravel()
_VAST = 1e100  # stands for infinity, with which a secant cannot work
_ROOT_TOLERANCES = {"xatol": 1e-15, "fatol": 1e-14}
_BLOCK = 2500  # rows at a time, to bound the memory
_SECANT_STEPS = 16
# The mean is ∫ Q(h) exp(-h) dh, where Q(h) is the age at which the cumulative hazard is h. It is a trapezoid sum in s,
# with h = exp(s - exp(-s)). Each further stage is for the tails that are still not spent. The last gives only a lower
# bound, of the right order, for means far beyond the range of floats.
_STEP = 0.15
_STAGES = (*np.split(np.arange(-3.6, 13.0, _STEP), [52, 61, 76]), np.array([14.0, 16, 24, 32, 48, 64, 599, 600]))
_NEGLIGIBLE = 34.0  # a term this far below the sum, in logs, is lost in its rounding
_RIPPLE = 1e-6  # the share of a trapezoid sum that may lie in a wave of about two steps
# The quick way is ∫ t f(t) dt, at log times z = s - exp(-s) widths from the age at which the cumulative hazard is 1.
_QUICK_STEPS = (0.2, 0.05)
_QUICK_ENDS = (-6.5, 7.0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_KINKED = 1e-5  # the change at which a sum over a threshold's kink is taken as settled
_LINEAR_GAP = 1e-7  # in log time, within which the hazard is constant


def flattened(*arrays: Numeric) -> tuple[tuple[int, ...], list[Numeric]]:
    shape = shape_of(*arrays)
    return shape, [pick(each, np.ones(shape, bool)) for each in arrays]


def extreme(parameters: Sequence[Numeric]) -> Array:
    """Where floats cannot be trusted with them."""
    return np.any([np.abs(np.nan_to_num(to_logs(each).log, neginf=0.0)) > _FLOAT_LOGS for each in parameters], axis=0)


def _secant(log_sf: Function, goal: Array, parameters: Sequence[Array]) -> Array:
    """The quick way to nearly every root, since the log cumulative hazard is close to linear. NaN for the others."""
    roots = np.full(len(goal), np.nan)
    rows = np.arange(len(goal))
    u = np.zeros(len(goal))
    miss = np.log(-log_sf(np.exp(u), *parameters)) - goal
    step = -np.clip(miss, -10, 10)
    for _ in range(_SECANT_STEPS):
        u = u + step
        before = miss
        miss = np.log(-log_sf(np.exp(u), *parameters)) - goal
        step = np.where(miss == 0, 0.0, np.clip(step * miss / (before - miss), -20, 20))
        done = (np.abs(step) < 1e-11) & (np.abs(miss) < 1e-9)
        if (over := done | np.isnan(step)).any():
            roots[rows[done]] = (u + step)[done]
            rows, u, miss, step, goal, *parameters = (each[~over] for each in (rows, u, miss, step, goal, *parameters))
        if not len(rows):
            break
    return roots


def _bracket(excess: Callable[[Array, Array], Array], rows: Array) -> tuple[Array, Array]:
    low = np.full(len(rows), -_EDGE)
    high = np.full(len(rows), _EDGE)
    for rung in _RUNGS:
        if len(around := np.flatnonzero((low < rung) & (rung < high))):
            is_past = excess(np.full(len(around), rung), rows[around]) > 0
            high[around[is_past]] = rung
            low[around[~is_past]] = rung
    return low, high


@quietly
def invert(log_sf: Function, target: Numeric, *parameters: Numeric) -> Array:
    """The log time at which `log_sf` is `target`. What the secant method misses is bracketed, and cannot stray."""
    shape, (goal, *given) = flattened(to_floats(np.log(-target)), *parameters)
    far = extreme(given)
    floats = [to_floats(each) for each in given]

    def excess(v: Array, rows: Array) -> Array:
        """Of the log cumulative hazard over its goal, at the time exp(sinh v)."""
        u = np.sinh(np.clip(v, -_EDGE, _EDGE))
        rows = np.broadcast_to(rows, v.shape).astype(int)
        found = np.full(v.shape, np.nan)
        if (near := ~far[rows] & (np.abs(u) <= _FLOAT_LOGS)).any():
            found[near] = np.log(-log_sf(np.exp(u[near]), *(each[rows[near]] for each in floats)))
        if (again := ~np.isfinite(found)).any():
            in_logs = log_sf(LogArray(1.0, u[again]), *(to_logs(each[rows[again]]) for each in given))
            found[again] = to_floats(np.log(-in_logs))
        lost = np.isnan(found) | (np.abs(v) >= _EDGE)
        return np.where(lost, np.copysign(_VAST, v), np.clip(found - goal[rows], -_VAST, _VAST))

    result = np.where(np.isfinite(goal), np.nan, goal)
    if (plain := np.isfinite(goal) & ~far).any():
        result[plain] = _secant(log_sf, goal[plain], [each[plain] for each in floats])
    if len(rows := np.flatnonzero(np.isnan(result) & np.isfinite(goal))):
        from scipy.optimize import elementwise

        root = elementwise.find_root(excess, _bracket(excess, rows), args=(rows,), tolerances=_ROOT_TOLERANCES)
        result[rows] = np.sinh(root.x)
    return result.reshape(shape)


@quietly
def log_life_after(functions: tuple[Function, Function, Function], age: float, *parameters: Numeric) -> Array:
    """The log of the mean life that is left at `age`; infinite where that is.

    `functions` give the log quantile, the log survival and the log hazard.
    """
    shape, given = flattened(*parameters)
    found = np.full(int(np.prod(shape)), np.nan)
    floats = [to_floats(each) for each in given]
    is_near = ~extreme(given)
    tail = tail_of(functools.partial(_log_height, functions[1], 0.0), given)
    is_open = ~(tail.infinite | tail.barely_finite)
    found[tail.infinite & is_near] = np.inf  # further out, a mean that is only huge cannot be told from an infinite one
    for rows in _blocks(tail.barely_finite):
        found[rows] = _by_survival(functions, np.float64(age), [each[rows] for each in given], tail.heights[rows])
    for step in _QUICK_STEPS:
        for rows in _blocks(is_open & is_near & np.isnan(found)):
            found[rows] = _by_density(functions, np.float64(age), step, [each[rows, None] for each in floats])
    for rows in _blocks(is_open & np.isnan(found)):
        found[rows] = _by_quantiles(functions, np.float64(age), [each[rows] for each in given])
    return found.reshape(shape)


def _blocks(chosen: Array) -> Iterator[Array]:
    rows = np.flatnonzero(chosen)
    return (rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK))


def _log_height(log_sf: Function, age: float, u: Array, *parameters: Numeric) -> Array:
    """The log of x R(age + x), for the time left x = exp(u)."""
    return u + to_floats(log_sf(LogArray(1.0, np.logaddexp(np.log(age), u)), *map(to_logs, parameters)))


def _by_survival(functions: tuple[Function, Function, Function], age: float, given: list[Numeric], far: Array) -> Array:
    """For a tail that barely has a mean, with its `far` heights. The area is summed outwards from a typical life."""
    log_quantile, log_sf, _ = functions
    spent = to_floats(log_sf(age, *given)) if age else np.zeros(len(far))
    typical = np.broadcast_to(to_floats(log_quantile(spent - 1, *given)), len(far))
    height = functools.partial(_log_height, log_sf, age)
    before = log_tail(height, typical, given, side=-1, settled=_KINKED)[0]
    return np.logaddexp(before, log_area_beyond(height, typical, given, far)) - spent


def _by_density(functions: tuple[Function, Function, Function], age: float, step: float, columns: list[Array]) -> Array:
    """It needs only one quantile. NaN unless the rule finds all the probability, and a mean that has settled."""
    log_quantile, log_sf, log_hazard = functions
    spent = log_sf(age, *columns) if age else np.zeros((len(columns[0]), 1))
    typical = np.exp(log_quantile(spent - 1, *columns)) - age
    width = np.exp(-log_hazard(age + typical, *columns)) / typical
    s = np.arange(*_QUICK_ENDS, step)
    left = _left(typical, width, s - np.exp(-s))
    slopes = step * (1 + np.exp(-s))
    mass, terms = _shares(left, log_hazard(age + left, *columns), log_sf(age + left, *columns), spent, width, slopes)
    mean = terms.sum(axis=1)
    ends = terms[:, 0] + terms[:, -1]
    is_settled = (np.abs(mass - 1) < 1e-9) & (_ripple(terms) < _RIPPLE * mean) & (ends < 1e-13 * mean)
    return np.where(is_settled & (terms[:, -1] <= terms[:, -2]), np.log(mean), np.nan)


def _ripple(terms: Array) -> Array:
    return np.hypot(*(terms @ wave(2 * np.pi * np.arange(terms.shape[1]) / 2.1) for wave in (np.cos, np.sin)))


@fused
def _left(typical: Array, width: Array, z: Array) -> Array:
    return typical * np.exp(width * z)


@fused
def _shares(left: Array, log_hazard: Array, log_sf: Array, spent: Array, width: Array, slope: Array) -> list[Array]:
    """The probability that a rule finds, and each node's term of the mean."""
    share = np.where(left > 0, np.exp(log_hazard + (log_sf - spent)) * left * width * slope, 0.0)
    share = np.where(log_sf == -np.inf, 0.0, share)
    return [share.sum(axis=-1), share * left]


def _by_quantiles(functions: tuple[Function, Function, Function], age: float, given: list[Numeric]) -> Array:
    log_quantile, log_sf, log_hazard = functions
    result = np.full(shape_of(*given), -np.inf)
    rows = np.arange(shape_of(*given)[0])
    all_logs, all_terms = np.full((2, len(rows), sum(map(len, _STAGES))), -np.inf)
    for start, s in zip(itertools.accumulate(map(len, _STAGES), initial=0), _STAGES, strict=False):
        columns = [each[rows][:, None] for each in given]
        log_h = s - np.exp(-s)
        h = np.exp(log_h)
        spent = log_sf(age, *columns) if age else 0.0
        logs = np.broadcast_to(to_floats(log_quantile(spent - h, *columns)), (len(rows), len(s))).copy()
        if (again := ~np.isfinite(logs)).any():  # a closed form may fail this far into the tail
            logs[again] = invert(log_sf, *(pick(each, again) for each in (spent - h, *columns)))
        if age:
            gap = logs - np.log(age)
            logs = np.where(
                gap > _LINEAR_GAP, logs + np.log(-np.expm1(-gap)), log_h - to_floats(log_hazard(age, *columns))
            )
        terms = logs - h + np.log(_STEP * (1 + np.exp(-s))) + log_h
        result[rows] = np.logaddexp(result[rows], logsumexp(terms, axis=1))
        all_logs[rows, start : start + len(s)] = logs
        all_terms[rows, start : start + len(s)] = terms
        if s is _STAGES[-1]:  # far out, a mean that is only huge cannot be told from an infinite one
            infinite = rows[logs[:, -1] - logs[:, -2] >= (h[-1] - h[-2]) * (1 - 1e-12)]
            result[infinite] = np.where(extreme(given)[infinite], np.nan, np.inf)
        if not len(rows := rows[(terms[:, -1] > result[rows] - _NEGLIGIBLE) | (terms[:, -1] >= terms[:, -2])]):
            break
    # Between two humps of the density the quantiles jump, and their sum does not settle.
    rough = (_ripple(np.exp(all_terms - result[:, None])) > _RIPPLE) & (np.abs(result) < _FLOAT_LOGS) & ~extreme(given)
    if rough.any():
        knots = np.fmax.accumulate(all_logs[rough], axis=1)[:, ::-4][:, ::-1]
        area = log_area(log_sf, age, knots, result[rough], [to_floats(each[rough]) for each in given])
        result[rough] = np.where(np.isnan(area), result[rough], area)
    return result


@quietly
def log_life_by_pieces(
    functions: tuple[Function, Function, Function], age: float, knots: int, *arrays: Numeric
) -> Array:
    """As `log_life_after`, for a quantile function with sharp bends. The survival function is integrated between some
    log times, which come before the parameters. Where those do not reach far enough, the quantiles are, after all."""
    shape, given = flattened(*arrays)
    parameters = given[knots:]
    edges = np.column_stack([to_floats(each) for each in given[:knots]])
    last = edges.max(axis=1, where=np.isfinite(edges), initial=-np.inf, keepdims=True)
    edges = np.maximum(np.sort(np.fmin(edges, last), axis=1), np.log(age))
    edges = np.hstack([np.log(age) + 0 * last if age else edges[:, :1] - _NEGLIGIBLE, edges])
    columns = [to_floats(each)[:, None] for each in parameters]
    log_sf = functions[1]
    spent = log_sf(age, *columns) if age else 0.0
    total = np.zeros(len(edges))
    for low, high in itertools.pairwise(edges.T[..., None]):
        u = low + (high - low) * (_NODES + 1) / 2
        total += np.exp(u + log_sf(np.exp(u), *columns) - spent) @ _WEIGHTS * (high - low)[:, 0] / 2
    result = np.log(total)
    beyond = (last + log_sf(np.exp(last), *columns) - spent)[:, 0]
    if (short := extreme(parameters) | ~(beyond < result - _NEGLIGIBLE / 2) | ~np.isfinite(result)).any():
        result[short] = log_life_after(functions, age, *(each[short] for each in parameters))
    return result.reshape(shape)
