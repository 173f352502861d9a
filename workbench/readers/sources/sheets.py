"""The sheets of an xlsx, xls or ods workbook, with what each library's values leave out: merges and errors."""

import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from lifebayes.models.errors import InputError
from lifebayes.readers.values import check_size

MAX_UNPACKED = 200_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVED_RESULT = re.compile(rb"(?:</f>|<f [^<>]*/>)<v>([^<]+)")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row [^<>]*hidden=[\"'](?:1|true)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb"<(?:\w+:)?mergeCell [^<>]*ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_STRICT = {  # Strict Open XML differs from the usual kind by its namespaces
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
    b"purl.oclc.org/ooxml/drawingml/": b"schemas.openxmlformats.org/drawingml/2006/",
}
_CALCULATED = b"\xc1\x01\x08\x00\xc1\x01"  # the record in an xls file that names the program that calculated it
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ISO_DURATION = re.compile(r"-?P((?P<days>\d+)D)?T?((?P<hours>\d+)H)?((?P<minutes>\d+)M)?((?P<seconds>[\d.]+)S)?")


@dataclass(frozen=True)
class Contents:
    rows: Iterable[Iterable[object]]  # from the first row and column; an error, or a formula with no result, is text
    merges: list[tuple[range, range]]  # the rows and the columns of each, from 0
    hidden_rows: int
    from_1904: bool  # whether the workbook numbers its dates from then, and not from 1900
    calculated: bool = True


@dataclass(frozen=True)
class Sheet:
    name: str
    visible: bool
    contents: Callable[[], Contents]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def sheets_of(raw: bytes) -> list[Sheet]:
    if raw.startswith(_OLD_EXCEL):
        return _xls_sheets(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # zipfile never unpacks more than a member's declared size, so this sum is a true bound.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f"It unpacks to more than {MAX_UNPACKED // 10**6} MB. Save the sheet of data as CSV.")
    names = archive.namelist()
    if workbook := next((name for name in names if name.endswith("workbook.xml")), None):
        if any(namespace in archive.read(workbook) for namespace in _STRICT):
            raw = _not_strict(archive)
        book = _open_xlsx(raw, values=True)
        return [Sheet(s.title, s.sheet_state == "visible", partial(_xlsx, s, raw, archive)) for s in book.worksheets]
    if "mimetype" in names and b"spreadsheet" in archive.read("mimetype"):
        return _ods_sheets(raw, archive.read("content.xml"))
    raise InputError("It is an archive or a document, but no workbook. Save the data as xlsx or CSV.")


def _not_strict(archive: zipfile.ZipFile) -> bytes:
    with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, transitional in _STRICT.items():
                part = part.replace(strict, transitional)
            copy.writestr(name, part)
    return usual.getvalue()


def _open_xlsx(raw: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


def _xlsx(sheet: Any, raw: bytes, archive: zipfile.ZipFile) -> Contents:
    from openpyxl.utils import range_boundaries

    # openpyxl's streaming reader tells nothing of merges, hidden rows or formulas, so the XML is searched for them.
    xml = archive.read(sheet._worksheet_path)
    corners = (range_boundaries(merge.decode()) for merge in _MERGE.findall(xml))
    stale = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in archive.namelist() if "workbook.xml" in name)
    return Contents(
        _xlsx_rows(sheet, _open_xlsx(raw, values=False)[sheet.title] if _FORMULA.search(xml) else None),
        [(range(top - 1, bottom), range(left - 1, right)) for left, top, right, bottom in corners],
        len(_HIDDEN_ROW.findall(xml)),
        sheet.parent.epoch.year == 1904,
        not stale or set(_SAVED_RESULT.findall(xml)) != {b"0"},  # some libraries write 0 in place of a result
    )


def _xlsx_rows(sheet: Any, formulas: Any) -> Iterator[list[object]]:
    """`formulas` is the same sheet with formulas for values."""
    from openpyxl.utils.escape import unescape

    sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    if formulas is not None:
        formulas.reset_dimensions()
        written = formulas.iter_rows()
    for stored in sheet.iter_rows():
        row = [unescape(each.value) if isinstance(each.value, str) else each.value for each in stored]
        for index, each in enumerate(next(written) if formulas is not None else ()):
            if each.data_type == "f" and stored[index].value is None and stored[index].data_type == "n":
                row[index] = each.value if isinstance(each.value, str) else "="
        yield row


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
        return Contents((map(value, row) for row in sheet.get_rows()), merges, hidden, book.datemode == 1)

    return [Sheet(sheet.name, sheet.visibility == 0, partial(contents, sheet)) for sheet in book.sheets()]


def _ods_sheets(raw: bytes, xml: bytes) -> list[Sheet]:
    from defusedxml.ElementTree import fromstring
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    marks = {table.get(f"{_TABLE}name"): _ods_marks(table) for table in fromstring(xml).iter(f"{_TABLE}table")}
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def contents(name: str) -> Contents:
        merges, misread, hidden = marks[name]
        rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for (row, column), value in misread.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = value
        return Contents(rows, merges, hidden, b'date-value="1904-01-01"' in xml.partition(b"<table:table ")[0])

    shown = SheetVisibleEnum.Visible
    return [Sheet(each.name, each.visible == shown, partial(contents, each.name)) for each in book.sheets_metadata]


def _ods_marks(table: Any) -> tuple[list[tuple[range, range]], dict[tuple[int, int], object], int]:
    """Merges, the cells that calamine misreads, and the number of hidden rows."""
    merges = []
    misread: dict[tuple[int, int], object] = {}
    hidden = top = widest = 0
    for row in table.iter(f"{_TABLE}table-row"):
        left, repeats = 0, int(row.get(f"{_TABLE}number-rows-repeated", 1))
        for cell in row:
            height, width = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if height * width > 1:
                merges.append((range(top, top + height), range(left, left + width)))
            across = range(left, left := left + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            if cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                widest = max(widest, left)
                check_size(top + repeats, (top + repeats) * widest)
                if (value := _ods_value(cell)) is not None:
                    misread |= dict.fromkeys(itertools.product(range(top, top + repeats), across), value)
        if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
            hidden += repeats
        top += repeats
    return merges, misread, hidden


def _ods_value(cell: Any) -> object:
    """A duration, which calamine reads as a time of day or as text; or a formula's error, which it reads as a blank."""
    if duration := _ISO_DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        parts = {unit: float(number) for unit, number in duration.groupdict("0").items()}
        return datetime.timedelta(**parts) * (-1 if duration[0].startswith("-") else 1)
    text = "".join(cell.itertext())
    has_result = (len(cell) or cell.get(f"{_OFFICE}value-type")) and not text.startswith(("#", "Err:"))
    if cell.get(f"{_TABLE}formula") and not has_result:
        return text if text.startswith("#") else "#VALUE!"
    return None
