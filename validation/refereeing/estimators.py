"""Each replicate's estimates and intervals, by the method that a figure names."""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.bootstrap import Resampler
from lifebayes.inference.engines.shrinkage import Thompson
from lifebayes.inference.interval_finder import IntervalFinder
from lifebayes.inference.interval_kinds import (
    BOOTSTRAP_P,
    BOOTSTRAP_T,
    EQUAL_TAILED,
    HIGHEST_DENSITY,
    LIKELIHOOD,
    WALD,
    interval_kind,
)
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.posterior import Request
from lifebayes.inference.settings import Shrinkage
from lifebayes.inference.status import Ends, Estimates, Numbers
from lifebayes.models.arrays import quietly
from lifebayes.models.errors import InputError
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.refereeing.figures import BAYES, OF_INTERVALS, Figure

LOGGED = "Wald's interval on the log or logit scale"
CUT = "Wald's interval, cut off at the end of the range"
NAMES = {
    "wald": "Wald's interval, the MLE ± z standard errors",
    "equal-tailed": "the equal-tailed credible interval",
    "hpd": "the highest-density interval",
    LOGGED: LOGGED,
    CUT: CUT,
}
FURTHER = {
    LIKELIHOOD: "the likelihood-ratio interval",
    BOOTSTRAP_P: "the percentile bootstrap interval",
    BOOTSTRAP_T: "the bootstrap-t interval",
}
"""Kinds that are computed only where they are named."""


def kinds_of(figure: Figure) -> list[str]:
    """The intervals that a figure's words can mean, the likeliest first."""
    if figure.kind in FURTHER:
        return [figure.kind]
    if not figure.bayesian:
        return ["wald", CUT, LOGGED]
    return ["equal-tailed", "hpd"] if figure.kind == "interval" else [figure.kind]


class Estimators:
    def __init__(self, analysis: Analysis, resampler: Callable[[], Resampler] | None = None) -> None:
        self.analysis = analysis
        self._finder = IntervalFinder(analysis, resampler)
        self._found: dict[tuple[str, float | None, Request], Estimates] = {}
        self.interval = functools.cache(self._interval)

    def prepare(self, figures: Iterable[Figure]) -> None:
        """Ask each engine for all its estimates at once, which shares the work."""
        wanted: dict[tuple[str, float | None], dict[Request, None]] = {}
        for figure in figures:
            if figure.quantity and figure.measure not in OF_INTERVALS:
                request = figure.quantity, figure.loss
                if (figure.method, figure.k, request) not in self._found:
                    wanted.setdefault((figure.method, figure.k), {})[request] = None
        for (method, k), requests in wanted.items():
            found = self._estimate(method, k, list(requests))
            self._found |= {(method, k, request): each for request, each in zip(requests, found, strict=True)}

    def _estimate(self, method: str, k: float | None, requests: list[Request]) -> list[Estimates]:
        """An approximation gives what it gave the paper, even for an expectation that is infinite."""
        analysis = self.analysis
        settings = self.analysis.settings
        if method == BAYES:
            return analysis.estimate(analysis.best, requests)
        if method == "shrinkage" and not settings.shrinkage:
            raise InputError("The method shrinkage needs a guess, as in shrinkage = { guess = { shape = 2 } }.")
        if k is not None and settings.shrinkage:
            options = Shrinkage(settings.shrinkage.guess, k, settings.shrinkage.pretest)
            return Thompson(analysis, options).estimate(requests)
        return analysis.engine(method).estimate(requests)

    def estimates(self, figure: Figure) -> Estimates:
        self.prepare([figure])
        return self._found[figure.method, figure.k, (figure.about, figure.loss)]

    @quietly
    def standard_error(self, quantity: Quantity, method: str) -> Numbers:
        """The MLE's, by the delta method; or the posterior standard deviation."""
        found = self.estimates(Figure("estimate", quantity, method, Squared()))
        if method == BAYES:
            return found.risk.with_values(sd := np.sqrt(found.risk.value), found.risk.error / (2 * sd))
        return self.analysis.with_standard_error(method, quantity)[1]

    def _interval(self, quantity: Quantity, method: str, kind: str, level: float) -> Ends:
        name = self.analysis.best if method == BAYES else method
        if kind == CUT:
            low, high = (
                x.with_values(np.clip(x.value, *quantity.range)) for x in self.interval(quantity, method, WALD, level)
            )
            return low, high
        wanted = interval_kind(EQUAL_TAILED if kind == LOGGED else kind)
        if wanted.form == HIGHEST_DENSITY and self.analysis.problem.size > 1:
            return self._finder.together(name, [quantity], level, wanted)[0]
        return self._finder.one(name, quantity, level, wanted)

    def numbers(self, figure: Figure, kind: str | None = None) -> Numbers:
        """An estimate, its risk or standard error, or an interval's end or width."""
        if figure.measure == "se":
            return self.standard_error(figure.about, figure.method)
        if figure.measure in OF_INTERVALS:
            low, high = self.interval(figure.about, figure.method, kind or kinds_of(figure)[0], figure.level)
            width = low.after(high).with_values(high.value - low.value, low.error + high.error)
            return {"lower": low, "upper": high}.get(figure.measure, width)
        found = self.estimates(figure)
        return found.risk if figure.measure.endswith("risk") else found.value
