"""The cells of the sheet that holds the data, in an xlsx, xls or ods workbook."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from defusedxml.ElementTree import fromstring
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Question, series
from lifebayes.readers.tables.nevada import chart_in
from lifebayes.readers.tables.table import named_header
from lifebayes.readers.values import HEAD, Cells, Row, Rows, cell, check_size, filled, is_number, is_status, is_value

_DAYS_FROM_1900_TO_1904 = 1462
MAX_UNPACKED = 200_000_000
STARTS = _ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = re.compile(r"(?s)<(?:\w+:)?c( [^<>]*[^/<>])?>(.*?)</(?:\w+:)?c>")
_RESULT, _FORMULA = re.compile(r"<(?:\w+:)?v>([^<]+)"), re.compile(r"<(?:\w+:)?f\b[^<>]*>([^<]*)")
_CALCULATED = b"\xc1\x01\x08\x00\xc1\x01"  # the record in an xls file that names the program that calculated it
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ISO_DURATION = re.compile(r"-?P((?P<days>\d+)D)?T?((?P<hours>\d+)H)?((?P<minutes>\d+)M)?((?P<seconds>[\d.]+)S)?")


@dataclass
class Contents:
    rows: list[list[Any]] = field(default_factory=list)  # from the first row and column
    misread: dict[tuple[int, int], Any] = field(default_factory=dict)  # by row and column: the right values
    merges: list[tuple[range, range]] = field(default_factory=list)  # the rows and the columns of each, from 0
    hidden_rows: int = 0
    from_1904: bool = False  # whether the workbook numbers its dates from then, and not from 1900


@dataclass(frozen=True)
class Sheet:
    name: str
    visible: bool
    contents: Callable[[], Contents]


def _sheets_of(raw: bytes) -> list[Sheet]:
    if raw.startswith(_OLD_EXCEL):
        return _xls_sheets(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # zipfile never unpacks more than a member's declared size, so this sum is a true bound.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f"It unpacks to more than {MAX_UNPACKED // 10**6} MB. Save the sheet of data as CSV.")
    is_xlsx = "xl/workbook.xml" in archive.namelist()
    if not is_xlsx and not ("mimetype" in archive.namelist() and b"spreadsheet" in archive.read("mimetype")):
        raise InputError("It is an archive or a document, but no workbook. Save the data as xlsx or CSV.")
    index = fromstring(archive.read("xl/workbook.xml" if is_xlsx else "content.xml"))
    marks = {} if is_xlsx else {x.get(f"{_TABLE}name"): _ods_marks(x, index) for x in index.iter(f"{_TABLE}table")}
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def contents(name: str) -> Contents:
        """The XML is looked over first, since calamine makes room for all the cells up to the furthest."""
        found = _xlsx_marks(archive, index, name) if is_xlsx else marks[name]
        rows = found.rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for (row, column), value in found.misread.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = value
        return found

    tables = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return [Sheet(each.name, each.visible == SheetVisibleEnum.Visible, partial(contents, each.name)) for each in tables]


def _xlsx_marks(archive: zipfile.ZipFile, index: Any, name: str) -> Contents:
    """calamine reads an error, and a formula with no saved result, as a blank."""
    link = next(set(sheet.attrib.values()) for sheet in index.iterfind(".//{*}sheet") if sheet.get("name") == name)
    path = next(x.get("Target") for x in fromstring(archive.read("xl/_rels/workbook.xml.rels")) if x.get("Id") in link)
    xml = archive.read(path[1:] if path.startswith("/") else f"xl/{path}").decode()
    found = Contents(hidden_rows=len(re.findall(r"<(?:\w+:)?row [^<>]*hidden=.(?:1|true)", xml)))
    found.from_1904 = any(each.get("date1904") in ("1", "true") for each in index)
    for corners in re.findall(r"mergeCell [^<>]*ref=.([A-Z]+\d+):([A-Z]+\d+)", xml):
        (top, left), (bottom, right) = map(_place, corners)
        found.merges.append((range(top, bottom + 1), range(left, right + 1)))
    letters, numbers = map(set, zip(("A", "1"), *re.findall(r" r=.([A-Z]+)(\d+)[^<>/]*>", xml), strict=True))
    check_size(height := max(map(int, numbers)), height * max(_place(f"{each}1")[1] + 1 for each in letters))
    results = set()
    for tags, inner in _CELL.findall(xml) if re.search(r"[<:]f[ >]| t=.e\W", xml) else []:
        if (formula := _FORMULA.search(inner)) or re.search(r"\bt=.e\W", tags):
            results.add(result := "".join(_RESULT.findall(inner)))
            if result.startswith("#") or (formula and not result and not re.search(r"\bt=.(str|inlineStr)", tags)):
                found.misread[_place(tags)] = result or f"={formula and formula[1]}"
    if results == {"0"} and any(each.get("fullCalcOnLoad") == "1" for each in index):  # as some libraries write them
        raise InputError("Its formulas were never calculated. Open it in a spreadsheet program and save it again.")
    return found


def _place(text: str) -> tuple[int, int]:
    """The row and column, from 0, of a cell such as B7. One that does not say is taken for the first."""
    letters, row = next(iter(re.findall(r"\b([A-Z]{1,3})(\d+)", text)), ("A", "1"))
    return int(row) - 1, sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _xls_sheets(raw: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    is_calculated = _CALCULATED in raw

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str.lower()
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            is_duration = "[h" in style or cell.value < 1
            return datetime.timedelta(days=cell.value) if is_duration else moment
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and not is_calculated:
            return "="  # only a formula gives empty text, and libraries write that in place of its result
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def contents(sheet: Any) -> Contents:
        merges = [(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells]
        hidden = sum(row.hidden for row in sheet.rowinfo_map.values())
        return Contents([list(map(value, row)) for row in sheet.get_rows()], {}, merges, hidden, book.datemode == 1)

    return [Sheet(sheet.name, sheet.visibility == 0, partial(contents, sheet)) for sheet in book.sheets()]


def _ods_marks(table: Any, document: Any) -> Contents:
    found = Contents(from_1904=document.find(f".//{_TABLE}null-date[@{_TABLE}date-value='1904-01-01']") is not None)
    top = widest = 0
    for row in table.iter(f"{_TABLE}table-row"):
        left, repeats = 0, int(row.get(f"{_TABLE}number-rows-repeated", 1))
        for element in row:
            height, width = (int(element.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if height * width > 1:
                found.merges.append((range(top, top + height), range(left, left + width)))
            across = range(left, left := left + int(element.get(f"{_TABLE}number-columns-repeated", 1)))
            if element.get(f"{_OFFICE}value-type") or element.get(f"{_TABLE}formula"):
                widest = max(widest, left)
                check_size(top + repeats, (top + repeats) * widest)
                if (value := _ods_value(element)) is not None:
                    found.misread |= dict.fromkeys(itertools.product(range(top, top + repeats), across), value)
        if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
            found.hidden_rows += repeats
        top += repeats
    return found


def _ods_value(element: Any) -> object:
    """A duration, which calamine reads as a time of day or as text; or a formula's error, which it reads as a blank."""
    if duration := _ISO_DURATION.fullmatch(element.get(f"{_OFFICE}time-value", "")):
        parts = {unit: float(number) for unit, number in duration.groupdict("0").items()}
        return datetime.timedelta(**parts) * (-1 if duration[0].startswith("-") else 1)
    text = "".join(element.itertext())
    has_result = (len(element) or element.get(f"{_OFFICE}value-type")) and not text.startswith(("#", "Err:"))
    if element.get(f"{_TABLE}formula") and not has_result:
        return text if text.startswith("#") else "#VALUE!"
    return None


def workbook_cells(raw: bytes, options: Options) -> Cells:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not bear on the values
            sheets = _sheets_of(raw)
            sheet = _choose(sheets, options)
            contents = sheet.contents()
            cells = _cells(contents)
    except (InputError, ImportError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or its reader
        fault = f"It is damaged, has a password, or is no workbook ({type(error).__name__})"
        raise InputError(f"{fault}. Save the data as xlsx or CSV.") from None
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
    is_headed = at is not None and len(filled(rows[at])) > 1
    if chart_in(rows, options) or (is_headed and 2 * sum(any(map(is_value, x)) for x in rows[at:]) >= len(rows[at:])):
        return True
    units = [row for row in map(filled, rows) if any(map(is_number, row))]
    units = [row for row in units if all(map(is_number, row)) or any(map(is_status, row[row[0] == "1" :]))]
    # A summary has one row for "Failed" and one for "Suspended"; among units, a status comes again.
    is_summary = all(len(row) == 2 and not is_number(row[0]) for row in units)
    return len(units) > 1 and not (is_summary and len({row[0] for row in units}) == len(units))


def _cells(contents: Contents, most: int | None = None) -> Cells:
    texts = ((index, list(map(cell, values))) for index, values in enumerate(contents.rows))
    rows = dict(islice(((index, row) for index, row in texts if any(row)), most))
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
