"""Credible intervals from a quantile function."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from lifebayes.models.arrays import Array

_SCAN = 11  # lower-tail probabilities tried first, in case the width has several minima


def equal_tails(level: float) -> float:
    """The probability below an equal-tailed interval."""
    return (1 - level) / 2


def shortest_tail(quantile: Callable[[float], Array], level: float) -> float:
    """The probability below the shortest interval: for a density with one mode, its highest-density interval."""

    def width(tail: float) -> float:
        return float(np.nan_to_num(quantile(min(tail + level, 1.0))[0] - quantile(tail)[0], nan=np.inf, posinf=1e300))

    tails = np.linspace(0, 1 - level, _SCAN)
    best = int(np.argmin([width(tail) for tail in tails]))
    bounds = tails[max(best - 1, 0)], tails[min(best + 1, _SCAN - 1)]
    found = minimize_scalar(width, bounds=bounds, method="bounded", options={"xatol": 1e-9 * (1 - level)})
    return min((float(tails[best]), float(found.x)), key=width)
