"""The papers' tables, printed beside recomputed."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from lifebayes.display import Block, Displayed, Table, markdown, number
from lifebayes.models.errors import look_up, whole_number
from lifebayes.models.files import make_folder, write_atomically
from lifebayes.plotting import Plot, axes, styles
from lifebayes.progress import progress_bar
from lifebayes.rows import finite
from lifebayes.validation.reproduction import REPRODUCTIONS
from lifebayes.validation.reproduction.findings import LIMIT, VERDICTS, Findings, Rerun


def reproduce(
    paper: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    replicates: int = 1000,
    seed: int = 0,
    progress: bool | None = None,
) -> "Reproduction":
    """Rerun the tables of one paper ("frechet", "mixture-hazard", "lifetime" or "burr12"), or of all four.

    With `out`, each paper's cells are written to that folder as Markdown and CSV, and all of them as JSON.
    """
    names = list(REPRODUCTIONS) if paper is None else [look_up("paper", paper, {name: name for name in REPRODUCTIONS})]
    rerun = Rerun(whole_number("The number of replicates", replicates, 20, 20_000), whole_number("The seed", seed, 0))
    if out is not None:
        make_folder(Path(out))
    found = {}
    with progress_bar("Rerunning the papers", progress) as advance:
        for done, name in enumerate(names):
            advance(done, len(names))
            found[name] = REPRODUCTIONS[name](rerun)
        advance(len(names), len(names))
    result = Reproduction(found, rerun)
    if out is not None:
        files = {"reproduction.json": json.dumps(result.to_dict(), indent=1)}
        for name in names:
            one = Reproduction({name: found[name]}, rerun)
            files |= {f"{name}.md": one.to_markdown(), f"{name}.csv": one.to_csv()}
        for file, text in files.items():
            write_atomically(Path(out) / file, text.encode())
    return result


class Reproduction(Displayed):
    """Shows each table's verdicts and each paper's conclusions. The exports hold every cell."""

    _title = "The papers' tables, rerun"

    def __init__(self, found: Mapping[str, Findings], rerun: Rerun) -> None:
        self._found, self._rerun = found, rerun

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
            counts = Counter(cell.verdict for cell in each.cells)
            outcomes = Counter(conclusion.outcome for conclusion in each.conclusions)
            cells, claims = (
                ", ".join(f"{word} ({n:,})" for word, n in found.most_common()) for found in (counts, outcomes)
            )
            lines.append(
                f"{each.title.rstrip('.')}. Verdicts on its printed figures: {cells}. On its conclusions: {claims}."
            )
        return lines

    def plot(self, ax: Any = None) -> Any:
        """The share of each paper's printed figures that has each verdict."""
        ax, frame = axes(ax), self.to_pandas()
        shares = 100 * pd.crosstab(frame["paper"], frame["verdict"], normalize="index").reindex(
            columns=VERDICTS, fill_value=0
        )
        for verdict, style, hatch in zip(VERDICTS, styles(), ("", "//", "..", "xx"), strict=False):
            left = shares.cumsum(axis=1)[verdict] - shares[verdict]
            ax.barh(
                shares.index,
                shares[verdict],
                left=left,
                color=style["color"],
                hatch=hatch,
                edgecolor="white",
                label=verdict,
            )
        ax.set(xlabel="share of the printed figures (%)", xlim=(0, 100))
        ax.legend(ncols=len(VERDICTS), loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, fontsize="small")
        return ax

    def _plots(self) -> list[Plot]:
        return [("How the printed figures stand to the recomputed ones.", self.plot)]

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for each in self._found.values():
            counts = Counter((cell.table, cell.verdict) for cell in each.cells)
            tables = dict.fromkeys(cell.table for cell in each.cells)
            blocks += [
                [each.title],
                Table(["table", *VERDICTS], [[t, *(str(counts[t, v]) for v in VERDICTS)] for t in tables], VERDICTS),
                [f"{c.outcome.capitalize()}: {c.claim} {c.evidence}" for c in each.conclusions],
                [f"Assumed: {text}" for text in each.assumptions],
            ]
        rule = (
            f"{self._rerun.replicates:,} replicates, seed {self._rerun.seed}. A cell agrees if it is within "
            f"its rounding and {LIMIT:g} standard errors of the difference between two such runs."
        )
        return [*blocks, [rule]]
