"""Samples that keep only some values of a longer series: its records, or one from each of many ranked sets.

Each value is a row or rows whose likelihood is its density given how it was chosen.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Ages, Design, Impossible, Listed, side_by_side
from lifebayes.models.data.life_data import TRUNCATION
from lifebayes.models.graphs.log_array import log1mexp

_CLEARLY = 1.5  # standard errors of a rank correlation. The right order is ahead by several on average.


@dataclass(frozen=True)
class Records(Design):
    """Each upper record is a life that is known to exceed the last, and each lower one to fall short of it."""

    upper: bool

    def _rows(self, values: Array) -> Batch:
        rows = side_by_side((values, values, 1))
        before = np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=0.0 if self.upper else np.inf)
        return rows.changed(**{"entry" if self.upper else TRUNCATION: before})

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        """At the records, -log R or -log F makes a Poisson process."""
        arrivals = generator.standard_exponential((replicates, self.units)).cumsum(axis=1)
        return self._rows(lifetimes(arrivals if self.upper else -log1mexp(-arrivals)))

    def _complete(self, data: Listed) -> Batch:
        values = data.failure_times
        if len(values) != self.units:
            raise Impossible(f"it has {self.units:,} records, and there are {len(values):,}")
        if not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            raise Impossible("each of its values is beyond the one before, so only the records are to be listed")
        return self._rows(np.sort(values)[None, :: 1 if self.upper else -1])


@dataclass(frozen=True)
class RankedSets(Design):
    """Each set is ranked without error, and one unit of it is measured. The rest are known to lie below or above it."""

    cycle: tuple[tuple[int, int], ...]
    """For each set in turn, the rank that is measured and the size of the set."""

    @functools.cached_property
    def _others(self) -> tuple[Array, Array]:
        """For each set of each cycle, the numbers of units below and above the one that is measured."""
        cycles = self.units // sum(size for _, size in self.cycle)
        ranks, sizes = np.tile(np.array(self.cycle).T, cycles)
        return ranks - 1, sizes - ranks

    def _rows(self, values: Array) -> Batch:
        below, above = self._others
        return side_by_side((values, values, 1), (np.zeros_like(values), values, below), (values, np.inf, above))

    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch:
        below, above = self._others
        failed = generator.beta(below + 1, above + 1, (replicates, len(below)))
        return self._rows(lifetimes(-np.log1p(-failed)))

    def _complete(self, data: Listed) -> Batch:
        values = data.failure_times
        sets = len(self._others[0])
        if len(values) != sets:
            raise Impossible(f"it measures {sets:,} units, and there are {len(values):,}")
        if sets > len(self.cycle) > 1 and self._is_listed_by_rank(values):
            raise Impossible("it lists one whole cycle after another, and these seem to be sorted, or listed by rank")
        return self._rows(values[None])

    def _is_listed_by_rank(self, values: Array) -> bool:
        """Whether the values follow the ranks clearly better if all of one rank come together."""
        below, above = self._others
        expected = ((below + 1) / (below + above + 2)).reshape(-1, len(self.cycle))
        places = np.argsort(np.argsort(values))
        as_given, by_rank = (np.corrcoef(places, each.ravel())[0, 1] for each in (expected, expected.T))
        return bool(by_rank - as_given > _CLEARLY / math.sqrt(len(values)))
