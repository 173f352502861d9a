"""What `referee` returns."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.cautions import Line, on_the_model
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot
from lifebayes.results.papers.cells import beside, counts, marked, plot_shares
from lifebayes.results.papers.review_text import conclusion
from lifebayes.rows import records
from lifebayes.validation.accuracy.verification import ROUGH
from lifebayes.validation.refereeing.paper_file import called
from lifebayes.validation.refereeing.review import Reviewed
from lifebayes.validation.refereeing.verdicts import AGREES, Cell

_NUMERIC = ("printed", "recomputed", "margin", "exact Bayes")


def _table(cells: Sequence[Cell]) -> list[Block]:
    notes = Notes()
    columns = {
        "setting": [c.setting or "-" for c in cells],
        "figure": [c.figure for c in cells],
        "printed": [c.printed for c in cells],
        "recomputed": [beside(c.printed, c.recomputed) for c in cells],
        "margin": [number(c.margin, 2) for c in cells],
        "exact Bayes": [beside(c.printed, c.correct) for c in cells],
        "verdict": [marked(notes, c.verdict, c.reason) for c in cells],
    }
    shown = {name: column for name, column in columns.items() if name == "recomputed" or set(column) != {"-"}}
    table = Table(list(shown), list(zip(*shown.values(), strict=True)), _NUMERIC, keys=int("setting" in shown))
    return [table, list(notes.lines())]


@dataclass(frozen=True, eq=False, repr=False)
class Review(Displayed):
    """A verdict on each of a paper's figures, as `referee` returns it."""

    _paper: str
    _found: Reviewed
    _about: Sequence[Line]
    _rerun: Mapping[str, int]

    @property
    def _title(self) -> str:  # type: ignore[override]
        return f"Check of the tables: {self._paper}" if self._paper else "Check of a paper's tables"

    @functools.cached_property
    def _tables(self) -> dict[str, list[Cell]]:
        tables: dict[str, list[Cell]] = {}
        for cell in self._found.cells:
            tables.setdefault(called(cell.table), []).append(cell)
        return tables

    @functools.cached_property
    def _sentences(self) -> list[str]:
        return conclusion(self._tables, self._found.assumptions)

    @property
    def conclusion(self) -> str:
        """A few sentences for a referee's report."""
        return " ".join(self._sentences)

    @property
    def agrees(self) -> bool:
        """Whether every figure could be checked, and agrees."""
        return all(cell.verdict == AGREES for cell in self._found.cells)

    def to_pandas(self) -> pd.DataFrame:
        """One row for each printed figure."""
        return pd.DataFrame(map(asdict, self._found.cells))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "title": self._paper,
            **self._rerun,
            "limit": self._found.limit,
            "agrees": self.agrees,
            "conclusion": self.conclusion,
            "assumptions": self._found.assumptions,
            "cautions": on_the_model(self._about),
            "cells": records(self.to_pandas()),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the share of each table's figures that has each verdict.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        return plot_shares(self._tables, ax)

    def _plots(self) -> list[Plot]:
        return [("How the printed figures stand to the recomputed ones.", self.plot)]

    def _blocks(self) -> list[Block]:
        cells = self._found.cells
        key = [
            "Recomputed is by the method that the paper names. The margin allows for the figure's rounding, an "
            f"optimiser's tolerance and, where it was simulated or sampled, {self._found.limit:.1f} standard errors of "
            "the difference between the paper's run and ours. A poor chain excuses no estimate or interval by more "
            f"than {ROUGH} posterior standard deviations.",
            "Our simulations have {replicates:,} replicates and seed {seed}.".format(**self._rerun),
        ]
        if any(math.isfinite(cell.correct) for cell in cells):
            key.append("Exact Bayes is what an approximation stands for.")
        tables = [block for name, each in self._tables.items() for block in ([name], *_table(each))]
        heading = [f"Paper: {self._paper}"] if self._paper else []
        return [
            [*heading, *self._about, *self._found.simulated],
            Conclusion(self._sentences),
            counts(cells),
            *tables,
            key,
        ]
