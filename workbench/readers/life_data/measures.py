"""The numbers in the columns that have roles: the decimal mark that the cells settle, their values, and their unit."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import RowError, refuse_rows
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.questions import Question, flag, series
from lifebayes.readers.roles.reading import AGES, DATES, OUTCOMES, STATUS, TALLIES, Reading
from lifebayes.readers.values import Column, headers, marks_fitting, numbers
from lifebayes.readers.vocabulary import UNITS

_NAMES = {".": "point", ",": "comma"}
_LARGEST_LOGARITHM = 40  # larger "log hours" come from a logbook
_TIMES = (*AGES, "entry", "truncation", "exposure")
_SPOKEN = {"lower": "lower end", "upper": "upper end", "entry": "age at entry", "at-risk": "number at risk"}


def measure(reading: Reading, is_lists: bool) -> Array:
    """Fill in its values, unit and decimal mark. Returns which times were written as a survivor's: 120+ or >120."""
    coded = {*STATUS, *DATES, "id"} | (set() if reading.has(*TALLIES) else {"left-censored"})
    coded |= {"entry"} if reading.has("entry") and reading.roles["entry"].has_dates else set()
    numeric = {role: column for role, column in reading.roles.items() if role not in coded}
    spoken = {role: f"{role}' times" for role in OUTCOMES[:2]} if is_lists else _SPOKEN
    if taken := [f"{x} as the {spoken.get(role, role)}" for role, x in numeric.items() if x.header.lower() != role]:
        reading.notes.append(f"Took {series(taken)}.")
    if "time" in numeric and numeric["time"].has_spans and not reading.has("lower", "upper"):
        numeric["lower"], numeric["upper"] = _ends_of_spans(numeric.pop("time"))
    timed = [column for role, column in numeric.items() if role in _TIMES or (is_lists and role in OUTCOMES)]
    counts = [column for column in numeric.values() if column not in timed]
    decimal = decimal_mark(reading, timed, counts)
    reading.decimal = decimal if _typed(numeric.values()) else None
    reading.notes += ["The decimal mark is a comma."] if decimal == "," else []
    if grouped := [text for column in numeric.values() for text in column.typed_with("," if decimal == "." else ".")]:
        reading.notes.append(f"In numbers such as {grouped[0]}, the separator marks thousands.")
    survivors, units = np.zeros(1, bool), set()
    for role, column in numeric.items():
        reading.values[role], marked, unit = measures(column, role, decimal)
        if role == ("survivors" if is_lists else None if reading.has(*TALLIES) else "time"):
            survivors = marked
        else:
            refuse_rows(marked, f"{role} is marked as a survivor's time. Write a plain number.")
        units |= {unit} if unit and column in timed else set()
    if "entry" in numeric and re.search(r"(?i)trun|^tl$", numeric["entry"].header):  # with none, watched from new
        reading.values["entry"] = np.nan_to_num(reading.values["entry"], nan=0, neginf=0, posinf=np.inf)
    for column in reading.free if timed else []:
        if column.said & {"unit", "units", "uom"} and all(text.lower() in UNITS for text in column.sample):
            units |= {UNITS[text.lower()] for text in column.sample}
    if len(units) > 1:
        raise InputError(f"Its times are in {series(sorted(units))}. Convert them to one unit.")
    reading.unit = next(iter(units), None)
    return survivors


def _ends_of_spans(time: Column) -> tuple[Column, Column]:
    """Of times such as 100-200, <50 or 300+."""
    spans = [numbers.span_of(x) or (x.strip(">≥=+* "), x if x.strip(">≥+*") == x else "") for x in time.distinct]
    ends = (pa.array(texts).take(time.places) for texts in zip(*spans, strict=True))
    lower, upper = (Column(time.header, time.position, texts, time.stored, time.decimal) for texts in ends)
    wide = np.flatnonzero(lower.values < upper.values)
    if len(wide) > 2 and lower.is_whole and (lower.values[wide[1:]] - upper.values[wide[:-1]] == 1).all():
        raise InputError(f"The intervals in {time} have gaps, as 0-9 and 10-19 do. Make them meet, as in 0-10, 10-20.")
    return lower, upper


def decimal_mark(reading: Reading, measured: list[Column], counts: list[Column]) -> str:
    """That of these columns, as the user or the file's own cells settle it. Theirs are asked first."""
    doubtful = []
    for text in [] if reading.options.decimal else _typed(measured + counts):
        if len(marks := marks_fitting(text)) == 1:
            return marks[0]
        doubtful += [text] if marks else []
    commas, delimiter = [text for text in doubtful if "," in text], reading.table.delimiter
    if not doubtful or (not commas and delimiter != ";" and not _points_may_group(measured, doubtful, delimiter)):
        return reading.options.decimal or "."
    shown = {marks[0] for marks in map(marks_fitting, _typed(reading.free + reading.used)) if len(marks) == 1}
    shown |= {"." if "," in text else "," for text in _typed(counts) if text[-3:] != "000"}  # a count is whole
    if len(shown) == 1:
        return shown.pop()
    doubt = f"The mark in {quoted((commas or doubtful)[0])} may separate thousands or decimals. No other cell tells."
    raise Question(doubt, {f"the decimal mark is a {name}": {"decimal": name} for name in _NAMES.values()})


def _typed(columns: Iterable[Column]) -> list[str]:
    return [text for column in columns for mark in _NAMES for text in column.typed_with(mark)]


def _points_may_group(columns: list[Column], doubtful: list[str], delimiter: str) -> bool:
    """Whether values such as 1.150 stand beside values such as 450, as thousands would."""
    could = delimiter != "," or any(text.endswith("0") for text in doubtful)
    return could and any(pc.match_substring_regex(column.texts, r"^\d{3}[+*]?$").true_count for column in columns)


def measures(column: Column, role: str, decimal: str, is_time: bool = True) -> tuple[Array, Array, str | None]:
    """A column's values, with NaN for a missing one; which of them are marked as survivors'; and their unit."""
    if is_time and column.speaks_of("a logarithm") and (column.present < _LARGEST_LOGARITHM).all():
        cure = "Undo the logarithm, and head the column with the unit alone. For plain times, change only the header."
        raise InputError(f"{column} holds logarithms, but a fit needs the times themselves. {cure}")
    unit = headers.unit_of(column.header)
    if (plain := column.plain_numbers(decimal)) is not None:
        return plain, np.zeros(len(column), bool), unit
    found, units = [], {unit} if unit else set()
    for place, (text, parsed) in enumerate(zip(column.distinct, column.parsed(decimal, unit), strict=True)):
        if parsed is None:
            raise RowError(column.rows_of(place), f"{role} is {quoted(text)}, which is {_no_number(text, decimal)}")
        units |= {parsed[2] or unit or ""} if math.isfinite(parsed[0]) and parsed[0] else set()
        if len(units) > 1:
            raise RowError(column.rows_of(place), f"{quoted(text)} is not in the unit of the rest. Use one unit.")
        found.append(parsed[:2])
    values, marked = np.array(found, float)[column.places].T
    return values, marked > 0, next(iter(units), None) or None


def _no_number(text: str, decimal: str) -> str:
    if text.startswith(("#", "=")):
        return "not a number. Mend the formula, recalculate the sheet and save it again."
    if (marks := marks_fitting(text)) and decimal not in marks:
        cure = f"Use one mark throughout, or give {flag(decimal=_NAMES[marks[0]])}."
        return f"not a number with a decimal {_NAMES[decimal]}. {cure}"
    return f"not a number. Write it like 1250{decimal}5."
