"""The error map: from which sample size Lindley's and Tierney and Kadane's approximations are safe."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.arguments import Asked, as_model, labelled
from lifebayes.display import Block, Conclusion, Displayed, Notes, Table, number
from lifebayes.heartbeat import heartbeat
from lifebayes.inference.loss_names import parse_loss
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError, look_up, quoted, whole_number
from lifebayes.models.model import Model
from lifebayes.plotting import Plot, axes, literal, plain_log_ticks, styles
from lifebayes.rows import records
from lifebayes.validation.convergence import APPROXIMATIONS, design_of_size, distances
from lifebayes.validation.verification import CLOSE

_KEYS = ["quantity", "loss", "method"]
_SAFE = 0.95  # the share of tests in which a safe method is close
_MAX_LIFETIMES = 20_000_000


@heartbeat()
def error_map(
    model: Model,
    truth: Mapping[str, float],
    design: str | Callable[[int], str] = "complete(n)",
    *,
    sizes: Iterable[int] = (10, 20, 40, 80, 160, 320),
    quantities: Asked = None,
    losses: Asked = None,
    replicates: int = 200,
    seed: int = 0,
) -> "ErrorMap":
    """How far Lindley, Tierney-Kadane and the MLE are from the true Bayes estimate as n grows.

    At each of `sizes`, tests are simulated from the parameters in `truth`. The design is written in n, as in
    "type-2(n, 0.8*n)", or is a function from n to a design's text.
    """
    model = as_model(model)
    values = model.complete("truth", truth)
    if not isinstance(sizes, Iterable) or len(ns := sorted({whole_number("A size", n, 1) for n in sizes})) < 2:
        raise InputError(f"An error map needs at least two sizes, such as [10, 100], not {quoted(sizes)}.")
    designs, seed = [design_of_size(design, n) for n in ns], whole_number("The seed", seed, 0)
    replicates = whole_number("The number of replicates", replicates, 20, max(20, _MAX_LIFETIMES // designs[-1].units))
    asked = {name: model.quantity(each, name) for name, each in labelled("quantities", quantities, model.free).items()}
    under = {name: parse_loss(each) for name, each in labelled("losses", losses, ["squared"]).items()}
    pairs = list(itertools.product(asked, under))
    requests = [(asked[quantity], under[loss]) for quantity, loss in pairs]
    rows = []
    for n, scheme in zip(ns, designs, strict=True):
        sds, shares, reasons = distances(model, values, scheme, requests, replicates, seed)
        for (k, pair), (m, method) in itertools.product(enumerate(pairs), enumerate(APPROXIMATIONS)):
            labels = dict(zip(_KEYS, (*pair, method), strict=True))
            rows.append(labels | {"n": n, **_figures(sds[k, m], shares[k, m]), "reason": reasons[k] or None})
    stated = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    tests = f"{replicates:,} at each size from {designs[0].name} to {designs[-1].name}, with {stated}, seed {seed}"
    return ErrorMap([f"Model: {model.summary()}", f"Tests: {tests}"], pd.DataFrame(rows))


def _figures(sds: Array, shares: Array) -> dict[str, float]:
    sds, shares = sds[~np.isnan(sds)], shares[~np.isnan(sds)]
    middle, worst, percent = (
        np.quantile(each, p, method="inverted_cdf") if len(each) else np.nan
        for each, p in ((sds, 0.5), (sds, _SAFE), (100 * shares, 0.5))
    )
    return {
        "median_sd": middle,
        "worst_sd": worst,
        "median_percent": percent,
        "used": len(sds),
        "failed": int(np.isinf(sds).sum()),
    }


class ErrorMap(Displayed):
    """`summary` gives each method's `safe_n` and `order`; `to_pandas` gives its errors at each size."""

    _title = "Error map"

    def __init__(self, heading: list[str], frame: pd.DataFrame) -> None:
        self._heading, self._frame = heading, frame

    def to_pandas(self) -> pd.DataFrame:
        """`worst_sd` is the distance that 95% of the tests are within. A test with no answer is infinitely far."""
        return self._frame.copy()

    @property
    def summary(self) -> pd.DataFrame:
        """`safe_n` is the least size from which the method is close in 95% of the tests. `order` is the power of n
        as which its median relative error falls, over the larger half of the sizes."""
        rows = []
        for labels, each in self._frame.groupby(_KEYS, sort=False):
            safe = each["n"][(each["worst_sd"] <= CLOSE)[::-1].cummin()[::-1]]
            late = each.iloc[(len(each) - 1) // 2 :]
            late = late[np.isfinite(late["median_percent"]) & (late["median_percent"] > 0)]
            order = np.polyfit(np.log(late["n"]), np.log(late["median_percent"]), 1)[0] if len(late) > 1 else np.nan
            rows.append(dict(zip(_KEYS, labels, strict=True)) | {"safe_n": safe.min(), "order": order})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"summary": records(self.summary), "errors": records(self._frame)}

    def plot(self, quantity: str | None = None, loss: str | None = None, ax: Any = None) -> Any:
        """Each method's median distance against n, shaded up to the distance that 95% of the tests are within."""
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
        pairs = self._frame.dropna(subset="median_sd")[_KEYS[:2]].drop_duplicates().itertuples(index=False)
        return [
            ("Lines are medians; the shading reaches 95% of the tests.", partial(self.plot, *pair)) for pair in pairs
        ]

    def _blocks(self) -> list[Block]:
        summary, notes, sizes = self.summary, Notes(), [f"n={n}" for n in self._frame["n"].unique()]
        verdicts = [
            f"{method} is safe from n = {each['safe_n'].max():.0f}."
            if each["safe_n"].notna().all()
            else f"{method} is not shown to be safe at any size here."
            for method, each in summary.groupby("method", sort=False)
        ]
        rows = []
        for (labels, each), row in zip(self._frame.groupby(_KEYS, sort=False), summary.itertuples(), strict=True):
            why = next(iter(each["reason"][each["used"] == 0].dropna()), None)
            safe = notes.mark("-" if np.isnan(row.safe_n) else f"{row.safe_n:.0f}", why)
            rows.append([*labels, *(number(x, 2) for x in each["worst_sd"]), number(row.order, 2), safe])
        key = (
            f"Each figure is the distance from the true Bayes estimate, in posterior standard deviations, that "
            f"{_SAFE:.0%} of the tests are within; inf where more than {1 - _SAFE:.0%} have no answer. "
            f"Safe means {CLOSE} or less. The median relative error falls as n to the power of the order."
        )
        table = Table([*_KEYS, *sizes, "order", "safe from"], rows, [*sizes, "order"], keys=2)
        return [self._heading, Conclusion(verdicts), table, notes.lines(), [key]]
