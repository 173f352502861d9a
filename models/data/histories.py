"""Units that have several rows: putting each one's rows in order, and refusing a history that cannot be."""

from collections.abc import Collection

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import UNIT, LifeData, RowError, recorded_times, refuse_rows
from lifebayes.models.errors import InputError, quoted

COUNTED = "[failures]"
"""The column that holds a row's number of failures, where they were only counted."""
_ROUNDING = 1e-12  # of an age, within which one row begins where another ends


def first_rows(unit: Array) -> Array:
    """Of rows that are in the order of their units: whether each is its unit's first."""
    return np.append(True, unit[1:] != unit[:-1])


def last_rows(unit: Array) -> Array:
    return np.append(unit[1:] != unit[:-1], True)


def previous(values: Array, unit: Array, at_first: Array | float = 0.0) -> Array:
    """For each row, the value in its unit's row before."""
    return np.where(first_rows(unit), at_first, np.roll(values, 1))


def places_within(unit: Array) -> Array:
    """For each row, how many of its unit's come before it."""
    places = np.arange(len(unit))
    return places - np.maximum.accumulate(places * first_rows(unit))


def unit_name(data: LifeData, row: int | np.integer) -> str:
    """As a message calls the unit of that row."""
    assert data.id is not None
    label = data.id[row].item()
    if data.units == 1:
        return "the unit"
    return f"the unit {quoted(label) if isinstance(label, str) else f'{label:.15g}'}"


def refuse_pairs(data: LifeData, bad: Array, fault: str) -> None:
    """The first `bad` row is at odds with the one before it. `fault` has a place for the unit, and for their ends."""
    if not bad.any():
        return
    row = int(bad.argmax())
    ends = recorded_times(data.lower, data.upper)
    words = fault.format(unit=unit_name(data, row), earlier=f"{ends[row - 1]:.10g}", later=f"{ends[row]:.10g}")
    others = len(np.unique(data.columns[UNIT][bad])) - 1
    more = f" The same holds for {others:,} more of the units." if others else ""
    raise RowError([row - 1, row], words + more, data.row_name)


def in_order(data: LifeData) -> LifeData:
    """By unit and then by age, with the column `UNIT`. A failure comes before a survivor's row of the same age."""
    assert data.id is not None
    if np.isfinite(data.truncation).any() or data.is_exposure:
        raise InputError(
            "A unit's history has no right truncation, and no exposure. Give the ages at which it was watched."
        )
    unit = np.unique(data.id, return_inverse=True)[1]
    order = np.lexsort((np.isinf(data.upper), data.entry, recorded_times(data.lower, data.upper), unit))
    order = order[data.count[order] > 0]
    ordered = data.changed(order, **{UNIT: 1.0 * unit[order]})
    ordered.listed = data
    return ordered


def joined_up(data: LifeData, cure: str) -> LifeData:
    """Ordered rows, each of which begins exactly where the one before ends if only rounding parts them."""
    before = previous(recorded_times(data.lower, data.upper), data.columns[UNIT])
    entry = np.where(np.abs(data.entry - before) <= _ROUNDING * before, before, data.entry)
    refuse_pairs(
        data,
        entry < before,
        "the ages of {unit} overlap: one row runs to {earlier}, and the other begins before that. " + cure,
    )
    return data.changed(entry=entry, lower=np.maximum(data.lower, entry))


def _numbered(units: Array | None, rows: int) -> Array:
    """With no labels, all the rows are one unit's."""
    return np.zeros(rows, int) if units is None else np.unique(units, return_inverse=True)[1]


def ages_from_gaps(lower: Array, upper: Array, entry: Array, count: Array, units: Array | None) -> tuple[Array, Array]:
    """The rows' ends as total ages, from the times since each unit's row before, in the order given."""
    import pandas as pd  # slow to import

    if ((lower != upper) & np.isfinite(upper)).any() or entry.any() or (count != 1).any():
        raise InputError(
            "Each time between failures must be exact and have a row, with no entry or count. Give total ages."
        )
    refuse_rows(~(lower >= 0), "the time is missing or negative. Correct it.")
    ages = pd.Series(lower).groupby(_numbered(units, len(lower)), sort=False).cumsum().to_numpy()
    return ages, np.where(np.isinf(upper), np.inf, ages)


def continues(batch: Batch, keys: Collection[str]) -> Array:
    """(replicate, row): whether it takes up where the row before ends, and has the same of those columns."""
    is_plain = (batch.count == 1) & ((batch.lower == batch.upper) | np.isinf(batch.upper))
    follows = is_plain[:, 1:] & is_plain[:, :-1] & (batch.entry[:, 1:] == batch.lower[:, :-1])
    for key in (UNIT, *keys):
        follows &= batch.columns[key][:, 1:] == batch.columns[key][:, :-1]
    return np.pad(follows, ((0, 0), (1, 0)))


def spans(batch: Batch, keys: Collection[str]) -> tuple[Array, Array]:
    """Of rows that continue one another: the age at which each one's run began, and whether it ends that run."""
    follows = continues(batch, keys)
    first = np.maximum.accumulate(np.arange(follows.shape[1]) * ~follows, axis=1)
    return np.take_along_axis(batch.entry, first, 1), ~np.pad(follows[:, 1:], ((0, 0), (0, 1)))


def telescoped(batch: Batch, keys: Collection[str]) -> Batch:
    """The same likelihood in fewer terms: a hazard for each failure, and a survival for each unbroken watch.

    The rows' lifetimes must depend on no columns but the `keys`.
    """
    start, is_last = spans(batch, keys)
    is_exact = batch.lower == batch.upper
    is_between = ~is_exact & np.isfinite(batch.upper)
    failures = batch.changed(
        entry=np.where(is_exact, batch.upper, batch.entry), count=batch.count * (is_exact | is_between)
    )
    watches = batch.changed(
        entry=start, upper=np.full(start.shape, np.inf), count=batch.count * (is_last & ~is_between)
    )
    return Batch.side_by_side([failures.compacted(), watches.compacted()])


def since_the_last(totals: Array, ages: Array, units: Array | None) -> Array:
    """From each unit's running total of failures at those ages, the number since its row before."""
    unit = _numbered(units, len(ages))
    order = np.lexsort((ages, unit))
    counts = np.empty(len(ages))
    counts[order] = totals[order] - previous(totals[order], unit[order])
    refuse_rows(counts < 0, "the running total of its unit's failures falls. Correct it.")
    return counts


def first_dates(start: Array, units: Array | None) -> Array:
    """For each row, the first date on which any of its unit's rows begins. The unit was new then."""
    unit = _numbered(units, len(start))
    new = np.full(unit.max() + 1, np.nan)
    np.fmin.at(new, unit, start)
    return new[unit]


def unclosed(upper: Array, ages: Array, watched_to: Array, units: Array | None) -> Array:
    """The last row of each unit, where that is a failure before the age to which it was watched."""
    unit = _numbered(units, len(ages))
    order = np.lexsort((np.isinf(upper), ages, unit))
    last = order[last_rows(unit[order])]
    return last[np.isfinite(upper[last]) & (ages[last] < watched_to[last])]
