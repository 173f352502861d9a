"""Credible intervals from a quantile function."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array
from lifebayes.models.quantities.quantity import Quantity

_SCAN = 11  # lower-tail probabilities tried first, in case the width has several minima


def equal_tails(level: float) -> float:
    """The probability below an equal-tailed interval."""
    return (1 - level) / 2


def shortest_tail(quantile: Callable[[float], Array], level: float) -> float:
    """The probability below the shortest interval: for a density with one mode, its highest-density interval."""

    def width(tail: float) -> float:
        span = quantile(min(tail + level, 1.0))[0] - quantile(tail)[0]
        return float(np.nan_to_num(span, nan=1e300, posinf=1e300))

    tails = np.linspace(0, 1 - level, _SCAN)
    best = int(np.argmin([width(tail) for tail in tails]))
    bounds = tails[max(best - 1, 0)], tails[min(best + 1, _SCAN - 1)]
    found = scipy.optimize.minimize_scalar(
        width, bounds=bounds, method="bounded", options={"xatol": 1e-4 * (1 - level)}
    )
    if width(tails[best]) < found.fun:
        return float(tails[best])
    # The minimum is flat, so the slightest noise moves it. A polynomial through its surroundings finds it exactly.
    around = found.x + 0.15 * min(found.x, 1 - level - found.x) * np.linspace(-1, 1, 9)
    turns = Polynomial.fit(around, [width(tail) for tail in around], 5).deriv().roots()
    turns = turns.real[(turns.imag == 0) & (around[0] < turns.real) & (turns.real < around[-1])]
    return float(turns[0] if len(turns) == 1 else found.x)


def shortest_tail_of(values: Array, weight: Array, level: float) -> float:
    """The same for weighted draws. Their widths are noisy, so the least of a smooth curve through them is taken."""
    tails = np.linspace(0, 1 - level, 201)
    low, high = np.quantile(values, [tails, np.minimum(tails + level, 1)], method="inverted_cdf", weights=weight)
    widths = np.nan_to_num(high - low, nan=1e300, posinf=1e300)
    best = int(widths.argmin())
    near = slice(best - (reach := min(best, len(tails) - 1 - best) // 2), best + reach + 1)
    if reach < 5:
        return float(tails[best])
    return float(tails[near][Polynomial.fit(tails[near], widths[near], 3)(tails[near]).argmin()])


def interval_ends(quantity: Quantity, status: Numbers, ends: Array, errors: Array) -> tuple[Numbers, Numbers]:
    """From (end, replicate) arrays."""
    reason = f"The interval has no finite end: {quantity.name} may well be infinite."
    low, high = (
        status.with_values(end, error).flag(~np.isfinite(end), Status.UNDEFINED, reason)
        for end, error in zip(ends, errors, strict=True)
    )
    return low, high.above_zero(quantity.name) if quantity.is_scale else high
