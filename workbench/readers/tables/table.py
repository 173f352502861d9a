"""The parts of a table: a title, a header, the units' rows, and totals or footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest

from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import Options, series
from lifebayes.readers.tables.row_names import row_label
from lifebayes.readers.values.cells import HEAD, MISSING, Cells, Row, Stored, check_size, filled
from lifebayes.readers.values.columns import Column, columns_of
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.headers import date_role_of, multiple_in, outcome_of, role_of, unit_of
from lifebayes.readers.values.numbers import is_number, marks_fitting, span_of
from lifebayes.readers.values.status import is_status
from lifebayes.readers.values.vocabulary import RUNNING, UNITS, legend, meaning, words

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
class Table:
    """The units' rows. `header` is empty if there is none. The last three fields are those of the cells."""

    header: list[str]
    rows: Sequence[Row]
    lines: list[int]
    around: str
    """The text above and below."""
    place: str
    delimiter: str
    epoch: int

    def columns(self, decimal: str | None) -> list[Column]:
        """Those with a header or a value."""
        width = max(len(self.header), *map(len, self.rows))
        check_size(len(self.rows), len(self.rows) * width)
        marks = (marks_fitting(text) for row in self.rows[:HEAD] for text in row[:HEAD] if not isinstance(text, Stored))
        decimal = decimal or next((each[0] for each in marks if len(each) == 1), "," if self.delimiter == ";" else ".")
        return columns_of(self.header + [""] * (width - len(self.header)), self.rows, decimal)

    def label(self, row: int) -> str:
        """How a message names a row."""
        return row_label(row, self.lines[row], self.place)


def is_value(text: str) -> bool:
    """Whether a cell is a number or a date, or is one mistyped."""
    return bool(_DIGITS.fullmatch(text[:100])) or is_number(text) or is_date(text) or bool(span_of(text))


def named_header(rows: Sequence[Row], options: Options) -> int | None:
    """The row, before the data, that names most roles, a time or a date among them."""
    given = {name.casefold() for name in options.columns.values() if name and not name.isdigit()}
    best, found = (0, 0, 0), None
    for index, row in enumerate(rows[:HEAD]):
        cells = filled(row)[:1000]
        is_time = is_number(cells[0]) or span_of(cells[0])
        if (is_time and (index or len(cells) > 1)) or (best[1] and is_date(cells[0])):
            break
        chosen = sum(text.casefold() in given for text in cells)
        roles = {role for text in cells for role in (role_of(text)[0], date_role_of(text)) if role}
        if chosen or (roles & {"time", "lower", "upper", "start"} and not any(map(is_value, cells))):
            score = (chosen, len(cells) > 1, sum(bool(role_of(text)[0] or date_role_of(text)) for text in cells))
            adds = found is not None and (row == rows[found] or _is_units(row) or _gives_units(rows[found], row))
            if score >= best and not adds:
                best, found = score, index
    return found


def _is_unit(text: str) -> bool:
    """As "h" and "1000 cycles" are. "1000 h" could also be a time, but not in a row of units."""
    spare = set(words(text)) - UNITS.keys() - {"in", "of", "x"}
    if multiple_in(text):
        return bool(unit_of(text)) and len(spare) <= 1
    return bool(unit_of(text)) and not spare and not is_number(text)


def _is_units(row: Row) -> bool:
    """Whether a row only adds to the header above it, as "(h)" does."""
    return all(
        (_is_unit(text) and not is_number(text)) or re.fullmatch(r"[(\[]\D*[)\]]|-|(?i:units?|kg|mm|°?c|v|%)", text)
        for text in filled(row)
    )


def _gives_units(header: Row, row: Row) -> bool:
    """Whether a row holds the units of the header above. A lone S or D under a status is no seconds or days."""
    pairs = [(name, text) for name, text in zip(header, row, strict=False) if words(text)]
    if _is_units(row) and any(role_of(name)[0] in ("time", "lower", "upper") for name, _ in pairs):
        return True
    if _is_units(row) and len(filled(header)) > 1 and not any(map(is_status, row)):
        return True
    timed = [text for name, text in pairs if _is_unit(text) and (role_of(name)[0] or outcome_of(name))]
    timed = [text for text in timed if text.lower() not in ("s", "d", "y")]
    others = [text for text in filled(row) if text not in timed and text not in ("0/1", "1/0")]
    if any(map(is_number, timed)):  # 1000 h
        return bool(others) and not any(is_value(text) or is_status(text) for text in others)
    return bool(timed) and not any(map(is_value, others)) and len(filled(header)) >= len(filled(row))


def _upper_tier(row: Row, header: list[str]) -> list[str] | None:
    """The row above the header, if it is part of it: "Failures" and "Suspensions", each over "Time" and "Count"."""
    names = filled(row)
    is_tier = all(outcome_of(text) or role_of(text)[0] or text.lower() in ("no.", "number") for text in names)
    if len(names) < 2 or len(row) > len(header) or not is_tier or any(map(is_value, names)):
        return None
    joined, over = [], ""
    for text, name in zip_longest(row, header, fillvalue=""):
        over = text or over
        joined.append(name if name == over else f"{over} {name}".strip())
    return joined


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


def table_of(cells: Cells, options: Options, notes: list[str]) -> Table:
    if _runs_across(cells.rows):
        notes.append("Each row is read as a column.")
        turned: list[Row] = [row for row in zip_longest(*cells.rows, fillvalue="") if any(row)]
        cells = replace(cells, rows=turned, lines=list(range(len(turned))), place="", delimiter="")
    rows = cells.rows
    if not rows:
        raise InputError("It is empty. It needs a time for each unit, as under the header time,event.")
    at, first = find_header(rows, options)
    if at and _is_units(rows[at]) and _could_be_header(rows[at - 1], len(filled(rows[at]))):
        at, first = at - 1, at
    header = [] if at is None else [" ".join(text.split()) for text in rows[at]]
    if at and (joined := _upper_tier(rows[at - 1], header)):
        header, at = joined, at - 1
    if header and first < len(rows) and _gives_units(header, rows[first]):
        pairs = zip_longest(header, rows[first], fillvalue="")
        header = [f"{name} ({unit.strip('()[]')})" if words(unit) and unit != name else name for name, unit in pairs]
        first += 1
    keys = list(takewhile(_is_legend, rows[first : first + HEAD])) if header else []
    first += len(keys)
    if has_row_names(header, rows[first : first + HEAD]):
        header = ["", *header]
    title, last = rows[: at or 0], len(rows)
    for index, texts in enumerate(map(filled, title)):
        if len(texts) >= len(filled(header)) and (is_number(texts[0]) or sum(map(is_value, texts)) > 1):
            raise InputError(f"{cells.where(index)} holds data above the header. Move it below, or remove it.")
    while last > max(first + 1, len(rows) - HEAD) and (cells.place or len(header) > 1) and _is_foot(rows[last - 1]):
        label = rows[last - 1][0]
        if label.lower() in _ALSO_NAMES and any(row[0] == label for row in rows[first : last - 1]):
            break
        last -= 1
    if first == last:
        raise InputError("It has a header and no units. Add a row for each unit.")
    _check_between(cells, header, first, last)
    for side, skipped in (("above", [*title, *keys]), ("below", rows[last:])):
        if skipped:
            notes.append(f"Skipped {side} the data: {series((quoted(_text(row)) for row in skipped), 4)}.")
    around = "\n".join([*map(_text, title + rows[last:]), *map(_as_legend, keys), *cells.comments])
    return Table(header, rows[first:last], cells.lines[first:last], around, cells.place, cells.delimiter, cells.epoch)


def _could_be_header(row: Row, width: int) -> bool:
    return (
        len(filled(row)) >= max(2, width) and not any(map(is_value, row)) and len(words(" ".join(row))) <= 4 * len(row)
    )


def _runs_across(rows: Sequence[Row]) -> bool:
    """Whether a few rows each start with a header, as in "time, 5, 9, 12" over "status, 1, 0, 1"."""
    if not 1 < len(rows) < 5 or len(rows[0]) <= len(rows) + 1 or not all(map(is_number, filled(rows[0][1:]))):
        return False
    roles = {role_of(row[0])[0] for row in rows}
    return len(roles) == len(rows) and None not in roles and not any(is_value(row[0]) for row in rows)


def has_row_names(header: Row, rows: Sequence[Row]) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table leaves it."""
    if len(header) < 2 or len(rows) < 3 or not all(header) or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    numbered = all(name.isdecimal() and len(name) < 10 for name in names) and sorted(set(names), key=int) == names
    return numbered and all(row[-1] for row in rows) and int(names[-1]) <= 3 * len(names)


def _text(row: Row) -> str:
    return ", ".join(filled(row))[:1000]


def _as_legend(row: Row) -> str:
    return _text(row).replace(":", "=")


def _is_legend(row: Row) -> bool:
    """Whether a row under the header explains the codes, and is no unit."""
    return bool(legend(_as_legend(row))) and not any(map(is_value, row))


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


def _check_between(cells: Cells, header: list[str], first: int, last: int) -> None:
    """Refuse a total among the units, and a row whose cells have slid out from under their headers."""
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    loose = len(filled(header)) > 1 and cells.delimiter in (",", " ")
    for index in range(first, last):
        row = cells.rows[index]
        label = row[0] or filled(row)[0]
        if label[-1] in "lLsS:" and _TOTAL.fullmatch(label):
            raise InputError(f"{cells.where(index)} is a total among the units. Remove it.")
        if cells.delimiter == "\t" and named > 1 and any(map(is_value, row[named:])) and not all(row[:named]):
            raise InputError(f"{cells.where(index)} has a value under no header. Put one tab between values.")
        if not loose or len(row) == named:
            continue
        if cells.delimiter == " ":
            raise InputError(
                f"{cells.where(index)} has {len(row)} values for {named} headers. Separate them with commas or tabs."
            )
        spilt = any(is_value(text) or is_status(text) for text in filled(row[len(header) :]))
        split = len(row) > len(header) == len(cells.rows[first]) and re.search(r"(^|,)\d{1,3},\d{3}\b", ",".join(row))
        if spilt or split:
            raise InputError(
                f"{cells.where(index)} has more values than the header has names. "
                "Name every column, and put quotes around a number that holds a comma."
            )
