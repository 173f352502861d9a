"""When each unit of a simulated test is watched, as far as the data show it.

A censored unit keeps its own censoring time. Any other draws one that it could have had, from the Kaplan-Meier
estimate of the censoring times: the conditional bootstrap of Davison and Hinkley (1997).
"""

import functools
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, recorded_times, row_kinds
from lifebayes.models.data.nonparametric import falls_below, later_limits, level_at, product_limit


@dataclass(frozen=True)
class Inspections:
    """The arrays have an entry for each unit, or for some that stand for a `weight` of them."""

    lower: Array
    upper: Array
    entry: Array
    weight: Array
    discrete: bool
    generator: np.random.Generator

    @functools.cached_property
    def kinds(self) -> Array:
        is_first = (self.lower == self.entry) & (self.lower < self.upper) & np.isfinite(self.upper)
        return np.where(is_first, LEFT, row_kinds(self.lower, self.upper))

    def records(self, times: Array, likely: Array) -> tuple[Array, Array]:
        """The ends within which the (replicate, unit) lifetimes would have been recorded.

        `likely` is a lifetime for each unit that agrees with its real record.
        """
        kinds = self.kinds
        low = times
        high = times
        if not np.isin(kinds, (EXACT, INTERVAL)).any():  # each unit was inspected once, at its own time
            first = last = recorded_times(self.lower, self.upper)
        elif (periods := self._periods_of_rounds(likely)) is not None:
            period, last = periods
            first = period
            low = period * (np.ceil(times / period) - 1)
            high = low + period
        else:
            first, last = self._linked_limits(times.shape, likely) if self._overlaps else self._limits(times.shape)
            low, high = self._between_inspections(times)
        first = np.minimum(first, last)
        outside = [times > last, times <= first]
        low = np.maximum(np.maximum(low, first), self.entry)
        return np.select(outside, [last, self.entry], low), np.select(outside, [np.inf, first], np.minimum(high, last))

    def _limits(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """The ages at which the watch begins and ends, each drawn by itself."""
        kinds = self.kinds
        seen = recorded_times(self.lower, self.upper)
        # In a period, the failures come before the withdrawals.
        ends = np.floor(seen) + 0.5 * (kinds == RIGHT) if self.discrete else seen
        last = later_limits(ends, kinds == RIGHT, self.entry, self.weight, shape, self.generator)
        starts = np.where(kinds == LEFT, self.upper, self.lower)
        never = np.full(len(kinds), -np.inf)
        return -later_limits(-starts, kinds == LEFT, never, self.weight, shape, self.generator), last

    @property
    def _overlaps(self) -> bool:
        """Whether the watch on some unit ended before that on another began."""
        kinds = self.kinds
        is_watched = not self.discrete and not (kinds == INTERVAL).any()
        return is_watched and self.upper[kinds == LEFT].max(initial=0) > self.lower[kinds == RIGHT].min(initial=np.inf)

    def _linked_limits(self, shape: tuple[int, ...], likely: Array) -> tuple[Array, Array]:
        """Drawn apart, they would often cross. The law of the records depends only on that of each limit, so a unit
        may take both at one rank."""
        left = self.kinds == LEFT
        right = self.kinds == RIGHT
        lower = self.lower
        upper = self.upper
        ends = product_limit(np.where(right, lower, likely), right, self.entry, self.weight)
        starts = product_limit(-np.where(left, upper, likely), left, np.full(len(left), -np.inf), self.weight)
        least = np.where(left, level_at(starts, -upper, True), 1 - level_at(ends, lower, False))
        most = np.where(right, 1 - level_at(ends, lower, True), level_at(starts, -upper, False))
        rank = least + (most - least) * self.generator.random(shape)
        first = -falls_below(starts, rank)
        last = falls_below(ends, 1 - rank)
        return np.where(left, upper, np.minimum(first, lower)), np.where(right, lower, np.maximum(last, upper))

    @functools.cached_property
    def _schedule(self) -> Array | None:
        """The times of inspection, if the same serve all the units."""
        lower = self.lower
        upper = self.upper
        kinds = self.kinds
        found = self.kinds == INTERVAL
        edges = np.unique([0.0, *lower[found], *upper[found], *upper[kinds == LEFT], np.inf])
        steps = np.searchsorted(edges, upper[found]) - np.searchsorted(edges, lower[found])
        if (kinds == EXACT).any() or (steps != 1).any():
            return None
        return np.unique([*edges, *lower[(kinds == RIGHT) & (lower > edges[-2])]])

    def _periods_of_rounds(self, likely: Array) -> tuple[Array, Array] | None:
        """Each unit's period and last inspection, if all had one number of inspections, at periods of their own."""
        failed = self.kinds != RIGHT
        if (self.kinds == EXACT).any() or self.entry.any() or self._schedule is not None:
            return None
        period = np.where(failed, self.upper - self.lower, np.nan)
        rounds = (self.upper / period)[failed]
        if (np.abs(rounds - np.round(rounds)) > 1e-6).any():
            return None
        count = np.round(rounds.max())
        period = np.where(failed, period, self.lower / count)
        # If the last inspections were not tied to the periods, so many rounds would have left few units running.
        outliving = np.mean(likely[:: 1 + len(likely) // 500, None] > count * period, axis=0)
        return (period, count * period) if outliving @ self.weight > 0.7 * self.weight[~failed].sum() > 0 else None

    def _between_inspections(self, times: Array) -> tuple[Array, Array]:
        """The ends within which each lifetime would have been found."""
        if not (found := self.kinds == INTERVAL).any():
            return times, times
        if (edges := self._schedule) is not None:
            k = np.clip(np.searchsorted(edges, times), 1, len(edges) - 1)
            return edges[k - 1], edges[k]
        # Otherwise a unit is inspected at its own period; or if it shows none, at that of a unit which does.
        shown = found | (self.kinds == EXACT)
        model = np.where(shown, np.arange(len(shown)), self.generator.choice(np.flatnonzero(shown), times.shape))
        start = self.lower[model]
        period = (self.upper - self.lower)[model]
        low = start + period * (np.ceil((times - start) / period) - 1)
        return np.where(period > 0, low, times), np.where(period > 0, low + period, times)
