"""Tests in which some ages go unrecorded: the first few, those of units that stray, or all between inspections."""

import itertools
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

_ROUNDING = 1e-9  # so that 0.29 of 100 units is 29


@dataclass(frozen=True)
class DoublyCensored(Design):
    """The first `missed` failures are only counted, and the test stops with `left` units running."""

    missed: int
    left: int

    @property
    def fault(self) -> str | None:
        return "it shows no failure time" if self.missed + self.left >= self.units else None

    def _censor(self, times: Array) -> Batch:
        first = times[:, :1]
        return side_by_side(
            (np.zeros_like(first), first, self.missed), (times, times, 1), (times[:, -1:], np.inf, self.left)
        )

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        return self._censor(
            ordered_lives(self.units, lifetimes, generator, replicates)[:, self.missed : self.units - self.left]
        )

    def _complete(self, data: Listed) -> Batch:
        shown = self.units - self.missed - self.left
        times = sorted_failures(data, shown, f"shows {shown:,}")
        if np.isinf(times).any():
            raise Impossible(f"it shows {shown:,} failure times, and there are {np.isfinite(times).sum():,}")
        return self._censor(times)


@dataclass(frozen=True)
class RandomCensoring(Design):
    """Each unit is withdrawn at its own exponential time, of the given rate, unless it fails first."""

    rate: float

    @property
    def allows_ties(self) -> bool:
        return True

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        times = lifetimes(generator.standard_exponential((replicates, self.units)))
        withdrawn = generator.standard_exponential(times.shape) / self.rate
        return side_by_side((np.minimum(times, withdrawn), np.where(times <= withdrawn, times, np.inf), 1))

    def _complete(self, data: Listed) -> Batch:
        return as_listed(data, self.units)


@dataclass(frozen=True)
class Inspection(Design):
    """Failures are only found at the inspections. The test ends at the last one."""

    times: tuple[float, ...]
    removals: tuple[float, ...] = ()
    """At each but the last: a share of the survivors, rounded down; or from 1 up, their number (Aggarwala, 2001)."""

    @property
    def allows_ties(self) -> bool:
        return True

    @property
    def fault(self) -> str | None:
        if any(a >= b for a, b in itertools.pairwise(self.times)):
            return "its inspections are not in rising order"
        return "a removal above 1 is not a whole number" if any(x > 1 and x % 1 for x in self.removals) else None

    def _withdrawn(self, place: int, survivors: Array) -> Array:
        removal = self.removals[place] if place < len(self.removals) else 0.0
        return np.minimum(removal, survivors) if removal >= 1 else np.floor(removal * survivors + _ROUNDING)

    def _censor(self, found: Array) -> Batch:
        edges = np.broadcast_to([0.0, *self.times, np.inf], (len(found), len(self.times) + 2))
        running = np.full(len(found), float(self.units))
        withdrawn = np.zeros((len(found), len(self.removals)))
        for place, failed in enumerate(found.T):
            running -= failed
            if (running < 0).any():
                raise Impossible(f"it has fewer units left than are found failed at {self.times[place]:g}")
            if place < len(self.removals):
                withdrawn[:, place] = self._withdrawn(place, running)
                running -= withdrawn[:, place]
        early = edges[:, 1 : 1 + len(self.removals)]
        return side_by_side(
            (edges[:, :-1], edges[:, 1:], np.column_stack([found, running])), (early, np.inf, withdrawn)
        )

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        """The lives are in no order, so the first survivors are as good as any to withdraw."""
        lives = lifetimes(generator.standard_exponential((replicates, self.units)))
        running = np.ones(lives.shape, bool)
        found = np.zeros((replicates, len(self.times)))
        for place, inspection in enumerate(self.times):
            found[:, place] = (running & (lives <= inspection)).sum(axis=1)
            running &= lives > inspection
            if self.removals:
                running &= running.cumsum(axis=1) > self._withdrawn(place, running.sum(axis=1))[:, None]
        return self._censor(found)

    def _complete(self, data: Listed) -> Batch:
        if len(stray := np.setdiff1d(data.upper, [*self.times, np.inf])):
            raise Impossible(f"it finds failures only at its inspections, and {stray[0]:g} is not one")
        return self._censor(np.array([[data.count[data.upper == inspection].sum() for inspection in self.times]]))
