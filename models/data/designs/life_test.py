"""A test whose units all start together and are watched throughout. Its rules make each of the censoring schemes."""

import math
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import (
    Ages,
    Design,
    Impossible,
    Listed,
    as_listed,
    ordered_lives,
    side_by_side,
    sorted_failures,
)
from lifebayes.models.data.designs.rules import Binomial, Planned, Stop
from lifebayes.models.errors import InputError


@dataclass(frozen=True)
class LifeTest(Design):
    stop: Stop
    removal: Planned | Binomial | None = None

    @property
    def allows_ties(self) -> bool:
        return not self.removal

    @property
    def fault(self) -> str | None:
        return "it waits for more failures than it has units" if self.stop.last_named > self.units else None

    def _planned(self, counts: Array) -> Array:
        """The removals at each failure that there can be. A test that may run on keeps the last of them under watch."""
        if self.stop.most_failures <= counts.shape[1]:
            return counts
        return np.pad(counts[:, :-1], ((0, 0), (0, 1 + counts[0, -1])))

    def _seen(self, times: Array, ties: bool = False) -> tuple[Array, Array]:
        """The stopping ages, and which failures are seen. With `ties`, all those at the moment of stopping are."""
        stop = self.stop.age(times)
        is_counted = np.arange(times.shape[1]) < self.stop.last_named
        return stop, (times <= stop) & (ties | is_counted | self.stop.waits_for(times))

    def _censor(self, times: Array, planned: Array | None, ties: bool = False) -> Batch:
        stop, seen = self._seen(times, ties)
        parts: list[tuple[Array, Array | float, Array]] = [(times, times, seen)]
        if self.removal and planned is not None:
            parts.append((times, np.inf, planned * (seen & (times <= self.removal.until))))
        rest = self.units - sum(count.sum(axis=1, keepdims=True) for _, _, count in parts)
        return side_by_side(*parts, (stop, np.inf, rest))

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        if not self.removal:
            return self._censor(ordered_lives(self.units, lifetimes, generator, replicates), None, ties=True)
        planned = self._planned(self.removal.counts(generator, replicates))
        spacings = generator.standard_exponential(planned.shape)

        def failure_times(withdrawn: Array) -> Array:
            """Between failures the cumulative hazard grows by an exponential, over the number at risk."""
            gone = (1 + withdrawn).cumsum(axis=1) - (1 + withdrawn)
            return lifetimes((spacings / (self.units - gone)).cumsum(axis=1))

        times = failure_times(planned)
        if self.removal.until < math.inf:  # up to the first failure after that age, the plan was kept
            times = failure_times(planned * (times <= self.removal.until))
        return self._censor(times, planned)

    def among(self, lives: Array, generator: np.random.Generator) -> Batch:
        """The same test of units that differ. Its rows are the (replicate, unit) `lives`, in their order."""
        order = np.argsort(lives, axis=1)
        times = np.take_along_axis(lives, order, 1)
        exits, fails = self._withdrawing(times, generator)
        stop = self.stop.age(np.sort(np.where(fails, times, np.inf), axis=1))
        lower = np.minimum(exits, stop)
        upper = np.where(fails & (times <= stop), times, np.inf)
        places = np.argsort(order, axis=1)
        return side_by_side((np.take_along_axis(lower, places, 1), np.take_along_axis(upper, places, 1), 1))

    def _withdrawing(self, times: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """Each unit's age on leaving a test that never stops, and whether it leaves by failing."""
        exits = times.copy()
        fails = np.ones(times.shape, bool)
        if not self.removal:
            return exits, fails
        tests = np.arange(len(times))
        turns = generator.permuted(np.broadcast_to(np.arange(self.units), times.shape), axis=1)
        running = np.ones(times.shape, bool)
        for planned in self._planned(self.removal.counts(generator, len(times))).T:
            failing = running.argmax(axis=1)
            now = times[tests, failing, None]
            running[tests, failing] = False
            waiting = np.take_along_axis(running, turns, 1)
            is_taken = waiting & (waiting.cumsum(axis=1) <= planned[:, None] * (now <= self.removal.until))
            leaving = np.zeros(times.shape, bool)
            np.put_along_axis(leaving, turns, is_taken, 1)
            exits = np.where(leaving, now, exits)
            fails &= ~leaving
            running &= ~leaving
        return exits, fails

    def _complete(self, data: Listed) -> Batch:
        if isinstance(self.removal, Binomial):
            return self._as_withdrawn(data, self.removal.failures)
        planned = self._planned(self.removal.counts()) if self.removal else None
        most = self.units if planned is None else planned.shape[1]
        times = sorted_failures(data, most, f"ends at failure number {most:,} at the latest")
        stop, seen = self._seen(times)
        given = int(np.isfinite(times).sum())
        if seen.sum() > given:
            raise Impossible(f"it cannot stop after only {given:,} failures")
        if seen.sum() < given:
            late = times[0, seen.sum()]
            raise Impossible(f"it stops at {stop[0, 0]:g} after {seen.sum():,} failures, before the one at {late:g}")
        return self._censor(times, planned)

    def _as_withdrawn(self, data: Listed, failures: int) -> Batch:
        if len(data.failure_times) != failures:
            raise Impossible(f"it ends at failure number {failures:,}, and there are {len(data.failure_times):,}")
        if len(stray := np.setdiff1d(data.lower[data.count > 0], data.failure_times)):
            raise Impossible(f"it withdraws units only at failures, and there is none at {stray[0]:g}")
        return as_listed(data, self.units)


@dataclass(frozen=True)
class Pooled(Design):
    """One test of several samples. `lifetimes` then takes the units in one order, since each has its own condition."""

    test: LifeTest

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        return self.test.among(lifetimes(generator.standard_exponential((replicates, self.units))), generator)

    def _complete(self, data: Listed) -> Batch:
        return self.test._complete(data)


@dataclass(frozen=True)
class RepairLimit(Design):
    """Each unit is repaired, and watched until it has failed so many times."""

    failures: int

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        raise InputError(f"{self.name} is for units that are repaired. Give a model of repair, such as minimal.")

    def _complete(self, data: Listed) -> Batch:
        raise Impossible("it is for units that are repaired")
