"""Rows from text with no header over its columns, such as a list as a paper prints it."""

import re
from itertools import islice
from typing import NoReturn

from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Question
from lifebayes.readers.role_table import roles_of
from lifebayes.readers.values import HEAD, Cells, Rows, is_date, is_number, is_status, is_value, numbers
from lifebayes.readers.values.headers import names_a_time
from lifebayes.readers.vocabulary import meaning, words

_LABEL = re.compile(r"[^\W\d].{0,500}?[:=]\s*(?=(?:c?[\[({])?[\d.]+[+* ]*[\s,]+\d)")
_OPENING = re.compile(r"^(?:c?[\[{(]|and )")
_CLOSING = re.compile(r"[\]})](?=\.?$)")
_EVERY_COMMA = re.compile(",")
_LOOSE_COMMA = re.compile(r",(?!\d)|(?<!\d),")


def listed(lines: dict[int, str], options: Options) -> Cells:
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
    split = ([piece] if len(pieces) > 1 and _is_one(piece) else piece.split() for piece in pieces)
    tokens = [token for each in split for token in each if token != "and"]
    if cut := next((token for token in tokens[1:] if re.fullmatch(r"0\d\d", token)), None):
        raise InputError(f"{quoted(cut)} seems cut from a number. Write the list without thousands separators.")
    return tokens


def _is_one(piece: str) -> bool:
    return not piece or is_number(piece) or is_date(piece) or meaning(piece) is not None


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
    if not tight or len(tokens) == len(lines) > 1 or not all(numbers.marks_fitting(token) for token in tight):
        return _EVERY_COMMA
    if len(tokens) == 1:
        return _EVERY_COMMA if positions or options.decimal or text.count(",") > 1 else _ask(text)
    if not _LOOSE_COMMA.search(text) or all("." in numbers.marks_fitting(token) for token in tight):
        return _LOOSE_COMMA
    if options.decimal == "." or "." in "".join(tokens):
        return _EVERY_COMMA
    return _LOOSE_COMMA if len(tight) == len(tokens) else _ask(tight[0])


def _ask(token: str) -> NoReturn:
    answers = {"it is no decimal mark": {"decimal": "point"}, "it is the decimal mark": {"decimal": "comma"}}
    raise Question(f"The comma in {quoted(token)} may be a decimal mark, or a separator.", answers)


def _one_each(lines: list[str], header: str, decimal: str | None) -> bool:
    """Whether each line is one number, despite its commas or spaces. A few that are no number are faults."""
    fitting = [numbers.marks_fitting(line) for line in lines]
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
