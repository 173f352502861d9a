"""A table's rows as they are pasted: from a PDF, LaTeX, Markdown, a spreadsheet or a CSV file."""

import re
from typing import Any

from lifebayes.models.errors import InputError, quoted
from lifebayes.validation.accuracy.digits import NUMBER, digits_of

_SIGNS = str.maketrans("−–—‐⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-----+0123456789")
_BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_LATEX = "|".join(  # what only lays a table out
    [
        r"\\\\(?:\[[^]]*\])?|\$|\\(?=%)|\\[,;!]|^\s*%.*",
        r"\\(?:hline|hdashline|toprule|midrule|bottomrule|addlinespace|tabularnewline|bfseries|bf)\b(?:\[[^]]*\])?",
        rf"\\(?:c(?:mid)?(?:line|rule)|specialrule|noalign|rowcolor|cellcolor|[hv]?phantom|[hv]space|rule|begin|end)\b"
        rf"\*?(?:\[[^]]*\]|\([a-z]*\)(?=\{{)|{_BRACED})*",
    ]
)
_WRAPPED = re.compile(
    r"\\(?:text(?:bf|it)?|math(?:bf|rm)|emph|underline|num|multirow(?:\[\w\])?\{[^{}]*\}\{[^{}]*\}|multicolumn\{1\}\{[^{}]*\})"
    r"\{([^{}]*)\}"
)
_BLANKS = {"", "-", "--", "---", "na", "n/a", "nan", ".", '"'}
_ONE = rf"\s*({NUMBER})\s*%?\*{{0,3}}\s*"
_FIGURE = re.compile(rf"{_ONE}|[(\[]{_ONE}(?:[,; ]{_ONE})?[)\]]", re.ASCII)
_LONGEST = 10_000  # characters in a row


def words_of(text: str) -> list[str]:
    """Split at the spaces, commas and semicolons that are outside brackets."""
    words = [""]
    depth = 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if depth <= 0 and (letter.isspace() or letter in ",;"):
            words.append("")
        else:
            words[-1] += letter
    return [word for word in words if word]


def words_in_heading(text: str) -> list[str]:
    """A formula is one word, and so is a name with its numbers, as in "GELF (q = 0.5)" or "ACI (90%)"."""
    text = re.sub(r"(?<=\S)\s+([-+*/^])\s+", r"\1", text)
    return words_of(re.sub(rf"(?<=\w)\s*\(\s*(?:[^\W\d]\w*\s*=\s*)?({NUMBER})\s*%?\s*\)", r"(\1)", text))


class Panel(str):
    """The title of some rows, which spans the table."""


def _tidy(line: str) -> str:
    line = _WRAPPED.sub(r"\1", _WRAPPED.sub(r"\1", re.sub(_LATEX, "", line)))
    line = re.sub(r"(?<=\d) ?(?:×|\\times) ?10\^?\{?([-−–⁻⁺+]?[\d⁰¹²³⁴⁵⁶⁷⁸⁹]+)\}?", r"e\1", line)
    return line.translate(_SIGNS)


def _pieces(text: str) -> list[str]:
    """A figure with another in brackets behind it is two."""
    matches = ((word, re.fullmatch(rf"({NUMBER})([(\[].*)", word)) for word in words_of(text))
    return [piece for word, match in matches for piece in (match.groups() if match else [word])]


def _cells(line: str, width: int) -> list[str]:
    if not re.search(r"[&|\t]", line):
        return _pieces(line)
    cells: list[str] = []
    for cell in re.split(r"[&|\t]", re.sub(r"^ *\||\| *$", "", line)):
        pieces = _pieces(cell)
        cells += pieces if pieces and all(map(_FIGURE.fullmatch, pieces)) else [cell.strip()]
    return cells if len(cells) == width else [cell for cell in cells if cell]


def rows_of(given: Any, width: int) -> list[list[str]]:
    """The cells of each row, from a block of text, or from a list of lines or of lists. An empty cell is ""."""
    lines = given.splitlines() if isinstance(given, str) else given
    if not isinstance(lines, list | tuple) or not all(isinstance(line, str | list | tuple) for line in lines):
        raise InputError(f"'rows' cannot be {quoted(given)}. Give text between ''' marks, or a list of lists.")
    rows = []
    for line in lines:
        if len(str(line)) > _LONGEST:
            raise InputError(f"A row is longer than {_LONGEST:,} characters. Put each on a line of its own.")
        if not isinstance(line, str):
            rows.append([_cell(value) for value in line])
        elif panel := re.fullmatch(rf"\s*\\multicolumn\{{\d+\}}{_BRACED}({_BRACED})[\s&]*", _tidy(line)):
            rows.append([Panel(panel[1][1:-1].strip())])
        elif not re.fullmatch(r"[-=:|+\s]*", line := _tidy(line)):
            rows.append(_cells(line, width))
    if not rows:
        raise InputError("'rows' is empty. Paste the table's rows there, without its headings.")
    return rows


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(digits_of(end) or quoted(end) for end in value)})"
    return _tidy(value).strip() if isinstance(value, str) else digits_of(value) or str(value)


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def numbers_in(cell: str) -> list[str]:
    """None for a blank, one for a figure, and two for an interval; each as it was printed."""
    if is_blank(cell):
        return []
    match = _FIGURE.fullmatch(cell)
    numbers = [number for number in match.groups() if number] if match else []
    if not numbers or not all(map(digits_of, numbers)):
        raise InputError(
            f"{quoted(cell)} is not a number. Correct it, write - for a figure that is missing, and leave the "
            "table's headings out of 'rows'."
        )
    return numbers
