"""Data sets stacked along a first axis. One fit is a batch of one."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import RIGHT, TRUNCATION, UNIT, LifeData, is_time, recorded_times, row_kinds

_PADDING = {"lower": 1.0, "upper": 1.0, TRUNCATION: np.inf}  # harmless times; in any other column it is 0
LATE = 1
TRUNCATED = 2
"""The ways in which a unit may have had to qualify for the data. A row's window is the sum of those that apply."""
INSTANT = 4
"""And this, for a failure whose unit's time at risk is in another row."""
_WINDOWS = 8


@dataclass(frozen=True)
class Rows:
    """All rows of one kind, as (replicate, row) arrays. Padding has a count of 0."""

    kind: int
    window: int
    columns: dict[str, Array]
    count: Array

    @property
    def late(self) -> bool:
        return bool(self.window & LATE)


class Batch:
    """The columns of `LifeData`, each of shape (replicate, row). Any beyond the first four travel with their rows."""

    def __init__(self, lower: Array, upper: Array, count: Array, entry: Array, **others: Array) -> None:
        self.lower = lower
        self.upper = upper
        self.count = count
        self.entry = entry
        self.columns = {"lower": lower, "upper": upper, "count": count, "entry": entry, **others}
        self.truncation = others.get(TRUNCATION, np.broadcast_to(np.inf, np.shape(lower)))

    @classmethod
    def of(cls, data: LifeData) -> "Batch":
        return cls(**{name: column[None] for name, column in data.columns.items()})

    @classmethod
    def complete(cls, times: Array) -> "Batch":
        return cls(times, times, np.ones_like(times), np.zeros_like(times))

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        """The replicates of them all. Those with fewer rows are padded."""
        width = max(part.count.shape[1] for part in parts)
        names = dict.fromkeys(name for part in parts for name in part.columns)

        def padded(name: str, column: Array) -> Array:
            if column.shape[1] == width:
                return column
            return np.pad(column, ((0, 0), (0, width - column.shape[1])), constant_values=_PADDING.get(name, 0.0))

        return cls(**{name: np.concatenate([padded(name, part.column(name)) for part in parts]) for name in names})

    @classmethod
    def side_by_side(cls, parts: Sequence["Batch"]) -> "Batch":
        """The rows of them all, for the same replicates."""
        names = dict.fromkeys(name for part in parts for name in part.columns)
        return cls(**{name: np.hstack([part.column(name) for part in parts]) for name in names})

    def column(self, name: str) -> Array:
        """Or padding, if it has none of that name."""
        return self.columns[name] if name in self.columns else np.full(self.count.shape, _PADDING.get(name, 0.0))

    @classmethod
    def packed(cls, replicate: Array, size: int, columns: Mapping[str, Array]) -> "Batch":
        """From flat columns, whose rows are in the order of their replicates."""
        place = np.arange(len(replicate)) - np.searchsorted(replicate, replicate)
        found = {name: np.full((size, place.max(initial=0) + 1), _PADDING.get(name, 0.0)) for name in columns}
        for name, column in columns.items():
            found[name][replicate, place] = column
        return cls(**found)

    def compacted(self) -> "Batch":
        """Without as many of the empty rows as can go."""
        order = np.argsort(self.count == 0, axis=1, kind="stable")[:, : (self.count > 0).sum(axis=1).max()]
        return Batch(**{name: np.take_along_axis(column, order, 1) for name, column in self.columns.items()})

    def replicate(self, number: int) -> LifeData:
        return LifeData.from_columns({name: column[number] for name, column in self.columns.items()})

    def changed(self, **columns: Array) -> "Batch":
        return Batch(**self.columns | columns)

    def scaled(self, factor: Array) -> "Batch":
        """With each replicate's times multiplied by its factor."""
        return self.changed(**{name: x * factor[:, None] for name, x in self.columns.items() if is_time(name)})

    def of_failures(self) -> "Batch":
        """As if they were a complete sample. A replicate with none keeps its survivors."""
        kept = np.isfinite(self.upper) | (self.failures == 0)[:, None]
        return self.changed(count=self.count * kept, entry=0 * self.entry)

    def standing_in(self, usable: Array) -> "Batch":
        """With harmless times in each replicate that is not `usable`."""
        if usable.all():
            return self
        lower = np.where(usable[:, None], self.lower, np.arange(1.0, 1 + self.lower.shape[1]))
        limits = {TRUNCATION: np.where(usable[:, None], self.truncation, np.inf)} if self.is_truncated else {}
        return self.changed(lower=lower, upper=np.where(usable[:, None], self.upper, lower), **limits)

    def merged(self) -> "Batch":
        """With equal rows as one, in order of time."""
        keys = {name: self.columns[name] for name in reversed(self.columns) if name != "count"}
        order = np.lexsort(list(keys.values()), axis=1)
        keys = {name: np.take_along_axis(column, order, 1) for name, column in keys.items()}
        changes = np.any([column[:, 1:] != column[:, :-1] for column in keys.values()], axis=0)
        place = np.arange(len(order))[:, None], np.pad(changes.cumsum(axis=1), ((0, 0), (1, 0)))
        merged = {name: np.full((len(order), place[1].max() + 1), _PADDING.get(name, 0.0)) for name in self.columns}
        for name, column in keys.items():
            merged[name][place] = column
        np.add.at(merged["count"], place, np.take_along_axis(self.count, order, 1))
        return Batch(**merged)

    def condensed(self, most: int) -> "Batch":
        """With at most so many rows of each kind. Neighbours in time become one, and the extremes stay."""
        parts = []
        for rows in self.groups:
            length = rows.count.shape[1]
            times = recorded_times(rows.columns["lower"], rows.columns["upper"])
            order = np.argsort(np.where(rows.count > 0, times, np.inf), axis=1)
            first = np.unique(np.round(length * np.sin(np.linspace(0, np.pi / 2, most + 1)) ** 2).astype(int))
            first = np.union1d(first[first < length], [min(1, length - 1), length - 1])
            middle = np.minimum((first + np.append(first[1:], length)) // 2, (rows.count > 0).sum(axis=1)[:, None] - 1)
            kept = np.take_along_axis(order, middle, axis=1)
            columns = {name: np.take_along_axis(column, kept, axis=1) for name, column in rows.columns.items()}
            parts.append(columns | {"count": np.add.reduceat(np.take_along_axis(rows.count, order, 1), first, axis=1)})
        return Batch(**{name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]})

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, index: Array) -> "Batch":
        return Batch(**{name: column[index] for name, column in self.columns.items()})

    @property
    def is_truncated(self) -> bool:
        return TRUNCATION in self.columns

    def terms(self, among: Array | bool = True) -> list[tuple[int, int, Array]]:
        """Each kind of row and window that needs a likelihood term, and (replicate, row) which rows those are."""
        kinds = row_kinds(self.lower, self.upper)
        informative = among & ~((kinds == RIGHT) & (self.lower == self.entry))
        windows = LATE * (self.entry > 0) + (TRUNCATED * np.isfinite(self.truncation) if self.is_truncated else 0)
        if UNIT in self.columns:
            windows = windows + INSTANT * ((self.entry == self.upper) & (self.entry > 0))
        labels = np.where(informative, _WINDOWS * kinds + windows, -1)
        present = np.flatnonzero(np.bincount(labels[informative])).tolist()
        return [(*divmod(label, _WINDOWS), labels == label) for label in present]

    @functools.cached_property
    def groups(self) -> list[Rows]:
        """The rows that say something about the parameters, by the likelihood term that they need."""
        groups = []
        for kind, window, member in self.terms(self.count > 0):
            order = np.argsort(~member, axis=1, kind="stable")[:, : member.sum(axis=1).max()]
            places = order + member.shape[1] * np.arange(len(self))[:, None]
            is_member = member.take(places)
            places = np.where(is_member, places, member.argmax())  # padding repeats the first row of its kind
            columns = {name: column.take(places) for name, column in self.columns.items()}
            count = columns.pop("count") * is_member
            groups.append(Rows(kind, window, columns, count))
        return groups

    @functools.cached_property
    def failures(self) -> Array:
        return (self.count * np.isfinite(self.upper)).sum(axis=1)

    @functools.cached_property
    def has_one_age(self) -> Array:
        """For each replicate, whether every failure, inspection and censoring was at the same age."""
        ages = np.hstack([np.where(self.count > 0, each, 0.0) for each in (self.lower, self.upper)])
        seen = (ages > 0) & (ages < np.inf)
        return ages.min(axis=1, where=seen, initial=np.inf) >= ages.max(axis=1, where=seen, initial=0.0)

    @property
    def is_single_inspection(self) -> Array:
        """For each replicate, whether the data say how many units had failed by one age, but nothing of when."""
        has_exact = ((self.lower == self.upper) & (self.count > 0)).any(axis=1)
        may_be = ~has_exact & (self.failures > 0)
        return may_be & self.has_one_age if may_be.any() else may_be

    @functools.cached_property
    def first_failure(self) -> Array:
        """The earliest age by which a unit is known to have failed; infinite if none has."""
        return self.upper.min(axis=1, where=self.count > 0, initial=np.inf)

    @functools.cached_property
    def log_time(self) -> Array:
        """The log of the total recorded time per failure, on which default priors are centred."""
        total = (self.count * recorded_times(self.lower, self.upper)).sum(axis=1)
        return np.log(total / np.maximum(self.failures, 1))

    @quietly
    def log_moments(self) -> tuple[Array, Array]:
        """The mean and a tempered standard deviation of the log recorded times, for starting values."""
        times = recorded_times(self.lower, self.upper)
        weights = self.count * (times > 0)
        weights = weights / weights.sum(axis=1, keepdims=True)
        logs = np.log(np.where(times > 0, times, 1.0))
        centre = (weights * logs).sum(axis=1)
        spread = np.sqrt((weights * (logs - centre[:, None]) ** 2).sum(axis=1))
        return centre, np.where(spread > 1e-9, spread, 1.0)
