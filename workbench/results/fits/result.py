"""What fits and verifications share.

A result is a frozen record of what was asked, and of where its answers come from: an analysis, which computes each when
it is first shown, or a saved file.
"""

import functools
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.mcmc.compat import arviz_data, groups_of
from lifebayes.inference.interval_finder import IntervalFinder
from lifebayes.inference.interval_kinds import CONFIDENCE
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.resampling import resampler_of
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.posterior import Request
from lifebayes.inference.status import Estimates
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.files import check_ending
from lifebayes.models.model import Model
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.structure.stated.conditions import Condition, Conditions, as_placed
from lifebayes.models.syntax.user_functions import Stated, label_of
from lifebayes.output.arviz_export import independent_draws, pointwise_group, unit_groups
from lifebayes.output.blocks import number
from lifebayes.output.cautions import warnings_of
from lifebayes.output.diagnostics import diagnostics_in_words
from lifebayes.output.displayed import Displayed
from lifebayes.output.saving.record import Draws
from lifebayes.output.saving.save import save
from lifebayes.results.fits.asking import interval_options
from lifebayes.results.words.cautions import appraise, extrapolation_notes
from lifebayes.results.words.heading import Description, described
from lifebayes.results.words.prior_influence import prior_influence, roughly
from lifebayes.results.words.summary_text import LIVES, prior_warnings
from lifebayes.rows import Estimate, Interval, conditions_as_text, estimate_row, finite, interval_row
from lifebayes.validation.methods import method_named

KEYS = ["quantity", "loss", "method"]
_SAVED_GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def cells(row: Estimate) -> list[str]:
    return [row.label, row.loss, row.method, number(row.value), number(row.risk, 4), number(row.error, 2)]


def _plain(figures: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON can hold them."""

    def plain(value: Any) -> Any:
        return _plain(value) if isinstance(value, Mapping) else finite(value) if isinstance(value, float) else value

    return {name: plain(value) for name, value in figures.items()}


class _Diagnostics(dict[str, dict[str, Any]]):
    """Where importance sampling gave the answer, a sampler's are found when asked for, as its draws are."""

    def __init__(self, known: Mapping[str, dict[str, Any]], analysis: Analysis) -> None:
        super().__init__(known)
        self._analysis = analysis

    def __missing__(self, name: str) -> dict[str, Any]:
        methods = self._analysis.methods
        if name not in methods or not methods[name].gives_chains or not methods[self._analysis.best].gives_way:
            raise KeyError(name)
        return _plain(self._analysis.engine(name).diagnostics())


@dataclass(frozen=True)
class Wanted:
    """What a result's tables hold."""

    quantities: Mapping[str, Stated | None]
    losses: Mapping[str, Stated | None]
    """By label. One that was a Python function is None in a saved file."""
    methods: Sequence[str]
    at: Sequence[Condition] = ()
    versus: Sequence[Condition] = ()
    """These also serve any later question that names no condition."""
    level: float = 0.95
    interval_kind: str = "equal-tailed"


@dataclass(frozen=True)
class Saved:
    """The answers in a file, which stand in place of any that would be computed."""

    description: Description
    estimates: Sequence[Any]
    diagnostics: dict[str, dict[str, Any]]
    draws: Draws
    intervals: Sequence[Interval] = ()
    influence: dict[str, Any] | None = None
    medians: Sequence[dict[str, Any]] = ()
    structure: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """Estimates for each quantity, loss and method."""

    _wanted: Wanted
    data: LifeData | None
    _live: Analysis | None
    """None if it was saved, and its model cannot be made again."""
    _saved: Saved | None = None
    _called: ClassVar[str]

    @functools.cached_property
    def model(self) -> Any:
        """The model that was fitted."""
        fitted = self._live and self._live.problem.model
        return Model.of(fitted) if isinstance(fitted, BoundModel) else fitted

    @property
    def quantities(self) -> tuple[str, ...]:
        """The labels of those in the table."""
        return tuple(self._wanted.quantities)

    @property
    def losses(self) -> tuple[str, ...]:
        """The labels of those in the table."""
        return tuple(self._wanted.losses)

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of those in the table."""
        return tuple(self._wanted.methods)

    @property
    def _bound(self) -> Any:
        return self._analysis.problem.model

    @functools.cached_property
    def _requests(self) -> dict[tuple[str, str], Request]:
        return {label: self._request(*label) for label in itertools.product(self.quantities, self.losses)}

    @property
    def _analysis(self) -> Analysis:
        if self._live is None:
            raise InputError(
                "This result was saved with its tables and draws, but its model is Python code, which is never "
                "saved, or has a formula that now means another model. To ask anything new, fit the model again."
            )
        return self._live

    @property
    def _from_statistics(self) -> bool:
        return bool(self.data and self.data.statistics)

    @property
    def _has_lifetimes(self) -> bool:
        return self.data is not None and not self._from_statistics and not self.data.is_exposure

    def _lifetimes(self) -> tuple[LifeAnalysis, LifeData]:
        analysis = self._analysis
        if self.data is None or not (self._has_lifetimes and isinstance(analysis, LifeAnalysis)):
            raise InputError("This needs a lifebayes.Model fitted to the lifetimes themselves, and not to totals.")
        return analysis, self.data

    @property
    def _has_posterior(self) -> bool:
        """Whether there is one to draw from."""
        return bool(self._live and not self._from_statistics and self._live.posterior.finiteness.status.defined[0])

    def _quantity(self, quantity: Stated) -> Quantity:
        stated = self._wanted.quantities.get(quantity) or quantity if isinstance(quantity, str) else quantity
        return self._bound.quantity(stated, label_of(quantity))

    def _placed(self, quantity: Stated, at: Conditions, versus: Conditions) -> tuple[str, Stated]:
        """Its label, with the conditions; and what it is."""
        own = [label for label in self.quantities if label == quantity]
        own = own or [label for label in self.quantities if as_placed(label).what == quantity]
        stated = self._wanted.quantities.get(own[0]) or quantity if own else quantity
        if len(own) == 1 and at is None and versus is None:
            return own[0], stated
        at, versus = (
            each if each is not None else list(usual) or None
            for each, usual in ((at, self._wanted.at), (versus, self._wanted.versus))
        )
        found = self._bound.placed({label_of(quantity): stated}, at, versus)
        if len(found) > 1:
            raise InputError(f"There are several conditions for {label_of(quantity)}. Name one, as in at={{...}}.")
        return next(iter(found.items()))

    def _request(self, quantity: Stated, loss: Stated) -> Request:
        return self._quantity(quantity), self._loss(loss)

    def _loss(self, loss: Stated) -> Loss:
        return parse_loss(self._wanted.losses.get(loss) or loss if isinstance(loss, str) else loss)

    def _method(self, method: str | None) -> str:
        return self.methods[0] if method is None else method if method in self.methods else method_named(method)

    def _used(self, method: str, quantity: Quantity) -> str:
        """The method that a row names. A fit's only one gives way wherever it does not suit a quantity's unknowns."""
        return self._analysis.method_for(method, quantity) if self.methods == (method,) else method

    def _is_by(self, row: Estimate | Interval, method: str) -> bool:
        return row.method == method or self.methods == (method,)

    @functools.cached_property
    def _found(self) -> dict[str, list[Estimates]]:
        return {method: self._analysis.estimate(method, list(self._requests.values())) for method in self.methods}

    @functools.cached_property
    def estimates(self) -> Sequence[Any]:
        """An `Estimate` for each quantity, loss and method, in that order."""
        return self._saved.estimates if self._saved else self._rows()

    def _at_hand(self, table: str) -> Sequence[Any]:
        """The rows of that table, if they need no computing."""
        return getattr(self._saved, table) if self._saved else vars(self).get(table, ())

    def _rows(self) -> Sequence[Estimate]:
        return tuple(
            estimate_row(*label, self._used(method, quantity), found[row])
            for row, (label, (quantity, _)) in enumerate(self._requests.items())
            for method, found in self._found.items()
        )

    def estimate(
        self,
        quantity: Stated,
        loss: Stated = "squared",
        method: str | None = None,
        *,
        at: Conditions = None,
        versus: Conditions = None,
    ) -> Estimate:
        """Any quantity's estimate under any loss, whether it is in the table or not.

        Parameters
        ----------
        quantity : str or function
            A parameter, a name such as ``"reliability(500)"``, a formula or a function.
        loss : str or function
        method : str, optional
            By default, the first of those in the table.
        at, versus : dict or str, optional
            The condition, and the other one of a comparison. By default, those that the fit was given.

        Returns
        -------
        Estimate
            The value, with its risk, error and status.
        """
        label, stated = self._placed(quantity, at, versus)
        method = self._method(method)
        for row in self._at_hand("estimates") if isinstance(quantity, str) else ():
            if (row.label, row.loss) == (label, loss) and self._is_by(row, method):
                return row
        request = self._bound.quantity(stated, label), self._loss(loss)
        found = self._analysis.estimate(method, [request])[0]
        return self._with_notes(estimate_row(label, label_of(loss), self._used(method, request[0]), found))

    def interval(
        self,
        quantity: Stated,
        level: float = 0.95,
        kind: str = "equal-tailed",
        method: str | None = None,
        *,
        at: Conditions = None,
        versus: Conditions = None,
    ) -> Interval:
        """A credible interval; or by the method "mle", a confidence interval.

        Parameters
        ----------
        quantity : str or function
            A parameter, a name such as ``"reliability(500)"``, a formula or a function.
        level : float
            The probability that an interval holds.
        kind : str
            Any that `fit` takes as its `interval`.
        method : str, optional
            By default, the first of those in the table; or the MLE, for a kind that only that gives.
        at, versus : dict or str, optional
            The condition, and the other one of a comparison. By default, those that the fit was given.

        Returns
        -------
        Interval
            Its ends, with their status.
        """
        level, wanted = interval_options(level, kind)
        is_the_mles = method is None and wanted.form in CONFIDENCE and wanted.name != self._wanted.interval_kind
        method = self._method(
            "mle" if is_the_mles and not self._analysis.methods[self.methods[0]].suits(wanted) else method
        )
        label, stated = self._placed(quantity, at, versus)
        for row in self._at_hand("intervals") if isinstance(quantity, str) else ():
            if (
                (row.label, row.level) == (label, level)
                and row.kind in (wanted.name, "own")
                and self._is_by(row, method)
            ):
                return row
        asked = self._bound.quantity(stated, label)
        ends = self._interval_finder.one(method, asked, level, wanted)
        kind = "own" if self._analysis.methods[method].sets_its_intervals else wanted.name
        return self._with_notes(interval_row(label, self._used(method, asked), kind, level, *ends))

    @functools.cached_property
    def _interval_finder(self) -> IntervalFinder:
        return IntervalFinder(self._analysis, resampler_of(self._analysis, self.data))

    def _with_notes(self, row: Any) -> Any:
        """A later question may be about a condition that the heading says nothing of."""
        new = [each for each in (row.at, row.versus) if each and each not in self._conditions_asked]
        notes = list(map(str, extrapolation_notes(self._bound, new))) if new else []
        return replace(row, reason=" ".join(filter(None, [row.reason, *notes]))) if notes else row

    @property
    def _conditions_asked(self) -> list[Condition]:
        return [
            *self._wanted.at,
            *(x for label in map(as_placed, self.quantities) for x in (label.at, label.versus) if x),
        ]

    def to_arviz(self, by_unit: bool = False) -> Any:
        """The MCMC draws, as ArviZ data. They are sampled now if they have not been.

        For E-Bayes they are the hierarchical model's, which it reweights. A loaded result whose model is Python code
        gives the draws in its file. A PyMC model's have each observation's log-likelihood, for `az.loo`.

        Parameters
        ----------
        by_unit : bool
            Add what `az.loo` and ArviZ's predictive plots need: each unit's log-likelihood, and for each draw a new
            test that is censored as the data were.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever the installed ArviZ uses.
        """
        if self._live and isinstance(model := self._bound, PyMCModel):
            groups = groups_of(self._trace)
            return arviz_data(groups | pointwise_group(model, groups["posterior"]))
        if not by_unit:
            return self._trace
        analysis, data = self._lifetimes()
        groups = {name: group for name, group in groups_of(self._trace).items() if name in _SAVED_GROUPS}
        return arviz_data(groups | unit_groups(analysis, data, groups["posterior"]))

    @functools.cached_property
    def _trace(self) -> Any:
        if (
            (loaded := self._saved and self._saved.draws)
            and loaded.kind
            and (loaded.kind == "mcmc" or self._live is None)
        ):
            return arviz_data(loaded.groups)
        analysis = self._analysis
        samplers = [name for name, method in analysis.methods.items() if method.gives_chains]
        engine = analysis.engine(min(samplers, key=lambda name: bool(analysis.obstacle(name))))
        if (chains := engine.chains()) is None:
            raise InputError(f"There are no draws. {engine.status.reason[0]}")
        return chains

    @functools.cached_property
    def diagnostics(self) -> dict[str, dict[str, Any]]:
        """For each method that has any: the rule's size, R-hat and the like."""
        if self._saved:
            return self._saved.diagnostics
        found = {method: self._analysis.engine(method).diagnostics() for method in self._found}
        if self._from_statistics:  # they fix the likelihood only up to a factor
            found = {method: each for method, each in found.items() if "log_likelihood" not in each}
        return _Diagnostics({method: _plain(each) for method, each in found.items() if each}, self._analysis)

    def to_pandas(self) -> pd.DataFrame:
        """One row for each of `estimates`. The columns `at` and `versus` are there only if some row has one."""
        frame = conditions_as_text(pd.DataFrame([asdict(row) for row in self.estimates]))
        numeric = [name for name in frame if name in ("value", "risk", "error") or name.startswith("distance")]
        return frame.astype(dict.fromkeys(numeric, float))

    def to_xarray(self) -> xr.Dataset:
        """Each field of `estimates` as a quantity × loss × method array.

        Select with `.sel({"method": "mcmc"})`: as a keyword, `method` means something else to xarray.
        """
        coordinates = dict(zip(KEYS, map(list, (map(str, self.quantities), self.losses, self.methods)), strict=True))
        frame = self.to_pandas().assign(quantity=[row.label for row in self.estimates])
        if len(self.methods) == 1:
            frame = frame.assign(method=self.methods[0])
        frame = frame.set_index(KEYS).reindex(pd.MultiIndex.from_product(list(coordinates.values())))
        arrays = {name: c.to_numpy() if c.dtype == float else c.fillna("").to_numpy(str) for name, c in frame.items()}
        shape = [len(labels) for labels in coordinates.values()]
        return xr.Dataset({name: (KEYS, array.reshape(shape)) for name, array in arrays.items()}, coordinates)

    @functools.cached_property
    def _about(self) -> Description:
        if self._saved:
            return self._saved.description
        about = described(self._bound, self.data, int(self._analysis.settings.seed))
        found = appraise(self._analysis, self.data, self._conditions_asked)
        of_priors = warnings_of(prior_warnings(self._influence, about.model["priors"]))
        about = about.with_cautions([*found.cautions, *of_priors])
        model = {**about.model, "unidentified": list(found.unidentified), "infinite": self._chances_infinite()}
        return replace(about, model=model, fit_test=found.fit_test, level_tests=found.level_tests)

    def _influenced(self) -> tuple[Analysis, Sequence[str]]:
        """An analysis that finds intervals quickly enough, and the quantities by which to judge the priors."""
        model = self._bound
        lives = [] if model.statement.needs_data or model.family.discrete or model.process.repairs else list(LIVES)
        simple = [x for x in self.quantities if not ((quantity := self._quantity(x)).slow or quantity.custom)]
        return roughly(self._analysis), list(dict.fromkeys([*model.free, *lives, *simple]))

    @functools.cached_property
    def _influence(self) -> dict[str, Any] | None:
        """How much the priors matter, if any method uses them and a failure gives them something to yield to."""
        if self._saved:
            return self._saved.influence
        uses_priors = any(self._analysis.engine(method).bayesian for method in self.methods)
        is_informed = self.data is not None and (self.data.failures or self.data.are_readings)
        if not (uses_priors and is_informed and self._has_posterior):
            return None
        analysis, labels = self._influenced()
        shown = {str(label): self._quantity(label) for label in labels}
        return prior_influence(analysis, shown, self._wanted.level)

    def _chances_infinite(self) -> dict[str, float]:
        """For each life that may be infinite because some units never fail, the posterior probability of that."""
        lives = {label: quantity for (label, _), (quantity, _) in self._requests.items() if quantity.finite_beyond}
        if (
            not lives
            or not any(self._analysis.engine(each).bayesian for each in self._found)
            or not self._has_posterior
        ):
            return {}
        return {str(label): float(self._analysis.chance_infinite(quantity)[0]) for label, quantity in lives.items()}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        estimates = [asdict(row) for row in self.estimates]
        return self._about.fields() | {"estimates": estimates, "diagnostics": dict(self.diagnostics)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `lifebayes.load`, ArviZ and xarray open.

        Parameters
        ----------
        path : str or path
            It must end in .nc. A file of that name is replaced.
        """
        check_ending(path, ".nc")
        save(self, self._draws_to_save(), path)

    def _draws_to_save(self) -> Draws:
        """The MCMC run if one was made, and else draws from the weighted points."""
        loaded = self._saved and self._saved.draws
        if loaded and (self._live is None or loaded.kind == "mcmc"):
            return loaded
        analysis = self._analysis
        for chains in (engine.chains() for engine in analysis.posterior.engines.values()):
            if chains is not None:
                return Draws({name: x for name, x in groups_of(chains).items() if name in _SAVED_GROUPS}, "mcmc")
        if not (analysis.quick and self._has_posterior):
            return Draws({}, None)
        return Draws(independent_draws(analysis), "independent")

    @property
    def _title(self) -> str:  # type: ignore[override]
        return f"{self._called}: {self._about.data.get('source') or self._about.model['family'] or 'a PyMC model'}"

    def _headline(self) -> list[str]:
        return [
            f"The data hold {str(self._about.heading[0]).removeprefix('Data:  ') if self.data is None else self.data}."
        ]

    def _how(self) -> list[str]:
        return [
            f"{method}: {diagnostics_in_words(known, self._about.seed)}." for method, known in self.diagnostics.items()
        ]
