"""Which family the data favour, or that they cannot tell."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.api import prepare
from lifebayes.arguments import as_model
from lifebayes.display import Block, Conclusion, Displayed, Notes, Table, in_words, number
from lifebayes.heartbeat import heartbeat
from lifebayes.inference.analysis import Analysis, Settings
from lifebayes.inference.numbers import Numbers, Status
from lifebayes.models.arrays import Array
from lifebayes.models.data import LifeData, RowError
from lifebayes.models.design_names import parse_design
from lifebayes.models.errors import InputError
from lifebayes.models.families import in_prose
from lifebayes.models.model import Model
from lifebayes.plots.curves import plot_families
from lifebayes.plotting import BLUE, Plot, axes, literal
from lifebayes.reading import read
from lifebayes.result import data_counts, data_lines
from lifebayes.rows import records
from lifebayes.validation.scores import leave_one_out, log_evidence

USUAL = ("weibull", "lognormal", "log-logistic", "gamma", "frechet", "exponential")
# A difference counts if it is this many standard errors, and this large: the standard error of a smaller one is not
# to be trusted (Sivula, Magnusson, Matamoros and Vehtari, 2020).
_ERRORS, _LEAST = 2.0, 4.0


@heartbeat()
def compare(data: Any, models: Any = None, *, design: str | None = None, seed: int = 0) -> "Comparison":
    """Rank models by how well each predicts a unit that it has not seen, with AIC, BIC and the marginal likelihood.

    `models` lists families, their names or `Model`s, or is a dict of them by label. By default they are the Weibull,
    lognormal, log-logistic, gamma, Fréchet and exponential, with default priors. `design` and `seed` are as in `fit`.
    """
    observed = read(data) if design is None else parse_design(design).observe(read(data))
    models = USUAL if models is None else models
    given = (
        list(models.values() if isinstance(models, Mapping) else models)
        if isinstance(models, Iterable) and not isinstance(models, str)
        else []
    )
    if len(given) < 2:
        raise InputError("A comparison needs at least two models. Name them, or name none for the usual six.")
    made = [as_model(each) for each in given]
    labels = (
        list(map(str, models))
        if isinstance(models, Mapping)
        else [g if isinstance(g, str) else m.family.name for g, m in zip(given, made, strict=True)]
    )
    labels = [
        f"{label} {labels[: k + 1].count(label)}" if labels.count(label) > 1 else label
        for k, label in enumerate(labels)
    ]
    if any(model.hyper == "e-bayes" for model in made):
        raise InputError("E-Bayes has no posterior to predict with. Compare the hierarchical model.")
    return Comparison(observed, dict(zip(labels, made, strict=True)), Settings(seed))


def _error(values: Array, count: Array) -> float:
    """Of a sum over the units."""
    n = count.sum()
    return math.sqrt(n / (n - 1) * (count @ (values - count @ values / n) ** 2)) if n > 1 else math.nan


class Comparison(Displayed):
    """`best` has the highest score. `contenders` holds it, and the models that the data cannot tell from it."""

    _title = "Comparison of families"

    def __init__(self, data: LifeData, models: Mapping[str, Model], settings: Settings) -> None:
        self.data, self._models = data, models
        self._analyses: dict[str, Analysis] = {}
        self._scores: dict[str, Array] = {}
        frame = pd.DataFrame([{"family": label, **self._score(label, settings)} for label in models])
        frame = frame.sort_values("loo", ascending=False, kind="stable", ignore_index=True)
        self.best: str | None = frame["family"][0] if self._scores else None
        count = data.count[data.count > 0]
        gaps = [
            self._scores[label] - self._scores[str(self.best)] if label in self._scores else count * np.nan
            for label in frame["family"]
        ]
        frame.insert(3, "difference", [count @ gap for gap in gaps])
        frame.insert(4, "difference_se", [_error(gap, count) for gap in gaps])
        worse = (-frame["difference"] > _ERRORS * frame["difference_se"]) & (-frame["difference"] > _LEAST)
        frame["verdict"] = np.select(
            [frame["loo"].isna(), frame.index == 0, worse], ["unjudged", "best", "worse"], "undecided"
        )
        self._frame = frame
        self.contenders: list[str] = frame["family"][frame["verdict"].isin(["best", "undecided"])].tolist()

    def _score(self, label: str, settings: Settings) -> dict[str, Any]:
        model, count = self._models[label], self.data.count
        row: dict[str, Any] = dict.fromkeys(("loo", "loo_se", "log_likelihood", "aic", "bic", "log_evidence"), math.nan)
        row["parameters"] = k = len(model.free)
        try:
            analysis = prepare(model, self.data, settings)[0]
        except RowError as error:
            return row | {"status": "undefined", "reason": str(error)}
        status: Numbers = analysis.truth.properness
        if status.defined[0]:
            scores, status = leave_one_out(analysis)
        if status.defined[0]:
            self._scores[label], self._analyses[label] = scores[count > 0], analysis
            row |= {"loo": count[count > 0] @ scores[count > 0], "loo_se": _error(scores[count > 0], count[count > 0])}
        highest, evidence = analysis.mle.log_likelihood, log_evidence(analysis)
        row |= {"log_likelihood": highest.value[0], "log_evidence": evidence.value[0]}
        row |= {"aic": 2 * k - 2 * highest.value[0], "bic": k * math.log(self.data.units) - 2 * highest.value[0]}
        reasons = dict.fromkeys(each.reason[0] for each in (status, highest, evidence) if each.reason[0])
        return row | {"status": str(Status(status.status[0])), "reason": " ".join(reasons) or None}

    def to_pandas(self) -> pd.DataFrame:
        """One row for each model, best first. `loo` is the sum over units of the log predictive density."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        rows = [row | {"priors": self._models[row["family"]].describe(self.data)} for row in records(self._frame)]
        return {"data": data_counts(self.data), "best": self.best, "contenders": self.contenders, "families": rows}

    def plot(self, ax: Any = None) -> Any:
        """Each model's score less the best's, with bars of two standard errors."""
        ax, rows = axes(ax, height=max(2.4, 1.2 + 0.35 * len(self._scores))), self._frame.dropna(subset="loo")
        ax.axvspan(-_LEAST, 0, color="0.88", label="too small to count")
        ax.errorbar(
            rows["difference"], range(len(rows)), xerr=_ERRORS * rows["difference_se"], fmt="o", color=BLUE, capsize=3
        )
        ax.set_yticks(range(len(rows)), map(literal, rows["family"]))
        ax.set(xlabel="leave-one-out score less the best's (log probability)", ylim=(max(len(rows), 1) - 0.5, -0.5))
        ax.legend()
        return ax

    def plot_reliability(self, ax: Any = None) -> Any:
        """Each model's predicted reliability, over the estimate that assumes no family."""
        return plot_families(
            {label: self._analyses[label] for label in self._frame["family"] if label in self._analyses}, self.data, ax
        )

    def _plots(self) -> list[Plot]:
        return [
            ("Each family's score against the best's. Bars are two standard errors.", self.plot),
            ("Families that fit alike can still part beyond the data.", self.plot_reliability),
        ] * bool(self._scores)

    def _headline(self) -> list[str]:
        return [f"The data hold {self.data}."]

    def _conclusion(self) -> Conclusion:
        if len(self._scores) < 2:
            return Conclusion(["Fewer than two of the models could be scored, so there is no ranking."])
        if not self.data.failures:
            return Conclusion(["No unit has failed, so the data cannot tell families apart. The order is the priors'."])
        worse = [in_prose(label) for label in self._frame["family"][self._frame["verdict"] == "worse"]]
        best, *close = map(in_prose, self.contenders)
        if not close:
            return Conclusion([f"The {best} model predicts these data clearly better than {in_words(worse)}."])
        lines = [f"The data cannot tell {in_words([best, *close])} apart, though {best} scores highest."]
        if worse:
            lines.append(f"Clearly worse: {in_words(worse)}.")
        return Conclusion([*lines, "Choose among them by what is known of the failures, and be wary beyond the data."])

    def _blocks(self) -> list[Block]:
        notes, numeric = Notes(), ["score", "se", "difference", "its se", "AIC", "BIC", "log evidence"]
        rows = []
        for r in self._frame.fillna({"reason": ""}).itertuples():
            figures = (r.loo, r.loo_se, r.difference, r.difference_se, r.aic, r.bic, r.log_evidence)
            word = r.verdict if r.status == "ok" else r.status
            rows.append(
                [
                    r.family,
                    *(f"{x:.2f}" if math.isfinite(x) else number(None) for x in figures),
                    notes.mark(word, r.reason),
                ]
            )
        key = (
            "The score is the log probability of each unit, predicted from all the others; higher is better. "
            f"A family is worse if it trails by {_LEAST:g} or more, and by {_ERRORS:g} standard errors. "
            "For AIC and BIC lower is better. The evidence is the marginal likelihood, "
            "which depends on how wide the priors are."
        )
        priors = [f"{label}: {model.summary(self.data).partition('; ')[2]}" for label, model in self._models.items()]
        return [
            data_lines(self.data),
            self._conclusion(),
            Table(["family", *numeric, "verdict"], rows, numeric),
            notes.lines(),
            priors,
            [key],
        ]
