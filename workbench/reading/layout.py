"""The parts of a table: a title, a header, the units' rows, and totals or footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from lifebayes.models.errors import InputError, quoted
from lifebayes.reading.dates import is_date
from lifebayes.reading.numbers import is_number
from lifebayes.reading.options import Options, series
from lifebayes.reading.status import is_status
from lifebayes.reading.table import MISSING, Column, Row, Table, check_size
from lifebayes.reading.vocabulary import RUNNING, UNITS, date_role_of, legend, meaning, role_of, words

HEAD = 100  # rows within which the header is looked for
_DIGITS = re.compile(r"[-+<>(]?[.,]?\d[\W\d_]*(?:[^\W\d_][\W\d_]*)?")
_FORMULA = re.compile(r"=|#[A-Z/0]+[!?]?$")  # or its error, such as #N/A
_TOTAL = re.compile(r"(?i)(sub|grand)?[- ]?totals?:?")
_SUMMARY = re.compile(
    r"(?i)((sub|grand)?[- ]?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum|count|mtbf|mttf|"
    r"std|stdev|sd|n|المجموع|итого)( [^\d:=]*|\.)?([:=].*)?"
)
_ALSO_NAMES = {"n", "sd", "min", "max", "average", "std"}  # of a site or a grade, if an earlier row has it too
_REMARK = re.compile(r"(?i)[*#†+] ?[^\W\d]|(sources?|notes?|exported|generated|printed|prepared|page|end)\b|\(\d+ rows")


@dataclass
class Body:
    """The units' rows. `header` is empty if there is none."""

    header: list[str]
    rows: Sequence[Row]
    lines: list[int]
    around: str
    """The text above and below."""

    def columns(self) -> list[Column]:
        """Those with a header or a value."""
        width = max(map(len, self.rows))
        check_size(len(self.rows), len(self.rows) * max(width, len(self.header)))
        columns = (
            Column(header, index + 1, [row[index] if index < len(row) else "" for row in self.rows])
            for header, index in zip(self.header + [""] * width, range(max(width, len(self.header))), strict=False)
        )
        return [column for column in columns if column.header or any(column.cells)]


def is_value(text: str) -> bool:
    """Whether a cell is a number or a date, or is one mistyped."""
    return bool(_DIGITS.fullmatch(text[:100])) or is_number(text) or is_date(text)


def filled(row: Row) -> list[str]:
    return [text for text in row if text]


def named_header(rows: Sequence[Row], options: Options) -> int | None:
    """The row, before the data, that names most roles, a time or a date among them."""
    given = {name.casefold() for name in options.columns.values() if name and not name.isdigit()}
    best, found = (0, 0, 0), None
    for index, row in enumerate(rows[:HEAD]):
        cells = filled(row)[:1000]
        if (is_number(cells[0]) and (index or len(cells) > 1)) or (best[1] and is_date(cells[0])):
            break
        chosen = sum(text.casefold() in given for text in cells)
        roles = {role for text in cells for role in (role_of(text)[0], date_role_of(text)) if role}
        if chosen or (roles & {"time", "lower", "upper", "start"} and not any(map(is_value, cells))):
            score = (chosen, len(cells) > 1, sum(bool(role_of(text)[0] or date_role_of(text)) for text in cells))
            if score >= best and (found is None or not (row == rows[found] or _is_units(row))):
                best, found = score, index
    return found


def _is_units(row: Row) -> bool:
    """Whether a row only adds to the header above it, as "(h)" does."""
    return all(
        text.lower() in UNITS or re.fullmatch(r"[(\[]\D*[)\]]|-|(?i:units?|kg|mm|°?c|v|%)", text)
        for text in filled(row)
    )


def _gives_units(header: list[str], row: Row) -> bool:
    """A lone S or D under a status is a unit with no time, and not seconds or days."""
    under = [name for name, text in zip(header, row, strict=False) if words(text)]
    return _is_units(row) and any(role_of(name)[0] in ("time", "lower", "upper") for name in under)


def find_header(rows: Sequence[Row], options: Options) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the first row of data."""
    named = named_header(rows, options)
    start = 0 if named is None else named + 1
    first = next((index for index in range(start, min(len(rows), HEAD)) if _holds_data(rows[index])), None)
    if named is not None and (first is None or len(filled(rows[named])) > 1):
        return named, start
    if not first:
        return None, 0
    if named is None:
        # Pairs such as "Operator, Smith" above a wider table are part of its title.
        width = len(filled(rows[min(len(rows), HEAD) // 2]))
        wide = (index for index in range(first, min(len(rows), HEAD)) if not any(map(is_value, rows[index])))
        later = next((index for index in wide if len(filled(rows[index])) >= max(width, 3)), None)
        if later is not None and all(len(filled(row)) <= 2 for row in rows[:later]):
            return later, later + 1
    if named is not None and (first == start or _is_units(rows[start]) or len(filled(rows[first - 1])) == 1):
        return named, start
    return first - 1, first


def _holds_data(row: Row) -> bool:
    return any(map(is_value, row)) or all(text.lower() in MISSING | {"inf"} or _FORMULA.match(text) for text in row)


def body_of(table: Table, options: Options, notes: list[str]) -> Body:
    rows = table.rows
    if not rows:
        raise InputError("It is empty. It needs a time for each unit, as under the header time,event.")
    at, first = find_header(rows, options)
    header = [] if at is None else [" ".join(text.split()) for text in rows[at]]
    if header and first < len(rows) and _gives_units(header, rows[first]):
        pairs = zip_longest(header, rows[first], fillvalue="")
        header = [f"{name} ({unit.strip('()[]')})" if words(unit) else name for name, unit in pairs]
        first += 1
    title, last = rows[: at or 0], len(rows)
    for index, cells in enumerate(map(filled, title)):
        if len(cells) >= len(filled(header)) and (is_number(cells[0]) or sum(map(is_value, cells)) > 1):
            raise InputError(f"{_place(table, index)} holds data above the header. Move it below, or remove it.")
    while last > max(first + 1, len(rows) - HEAD) and (table.place or len(header) > 1) and _is_foot(rows[last - 1]):
        label = rows[last - 1][0]
        if label.lower() in _ALSO_NAMES and any(row[0] == label for row in rows[first : last - 1]):
            break
        last -= 1
    if first == last:
        raise InputError("It has a header and no units. Add a row for each unit.")
    _check_between(table, header, first, last)
    for side, skipped in (("above", title), ("below", rows[last:])):
        if skipped:
            notes.append(f"Skipped {side} the data: {series((quoted(_text(row)) for row in skipped), 4)}.")
    around = "\n".join(map(_text, title + rows[last:]))
    return Body(header, rows[first:last], table.lines[first:last], around)


def _text(row: Row) -> str:
    return ", ".join(filled(row))[:1000]


def _place(table: Table, index: int) -> str:
    return f"{(table.place or 'row').capitalize()} {table.lines[index]}"


def _is_foot(row: Row) -> bool:
    """Whether a last row is a total or a footnote. One that may tell of more units is neither, and is refused later."""
    cells, text = filled(row), _text(row)
    if _FORMULA.match(cells[0]):
        return False
    if "=" in text and legend(text) and not is_number(cells[0]):
        return True
    if len(cells) > 1 and any(meaning(cell) is not None for cell in cells[1:]):
        return False
    if _SUMMARY.fullmatch(cells[0][:200]) or (len(cells) > 1 and _TOTAL.fullmatch(cells[-1])):
        return True
    if re.search(r"\d", text) and not RUNNING.isdisjoint(words(text)):
        return False
    if _REMARK.match(cells[0]):
        return len(cells) == 1 or bool(re.search("[: ]", cells[0]))
    prose = len(words(cells[0])) > 1 and cells[0].lower() not in MISSING
    return prose and not any(is_value(cell) or is_status(cell) for cell in cells)


def _check_between(table: Table, header: list[str], first: int, last: int) -> None:
    """Refuse a total among the units, and a row whose cells have slid out from under their headers."""
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    loose = len(filled(header)) > 1 and table.delimiter in (",", " ")
    for index in range(first, last):
        row = table.rows[index]
        label = row[0] or filled(row)[0]
        if label[-1] in "lLsS:" and _TOTAL.fullmatch(label):
            raise InputError(f"{_place(table, index)} is a total among the units. Remove it.")
        if not loose or len(row) == named:
            continue
        if table.delimiter == " ":
            raise InputError(
                f"{_place(table, index)} has {len(row)} values for {named} headers. Separate them with commas or tabs."
            )
        spilt = any(is_value(text) or is_status(text) for text in filled(row[len(header) :]))
        split = len(row) > len(header) == len(table.rows[first]) and re.search(r"(^|,)\d{1,3},\d{3}\b", ",".join(row))
        if spilt or split:
            raise InputError(
                f"{_place(table, index)} has more values than the header has names. "
                "Name every column, and put quotes around a number that holds a comma."
            )
