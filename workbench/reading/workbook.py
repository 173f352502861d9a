"""The sheet of an xlsx workbook that holds the data."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.reading.layout import HEAD, filled, is_value, named_header
from lifebayes.reading.numbers import is_number
from lifebayes.reading.options import Options, flag, series
from lifebayes.reading.status import is_status
from lifebayes.reading.table import Row, Table, cell, check_size
from lifebayes.reading.vocabulary import date_role_of, role_of

MAX_UNPACKED = 200_000_000
_SAVED_RESULT = re.compile(rb"(?:</f>|<f [^<>]*/>)<v>([^<]+)")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row [^<>]*hidden=[\"'](?:1|true)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def sheet_table(raw: bytes, options: Options) -> Table:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not bear on the values
            return _read(raw, archive, options)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise InputError(
            f"It is damaged, or is no xlsx workbook ({type(error).__name__}). Save the data as xlsx or CSV."
        ) from None


def _read(raw: bytes, archive: zipfile.ZipFile, options: Options) -> Table:
    # zipfile never unpacks more than a member's declared size, so this sum is a true bound.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f"It unpacks to more than {MAX_UNPACKED // 10**6} MB. Save the sheet of data as CSV.")
    if not (parts := [name for name in archive.namelist() if name.endswith("workbook.xml")]):
        raise InputError("It is an archive or a document, but no xlsx workbook. Save the data as xlsx or CSV.")
    book = _open(raw, values=True)
    sheet = _choose(book.worksheets, options)
    # openpyxl's streaming reader tells of neither hidden rows nor formulas, so the sheet's XML is searched for them.
    xml = archive.read(sheet._worksheet_path)
    stale = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in parts)
    if stale and set(_SAVED_RESULT.findall(xml)) == {b"0"}:  # what some libraries write in place of a result
        raise InputError("Its formulas were never calculated. Open it in a spreadsheet program and save it again.")
    table = _table(sheet, _open(raw, values=False)[sheet.title] if _FORMULA.search(xml) else None)
    if others := [quoted(each.title) for each in book.worksheets if each is not sheet]:
        table.notes.append(f"Read the sheet {quoted(sheet.title)}, and not {series(others)}.")
    if hidden := len(_HIDDEN_ROW.findall(xml)):
        table.notes.append(f"The sheet has {hidden:,} hidden row{'s' * (hidden > 1)}, read like the others.")
    return table


def _open(raw: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


def _choose(sheets: list[Any], options: Options) -> Any:
    if options.sheet is not None:
        named = [sheet for sheet in sheets if sheet.title.strip().casefold() == options.sheet.casefold()]
        named += [sheet for position, sheet in enumerate(sheets, 1) if str(position) == options.sheet]
        if not named:
            raise unknown("sheet", options.sheet, [sheet.title for sheet in sheets])
        return named[0]
    heads = [(sheet, _table(sheet, most=HEAD).rows) for sheet in sheets if sheet.sheet_state == "visible"]
    rivals = [sheet for sheet, rows in heads if _holds_data(rows, options)]
    rivals = rivals or [sheet for sheet, rows in heads if any(any(map(is_number, row)) for row in rows)]
    rivals = rivals or [sheet for sheet, rows in heads if rows] or sheets
    if len(rivals) > 1:
        names = series(quoted(sheet.title) for sheet in rivals)
        raise InputError(f"The sheets {names} could each hold the data. Choose with {flag('sheet', rivals[0].title)}.")
    return rivals[0]


def _holds_data(rows: Sequence[Row], options: Options) -> bool:
    """Whether a sheet has values under a header that names a time, or has rows that read as units."""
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


def _table(sheet: Any, formulas: Any = None, most: int | None = None) -> Table:
    """`formulas` is the same sheet with formulas for values. One that was never calculated stays as its cell's text."""
    table, cells = Table([], [], "row"), 0
    sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    if formulas is not None:
        formulas.reset_dimensions()
        written = formulas.iter_rows()
    for number, stored in enumerate(sheet.iter_rows(), 1):
        cells += len(stored)
        check_size(number, cells)
        row = ["" if each.value is None else cell(each.value) for each in stored]
        for index, each in enumerate(next(written) if formulas is not None else ()):
            if each.data_type == "f" and stored[index].value is None and stored[index].data_type == "n":
                row[index] = each.value if isinstance(each.value, str) else "="
        if any(row):
            table.rows.append(row)
            table.lines.append(number)
        if len(table.rows) == most:
            break
    return table
