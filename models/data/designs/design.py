"""What a design is."""

import abc
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError

Ages = Callable[[Array], Array]
"""From (replicate, unit) cumulative hazards to the ages at which they are reached."""


class Seen(NamedTuple):
    """What is known of a unit."""

    lower: float
    upper: float
    entry: float = 0.0
    truncation: float = math.inf


class Listed(NamedTuple):
    """The rows that a user gives of one test. There may be none."""

    lower: Array
    upper: Array
    count: Array  # type: ignore[assignment]

    @property
    def failure_times(self) -> Array:
        """One for each unit, in the order given."""
        exact = self.lower == self.upper
        return np.repeat(self.lower[exact], self.count[exact].astype(int))


class Impossible(Exception):
    """Says why a design could not have produced some times."""


@dataclass(frozen=True)
class Design(abc.ABC):
    name: str
    units: int

    @property
    def allows_ties(self) -> bool:
        """Whether it says what happens when several units fail at once."""
        return False

    @property
    def fault(self) -> str | None:
        """Why no test can be run so."""
        return None

    @abc.abstractmethod
    def simulate(self, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Batch: ...

    @abc.abstractmethod
    def _complete(self, data: Listed) -> Batch:
        """All that is known of the units, given the failures in `data`."""

    def rows_of(self, data: LifeData, among: Array | slice = slice(None), where: str = "") -> Counter[Seen]:
        """The units of which each thing is known. Those rows of the `data` list the failures that the test showed, and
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
            rows = tally(batch.count[0], batch.lower[0], batch.upper[0], batch.entry[0], batch.truncation[0])
            censored = listed.count * (listed.lower != listed.upper)
            if extra := tally(censored, listed.lower, listed.upper) - rows:
                seen, units = extra.popitem()
                raise Impossible(f"its censored rows do not include {units:g} more in ({seen.lower:g}, {seen.upper:g})")
        except Impossible as why:
            raise InputError(
                f"{self.name} cannot have produced these data{where}: {why}. Correct the design or the times."
            ) from None
        return rows

    def observe(self, data: LifeData) -> LifeData:
        """All that is known of the units of a test, from the failures that it showed."""
        rows = self.rows_of(data)
        lower, upper, entry, truncation = np.array(sorted(rows)).T
        count = [rows[row] for row in sorted(rows)]
        observed = LifeData(lower=lower, upper=upper, count=count, entry=entry, truncation=truncation)
        observed.source = ", ".join(filter(None, (data.source, f"under {self.name}")))
        observed.unit = data.unit
        observed.notes = data.notes
        return observed


def tally(count: Array, *columns: Array) -> Counter[Seen]:
    """The `columns` are the first fields of `Seen`."""
    rows: Counter[Seen] = Counter()
    for units, *known in zip(count.tolist(), *(column.tolist() for column in columns), strict=True):
        rows[Seen(*known)] += units
    return +rows


def sorted_failures(data: Listed, length: int, too_many: str) -> Array:
    """As one row, filled with infinities."""
    times = np.sort(data.failure_times)
    if len(times) > length:
        raise Impossible(f"it {too_many}, and there are {len(times):,} failure times")
    return np.append(times, np.full(length - len(times), np.inf))[None]


def as_listed(data: Listed, units: int) -> Batch:
    """For a design that withdraws units at random, which only the data can tell of."""
    if data.count.sum() < units or ((data.lower != data.upper) & np.isfinite(data.upper)).any():
        raise Impossible(f"it gives a time and an event for each of its {units:,} units")
    return Batch(data.lower[None], data.upper[None], data.count[None], 0 * data.count[None])


def side_by_side(*parts: tuple[Array, Array | float, Array | float]) -> Batch:
    """Blocks of (lower, upper, count) columns, side by side. A row of no units gets harmless times."""
    lower, upper, count = (
        np.concatenate([np.broadcast_to(part[k], part[0].shape) for part in parts], axis=1, dtype=float)
        for k in range(3)
    )
    return Batch(np.where(count > 0, lower, 1.0), np.where(count > 0, upper, 1.0), count, np.zeros_like(count))


def ordered_lives(units: int, lifetimes: Ages, generator: np.random.Generator, replicates: int) -> Array:
    return lifetimes(np.sort(generator.standard_exponential((replicates, units)), axis=1))
