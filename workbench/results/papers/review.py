"""What `referee` returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot
from lifebayes.results.papers.cells import beside, counts, marked, plot_shares
from lifebayes.results.papers.review_text import conclusion
from lifebayes.results.words.cautions import cautions_in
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


class Review(Displayed):
    """A verdict on each of a paper's figures, as `referee` returns it.

    Attributes
    ----------
    conclusion : str
        A few sentences for a referee's report.
    agrees : bool
        Whether every figure could be checked, and agrees.
    """

    def __init__(self, title: str, found: Reviewed, about: Sequence[str], rerun: Mapping[str, int]) -> None:
        self._paper, self._found, self._about, self._rerun = title, found, about, rerun
        self._title = f"Check of the tables: {title}" if title else "Check of a paper's tables"
        self._tables: dict[str, list[Cell]] = {}
        for cell in found.cells:
            self._tables.setdefault(called(cell.table), []).append(cell)
        self._sentences = conclusion(self._tables, found.assumptions)
        self.conclusion = " ".join(self._sentences)
        self.agrees = all(cell.verdict == AGREES for cell in found.cells)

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
            "cautions": cautions_in(self._about),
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
