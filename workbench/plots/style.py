"""What the plots share. Matplotlib is imported only when one is drawn."""

import itertools
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from lifebayes.inference.status import Numbers

# Okabe and Ito's colours, each with its own dashes and marker, so that lines differ in print and to the colour-blind.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX"
BLUE, ORANGE = _COLOURS[:2]

Plot = tuple[str, Callable[[Any], Any]]
"""A caption, and a function that draws on the axes that it is given."""


def literal(text: str) -> str:
    """A user's text, which Matplotlib would otherwise read as mathematics between dollar signs."""
    return text.replace("$", r"\$")


def time_label(unit: str | None, what: str = "age") -> str:
    return literal(f"{what} ({unit or 'time unit of the data'})")


def axes(ax: Any = None, height: float = 3.6) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.grid(alpha=0.25)
    return ax


def caution(ax: Any, status: Numbers) -> None:
    """A picture has no column for its status, so one that is not ok says so in its title."""
    if not status.ok[0]:
        ax.set_title(literal(textwrap.fill(f"UNRELIABLE. {status.reason[0]}", 80)), color=ORANGE, fontsize="small")


def styles(markers: bool = True) -> Iterator[dict[str, Any]]:
    for colour, dashes, marker in zip(*map(itertools.cycle, (_COLOURS, _DASHES, _MARKERS)), strict=False):
        yield {"color": colour, "linestyle": dashes, "marker": marker if markers else None, "markersize": 4}


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis at 1, 2 and 5 times each power of ten, in ordinary numbers."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    spaced = ticker.LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=6 if high > 1e8 * low else None)
    axis.set_major_locator(spaced if high > 5 * low else ticker.MaxNLocator(5))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())
