"""Numbers with no header for each column: one list of times, wrapped over lines, or a table?"""

import re
from collections.abc import Sequence
from itertools import pairwise

from lifebayes.models.errors import InputError
from lifebayes.reading.layout import Body, filled, is_value
from lifebayes.reading.numbers import is_number
from lifebayes.reading.options import Options, column_flag, flag
from lifebayes.reading.status import code_of, is_status
from lifebayes.reading.table import Column, Row, Table, check_size
from lifebayes.reading.vocabulary import role_of, unit_of


def is_numbering(cells: list[str]) -> bool:
    """Whether the cells only count the rows off."""
    whole = len(cells) > 1 and all(text.isdecimal() and len(text) < 19 for text in cells)
    return whole and all(int(after) == int(before) + 1 for before, after in pairwise(cells))


def unheaded(body: Body, table: Table, options: Options, notes: list[str]) -> tuple[Body, dict[str, str | None]]:
    """The body, as one column if it is a list, and the roles that its shape gives to positions."""
    title, columns = " ".join(filled(body.header)), body.columns()
    columns = [column for column in columns if any(column.cells)]
    everything = (options.columns.get("time") or "").lower() == "all"
    if len(columns) == 1 and not everything:
        header = [""] * (columns[0].position - 1) + [title]
        named = role_of(title)[0] not in (None, "time") and role_of(title)[1] and title.lower() != "failures"
        return Body(header, body.rows, body.lines, body.around), {} if named else {"time": str(columns[0].position)}
    if title:
        notes.append(f"Skipped above the data: {title[:60]!r}.")
    table_body = Body([], body.rows, body.lines, f"{body.around}\n{title}")
    if not everything:
        if any(options.columns.values()):
            return table_body, {}
        statuses = [column for column in columns if _holds_statuses(column, len(columns))]
        if len(columns) == 2 and statuses == columns[1:]:
            return table_body, {"time": str(columns[0].position), "event": str(columns[1].position)}
        if len(columns) == 2 and len(statuses) == 1 and not is_value(statuses[0].cells[0]):
            return table_body, {"time": str(columns[1].position), "event": str(columns[0].position)}
        if statuses or not table.place or not _is_list(body.rows, columns):
            commas = f" If the commas are inside numbers, give {flag('decimal', 'comma')} or --decimal point."
            raise InputError(
                f"It has {len(columns):,} columns with no header. Give each one's role by its position, as in "
                f"{column_flag('time', '1')} with --column event=2 or --column count=2. "
                f"If every value is a time, give --column time=all.{commas * (table.delimiter == ',')}"
            )
    check_size(sum(map(len, body.rows)), 0)
    rows, lines = [], []
    for row, line in zip(body.rows, body.lines, strict=True):
        kept = [index for index, text in enumerate(row) if text]
        rows += [[text] for text in row[kept[0] : kept[-1] + 1]]
        lines += [line] * (kept[-1] + 1 - kept[0])
    if rows[-1][0].endswith("."):
        rows[-1] = [rows[-1][0][:-1]]
    notes.append(f"Read as one list of {len(rows):,} times.")
    return Body([unit_of(title) or "time"], rows, lines, table_body.around), {"time": "1"}


def _holds_statuses(column: Column, width: int) -> bool:
    cells = filled(column.cells)
    if len(column.cells) == 1:
        return width == 2 and is_status(cells[0]) and not is_value(cells[0])
    return (len(cells) > 1 or width == 2) and all(is_status(text) for text in set(cells))


def _is_list(rows: Sequence[Row], columns: list[Column]) -> bool:
    """Whether nothing suggests that the columns, or the rows, hold different things."""
    values = [filled(row) for row in rows]
    if any(len(row) > 2 and {code_of(text) for text in row} <= {"0", "1"} for row in values[1:]):
        return False
    if len(rows) == 1:
        return True
    if 2 * sum(map(is_number, columns[0].cells[:100])) < len(columns[0].cells[:100]):
        return False
    if values[-1][-1].endswith(".") or (all(not row[-1] for row in rows[:-1]) and rows[-1][-1] and len(columns) > 2):
        return True
    if len(columns) == 2:
        return False
    if len({len(row) for row in values[:-1]}) > 1 and len(columns) > 3:
        return not is_numbering(columns[0].cells)
    whole = [all(text.rstrip("+*").isdecimal() for text in filled(column.cells)) for column in columns]
    if len(rows) > 2 and is_numbering(columns[0].cells):
        return False
    if _ascends([text for row in values for text in row]):
        return True
    if len(columns) == 3 and any(whole) and len(values[-1]) == 3:
        return False
    if _ascends([text for column in columns for text in filled(column.cells)]):
        return True
    alike = all(any(map(is_number, column.cells)) for column in columns)
    return alike and (len(rows) < 4 or (len(set(whole)) == 1 and all(len(set(each.cells)) > 2 for each in columns)))


def _ascends(cells: list[str]) -> bool:
    starts = [re.match(r"\d+(\.\d+)?", text.replace(",", ".")) for text in cells]
    values = [float(start[0]) for start in starts if start]
    return len(values) == len(cells) and values == sorted(values)
