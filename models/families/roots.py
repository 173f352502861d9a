"""The roots of many rising functions at once, and what a family with no closed forms gets from them."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, quietly
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.graphs.special import log_minus_log

Columns = dict[str, Array]
LOG_REACH = 340.0
"""How far from its first guess a log time is sought. Any further, it is taken as infinite."""
_TOLERANCE = 1e-11
_LEAST_STEP = 1e-6  # so that the next secant is not lost in rounding
_CLOSE = 1e-3  # the points of a secant that is trusted
_FREE_STEPS = 8  # after which every other one is a bisection
_MOST_STEPS = 150
_BLOCK = 20_000
_STEP = 1e-5  # in log time, of a difference


@quietly
def rising_root(function: Callable[[Array, Array], Array], start: Array, reach: float) -> Array:
    """By secants, kept within a bracket. `function` takes points and the numbers of their functions.

    A root that is more than `reach` from its `start` is infinite.
    """
    roots = np.full(len(start), np.nan)
    live = np.arange(len(start))
    x = start
    low = np.full(len(x), -np.inf)
    high = -low
    last = last_miss = np.full(len(x), np.nan)
    for count in range(_MOST_STEPS):
        miss = np.broadcast_to(function(x, live), x.shape)
        onward = np.where(miss < 0, 1.0, -1.0)
        low = np.where(miss < 0, x, low)
        high = np.where(miss < 0, high, x)
        step = miss * (last - x) / (miss - last_miss)
        is_secant = np.isfinite(last_miss) & (x + step >= low) & (x + step <= high)
        is_found = is_secant & (np.abs(x - last) < _CLOSE) & (np.abs(step * (x - last)) < _TOLERANCE)
        gone = np.abs(x - start[live])
        is_beyond = (gone >= reach) & np.isinf(high - low)
        found = np.where(is_beyond, onward * np.inf, np.where(is_found, x + step, x))
        is_over = is_found | is_beyond | (high - low < _TOLERANCE) | np.isnan(miss)
        roots[live[is_over]] = np.where(np.isnan(miss), np.nan, found)[is_over]
        stride = np.minimum(1 + 2 * gone, reach - gone + _LEAST_STEP)
        length = np.maximum(np.abs(step), _LEAST_STEP)
        is_secant &= (length < high - low) & (count < _FREE_STEPS or count % 2 == 0)
        within = np.where(is_secant, length, (high - low) / 2)
        last, last_miss, x = x, miss, x + onward * np.where(np.isinf(high - low), np.minimum(within, stride), within)
        if is_over.all():
            break
        if is_over.any():
            live, x, low, high, last, last_miss = (each[~is_over] for each in (live, x, low, high, last, last_miss))
    return roots


def on_columns(function: Callable[[Columns], Array], names: Sequence[str]) -> Callable[..., Tensor]:
    """A function of flat columns of floats, as one of the tensors that have those names. It may be given others."""

    @quietly
    def of_arrays(*operands: Numeric) -> Array:
        arrays = np.broadcast_arrays(*(to_floats(each, lossy=False) for each in operands))
        flat = {name: x.ravel() for name, x in zip(names, arrays, strict=True)}
        found = np.full(arrays[0].size, np.nan)
        sound = np.flatnonzero(~np.any([np.isnan(x) for x in flat.values()], axis=0))
        for start in range(0, len(sound), _BLOCK):
            some = sound[start : start + _BLOCK]
            found[some] = function(rows_of(flat, some))
        return found.reshape(arrays[0].shape)

    operation = ArrayOp(of_arrays)
    return lambda **values: operation(*(values[name] for name in names))


def rows_of(columns: Columns, some: Array) -> Columns:
    return {name: x[some] for name, x in columns.items()}


def log_time_at_which(rising: Callable[..., Tensor], names: Sequence[str]) -> Callable[..., Tensor]:
    """From a formula of t that rises, one of a `goal` and a `guess`: the log time at which it reaches that goal."""
    formula = Formula.trace(lambda t, **values: rising(t, **values), ("t", *names))

    def search(columns: Columns) -> Array:
        def miss(u: Array, some: Array) -> Array:
            given = rows_of(columns, some)
            return formula(given | {"t": np.exp(u)}) - given["[goal]"]

        return rising_root(miss, np.nan_to_num(columns["[guess]"], posinf=0.0, neginf=0.0), LOG_REACH)

    root = on_columns(search, ["[goal]", "[guess]", *(name for name in formula.uses if name != "t")])
    return lambda goal, guess, /, **values: root(**values, **{"[goal]": goal, "[guess]": guess})


def log_spent(log_sf: Callable[..., Tensor], log_cdf: Callable[..., Tensor], t: Tensor, /, **values: Tensor) -> Tensor:
    """The log cumulative hazard."""
    return log_minus_log(log_sf(t, **values), log_cdf(t, **values))


def log_hazard_by_difference(log_sf: Callable[..., Tensor], log_cdf: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """Good to about seven digits."""
    spent = functools.partial(log_spent, log_sf, log_cdf)

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        before, after = (spent(t * math.exp(side * _STEP), **values) for side in (-1, 1))
        return (before + after) / 2 - pt.log(t) + pt.log(pt.maximum(after - before, 0.0) / (2 * _STEP))

    return log_hazard
