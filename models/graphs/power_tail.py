"""Whether a mean life is finite, and what it is where the tail barely allows one.

The mean is the integral of exp(g(u)) in u = log t, where g is the log of t R(t), or of t² f(t). If R falls as the power
t^-index, g has the slope 1 - index. With an index of 1 the next factor decides: 1 / (t log(t)^p) needs p > 1. No rule
that stops can see any of this, so g is read off at a few times far beyond the range of floats.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.graphs.log_array import to_floats, to_logs
from lifebayes.models.graphs.tail_integral import log_tail

Integrand = Callable[..., Numeric]
"""g: of log times as floats, and then each parameter."""

VAST = 1e150
"""A log time by which a Weibull of shape exp(-300) has died away, though one of exp(300) does not yet overflow.
A typed formula may give NaN there."""
_FAR = 1e8  # the furthest log time at which g, a difference of terms of that size, still has six decimals
_PROBES = _FAR * np.exp([-2.0, -1.0, 0.0])
_SAME_INDEX = 1e-9  # an index this close to 1 is left to the next factor
_STRAIGHT = 1e-3  # how far the local index of a power may be from the overall one, as a share
_BARELY = 1e-3  # an index within this of 1 leaves mass beyond the reach of the ordinary rules
_LEVEL = 1e-4  # the least p - 1 that stands clear of the rounding of g
_SETTLED = 1e-5  # likewise, of a sum over such times
_NEGLIGIBLE = 16.0
_CUT = 4  # the power of u / _FAR by which the integrand is faded out


@dataclass(frozen=True)
class Tail:
    """For each row of the parameters."""

    infinite: Array
    barely_finite: Array
    finite: Array
    """Where the index is plainly above 1. Some tails are known to be neither."""
    heights: Array
    """(row, probe): the log of the integrand in log u, which falls by p - 1 from each probe to the next."""


def is_too_heavy(vast_height: Array) -> Array:
    """From g at the `VAST` log time: whether the index is below 1."""
    return vast_height / VAST > _SAME_INDEX


@quietly
def tail_of(g: Integrand, parameters: Sequence[Numeric]) -> Tail:
    """The parameters are vectors."""
    columns = [to_logs(each)[:, None] for each in parameters]
    found = np.broadcast_to(to_floats(g(np.append(_PROBES, VAST), *columns)), (len(columns[0].log), len(_PROBES) + 1))
    far = found[:, :-1]
    vast = found[:, -1]
    index = 1 - far[:, -1:] / _FAR
    local = 1 - np.diff(far) / np.diff(_PROBES)
    is_power = (np.abs(local - index) < _STRAIGHT * index).all(axis=1)
    heights = far + np.log(_PROBES)
    finite = vast / VAST < -_SAME_INDEX
    is_level = heights[:, 1] - heights[:, 2] < _LEVEL
    infinite = is_too_heavy(vast) | (is_power & is_level & ~finite)
    barely_finite = is_power & ~infinite & (np.abs(index[:, 0] - 1) < _BARELY)
    return Tail(infinite, barely_finite, finite, heights)


@quietly
def log_area_beyond(g: Integrand, start: Array, parameters: Sequence[Numeric], heights: Array) -> Array:
    """The log integral from the log time `start` on, for tails that are barely finite, with their `heights`.

    The integrand is faded out near the last probe, and what that takes from a power of u is added in closed form. It
    is NaN if something is left there that is no such power.
    """

    def faded(u: Array, *columns: Numeric) -> Array:
        return to_floats(g(u, *columns)) - (u / _FAR) ** _CUT

    near = log_tail(faded, start, parameters, side=1, settled=_SETTLED)[0]
    earlier, decay = -np.diff(heights).T
    rest = np.where(decay < _CUT - 1, heights[:, -1] + gammaln(1 - decay / _CUT) - np.log(decay), -np.inf)
    is_steady = (np.abs(earlier - decay) < _LEVEL) & (decay > 0)
    return np.where(heights[:, 1] < near - _NEGLIGIBLE, near, np.where(is_steady, np.logaddexp(near, rest), np.nan))


@quietly
def log_mean_beyond(g: Integrand, start: Array, parameters: Sequence[Numeric]) -> Array:
    """The log integral from the log time `start` on, for any tail. It is infinite where the mean is."""
    tail = tail_of(g, parameters)
    found = np.full(len(start), np.inf)
    if (barely := tail.barely_finite).any():
        found[barely] = log_area_beyond(g, start[barely], [each[barely] for each in parameters], tail.heights[barely])
    if (plain := ~(tail.infinite | barely)).any():
        found[plain] = log_tail(g, start[plain], [each[plain] for each in parameters], side=1)[0]
    return np.where(tail.finite & (found == np.inf), np.nan, found)  # only too large for the rule to reach
