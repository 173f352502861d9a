"""Text into rows: CSV with any delimiter, columns aligned by spaces, or a list as a paper prints it."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice

from lifebayes.models.errors import InputError, quoted
from lifebayes.reading.dates import is_date
from lifebayes.reading.layout import HEAD, filled, find_header, is_value
from lifebayes.reading.lists import is_numbering
from lifebayes.reading.numbers import is_number, marks_fitting
from lifebayes.reading.options import Options, flag
from lifebayes.reading.status import is_status
from lifebayes.reading.table import Table, check_size, plain
from lifebayes.reading.vocabulary import meaning, role_of, words

_DELIMITERS = "\t;|,"  # the comma is last, as it may also be inside numbers
_LABEL = re.compile(r"([^\W\d].*[:=])\s*([\[({]?\d.*)")


def table_of(text: str, options: Options) -> Table:
    text = plain(text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    check_size(text.count("\n"), max(text.count(delimiter) for delimiter in _DELIMITERS))
    if "---" in text or "===" in text:
        text = "\n".join("" if set(line) <= set("-=|+: ") and len(line) > 2 else line for line in text.split("\n"))
    if '""' in text:  # alone on a line, this is how one column's missing value is written
        text = re.sub(r'(?m)^""$', "NA", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[;,\t]*(?=\n)', text):
        return _delimited(text[declared.end() :], declared[1])
    head = list(islice(filter(str.strip, io.StringIO(text)), 2 * HEAD))
    delimiter = _delimiter(head)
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
    return _listed(lines, options)


def _sample(head: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # a fault is reported when the whole text is read
        for cells in csv.reader(head, delimiter=delimiter, skipinitialspace=True):
            rows.append([cell.strip() for cell in cells])
    return [row for row in rows if any(row)]


def _delimiter(head: list[str]) -> str:
    """The first that cuts a value out of nearly as many lines as any does."""
    scores = {
        delimiter: sum(
            len(row) > 1 and any(is_number(cell) or is_date(cell) for cell in row[:1000])
            for row in _sample(head, delimiter)
        )
        for delimiter in _DELIMITERS
    }
    if not any(scores.values()):
        return next((each for each in _DELIMITERS if head and all(each in line for line in head)), "")
    return next(delimiter for delimiter, score in scores.items() if score >= 0.5 * max(scores.values()))


def _has_header(rows: list[list[str]], options: Options) -> bool:
    at, first = find_header(rows, options)
    if at is None or len(filled(rows[at])) < 2 or rows[at][-1].endswith(":"):
        return False
    roles = {role for name in rows[at] for role, certain in [role_of(name)] if role and certain}
    return len(roles) > 1 or any(len(row) == len(rows[at]) for row in rows[first:]) or first == len(rows)


def _spaced(line: str, gap: str) -> list[str]:
    return [cell.strip('"') or cell for cell in re.split(gap, line.strip())]


def _is_aligned(rows: list[list[str]], options: Options) -> bool:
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
            if any(row := list(map(str.strip, cells))):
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


def _is_data(line: str) -> bool:
    tokens = re.split(r"[\s,]+", line[:1000].strip("[]{}(), "))
    values = sum(map(is_value, tokens))
    if len(tokens) == 2 and not is_value(tokens[0]) and not is_status(tokens[0]):
        return "," in line and values == 1  # "Table 1" is a title
    return values > 0 and "=" not in line and 2 * (values + sum(map(is_status, tokens))) > len(tokens)


def _listed(lines: dict[int, str], options: Options) -> Table:
    """Rows from text with no header over its columns. A line of words stays whole."""
    table, data = Table([], [], "line"), {}
    for number, line in lines.items():
        if line.replace(".", "", 1).isdigit() or _is_data(line) or _LABEL.fullmatch(line[:1000]):
            label = None if line[0].isdigit() else _LABEL.fullmatch(line[:1000])
            listing = label and re.search(r"\d[+* ]*[\s,]+\d", label[2]) and _is_data(label[2])
            if label and listing and any(meaning(word) is False for word in words(label[1]) if len(word) > 2):
                raise InputError(f"Line {number} lists survivors apart. Put them with the failures, as in 120+.")
            if label and listing and not data:
                table.rows.append([label[1]])
                table.lines.append(number)
                data[number] = line[label.start(2) :].strip("[]{}() ")
            elif not label or _is_data(line):
                data[number] = line if line[-1].isdigit() and line[0].isdigit() else _unwrapped(line)
    headed = bool(data) and min(data) > min(lines) and len(data) > 1
    separator = _separator(list(data.values()), headed, options)
    table.delimiter = "," if separator and separator.fullmatch(",") and "," in "".join(data.values()) else ""
    for number, line in lines.items():
        if number not in data:
            table.rows.append([line])
        else:
            table.rows.append(_tokens(data[number], separator) if separator else [data[number]])
        table.lines.append(number)
    order = sorted(range(len(table.rows)), key=table.lines.__getitem__)
    order = [index for index in order if any(table.rows[index])]
    table.rows, table.lines = [table.rows[index] for index in order], [table.lines[index] for index in order]
    return table


def _unwrapped(line: str) -> str:
    return re.sub(r"^[\[{(](?!\S*\)[,\s])|(?<!\(\d)[\]}](?=\.?$)|^and ", "", line).removesuffix(
        ")" * ("(" not in line[1:])
    )


def _tokens(line: str, separator: re.Pattern[str]) -> list[str]:
    pieces = separator.split(re.sub(r"(?<=\d) (?=[+*](?!\d))", "", re.sub(r",? and ", ", ", line)))
    # Between commas, 1 200 is one number. With no commas, or where it is no number, a space separates.
    whole = len(pieces) > 1
    split = ([piece] if whole and _is_one(piece) else piece.split() for piece in map(str.strip, pieces))
    tokens = [token for each in split for token in each]
    if len(tokens) > 2 and (split_group := next((each for each in tokens[1:] if re.fullmatch(r"0\d\d", each)), None)):
        raise InputError(f"{quoted(split_group)} seems cut from a number. Write the list without thousands separators.")
    return tokens


def _is_one(piece: str) -> bool:
    return not piece or is_number(piece) or is_date(piece) or meaning(piece) is not None


def _separator(lines: list[str], headed: bool, options: Options) -> re.Pattern[str] | None:
    """The commas that separate values, beside spaces; None if each line is one value."""
    every, loose = re.compile(","), re.compile(r",(?!\d)|(?<!\d),")
    text = "\n".join(lines)
    if not re.search(r"[^\S\n]|,", text):
        return None
    positions = any(name and ((name.isdigit() and name != "1") or name == "all") for name in options.columns.values())
    if (len(lines) > 1 or options.decimal == ",") and not positions and _one_each(lines, headed, options.decimal):
        return None
    if options.decimal == ",":
        return loose
    tokens = [token for token in re.split(r"\s+", loose.sub(" ", text).rstrip(". ")) if token]
    tight = [token for token in tokens if "," in token]
    if not tight or len(tokens) == len(lines) or not all(marks_fitting(token) for token in tight):
        return every
    if not loose.search(text) or all("." in marks_fitting(token) for token in tight):
        return loose
    if options.decimal == "." or "." in "".join(tokens):
        return every
    if len(tight) < len(tokens):
        raise InputError(
            f"{quoted(tight[0])} may be one number or two. Give {flag('decimal', 'comma')} for one, "
            "or --decimal point for two."
        )
    return loose


def _one_each(lines: list[str], headed: bool, decimal: str | None) -> bool:
    """Whether each line is one number, despite its commas or spaces."""
    fitting = [marks_fitting(line) for line in lines]
    if 10 * sum(not marks for marks in fitting) > len(lines) or any(line.endswith(",") for line in lines):
        return False
    if decimal:
        return all(decimal in marks for marks in fitting if marks)
    if all(re.fullmatch(r"[^,]*,[01]", line) for line in lines) or any(line.count(" ") > 1 for line in lines):
        return False
    if is_numbering([re.split("[, ]", line)[0] for line in lines]) and not headed:
        return False
    return headed or not re.search("[, ]", "".join(lines)) or any("," in line and "." in line for line in lines)
