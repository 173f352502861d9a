"""Tables for pdflatex that fit an article's page, with no package but booktabs.

A table that is too wide is set in smaller type. If need be it is then cut into panels, one under another, each of
which repeats the rows' labels. Widths are in ems, and err on the wide side for Computer Modern.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lifebayes.output.symbols import latex_character

# The text width of the class article at 10, 11 or 12 points, and the gap between columns: in normal and small type.
_PAGE = 32.5
_GAP = 1.2
_SMALL_PAGE = 38.5
_SMALL_GAP = 0.8
# A tabular cannot break across pages. It ends after so many lines; or if its rows are in groups, and so in small
# type, with the first group that reaches the second number, and at the latest at the third.
_LINES = 30
_GROUPED_LINES = 36
_MOST_GROUPED_LINES = 42
_WIDEST_CELL = 14.0  # beside the labels; a wider one is wrapped
_MANY_KEYS = 3  # label columns, at which they take less room as a heading over each group of rows
_WIDTHS = {
    **dict.fromkeys("il.,:;!'`[]|", 0.28),
    **dict.fromkeys("fjrst() ", 0.39),
    **dict.fromkeys("0123456789acegoz*/$^~{}\\", 0.5),
    **dict.fromkeys("bdhknpquvxy_", 0.56),
    **dict.fromkeys("mMW%#", 1.03),
}
_OTHER_WIDTH = 0.8
_CODE_WIDTH = 5.2


def _text(text: str) -> str:
    """Plain text that stays so, but for minus signs and powers of ten, which are set as mathematics."""
    text = "".join(map(latex_character, text))
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)\b", r"$\\times 10^{\1\2}$", text)
    text = re.sub(r"(?<![\w{$-])-(?=\d)", "$-$", text)
    return re.sub(r"^\*", "{*}", text)  # after \\, a star would be read as part of that command


def _width(text: str) -> float:
    def of(character: str) -> float:
        if "U+" in latex_character(character):
            return _CODE_WIDTH
        return _WIDTHS.get(character, _OTHER_WIDTH) * len(unicodedata.normalize("NFKC", character))

    return sum(map(of, text)) + 0.7 * len(re.findall(r"\de[-+]?\d", text))  # for the × 10


def _wrapped(text: str, width: float) -> list[str]:
    """Lines, broken after a space, an operator or a hyphen where there is one."""
    lines = [""]
    for word in re.split(r"(?<=[ +*/,])(?![ +*/,])|(?<=[a-z]{2}-)(?=[a-z])", text):
        for piece in [word] if _width(word) <= width else word:
            if lines[-1] and _width(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def without_repeats(rows: Sequence[Sequence[str]], keys: int) -> list[list[str]]:
    """In the first `keys` columns, a label is not repeated from the row above."""
    return [
        ["" if i and k < keys and row[: k + 1] == rows[i - 1][: k + 1] else cell for k, cell in enumerate(row)]
        for i, row in enumerate(rows)
    ]


@dataclass(frozen=True)
class _Column:
    index: int
    width: float
    numeric: bool


def _span(columns: Sequence[_Column], gap: float) -> float:
    return sum(column.width + gap for column in columns)


def _panels(labels: Sequence[_Column], others: Sequence[_Column]) -> list[list[_Column]]:
    """As few as hold all the columns in small type. The widest labels are narrowed until any other column fits."""
    others = [replace(column, width=min(column.width, _WIDEST_CELL)) for column in others]
    room = _SMALL_PAGE - max((column.width + _SMALL_GAP for column in others), default=0)
    while _span(labels, _SMALL_GAP) > room:
        limit = max(column.width for column in labels) - 0.5
        labels = [replace(column, width=min(column.width, limit)) for column in labels]
    panels = [list(labels)]
    for column in others:
        if _span([*panels[-1], column], _SMALL_GAP) > _SMALL_PAGE + 1e-9:
            panels.append(list(labels))
        panels[-1].append(column)
    return panels


@dataclass(frozen=True)
class _Panel:
    columns: Sequence[_Column]
    header: Sequence[str]
    keys: int
    grouped: bool
    """Whether the first `keys` cells of a row stand above it, and not in columns."""

    def _row(self, cells: Sequence[str]) -> list[str]:
        parts = (_wrapped(cells[column.index], column.width + 1e-9) for column in self.columns)
        return [" & ".join(map(_text, line)) + r" \\" for line in itertools.zip_longest(*parts, fillvalue="")]

    def _heading(self, row: Sequence[str]) -> list[str]:
        text = "; ".join(f"{name}: {cell}" for name, cell in zip(self.header[: self.keys], row, strict=False))
        lines = _wrapped(text, _span(self.columns, _SMALL_GAP) - _SMALL_GAP)
        return [rf"\multicolumn{{{len(self.columns)}}}{{l}}{{\textsl{{{_text(line)}}}}} \\" for line in lines]

    def _lines(self, row: Sequence[str], above: Sequence[str] | None) -> list[str]:
        if not self.grouped:
            return self._row(row if above is None else without_repeats([above, row], self.keys)[1])
        if above is None:
            return self._heading(row) + self._row(row)
        if above[: self.keys] != row[: self.keys]:
            return [r"\addlinespace", *self._heading(row), *self._row(row)]
        return self._row(row)

    def _room(self, row: Sequence[str], above: Sequence[str] | None) -> int:
        if not self.grouped:
            return _LINES
        return _MOST_GROUPED_LINES if above and above[: self.keys] == row[: self.keys] else _GROUPED_LINES

    def tabulars(self, rows: Sequence[Sequence[str]]) -> Iterator[list[str]]:
        """The lines of as many as it takes for each to fit on a page."""
        bodies: list[list[str]] = [[]]
        for above, row in zip([None, *rows], rows, strict=False):
            if len(bodies[-1]) >= self._room(row, above):
                bodies.append([])
            bodies[-1] += self._lines(row, above if bodies[-1] else None)
        sides = "".join("r" if column.numeric else "l" for column in self.columns)
        for body in bodies:
            opening = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", *self._row(self.header), r"\midrule"]
            yield [r"\noindent", *opening, *body, r"\bottomrule", r"\end{tabular}", r"\par\medskip"]


def latex_table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[str], keys: int) -> list[str]:
    """The lines of LaTeX for the fields of a `Table`."""
    header, *rows = ([unicodedata.normalize("NFC", " ".join(c.split())) for c in row] for row in (header, *rows))
    columns = [
        _Column(k, max(_width(row[k]) for row in (header, *rows)), name in numeric) for k, name in enumerate(header)
    ]
    if _span(columns, _GAP) <= _PAGE:
        return list(itertools.chain(*_Panel(columns, header, keys, grouped=False).tabulars(rows)))
    labels = max(next((column.index for column in columns if column.numeric), 1), keys, 1)
    is_cut = _span(columns, _SMALL_GAP) > _SMALL_PAGE
    has_long_labels = keys > 1 and _span(columns[: labels + 1], _SMALL_GAP) > _SMALL_PAGE
    grouped = is_cut and (keys >= _MANY_KEYS or has_long_labels)
    lines = [rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{_SMALL_GAP / 2}em}}"]
    for panel in _panels(columns[keys if grouped else 0 : labels], columns[labels:]):
        lines += itertools.chain(*_Panel(panel, header, keys, grouped).tabulars(rows))
    return [*lines, r"\endgroup"]
