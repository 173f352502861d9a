"""Readings of wear: a row for each, or a sheet with a column for each unit."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.column_names import column_named, columns_among
from lifebayes.models.data.life_data import READING, LifeData, RowError, ends_from_events, refuse_rows
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.life_data import covariates, measures
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Ambiguous, Answers, Question, naming
from lifebayes.readers.roles import pooling
from lifebayes.readers.roles.ages import ask_for, could_be_ages
from lifebayes.readers.roles.histories import names_units
from lifebayes.readers.roles.reading import Reading
from lifebayes.readers.tables.table import table_of
from lifebayes.readers.values import headers, numbers
from lifebayes.readers.values.cells import Cells, Rows, filled
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.numbers import is_value

WIDE = "wide"
_LOTS = {"lot", "batch"}
_NO_UNIT = {"mean", "average", "avg", "median", "min", "max", "sd", "std", "total", "limit", "threshold", "spec"}
_SEVERAL = 3  # readings of a unit, for a pattern to be more than chance


def _upright(cells: Cells, options: Options) -> tuple[Cells, Options]:
    """A sheet with a row for each unit, and the times as its headers, is turned."""
    first, *times = cells.rows.head[0] if cells.rows.head else [""]
    is_turned = not (is_value(first) or headers.names_a_time(first)) and len(times) > 1 and all(map(is_value, times))
    if not is_turned or (np.diff([numbers.rough_value(x, options.decimal or ".") for x in times]) <= 0).any():
        return cells, options
    columns = list(zip_longest(["time", *times], *cells.rows.take(slice(1, None)), fillvalue=""))
    cells.notes.append("Took each row as a unit, and the headers as the times.")
    return replace(cells, rows=Rows.of(columns, range(1, len(columns) + 1)), place="column"), replace(
        options, layout=WIDE
    )


def _with_header(cells: Cells, options: Options) -> Cells:
    """A header may be a time and then numbers, which name the units."""
    for first, *others in map(filled, cells.rows.head):
        if not is_value(first) and 2 * sum(map(is_value, others)) > max(len(others), 2) and headers.names_a_time(first):
            return table_of(cells, replace(options, columns={"time": first}))
        if is_value(first):
            break
    named = {READING: options.reading} if isinstance(options.reading, str) else {}
    return table_of(cells, replace(options, columns=options.columns | named))


def _has(table: Cells, name: object) -> bool:
    return isinstance(name, str) and bool(columns_among([name], table.header) or name.isdecimal())


def _take_time(reading: Reading) -> Column:
    known = reading.known("time") or [x for x in reading.free if x.is_numeric and headers.names_a_time(x.header)]
    reading.settle("time", known or ([x for x in reading.free if could_be_ages(x)] if len(reading.free) == 1 else []))
    if not (reading.has("time") or reading.questions):
        ask_for(reading, "time", [column for column in reading.free if column.is_numeric][:8])
    _stop_if_asked(reading)
    return reading.roles["time"]


def _stop_if_asked(reading: Reading) -> None:
    if reading.questions:
        raise Ambiguous(reading.questions, [column.preview() for column in reading.columns])


def _numbers(column: Column, decimal: str) -> Array:
    values, marked, _ = measures.measures(column, "the reading", decimal, is_time=False)
    refuse_rows(marked, "the reading is only a bound. Give the number that was read, or leave the cell empty.")
    return values


def _ask_about_units(reading: Reading, time: Column) -> None:
    """Units that are read again and again must not pass for specimens that were each destroyed."""
    for column in reading.free + reading.conditions if reading.is_open("id") else []:
        rows = np.bincount(column.places)
        is_label = not column.said & (headers.MEASURES | headers.GROUPS) and (column.is_whole or not column.is_numeric)
        is_once_each = len(np.unique(column.places + 1j * time.values)) == len(column)
        if rows.max() > 1 and (names_units(column) or (is_label and is_once_each and np.median(rows) >= _SEVERAL)):
            answers = {"it names the units": {"id": column.name}, "each reading destroyed its unit": naming(id=None)}
            reading.ask(f"{column} repeats, as the name of a unit that is read again would.", [], ["id"], answers)
    if reading.is_open("id") and time.is_rising:
        reading.notes.append(
            "Each reading is taken to be of another unit. If they are one unit's, add a column of units."
        )
    _stop_if_asked(reading)


def _refuse_reused_names(reading: Reading, time: Column) -> None:
    """Numbers that start again in each lot would make one unit of several."""
    if not (unit := reading.roles.get("id")):
        return
    pairs = np.unique(unit.places + 1j * time.values, return_inverse=True)[1]
    suspects = [x for x in reading.free if x.said & headers.GROUPS] + [x for x in reading.used if x.said & _LOTS]
    for column in suspects if pairs.max() + 1 < len(pairs) else []:
        if len(np.unique(pairs + 1j * column.places)) == len(pairs):
            raise InputError(
                f"A name in {unit} has several readings at one time, which {column} tells apart. If those are "
                "different units, give each a name of its own. If they are one, remove that column."
            )


def _long(table: Cells, options: Options) -> tuple[LifeData, Reading]:
    reading = Reading(table, options, options.columns)
    by_key = {column.key: column for column in reading.columns}
    name = str(options.reading)
    gauge = next((x for x in reading.columns if str(x.position) == name), None) or by_key[column_named(name, by_key)]
    reading.free = [column for column in reading.free if column is not gauge]
    _ask_about_units(reading, time := _take_time(reading))
    reading.notes += [f"Took {time} as the time."] * (time.header.lower() != "time")
    _refuse_reused_names(reading, time)
    times, values = _measured(reading, time, [gauge])
    reading.notes += pooling.leftover_notes(reading.free, [])
    covariates.keep_covariates(reading, [*reading.free, *filter(None, [reading.roles.get("id")])])
    data = LifeData(times, id=reading.units, discrete=True).changed(**{READING: values[0]})
    data.covariates, data.spellings, data.row_names = reading.covariates, reading.spellings, reading.row_names
    data.categories = {key: levels for key, levels in table.categories.items() if key in data.covariates}
    data.id_column = reading.roles["id"].key if reading.has("id") else data.id_column
    return data, reading


def _measured(reading: Reading, time: Column, gauges: list[Column]) -> tuple[Array, Array]:
    """The times, and (gauge, row) readings."""
    reading.decimal = decimal = measures.decimal_mark(reading, [time, *gauges], [])
    try:
        if time.has_dates:
            raise InputError(f"{time} holds dates. Give each reading's time since its unit was new.")
        times, _, reading.unit = measures.measures(time, "the time", decimal)
        ends_from_events(times, None)
        return times, np.array([_numbers(column, decimal) for column in gauges])
    except RowError as error:
        raise RowError(error.rows, error.fault, reading.row_names.__getitem__) from None


def _wide(table: Cells, options: Options) -> tuple[LifeData, Reading]:
    name = options.columns.get("id") or next(iter(options.covariates), LifeData.id_column)
    if others := [each for each in options.covariates if each != name]:
        raise InputError(f"It has no column {quoted(others[0])}. With covariates, give each reading its own row.")
    reading = Reading(table, replace(options, covariates=()), {k: x for k, x in options.columns.items() if k != "id"})
    time = _take_time(reading)
    units = [column for column in reading.free if column.header]
    stems = {re.sub(r"\d+|\b\w\b|\W|_", "", column.header.lower().replace("_", " ")) for column in units}
    odd = [column for column in units if column.said & (_NO_UNIT | headers.MEASURES)]
    if time.is_rising and 0 < 2 * len(odd) < len(units):
        raise InputError(f"It seems to have a column for each unit, but {odd[0]} is no unit. Remove that column.")
    is_plain = time.is_rising and len(units) > 1 and len(stems) == 1
    if options.layout != WIDE and not is_plain:
        answers: Answers = {f"{x} holds the readings": {READING: x.name} for x in units if x.is_numeric}
        answers |= {"each column holds one unit's readings": {"layout": WIDE}} if time.is_rising else {}
        missing = [each for each in (options.reading, options.columns.get("id")) if isinstance(each, str)]
        doubt = f"It has no column {quoted(missing[0])}." if missing else "No column is named as the reading."
        reading.questions.append(Question(doubt, answers))
        _stop_if_asked(reading)
    times, values = _measured(reading, time, units)
    reading.notes.append(f"Took {time} as the time, and each of the {len(units):,} other columns as a unit.")
    names = np.repeat([column.key for column in units], len(times))
    is_read = ~np.isnan(values.ravel())
    data = LifeData(np.tile(times, len(units)), id=names, covariates={name: names}, discrete=True)
    data.row_names = replace(reading.row_names, origins=np.tile(np.arange(len(times)), len(units)))
    data.id_column = name
    reading.notes += [f"The {(~is_read).sum():,} empty cells are left out."] * (not is_read.all())
    return data.changed(is_read, **{READING: values.ravel()[is_read]}), reading


def readings_data(cells: Cells, options: Options) -> LifeData:
    if options.columns.keys() - {"time", "id"} or options.layout not in (None, WIDE):
        raise InputError("Readings have a time and an id, and no other role or layout but wide. Leave the others out.")
    cells, options = _upright(cells, options)
    table = _with_header(cells, options)
    is_long = options.layout != WIDE and _has(table, options.reading)
    data, reading = _long(table, options) if is_long else _wide(table, options)
    data.unit = reading.unit
    return data
