"""From a log of repairs, as it is kept, to rows that each run from one of a unit's events to the next."""

import copy

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import (
    COUNTED,
    first_rows,
    in_order,
    joined_up,
    last_rows,
    places_within,
    previous,
    refuse_pairs,
    unit_name,
)
from lifebayes.models.data.life_data import UNIT, LifeData, RowError, recorded_times
from lifebayes.models.errors import InputError

MOST_FAILURES = 5_000_000
_GAPS = "If the times are those between failures, add --gaps (in Python, gaps=True)."
_LISTED = 4  # failures of a unit, whose disorder is no slip


def with_units(data: LifeData) -> LifeData:
    """With no id, all the rows are one system's."""
    if data.id is not None:
        return data
    if data.count @ (np.isinf(data.upper) & (data.entry == 0) & (data.lower > 0)) > 1:
        raise InputError(
            "Several rows end a watch, but with no id there is one system. Name the column of units with --id "
            "(in Python, id)."
        )
    data = copy.copy(data)
    data.id = np.ones(len(data))
    return data


def _refuse_gaps_as_ages(data: LifeData) -> None:
    """Where no row ends a watch, nothing else would show that they are not ages."""
    assert data.id is not None
    if data.were_gaps or data.entry.any() or not (data.lower == data.upper).all():
        return
    is_first = first_rows(data.id)
    unit = is_first.cumsum()
    steps = np.diff(data.upper, prepend=0.0) * ~is_first
    rises, falls = (np.bincount(unit, side * steps > 0) for side in (1, -1))
    is_mixed = (rises > 0) & (falls > 0) & (np.bincount(unit) >= _LISTED)
    if unit[-1] == data.units and is_mixed.any():
        name = unit_name(data, int(np.searchsorted(unit, is_mixed.argmax())))
        raise InputError(
            f"The times of {name} go up and down, and no row ends its watch. {_GAPS} If they are its ages, sort them, "
            "or add a row for the age at which it was last seen running."
        )


def _chained(rows: LifeData) -> LifeData:
    """A log may give only the age at which each unit's watch began. Each row then begins where the one before ends."""
    unit = rows.columns[UNIT]
    is_first = first_rows(unit)
    began = rows.entry[is_first][is_first.cumsum() - 1]
    if not ((rows.entry == began) | (rows.entry == 0)).all():
        return joined_up(rows, "Correct one.")
    is_exact = rows.lower == rows.upper
    is_between = ~is_exact & np.isfinite(rows.upper)
    ended = previous(np.isinf(rows.upper) & (rows.lower > began), unit) > 0  # a log may open with a starting row
    restart = "If it was watched again, give each row the age at which it begins, in a column 'entry'."
    cure = "Only a unit's last time may be a running one." if rows.were_gaps else f"{_GAPS} {restart}"
    refuse_pairs(rows, ended & is_exact, "{unit} fails at {later}, after its watch ended at {earlier}. " + cure)
    before = previous(recorded_times(rows.lower, rows.upper), unit, began)
    twice = "the watch of {unit} ends twice at {later}. If its rows are there twice, remove one set."
    refuse_pairs(rows, ended & np.isinf(rows.upper) & (rows.lower == before), twice)
    lower = np.where(is_between & (rows.lower <= began), before, rows.lower)  # counted since the last inspection
    refuse_pairs(
        rows,
        is_between & ((lower < before) | (lower == rows.upper)),
        "the spans of {unit} that end at {earlier} and {later} overlap. Correct one.",
    )
    return rows.changed(entry=before, lower=lower)


def _repeated(rows: LifeData, times: Array) -> tuple[LifeData, Array]:
    """With each row so many times; and the place of each among its copies."""
    origin = np.repeat(np.arange(len(rows)), times.astype(int))
    return (rows.changed(origin) if len(origin) > len(rows) else rows), places_within(origin)


def _one_event_each(rows: LifeData) -> LifeData:
    """Each timed failure gets a row, and so does the quiet time before a span in which failures were counted."""
    is_exact = rows.lower == rows.upper
    waits = np.isfinite(rows.upper) & ~is_exact & (rows.entry < rows.lower)
    rows, place = _repeated(rows, np.where(is_exact, rows.count, 1 + waits))
    is_exact = rows.lower == rows.upper
    is_wait = ~is_exact & np.isfinite(rows.upper) & (rows.entry < rows.lower) & (place == 0)
    return rows.changed(
        entry=np.where(place > 0, rows.lower, rows.entry),
        upper=np.where(is_wait, np.inf, rows.upper),
        count=np.where(is_exact | is_wait, 1.0, rows.count),
    )


def _closed(rows: LifeData) -> LifeData:
    """Each unit's last row is one in which it is running, if only for no time."""
    is_open = last_rows(rows.columns[UNIT]) & np.isfinite(rows.upper)
    if timed := np.count_nonzero(is_open & (rows.lower == rows.upper)):
        first = unit_name(rows, (is_open & (rows.lower == rows.upper)).argmax())
        whose = f"the watch of {first if timed == 1 else f'{timed:,} of the units'} ends"
        rows.notes = (*rows.notes, f"No row says otherwise, so {whose} at the last failure.")
    rows, place = _repeated(rows, 1 + is_open)
    is_added = place > 0
    return rows.changed(
        lower=np.where(is_added, rows.upper, rows.lower),
        entry=np.where(is_added, rows.upper, rows.entry),
        upper=np.where(is_added, np.inf, rows.upper),
        count=np.where(is_added, 1.0, rows.count),
    )


def repair_rows(data: LifeData) -> LifeData:
    """Where failures were only counted, a row holds all those of a span, and their number is also in `COUNTED`."""
    listed = data.listed or data
    if listed.failures > MOST_FAILURES:
        raise InputError(
            f"The data hold over {MOST_FAILURES:,} failures to repair. Check the counts, or fit some of the units."
        )
    data = with_units(listed)
    _refuse_gaps_as_ages(data)
    rows = in_order(data)
    if (is_many := np.isinf(rows.upper) & (rows.count > 1)).any():
        unit = unit_name(rows, is_many.argmax())
        fault = f"the row that ends the watch of {unit} has a count above 1. Give each unit its own id."
        raise RowError(np.flatnonzero(is_many).tolist(), fault, rows.row_name)
    rows = _closed(_one_event_each(_chained(rows)))
    counted = rows.count * ((rows.lower < rows.upper) & np.isfinite(rows.upper))
    rows = rows.changed(**{COUNTED: counted}) if counted.any() else rows
    rows.is_repaired = True
    rows.listed = listed
    return rows


def closed_at(data: LifeData, units: int, age: float, design: str) -> LifeData:
    """The listed failures of so many units, all of which were watched to that age."""
    data = with_units(data)
    assert data.id is not None
    labels, first = np.unique(data.id.astype(str), return_index=True)
    ends = recorded_times(data.lower, data.upper)
    if len(labels) > units or (ends > age).any() or (ends[np.isinf(data.upper)] < age).any():
        raise InputError(
            f"{design} cannot have produced these data: it watches {units:,} units to {age:g}, and they have "
            f"{len(labels):,} with rows up to {ends.max():g}, or a watch that ends sooner. Correct one."
        )
    quiet = [f"(no failure {k + 1})" for k in range(units - len(labels))]
    failed = np.flatnonzero(np.isfinite(data.upper))
    closed = data.changed(np.concatenate([failed, first, np.zeros(len(quiet), int)]))
    is_end = np.arange(len(closed)) >= len(failed)
    if data.entry.any():
        raise InputError(
            f"{design} watches every unit from new, so the data need no entries. Leave out one or the other."
        )
    closed = closed.changed(
        lower=np.where(is_end, age, closed.lower),
        upper=np.where(is_end, np.inf, closed.upper),
        count=np.where(is_end, 1.0, closed.count),
    )
    closed.id = np.concatenate([data.id[failed].astype(str), labels, quiet]) if quiet else closed.id
    closed.source = ", ".join(filter(None, (data.source, f"under {design}")))
    return closed
