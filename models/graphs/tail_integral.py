"""The logarithm of the integral of exp(g(v)) from a point out to infinity, however small that is.

It is a trapezoid sum in s, at the distances exp(s - exp(-s) + exp(2 s - 10)) from the point, in units of the distance
over which g changes by about 1 there. The nodes span exp(-33) to exp(31) of those units.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from lifebayes.models.arrays import Array, Numeric, Tensor, quietly
from lifebayes.models.graphs.log_array import to_floats

_FIRST = -3.4
_SPAN = 10.0
_INTERVALS = 50
_HALVINGS = 7
_SETTLED = 1e-8  # the change from twice the step; the error is then nearer its square
_ROUNDING = 1e-13  # relative to g, which far out is too large to have any decimals
_NUDGE = 1e-4  # the step of differences in v
_LEVEL = 1e-4  # the least slope that they are trusted for
_NEGLIGIBLE = 40.0
_BLOCK = 20_000
_FIXED_INTERVALS = 200


def _nodes(places: Array) -> tuple[Array, Array]:
    """For places in [0, 1]: the distances, and the logs of their derivatives."""
    s = _FIRST + _SPAN * places
    log = s - np.exp(-s) + np.exp(2 * s - 10)
    return np.exp(log), log + np.log(_SPAN * (1 + np.exp(-s) + 2 * np.exp(2 * s - 10)))


def _unit(before: Numeric, here: Numeric, after: Numeric, nudge: Numeric = _NUDGE) -> Numeric:
    steepness = abs(after - before) / 2 + abs((after - here) + (before - here)) ** 0.5
    return 1 / (steepness / nudge + _LEVEL)


@quietly
def log_tail(
    g: Callable[..., Numeric], v: Array, parameters: Sequence[Numeric], side: int = 0, settled: float = _SETTLED
) -> tuple[Array, Array]:
    """For vectors: the log integral and its side, which is -1 or 1. Unless that is given, it is where g falls.

    It is infinite if the integrand does not die away, and NaN if the sum does not settle.
    """
    nudge = np.maximum(_NUDGE, 1e-10 * np.abs(v))
    before, here, after = (g(v + k * nudge, *parameters) for k in (-1, 0, 1))
    sides = np.full(len(v), side) if side else np.where(after < before, 1, -1)
    unit = to_floats(_unit(before, here, after, nudge))
    height = to_floats(here)
    allowed = settled + _ROUNDING * np.abs(height)

    def sums(rows: Array, places: Array) -> Array:
        distance, log_weight = _nodes(places)
        found = []
        for block in np.array_split(rows, 1 + len(rows) * len(places) // _BLOCK):
            at = v[block, None] + (sides * unit)[block, None] * distance
            terms = np.fmax(to_floats(g(at, *(x[block][:, None] for x in parameters))) + log_weight, -np.inf)
            top = np.nan_to_num(terms.max(axis=1))
            total = top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
            found.append(np.where(terms[:, -1] > total - _NEGLIGIBLE / 2, np.inf, total))
        return np.concatenate(found)

    # Where g has no decimals, the integrand's height is all that matters.
    total = height.copy()
    unit = np.where(allowed < 1, unit, 1.0)
    rows = np.flatnonzero(allowed < 1)
    intervals = _INTERVALS
    total[rows] = sums(rows, np.linspace(0, 1, intervals + 1)) - np.log(intervals)
    for _ in range(_HALVINGS):
        if not len(rows := rows[total[rows] < np.inf]):
            break
        coarse = total[rows]
        total[rows] = np.logaddexp(coarse, sums(rows, (np.arange(intervals) + 0.5) / intervals) - np.log(intervals))
        total[rows] -= np.log(2)
        rows = rows[~(np.abs(total[rows] - coarse) < allowed[rows])]
        intervals = 2 * intervals
    total[rows[total[rows] < np.inf]] = np.nan
    return np.where(height == -np.inf, height, total + np.log(unit)), sides


def log_tail_graph(g: Callable[[Tensor], Tensor], v: Tensor) -> tuple[Tensor, Tensor]:
    """The same for a vector `v`, at one fine step, in operations that a sampler can compile and differentiate."""
    before, here, after = (disconnected_grad(g(v + k * _NUDGE)) for k in (-1, 0, 1))
    sides = pt.switch(after < before, 1.0, -1.0)
    unit = _unit(before, here, after)
    distance, log_weight = (x[:, None] for x in _nodes(np.linspace(0, 1, _FIXED_INTERVALS + 1)))
    at = v + sides * unit * distance
    matters = disconnected_grad(g(at)) + log_weight > here - _NEGLIGIBLE  # elsewhere a derivative may overflow
    terms = pt.switch(matters, pt.exp(g(pt.switch(matters, at, v)) - here + log_weight), 0.0)
    return here + pt.log(terms.sum(axis=0) * unit / _FIXED_INTERVALS), sides
