"""What `fit` returns."""

import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from lifebayes.inference.interval_kinds import CONFIDENCE, interval_kind
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.wear import WornUnits
from lifebayes.inference.refinement import fine_draws
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.errors import InputError, in_words, listed, look_up, number_between, whole_number
from lifebayes.models.structure.stated.conditions import Condition, Conditions
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.cautions import not_yet_said
from lifebayes.output.heartbeat import heartbeat
from lifebayes.output.rounding import end_beside, interval_heads, with_interval
from lifebayes.plots import curves, posteriors, regression
from lifebayes.plots.repairs import RepairCurve, plot_duane, plot_mcf
from lifebayes.plots.style import Plot
from lifebayes.plots.wear import plot_paths, plot_wear_residuals
from lifebayes.results.fits.asking import checked_conditions
from lifebayes.results.fits.check import Check, check
from lifebayes.results.fits.pictures import captions, curves_of, first_lives, repair_curves, wear_curves
from lifebayes.results.fits.prediction import Prediction, predict
from lifebayes.results.fits.repairs import Repairs, about_repairs, ages_asked
from lifebayes.results.fits.result import KEYS, Result, cells
from lifebayes.results.simulations.predictive_check import PredictiveCheck
from lifebayes.results.words.cautions import extrapolation_notes
from lifebayes.results.words.heading import Description
from lifebayes.rows import Interval
from lifebayes.validation.model_checks.predictive import affordable, from_the_posterior
from lifebayes.validation.model_checks.wear import reread

_REPLICATES = 500  # of a check: a p-value of 0.05 then has a standard error of 0.01
_CURVES = {"reliability": curves.plot_reliability, "hazard": curves.plot_hazard, "probability": curves.plot_probability}
_RESIDUALS = {"residuals": regression.plot_residuals, "residuals-by-life": regression.plot_residuals_by_life}
_OF_REPAIRS = {"mcf": plot_mcf, "duane": plot_duane}
_NAMES_TAKEN = dict.fromkeys((*_CURVES, *_RESIDUALS, *_OF_REPAIRS, "incidence", "paths"), 0) | {
    "life-stress": 1,
    "prior": 1,
    "joint": 2,
    "loss": 1,
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model, as `fit` returns it. It answers for any quantity and loss, not only those in its table.

    Attributes
    ----------
    model : BoundModel
    data : LifeData
        None for a PyMC model.
    """

    _predictions: tuple[list[dict[str, Any]], list[str]] | None = None
    """The rows of those that are part of it, and remarks on them."""
    _check: dict[str, Any] | None = None
    _repairs: dict[str, Any] | None = None
    _reread: PredictiveCheck | None = None
    """The check of a model of wear, which is not saved."""
    _called = "Life data analysis"
    _checked_in_a_report = False

    @property
    def _medians(self) -> Sequence[dict[str, Any]]:
        return ()

    @property
    def _structure(self) -> dict[str, Any] | None:
        return None

    @functools.cached_property
    def _about(self) -> Description:
        about = super()._about
        return Check(about, self._check)._about if self._check else about

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the MLE: the inverse of the observed information. NaN where there is no interior maximum."""
        free = list(self._bound.free)
        return pd.DataFrame(self._analysis.covariance(free), free, free)

    @functools.cached_property
    def intervals(self) -> Sequence[Interval]:
        """One for each quantity, by each of the methods that gives intervals."""
        if self._saved:
            return self._saved.intervals
        kind = interval_kind(self._wanted.interval_kind)
        known = self._analysis.methods
        methods = [name for name in self.methods if known[name].gives_intervals or kind.form in CONFIDENCE]
        rows = (
            self.interval(q, self._wanted.level, self._wanted.interval_kind, method)
            for q in self.quantities
            for method in methods
        )
        return tuple(row for row in rows if row.status == "ok" or not known[row.method].sets_its_intervals)

    @heartbeat()
    def predict(
        self, what: str | Sequence[str] = "life", level: float | None = None, *, at: Conditions = None
    ) -> Prediction:
        """Predict, allowing both for the uncertain parameters and for chance.

        Parameters
        ----------
        what : str or list of str
            ``"life"``, of a new unit; ``"failures(h)"``, the number among the running units while each ages by h;
            ``"unit-failures(h)"``, the same for each unit; ``"remaining-life"``, each unit's own, from its readings;
            ``"returns(n)"``, the number in each of a Nevada chart's next n periods; ``"unobserved(n)"``, the
            ages at which the first n censored units fail; or ``"future(n)"`` and ``"future(n, k)"``, each failure
            among n new units, or the k-th.
        level : float, optional
            Of the intervals. By default, the fit's.
        at : dict, str or list, optional
            The conditions of new units. By default, the fit's.

        Returns
        -------
        Prediction
            The forecasts, with their intervals.
        """
        level = self._wanted.level if level is None else number_between("The level of an interval", level, 0, 1)
        conditions = self._conditions(at)
        found = predict(*self._lifetimes(), listed("what", what, []), level, conditions)
        return Prediction(self._about.with_cautions(extrapolation_notes(self._bound, conditions)), *found)

    @heartbeat()
    def repairs(self, ages: Any = None, requirement: float | None = None, *, at: Conditions = None) -> Repairs:
        """Say whether repaired units are getting worse, what their MTBF is now, and how many failures each age brings.

        Parameters
        ----------
        ages : float or list of float, optional
            Those of its table. By default a few, up to twice the greatest in the data.
        requirement : float, optional
            An MTBF. The result then gives the probability that it is met.
        at : dict, str or list, optional
            The conditions of its table. By default the fit's, and those that were tested if they are few.

        Returns
        -------
        Repairs
            With Nelson's estimate and the classical tests for a trend beside the model's figures.
        """
        return Repairs(self._about, self._about_repairs(ages, requirement, at))

    def _repair_curves(self, at: Conditions) -> list[RepairCurve]:
        analysis, data = self._lifetimes()
        if not data.is_repaired:
            raise InputError(
                "This is for units that are repaired. Give a model of repair with --repair (in Python, repair)."
            )
        return repair_curves(analysis, self._life_draws, data, self._conditions(at), at is not None)

    def _about_repairs(
        self, ages: Any = None, requirement: float | None = None, at: Conditions = None
    ) -> dict[str, Any]:
        asked = None if ages is None else ages_asked(ages)
        requirement = None if requirement is None else number_between("The required MTBF", requirement, 0)
        shown = self._repair_curves(at)
        analysis, data = self._lifetimes()
        return about_repairs(analysis, self._life_draws, data, shown, self._wanted.level, asked, requirement)

    @functools.cached_property
    def _shown_repairs(self) -> dict[str, Any] | None:
        """Those that are part of the result."""
        return self._repairs

    @heartbeat()
    def check(self, replicates: int = _REPLICATES) -> Check | PredictiveCheck:
        """Test the family's fit, and set the data against tests that are simulated from the posterior.

        Parameters
        ----------
        replicates : int
            The number of simulated tests.

        Returns
        -------
        Check
            The tests of fit, and the data beside simulated tests. A PyMC model, or one of wear, has only the second.
        """
        replicates = whole_number("The number of replicates", replicates, 19, 20_000)
        if self.data is None:
            return self._checked_in_pymc(replicates)
        if self.data.are_readings:
            generator = np.random.default_rng(self._analysis.settings.seed)
            found = reread(self._worn, affordable(replicates, 5 * len(self.data)), generator)
            return PredictiveCheck(self._about.heading, *found, "the posterior")
        if self._check and self._check["replicates"] == replicates:
            return Check(self._about, self._check)
        return Check(self._about, self._checked(replicates))

    def _checked_in_pymc(self, replicates: int) -> PredictiveCheck:
        self._bound.check_unchanged()
        draws = self._weighted_draws
        generator = np.random.default_rng(self._analysis.settings.seed)
        found = from_the_posterior(draws, affordable(replicates, self._bound.observations), generator)
        doubts = [] if draws.status.ok[0] else [f"This is unreliable. {draws.status.reason[0]}"]
        return PredictiveCheck(self._about.heading, *found, "the posterior", doubts)

    def _checked(self, replicates: int = _REPLICATES) -> dict[str, Any]:
        return check(*self._lifetimes(), self._life_draws, replicates)

    def _conditions(self, at: Conditions) -> list[Condition]:
        return list(self._wanted.at) if at is None else checked_conditions(self._bound, at)

    def _including(
        self, predictions: Sequence[str], is_checked: bool, ages: Any = None, requirement: float | None = None
    ) -> Self:
        """With these as part of the result, wherever there is a posterior."""
        asks_repairs = ages is not None or requirement is not None
        if not ((predictions or is_checked or asks_repairs) and (self._has_posterior or self._from_statistics)):
            return self
        level = self._wanted.level
        is_wear = self.data is not None and self.data.are_readings
        return replace(
            self,
            _predictions=predict(*self._lifetimes(), predictions, level, self._wanted.at) if predictions else None,
            _check=self._checked() if is_checked and not is_wear else None,
            _reread=cast(PredictiveCheck, self.check()) if is_checked and is_wear else None,
            _repairs=self._about_repairs(ages, requirement) if asks_repairs else None,
        )

    @functools.cached_property
    def _worn(self) -> WornUnits:
        return WornUnits(self._life_draws, self._lifetimes()[1])

    @property
    def _life_draws(self) -> LifeDraws:
        return cast(LifeDraws, self._weighted_draws)

    @functools.cached_property
    def _weighted_draws(self) -> WeightedDraws:
        return fine_draws(self._analysis)

    def plot(self, kind: str | None = None, *quantities: Stated, at: Conditions = None, ax: Any = None) -> Any:
        """Draw one plot.

        Parameters
        ----------
        kind : str, optional
            By default ``"reliability"``, or for repairs ``"mcf"``. ``"reliability"``, ``"hazard"`` or
            ``"probability"``: a credible band over the Kaplan-Meier or Turnbull
            estimate. ``"prior"``: one parameter's prior and posterior. ``"joint"``: two parameters' posterior.
            ``"loss"``: the expected value of each of the fit's losses, for one quantity. ``"life-stress"``:
            the median and B10 life against one numeric column. ``"residuals"`` and ``"residuals-by-life"``: Cox and
            Snell's. ``"incidence"``: the share failed from each cause, over the Aalen-Johansen estimate.
            ``"mcf"``: a repaired unit's failures by age, over Nelson's estimate. ``"duane"``: its MTBF, projected.
            For such units, the first three kinds are of the first failure. ``"paths"``, the default for readings of
            wear: those, with their fits and the limit. The first three kinds are then drawn over pseudo-failures.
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
        is_repaired = self.data is not None and self.data.is_repaired
        is_wear = self.data is not None and self.data.are_readings
        kind = ("mcf" if is_repaired else "paths" if is_wear else "reliability") if kind is None else kind
        kind = look_up("kind of plot", kind, {name: name for name in _NAMES_TAKEN})
        if len(quantities) > (most := _NAMES_TAKEN[kind]):
            raise InputError(f"The plot '{kind}' takes {most} names at most. Axes are passed as ax=....")
        if kind in ("prior", "joint", "loss"):
            return self._plot_posterior(kind, quantities, at, ax)
        analysis, data = self._lifetimes()
        if is_wear or kind == "paths":
            return self._plot_wear(kind, at, ax)
        if kind in _OF_REPAIRS:
            return _OF_REPAIRS[kind](self._repair_curves(at), data, self._wanted.level, ax)
        if is_repaired and kind not in _CURVES:
            raise InputError(f"The plot '{kind}' is for units that have one life. For repairs, use 'mcf' or 'duane'.")
        data = first_lives(data) if is_repaired else data
        draws = self._life_draws
        conditions = self._conditions(at)
        if kind in _RESIDUALS:
            return _RESIDUALS[kind](draws, data, ax)
        if kind == "incidence":
            return regression.plot_incidence(draws, data, conditions, self._wanted.level, ax)
        if kind == "life-stress":
            return regression.plot_life_stress(
                draws, data, conditions, next(map(str, quantities), None), self._wanted.level, ax
            )
        conditions += [first | second for first in conditions for second in self._wanted.versus if at is None]
        return _CURVES[kind](curves_of(analysis, draws, data, conditions, at is not None), data, self._wanted.level, ax)

    def _plot_wear(self, kind: str, at: Conditions, ax: Any) -> Any:
        analysis, data = self._lifetimes()
        if not data.are_readings:
            raise InputError("The plot 'paths' is for readings of wear. Give --reading and --limit.")
        if kind in ("paths", "residuals"):
            return (plot_paths if kind == "paths" else plot_wear_residuals)(self._worn, ax)
        if kind not in _CURVES:
            raise InputError(f"The plot '{kind}' is not for readings. Use paths, residuals, {in_words(list(_CURVES))}.")
        ax = _CURVES[kind](
            *wear_curves(analysis, self._worn, self._conditions(at), at is not None), self._wanted.level, ax
        )
        for text in ax.get_legend().get_texts():
            text.set_text(text.get_text().replace("Kaplan-Meier", "pseudo-failures"))
        return ax

    def _plot_posterior(self, kind: str, quantities: Sequence[Stated], at: Conditions, ax: Any) -> Any:
        if kind == "loss":
            quantity = (*quantities, self.quantities[0])[0]
            label, stated = self._placed(quantity, at, None)
            asked = self._bound.quantity(stated, label)
            best = self._analysis.best
            losses = {loss: (self._loss(loss), self.estimate(quantity, loss, best, at=at)) for loss in self.losses}
            server, served = self._analysis.serving(asked)
            draws = self._weighted_draws if server is self._analysis else fine_draws(server)
            return posteriors.plot_losses(server, draws, label, served, losses, ax)
        free = {name: name for name in self._bound.free}
        names = list(dict.fromkeys([*(look_up("free parameter", each, free) for each in quantities), *free]))
        if kind == "prior":
            return posteriors.plot_prior(self._weighted_draws, names[0], self._about.unit, ax)
        if len(names) < 2:
            raise InputError("The joint plot needs two free parameters. For one, use the plot 'prior'.")
        return posteriors.plot_joint(self._weighted_draws, names[:2], self._about.unit, ax)

    def _parts(self) -> list[Check | Prediction | PredictiveCheck | Repairs]:
        predicted = [Prediction(self._about, *self._predictions)] if self._predictions else []
        repairs = [Repairs(self._about, self._shown_repairs)] if self._shown_repairs else []
        checks = [Check(self._about, self._check)] if self._check else []
        return [*repairs, *predicted, *checks, *filter(None, [self._reread])]

    def _plots(self) -> list[Plot]:
        def drawn(caption: str, *arguments: str) -> Plot:
            return caption, lambda ax: self.plot(*arguments, ax=ax)

        plots = [plot for part in self._parts() for plot in part._plots()]
        if not self._has_posterior:
            return plots
        if self._has_lifetimes:
            plots = [drawn(caption, kind) for kind, caption in captions(self._bound).items()] + plots
        plots += [
            drawn(f"What was assumed of {name}, and what is known now.", "prior", name) for name in self._bound.free[:8]
        ]
        if len(self._bound.free) > 1:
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
        extras |= {"repairs": self._shown_repairs} if self._shown_repairs else {}
        extras["check"] = self._check and Check(self._about, self._check).to_dict()
        extras |= {"check": self._reread.to_dict()} if self._reread else {}
        return super().to_dict() | {"intervals": [asdict(row) for row in self.intervals]} | extras

    def _tables(self, notes: Notes) -> list[Block]:
        numeric = ["estimate", "risk", "error"]
        ends = interval_heads(self._wanted.level)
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
        spans = {r.label: r for r in self.intervals if self._is_by(r, self.methods[0]) and r.lower is not None}
        lines = super()._headline()
        for row in (row for row in self.estimates if row.loss == self.losses[0] and self._is_by(row, self.methods[0])):
            span = spans.get(row.label)
            figure = number(row.value, 4)
            within = ""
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
        notes = Notes()
        parts = self._parts()
        answers = [part for part in parts if self._shown_repairs and not isinstance(part, Check)]
        speakers = [*answers, self, *parts[len(answers) :]]
        conclusion = Conclusion([line for each in speakers for line in each._sentences()])
        tables = [table for each in (self, *parts) for table in each._tables(notes)]
        how = self._how()
        if self._wanted.interval_kind != "equal-tailed":
            how.append(f"These are {interval_kind(self._wanted.interval_kind).in_words}.")
        heading = self._about.heading
        return [heading, Conclusion(not_yet_said(conclusion, heading)), *tables, notes.lines(), how]
