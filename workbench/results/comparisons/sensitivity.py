"""What `sensitivity` returns."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from lifebayes.models.errors import look_up
from lifebayes.output.blocks import Block, Notes, Table, number
from lifebayes.output.cautions import Line
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot, axes, literal, plain_log_ticks, styles


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """Estimates over a grid of hyperparameters."""

    _title = "Sensitivity to the priors"

    _heading: list[Line]
    _names: list[str]
    _frame: pd.DataFrame

    def to_pandas(self) -> pd.DataFrame:
        """One row for each estimate at each point of the grid."""
        return self._frame.copy()

    def to_xarray(self) -> xr.Dataset:
        """quantity × loss × each hyperparameter."""
        return self._frame.set_index(["quantity", "loss", *self._names]).to_xarray()

    def plot(self, quantity: str | None = None, loss: str | None = None, ax: Any = None) -> Any:
        """Draw one estimate against the first hyperparameter, with a line for each value of the others.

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
        (first, *others) = self._names
        for column, wanted in (("quantity", quantity), ("loss", loss)):
            rows = rows[rows[column] == look_up(column, wanted or rows[column].iloc[0], {k: k for k in rows[column]})]
        ax = axes(ax)
        for (point, line), style in zip(rows.groupby(others) if others else [((), rows)], styles(), strict=False):
            ax.plot(line[first], line["value"], label=", ".join(map("{} = {:g}".format, others, point)), **style)
        ax.set(xlabel=first, ylabel=literal(f"estimate of {rows['quantity'].iloc[0]} under {rows['loss'].iloc[0]}"))
        if 0 < 20 * rows[first].min() < rows[first].max():
            ax.set_xscale("log")
            plain_log_ticks(ax.xaxis)
        if others:
            ax.legend()
        return ax

    def _plots(self) -> list[Plot]:
        return [("The first estimate over the grid.", lambda ax: self.plot(ax=ax))]

    def _blocks(self) -> list[Block]:
        notes = Notes()
        rows = []
        for (quantity, loss), each in self._frame.groupby(["quantity", "loss"], sort=False):
            found = each.dropna(subset="value").sort_values("value")
            faulty = each[each["status"] != "ok"]
            cells = ["-"] * 5
            if len(found):
                low = found.iloc[0]
                high = found.iloc[-1]
                places = [", ".join(f"{end[name]:g}" for name in self._names) for end in (low, high)]
                middle = abs(found["value"].median()) or math.nan
                cells = [
                    number(low["value"]),
                    places[0],
                    number(high["value"]),
                    places[1],
                    number(100 * (high["value"] - low["value"]) / middle, 3),
                ]
            status = notes.mark(f"{len(faulty)} not ok", faulty["reason"].iloc[0]) if len(faulty) else "ok"
            rows.append([quantity, loss, *cells, status])
        spans = (f"{name} from {self._frame[name].min():g} to {self._frame[name].max():g}" for name in self._names)
        header = ["quantity", "loss", "least", "at", "greatest", "at", "range %", "status"]
        table = Table(header, rows, ["least", "greatest", "range %"], keys=1)
        return [[*self._heading, f"Grid:  {'; '.join(spans)}"], table, notes.lines()]
