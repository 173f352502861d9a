"""Numbers as people write them: either decimal mark, thousands separators, a unit, or a survivor's +."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data import RowError
from lifebayes.models.errors import InputError, quoted
from lifebayes.reading.options import flag
from lifebayes.reading.table import MISSING, Column, Stored
from lifebayes.reading.vocabulary import UNITS, unit_of

_GROUPING = " \u00a0\u202f\u2009'’٬"
_LONGEST = 400  # characters; no number is longer, and the patterns need not try


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_GROUPING}])(?:\d\d\1)*\d{{3}}(?:\1\d{{3}})*"  # 1,23,456 is Indian
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}٫]\d*)?|[{decimal}٫]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_BARE = {
    decimal: str.maketrans(dict.fromkeys(_GROUPING + thousands, "") | {decimal: ".", "٫": "."})
    for decimal, thousands in (".,", ",.")
}
_PARTS = re.compile(r"([>≥]=?)?\s*([-+]?[.,٫]?\d(?:.*\d)?[.,]?)\s*([+*]?)\s*([^\W\d]*)\.?\s*([+*]?)")
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PER_HOUR = {"seconds": 3600, "minutes": 60, "hours": 1, "days": 1 / 24, "weeks": 1 / 168}
_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Numbers:
    values: Array
    marked: Array
    """Which cells were written as a survivor's: 120+, 120* or >120."""
    unit: str | None


def marks_fitting(text: str) -> list[str]:
    """The decimal marks under which a cell is a number."""
    parts = _PARTS.fullmatch(text) if len(text) < _LONGEST else None
    if not parts or (parts[4] and parts[4].lower() not in UNITS):
        return []
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(parts[2])]


def is_number(text: str) -> bool:
    return bool(marks_fitting(text)) or (len(text) < _LONGEST and bool(_DURATION.fullmatch(text)))


def _punctuated(columns: Iterable[Column]) -> Iterator[tuple[str, list[str]]]:
    for column in columns:
        for text in column.cells:
            if ("," in text or "." in text) and not isinstance(text, Stored) and (marks := marks_fitting(text)):
                yield text, marks


def decimal_mark(used: list[Column], others: list[Column], counts: Column | None, delimiter: str) -> str:
    """The mark that the file's own cells settle. Those in use are asked first."""
    doubtful = set()
    for text, marks in _punctuated(used):
        if len(marks) == 1:
            return marks[0]
        doubtful.add(text)
    if not doubtful:
        return "."
    commas = sorted(text for text in doubtful if "," in text)
    if not commas and delimiter != ";" and not _points_may_group(used, counts, doubtful, delimiter):
        return "."
    shown = {marks[0] for _, marks in _punctuated(others) if len(marks) == 1}
    # A count is whole, so the mark in 1,234 units can only group.
    shown |= {"." if "," in text else "," for text, _ in _punctuated([counts] if counts else []) if text[-3:] != "000"}
    if len(shown) == 1:
        return shown.pop()
    example = commas[0] if commas else min(doubtful)
    raise InputError(
        f"The mark in {quoted(example)} may separate thousands or decimals, and no other cell tells which. "
        f"Give the decimal mark: {flag('decimal', 'point')} or --decimal comma."
    )


def _points_may_group(used: list[Column], counts: Column | None, doubtful: set[str], delimiter: str) -> bool:
    """Whether values such as 1.150 stand beside values such as 450, as thousands would."""
    if delimiter == "," and not any(text.endswith("0") for text in doubtful):
        return False
    cells = (text.rstrip("+*") for column in used if column is not counts for text in column.cells)
    return any(len(text) == 3 and text.isdigit() for text in cells)


def first_grouped(columns: list[Column], decimal: str) -> str | None:
    """A cell with a thousands separator."""
    marks = _GROUPING + ("," if decimal == "." else ".")
    for column in columns:
        if re.search(f"[{marks}]", "".join(column.cells)):
            typed = (text for text in column.cells if not isinstance(text, Stored))
            if found := next(filter(re.compile(rf"\d[{marks}]\d{{3}}").search, typed), None):
                return found
    return None


def numbers(column: Column, role: str, decimal: str) -> Numbers:
    """A column's values, with NaN for a missing one."""
    cells, unit = column.cells, unit_of(column.header)
    if not re.search(r"[^-+0-9.eE]" if decimal == "." else r"[^-+0-9]", "".join(cells)):
        with suppress(ValueError):
            return Numbers(np.array([float(text or "nan") for text in cells]), np.zeros(len(cells), bool), unit)
    values, marked, kinds = [], [], set()
    for row, text in enumerate(cells):
        parsed = _parse(text, decimal, unit)
        if parsed is None:
            raise RowError([row], _not_a_number(role, text, decimal))
        value, plus, kind = parsed
        values.append(value)
        marked.append(plus)
        if math.isfinite(value) and value:
            kinds.add(kind or unit)
        if len(kinds) > 1 or (unit and kind and kind != unit):
            raise RowError([row], f"{quoted(text)} is not in the unit of the rest of {column}. Use one unit for all.")
    return Numbers(np.array(values), np.array(marked, bool), kinds.pop() if kinds else unit)


def _parse(text: str, decimal: str, unit: str | None) -> tuple[float, bool, str | None] | None:
    """A cell's value, whether it marks a survivor, and the unit that it names."""
    if isinstance(text, Stored):
        return float(text), False, None
    if len(text) >= _LONGEST:
        return None
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_BARE[decimal])), False, None
    if text.lower() in MISSING:
        return math.nan, False, None
    if text.lower().lstrip("+") in ("inf", "infinity", "∞"):
        return math.inf, False, None
    # Without its seconds, 12:30 could be minutes and seconds, unless the header says hours.
    if (clock := _DURATION.fullmatch(text.removesuffix("+"))) and (clock[3] or unit == "hours"):
        hours = float(clock[1]) + float(clock[2]) / 60 + float(clock[3] or 0) / 3600
        unit = unit if unit in _PER_HOUR else "hours"
        return hours * _PER_HOUR[unit], text.endswith("+"), unit
    parts = _PARTS.fullmatch(text)
    if not parts or not _NUMBER[decimal].fullmatch(parts[2]):
        return None
    # 120S may be a suspension as well as seconds.
    if parts[4] and (parts[4].lower() not in UNITS or (parts[4].lower() == "s" and unit != "seconds")):
        return None
    return (
        float(parts[2].translate(_BARE[decimal])),
        bool(parts[1] or parts[3] or parts[5]),
        UNITS.get(parts[4].lower()),
    )


def _not_a_number(role: str, text: str, decimal: str) -> str:
    fault = f"{role} is {quoted(text)}, which is not a number"
    if text.startswith(("#", "=")):
        return f"{fault}. Mend the formula, recalculate the sheet and save it again."
    if (marks := marks_fitting(text)) and decimal not in marks:
        cure = flag("decimal", _NAMES[marks[0]])
        return f"{fault} with a decimal {_NAMES[decimal]}. Use one mark throughout, or give {cure}."
    return f"{fault}. Write it like 1250{decimal}5."
