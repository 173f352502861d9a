"""Text into rows: CSV with any delimiter, or columns aligned by spaces."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from lifebayes.models.errors import InputError
from lifebayes.reading.dates import is_date
from lifebayes.reading.layout import HEAD, filled, find_header, is_value
from lifebayes.reading.numbers import is_number, marks_fitting
from lifebayes.reading.options import Options
from lifebayes.reading.pasted import listed
from lifebayes.reading.table import Row, Table, check_size, plain
from lifebayes.reading.vocabulary import role_of, words

_DELIMITERS = "\t;|,"  # the comma is last, as it may also be inside numbers
_RULE = re.compile(r"^(?:[-=|+: ]{3,}|```\w*)$", re.MULTILINE)  # a line drawn across a table, or Markdown's fence


def table_of(text: str, options: Options) -> Table:
    text = plain(text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    check_size(text.count("\n"), max(text.count(delimiter) for delimiter in _DELIMITERS))
    if any(mark in text for mark in ("---", "===", "```")):
        text = _RULE.sub("", text)
    if '""' in text:  # alone on a line, this is how one column's missing value is written
        text = re.sub(r'(?m)^""$', "NA", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[;,\t]*(?=\n)', text):
        return _delimited(text[declared.end() :], declared[1])
    head = list(islice(filter(str.strip, io.StringIO(text)), 2 * HEAD))
    delimiter = _delimiter(head, options)
    if delimiter and (delimiter != "," or _has_header(_sample(head, ","), options)):
        return _delimited(text, delimiter)
    lines = {number: line for number, raw in enumerate(text.split("\n"), 1) if (line := raw.strip())}
    check_size(0, text.count(" "))
    for gap in (r"\s{2,}", r"\s+(?![(\[\s])"):
        if _is_aligned([_spaced(line, gap) for line in head], options):
            return Table([_spaced(line, gap) for line in lines.values()], list(lines), "line", " ")
    if '"' in text and any(line.startswith('"') for line in head):
        table = _delimited(text, ",")
        table.delimiter = "," * bool(delimiter)
        return table
    return listed(lines, options)


def _sample(head: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # a fault is reported when the whole text is read
        for cells in csv.reader(head, delimiter=delimiter, skipinitialspace=True):
            rows.append([cell.strip() for cell in cells])
    return [row for row in rows if any(row)]


def _delimiter(head: list[str], options: Options) -> str:
    """The first that cuts a value out of nearly as many lines as any does, and cuts the header if one does."""
    scores = {
        delimiter: sum(
            len(row) > 1 and any(is_number(cell) or is_date(cell) for cell in row[:1000])
            for row in _sample(head, delimiter)
        )
        for delimiter in _DELIMITERS
    }
    if not any(scores.values()):
        return next((each for each in _DELIMITERS if head and all(each in line for line in head)), "")
    fitting = [delimiter for delimiter, score in scores.items() if score >= 0.5 * max(scores.values())]
    # Beside a decimal comma, a title such as "Fan life, hours" would pass for a header.
    if any("," in cell and marks_fitting(cell) for row in _sample(head, fitting[0]) for cell in row[:1000]):
        return fitting[0]
    return next((each for each in fitting if _has_header(_sample(head, each), options)), fitting[0])


def _has_header(rows: Sequence[Row], options: Options) -> bool:
    at, first = find_header(rows, options)
    if at is None or len(filled(rows[at])) < 2 or rows[at][-1].endswith(":"):
        return False
    roles = {role for name in rows[at] for role, certain in [role_of(name)] if role and certain}
    return len(roles) > 1 or any(len(row) == len(rows[at]) for row in rows[first:]) or first == len(rows)


def _spaced(line: str, gap: str) -> list[str]:
    return [cell.strip('"') or cell for cell in re.split(gap, line.strip())]


def _is_aligned(rows: Sequence[Row], options: Options) -> bool:
    """Whether spaces part a header's names, and not the words of a title such as "Failure times in hours"."""
    at, first = find_header(rows, options)
    if at is None or not _has_header(rows, options) or not any(len(row) == len(rows[at]) for row in rows[first:]):
        return False
    if any(name.lower() in ("of", "in", "the", "for", "to") for name in rows[at]) or rows[first][0].endswith(","):
        return False
    return words(" ".join(rows[at]))[:2] not in (["failure", "times"], ["failure", "time"])


def _delimited(text: str, delimiter: str) -> Table:
    table, line = Table([], [], "line", delimiter), 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        for cells in reader:
            if reader.line_num > line + 1:
                _check_quotes(cells, delimiter, line + 1)
            if any(row := tuple(map(str.strip, cells))):  # the garbage collector soon stops tracking a tuple
                table.rows.append(row)
                table.lines.append(line + 1)
            line = reader.line_num
    except (csv.Error, ValueError) as error:
        raise InputError(f"Line {line + 1} is not CSV ({error}). Check its quotation marks.") from None
    return table


def _check_quotes(cells: list[str], delimiter: str, line: int) -> None:
    """A stray pair of quotation marks would swallow the rows between them."""
    for inner in (inner.split(delimiter) for cell in cells for inner in cell.split("\n")[1:]):
        if len(inner) >= len(cells) and any(is_value(part.strip()) for part in inner):
            raise InputError(f"A quotation mark on line {line} encloses the rows after it. Remove it, or close it.")
