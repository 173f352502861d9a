"""Any kind of interval by any method that it suits, for a batch."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.bootstrap import Bootstrap, Resampler
from lifebayes.inference.interval_kinds import (
    BOOTSTRAP_P,
    BOOTSTRAP_T,
    CONFIDENCE,
    HIGHEST_DENSITY,
    LIKELIHOOD,
    LOWER,
    IntervalKind,
)
from lifebayes.inference.status import Ends, Numbers
from lifebayes.models.arrays import quietly
from lifebayes.models.quantities.quantity import Quantity

_LEAST_SHARE = 0.002  # of an interval's missing probability, in either tail, in the search for the shortest
_TAILS = 5  # at which quantiles are found. Their normal scores are evenly spaced, and a polynomial joins them.
_SHARES = np.linspace(_LEAST_SHARE, 1 - _LEAST_SHARE, 499)


class IntervalFinder:
    def __init__(self, analysis: Analysis, resampler: Callable[[], Resampler] | None = None) -> None:
        """`resampler` is called only if a bootstrap is asked for."""
        self.analysis = analysis
        self._resampler = resampler
        self._bootstraps: dict[tuple[str, int], Bootstrap] = {}

    def one(self, name: str, quantity: Quantity, level: float, kind: IntervalKind) -> Ends:
        """With every doubt that the analysis casts on it."""

        def plain(level: float) -> list[Ends]:
            return [self.analysis.interval(name, quantity, level, kind.form == HIGHEST_DENSITY)]

        return self._find(name, [quantity], level, kind, plain)[0]

    def together(self, name: str, quantities: Sequence[Quantity], level: float, kind: IntervalKind) -> list[Ends]:
        """For many replicates, as quickly as the engine can."""
        central = functools.partial(self.analysis.engine(name).intervals, quantities)
        is_shortest = kind.form == HIGHEST_DENSITY and self.analysis.methods[name].suits(kind)
        if kind.form == HIGHEST_DENSITY and not is_shortest:
            return [self.one(name, quantity, level, kind) for quantity in quantities]
        return self._find(
            name, quantities, level, kind, functools.partial(_shortest, central, quantities) if is_shortest else central
        )

    def _find(
        self,
        name: str,
        quantities: Sequence[Quantity],
        level: float,
        kind: IntervalKind,
        plain: Callable[[float], list[Ends]],
    ) -> list[Ends]:
        method = self.analysis.methods[name]
        if method.sets_its_intervals:
            return plain(level)
        level = kind.central_level(level)
        if kind.form not in CONFIDENCE:
            found = plain(level)
        elif not method.suits(kind):
            reason = f"The method {name} gives no {kind.in_words}. Use mle, or ask for another kind."
            found = [(Numbers.undefined(self.analysis.problem.size, reason),) * 2] * len(quantities)
        elif kind.form in (BOOTSTRAP_P, BOOTSTRAP_T):
            found = self._bootstrapped(name, quantities, level, kind)
        else:
            found = [self._from_the_peak(name, quantity, level, kind) for quantity in quantities]
        return [_one_sided(ends, quantity, kind.side) for ends, quantity in zip(found, quantities, strict=True)]

    def _from_the_peak(self, name: str, quantity: Quantity, level: float, kind: IntervalKind) -> Ends:
        server, served = self.analysis.serving(quantity)
        if kind.form == LIKELIHOOD:
            return server.engine(name).likelihood_interval(served, level)
        return wald_interval(server, name, served, level)

    def _bootstrapped(self, name: str, quantities: Sequence[Quantity], level: float, kind: IntervalKind) -> list[Ends]:
        if not self._resampler:
            reason = "A bootstrap needs life data, whose test it simulates. Ask for a likelihood interval."
            return [(Numbers.undefined(self.analysis.problem.size, reason),) * 2] * len(quantities)
        if (name, kind.resamples) not in self._bootstraps:
            self._bootstraps[name, kind.resamples] = Bootstrap(self.analysis, name, self._resampler(), kind.resamples)
        return self._bootstraps[name, kind.resamples].intervals(quantities, level, kind.form == BOOTSTRAP_T)


def wald_interval(analysis: Analysis, name: str, quantity: Quantity, level: float) -> Ends:
    """On the quantity's own scale, as papers give it. It may leave the quantity's range."""
    centre, error = analysis.with_standard_error(name, quantity)
    error = analysis.problem.doubt(error, "Wald's interval")
    reach = ndtri((1 + level) / 2) * error.value
    return error.with_values(centre.value - reach), error.with_values(centre.value + reach)


def _one_sided(ends: Ends, quantity: Quantity, side: str | None) -> Ends:
    """The other end is that of the quantity's range, which may be infinite."""
    low, high = ends
    if side == LOWER:
        return low, low.with_values(quantity.range[1], 0.0)
    return (high.with_values(quantity.range[0], 0.0), high) if side else ends


@quietly
def _shortest(central: Callable[[float], list[Ends]], quantities: Sequence[Quantity], level: float) -> list[Ends]:
    """Engines search for one data set at a time. A few equal-tailed intervals serve all at once."""
    scores = np.linspace(ndtri((1 - level) * _SHARES[0]), ndtri((1 - level) * _SHARES[-1]), _TAILS)
    tails = ndtr(scores)
    found = [central(1 - 2 * tail) if tail < 0.5 else [ends[::-1] for ends in central(2 * tail - 1)] for tail in tails]
    to_shares = np.vander(ndtri((1 - level) * _SHARES), _TAILS) @ np.linalg.inv(np.vander(scores))
    shortest = []
    for quantity, ends in zip(quantities, zip(*found, strict=True), strict=True):
        known = np.array([[end.value for end in pair] for pair in ends])
        lows, highs = (quantity.value(to_shares @ quantity.result(known[:, side])) for side in (0, 1))
        highs = highs[::-1].copy()
        if np.isfinite(quantity.range[0]):  # where the density is highest at an end, the interval starts there
            lows[0] = np.where(lows[0] - quantity.range[0] < (highs[1] - highs[0]) * 2, quantity.range[0], lows[0])
        if np.isfinite(quantity.range[1]):
            highs[-1] = np.where(
                quantity.range[1] - highs[-1] < (lows[-1] - lows[-2]) * 2, quantity.range[1], highs[-1]
            )
        best = np.nan_to_num(highs - lows, nan=np.inf).argmin(axis=0), np.arange(lows.shape[1])
        status = Numbers.of(lows[best]).after(*itertools.chain(*ends))
        shortest.append((status.with_values(lows[best]), status.with_values(highs[best])))
    return shortest
