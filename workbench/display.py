"""One description of a result, shown as text in a terminal and as HTML in a notebook or a report."""

import abc
import html
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from lifebayes.plotting import Plot

_WIDTH = 110
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; color: #111 }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: .15em .7em } th { border-bottom: 1px solid #111 } tr { break-inside: avoid }
pre { white-space: pre-wrap; background: #f3f3f3; padding: .6em }
"""


def number(value: float | None, digits: int = 6, signed: bool = False) -> str:
    if value is None or value != value:
        return "-"
    text = f"{value:{'+' * signed}#.{digits}g}"
    if "e+" in text and abs(value) < 1e5:  # -100 reads better than -1.0e+02
        return f"{float(text):{'+' * signed}.0f}"
    return text.replace(".e", "e").removesuffix(".")


def _latex(text: str) -> str:
    """Plain text that stays so, but for minus signs and powers of ten, which are set as mathematics."""
    text = re.sub(r"[\\&%$#_{}~^<>|\[\]]", lambda found: _LATEX.get(found[0], f"\\{found[0]}"), text)
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)\b", r"$\\times 10^{\1\2}$", text)
    return re.sub(r"(?<![\w{])-(?=\d)", "$-$", text)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[str] = ()
    """The columns that are aligned to the right."""
    keys: int = 0
    """In this many leading columns, a label is not repeated from the row above."""

    def _shown(self) -> list[list[str]]:
        return [
            [
                "" if i and k < self.keys and row[: k + 1] == self.rows[i - 1][: k + 1] else cell
                for k, cell in enumerate(row)
            ]
            for i, row in enumerate(self.rows)
        ]

    def text(self) -> str:
        rows = [list(self.header), *self._shown()]
        widths = [max(len(row[k]) for row in rows) for k in range(len(self.header))]
        rows.insert(1, ["-" * width for width in widths])
        aligners = [str.rjust if name in self.numeric else str.ljust for name in self.header]
        lines = ("  ".join(a(cell, w) for a, cell, w in zip(aligners, row, widths, strict=True)) for row in rows)
        return "\n".join(line.rstrip() for line in lines)

    def markdown(self) -> str:
        rule = ["--:" if name in self.numeric else ":--" for name in self.header]
        header, *rows = (
            [re.sub(r"([\\|*_<`\[])", r"\\\1", cell) for cell in row] for row in (self.header, *self._shown())
        )
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))

    def latex(self, remarks: Sequence[str] = ()) -> str:
        """A booktabs tabular, with `remarks` as comments above it."""

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        columns = "".join("r" if name in self.numeric else "l" for name in self.header)
        comments = [f"% {' '.join(remark.split())}" for remark in remarks]
        body = [r"\toprule", line(self.header), r"\midrule", *map(line, self._shown()), r"\bottomrule"]
        return "\n".join([*comments, rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            sides = ("right" if name in self.numeric else "left" for name in self.header)
            each = (
                f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>' for s, c in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(each)}</tr>"

        body = "\n".join(line("td", row) for row in self._shown())
        return f"<table><thead>{line('th', self.header)}</thead><tbody>\n{body}\n</tbody></table>"


Block = Table | Sequence[str]
"""A table, or a paragraph given as its lines."""


class Conclusion(list[str]):
    """The paragraph that a report puts first."""


class Warnings(list[str]):
    """The paragraph that a report puts after the plots."""


def markdown(blocks: Sequence[Block]) -> str:
    return "\n\n".join(block.markdown() if isinstance(block, Table) else "  \n".join(block) for block in blocks) + "\n"


class Displayed(abc.ABC):
    @abc.abstractmethod
    def _blocks(self) -> list[Block]: ...

    def _plots(self) -> list[Plot]:
        """For a report."""
        return []

    def __repr__(self) -> str:
        def wrapped(lines: Sequence[str]) -> str:
            return "\n".join(
                textwrap.fill(line, _WIDTH, subsequent_indent="    ", break_on_hyphens=False, break_long_words=False)
                for line in lines
            )

        return "\n\n".join(
            block.text() if isinstance(block, Table) else wrapped(block) for block in self._blocks() if block
        )

    def _repr_html_(self) -> str:
        return "\n".join(
            block.html() if isinstance(block, Table) else f"<p>{'<br>'.join(map(html.escape, block))}</p>"
            for block in self._blocks()
            if block
        )


def page(title: str, result: Displayed, provenance: str) -> str:
    """A self-contained HTML file."""
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{html.escape(title)}</title>'
        f"<style>{_STYLE}</style></head>\n<body><h1>{html.escape(title)}</h1>\n{result._repr_html_()}\n"
        f"<h2>To repeat this</h2><pre>{html.escape(provenance)}</pre></body></html>\n"
    )


class Notes:
    """Reasons, numbered in order of appearance so that a table stays narrow."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def mark(self, word: str, reason: str | None) -> str:
        return f"{word} [{self._numbers.setdefault(reason, len(self._numbers) + 1)}]" if reason else word

    def lines(self) -> Warnings:
        return Warnings(f"[{position}] {reason}" for reason, position in self._numbers.items())
