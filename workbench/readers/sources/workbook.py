"""The sheet of a workbook that holds the data."""

import warnings
from collections.abc import Sequence

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Question, series
from lifebayes.readers.sources.sheets import Contents, Sheet, sheets_of
from lifebayes.readers.tables.nevada import chart_in
from lifebayes.readers.tables.table import named_header
from lifebayes.readers.values import HEAD, Cells, Row, Rows, cell, check_size, filled, is_number, is_status, is_value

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
        fault = f"It is damaged, has a password, or is no workbook ({type(error).__name__})"
        raise InputError(f"{fault}. Save the data as xlsx or CSV.") from None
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
    if len(sheets) == 1:
        return sheets[0]
    heads = [(sheet, _cells(sheet.contents(), most=HEAD).rows.head) for sheet in sheets if sheet.visible]
    rivals = [sheet for sheet, rows in heads if _holds_data(rows, options)]
    rivals = rivals or [sheet for sheet, rows in heads if any(any(map(is_number, row)) for row in rows)]
    rivals = rivals or [sheet for sheet, rows in heads if rows] or sheets
    if len(rivals) > 1:
        answers = {f"it is {quoted(sheet.name)}": {"sheet": sheet.name} for sheet in rivals}
        raise Question("Several sheets could hold the data.", answers)
    return rivals[0]


def _holds_data(rows: Sequence[Row], options: Options) -> bool:
    """Whether a sheet has values under a header that names a time, or has rows that read as units."""
    at = named_header(rows, options)
    if chart_in(rows, options) or (at is not None and len(filled(rows[at])) > 1 and _has_values(rows[at:])):
        return True
    units = [row for row in map(filled, rows) if any(map(is_number, row))]
    units = [row for row in units if all(map(is_number, row)) or any(map(is_status, row[row[0] == "1" :]))]
    # A summary has one row for "Failed" and one for "Suspended"; among units, a status comes again.
    is_summary = all(len(row) == 2 and not is_number(row[0]) for row in units)
    return len(units) > 1 and not (is_summary and len({row[0] for row in units}) == len(units))


def _has_values(rows: Sequence[Row]) -> bool:
    return 2 * sum(any(map(is_value, row)) for row in rows) >= len(rows)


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
    is_merged = sum(_fill_merge(rows, *merge) for merge in contents.merges)
    notes = ["A merged cell gives its value to every row that it covers."] if is_merged else []
    epoch = _DAYS_FROM_1900_TO_1904 if contents.from_1904 else 0
    return Cells(Rows.of(list(rows.values()), [index + 1 for index in rows]), "row", notes=notes, epoch=epoch)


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
