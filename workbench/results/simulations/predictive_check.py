"""What `check_priors` returns, and a PyMC model's `check`."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.models.arrays import Array
from lifebayes.models.errors import look_up
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.cautions import Line
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import BLUE, Plot, axes, literal
from lifebayes.rows import records
from lifebayes.validation.model_checks.predictive import Feature, Spread

_SURPRISING = 0.02
_LEVELS = (0.025, 0.5, 0.975)
_WIDE = 100.0  # the ratio of a plot's ends from which its axis is logarithmic


def _points(values: Array) -> Array:
    """Along the first axis. They are values that were seen, so an infinite one does no harm."""
    return np.asarray(np.nanquantile(values, _LEVELS, axis=0, method="inverted_cdf"))


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Displayed):
    """Figures of simulated data, each with its range, beside those of any real data."""

    _title = "Predictive check"

    _heading: Sequence[Line]
    _features: Sequence[Feature]
    _spreads: Sequence[Spread]
    _source: str
    """What the parameters were drawn from: "the priors" or "the posterior"."""
    _remarks: Sequence[str] = ()

    def to_pandas(self) -> pd.DataFrame:
        """Each feature's median and central 95% range in the simulations. With data, also its value and p-value."""
        rows = []
        for each in self._features:
            lower, median, upper = _points(each.simulated)
            ends = {"median": median, "lower": lower, "upper": upper}
            rows.append({"feature": each.name, "observed": np.median(each.observed), **ends, "p_value": each.p_value})
        frame = pd.DataFrame(rows)
        return frame if frame["p_value"].notna().any() else frame.drop(columns=["observed", "p_value"])

    @property
    def p_value(self) -> float | None:
        """The least of the features', times their number. A small one speaks against the model. None with no data."""
        found = [p for each in self._features if not math.isnan(p := each.p_value)]
        return min(1.0, len(found) * min(found)) if found else None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        rows = records(self.to_pandas())
        return {"replicates": len(self._features[0].simulated), "p_value": self.p_value, "predictive": rows}

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """Draw the band that holds 95% of the simulated distributions, under that of any real data.

        Parameters
        ----------
        name : str, optional
            An observed variable, or a life at some condition. By default, the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        spreads = {each.name: each for each in self._spreads}
        spread = look_up("variable", name or self._spreads[0].name, spreads)
        ax = axes(ax)
        lower, median, upper = _points(spread.simulated)
        ax.fill_betweenx(
            spread.shares, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label=f"95% from {self._source}"
        )
        ax.plot(median, spread.shares, "--", color=BLUE, label="their median")
        if spread.observed is not None:
            ax.plot(spread.observed, spread.shares, ".-", color="black", label="the data")
        is_wide = lower.min() > 0 and upper.max() > _WIDE * lower.min()
        ax.set(
            xlabel=literal(spread.name), ylabel="share at or below", xscale="log" if is_wide else "linear", ylim=(0, 1)
        )
        ax.legend(loc="best")
        return ax

    def _plots(self) -> list[Plot]:
        return [
            (f"What is predicted of {x.name} by {self._source}.", functools.partial(self.plot, x.name))
            for x in self._spreads
        ]

    def _sentences(self) -> list[str]:
        if self.p_value is None:
            return [
                "This is what the priors expect. If you know any of it to be impossible, or too narrow, change them."
            ]
        odd = [each.name for each in self._features if each.p_value <= _SURPRISING]
        if not odd:
            return ["The data look like those that the model predicts, in each of these figures."]
        return [f"The model would RARELY give the {' or the '.join(odd)} seen here."]

    def _tables(self, notes: Notes) -> list[Block]:
        frame = self.to_pandas()
        shown = {"observed": "data", "median": "median", "lower": "95% of simulations: lower", "upper": "upper"}
        shown = {key: head for key, head in (shown | {"p_value": "p-value"}).items() if key in frame}
        rows = [
            [
                row["feature"],
                *(
                    "infinite" if np.isinf(row[key]) else number(row[key], 2 if key == "p_value" else 3)
                    for key in shown
                ),
            ]
            for row in frame.to_dict("records")
        ]
        key = f"These are {len(self._features[0].simulated):,} simulations from {self._source}."
        if self.p_value is not None:
            key += " The data were also used to fit, so a large p-value shows little."
        table = Table(["feature", *shown.values()], rows, list(shown.values()))
        return [table, [key]]

    def _blocks(self) -> list[Block]:
        return [self._heading, Conclusion([*self._sentences(), *self._remarks]), *self._tables(Notes())]
