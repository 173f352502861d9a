"""What `reproduce` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from lifebayes.output.blocks import Block, Table, markdown, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot
from lifebayes.results.papers.cells import counts, plot_shares, tally
from lifebayes.rows import finite
from lifebayes.validation.refereeing.verdicts import LIMIT
from lifebayes.validation.reproduction.findings import Findings, Rerun


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Displayed):
    """Shows each table's verdicts and each paper's conclusions. The exports hold every cell."""

    _title = "The papers' tables, rerun"

    _found: Mapping[str, Findings]
    _rerun: Rerun

    def to_pandas(self) -> pd.DataFrame:
        """One row for each printed figure."""
        return pd.DataFrame(
            {"paper": name, **asdict(cell)} for name, each in self._found.items() for cell in each.cells
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        papers = {name: asdict(each) for name, each in self._found.items()}
        for cell in (cell for paper in papers.values() for cell in paper["cells"]):
            cell.update({key: finite(value) for key, value in cell.items() if isinstance(value, float)})
        return {**asdict(self._rerun), "papers": papers}

    def to_markdown(self) -> str:
        """The summary, then every cell."""
        header = [
            "table",
            "setting",
            "figure",
            "printed",
            "recomputed",
            "error",
            "failed",
            "correct",
            "its failed",
            "verdict",
            "reason",
        ]
        rows = [
            [
                c.table,
                c.setting,
                c.figure,
                c.printed,
                number(c.recomputed, 4),
                number(c.error, 2),
                str(c.failed),
                number(c.correct, 4),
                str(c.correct_failed),
                c.verdict,
                c.reason,
            ]
            for each in self._found.values()
            for c in each.cells
        ]
        key = (
            "Recomputed is by the paper's own method, with its Monte Carlo standard error and the replicates that gave "
            "no number. Correct is by the exact method, where that is another."
        )
        return markdown([*self._blocks(), [key], Table(header, rows, header[3:9], keys=2)])

    def _headline(self) -> list[str]:
        lines = []
        for each in self._found.values():
            cells = tally(c.verdict for c in each.cells)
            claims = tally(c.outcome for c in each.conclusions)
            lines.append(
                f"{each.title.rstrip('.')}. Verdicts on its printed figures: {cells}. On its conclusions: {claims}."
            )
        return lines

    def plot(self, ax: Any = None) -> Any:
        """Draw the share of each paper's printed figures that has each verdict.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        return plot_shares({name: each.cells for name, each in self._found.items()}, ax)

    def _plots(self) -> list[Plot]:
        return [("How the printed figures stand to the recomputed ones.", self.plot)]

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for each in self._found.values():
            blocks += [
                [each.title],
                counts(each.cells),
                [f"{c.outcome.capitalize()}: {c.claim} {c.evidence}" for c in each.conclusions],
                [f"Assumed: {text}" for text in each.assumptions],
            ]
        rule = (
            f"{self._rerun.replicates:,} replicates, seed {self._rerun.seed}. A cell agrees if it is within "
            f"its rounding and {LIMIT:g} standard errors of the difference between two such runs."
        )
        return [*blocks, [rule]]
