"""Each replicate's estimates and intervals, by the method that a figure names."""

import functools
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.shrinkage import Thompson
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.posterior import Request
from lifebayes.inference.settings import Shrinkage
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import quietly
from lifebayes.models.errors import InputError
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.refereeing.figures import BAYES, OF_INTERVALS, Figure

Ends = tuple[Numbers, Numbers]
LOGGED = "Wald's interval on the log or logit scale"
CUT = "Wald's interval, cut off at the end of the range"
NAMES = {
    "wald": "Wald's interval, the MLE ± z standard errors",
    "equal-tailed": "the equal-tailed credible interval",
    "hpd": "the highest-density interval",
    LOGGED: LOGGED,
    CUT: CUT,
}
# The shares of an interval's missing probability that are tried below it, in the search for the shortest.
_BELOW = (0.002, 0.05, 0.15, 0.27, 0.39, 0.5, 0.61, 0.73, 0.85, 0.95, 0.998)


def kinds_of(figure: Figure) -> list[str]:
    """The intervals that a figure's words can mean, the likeliest first."""
    if figure.method == "mle":
        return ["wald", CUT, LOGGED]
    return ["equal-tailed", "hpd"] if figure.kind == "interval" else [figure.kind]


class Estimators:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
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
        mle = self.analysis.mle
        gradient = mle.expansion(quantity).terms[1]
        error = np.sqrt(np.einsum("bi,bij,bj->b", gradient, mle.scaled_covariance, gradient))
        status = found.value.flag(mle.at_bound != "", Status.UNDEFINED, mle.at_bound)
        return status.with_values(error * (found.value.value if quantity.positive else 1.0))

    def _interval(self, quantity: Quantity, kind: str, level: float) -> Ends:
        analysis = self.analysis
        if kind == LOGGED:
            return analysis.interval("mle", quantity, level, False)
        if kind in ("wald", CUT):
            centre = self.estimates(Figure("estimate", quantity)).value
            error = self.standard_error(quantity, "mle")
            ends = centre.value + np.outer([-1, 1], ndtri((1 + level) / 2) * error.value)
            low, high = np.clip(ends, *quantity.range) if kind == CUT else ends
            return error.with_values(low), error.with_values(high)
        if kind == "hpd" and analysis.problem.size > 1:
            return self._shortest(quantity, level)
        return analysis.interval(analysis.best, quantity, level, kind == "hpd")

    def _shortest(self, quantity: Quantity, level: float) -> Ends:
        """Engines search for one data set at a time. A grid serves all at once, since the width's minimum is flat."""
        central = [self.interval(quantity, "equal-tailed", 1 - 2 * share * (1 - level)) for share in _BELOW]
        low, high = self.interval(quantity, "equal-tailed", level)
        for (lower, _), (_, upper) in zip(central, reversed(central), strict=True):
            shorter = upper.value - lower.value < high.value - low.value
            low = low.where(shorter, lower)
            high = high.where(shorter, upper)
        return low, high

    def numbers(self, figure: Figure, kind: str | None = None) -> Numbers:
        """An estimate, its risk or standard error, or an interval's end or width."""
        if figure.measure == "se":
            return self.standard_error(figure.about, figure.method)
        if figure.measure in OF_INTERVALS:
            low, high = self.interval(figure.about, kind or kinds_of(figure)[0], figure.level)
            width = low.after(high).with_values(high.value - low.value, low.error + high.error)
            return {"lower": low, "upper": high}.get(figure.measure, width)
        found = self.estimates(figure)
        return found.risk if figure.measure.endswith("risk") else found.value
