"""What `fit` returns."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.predictive.refinement import fine_draws
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, listed, look_up, number_between, whole_number
from lifebayes.models.structure.stated.conditions import Condition, Conditions
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.heartbeat import heartbeat
from lifebayes.output.rounding import end_beside, interval_heads, with_interval
from lifebayes.plots import curves, posteriors, regression
from lifebayes.plots.style import Plot
from lifebayes.results.fits.asking import checked_conditions
from lifebayes.results.fits.check import Check, check
from lifebayes.results.fits.pictures import captions, curves_of
from lifebayes.results.fits.prediction import Prediction, predict
from lifebayes.results.fits.result import KEYS, Result, cells
from lifebayes.results.words.cautions import cautions_in, extrapolation_notes, not_yet_said
from lifebayes.rows import Interval

_CURVES = {"reliability": curves.plot_reliability, "hazard": curves.plot_hazard, "probability": curves.plot_probability}
_RESIDUALS = {"residuals": regression.plot_residuals, "residuals-by-life": regression.plot_residuals_by_life}
_NAMES_TAKEN = dict.fromkeys((*_CURVES, *_RESIDUALS, "incidence"), 0) | {
    "life-stress": 1,
    "prior": 1,
    "joint": 2,
    "loss": 1,
}


class Fit(Result):
    """A fitted model, as `fit` returns it. It answers for any quantity and loss, not only those in its table.

    Attributes
    ----------
    model : Model
    data : LifeData
        None for a PyMC model.
    """

    _called = "Life data analysis"
    _check: dict[str, Any] | None = None
    _checked_in_a_report = False
    _medians: Sequence[dict[str, Any]] = ()
    _structure: dict[str, Any] | None = None
    _predictions: tuple[list[dict[str, Any]], list[str]] | None = None

    def __init__(
        self,
        analysis: Analysis,
        data: LifeData | None,
        quantities: Mapping[str, Stated],
        losses: Mapping[str, Stated],
        methods: Sequence[str],
        intervals: tuple[float, str] = (0.95, "equal-tailed"),
    ) -> None:
        super().__init__(analysis, data, quantities, losses, methods)
        self._level, self._kind = intervals

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the MLE: the inverse of the observed information. NaN where there is no interior maximum."""
        mle, free = self._analysis.mle, list(self.model.free)
        if set(free) != set(mle.space.names):
            return pd.DataFrame(mle.covariance_of(list(map(self._quantity, free))), free, free)
        return pd.DataFrame(mle.covariance[0], mle.space.names, mle.space.names).loc[free, free]

    @functools.cached_property
    def intervals(self) -> Sequence[Interval]:
        """One for each quantity, by each of the methods that gives intervals."""
        methods = [method for method in self.methods if self._analysis.methods[method].gives_intervals]
        return tuple(self.interval(q, self._level, self._kind, method) for q in self.quantities for method in methods)

    @heartbeat()
    def predict(
        self, what: str | Sequence[str] = "life", level: float | None = None, *, at: Conditions = None
    ) -> Prediction:
        """Predict, allowing both for the uncertain parameters and for chance.

        Parameters
        ----------
        what : str or list of str
            ``"life"``, of a new unit; ``"failures(h)"``, the number among the running units while each ages by h;
            ``"returns(n)"``, the number in each of a Nevada chart's next n periods; or ``"unobserved(n)"``, the
            ages at which the first n censored units fail.
        level : float, optional
            Of the intervals. By default, the fit's.
        at : dict, str or list, optional
            The conditions of new units. By default, the fit's.

        Returns
        -------
        Prediction
            The forecasts, with their intervals.
        """
        level = self._level if level is None else number_between("The level of an interval", level, 0, 1)
        (heading, unit), conditions = self._setting, self._conditions(at)
        found = predict(*self._lifetimes(), listed("what", what, []), level, conditions)
        return Prediction(list(dict.fromkeys(heading + extrapolation_notes(self.model, conditions))), unit, *found)

    @heartbeat()
    def check(self, replicates: int = 500) -> Check:
        """Test the family's fit, and set the data against tests that are simulated from the posterior.

        Parameters
        ----------
        replicates : int
            The number of simulated tests.

        Returns
        -------
        Check
            The tests of fit, and the data beside simulated tests.
        """
        replicates = whole_number("The number of replicates", replicates, 19, 20_000)
        kept = self._check if self._check and self._check["replicates"] == replicates else None
        return Check(*self._setting, kept or check(*self._lifetimes(), self._weighted_draws, replicates))

    def _conditions(self, at: Conditions) -> list[Condition]:
        return list(self._at) if at is None else checked_conditions(self._analysis.problem.model, at)

    @property
    def _setting(self) -> tuple[list[str], str | None]:
        return self._about["heading"], self._about["data"].get("unit")

    def _include(self, predictions: Sequence[str], checked: bool) -> None:
        """Make these part of the result, wherever there is a posterior."""
        if (predictions or checked) and (self._has_posterior or self._from_statistics):
            self._predictions = predict(*self._lifetimes(), predictions, self._level, self._at) if predictions else None
            self._check = self.check()._found if checked else None
        if self._check:
            self._about["heading"] = heading = Check(*self._setting, self._check)._heading
            self._about["model"]["cautions"] = cautions_in(heading)

    @functools.cached_property
    def _weighted_draws(self) -> WeightedDraws:
        return fine_draws(self._analysis)

    def plot(self, kind: str = "reliability", *quantities: Stated, at: Conditions = None, ax: Any = None) -> Any:
        """Draw one plot.

        Parameters
        ----------
        kind : str
            ``"reliability"``, ``"hazard"`` or ``"probability"``: a credible band over the Kaplan-Meier or Turnbull
            estimate. ``"prior"``: one parameter's prior and posterior. ``"joint"``: two parameters' posterior.
            ``"loss"``: the expected value of each of the fit's losses, for one quantity. ``"life-stress"``:
            the median and B10 life against one numeric column. ``"residuals"`` and ``"residuals-by-life"``: Cox and
            Snell's. ``"incidence"``: the share failed from each cause, over the Aalen-Johansen estimate.
        *quantities : str
            The parameters, the quantity or the column. By default, the first.
        at : dict, str or list, optional
            The conditions to draw. By default the fit's, and those that were tested if they are few.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        kind = look_up("kind of plot", kind, {name: name for name in _NAMES_TAKEN})
        if len(quantities) > (most := _NAMES_TAKEN[kind]):
            raise InputError(f"The plot '{kind}' takes {most} names at most. Axes are passed as ax=....")
        if kind in ("prior", "joint", "loss"):
            return self._plot_posterior(kind, quantities, at, ax)
        (analysis, data), draws, conditions = self._lifetimes(), self._weighted_draws, self._conditions(at)
        if kind in _RESIDUALS:
            return _RESIDUALS[kind](draws, data, ax)
        if kind == "incidence":
            return regression.plot_incidence(draws, data, conditions, self._level, ax)
        if kind == "life-stress":
            return regression.plot_life_stress(
                draws, data, conditions, next(map(str, quantities), None), self._level, ax
            )
        conditions += [first | second for first in conditions for second in self._versus if at is None]
        return _CURVES[kind](curves_of(analysis, draws, data, conditions, at is not None), data, self._level, ax)

    def _plot_posterior(self, kind: str, quantities: Sequence[Stated], at: Conditions, ax: Any) -> Any:
        if kind == "loss":
            quantity = (*quantities, self.quantities[0])[0]
            label, stated = self._placed(quantity, at, None)
            asked, best = self._analysis.problem.model.quantity(stated, label), self._analysis.best
            losses = {loss: (self._loss(loss), self.estimate(quantity, loss, best, at=at)) for loss in self.losses}
            draws = fine_draws(self._analysis.knowing(asked.groups)) if asked.groups else self._weighted_draws
            return posteriors.plot_losses(self._analysis, draws, label, asked, losses, ax)
        free = {name: name for name in self._analysis.problem.model.free}
        names = list(dict.fromkeys([*(look_up("free parameter", each, free) for each in quantities), *free]))
        if kind == "prior":
            return posteriors.plot_prior(self._weighted_draws, names[0], self._setting[1], ax)
        if len(names) < 2:
            raise InputError("The joint plot needs two free parameters. For one, use the plot 'prior'.")
        return posteriors.plot_joint(self._weighted_draws, names[:2], self._setting[1], ax)

    def _parts(self) -> list[Check | Prediction]:
        predicted = [Prediction(*self._setting, *self._predictions)] if self._predictions else []
        return [*predicted, *([Check(*self._setting, self._check)] if self._check else [])]

    def _plots(self) -> list[Plot]:
        def drawn(caption: str, *arguments: str) -> Plot:
            return caption, lambda ax: self.plot(*arguments, ax=ax)

        plots = [plot for part in self._parts() for plot in part._plots()]
        if not self._has_posterior:
            return plots
        if self._has_lifetimes:
            plots = [drawn(caption, kind) for kind, caption in captions(self.model).items()] + plots
        plots += [
            drawn(f"What was assumed of {name}, and what is known now.", "prior", name) for name in self.model.free[:8]
        ]
        if len(self.model.free) > 1:
            plots.append(drawn("The two parameters together.", "joint"))
        caption = "Each loss's expected value for {}, and its minimiser."
        return plots + [drawn(caption.format(name), "loss", name) for name in self._with_loss_plots()]

    def _with_loss_plots(self) -> Sequence[str]:
        return self.quantities[:4] if len(self.losses) > 1 else ()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        extras = {
            "medians": list(self._medians),
            "prior_influence": self._influence,
            "predictions": self._predictions and self._predictions[0],
        }
        extras["check"] = self._check and Check(*self._setting, self._check).to_dict()
        return super().to_dict() | {"intervals": [asdict(row) for row in self.intervals]} | extras

    def _tables(self, notes: Notes) -> list[Block]:
        numeric, ends = ["estimate", "risk", "error"], interval_heads(self._level)
        rows = [[*cells(row), notes.mark(row.status, row.reason)] for row in self.estimates]
        spans = []
        for span in self.intervals:
            values = [row.value for row in self.estimates if row.label == span.label]
            figures = [end_beside(values, end) for end in (span.lower, span.upper)]
            spans.append([span.label, span.method, *figures, notes.mark(span.status, span.reason)])
        tables: list[Block] = [Table([*KEYS, *numeric, "status"], rows, numeric, keys=2)]
        return [*tables, Table(["quantity", "method", *ends, "status"], spans, ends, keys=1)] if spans else tables

    def _sentences(self) -> list[str]:
        return []

    def _headline(self) -> list[str]:
        spans = {r.label: r for r in self.intervals if r.method == self.methods[0] and r.lower is not None}
        lines = super()._headline()
        for row in (row for row in self.estimates if (row.loss, row.method) == (self.losses[0], self.methods[0])):
            span = spans.get(row.label)
            figure, within = number(row.value, 4), ""
            if span:
                figure, low, high = with_interval(row.value, span.lower, span.upper)
                within = f" ({100 * span.level:g}% interval: {low} to {high})"
                within = within.replace(")", ", but unreliable)") if span.status == "unreliable" else within
            found = {"ok": f"is {figure}", "unreliable": f"is {figure}, but unreliable"}.get(
                row.status, "has no estimate"
            )
            lines.append(f"Under the loss {row.loss}, by {row.method}, {row.label} {found}{within}.")
        return lines

    def _blocks(self) -> list[Block]:
        notes, conclusion = Notes(), Conclusion(self._sentences())
        tables = self._tables(notes)
        for part in self._parts():
            conclusion += part._sentences()
            tables += part._tables(notes)
        how = self._how()
        if self._kind != "equal-tailed":
            how.append(f"The intervals are {self._kind} ones.")
        heading = self._about["heading"]
        return [heading, Conclusion(not_yet_said(conclusion, heading)), *tables, notes.lines(), how]
