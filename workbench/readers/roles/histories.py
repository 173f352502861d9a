"""Rows that are not separate lives: a log of repairs, an export with several rows a unit, or a series of readings."""

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.errors import quoted
from lifebayes.readers.questions import naming
from lifebayes.readers.roles.reading import STATUS, Reading
from lifebayes.readers.values import Column
from lifebayes.readers.values.headers import GROUPS, MEASURES, MODES
from lifebayes.readers.vocabulary import UNITS

_FEWEST_UNITS = 3  # for a pattern in their rows to be more than chance
_MOST = 0.8  # of the rows or the units, which leaves room for slips and gaps


def names_units(column: Column) -> bool:
    """By its header. `lot id` names a group, and a column `unit` of h or km says what the time is in."""
    is_unit_of_time = all(text.lower() in UNITS for text in column.sample)
    return "id" in column.known_as and not column.said & (GROUPS | MODES) and not is_unit_of_time


def ask_about_histories(reading: Reading, running: Array | None) -> None:
    """`running` marks the survivors' rows, and is None if there is no status or it is not yet understood."""
    if reading.was_given("id") and not reading.has("id"):
        return
    for column in [reading.roles["id"]] if reading.has("id") else reading.free:
        is_named = reading.has("id") or names_units(column)
        if not is_named and (column.said & (MEASURES | MODES) or (column.is_numeric and not column.is_whole)):
            continue
        rows = np.bincount(column.places, ~column.is_blank)
        if rows.max() > 1 and (sign := "" if is_named else _chain(column, rows, reading, running)) is not None:
            label = column.distinct[rows.argmax()]
            doubt = (
                f"{column} repeats: {quoted(label)} has {rows.max():,.0f} rows{sign}. They may be one unit's repairs, "
                "readings or endpoints, which are not separate lives. If so, keep one row a unit, such as its first."
            )
            reading.ask(doubt, [], ["id"], {"every row is a life of its own, from new": naming(id=None)})
            return


def _chain(column: Column, rows: Array, reading: Reading, running: Array | None) -> str | None:
    """How the rows of each label follow one another, if they do. `rows` is how many each has."""
    if not reading.has("time") or (reading.has("count") and (reading.roles["count"].values > 1).any()):
        return None
    labels, times = column.places, reading.roles["time"].values
    if reading.has("entry") and (entries := reading.roles["entry"].values).any():
        order = np.lexsort((times, labels))
        is_same = np.diff(labels[order]) == 0
        follows = entries[order][1:] == times[order][:-1]
        if follows[is_same].mean() >= _MOST:
            return ", each entering where the one before ends"
    if column.said & GROUPS:
        return None
    if running is not None and (rows > 1).sum() >= _FEWEST_UNITS:
        ends = np.bincount(labels, running)
        if ends.max() == 1 and ends.mean() >= _MOST:
            latest = np.zeros(len(rows))
            np.fmax.at(latest, labels, times)
            if (times[running] == latest[labels[running]]).all():
                return ", and only the latest row of each label is still running"
    if not reading.has(*STATUS) and len(rows) > 1 and np.median(rows) >= _FEWEST_UNITS:
        schedule, uses = np.unique(times, return_counts=True)
        is_once_each = len(schedule) <= rows.max() and np.median(uses) >= _MOST * len(rows)
        if is_once_each and len(set(zip(labels.tolist(), times.tolist(), strict=True))) == len(times):
            return ", at the same times as the other labels"
    return None
