"""What every result can do: show itself in a terminal and a notebook, convert itself, and write a report."""

import abc
import os
import textwrap
from collections.abc import Iterable
from typing import Any

from lifebayes.models.files import check_ending, write_atomically
from lifebayes.models.pickling import Portable
from lifebayes.output.blocks import Block, Table, as_html, csv_text, markdown
from lifebayes.output.heartbeat import heartbeat
from lifebayes.output.report import page
from lifebayes.plots.style import Plot

_WIDTH = 110


class Displayed(Portable, abc.ABC):
    """A result. It shows itself in a terminal and a notebook, and converts itself."""

    _title = "lifebayes"

    @abc.abstractmethod
    def _blocks(self) -> list[Block]: ...

    @abc.abstractmethod
    def to_pandas(self) -> Any:
        """The table, as a pandas DataFrame."""

    def _headline(self) -> list[str]:
        """What a report says before any conclusion among the blocks."""
        return []

    def _plots(self) -> list[Plot]:
        return []

    def to_csv(self) -> str:
        """The rows of `to_pandas`, in full precision."""
        return csv_text(self.to_pandas())

    def to_markdown(self) -> str:
        """All that it shows, as Markdown."""
        return markdown(self._blocks())

    def to_latex(self) -> str:
        """The tables, for pdflatex with the package booktabs, cut to fit an article's page. The rest is comments."""
        blocks = self._blocks()
        remarks = [str(line) for block in blocks if not isinstance(block, Table) for line in block]
        tables = [block for block in blocks if isinstance(block, Table)]
        return "\n".join(table.latex(() if k else remarks) for k, table in enumerate(tables))

    @heartbeat()
    def report(self, path: str | os.PathLike[str], command: str | None = None) -> None:
        """Write one HTML file that needs nothing else.

        Parameters
        ----------
        path : str or path
            It must end in .html.
        command : str, optional
            Shown as the way to repeat it.
        """
        check_ending(path, ".html", ".htm")
        write_atomically(
            path, page(self._title, self._blocks(), self._headline(), self._plots(), command).encode("utf-8", "replace")
        )

    @heartbeat()
    def __repr__(self) -> str:
        def wrapped(lines: Iterable[str]) -> str:
            return "\n".join(
                textwrap.fill(line, _WIDTH, subsequent_indent="    ", break_on_hyphens=False, break_long_words=False)
                for line in lines
            )

        return "\n\n".join(
            block.text() if isinstance(block, Table) else wrapped(map(str, block)) for block in self._blocks() if block
        )

    @heartbeat()
    def _repr_html_(self) -> str:
        # Without these classes, a notebook would set whatever lies between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{as_html(self._blocks())}</div>'
