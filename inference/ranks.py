"""Moments that depend on the order of a quantity's values. Quadrature finds them from cells, not from its nodes."""

from dataclasses import dataclass

import numpy as np

from lifebayes.inference.moments import Moment, Statistic, Summed, mean_of
from lifebayes.models.arrays import Array, Numeric, quietly


@dataclass(frozen=True)
class Rank(Moment):
    statistic: Statistic = Statistic.OTHER

    def log_size(self, result: Numeric) -> Numeric:
        """Each is bounded, or is used only beside the mean."""
        return 0.0

    @property
    def squared(self) -> None:
        return None


@dataclass(frozen=True)
class Quantile(Rank):
    p: float = 0.5

    def __str__(self) -> str:
        return f"the {100 * self.p:g}% point of {self.quantity.name}"

    @quietly
    def sum(self, result: Array, log_weight: Array, weight: Array) -> Summed:
        values = self.quantity.value(result)
        reach = min(self.p, 1 - self.p) / 10
        levels = self.p + reach * np.array([-1, 0, 1])
        low, middle, high = np.quantile(values, levels, -1, method="inverted_cdf", keepdims=True, weights=weight)
        span = np.where(np.isinf(high), 2 * (middle - low), high - low)  # the quantity may be infinite just beyond
        influence = weight * (self.p - (values <= middle)) * span / (2 * reach)
        return Summed(middle[..., 0], influence, np.abs(middle[..., 0]))


@dataclass(frozen=True)
class Below(Rank):
    """The probability that the quantity is below `about`."""

    def of(self, gap: Array) -> Array:
        return 1.0 * (gap > 0)

    @quietly
    def sum(self, result: Array, log_weight: Array, weight: Array) -> Summed:
        return mean_of(self.of(self.about.reshape(*result.shape[:-1], 1) - self.quantity.value(result)), weight)


@dataclass(frozen=True)
class Shortfall(Below):
    """E max(about - quantity, 0)."""

    def of(self, gap: Array) -> Array:
        return np.maximum(gap, 0.0)
