"""Text into rows: CSV with any delimiter, columns aligned by spaces, or a list as a paper prints it."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Question, series
from lifebayes.readers.role_table import roles_of
from lifebayes.readers.tables.nevada import chart_in
from lifebayes.readers.tables.table import find_header, has_row_names
from lifebayes.readers.values import HEAD, Cells, Row, Rows, check_size, filled, is_date, is_status
from lifebayes.readers.values.cells import joined, plain
from lifebayes.readers.values.headers import names_a_time
from lifebayes.readers.values.numbers import is_number, is_value, marks_fitting
from lifebayes.readers.vocabulary import meaning, words

_DELIMITERS = "\t;|,"  # the comma is last, as it may also be inside numbers
_COMMENT = re.compile(r"\s*\"?#(?![A-Z/0]+[!?]|N/A)")  # but not an error of a formula, such as #DIV/0!
_RULE = re.compile(r"^(?:[-=|+: ]{3,}|```\w*)$", re.MULTILINE)  # a line drawn across a table, or Markdown's fence
_LABEL = re.compile(r"[^\W\d].{0,500}?[:=]\s*(?=(?:c?[\[({])?[\d.]+[+* ]*[\s,]+\d)")
_OPENING = re.compile(r"^(?:c?[\[{(]|and )")
_CLOSING = re.compile(r"[\]})](?=\.?$)")
_EVERY_COMMA = re.compile(",")
_LOOSE_COMMA = re.compile(r",(?!\d)|(?<!\d),")


def text_cells(text: str, options: Options) -> Cells:
    text = plain(text).rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    characters = np.frombuffer(text.encode(), np.uint8)
    lines, *cuts = (np.count_nonzero(characters == ord(mark)) if mark in text else 0 for mark in f"\n{_DELIMITERS}")
    check_size(int(lines), int(max(cuts)))
    if any(mark in text and 3 * mark in text for mark in "-=`"):
        text = _RULE.sub("", text)
    if '"' in text and '""\n' in f"{text}\n":  # alone on a line, this is how one column's missing value is written
        text = re.sub(r'(?m)^""$', "NA", text)
    text, comments = _without_comments(text) if "#" in text else (text, [])
    cells = _split(text, options)
    if cells.delimiter == "\t":
        cells.rows = _without_gaps(cells.rows)
    if comments:
        cells.around = "\n".join(comments)
        cells.notes.append(f"Skipped as comments: {series(map(quoted, comments), 4)}.")
    return cells


def _without_comments(text: str) -> tuple[str, list[str]]:
    """The text with its # lines left empty, and those lines. A header may start with # too, and so may labels."""
    lines = text.split("\n")
    marked = {index for index, line in enumerate(lines) if "#" in line and _COMMENT.match(line)}
    labelled = {index for index in marked if re.match(r"#\s?\w*\d\w*[,;|\t]", lines[index])}
    if 2 * len(labelled) >= sum(map(bool, lines)) - 1:
        marked -= labelled
    first = next((index for index, line in enumerate(lines) if index not in marked and _holds_values(line)), 0)
    above = [index for index in range(first) if lines[index].strip() and _width(lines[index]) == _width(lines[first])]
    if above and marked.issuperset(above):
        marked.remove(above[-1])
    comments = [lines[index].strip() for index in sorted(marked)]
    return "\n".join("" if index in marked else line for index, line in enumerate(lines)), comments


def _holds_values(line: str) -> bool:
    """Whether a line has a number, and too few words for a title."""
    return any(map(is_value, re.split(r'[,;|"\s]+', line[:1000]))) and len(words(line)) <= 3 * _width(line)


def _width(line: str) -> int:
    return next((line.count(delimiter) + 1 for delimiter in _DELIMITERS if delimiter in line), 1)


def _without_gaps(rows: Rows) -> Rows:
    """Where runs of tabs only line the text up, every row has as many values, but not in the same places."""
    head = [row for row in rows.head if len(filled(row)) > 1]
    places = {tuple(index for index, text in enumerate(row) if text) for row in head}
    if len(places) < 2 or len({each[0] for each in places}) > 1:
        return rows
    counts = set(np.unique(rows.filled())) - {1}
    if len(counts) > 1 or (counts != {2} and any(map(is_value, head[0]))):
        return rows
    return Rows.of([filled(row) if len(filled(row)) > 1 else row for row in rows], rows.lines)


def _split(text: str, options: Options) -> Cells:
    if declared := re.match(r'(?i)"?sep=(.)"?[;,\t]*(?=\n)', text):
        return Cells(_delimited(text[declared.end() :], declared[1]), "line", declared[1])
    head = list(islice(filter(str.strip, (line[0] for line in re.finditer(r".+\n?", text))), 2 * HEAD))
    delimiter = _delimiter(head, options)
    has_open_ends = any(re.search(r"\d,,\d", line) for line in head)  # which a list of times never has
    if delimiter and (delimiter != "," or has_open_ends or _has_header(_sample(head, ","), options)):
        return Cells(_delimited(text, delimiter), "line", delimiter)
    is_one_column = len(head) > HEAD and all(text.find(mark, len(head[0])) < 0 for mark in f"{_DELIMITERS} [(")
    if is_one_column and not any(mark in head[0] for mark in f"{_DELIMITERS}["):
        return Cells(_delimited(text, ","), "line")
    lines = {number: line for number, raw in enumerate(text.split("\n"), 1) if (line := raw.strip())}
    check_size(0, text.count(" "))
    for gap in (r"\s{2,}", r"\s+(?![(\[\s])"):
        if _is_aligned([_spaced(line, gap) for line in head], options):
            return Cells(Rows.of([_spaced(line, gap) for line in lines.values()], list(lines)), "line", " ")
    if any(line.startswith('"') for line in head):
        return Cells(_delimited(text, ","), "line", "," if delimiter else "")
    return _listed(lines, options)


def _sample(head: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # a fault is reported when the whole text is read
        for cells in csv.reader(head, delimiter=delimiter, skipinitialspace=True):
            rows.append([cell.strip() for cell in cells])
    return [row for row in rows if any(row)]


def _delimiter(head: list[str], options: Options) -> str:
    """The first that cuts a value out of nearly as many lines as any does, and cuts the header if one does."""
    scores = {delimiter: sum(map(_is_cut, _sample(head, delimiter))) for delimiter in _DELIMITERS}
    if not any(scores.values()):
        return next((each for each in _DELIMITERS if head and all(each in line for line in head)), "")
    fitting = [delimiter for delimiter, score in scores.items() if score >= 0.5 * max(scores.values())]
    # Beside a decimal comma, a title such as "Fan life, hours" would pass for a header.
    if any("," in cell and marks_fitting(cell) for row in _sample(head, fitting[0]) for cell in row[:1000]):
        return fitting[0]
    return next((each for each in fitting if _has_header(_sample(head, each), options)), fitting[0])


def _is_cut(row: Row) -> bool:
    return len(row) > 1 and any(is_number(cell) or is_date(cell) for cell in row[:1000])


def _has_header(rows: Sequence[Row], options: Options) -> bool:
    if chart_in(rows, options):
        return True
    at, first = find_header(rows, options)
    if at is None or len(filled(rows[at])) < 2 or rows[at][-1].endswith(":"):
        return False
    roles = {roles_of(name) for name in rows[at] if roles_of(name)}
    return len(roles) > 1 or _fits(rows[at], rows[first:]) or first == len(rows)


def _fits(header: Row, rows: Sequence[Row]) -> bool:
    return any(len(row) == len(header) for row in rows) or has_row_names(header, rows[:HEAD])


def _spaced(line: str, gap: str) -> list[str]:
    return [cell.strip('"') or cell for cell in re.split(gap, line.strip().removeprefix("# "))]


def _is_aligned(rows: Sequence[Row], options: Options) -> bool:
    """Whether spaces part a header's names, and not the words of a title such as "Failure times in hours"."""
    at, first = find_header(rows, options)
    if at is None or not _has_header(rows, options) or not _fits(rows[at], rows[first:]):
        return False
    if any(name.lower() in ("of", "in", "the", "for", "to") for name in rows[at]) or rows[first][0].endswith(","):
        return False
    return words(" ".join(rows[at]))[:2] not in (["failure", "times"], ["failure", "time"])


def _delimited(text: str, delimiter: str) -> Rows:
    """Arrow reads a plain grid at once. Python's reader also takes uneven rows, and names the line of a fault."""
    width = max(map(len, _sample([text[: text.find("\n")]], delimiter)), default=1)
    with suppress(ValueError):
        columns = pyarrow.csv.read_csv(
            pa.scalar(text).as_buffer(),
            pyarrow.csv.ReadOptions(column_names=(names := list(map(str, range(width))))),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
        parts = [part for column in columns.columns for part in column.chunks]
        if " " in text or "\t" in text or not text.isascii():
            parts = list(map(pc.utf8_trim_whitespace, parts))
        rows = Rows.of_grid(parts, np.zeros((width, len(columns)), bool), first_line=1)
        if '"' not in text or not any(mark in joined(rows.texts) for mark in (b'"', b"\n")):
            is_filled = rows.filled() > 0
            return rows if is_filled.all() else rows.take(is_filled)
    return _uneven(text, delimiter)


def _uneven(text: str, delimiter: str) -> Rows:
    rows, lines, line = [], [], 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        for cells in reader:
            inner = [part.split(delimiter) for cell in cells if "\n" in cell for part in cell.split("\n")[1:]]
            if any(len(row) >= len(cells) and any(is_value(part.strip()) for part in row) for row in inner):
                raise ValueError("a quotation mark encloses the rows after it")
            if any(row := tuple(map(str.strip, cells))):  # the garbage collector soon stops tracking a tuple
                rows.append(row)
                lines.append(line + 1)
            line = reader.line_num
    except (csv.Error, ValueError) as error:
        raise InputError(f"Line {line + 1} is not CSV ({error}). Check its quotation marks.") from None
    return Rows.of(rows, lines)


def _listed(lines: dict[int, str], options: Options) -> Cells:
    """`lines` are those that are not empty, by number. A line of words stays whole."""
    head = [_parts(line, number)[-1][1] for number, line in islice(lines.items(), HEAD)]
    if len(head) == HEAD and not any(head):
        raise InputError(f"Its first {HEAD} lines hold no data. Remove what is above the header.")
    parts = [(number, *part) for number, line in lines.items() for part in _parts(line, number)]
    first = next((index for index, (_, _, is_data) in enumerate(parts) if is_data), 0)
    data = [text for _, text, is_data in parts if is_data]
    separator = _separator(data, parts[first - 1][1] if first else "", options)
    split = [(line, _tokens(text, separator) if is_data and separator else [text]) for line, text, is_data in parts]
    rows = Rows.of([row for _, row in split if any(row)], [number for number, row in split if any(row)])
    return Cells(rows, "line", "," if separator is _EVERY_COMMA and "," in "".join(data) else "")


def _parts(line: str, number: int) -> tuple[tuple[str, bool], ...]:
    """A line's label, if it has one, and the rest, each with whether it is data."""
    if line.replace(".", "", 1).isdigit():
        return ((line, True),)
    label = _LABEL.match(line)
    rest = _CLOSING.sub("", _OPENING.sub("", line[label.end() if label else 0 :]))
    if not _is_data(rest):
        return ((line, False),)
    if not label:
        return ((rest, True),)
    if any(meaning(word) is False for word in words(label[0]) if len(word) > 2):
        raise InputError(f"Line {number} lists survivors apart. Put them with the failures, as in 120+.")
    return (label[0].strip(), False), (rest, True)


def _is_data(line: str) -> bool:
    tokens = re.split(r"[\s,]+", line[:1000].strip(", "))
    values = sum(map(is_value, tokens))
    if values:
        values += tokens.count("*")  # an interval's open end
    if len(tokens) == 2 and not is_value(tokens[0]) and not is_status(tokens[0]):
        return "," in line and values == 1  # "Table 1" is a title
    return values > 0 and "=" not in line and 2 * (values + sum(map(is_status, tokens))) > len(tokens)


def _tokens(line: str, separator: re.Pattern[str]) -> list[str]:
    pieces = [piece.strip() for piece in separator.split(re.sub(r"(?<=\d) (?=[+*](?!\d))", "", line))]
    # Between commas, 1 200 is one number. With no commas, or where it is no number, a space separates.
    whole = {x for x in pieces if not x or is_number(x) or is_date(x) or meaning(x) is not None} if pieces[1:] else ()
    split = ([piece] if piece in whole else piece.split() for piece in pieces)
    tokens = [token for each in split for token in each if token != "and"]
    if cut := next((token for token in tokens[1:] if re.fullmatch(r"0\d\d", token)), None):
        raise InputError(f"{quoted(cut)} seems cut from a number. Write the list without thousands separators.")
    return tokens


def _separator(lines: list[str], header: str, options: Options) -> re.Pattern[str] | None:
    """The commas that separate values, as spaces do; None if each line is one value."""
    text = "\n".join(lines)
    if not re.search(r"[^\S\n]|,", text):
        return None
    positions = any(name == "all" or (name and name.isdigit()) for name in options.columns.values())
    if not positions and _one_each(lines, header, options.decimal):
        return None
    if options.decimal == ",":
        return _LOOSE_COMMA
    tokens = _LOOSE_COMMA.sub(" ", text).rstrip(". ").split()
    tight = [token for token in tokens if "," in token]
    if not tight or len(tokens) == len(lines) > 1 or not all(marks_fitting(token) for token in tight):
        return _EVERY_COMMA
    if len(tokens) == 1:
        return _EVERY_COMMA if positions or options.decimal or text.count(",") > 1 else _ask(text)
    if not _LOOSE_COMMA.search(text) or all("." in marks_fitting(token) for token in tight):
        return _LOOSE_COMMA
    if options.decimal == "." or "." in "".join(tokens):
        return _EVERY_COMMA
    return _LOOSE_COMMA if len(tight) == len(tokens) else _ask(tight[0])


def _ask(token: str) -> NoReturn:
    answers = {"it is no decimal mark": {"decimal": "point"}, "it is the decimal mark": {"decimal": "comma"}}
    raise Question(f"The comma in {quoted(token)} may be a decimal mark, or a separator.", answers)


def _one_each(lines: list[str], header: str, decimal: str | None) -> bool:
    """Whether each line is one number, despite its commas or spaces. A few that are no number are faults."""
    fitting = [marks_fitting(line) for line in lines]
    if 10 * sum(not marks for marks in fitting) > len(lines) or any(line.endswith(",") for line in lines):
        return False
    gaps = max(len(re.findall(r"\d[,\s](?=\d)", line)) for line in lines)
    if len(lines) == 1 and (gaps > 1 or re.search(r"\d\s\d", lines[0])):
        return False
    if decimal:
        return all(decimal in marks for marks in fitting if marks)
    if all(re.fullmatch(r"[^,]*,[01]", line) for line in lines):
        return _ask(lines[0]) if "time" in roles_of(header) else False
    text = "\n".join(lines)
    if not gaps or re.search(r"\d[,\s]0\d\d\b|[\xa0\u202f\u2009]", text.replace("\n", ";")):
        return True
    if gaps > 1 or (all(re.match(r"\d{3}\b", line) for line in lines) and " " in text):
        return False
    if names_a_time(header):
        return True
    numbered = all(re.match(rf"{number}[, ]", line) for number, line in enumerate(lines, 1))
    return len(lines) > 1 and not numbered and any("," in line and "." in line for line in lines)
