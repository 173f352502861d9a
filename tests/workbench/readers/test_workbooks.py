import io
import re
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH

import lifebayes as lb
from lifebayes.readers.sources import workbook
from tests.workbench.reading_support import read, shown

FANS = [["Hours", "Status"], [1.234, "F"], [900, "S"]]


def book(change=None, **sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(made)
    made.save(saved := io.BytesIO())
    return saved.getvalue()


def edited(raw, pattern, replacement, part="sheet1"):
    """The workbook with its sheet's XML changed, as another program might write it."""
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)) if part in name else old.read(name))
    return saved.getvalue()


def test_the_sheet_of_data_is_found_among_notes_and_hidden_sheets():
    def dress(made):
        made["Fans"].merge_cells("A1:B1")
        made["Fans"].row_dimensions[5].hidden = True
        made["Old"].sheet_state = "hidden"

    notes = [["Life test"], ["Time is in hours"], ["Units", 2], ["Date", date(2024, 1, 2)]]
    data = read(book(dress, Notes=notes, Fans=[["Fan life"], [], *FANS], Old=FANS, Empty=[]))
    assert (shown(data), data.unit) == ("1.234 900+", "hours")
    assert data.notes[:2] == (
        "Read the sheet 'Fans', and not 'Notes', 'Old' and 'Empty'.",
        "The sheet has 1 hidden row, read like the others.",
    )


@pytest.mark.parametrize(
    "notes",
    [
        [["Column", "Meaning"], ["Hours", "Operating time"], ["Status", "F or S"], ["Version", 2]],
        [["Failed", 12], ["Suspended", 58], ["Total", 70]],
        [["Rev", "Date", "Note"], [1, date(2020, 1, 1), "first"], [2, date(2020, 2, 1), "second"]],
    ],
)
def test_a_sheet_of_notes_is_no_rival(notes):
    assert shown(read(book(Notes=notes, Fans=FANS))) == "1.234 900+"


def test_two_sheets_of_data_need_a_choice():
    raw = book(A=FANS, B=[[5], [6]])
    with pytest.raises(lb.InputError, match="sheet='A'"):
        read(raw)
    assert shown(read(raw, sheet="b")) == shown(read(raw, sheet=2)) == "5 6"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([["time", "failed"], [1.234, True], [" 2,5", False], ["7", "TRUE"]], "1.234 2.5+ 7"),
        ([["run time"], [timedelta(days=2, minutes=30)], [timedelta(hours=3)]], "48.5 3"),
        ([["Installed", "Failed on"], [date(2020, 1, 1), datetime(2020, 1, 3, 12)]], "2.5"),
        ([[], [None, 5, 1], [None, 9, 0]], "5 9+"),
        ([*FANS, ["Total", "=SUM(A2:A3)"]], "1.234 900+"),
    ],
)
def test_kinds_of_cell(rows, expected):
    assert shown(read(book(Data=rows))) == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["lower", "upper"], [1, 2], [], [3, "=A4+1"]], "row 4 of the sheet: upper is '=A4.1'.*recalculate"),
        ([["time"], [1], ["#DIV/0!"]], "row 3 of the sheet: .*Mend the formula"),
        ([["time"], ["#N/A"], [1]], "row 2 of the sheet: .*Mend the formula"),
        ([["time"], [1], ["=ROUND(A2 * B2)"]], "row 3 of the sheet: .*recalculate"),
        ([["time"], [1], [2], [4], [7]], "row 5 of the sheet: .*sum"),
    ],
)
def test_faults_name_the_row(rows, message):
    with pytest.raises(lb.InputError, match=message):
        read(book(Data=rows))


def test_a_formula_gives_its_saved_value():
    raw, empty = book(Data=[["time", "event"], [5, "=2-1"]]), rb"<v ?/>|<v></v>"
    assert shown(read(edited(raw, empty, b"<v>1</v>"))) == "5"
    with pytest.raises(lb.InputError, match="never calculated"):
        read(edited(raw, empty, b"<v>0</v>"))


def test_a_wrong_declared_dimension_loses_no_row():
    assert shown(read(edited(book(Data=FANS), b"A1:B3", b"A1:A2"))) == "1.234 900+"


def test_damaged_and_oversized_workbooks(monkeypatch):
    raw = book(Data=FANS)
    for damaged in (raw[:500], edited(raw, b"^", b'<!DOCTYPE a [<!ENTITY b "c">]>', part="workbook.xml")):
        with pytest.raises(lb.InputError, match="damaged"):
            read(damaged)
    with pytest.raises(lb.InputError, match="30,000,000 cells"):
        read(edited(raw, b'r="B3"', b'r="XFD1000000"'))
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 1000)
    with pytest.raises(lb.InputError, match="unpacks to more than"):
        read(raw)


def xlsx(rows, merged=None, from_1904=False):
    def dress(made):
        if merged:
            top, bottom, column = merged
            made["Data"].merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
        if from_1904:
            made.epoch = MAC_EPOCH

    return book(dress, Data=rows)


def xls(rows, merged=None, from_1904=False):
    made = xlwt.Workbook()
    made.dates_1904 = from_1904
    sheet = made.add_sheet("Data")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if value == "#DIV/0!":
                sheet.row(row).set_cell_error(column, value)
            elif isinstance(value, timedelta):
                sheet.write(row, column, value / timedelta(days=1), xlwt.easyxf(num_format_str="[h]:mm"))
            elif value is not None:
                style = "yyyy-mm-dd" if isinstance(value, date) else "General"
                sheet.write(row, column, value, xlwt.easyxf(num_format_str=style))
    if merged:
        sheet.merged_ranges.append((*merged, merged[-1]))
    made.save(saved := io.BytesIO())
    return saved.getvalue()


def ods(rows, merged=None, from_1904=False):
    """Written out by the OpenDocument standard."""

    def cell(value, row, column):
        span = f' table:number-rows-spanned="{merged[1] - row + 1}"' if merged and (row, column) == merged[::2] else ""
        if value is None:
            return "<table:covered-table-cell/>" if merged and column == merged[2] else "<table:table-cell/>"
        if isinstance(value, date):
            stored = f'office:value-type="date" office:date-value="{value}"'
        elif isinstance(value, timedelta):
            hours, minutes = divmod(value // timedelta(minutes=1), 60)
            stored = f'office:value-type="time" office:time-value="PT{hours:02}H{minutes:02}M00S"'
        elif value == "#DIV/0!":
            stored = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
        else:
            kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
            stored = f'office:value-type="{kind}"'
        return f"<table:table-cell {stored}{span}><text:p>{value}</text:p></table:table-cell>"

    cells = ["".join(cell(value, row, column) for column, value in enumerate(each)) for row, each in enumerate(rows)]
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    year = 1904 if from_1904 else 1900
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet><table:calculation-settings>"
            f'<table:null-date table:date-value="{year}-01-01"/></table:calculation-settings>'
            f'<table:table table:name="Data">{"".join(f"<table:table-row>{row}</table:table-row>" for row in cells)}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
class TestEveryFormat:
    def test_values(self, save):
        data = read(save([["Fan life"], [], ["Time", "State"], ["h", "F/S"], *FANS[1:]]))
        assert (shown(data), data.unit) == ("1.234 900+", "hours")

    def test_a_merged_cell_fills_its_rows(self, save):
        rows = [["lower", "upper"], [2, 9], [4, None], [6, None]]
        assert shown(read(save(rows, merged=(1, 2, 1)))) == "2-9 4-9 6+"

    def test_dates_numbered_from_1904(self, save):
        serial = (date(2020, 1, 1) - date(1904, 1, 1)).days
        assert (
            shown(read(save([["Install date", "Failure date"], [serial, date(2020, 1, 11)]], from_1904=True))) == "10"
        )

    def test_an_error_is_no_blank(self, save):
        with pytest.raises(lb.InputError, match=r"row 3 of the sheet.*formula"):
            read(save([["lower", "upper"], [2, 9], [4, "#DIV/0!"]]))

    def test_a_duration_of_days_is_a_life_like_any_other(self, save):
        hours = [2.5, 23, 30, 100.25]
        assert shown(read(save([["run time"], *([timedelta(hours=each)] for each in hours)]))) == "2.5 23 30 100.25"


def test_an_xls_formula_with_no_result_is_no_survivor():
    with pytest.raises(lb.InputError, match=r"row 3 of the sheet.*recalculate"):
        read(xls([["lower", "upper"], [2, 9], [4, xlwt.Formula("A3+1")]]))


def test_an_escaped_line_end_is_no_part_of_a_label():
    raw = book(Data=[["time", "lot"], [5, "A_x000D_\n"], [9, "A"], [7, "B_x000D_"]])
    assert read(raw, covariates="lot").covariates["lot"].tolist() == ["A", "A", "B"]


def test_strict_open_xml():
    strict = {
        rb"schemas.openxmlformats.org/spreadsheetml/2006/": b"purl.oclc.org/ooxml/spreadsheetml/",
        rb"schemas.openxmlformats.org/officeDocument/2006/": b"purl.oclc.org/ooxml/officeDocument/",
    }
    raw = book(
        lambda made: setattr(made, "iso_dates", True),
        Data=[["Installed", "Failed"], [date(2020, 1, 1), date(2020, 1, 6)]],
    )
    for usual, name in strict.items():
        raw = edited(raw, usual, name, part="")
    assert shown(read(raw)) == "5"


@pytest.mark.parametrize("last", ["about 500", "30h 15m", "PT30H"])
def test_a_last_time_that_cannot_be_read_is_no_footnote(last):
    with pytest.raises(lb.InputError, match="row 4 of the sheet"):
        read(book(Data=[["time"], [5], [9], [last]]))
