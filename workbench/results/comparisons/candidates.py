"""One model of a comparison, with its scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.pymc_models.sampled_only import analyse_pymc
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData, RowError
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.structure.regression.centring import FarBaseline
from lifebayes.validation.methods import all_methods
from lifebayes.validation.model_checks.pymc_scores import leave_one_observation_out, pymc_log_evidence, unscorable
from lifebayes.validation.model_checks.scores import cases_of, leave_one_out, log_evidence

_FIGURES = ("loo", "loo_se", "log_likelihood", "aic", "bic", "log_evidence")


def error_of_sum(values: Array, count: Array) -> float:
    """Over the units."""
    n = count.sum()
    return math.sqrt(n / (n - 1) * (count @ (values - count @ values / n) ** 2)) if n > 1 else math.nan


@dataclass(frozen=True)
class Candidate:
    model: BoundModel | PyMCModel
    row: dict[str, Any]
    analysis: Analysis | None = None
    scores: Array | None = None
    """For each row of the data that has units. Both are None if it has no score."""

    @property
    def has_hidden_parts(self) -> bool:
        return isinstance(self.model, BoundModel) and self.model.family.geometry.hidden_parts

    @property
    def meaning(self) -> str | None:
        """What it says of the units, where that is a rival to any single distribution."""
        wrappers = self.model.family.wrappers if isinstance(self.model, BoundModel) else ()
        return next((wrapper.meaning for wrapper in wrappers if wrapper.meaning), None)

    def priors(self, data: LifeData | None) -> tuple[dict[str, str], str]:
        """By parameter, and in one line."""
        model = self.model
        if isinstance(model, PyMCModel):
            return model.describe(), model.summary().partition("; ")[2]
        assert data is not None
        try:
            words = model.priors_in_words(model.coded(model.process.rows(data)))
        except RowError:  # the process cannot have given these data, which is why it has no score
            words = None
        return model.describe(words), model.summary(words) if data.are_readings else model.summary(words).partition(
            "; "
        )[2]


def _unscored(model: BoundModel | PyMCModel, reason: str) -> Candidate:
    row = dict.fromkeys(_FIGURES, math.nan) | {"parameters": len(model.free), "status": "undefined", "reason": reason}
    return Candidate(model, row)


def _with_scores(
    analysis: Analysis, scores: Array | None, count: Array, status: Numbers, highest: Numbers, evidence: Numbers
) -> Candidate:
    model = analysis.problem.model
    k = len(model.free)
    row: dict[str, Any] = dict.fromkeys(_FIGURES, math.nan) | {"parameters": k}
    row |= {"log_likelihood": highest.value[0], "log_evidence": evidence.value[0]}
    row |= {"aic": 2 * k - 2 * highest.value[0], "bic": k * math.log(count.sum()) - 2 * highest.value[0]}
    reasons = dict.fromkeys(each.reason[0] for each in (status, highest, evidence) if each.reason[0])
    row |= {"status": str(Status(status.status[0])), "reason": " ".join(reasons) or None}
    if scores is None or not status.defined[0]:
        return Candidate(model, row)
    return Candidate(model, row | {"loo": count @ scores, "loo_se": error_of_sum(scores, count)}, analysis, scores)


def scored(model: BoundModel, data: LifeData, analyse: Callable[[BoundModel], LifeAnalysis]) -> Candidate:
    if isinstance(model, BoundModel) and (why := model.effects.unintegrable):
        return _unscored(model, f"A score needs the random effects to be integrated out, and {why}.")
    try:
        analysis = analyse(model)
    except (RowError, FarBaseline) as error:
        return _unscored(model, str(error))
    status: Numbers = analysis.posterior.finiteness.status
    scores = None
    count = cases_of(data, data.is_repaired)[1]
    if status.defined[0]:
        scores, status = leave_one_out(analysis)
        scores = scores[count > 0]
    found = _with_scores(
        analysis, scores, count[count > 0], status, analysis.highest_log_likelihood, log_evidence(analysis)
    )
    return replace(found, model=model)


def scored_in_pymc(model: PyMCModel, rows: Array, settings: Settings) -> Candidate:
    """`rows` says to which row of the comparison each of its observations belongs."""
    if reason := unscorable(model):
        return _unscored(model, reason)
    analysis = analyse_pymc(model, settings, all_methods())
    status = analysis.finiteness.status
    count = np.bincount(rows) * 1.0
    scores = None
    if status.defined[0]:
        scores, status = leave_one_observation_out(analysis)
        scores = np.bincount(rows, scores) / count
    has_mle = not (model.effects or model.too_large)
    highest = analysis.mle.log_likelihood if has_mle else Numbers.undefined(1, "AIC and BIC do not suit such a model.")
    return _with_scores(analysis, scores, count, status, highest, pymc_log_evidence(analysis))
