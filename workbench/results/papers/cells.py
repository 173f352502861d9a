"""Ways to show the verdicts on printed figures."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from lifebayes.output.blocks import Notes, Table, number
from lifebayes.plots.style import BLUE, axes, literal
from lifebayes.validation.refereeing.verdicts import AGREES, DIFFERS, IMPOSSIBLE, VERDICTS, WITHIN, Cell

_LOOKS = ((BLUE, ""), ("#d55e00", "//"), ("#222222", ".."), ("#999999", "xx"))  # for each verdict


def tally(words: Iterable[str]) -> str:
    return ", ".join(f"{word} ({count:,})" for word, count in Counter(words).most_common())


def beside(printed: str, value: float | None) -> str:
    """With a digit more than the print has."""
    shown = value is not None and math.isfinite(value)
    return number(value, min(max(len(Decimal(printed).as_tuple().digits) + 1, 3), 9)) if shown else "-"


def marked(notes: Notes, verdict: str, reason: str) -> str:
    """A figure that plainly agrees needs no note."""
    word = verdict.upper() if verdict in (DIFFERS, IMPOSSIBLE) else verdict
    return notes.mark(word, None if verdict == AGREES and reason.removesuffix(".") in WITHIN else reason)


def counts(cells: Sequence[Cell]) -> Table:
    found = Counter((cell.table, cell.verdict) for cell in cells)
    tables = dict.fromkeys(cell.table for cell in cells)
    return Table(["table", *VERDICTS], [[t, *(str(found[t, v]) for v in VERDICTS)] for t in tables], VERDICTS)


def plot_shares(groups: Mapping[str, Sequence[Cell]], ax: Any) -> Any:
    """A bar for each group of figures, divided by verdict."""
    ax = axes(ax)
    left = np.zeros(len(groups))
    for verdict, (colour, hatch) in zip(VERDICTS, _LOOKS, strict=True):
        shares = [100 * np.mean([cell.verdict == verdict for cell in cells]) for cells in groups.values()]
        ax.barh(
            list(map(literal, groups)), shares, left=left, label=verdict, color=colour, hatch=hatch, edgecolor="white"
        )
        left = left + shares
    ax.set(xlabel="share of the printed figures (%)", xlim=(0, 100))
    ax.invert_yaxis()
    ax.legend(ncols=len(VERDICTS), loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, fontsize="small")
    return ax
