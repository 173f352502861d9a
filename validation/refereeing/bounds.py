"""Bounds that a printed figure must keep, whatever a recomputation gives."""

import math
from collections.abc import Mapping

from lifebayes.validation.accuracy.digits import rounding
from lifebayes.validation.refereeing.figures import DISTANCES, Figure

_NEVER_NEGATIVE = {"mse", "rmse", "se", "risk", "posterior-risk", "average-loss", "absolute-bias", "width", "coverage"}


def _least(printed: str, centre: float = 0.0) -> float:
    """The least distance from `centre` that rounds to the print."""
    return max(abs(float(printed) - centre) - rounding(printed), 0.0)


def broken_bound(figure: Figure, printed: str, beside: Mapping[str, str], true: float = math.nan) -> str | None:
    """`beside` holds what is printed for the same estimator, by measure. `true` is the quantity's value in a
    simulation."""
    measure = figure.measure
    value = float(printed)
    if value < 0 and (measure in _NEVER_NEGATIVE or measure in DISTANCES):
        return "It cannot be negative."
    if (measure in ("ks", "ks-p") and value > 1) or (measure == "coverage" and (1 < value <= 2 or value > 100)):
        return "It cannot be above 1, or 100%."
    if figure.quantity is None:
        return None
    low, high = figure.quantity.range
    in_range = measure == "estimate" or (measure in ("lower", "upper") and figure.bayesian)
    if in_range and not low - rounding(printed) <= value <= high + rounding(printed):
        return f"It is outside the range of {figure.quantity.name}, from {low:g} to {high:g}."
    if measure == "lower" and value > float(beside.get("upper", "inf")):
        return "The interval's lower end is above its upper end."
    if measure not in ("mse", "rmse"):
        return None
    root = math.sqrt if measure == "mse" else abs
    for name, centre in (("estimate", true), ("bias", 0.0), ("absolute-bias", 0.0)):
        if name in beside and root(value + rounding(printed)) < _least(beside[name], centre):
            what = "squared bias of the mean" if name == "estimate" else "square of the bias"
            return f"{'It' if measure == 'mse' else 'Its square'} is below the {what} printed with it."
    if root(_least(printed)) > (most := max(true - low, high - true)):
        return f"No estimate in [{low:g}, {high:g}] has a squared error above {most**2:.2f}."
    return None
