"""The sheet of a workbook that holds the data."""

import warnings
from collections.abc import Sequence

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.readers.options import Options, Question, series
from lifebayes.readers.sources.sheets import Contents, Sheet, sheets_of
from lifebayes.readers.tables.nevada import chart_in
from lifebayes.readers.tables.table import is_value, named_header
from lifebayes.readers.values.cells import HEAD, Cells, Row, cell, check_size, filled
from lifebayes.readers.values.headers import date_role_of, role_of
from lifebayes.readers.values.numbers import is_number
from lifebayes.readers.values.status import is_status

_DAYS_FROM_1900_TO_1904 = 1462


def workbook_cells(raw: bytes, options: Options) -> Cells:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not bear on the values
            sheets = sheets_of(raw)
            sheet = _choose(sheets, options)
            contents = sheet.contents()
            cells = _cells(contents)
    except (InputError, ImportError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or its reader
        raise InputError(
            f"It is damaged, has a password, or is no workbook ({type(error).__name__}). Save the data as xlsx or CSV."
        ) from None
    if not contents.calculated:
        raise InputError("Its formulas were never calculated. Open it in a spreadsheet program and save it again.")
    if others := [quoted(each.name) for each in sheets if each is not sheet]:
        cells.notes.append(f"Read the sheet {quoted(sheet.name)}, and not {series(others)}.")
    if hidden := contents.hidden_rows:
        cells.notes.append(f"The sheet has {hidden:,} hidden {'row' if hidden == 1 else 'rows'}, read like the others.")
    return cells


def _choose(sheets: list[Sheet], options: Options) -> Sheet:
    if options.sheet is not None:
        named = [sheet for sheet in sheets if sheet.name.strip().casefold() == options.sheet.casefold()]
        named += [sheet for position, sheet in enumerate(sheets, 1) if str(position) == options.sheet]
        if not named:
            raise unknown("sheet", options.sheet, [sheet.name for sheet in sheets])
        return named[0]
    heads = [(sheet, _cells(sheet.contents(), most=HEAD).rows) for sheet in sheets if sheet.visible]
    rivals = [sheet for sheet, rows in heads if _holds_data(rows, options)]
    rivals = rivals or [sheet for sheet, rows in heads if any(any(map(is_number, row)) for row in rows)]
    rivals = rivals or [sheet for sheet, rows in heads if rows] or sheets
    if len(rivals) > 1:
        names = series(quoted(sheet.name) for sheet in rivals)
        choices = {f"it is {quoted(sheet.name)}": {"sheet": sheet.name} for sheet in rivals[:8]}
        raise Question(f"The sheets {names} could each hold the data.", choices)
    return rivals[0]


def _holds_data(rows: Sequence[Row], options: Options) -> bool:
    """Whether a sheet has values under a header that names a time, or has rows that read as units."""
    if chart_in(rows, options):
        return True
    at = named_header(rows, options)
    if at is not None and len(filled(rows[at])) > 1:
        given = {name.casefold() for name in options.columns.values() if name}
        for index, name in enumerate(rows[at]):
            if role_of(name)[0] in ("time", "lower") or date_role_of(name) or name.casefold() in given:
                below = filled([row[index] for row in rows[at + 1 :] if index < len(row)])
                if 2 * sum(map(is_value, below)) > len(below):
                    return True
    units = [cells for cells in map(filled, rows) if _reads_as_unit(cells)]
    # A summary has one row for "Failed" and one for "Suspended"; among units, a status comes again.
    summary = all(len(row) == 2 and not is_number(row[0]) for row in units) and len({row[0] for row in units}) == len(
        units
    )
    return len(units) > 1 and not summary


def _reads_as_unit(cells: list[str]) -> bool:
    statuses = any(is_status(text) for text in cells[cells[0] == "1" :])
    return all(map(is_number, cells)) or (statuses and any(map(is_number, cells)))


def _cells(contents: Contents, most: int | None = None) -> Cells:
    rows: dict[int, list[str]] = {}
    size = 0
    for index, values in enumerate(contents.rows):
        row = ["" if value is None else cell(value) for value in values]
        size += len(row)
        check_size(index + 1, size)
        if any(row):
            rows[index] = row
        if len(rows) == most:
            break
    cells = Cells(list(rows.values()), [index + 1 for index in rows], "row")
    if sum(_fill_merge(rows, *merge) for merge in contents.merges):
        cells.notes.append("A merged cell gives its value to every row that it covers.")
    if contents.from_1904:
        cells.epoch = _DAYS_FROM_1900_TO_1904
    return cells


def _fill_merge(rows: dict[int, list[str]], down: range, across: range) -> bool:
    """Copy a merged cell's value into the cells that it covers, and say whether any are units' cells."""
    first = rows.get(down.start, [])
    text = first[across.start] if across.start < len(first) else ""
    if not text:
        return False
    # Words merged across columns are a title, which must not turn into a header.
    columns = across[:HEAD] if is_value(text) and len(filled(first)) > 1 else across[:1]
    covered = [rows[index] for index in (down if len(down) < len(rows) else rows) if index in down and index in rows]
    for row in covered:
        row += [""] * (columns.stop - len(row))
        row[columns.start : columns.stop] = [text] * len(columns)
    return len(covered) > 1 and any(map(is_value, covered[-1]))
