"""What `fit` and `verify` return."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lifebayes.display import Block, Displayed, Notes, Table, number
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.losses import parse_loss
from lifebayes.inference.numbers import Estimates
from lifebayes.inference.posterior import Request, Unavailable
from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, look_up, number_between
from lifebayes.models.quantities import parse_quantity
from lifebayes.rows import Estimate, Interval, JudgedEstimate, estimate_row, finite, interval_row, judged_row
from lifebayes.validation.methods import method_named
from lifebayes.validation.papers import Summary
from lifebayes.validation.verification import CLOSE, REFERENCES, ROUGH, judge, mcmc_limit

_KEYS = ["quantity", "loss", "method"]
_KINDS = {"equal-tailed": "equal-tailed", "highest-density": "highest-density", "hdi": "highest-density"}
_WORDINGS = {
    "posterior": "the posterior is {posterior}",
    "nodes": "{nodes:,} nodes, for a relative tolerance of {tolerance:g}",
    "hyperprior_nodes": "averaged over {hyperprior_nodes:,} nodes of the hyperprior",
    "rhat": "{sampler}, {chains} × {draws:,} draws, seed {seed}; R-hat {rhat:.3f}, "
    "ESS {ess_bulk:,.0f} (bulk) and {ess_tail:,.0f} (tail), {divergences} divergences",
    "reweighted_ess": "the hierarchical run, reweighted, with an ESS of {reweighted_ess:,.0f} or more",
    "log_likelihood": "log-likelihood {log_likelihood:.8g}",
    "simulated": "searched on {simulated:,} simulations of {design} (seed {seed}), of which {without_mle} had no MLE",
    "rejected": "the preliminary test rejected the guess for {rejected}",
}


def interval_options(level: float, kind: str) -> tuple[float, str]:
    return number_between("The level of an interval", level, 0, 1), look_up("kind of interval", kind, _KINDS)


class Result(Displayed):
    """Estimates for each quantity, loss and method."""

    def __init__(
        self,
        analysis: Analysis,
        data: LifeData,
        quantities: Sequence[str],
        losses: Sequence[str],
        methods: Sequence[str],
    ) -> None:
        self._analysis, self.model, self.data = analysis, analysis.problem.model, data
        self.quantities, self.losses, self.methods = tuple(quantities), tuple(losses), tuple(methods)
        self._labels = [(quantity, loss) for quantity in quantities for loss in losses]
        self._requests = [self._request(*label) for label in self._labels]
        self._found: dict[str, list[Estimates]] = {name: analysis.estimate(name, self._requests) for name in methods}

    def _request(self, quantity: str, loss: str) -> Request:
        return parse_quantity(quantity, self.model.family), parse_loss(loss)

    def _method(self, method: str | None) -> str:
        return self.methods[0] if method is None else method_named(method)

    @functools.cached_property
    def estimates(self) -> Sequence[Estimate]:
        """One for each quantity, loss and method, in that order."""
        return tuple(
            estimate_row(*label, method, found[row])
            for row, label in enumerate(self._labels)
            for method, found in self._found.items()
        )

    def estimate(self, quantity: str, loss: str = "squared", method: str | None = None) -> Estimate:
        """Any quantity's estimate under any loss, by the first of `methods` unless another is named."""
        method = self._method(method)
        return estimate_row(quantity, loss, method, self._analysis.estimate(method, [self._request(quantity, loss)])[0])

    def interval(
        self, quantity: str, level: float = 0.95, kind: str = "equal-tailed", method: str | None = None
    ) -> Interval:
        """A credible interval, "equal-tailed" or "highest-density"; by method "mle", a confidence interval."""
        method, (level, kind) = self._method(method), interval_options(level, kind)
        ends = self._analysis.interval(
            method, parse_quantity(quantity, self.model.family), level, kind != "equal-tailed"
        )
        return interval_row(quantity, method, kind, level, *ends)

    def _diagnostics_of(self, method: str) -> dict[str, float | int | str]:
        unknown = method == "mle" and isinstance(
            self.data, Summary
        )  # statistics fix the likelihood only up to a factor
        return {} if unknown else self._analysis.engine(method).diagnostics()

    @property
    def diagnostics(self) -> dict[str, dict[str, Any]]:
        """For each method that has any: the rule's size, R-hat and the like."""
        found = {method: self._diagnostics_of(method) for method in self.methods}
        return {
            method: {name: finite(value) if isinstance(value, float) else value for name, value in each.items()}
            for method, each in found.items()
            if each
        }

    def to_pandas(self) -> pd.DataFrame:
        frame = pd.DataFrame([asdict(row) for row in self.estimates])
        numeric = [name for name in frame if name in ("value", "risk", "error") or name.startswith("distance")]
        return frame.astype(dict.fromkeys(numeric, float))

    def to_xarray(self) -> xr.Dataset:
        """Each field of `estimates` as a quantity × loss × method array.

        Select with `.sel({"method": "mcmc"})`: as a keyword, `method` means something else to xarray.
        """
        coordinates = dict(zip(_KEYS, map(list, (self.quantities, self.losses, self.methods)), strict=True))
        shape = [len(labels) for labels in coordinates.values()]
        columns = self.to_pandas().drop(columns=_KEYS).items()
        arrays = {name: c.to_numpy() if c.dtype == float else np.array(c.fillna("").tolist()) for name, c in columns}
        return xr.Dataset({name: (_KEYS, array.reshape(shape)) for name, array in arrays.items()}, coordinates)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "data": {
                "units": self.data.units,
                "failed": self.data.failures,
                "running": self.data.units - self.data.failures,
            },
            "model": {
                "family": self.model.family.name,
                "priors": self.model.describe(self.data),
                "fixed": dict(self.model.fixed),
                "hyper": self.model.hyper,
            },
            "seed": int(self._analysis.settings.seed),
            "estimates": [asdict(row) for row in self.estimates],
            "diagnostics": self.diagnostics,
        }

    def _heading(self) -> list[str]:
        source = f"{self.data.source}, " if self.data.source else ""
        return [f"Data:  {source}{self.data}", f"Model: {self.model.summary(self.data)}"]

    def _how(self) -> list[str]:
        lines = []
        for method in self.methods:
            found = self._diagnostics_of(method) | {"seed": self._analysis.settings.seed}
            phrases = [wording.format(**found) for key, wording in _WORDINGS.items() if key in found]
            phrases += [f"K = {value:.4g} for {key[2:]}" for key, value in found.items() if key.startswith("k_")]
            lines += [f"{method}: {'; '.join(phrases)}."] * bool(phrases)
        return lines


def _cells(row: Estimate) -> list[str]:
    return [row.quantity, row.loss, row.method, number(row.value), number(row.risk, 4), number(row.error, 2)]


class Fit(Result):
    """A fitted model. `estimate` and `interval` answer for any quantity and loss, not only those in the table."""

    def __init__(
        self,
        analysis: Analysis,
        data: LifeData,
        quantities: Sequence[str],
        losses: Sequence[str],
        methods: Sequence[str],
        intervals: tuple[float, str] = (0.95, "equal-tailed"),
    ) -> None:
        super().__init__(analysis, data, quantities, losses, methods)
        self._level, self._kind = intervals

    def to_arviz(self) -> Any:
        """The MCMC draws, as ArviZ data. They are sampled now if they have not been. For E-Bayes they are the
        hierarchical model's, which it reweights."""
        if isinstance(engine := self._analysis.engine("mcmc"), Unavailable):
            raise InputError(f"There are no draws. {engine.missing.reason[0]}")
        mcmc = self._analysis.mcmc
        if 0 not in mcmc.runs:
            raise InputError(f"There are no draws. {mcmc.status.reason[0]}")
        return mcmc.runs[0].trace

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the MLE: the inverse of the observed information. NaN where there is no interior maximum."""
        mle, free = self._analysis.mle, list(self.model.free)
        return pd.DataFrame(mle.covariance[0], mle.space.names, mle.space.names).loc[free, free]

    @functools.cached_property
    def intervals(self) -> Sequence[Interval]:
        """One for each quantity, by each of the methods that gives intervals."""
        methods = [method for method in self.methods if method in (*REFERENCES, "mle")]
        return tuple(self.interval(q, self._level, self._kind, method) for q in self.quantities for method in methods)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"intervals": [asdict(row) for row in self.intervals]}

    def _blocks(self) -> list[Block]:
        notes, numeric = Notes(), ["estimate", "risk", "error"]
        rows = [[*_cells(row), notes.mark(row.status, row.reason)] for row in self.estimates]
        blocks: list[Block] = [self._heading(), Table([*_KEYS, *numeric, "status"], rows, numeric, keys=2)]
        if self.intervals:
            ends = [f"{100 * self._level:g}% {self._kind} from", "to"]
            rows = [
                [
                    row.quantity,
                    row.method,
                    number(row.lower, 5),
                    number(row.upper, 5),
                    notes.mark(row.status, row.reason),
                ]
                for row in self.intervals
            ]
            blocks.append(Table(["quantity", "method", *ends, "status"], rows, ends, keys=1))
        return [*blocks, notes.lines(), self._how()]


class Verification(Result):
    """Every method's estimates, each with its distance from the reference and a verdict."""

    @functools.cached_property
    def estimates(self) -> Sequence[JudgedEstimate]:
        verdicts = judge(self._analysis, [quantity for quantity, _ in self._requests], self._found)
        return tuple(
            judged_row(estimate_row(*label, method, found[row]), verdicts[method][row])
            for row, label in enumerate(self._labels)
            for method, found in self._found.items()
        )

    @property
    def agrees(self) -> bool:
        """False if engines that should agree do not. A poor approximation is a finding, not a disagreement."""
        return all(row.verdict != "disagrees" for row in self.estimates)

    @property
    def mcmc(self) -> Fit:
        """The MCMC run behind the table."""
        return Fit(self._analysis, self.data, self.quantities, self.losses, ["mcmc"])

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"agrees": self.agrees}

    def _conclusion(self) -> list[str]:
        def count(verdict: str) -> Counter[tuple[str, str | None]]:
            return Counter((row.method, row.reference) for row in self.estimates if row.verdict == verdict)

        total = len(self._labels)
        lines = [
            f"{m} DISAGREES with {r} in {n} of {total} rows. Trust neither until that is explained."
            for (m, r), n in count("disagrees").items()
        ]
        lines += [f"{m} agrees with {r} in {n} of {total} rows." for (m, r), n in count("agrees").items()]
        lines = lines or ["No second engine could check the reference."]
        for method in (method for method in self.methods if method not in REFERENCES):
            judged = [row for row in self.estimates if row.method == method and row.distance_sd is not None]
            if worst := max(judged, key=lambda row: abs(row.distance_sd or 0), default=None):
                lines.append(
                    f"{method} is at worst {abs(worst.distance_sd or 0):.2g} posterior standard deviations off "
                    f"({worst.verdict}), for {worst.quantity} under {worst.loss}."
                )
        return lines

    def _blocks(self) -> list[Block]:
        notes, numeric = Notes(), ["estimate", "risk", "error", "off %", "off sd", "off mcse"]
        rows = []
        for row in self.estimates:
            distances = [number(d, 2, signed=True) for d in (row.distance_percent, row.distance_sd, row.distance_mcse)]
            word = row.verdict.replace("disagrees", "DISAGREES") if row.status == "ok" else row.status
            rows.append([*_cells(row), *distances, notes.mark(word, row.reason)])
        key = f"An approximation is close within {CLOSE} posterior standard deviations (sd), and rough within {ROUGH}."
        if "mcmc" in self.methods:
            key += f" mcmc agrees within {mcmc_limit(len(self._labels)):.1f} Monte Carlo standard errors (mcse)."
        table = Table([*_KEYS, *numeric, "verdict"], rows, numeric, keys=2)
        return [self._heading(), self._conclusion(), table, notes.lines(), [*self._how(), key]]
