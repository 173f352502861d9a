"""What `error_map` returns."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.models.errors import look_up
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot, axes, literal, plain_log_ticks, styles
from lifebayes.rows import records
from lifebayes.validation.accuracy.verification import CLOSE

KEYS = ["quantity", "loss", "method"]
SAFE = 0.95  # the share of tests in which a safe method is close


@dataclass(frozen=True, eq=False, repr=False)
class ErrorMap(Displayed):
    """`summary` gives each method's `safe_n` and `order`; `to_pandas` gives its errors at each size."""

    _title = "Error map"

    _heading: list[str]
    _frame: pd.DataFrame

    def to_pandas(self) -> pd.DataFrame:
        """`worst_sd` is the distance that 95% of the tests are within. A test with no answer is infinitely far."""
        return self._frame.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """`safe_n` is the least size from which the method is close in 95% of the tests. `order` is the power of n
        as which its median relative error falls, over the larger half of the sizes."""
        rows = []
        for labels, each in self._frame.groupby(KEYS, sort=False):
            safe = each["n"][(each["worst_sd"] <= CLOSE)[::-1].cummin()[::-1]]
            late = each.iloc[(len(each) - 1) // 2 :]
            late = late[np.isfinite(late["median_percent"]) & (late["median_percent"] > 0)]
            order = np.polyfit(np.log(late["n"]), np.log(late["median_percent"]), 1)[0] if len(late) > 1 else np.nan
            rows.append(dict(zip(KEYS, labels, strict=True)) | {"safe_n": safe.min(), "order": order})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"summary": records(self.summary), "errors": records(self._frame)}

    def plot(self, quantity: str | None = None, loss: str | None = None, ax: Any = None) -> Any:
        """Draw each method's median distance against n, shaded up to the distance that 95% of the tests are within.

        Parameters
        ----------
        quantity : str, optional
            Which one to draw. By default, the first.
        loss : str, optional
            Under which one. By default, the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        rows = self._frame
        for column, wanted in (("quantity", quantity), ("loss", loss)):
            rows = rows[rows[column] == look_up(column, wanted or rows[column].iloc[0], {k: k for k in rows[column]})]
        ax = axes(ax)
        for (method, line), style in zip(rows.groupby("method", sort=False), styles(), strict=False):
            ax.plot(line["n"], line["median_sd"], label=method, **style)
            ax.fill_between(
                line["n"], line["median_sd"], line["worst_sd"], color=style["color"], alpha=0.15, linewidth=0
            )
        ax.axhline(CLOSE, color="black", linewidth=0.8, label=f"close ({CLOSE} sd)")
        ax.set(xscale="log", yscale="log", xlabel="units tested, n", ylabel="distance from the truth, in posterior sd")
        ax.set_title(literal(f"{rows['quantity'].iloc[0]} under {rows['loss'].iloc[0]}"), fontsize="medium")
        plain_log_ticks(ax.xaxis)
        ax.legend()
        return ax

    def _plots(self) -> list[Plot]:
        pairs = self._frame.dropna(subset="median_sd")[KEYS[:2]].drop_duplicates().itertuples(index=False)
        return [
            ("Lines are medians; the shading reaches 95% of the tests.", partial(self.plot, *pair)) for pair in pairs
        ]

    def _blocks(self) -> list[Block]:
        summary = self.summary
        notes = Notes()
        sizes = [f"n={n}" for n in self._frame["n"].unique()]
        verdicts = [
            f"{method} is safe from n = {each['safe_n'].max():.0f}."
            if each["safe_n"].notna().all()
            else f"{method} is not shown to be safe at any size here."
            for method, each in summary.groupby("method", sort=False)
        ]
        rows = []
        for (labels, each), row in zip(self._frame.groupby(KEYS, sort=False), summary.itertuples(), strict=True):
            why = next(iter(each["reason"][each["used"] == each["failed"]].dropna()), None)
            safe = notes.mark("-" if np.isnan(row.safe_n) else f"{row.safe_n:.0f}", why)
            rows.append([*labels, *(number(x, 2) for x in each["worst_sd"]), number(row.order, 2), safe])
        key = (
            f"Each figure is the distance from the true Bayes estimate, in posterior standard deviations, that "
            f"{SAFE:.0%} of the tests are within; inf where more than {1 - SAFE:.0%} have no answer. "
            f"Safe means {CLOSE} or less. The median relative error falls as n to the power of the order."
        )
        table = Table([*KEYS, *sizes, "order", "safe from"], rows, [*sizes, "order"], keys=2)
        return [self._heading, Conclusion(verdicts), table, notes.lines(), [key]]
