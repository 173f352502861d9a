"""A column's numbers: the decimal mark that the cells settle, their values, and their unit."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import RowError
from lifebayes.models.errors import quoted
from lifebayes.readers.options import Question, flag
from lifebayes.readers.values.cells import Stored
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.headers import multiple_in, unit_of
from lifebayes.readers.values.numbers import GROUPING, marks_fitting, parse, plain_numbers

_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Measures:
    values: Array
    marked: Array
    """Which cells were written as a survivor's: 120+, 120* or >120."""
    unit: str | None


def decimal_mark(times: list[Column], counts: list[Column], others: list[Column], delimiter: str) -> str:
    """The mark that the file's own cells settle. Those in use are asked first."""
    doubtful = set()
    for text, marks in _punctuated(times + counts):
        if len(marks) == 1:
            return marks[0]
        doubtful.add(text)
    commas = sorted(text for text in doubtful if "," in text)
    if not doubtful or (not commas and delimiter != ";" and not _points_may_group(times, doubtful, delimiter)):
        return "."
    shown = {marks[0] for _, marks in _punctuated(others) if len(marks) == 1}
    # A count is whole, so the mark in 1,234 units can only group.
    shown |= {"." if "," in text else "," for text, _ in _punctuated(counts) if text[-3:] != "000"}
    if len(shown) == 1:
        return shown.pop()
    example = commas[0] if commas else min(doubtful)
    decimal, other = ("comma", "point") if commas else ("point", "comma")
    # Three decimals in every time are likelier than thousands only where no time is a small whole number.
    is_decimal = delimiter == ";" and bool(commas) and not _has_hundreds(times)
    raise Question(
        f"The {decimal} in {quoted(example)} may separate thousands or decimals, and no other cell tells which.",
        {"it marks thousands": {"decimal": other}, "it is the decimal mark": {"decimal": decimal}},
        "it is the decimal mark" if is_decimal else None,
    )


def shows_a_mark(columns: Iterable[Column]) -> bool:
    return any(_punctuated(columns))


def _punctuated(columns: Iterable[Column]) -> Iterator[tuple[str, list[str]]]:
    for column in columns:
        for text in column.cells:
            if ("," in text or "." in text) and not isinstance(text, Stored) and (marks := marks_fitting(text)):
                yield text, marks


def _has_hundreds(times: list[Column]) -> bool:
    cells = (text.rstrip("+*") for column in times for text in column.cells)
    return any(len(text) == 3 and text.isdigit() for text in cells)


def _points_may_group(times: list[Column], doubtful: set[str], delimiter: str) -> bool:
    """Whether values such as 1.150 stand beside values such as 450, as thousands would."""
    return (delimiter != "," or any(text.endswith("0") for text in doubtful)) and _has_hundreds(times)


def first_grouped(columns: list[Column], decimal: str) -> str | None:
    """A cell with a thousands separator."""
    marks = GROUPING + ("," if decimal == "." else ".")
    for column in columns:
        if re.search(f"[{marks}]", "".join(column.cells)):
            typed = (text for text in column.cells if not isinstance(text, Stored))
            if found := next(filter(re.compile(rf"\d[{marks}]\d{{3}}").search, typed), None):
                return found
    return None


def measures(column: Column, role: str, decimal: str) -> Measures:
    """A column's values, with NaN for a missing one."""
    cells, multiple = column.cells, multiple_in(column.header)
    unit = unit_of(column.header)
    if unit and multiple:
        unit = f"{multiple} {unit}"
    if (plain := plain_numbers(cells, decimal)) is not None:
        return Measures(plain, np.zeros(len(cells), bool), unit)
    values, marked, kinds = [], [], set()
    for row, text in enumerate(cells):
        parsed = parse(text, decimal, unit)
        if parsed is None:
            raise RowError([row], _not_a_number(role, text, decimal))
        value, plus, kind = parsed
        values.append(value)
        marked.append(plus)
        if math.isfinite(value) and value:
            kinds.add(kind or unit)
        if len(kinds) > 1 or (unit and kind and kind != unit):
            raise RowError([row], f"{quoted(text)} is not in the unit of the rest of {column}. Use one unit for all.")
    return Measures(np.array(values), np.array(marked, bool), kinds.pop() if kinds else unit)


def _not_a_number(role: str, text: str, decimal: str) -> str:
    fault = f"{role} is {quoted(text)}, which is not a number"
    if text.startswith(("#", "=")):
        return f"{fault}. Mend the formula, recalculate the sheet and save it again."
    if (marks := marks_fitting(text)) and decimal not in marks:
        cure = flag("decimal", _NAMES[marks[0]])
        return f"{fault} with a decimal {_NAMES[decimal]}. Use one mark throughout, or give {cure}."
    return f"{fault}. Write it like 1250{decimal}5."
