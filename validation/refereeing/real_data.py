"""What a figure that was computed from one data set should be."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.interval_kinds import BOOTSTRAP_P, BOOTSTRAP_T
from lifebayes.inference.life.criteria import CRITERIA
from lifebayes.inference.life.resampling import resampler_of
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.status import Numbers
from lifebayes.models.data.life_data import LifeData
from lifebayes.validation.refereeing.estimators import NAMES, Estimators, kinds_of
from lifebayes.validation.refereeing.figures import BAYES, OF_INTERVALS, Figure
from lifebayes.validation.refereeing.fit_statistics import OPTIMISER, statistic_answer
from lifebayes.validation.refereeing.verdicts import MISSING, Answer, Recomputed

_DIGITS = 5e-7  # no figure is held to more than seven digits
_KURTOSIS = 5.0  # that is assumed of a posterior, for the error of a sampler's risk
_HPD = 2.0  # the ends of a sample's shortest interval vary up to about this many times as much as its quantiles


class RealData:
    def __init__(self, analysis: Analysis, data: LifeData | None) -> None:
        self.analysis = analysis
        self.estimators = Estimators(analysis, resampler_of(analysis, data))
        self.model: Any = analysis.problem.model
        self._from_statistics = bool(data and data.statistics)
        self._names: Mapping[Figure, str] = {}
        self._spread = functools.cache(analysis.spread)

    def prepare(self, names: Mapping[Figure, str]) -> None:
        """`names` has the heading of each figure that is printed, since one may have been printed for another."""
        self._names = names
        self.estimators.prepare([*names, *(figure.by(BAYES) for figure in names if figure.bayesian)])

    def answer(self, figure: Figure, printed: str, draws: float, beside: Mapping[str, str], limit: float) -> Answer:
        """`draws` is the effective size of the paper's sample from the posterior. `beside` holds what is printed for
        the same estimator, by measure, and `limit` is the standard errors by which those may miss."""
        if figure.quantity is None and self._from_statistics:
            return Answer(unchecked="It needs the times themselves, and not only their statistics.")
        if figure.quantity is None:
            return statistic_answer(self.analysis, figure.measure, printed)
        if figure.measure.endswith("risk") and not figure.bayesian:
            return Answer(unchecked=f"The method {figure.method} has no posterior risk.")
        own = self.estimators.numbers(figure)
        kinds = self._other_kinds(figure, draws, beside, limit)
        answer = Answer(
            self._recomputed(figure, draws),
            readings={NAMES[kind]: self._recomputed(figure, draws, kind) for kind in kinds},
            rivals=lambda: self._rivals(figure),
            doubt=None if own.ok[0] else own.reason[0],
        )
        true: Numbers | None = own if figure.method in (BAYES, "mle") else None
        if figure.bayesian and figure.method != BAYES:
            true = self.estimators.numbers(figure.by(BAYES))
            answer = replace(answer, correct=self._recomputed(figure.by(BAYES)))
        if true is not None and not true.defined[0] and self._cannot_exist(figure):
            return replace(answer, impossible=true.reason[0])
        return answer

    def _other_kinds(self, figure: Figure, draws: float, beside: Mapping[str, str], limit: float) -> list[str]:
        """What else an interval may be. One end is not of another kind unless the other end is too."""
        if figure.measure not in OF_INTERVALS:
            return []
        ends = {replace(figure, measure=end): beside[end] for end in ("lower", "upper") if end in beside}
        return [
            kind
            for kind in kinds_of(figure)[1:]
            if all(self._recomputed(end, draws, kind).admits(printed, limit) for end, printed in ends.items())
        ]

    def _cannot_exist(self, figure: Figure) -> bool:
        """Whether the lack of a number is the model's doing, and not an engine's."""
        if self._from_statistics:
            return False
        if figure.method == "mle":
            return not self.analysis.serving(figure.about)[0].mle.log_likelihood.defined[0]
        finiteness = self.analysis.finiteness
        if figure.measure in OF_INTERVALS:
            return not finiteness.status.defined[0]
        (found,) = finiteness.estimate([(figure.about, Squared() if figure.measure == "se" else figure.loss)])
        return not (found.value if figure.measure == "estimate" else found.risk).defined[0]

    def _recomputed(self, figure: Figure, draws: float = math.inf, kind: str | None = None) -> Recomputed:
        found = self.estimators.numbers(figure, kind)
        if not found.defined[0]:
            return MISSING
        value = float(found.value[0])
        slack = _DIGITS * abs(value)
        if figure.kind in (BOOTSTRAP_P, BOOTSTRAP_T):  # the paper's is taken to have as many resamples as ours
            return Recomputed(value, float(found.error[0]), slack=slack)
        if figure.method == "mle" or self._is_optimised(figure):
            slack += OPTIMISER * float(np.nan_to_num(self.estimators.standard_error(figure.about, "mle").value[0]))
        sampled = figure.method == BAYES and draws < math.inf
        theirs = float(np.nan_to_num(self._one_draw(figure, value, kind))) / math.sqrt(draws) if sampled else 0.0
        is_on_its_scale = figure.measure == "estimate" or figure.measure in OF_INTERVALS
        sd = self._spread(figure.about) if sampled and is_on_its_scale else math.nan
        return Recomputed(value, float(np.nan_to_num(found.error[0])), theirs=theirs, slack=slack, posterior_sd=sd)

    @staticmethod
    def _is_optimised(figure: Figure) -> bool:
        return figure.method in ("map", *(method.name for method in CRITERIA))

    def _one_draw(self, figure: Figure, value: float, kind: str | None) -> float:
        """A sampler's standard error, times the root of its effective number of draws."""
        if figure.measure == "estimate":
            return self._spread(figure.about) * (1.0 if figure.loss == Squared() else math.sqrt(math.pi / 2))
        if figure.measure not in OF_INTERVALS:
            return value * math.sqrt(_KURTOSIS - 1) / (2 if figure.measure == "se" else 1)
        tail = (1 - figure.level) / 2
        wide, narrow = (self.estimators.interval(figure.about, BAYES, "equal-tailed", 1 - k * tail) for k in (1.5, 2.5))
        slopes = [abs(a.value[0] - b.value[0]) / (tail / 2) for a, b in zip(wide, narrow, strict=True)]
        slope = {"lower": slopes[0], "upper": slopes[1]}.get(figure.measure, math.hypot(*slopes))
        return slope * math.sqrt(tail * (1 - tail)) * (_HPD if (kind or figure.kind) == "hpd" else 1.0)

    def _rivals(self, figure: Figure) -> dict[str, Recomputed]:
        if figure.measure in OF_INTERVALS:
            others = (kind for kind in NAMES if kind != kinds_of(figure)[0])
            methods = {kind: BAYES if kind in ("equal-tailed", "hpd") else "mle" for kind in others}
            return {
                NAMES[kind]: self._recomputed(replace(figure.by(method), kind="interval"), kind=kind)
                for kind, method in methods.items()
            }
        if figure.measure == "se":
            names = {"mle": "the MLE's standard error", BAYES: "the posterior standard deviation"}
            return {name: self._recomputed(figure.by(method)) for method, name in names.items()}
        named = {"the exact Bayes value": figure.by(BAYES), "the MLE": Figure(figure.measure, figure.quantity)}
        for name, method in self.analysis.methods.items():
            if not method.is_reference and method.approximates and name != "mle" and method.verified(self.analysis):
                named[f"the value by {name}"] = figure.by(name)
        alike = (each for each in self._names if each.measure == figure.measure and each not in named.values())
        named |= {f"the value for '{self._names[each]}'": each for each in alike}
        rivals = {name: self._recomputed(each) for name, each in named.items() if each != figure}
        if figure.measure == "estimate":
            misses = self.analysis.mle.near_misses((figure.about, figure.loss))
            rivals |= {name: Recomputed(value, slack=1e-4 * abs(value)) for name, value in misses.items()}
        return rivals
