"""Goodness of fit and posterior predictive checks, as a table and a plot."""

import functools
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.status import Status
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.families.catalogue import the_family
from lifebayes.models.families.composites import outer_wrapper
from lifebayes.models.statement import HIERARCHICAL
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.cautions import not_yet_said, on_the_model, warnings_of
from lifebayes.output.displayed import Displayed
from lifebayes.output.rounding import with_interval
from lifebayes.plots.style import BLUE, Plot, axes, time_label
from lifebayes.results.words.cautions import fit_sentences, level_sentences
from lifebayes.results.words.heading import Description
from lifebayes.rows import finite, records
from lifebayes.validation.model_checks.alternatives import STRUCTURES, USUAL, promising
from lifebayes.validation.model_checks.goodness_of_fit import CENSORED, FitTest, bootstrap, replicate, thinned
from lifebayes.validation.model_checks.levels import POOR
from lifebayes.validation.model_checks.trends import relation_tests

_COUNTS = ("units failed", "failures", "most failures of a unit")
_SURPRISING = 0.02
_FEW = 10  # failures, below which the test has little power


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.5g}"


def _feature(row: dict[str, Any]) -> list[str]:
    figures = [row[key] for key in ("observed", "lower", "upper")]
    return [f"{count:,.0f}" for count in figures] if row["feature"] in _COUNTS else with_interval(*figures)


def _test_row(test: FitTest) -> dict[str, Any]:
    p = test.p_value
    figures = {"statistic": finite(test.statistic), "p_value": finite(p.value[0]), "error": finite(p.error[0])}
    return {"name": test.name, **figures, "status": str(Status(p.status[0])), "reason": p.reason[0] or None}


def _suggestions(model: BoundModel, data: LifeData) -> list[str]:
    if model.family.discrete or model.structure or UNIT in data.columns:
        return []
    return promising((*USUAL, *STRUCTURES), data, [model.restated(priors={}, hyper=HIERARCHICAL)])


def _advice(suggestions: list[str]) -> str:
    if not suggestions:
        return (
            "Compare others before relying on it, such as a shifted one; and look for rounded times, or for units "
            "that differ in make or use."
        )
    tries = []
    for name in suggestions:
        wrapper = outer_wrapper(name)
        tries.append(f"'{name}', in which {wrapper.meaning}" if wrapper and wrapper.meaning else f"'{name}'")
    return f"Try --family {'; or '.join(tries)}."


def check(analysis: LifeAnalysis, data: LifeData, posterior: LifeDraws, replicates: int) -> dict[str, Any]:
    """All that a `Check` shows, as JSON can hold it."""
    generator = np.random.default_rng(analysis.settings.seed)
    model = analysis.problem.model
    part = thinned(data, generator)
    censoring = analysis.scheme_of(part, is_whole=part is data)
    tests = [_test_row(test) for test in bootstrap(model, data, censoring, replicates, generator)]
    found = replicate(posterior, censoring, replicates, generator)
    rows = []
    for name, (own, others) in list(found.features.items())[: 2 if part.failures == 1 else None]:
        if len(others := others[~np.isnan(others)]) and not np.isnan(own) and (others != own).any():
            low, high = np.quantile(others, [0.025, 0.975], method="inverted_cdf")
            tail = (1 + min((others >= own).sum(), (others <= own).sum())) / (1 + len(others))
            rows.append({"feature": name, "observed": own, "lower": low, "upper": high, "p_value": min(1.0, 2 * tail)})
    bands = np.quantile(found.simulated, [0.025, 0.5, 0.975], axis=0)
    return {
        "family": model.family.name,
        **{key: value for key, value in tests[0].items() if key != "name"},
        "tests": tests,
        "level_tests": [asdict(test) for test in relation_tests(model, data)],
        "suggestions": _suggestions(model, part) if (tests[0]["p_value"] or 1) <= POOR else [],
        "replicates": replicates,
        "censoring": str(censoring),
        "units": part.units,
        "failed": part.failures,
        "thinned": part.units < data.units,
        "predictive_status": str(Status(found.status.status[0])),
        "predictive_reason": found.status.reason[0] or None,
        "predictive": records(pd.DataFrame(rows)),
        "curves": {
            k: x.tolist()
            for k, x in zip(
                ("time", "observed", "lower", "median", "upper"), (found.times, found.observed, *bands), strict=True
            )
        },
    }


@dataclass(frozen=True, eq=False, repr=False)
class Check(Displayed):
    """Goodness of fit, as `Fit.check` returns it."""

    _of_the_fit: Description
    _found: dict[str, Any]
    _title = "Goodness of fit"

    @property
    def p_value(self) -> float | None:
        """Of the test of fit; a small one speaks against the family. None where there is no MLE."""
        return self._found["p_value"]

    @property
    def _tests(self) -> list[dict[str, Any]]:
        return self._found["tests"]

    @functools.cached_property
    def _about(self) -> Description:
        """With its own warnings. If it rejects the family, the quick test need not say so too."""
        about = self._of_the_fit
        quick = fit_sentences(about.fit_test, self._found["family"], about.data["failed"]) if self._is_rejected else []
        return about.with_cautions(warnings_of(self._doubts()), without=warnings_of(quick))

    @property
    def _is_rejected(self) -> bool:
        return self.p_value is not None and self.p_value <= POOR

    def to_pandas(self) -> pd.DataFrame:
        """The test that decides, each feature of the data with its range in 95% of the simulated tests, and then any
        further tests."""
        first, *others = (
            {"feature": test["name"], "observed": test["statistic"], "lower": None, "upper": None}
            | {"p_value": test["p_value"]}
            for test in self._tests
        )
        rows = [first | {"feature": "distance from the fit"}, *self._found["predictive"], *others]
        return pd.DataFrame(rows).set_index("feature").astype(float).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        shown = {key: value for key, value in self._found.items() if key != "curves"}
        return shown | {"cautions": on_the_model(self._about.heading)}

    def plot(self, ax: Any = None) -> Any:
        """Draw the failures found by each age: in the data, and in tests simulated from the posterior.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        ax = axes(ax)
        curves = self._found["curves"]
        ax.fill_between(
            curves["time"],
            curves["lower"],
            curves["upper"],
            step="post",
            color=BLUE,
            alpha=0.2,
            linewidth=0,
            label="95% of simulated tests",
        )
        ax.step(curves["time"], curves["median"], "--", where="post", color=BLUE, label="their median")
        ax.step(curves["time"], curves["observed"], where="post", color="black", label="the data")
        ax.set(xlabel=time_label(self._about.unit), ylabel="failures found", xlim=(0, curves["time"][-1]))
        ax.yaxis.get_major_locator().set_params(integer=True)
        ax.legend(loc="upper left" if curves["observed"][50] < curves["observed"][-1] / 1.5 else "lower right")
        return ax

    def _plots(self) -> list[Plot]:
        return [("If the model is right, the data look like one more of the tests that it predicts.", self.plot)]

    def _verdict(self) -> str:
        found = self._found
        family = the_family(self._found["family"])
        if self.p_value is None:
            return f"The fit of {family} cannot be tested on these data."
        if self._is_rejected:
            subject = family[0].upper() + family[1:]
            return f"{subject} fits POORLY (p = {self.p_value:.2g}). {_advice(found['suggestions'])}"
        weak = ", though so few failures could hardly show it" if found["failed"] < _FEW else ""
        return f"The data do not contradict {family} (p = {self.p_value:.2g}){weak}."

    def _surprises(self) -> list[str]:
        odd = [row["feature"] for row in self._found["predictive"] if row["p_value"] <= _SURPRISING]
        return [f"The model and its priors would rarely give the {' or '.join(odd)} seen here."] if odd else []

    def _doubts(self) -> list[str]:
        """The sentences that speak against the model."""
        return [self._verdict(), *self._surprises()] if self._is_rejected else self._surprises()

    def _sentences(self) -> list[str]:
        return [self._verdict(), *level_sentences(self._found["level_tests"]), *self._surprises()]

    def _tables(self, notes: Notes) -> list[Block]:
        found = self._found
        numeric = ["data", "95% of tests: lower", "upper", "p-value"]
        rows = [
            [
                t["name"],
                _figure(t["statistic"]),
                "-",
                "-",
                number(t["p_value"], 2),
                notes.mark(t["status"], t["reason"]),
            ]
            for t in self._tests
        ]
        status = notes.mark(found["predictive_status"], found["predictive_reason"])
        rows += [
            [
                r["feature"],
                *_feature(r),
                number(r["p_value"], 2),
                status,
            ]
            for r in found["predictive"]
        ]
        key = f"Each p-value rests on {found['replicates']:,} simulated tests, {found['censoring']}."
        if found["thinned"]:
            key += f" They are of a random {found['units']:,} of the units."
        key += " For a distance, they are simulated at the MLE and fitted again; for the rest, from the posterior."
        if self._tests[0]["name"] == CENSORED:
            key += " The distance sets the failures seen against those expected. It is not a tabulated statistic."
        return [Table(["check", *numeric, "status"], rows, numeric), [key]]

    def _blocks(self) -> list[Block]:
        notes = Notes()
        return [
            self._about.heading,
            Conclusion(not_yet_said(self._sentences(), self._about.heading)),
            *self._tables(notes),
            notes.lines(),
        ]
