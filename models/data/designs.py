"""Life-test designs. Each simulates a test, and turns the failure times that a test showed into life data."""

import abc
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError

Ages = Callable[[Array], Array]
"""From (replicate, unit) cumulative hazards to the ages at which they are reached."""


class Listed(NamedTuple):
    """The rows that a user gives of one test. There may be none."""

    lower: Array
    upper: Array
    count: Array  # type: ignore[assignment]


class Impossible(Exception):
    """Says why a design could not have produced some times."""


@dataclass(frozen=True)
class Design(abc.ABC):
    name: str
    units: int
    allows_ties: ClassVar[bool] = True
    """Whether it says what happens when several units fail at once."""

    @abc.abstractmethod
    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch: ...

    @abc.abstractmethod
    def _complete(self, data: Listed) -> Batch:
        """All that is known of the units, given the failures in `data`."""

    def rows_of(
        self, data: LifeData, among: Array | slice = slice(None), where: str = ""
    ) -> Counter[tuple[float, float]]:
        """The units between each pair of ages. Those rows of the `data` list the failures that the test showed, and
        any others must be among those that the design implies. `where` names the test in messages."""
        listed = Listed(data.lower[among], data.upper[among], data.count[among])
        try:
            if data.is_exposure or data.warranty:
                raise Impossible("it has no exposure or warranty")
            if data.entry[among].any():
                raise Impossible("it has no late entry")
            if np.isfinite(data.truncation[among]).any():
                raise Impossible("it has no right truncation")
            if listed.count.sum() > self.units:
                raise Impossible(f"it has {self.units:,} units, and the data have {listed.count.sum():,.0f}")
            batch = self._complete(listed)
            rows = tally(batch.lower[0], batch.upper[0], batch.count[0])
            censored = listed.count * (listed.lower != listed.upper)
            if extra := tally(listed.lower, listed.upper, censored) - rows:
                (low, high), units = extra.popitem()
                raise Impossible(f"its censored rows do not include {units:g} more in ({low:g}, {high:g})")
        except Impossible as why:
            raise InputError(
                f"{self.name} cannot have produced these data{where}: {why}. Correct the design or the times."
            ) from None
        return rows

    def observe(self, data: LifeData) -> LifeData:
        """All that is known of the units of a test, from the failures that it showed."""
        rows = self.rows_of(data)
        lower, upper = np.array(sorted(rows)).T
        observed = LifeData(lower=lower, upper=upper, count=[rows[row] for row in sorted(rows)])
        observed.source = ", ".join(filter(None, (data.source, f"under {self.name}")))
        observed.unit = data.unit
        observed.notes = data.notes
        return observed


def tally(lower: Array, upper: Array, count: Array) -> Counter[tuple[float, float]]:
    rows: Counter[tuple[float, float]] = Counter()
    for low, high, units in zip(lower.tolist(), upper.tolist(), count.tolist(), strict=True):
        rows[low, high] += units
    return +rows


def _failure_times(data: Listed, length: int, too_many: str) -> Array:
    """As one sorted row, filled with infinities."""
    exact = data.lower == data.upper
    times = np.sort(np.repeat(data.lower[exact], data.count[exact].astype(int)))
    if len(times) > length:
        raise Impossible(f"it {too_many}, and there are {len(times):,} failure times")
    return np.append(times, np.full(length - len(times), np.inf))[None]


def _rows(*parts: tuple[Array, Array | float, Array | float]) -> Batch:
    """Blocks of (lower, upper, count) columns, side by side. A row of no units gets harmless times."""
    lower, upper, count = (
        np.concatenate([np.broadcast_to(part[k], part[0].shape) for part in parts], axis=1, dtype=float)
        for k in range(3)
    )
    return Batch(np.where(count > 0, lower, 1.0), np.where(count > 0, upper, 1.0), count, np.zeros_like(count))


def _ordered(units: int, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Array:
    return lifetimes(np.sort(generator.standard_exponential((replicates, units)), axis=1))


@dataclass(frozen=True)
class Stopped(Design):
    """All units start together. The test runs until failure number `wanted` or the time `limit`, whichever is first,
    but in any case until failure number `at_least` and the time `not_before`, unless `deadline` comes first."""

    wanted: int
    limit: float = math.inf
    at_least: int = 0
    not_before: float = 0.0
    deadline: float = math.inf

    def _censor(self, times: Array, ties: bool = False) -> tuple[Batch, Array]:
        """With `ties`, all the failures at the moment of stopping are seen."""
        stop = np.minimum(times[:, self.wanted - 1], self.limit)
        if self.at_least:
            stop = np.maximum(stop, times[:, self.at_least - 1])
        stop = np.minimum(np.maximum(stop, self.not_before), self.deadline)[:, None]
        seen = (times <= stop) & (ties | (np.arange(self.units) < self.wanted) | (times <= self.not_before))
        return _rows((times, times, seen), (stop, np.inf, self.units - seen.sum(axis=1, keepdims=True))), seen

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        return self._censor(_ordered(self.units, lifetimes, generator, replicates), ties=True)[0]

    def _complete(self, data: Listed) -> Batch:
        times = _failure_times(data, self.units, f"has {self.units:,} units")
        (batch, seen) = self._censor(times)
        given = int(np.isfinite(times).sum())
        if seen.sum() > given:
            raise Impossible(f"it cannot stop after only {given:,} failures")
        if seen.sum() < given:
            late = times[0, seen.sum()]
            raise Impossible(
                f"it stops at {batch.lower[0, -1]:g} after {seen.sum():,} failures, before the one at {late:g}"
            )
        return batch


@dataclass(frozen=True)
class Progressive(Design):
    """At failure i, `removals[i]` surviving groups of `group` units are withdrawn, with the failed unit's own group.

    After the time `limit`, an `adaptive` test withdraws nothing until its last failure, and any other test stops.
    """

    removals: tuple[int, ...]
    group: int = 1
    limit: float = math.inf
    adaptive: bool = False
    allows_ties = False

    def _withdrawn(self, position: int, time: Array) -> Array:
        planned = self.group * (self.removals[position] + 1) - 1
        return np.where(self.adaptive & (time > self.limit), 0, planned)

    def _censor(self, times: Array) -> Batch:
        seen = self.adaptive | (times <= self.limit)
        withdrawn = seen * np.stack([self._withdrawn(k, times[:, k]) for k in range(times.shape[1])], axis=1)
        stop = times[:, -1:] if self.adaptive else np.minimum(times[:, -1:], self.limit)
        rest = self.units - (seen + withdrawn).sum(axis=1, keepdims=True)
        return _rows((times, times, seen), (times, np.inf, withdrawn), (stop, np.inf, rest))

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        spacings = generator.standard_exponential((replicates, len(self.removals)))
        times = np.empty_like(spacings)
        hazard = np.zeros(replicates)
        at_risk = np.full(replicates, self.units)
        for position in range(len(self.removals)):
            hazard = hazard + spacings[:, position] / at_risk
            times[:, position] = lifetimes(hazard[:, None])[:, 0]
            at_risk = at_risk - 1 - self._withdrawn(position, times[:, position])
        return self._censor(times)

    def _complete(self, data: Listed) -> Batch:
        wanted = f"ends at failure number {len(self.removals):,}"
        times = _failure_times(data, len(self.removals), wanted)
        given = times[np.isfinite(times)]
        if len(given) < len(self.removals) and (self.adaptive or self.limit == math.inf):
            raise Impossible(f"it {wanted}, and there are {len(given):,} failure times")
        if not self.adaptive and (given > self.limit).any():
            raise Impossible(f"it stops at {self.limit:g}, before the failure at {given[-1]:g}")
        return self._censor(times)


@dataclass(frozen=True)
class DoublyCensored(Design):
    """The first `missed` failures are only counted, and the test stops with `left` units running."""

    missed: int
    left: int
    allows_ties = False

    def _censor(self, times: Array) -> Batch:
        first = times[:, :1]
        return _rows((np.zeros_like(first), first, self.missed), (times, times, 1), (times[:, -1:], np.inf, self.left))

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        return self._censor(
            _ordered(self.units, lifetimes, generator, replicates)[:, self.missed : self.units - self.left]
        )

    def _complete(self, data: Listed) -> Batch:
        shown = self.units - self.missed - self.left
        times = _failure_times(data, shown, f"shows {shown:,}")
        if np.isinf(times).any():
            raise Impossible(f"it shows {shown:,} failure times, and there are {np.isfinite(times).sum():,}")
        return self._censor(times)


@dataclass(frozen=True)
class RandomCensoring(Design):
    """Each unit is withdrawn at its own exponential time, of the given rate, unless it fails first."""

    rate: float

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        times = lifetimes(generator.standard_exponential((replicates, self.units)))
        withdrawn = generator.standard_exponential(times.shape) / self.rate
        return _rows((np.minimum(times, withdrawn), np.where(times <= withdrawn, times, np.inf), 1))

    def _complete(self, data: Listed) -> Batch:
        if data.count.sum() < self.units or ((data.lower != data.upper) & np.isfinite(data.upper)).any():
            raise Impossible(f"it gives a time and an event for each of its {self.units:,} units")
        return Batch(data.lower[None], data.upper[None], data.count[None], 0 * data.count[None])


@dataclass(frozen=True)
class Inspection(Design):
    """Failures are only found at the inspections. The test ends at the last one."""

    times: tuple[float, ...]

    def _censor(self, found: Array) -> Batch:
        edges = np.broadcast_to([0.0, *self.times, np.inf], (len(found), len(self.times) + 2))
        return _rows((edges[:, :-1], edges[:, 1:], np.column_stack([found, self.units - found.sum(axis=1)])))

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        times = lifetimes(generator.standard_exponential((replicates, self.units)))
        failed = np.column_stack([(times <= inspection).sum(axis=1) for inspection in self.times])
        return self._censor(np.diff(failed, axis=1, prepend=0))

    def _complete(self, data: Listed) -> Batch:
        if len(stray := np.setdiff1d(data.upper, [*self.times, np.inf])):
            raise Impossible(f"it finds failures only at its inspections, and {stray[0]:g} is not one")
        return self._censor(np.array([[data.count[data.upper == inspection].sum() for inspection in self.times]]))
