"""The statistics that papers print beside an MLE: the log-likelihood, information criteria and distances."""

import math
from dataclasses import replace

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtri_exp

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.problem import Problem
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import EXACT
from lifebayes.validation.accuracy.digits import rounding
from lifebayes.validation.model_checks.goodness_of_fit import classical_distances
from lifebayes.validation.refereeing.figures import DISTANCES, LIKELIHOODS
from lifebayes.validation.refereeing.verdicts import Answer, Recomputed

OPTIMISER = 0.005
"""In standard errors, how far from the maximum a sound optimiser may stop."""
_NAMES = {
    "log-likelihood": "the log-likelihood",
    "-logl": "minus the log-likelihood",
    "-2logl": "minus twice the log-likelihood",
    "aic": "the AIC",
    "aicc": "the corrected AIC",
    "bic": "the BIC",
    "hqic": "the HQIC",
    "ks": "Kolmogorov and Smirnov's D",
    "ad": "Anderson and Darling's A²",
    "cvm": "Cramér and von Mises's W²",
    "a*": "Chen and Balakrishnan's A*",
    "w*": "Chen and Balakrishnan's W*",
}
_CLASSICAL = {"ks": "Kolmogorov-Smirnov D", "ad": "Anderson-Darling A²", "cvm": "Cramér-von Mises W²"}
_CONSTANT = "This likelihood has no combinatorial constant, which some papers include under censoring."
_OPTIMISTIC = "This p-value takes the fitted parameters as known, so it is too high."


def criteria(log_likelihood: float, k: int, n: float) -> dict[str, float]:
    """For k parameters and n units. Most papers on new distributions mean the corrected AIC by CAIC."""
    deviance = -2 * log_likelihood
    corrected = deviance + 2 * k * n / (n - k - 1) if n > k + 1 else math.nan
    return {
        "log-likelihood": log_likelihood,
        "-logl": -log_likelihood,
        "-2logl": deviance,
        "aic": deviance + 2 * k,
        "aicc": corrected,
        "caic": corrected,
        "bic": deviance + k * math.log(n),
        "hqic": deviance + 2 * k * math.log(math.log(n)) if n > 1 else math.nan,
    }


@quietly
def starred(log_sf: Array, count: Array) -> dict[str, Array]:
    """Chen and Balakrishnan's statistics: those of a test that the fit's normal scores are normal.

    `log_sf` is (point, row), in order of time, and `count` has the units in each row.
    """
    n = count.sum()
    scores = -ndtri_exp(log_sf)
    scores = scores - (scores @ count / n)[:, None]
    scores = scores / np.sqrt(scores**2 @ count / (n - 1))[:, None]
    below = log_ndtr(scores)
    above = log_ndtr(-scores)
    after = count.cumsum() / n
    odd = after**2 - (after - count / n) ** 2  # the sum of (2 i - 1) / n² over the ranks i of a row's units
    a2 = -n * (1 + below @ odd + above @ (2 * count / n - odd))
    w2 = np.exp(2 * below) @ count - n * np.exp(below) @ odd + n / 3
    return {"a*": a2 * (1 + 0.75 / n + 2.25 / n**2), "w*": w2 * (1 + 0.5 / n)}


def _is_complete(analysis: Analysis) -> bool:
    problem = analysis.problem
    return isinstance(problem, Problem) and [(g.kind, g.late) for g in problem.batch.groups] == [(EXACT, False)]


def _of_likelihood(analysis: Analysis, measure: str, printed: str) -> Answer:
    problem = analysis.problem
    mle = analysis.mle
    highest = float(mle.log_likelihood.value[0])
    k = len(mle.space)
    n = float(problem.batch.count.sum()) if isinstance(problem, Problem) else problem.model.observations

    def exact(value: float) -> Recomputed:
        return Recomputed(value, theirs=0.0, slack=k * OPTIMISER**2 + 1e-9 * abs(value))

    found = {name: exact(value) for name, value in criteria(highest, k, n).items()}
    readings = {}
    if measure == "caic":
        readings["Bozdogan's consistent AIC"] = exact(found["bic"].value + k)
    if isinstance(problem, Problem) and 0 < (failures := float(problem.batch.failures[0])) < n:
        readings["the criterion with the number of failures for n"] = exact(criteria(highest, k, failures)[measure])
    rivals = {_NAMES[name]: each for name, each in found.items() if name in _NAMES and name != measure}
    for height, _ in mle.rivals:
        rivals[f"the value at another, local maximum (log-likelihood {height:.7g})"] = exact(
            criteria(height, k, n)[measure]
        )
    answer = Answer(found[measure], readings=readings, rivals=lambda: rivals)
    if any(each.admits(printed, 0) for each in (found[measure], *readings.values())):
        return answer
    better = (float(printed) - found[measure].value) * (1 if measure == "log-likelihood" else -1)
    if better <= 2 * rounding(printed) or not mle.log_likelihood.ok[0]:
        return answer
    if not _is_complete(analysis):
        return replace(answer, remark=_CONSTANT if isinstance(problem, Problem) else "")
    reason = f"It needs a log-likelihood above the maximum, which is {highest:.7g}"
    return replace(answer, impossible=reason + (f", or fewer than {k} parameters." if "ic" in measure else "."))


@quietly
def _of_distance(analysis: Analysis, measure: str) -> Answer:
    problem = analysis.problem
    mle = analysis.mle
    if not isinstance(problem, Problem) or not _is_complete(analysis):
        return Answer(unchecked="This statistic is defined only for a complete sample of lifetimes.")
    if problem.model.family.discrete:
        return Answer(unchecked="This statistic has no one definition for discrete lifetimes.")
    family = problem.model.family
    batch = problem.batch
    covariance = np.nan_to_num(mle.covariance[0])
    variances, axes = np.linalg.eigh(covariance)
    steps = OPTIMISER * (axes * np.sqrt(np.abs(variances))).T
    points = mle.x[0] + np.concatenate([0 * steps[:1], steps, -steps])
    values = problem.parameters_from(dict(zip(mle.space.names, points.T, strict=True)), 0)
    classical = classical_distances(family, values, batch.take(np.zeros(len(points), int)))
    found = {name: classical[title] for name, title in _CLASSICAL.items()}
    order = np.argsort(batch.lower[0])
    order = order[batch.count[0, order] > 0]
    columns = [np.reshape(values[name], (-1, 1)) for name in family.names]
    found |= starred(family.function("log_sf")(batch.lower[:, order], *columns), batch.count[0, order])

    def around(values: Array) -> Recomputed:
        return Recomputed(float(values[0]), theirs=0.0, slack=float(np.nan_to_num(np.abs(values - values[0])).max()))

    if measure == "ks-p":
        n = int(batch.count.sum())
        limiting = {"the large-sample p-value": around(scipy.stats.kstwobign.sf(math.sqrt(n) * found["ks"]))}
        return Answer(around(scipy.stats.kstwo.sf(found["ks"], n)), readings=limiting, remark=_OPTIMISTIC)
    rivals = {_NAMES[name]: around(each) for name, each in found.items() if name != measure}
    return Answer(around(found[measure]), rivals=lambda: rivals)


def statistic_answer(analysis: Analysis, measure: str, printed: str) -> Answer:
    if measure in DISTANCES and getattr(analysis.problem.model, "structure", None):
        return Answer(unchecked="It is of one sample. Give each sample a table of its own, with no groups or formula.")
    status = analysis.mle.log_likelihood
    if not status.defined[0]:
        return Answer(unchecked=f"It is taken at the MLE. {status.reason[0]}")
    answer = _of_likelihood(analysis, measure, printed) if measure in LIKELIHOODS else _of_distance(analysis, measure)
    return answer if status.ok[0] else replace(answer, doubt=status.reason[0])
