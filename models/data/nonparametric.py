"""The survival function with no family assumed: Kaplan and Meier's estimate, or Turnbull's for intervals."""

from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import LifeData

_WORK = 3e7  # rows times steps, the most that Turnbull's iteration may take
_SETTLED = 1e-9  # the change in a mass at which it stops


@dataclass(frozen=True)
class Steps:
    """Survival falls somewhere from each `start` to its `end`, and is `survival` after that."""

    name: str
    start: Array
    end: Array
    survival: Array

    @property
    def before(self) -> Array:
        return np.append(1.0, self.survival[:-1])[: len(self.survival)]


def _summed(positions: Array, count: Array, size: int) -> Array:
    return np.bincount(positions, count, size + 1).cumsum()[:size]


def product_limit(time: Array, event: Array, entry: Array, count: Array) -> Steps:
    """A unit is at risk after its entry, up to and including its time."""
    times, labels = np.unique(time[event], return_inverse=True)
    joined, left = (_summed(np.searchsorted(times, each, "right"), count, len(times)) for each in (entry, time))
    failed = np.bincount(labels, count[event], len(times))
    return Steps("Kaplan-Meier", times, times, np.cumprod(1 - failed / np.maximum(joined - left, failed)))


@quietly
def _turnbull(lower: Array, upper: Array, entry: Array, limit: Array, count: Array) -> Steps:
    """By self-consistency (Turnbull, 1976), with entry ages among the right ends, and ages of right truncation among
    the left (Frydman, 1994)."""
    left = np.where(lower == upper, np.nextafter(lower, -1), lower)
    lefts = np.unique(np.append(left, limit[limit < upper.max()]))
    rights = np.unique(np.append(upper, entry))
    ends = rights[np.searchsorted(rights, lefts, "right")]
    innermost = np.append(ends[1:] != ends[:-1], True)
    start = lefts[innermost]
    end = ends[innermost]
    first = np.searchsorted(start, left)
    stop = np.searchsorted(end, upper, "right")
    watched = np.searchsorted(start, entry)
    until = np.searchsorted(end, limit, "right")
    mass = np.full(size := len(start), 1 / size)
    for _ in range(int(np.clip(_WORK / len(lower), 50, 20_000))):
        beyond = np.append(mass[::-1].cumsum()[::-1], 0.0)
        seen = count / np.maximum(beyond[first] - beyond[stop], 1e-300)
        entered = count / np.maximum(beyond[watched] - beyond[until], 1e-300)
        # A unit stands also for those like it that failed too early or too late to be seen.
        unseen = entered.sum() - _summed(watched, entered, size) + _summed(until, entered, size)
        expected = mass * (_summed(first, seen, size) - _summed(stop, seen, size) + unseen)
        previous = mass
        mass = np.maximum(expected, 0) / np.maximum(expected, 0).sum()
        if not np.abs(mass - previous).max() > _SETTLED:
            break
    kept = np.isfinite(end) & (mass > 1e-6 / size)
    return Steps("Turnbull", start[kept], end[kept], np.maximum(1 - mass.cumsum(), 0)[kept])


def estimate_survival(data: LifeData) -> Steps:
    """Of the units that outlive the first entry, and fail by the last right truncation."""
    lower, upper, entry, count = (column[data.count > 0] for column in (data.lower, data.upper, data.entry, data.count))
    if (upper == 0).any():  # discrete lifetimes may end at 0, so units that are watched from new enter before that
        lower = np.where((lower == 0) & (upper > 0), -1.0, lower)
        entry = np.where(entry == 0, -1.0, entry)
    limit = data.truncation[data.count > 0]
    if ((lower == upper) | np.isinf(upper)).all() and np.isinf(limit).all():
        return product_limit(lower, lower == upper, entry, count)
    return _turnbull(lower, upper, entry, limit, count)


def aalen_johansen(data: LifeData, blamed: Array) -> tuple[Array, Array]:
    """Ages, and the share failed by each from the cause of the `blamed` rows. An interval counts at its middle."""
    failed = np.isfinite(data.upper) & (data.count > 0)
    ages = np.where(failed, (data.lower + data.upper) / 2, data.lower)
    steps = product_limit(ages, failed, data.entry, data.count)
    places = np.searchsorted(steps.end, ages[failed])
    own, every = (np.bincount(places, (data.count * rows)[failed], len(steps.end)) for rows in (blamed, failed))
    shares = np.append(0.0, ((steps.before - steps.survival) * own / every).cumsum())
    return np.array([0.0, *steps.end, ages[data.count > 0].max()]), np.append(shares, shares[-1])


def level_at(steps: Steps, x: Array, after: bool) -> Array:
    """The curve just before x, or just after."""
    return np.append(1.0, steps.survival)[np.searchsorted(steps.end, x, "right" if after else "left")]


def falls_below(steps: Steps, level: Array) -> Array:
    return np.append(steps.end, np.inf)[np.searchsorted(-steps.survival, -level, "right")]


def later_limits(
    time: Array, censored: Array, entry: Array, weight: Array, shape: tuple[int, ...], generator: np.random.Generator
) -> Array:
    """A censored unit's own time. Any other draws a later one, from the Kaplan-Meier estimate of the censoring
    times."""
    if not censored.any():
        return np.full(shape, np.inf)
    steps = product_limit(time, censored, entry, weight)
    drawn = falls_below(steps, level_at(steps, time, False) * generator.random(shape))
    return np.where(censored, time, np.maximum(drawn, time))
