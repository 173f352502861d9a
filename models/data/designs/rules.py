"""The rules from which a life test is composed: when it stops, and how many units it withdraws at each failure.

`times` are always (replicate, failure) ages, in rising order.
"""

import abc
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lifebayes.models.arrays import Array


class Stop(abc.ABC):
    @abc.abstractmethod
    def age(self, times: Array) -> Array:
        """A column of the ages at which the tests stop."""

    @abc.abstractmethod
    def waits_for(self, times: Array) -> Array:
        """Whether each failure comes before the stop."""

    @property
    def last_named(self) -> int:
        """The highest number of a failure that it names."""
        return 0

    @property
    def most_failures(self) -> float:
        return math.inf

    def __and__(self, other: "Stop") -> "Stop":
        """The test runs until both have come."""
        return _Later(self, other)

    def __or__(self, other: "Stop") -> "Stop":
        """The test runs until either has come."""
        return _Earlier(self, other)


@dataclass(frozen=True)
class Failure(Stop):
    number: int

    def age(self, times: Array) -> Array:
        return times[:, self.number - 1, None]

    def waits_for(self, times: Array) -> Array:
        return np.arange(times.shape[1]) < self.number

    @property
    def last_named(self) -> int:
        return self.number

    @property
    def most_failures(self) -> float:
        return self.number


@dataclass(frozen=True)
class Time(Stop):
    limit: float

    def age(self, times: Array) -> Array:
        return np.full((len(times), 1), self.limit)

    def waits_for(self, times: Array) -> Array:
        return times <= self.limit


@dataclass(frozen=True)
class _Pair(Stop):
    first: Stop
    second: Stop
    _choose: ClassVar[np.ufunc]

    def age(self, times: Array) -> Array:
        return self._choose(self.first.age(times), self.second.age(times))

    def waits_for(self, times: Array) -> Array:
        return self._choose(self.first.waits_for(times), self.second.waits_for(times))

    @property
    def last_named(self) -> int:
        return max(self.first.last_named, self.second.last_named)

    @property
    def most_failures(self) -> float:
        return self._choose(self.first.most_failures, self.second.most_failures)


class _Earlier(_Pair):
    _choose = np.minimum


class _Later(_Pair):
    _choose = np.maximum


@dataclass(frozen=True)
class Planned:
    """At failure i, `removals[i]` surviving groups of `group` units are withdrawn, with the failed unit's own group."""

    removals: tuple[int, ...]
    group: int = 1
    until: float = math.inf
    """The age after which none is withdrawn until the test stops."""

    @property
    def failures(self) -> int:
        return len(self.removals)

    @property
    def units(self) -> int:
        return self.group * (self.failures + sum(self.removals))

    def counts(self, generator: np.random.Generator | None = None, replicates: int = 1) -> Array:
        """(replicate, failure)."""
        return np.tile(self.group * (np.array(self.removals) + 1) - 1, (replicates, 1))


@dataclass(frozen=True)
class Binomial:
    """At each failure, each unit that can still be spared is withdrawn with that chance (Tse, Yang and Yuen, 2000)."""

    units: int
    failures: int
    chance: float
    until: ClassVar[float] = math.inf

    def counts(self, generator: np.random.Generator, replicates: int) -> Array:
        """(replicate, failure). A spare unit's turn is geometric, and comes at the last failure at the latest."""
        staying = (1 - self.chance) ** np.arange(self.failures)
        return generator.multinomial(self.units - self.failures, -np.diff(staying, append=0), replicates)
