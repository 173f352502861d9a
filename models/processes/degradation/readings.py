"""From readings as they were listed to the rows of a likelihood, and what they show before any model is fitted."""

from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.column_names import column_named
from lifebayes.models.data.histories import first_rows, in_order, last_rows, previous, unit_name
from lifebayes.models.data.life_data import READING, UNIT, LifeData, RowError, time_column
from lifebayes.models.errors import InputError, in_words, quoted
from lifebayes.models.structure.design.coding import is_text

WEAR = "[wear]"
"""The reading, or its logarithm."""
BEFORE = time_column("before")
WEAR_BEFORE = "[wear before]"
"""Those of the unit's reading before. For its first, they are 0 and the usual wear at time 0."""
SPAN = time_column("span")
"""The time since then."""
_SIGNIFICANT = 3.0  # standard errors, from which the readings have a trend
_NAMED = 5  # units, in a note


@dataclass(frozen=True)
class Gauge:
    """What is read, and the reading at which a unit has failed."""

    column: str | None
    is_logged: bool
    limit: float

    def __str__(self) -> str:
        return f"log({self.column})" if self.is_logged else self.column or READING

    def wear(self, reading: Array | float) -> Array:
        return np.log(reading) if self.is_logged else np.asarray(reading)

    def reading(self, wear: Array | float) -> Array:
        return np.exp(wear) if self.is_logged else np.asarray(wear)

    @property
    def threshold(self) -> float:
        """The limit as wear."""
        return float(self.wear(self.limit))


def refuse(rows: LifeData, bad: Array, fault: str) -> None:
    """`fault` has a place for the unit of the first."""
    if bad.any():
        whose = "the unit" if rows.id is None else unit_name(rows, bad.argmax())
        whose += " (among others)" * (rows.id is not None and len(np.unique(rows.id[bad])) > 1)
        raise RowError(np.flatnonzero(bad).tolist(), fault.replace("{unit}", whose), rows.row_name)


def _noted(rows: LifeData, note: str) -> LifeData:
    rows.notes = (*rows.notes, note)
    return rows


def _listed_rows(listed: LifeData, gauge: Gauge) -> LifeData:
    if (listed.lower != listed.upper).any() or listed.entry.any() or (listed.count > 1).any():
        raise InputError("A reading has one time, and no status, count or entry. Give each its own row.")
    if READING in listed.columns:
        rows = listed.changed()
    elif gauge.column and listed.covariates:
        values = listed.covariates[column_named(gauge.column, listed.covariates)]
        if is_text(values):
            raise InputError(f"The readings in {quoted(gauge.column)} must be numbers. Correct them.")
        rows = listed.changed(**{READING: values})
    else:
        raise InputError("These data hold no readings. Read them with the keyword 'reading', which names their column.")
    is_missing = np.isnan(rows.columns[READING])
    if is_missing.all():
        raise InputError(f"Every reading is missing from {quoted(gauge.column)}. Name another column.")
    if is_missing.any():
        where = str(RowError(np.flatnonzero(is_missing).tolist(), "", rows.row_name)).removeprefix("In ").rstrip(": ")
        rows = _noted(rows.changed(~is_missing), f"Left out, since the reading is missing: {where}.")
    refuse(rows, np.isinf(rows.columns[READING]), "the reading is infinite. Correct it.")
    is_start = rows.lower == 0
    if gauge.is_logged and is_start.any() and not (is_start.all() or rows.columns[READING][is_start].any()):
        rows = _noted(rows.changed(~is_start), "The readings at time 0 are all 0, by definition, and so are left out.")
    refuse(rows, gauge.is_logged & (rows.columns[READING] <= 0), "the reading has no logarithm. Fit it as it is.")
    return rows


def times_before(t: Array, unit: Array) -> dict[str, Array]:
    """Spans that differ only by rounding are made equal, so that a unit's terms can be summed before its effect."""
    before = previous(t, unit)
    mantissa, exponent = np.frexp(t - before)
    return {BEFORE: before, SPAN: np.ldexp(np.round(mantissa, 11), exponent)}


def in_sequence(listed: LifeData, gauge: Gauge) -> LifeData:
    """Every reading that there is, by unit and then by time, with the columns of this module."""
    rows = _listed_rows(listed, gauge)
    if rows.id is not None:
        rows = in_order(rows)
        rows.covariates[rows.id_column] = rows.id  # type: ignore[assignment]
    rows.listed = listed
    wear = gauge.wear(rows.columns[READING])
    unit = rows.columns.get(UNIT, np.arange(len(rows)))
    origin = wear[rows.lower == 0].mean() if (rows.lower == 0).any() else 0.0
    return rows.changed(**{WEAR: wear, **times_before(rows.lower, unit), WEAR_BEFORE: previous(wear, unit, origin)})


def without_given_starts(rows: LifeData, gauge: Gauge) -> LifeData:
    """Readings at time 0 that all agree are true by definition. Counted, they would make the errors look small."""
    is_start = rows.lower == 0
    starts = rows.columns[READING][is_start]
    if not len(starts) or np.ptp(starts) or (len(starts) == 1 and rows.columns[WEAR][is_start].any()):
        return rows
    note = f"The {len(starts):,} readings at time 0 are all {starts[0]:.10g}, by definition, and so are left out."
    return _noted(rows.changed(~is_start), note if len(starts) > 1 else "The reading at time 0 is left out.")


def noting_lone_readings(rows: LifeData, every: LifeData) -> LifeData:
    """`every` has the rows before any at time 0 were left out."""
    if UNIT not in rows.columns:
        return rows
    unit = rows.columns[UNIT]
    is_lone = first_rows(unit) & last_rows(unit)
    if is_lone.all():
        raise InputError(
            "Every unit has only one reading, so the units' differences cannot be told from the scatter of their "
            "readings. If a reading destroys its unit, leave the id out."
        )
    is_gone = first_rows(every.columns[UNIT]) & ~np.isin(every.columns[UNIT], unit)
    for source, chosen, what in (
        (rows, is_lone, "Only one reading was made of {}, which says little of its path."),
        (every, is_gone, "Only a reading at time 0 was made of {}, which is left out."),
    ):
        if names := [unit_name(source, row) for row in np.flatnonzero(chosen)[:_NAMED]]:
            more = [f"{chosen.sum() - _NAMED:,} more"] if chosen.sum() > _NAMED else []
            rows = _noted(rows, what.format("each of " * (len(names) > 1) + in_words(names + more)))
    return rows


def initial_wear(every: LifeData) -> float:
    """That of a typical unit when it was first read."""
    is_first = first_rows(every.columns[UNIT]) if UNIT in every.columns else every.lower == every.lower.min()
    return float(np.median(every.columns[WEAR][is_first]))


def direction_of(every: LifeData, gauge: Gauge) -> float:
    """1 if the readings rise to the limit, and -1 if they fall to it."""
    t = every.lower - every.lower.mean()
    wear = every.columns[WEAR] - every.columns[WEAR].mean()
    if not t.any():
        raise InputError("All the readings were made at one time, so they show no wear. Add others.")
    if not np.ptp(wear):
        raise InputError("All the readings are the same, so they show no wear. Check the column.")
    trend = t @ wear / np.sqrt(t @ t)
    is_clear = abs(trend) > _SIGNIFICANT * np.sqrt(max(wear @ wear - trend**2, 0.0) / len(t))
    start = initial_wear(every)
    side = np.sign(gauge.threshold - start)
    if not side or (is_clear and side != np.sign(trend)):
        way, where = ("rise", "above") if trend > 0 else ("fall", "below")
        raise InputError(
            f"The limit of {gauge.limit:.10g} is on the wrong side: the readings start at about "
            f"{gauge.reading(start):.4g} and {way}, so they never reach it. Give a limit {where} that, in "
            "the unit of their column."
        )
    return float(side)
