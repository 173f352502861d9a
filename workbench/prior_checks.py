"""How much the prior matters: estimates over a grid of hyperparameters, and three treatments of a hyperprior."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lifebayes.api import fit
from lifebayes.arguments import Asked, as_data, as_model
from lifebayes.display import Block, Displayed, Notes, Table, number
from lifebayes.heartbeat import heartbeat
from lifebayes.inference.moments import Statistic
from lifebayes.inference.own_loss import ExpectedLoss
from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, as_float, look_up, quoted
from lifebayes.models.model import Model
from lifebayes.models.prior_kinds import PRIOR_KINDS
from lifebayes.models.vocabulary import Term
from lifebayes.plotting import Plot, axes, literal, plain_log_ticks, styles
from lifebayes.result import data_lines

MAX_GRID = 10_000
_Path = tuple[str, tuple[int, ...]]


def _terms(model: Model, data: LifeData) -> dict[str, Term]:
    """Each prior that the vocabulary can state, by its parameter."""
    given = model.given(data)
    return {name: term for name, prior in model.priors.items() if (term := prior.as_term(given))}


def _paths(name: str, term: Term, root: str, trail: tuple[int, ...] = ()) -> dict[str, _Path]:
    """Where each number in a prior stands, by names such as shape_rate, and shape_rate_high within a hyperprior."""
    found: dict[str, _Path] = {}
    for position, (argument, value) in enumerate(zip(PRIOR_KINDS[term.name].arguments, term.arguments, strict=False)):
        inner, place = f"{name}_{argument}", (*trail, position)
        found |= _paths(inner, value, root, place) if isinstance(value, Term) else {inner: (root, place)}
    return found


def _replaced(term: Any, trail: Sequence[int], value: float) -> Any:
    if not trail:
        return value
    return Term(
        term.name, tuple(_replaced(a, trail[1:], value) if k == trail[0] else a for k, a in enumerate(term.arguments))
    )


@heartbeat()
def sensitivity(
    model: Model,
    data: Any,
    grid: Mapping[str, Iterable[float]],
    *,
    quantities: Asked = None,
    losses: Asked = None,
    method: str | None = None,
) -> "Sensitivity":
    """The estimates at every combination of the hyperparameters in `grid`.

    A hyperparameter is named by its parameter and its prior's argument: for shape ~ gamma(2, 1), a grid may be
    {"shape_shape": [1, 2, 4], "shape_rate": [0.5, 1]}. The other arguments are those of `fit`.
    """
    data = as_data(data, model := as_model(model))
    terms = _terms(model, data)
    subjects = {name: model.priors[name].subject(model.given(data)) for name in terms}
    paths = {key: path for name, term in terms.items() for key, path in _paths(name, term, name).items()}
    if not paths:
        raise InputError("This model's priors have no named numbers to vary. State them like gamma(2, 1).")
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(f"The grid must map hyperparameters to values, as in {{'{next(iter(paths))}': [1, 2, 4]}}.")
    values = {}
    for key, given in grid.items():
        numbers = list(given) if isinstance(given, Iterable) else [given]
        if not numbers or not all(math.isfinite(as_float(each)) for each in numbers):
            raise InputError(f"The grid's values for {quoted(key)} must be numbers, not {quoted(given)}.")
        values[look_up("hyperparameter", key, {name: name for name in paths})] = sorted(set(map(float, numbers)))
    if math.prod(map(len, values.values())) > MAX_GRID:
        raise InputError(f"The grid has more than {MAX_GRID:,} points. Thin it.")

    def varied(point: Sequence[float]) -> Model:
        changed: dict[str, Term] = {}
        for (root, trail), value in zip((paths[key] for key in values), point, strict=True):
            changed[root] = _replaced(changed.get(root, terms[root]), trail, value)
        stated = {subjects[name]: str(term) for name, term in changed.items()}
        return model.with_priors(stated, model.hyper or "hierarchical")

    models = {point: varied(point) for point in itertools.product(*values.values())}
    frames = [
        fit(each, data, method, quantities=quantities, losses=losses or "squared")
        .to_pandas()
        .assign(**dict(zip(values, point, strict=True)))
        for point, each in models.items()
    ]
    return Sensitivity(
        [*data_lines(data), f"Model: {model.summary(data)}"], list(values), pd.concat(frames, ignore_index=True)
    )


class Sensitivity(Displayed):
    """Estimates over a grid of hyperparameters."""

    _title = "Sensitivity to the priors"

    def __init__(self, heading: list[str], names: list[str], frame: pd.DataFrame) -> None:
        self._heading, self._names, self._frame = heading, names, frame

    def to_pandas(self) -> pd.DataFrame:
        return self._frame.copy()

    def to_xarray(self) -> xr.Dataset:
        """quantity × loss × each hyperparameter."""
        return self._frame.set_index(["quantity", "loss", *self._names]).to_xarray()

    def plot(self, quantity: str | None = None, loss: str | None = None, ax: Any = None) -> Any:
        """One estimate (by default the first) against the first hyperparameter, with a line for each value of the
        others. Takes and returns Matplotlib axes."""
        rows, (first, *others) = self._frame, self._names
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
        notes, rows = Notes(), []
        for (quantity, loss), each in self._frame.groupby(["quantity", "loss"], sort=False):
            found, faulty = each.dropna(subset="value").sort_values("value"), each[each["status"] != "ok"]
            cells = ["-"] * 5
            if len(found):
                low, high = found.iloc[0], found.iloc[-1]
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


@heartbeat()
def compare_hyper(model: Model, data: Any, *, quantities: Asked = None, losses: Asked = None) -> "HyperComparison":
    """Bayes, E-Bayes and hierarchical estimates for a model with hyperpriors, and their risks on one footing.

    Plain Bayes fixes each hyperparameter at its hyperprior's mean.
    """
    data = as_data(data, model := as_model(model))
    if not model.hyper:
        raise InputError("This comparison needs a hyperprior: a prior such as gamma(uniform(0, 1), uniform(0, 3)).")
    means = {name: float(each.law.mean()) for name, each in model.hyperpriors.items()}
    if not all(map(math.isfinite, means.values())):
        raise InputError("Plain Bayes needs each hyperprior's mean, and one is infinite. Use a lighter-tailed one.")
    plain = {name: str(prior.as_term(means)) for name, prior in model.priors.items() if prior.hyperpriors}
    models = {"bayes": model.with_priors(plain)} | {
        hyper: model.with_priors({}, hyper) for hyper in ("e-bayes", "hierarchical")
    }
    fits = {name: fit(each, data, quantities=quantities, losses=losses or "squared") for name, each in models.items()}
    frame = pd.concat([each.to_pandas().assign(approach=name) for name, each in fits.items()]).sort_index(kind="stable")
    common = fits["hierarchical"]

    def common_risk(row: Any) -> float:
        """The least risk, and the excess over it, whose two terms share their numerical error."""
        (quantity, loss), analysis = common._request(row.quantity, row.loss), common._analysis
        best = analysis.truth.estimate([(quantity, loss)])[0]
        if not np.isfinite(row.value + best.risk.value[0]):
            return math.nan
        if loss.projects:
            return (best.risk.value + loss(np.array([row.value]), best.value.value))[0]
        points = np.array([row.value]), best.value.value
        parts = analysis.truth.expect(
            [
                ExpectedLoss(quantity, Statistic.OTHER, origin=(row.value, k), about=x, loss=loss)
                for k, x in enumerate(points)
            ]
        )
        own, least = (
            loss.whole(part.value, x, lambda: analysis.at_mle(quantity).value)
            for part, x in zip(parts, points, strict=True)
        )
        return (best.risk.value + (own - least))[0]

    frame["common_risk"] = [common_risk(row) for row in frame.itertuples()]
    columns = ["quantity", "loss", "approach", "value", "risk", "common_risk", "status", "reason"]
    return HyperComparison(
        [*data_lines(data), *(f"{name}: {each.summary()}" for name, each in models.items())],
        frame[columns].reset_index(drop=True),
    )


class HyperComparison(Displayed):
    """`risk` is each approach's own posterior risk. `common_risk` is its estimate's expected loss under the
    hierarchical posterior, which is what the stated hyperprior and the data imply."""

    _title = "Bayes, E-Bayes and hierarchical estimates"

    def __init__(self, heading: list[str], frame: pd.DataFrame) -> None:
        self._heading, self._frame = heading, frame

    def to_pandas(self) -> pd.DataFrame:
        return self._frame.copy()

    def _blocks(self) -> list[Block]:
        notes, numeric = Notes(), ["estimate", "own risk", "common risk"]
        rows = [
            [
                r.quantity,
                r.loss,
                r.approach,
                *map(number, (r.value, r.risk, r.common_risk)),
                notes.mark(r.status, r.reason),
            ]
            for r in self._frame.fillna({"reason": ""}).itertuples()
        ]
        key = (
            "Own risks are under different posteriors: for E-Bayes, the hyperprior's average of the posterior risk. "
            "Common risks are all under the hierarchical posterior, so they can be compared; there its own estimate "
            "is the best by definition."
        )
        table = Table(["quantity", "loss", "approach", *numeric, "status"], rows, numeric, keys=2)
        return [self._heading, table, notes.lines(), [key]]
