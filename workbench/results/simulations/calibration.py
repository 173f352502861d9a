"""What `calibrate` returns: its table and its rank plot."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from lifebayes.models.arrays import Array
from lifebayes.models.errors import look_up
from lifebayes.output.blocks import Block, Conclusion, Table, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import BLUE, Plot, axes, literal
from lifebayes.validation.accuracy.calibration import FALSE_ALARM, uniformity

_BINS = 20
_LOST = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Displayed):
    """What `calibrate` returns.

    Attributes
    ----------
    ranks : dict
        For each quantity, the posterior probability below each simulated truth.
    """

    _title = "Calibration"

    _heading: list[str]
    _found: Mapping[str, Array]

    @functools.cached_property
    def ranks(self) -> dict[str, Array]:
        """For each quantity, the posterior probability below its true value, in each replicate that has one."""
        return {name: each[np.isfinite(each)] for name, each in self._found.items()}

    @property
    def _replicates(self) -> int:
        return len(next(iter(self._found.values())))

    def to_pandas(self) -> pd.DataFrame:
        """For each quantity: the p-value of uniform ranks, and how often the central intervals held the truth."""
        rows = []
        for name, each in self.ranks.items():
            p = uniformity(each)
            lost = self._replicates - len(each)
            verdict = (
                "unjudged"
                if lost > _LOST * self._replicates
                else "passes"
                if p > FALSE_ALARM / len(self.ranks)
                else "fails"
            )
            covered = {f"coverage_{k}": (np.abs(each - 0.5) < k / 200).sum() / max(len(each), 1) for k in (50, 95)}
            rows.append({"quantity": name, "p_value": p, **covered, "failed": lost, "verdict": verdict})
        return pd.DataFrame(rows)

    @property
    def passed(self) -> bool:
        """Whether the ranks of every quantity are uniform."""
        return bool((self.to_pandas()["verdict"] == "passes").all())

    def plot(self, quantity: str | None = None, ax: Any = None) -> Any:
        """Draw the histogram of the ranks, over the band in which a sound method's bars lie 99% of the time.

        Parameters
        ----------
        quantity : str, optional
            Which one to draw. By default, the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        name = look_up("quantity", quantity or next(iter(self.ranks)), {name: name for name in self.ranks})
        ax = axes(ax)
        found = self.ranks[name]
        ax.axhspan(
            *scipy.stats.binom.interval(0.99, len(found), 1 / _BINS), color="0.85", label="99% band for each bar"
        )
        ax.hist(found, np.linspace(0, 1, _BINS + 1), color=BLUE, alpha=0.7, edgecolor="white", label="ranks")
        ax.set(xlabel=literal(f"posterior probability below the true {name}"), ylabel="simulated tests", xlim=(0, 1))
        ax.margins(y=0.25)
        ax.legend(ncols=2, loc="upper center")
        return ax

    def _plots(self) -> list[Plot]:
        return [(f"The ranks of {name}.", partial(self.plot, name)) for name in self.ranks]

    def _blocks(self) -> list[Block]:
        frame = self.to_pandas()
        numeric = ["p-value", "50% held", "95% held", "failed"]
        rows = [
            [r.quantity, number(r.p_value, 2), f"{r.coverage_50:.1%}", f"{r.coverage_95:.1%}", str(r.failed), r.verdict]
            for r in frame.itertuples()
        ]
        if wrong := ", ".join(frame["quantity"][frame["verdict"] == "fails"]):
            verdict = f"Calibration FAILS: the ranks of {wrong} are not uniform, so the posterior is wrong."
        elif self.passed:
            verdict = "Calibration passes: the ranks are uniform."
        else:
            verdict = f"Over {_LOST:.0%} of the tests gave no rank, so nothing is proved. Use narrower priors."
        key = f"A sound method fails with a chance of {FALSE_ALARM:g}. Failed tests gave no rank."
        return [self._heading, Conclusion([verdict]), Table(["quantity", *numeric, "verdict"], rows, numeric), [key]]
