"""The parts of a table: a title, a header, the units' rows, and totals or footnotes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile, zip_longest

import numpy as np

from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import Options
from lifebayes.readers.questions import series
from lifebayes.readers.role_table import roles_of
from lifebayes.readers.values import HEAD, MISSING, Cells, Row, filled, is_date, is_number, is_status, is_value
from lifebayes.readers.values.headers import names_a_time, unit_of
from lifebayes.readers.vocabulary import RUNNING, UNITS, legend, meaning, words

_FORMULA = re.compile(r"=|#[A-Z/0]+[!?]?$")  # or its error, such as #N/A
TOTAL = re.compile(r"(?i)(sub|grand)?[- ]?totals?:?")
_SUMMARY = re.compile(
    r"(?i)((sub|grand)?[- ]?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum|count|mtbf|mttf|"
    r"std|stdev|sd|n|المجموع|итого)( [^\d:=]*|\.)?([:=].*)?"
)
_REMARK = re.compile(r"(?i)[*#†+] ?[^\W\d]|(sources?|notes?|exported|generated|printed|prepared|page|end)\b|\(\d+ rows")
_OTHER_UNITS = re.compile(r"[(\[]\D*[)\]]|-|(?i:units?|kg|mm|°?c|v|%)")


def named_header(rows: Sequence[Row], options: Options) -> int | None:
    """The row, before the data, that names most roles, a time or a date among them."""
    given = {name.casefold() for name in options.columns.values() if name and not name.isdigit()}
    best, found = (0, 0, 0), None
    for index, row in enumerate(rows[:HEAD]):
        cells = filled(row)[:1000]
        if is_value(cells[0]) and (best[1] if is_date(cells[0]) else index or len(cells) > 1):
            break
        chosen = sum(text.casefold() in given for text in cells)
        if chosen or (any(map(_heads_ages, cells)) and not any(map(is_value, cells))):
            score = (chosen, len(cells) > 1, sum(bool(roles_of(text) or names_a_time(text)) for text in cells))
            only_adds = found is not None and (row == rows[found] or _gives_units(rows[found], row))
            if score >= best and not only_adds:
                best, found = score, index
    return found


def _heads_ages(text: str) -> bool:
    return names_a_time(text) or not roles_of(text).isdisjoint({"lower", "upper", "start"})


def _is_unit(text: str) -> bool:
    """As "h" and "1000 cycles" are."""
    unit, spare = unit_of(text) or "", set(words(text)) - UNITS.keys() - {"in", "of", "x"}
    return len(spare) <= 1 if " " in unit else bool(unit) and not spare and not is_number(text)


def _gives_units(header: Row, row: Row) -> bool:
    """Whether a row holds the units of the header above. Under a status, S is no seconds; alone, 1000 h is a time."""
    pairs = [(name, text) for name, text in zip_longest(header, row, fillvalue="") if text not in ("", "0/1", "1/0")]
    units = [text for name, text in pairs if _is_unit(text) and (_heads_ages(name) or not is_status(text))]
    others = [text for _, text in pairs if text not in units]
    if any(is_value(text) or is_status(text) for text in others if not _OTHER_UNITS.fullmatch(text)):
        return False
    if any(map(is_number, units)):
        return bool(others)
    is_all_units = all(map(_OTHER_UNITS.fullmatch, others)) and (len(filled(header)) > 1 or row[0] != "-")
    return is_all_units or (bool(units) and len(filled(header)) >= len(pairs))


def find_header(rows: Sequence[Row], options: Options) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the row after it."""
    named = named_header(rows, options)
    start = 0 if named is None else named + 1
    first = next((index for index in range(start, min(len(rows), HEAD)) if _holds_data(rows[index])), None)
    if named is not None and (first is None or len(filled(rows[named])) > 1 or len(filled(rows[first - 1])) == 1):
        above = rows[named - 1] if named else []
        is_under_one = len(filled(above)) >= max(2, len(filled(rows[named]))) and not any(map(is_value, above))
        return (named - 1, named) if is_under_one and _gives_units(above, rows[named]) else (named, start)
    if not first:
        return None, 0
    # Pairs such as "Operator, Smith" above a wider table are part of its title.
    width = max(3, len(filled(rows[min(len(rows), HEAD) // 2])))
    wide = len(list(takewhile(lambda row: len(filled(row)) <= 2, rows[:HEAD])))
    if first < wide < len(rows) and len(filled(rows[wide])) >= width and not any(map(is_value, rows[wide])):
        return wide, wide + 1
    at = first - 2 if first > 1 and _gives_units(rows[first - 2], rows[first - 1]) else first - 1
    return at, at + 1


def _holds_data(row: Row) -> bool:
    return any(map(is_value, row)) or all(text.lower() in MISSING | {"inf"} or _FORMULA.match(text) for text in row)


def table_of(cells: Cells, options: Options) -> Cells:
    """With the header apart, and only the units' rows."""
    if not (head := cells.rows.head):
        raise InputError("It is empty. It needs a time for each unit, as under the header time,event.")
    at, first = find_header(head, options)
    header = [] if at is None else [" ".join(text.split()) for text in head[at]]
    if header and first < len(head) and _gives_units(header, head[first]):
        pairs = zip_longest(header, head[first], fillvalue="")
        header = [f"{name} ({unit.strip('()[]')})" if words(unit) and unit != name else name for name, unit in pairs]
        first += 1
    title, keys = head[: at or 0], list(takewhile(_is_legend, head[first:])) if header else []
    first += len(keys)
    header = ["", *header] if has_row_names(header, head[first:]) else header
    for index, texts in enumerate(map(filled, title)):
        if len(texts) >= len(filled(header)) and (is_number(texts[0]) or sum(map(is_value, texts)) > 1):
            raise InputError(f"{cells.where(index)} holds data above the header. Move it below, or remove it.")
    last = _end_of_units(cells, first) if cells.place or len(header) > 1 else len(cells.rows)
    if first == last:
        raise InputError("It has a header and no units. Add a row for each unit.")
    above, below = list(map(_text, title + keys)), list(map(_text, cells.rows.take(slice(last, None))))
    for side, skipped in (("above", above), ("below", below)):
        cells.notes += [f"Skipped {side} the data: {series(map(quoted, skipped), 4)}."] if skipped else []
    around = "\n".join([cells.around, *above, *below, *(_text(row).replace(":", "=") for row in keys)])
    table = replace(cells, rows=cells.rows.take(slice(first, last)), header=header, around=around)
    _check_alignment(table)
    return table


def has_row_names(header: Row, rows: Sequence[Row]) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table leaves it."""
    if len(header) < 2 or len(rows) < 3 or not all(header) or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    numbered = all(name.isdecimal() and len(name) < 10 for name in names) and sorted(set(names), key=int) == names
    return numbered and all(row[-1] for row in rows) and int(names[-1]) <= 3 * len(names)


def _text(row: Row) -> str:
    return ", ".join(filled(row))[:1000]


def _is_legend(row: Row) -> bool:
    return bool(legend(_text(row).replace(":", "="))) and not any(map(is_value, row))


def _end_of_units(cells: Cells, first: int) -> int:
    """A label such as `max` or `N` heads no summary if an earlier row has it too, as a grade or a site would."""
    rows, last = cells.rows, len(cells.rows)
    while last > max(first + 1, len(rows) - HEAD) and _is_foot(row := rows[last - 1]):
        if row[0] and rows.take(slice(first, last - 1)).column(0)[0].index(row[0]).as_py() >= 0:
            break
        last -= 1
    return last


def _is_foot(row: Row) -> bool:
    """Whether a last row is a total or a footnote. One that may tell of more units is neither, and is refused later."""
    cells, text = filled(row), _text(row)
    if "=" in text and legend(text) and not is_number(cells[0]):
        return True
    if _FORMULA.match(cells[0]) or any(meaning(cell) is not None for cell in cells[1:]):
        return False
    if " " in cells[0] and len(cells) > 2 and {"0", "1"} & set(cells[1:]):  # a unit, such as "Total knee, 33, 1"
        return False
    if _SUMMARY.fullmatch(cells[0][:200]) or TOTAL.fullmatch(cells[-1]):
        return True
    if re.search(r"\d", text) and not RUNNING.isdisjoint(words(text)):
        return False
    if _REMARK.match(cells[0]):
        return len(cells) == 1 or bool(re.search("[: ]", cells[0]))
    # A few words with a digit, such as "about 500" or "30h 15m", are a time that cannot be read.
    is_prose = cells[0].count(" ") >= (3 if re.search(r"\d", cells[0]) else 1)
    return is_prose and not any(is_value(cell) or is_status(cell) for cell in cells)


def _check_alignment(table: Cells) -> None:
    """Refuse a row whose cells have slid out from under their headers."""
    rows, header = table.rows, table.header
    named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    if len(filled(header)) < 2 or not (is_uneven := rows.widths != named).any():
        return
    if table.delimiter == " ":
        fault = f"does not have {named} values, as the header does. Separate them with commas or tabs."
        raise InputError(f"{table.where(int(is_uneven.argmax()))} {fault}")
    is_longer = (rows.widths > len(header)) & (rows.widths[0] == len(header))
    for index in np.flatnonzero(is_longer | (rows.filled(named) > 0)).tolist():
        row = rows[index]
        if table.delimiter == "\t" and any(map(is_value, row[named:])) and not all(row[:named]):
            raise InputError(f"{table.where(index)} has a value under no header. Put one tab between values.")
        is_spilt = any(is_value(text) or is_status(text) for text in filled(row[len(header) :]))
        is_split = is_longer[index] and re.search(r"(^|,)\d{1,3},\d{3}\b", ",".join(row))
        if table.delimiter == "," and (is_spilt or is_split):
            cure = "Name every column, and put quotes around a number that holds a comma."
            raise InputError(f"{table.where(index)} has more values than the header has names. {cure}")
