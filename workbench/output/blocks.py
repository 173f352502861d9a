"""The paragraphs and tables that a result is made of, as text, Markdown, HTML and CSV."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifebayes.output.cautions import Line
from lifebayes.output.latex import latex_table, without_repeats

_MARKUP = re.compile(
    r"""[\\|*_<`\[$]
    | (?<!\ )~ | ~(?!\ )  # between two spaces, as in a formula, it strikes nothing out
    | \^(?=\S*\^)         # a superscript
    | &(?=\#?\w+;)        # an entity
    | :(?=//) | (?<=www)\. # a link
    """,
    re.VERBOSE,
)
# What begins a heading, a quotation, a rule, a definition or a list.
_LINE_START = re.compile(r"^(?=[-#>+=:~])|^(?P<digits>\d+)(?=[.)](?: |$))")


def number(value: float | None, digits: int = 6, signed: bool = False) -> str:
    if value is None or value != value:
        return "-"
    sign = "+" if signed else ""
    text = f"{value:{sign}#.{digits}g}"
    if "e+" in text and abs(value) < 10.0 ** (digits + 3):  # -100 reads better than -1.0e+02
        return f"{float(text):{sign}.0f}"
    return text.replace(".e", "e").removesuffix(".")


def rounded(value: float | None, digits: int = 3) -> str:
    """For a sentence."""
    if value is None:
        return "no finite value"
    short = float(f"{value:.{digits}g}")
    return f"{short:,.10g}" if 1e-4 <= abs(short) < 1e10 else f"{short:.{digits}g}"


def csv_text(frame: Any) -> str:
    """A data frame as CSV. A quote goes before any text that a spreadsheet would take for a formula."""

    def inert(cell: Any) -> Any:
        risky = (
            isinstance(cell, str)
            and re.match(r"\s*[-=+@]|[\t\r]", cell)
            and not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", cell)
        )
        return f"'{cell}" if risky else cell

    texts = {name: column.map(inert) for name, column in frame.items() if column.dtype.kind not in "biuf"}
    return frame.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def _markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _markdown_line(text: str) -> str:
    return _LINE_START.sub(r"\g<digits>\\", _markdown(text), count=1)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[str] = ()
    """The columns that are aligned to the right."""
    keys: int = 0
    """In this many leading columns, a label is not repeated from the row above."""

    def _shown(self) -> list[list[str]]:
        return without_repeats(self.rows, self.keys)

    def text(self) -> str:
        rows = [list(self.header), *self._shown()]
        widths = [max(len(row[k]) for row in rows) for k in range(len(self.header))]
        rows.insert(1, ["-" * width for width in widths])
        aligners = [str.rjust if name in self.numeric else str.ljust for name in self.header]
        lines = ("  ".join(a(cell, w) for a, cell, w in zip(aligners, row, widths, strict=True)) for row in rows)
        return "\n".join(line.rstrip() for line in lines)

    def markdown(self) -> str:
        rule = ["--:" if name in self.numeric else ":--" for name in self.header]
        header, *rows = (list(map(_markdown, row)) for row in (self.header, *self._shown()))
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))

    def latex(self, remarks: Sequence[str] = ()) -> str:
        """For booktabs, with `remarks` as comments above it."""
        comments = [f"% {' '.join(remark.split())}" for remark in remarks]
        return "\n".join([*comments, *latex_table(self.header, self.rows, self.numeric, self.keys), ""])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            sides = ("right" if name in self.numeric else "left" for name in self.header)
            each = (
                f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>' for s, c in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(each)}</tr>"

        body = "\n".join(line("td", row) for row in self._shown())
        return f"<table><thead>{line('th', self.header)}</thead><tbody>\n{body}\n</tbody></table>"


Block = Table | Sequence[Line]
"""A table, or a paragraph given as its lines."""


class Conclusion(list[str]):
    """The paragraph that a report puts first."""


class Warnings(list[str]):
    """The paragraph that a report puts after the plots."""


def markdown(blocks: Sequence[Block]) -> str:
    parts = (
        each.markdown() if isinstance(each, Table) else "  \n".join(_markdown_line(str(line)) for line in each)
        for each in blocks
        if each
    )
    return "\n\n".join(parts) + "\n"


def as_html(blocks: Sequence[Block]) -> str:
    return "\n".join(
        f'<div class="wide">{each.html()}</div>'
        if isinstance(each, Table)
        else f"<p>{'<br>'.join(html.escape(str(line)) for line in each)}</p>"
        for each in blocks
        if each
    )


class Notes:
    """Reasons, numbered in order of appearance so that a table stays narrow."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def mark(self, word: str, reason: str | None) -> str:
        return f"{word} [{self._numbers.setdefault(reason, len(self._numbers) + 1)}]" if reason else word

    def lines(self) -> Warnings:
        """A reason that only adds to an earlier one refers to it."""
        lines = Warnings()
        for reason, position in self._numbers.items():
            start = next((each for each, k in self._numbers.items() if k < position and reason.startswith(each)), None)
            lines.append(
                f"[{position}] " + (f"As [{self._numbers[start]}].{reason[len(start) :]}" if start else reason)
            )
        return lines
