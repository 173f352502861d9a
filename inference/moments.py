"""The expectations that a loss can ask of a posterior."""

import enum
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.quantities import Quantity

# Spreads below this share of a quantity's size are lost in its rounding.
_RESOLUTION = 1e-8


class Statistic(enum.Enum):
    MEAN = enum.auto()
    VARIANCE = enum.auto()
    LOG_MEAN_EXP = enum.auto()
    """log E[exp(rate * f)]."""
    AT_MLE = enum.auto()
    """No moment, but the quantity at the MLE, towards which a balanced loss leans."""
    OTHER = enum.auto()
    """Of a subclass of `Moment`."""


SUMS = (Statistic.MEAN, Statistic.VARIANCE, Statistic.LOG_MEAN_EXP)
"""The statistics that are plain expectations of a smooth function."""


@dataclass(frozen=True)
class Summed:
    """A moment over weighted points, which lie along the last axis."""

    value: Array
    influence: Array
    """Each point's share of the moment's error, to first order. The shares sum to 0."""
    scale: Array
    """The size against which that error is to be judged."""
    size: Numeric = None
    """The mean magnitude of the integrand, where `value` is not that."""


@dataclass(frozen=True)
class Moment:
    """A statistic of f, where f is the quantity or, if `logged`, its logarithm."""

    quantity: Quantity
    statistic: Statistic
    logged: bool = False
    rate: float = 1.0
    origin: Any = None
    """For a moment about a point: the moment that gives the point, or any other mark of it."""
    about: Array = field(default_factory=lambda: np.zeros(0), compare=False)
    """That point, for each replicate, once it is known."""
    kinked: ClassVar[bool] = False
    """Whether it is of a user's loss, which may have a kink."""

    def among(self, index: Array) -> "Moment":
        """For some of the replicates."""
        return replace(self, about=self.about[index]) if len(self.about) else self

    def infinite(self, how: str) -> str:
        return (
            f"{self} {'does not exist' if 'no real' in how else 'is infinite'}: {how}."
            if how
            else f"{self} is infinite, or too large for floating point."
        )

    def __str__(self) -> str:
        name = self.quantity.name
        if self.statistic is Statistic.LOG_MEAN_EXP:
            return f"E[{name}^{self.rate:g}]" if self.logged else f"E[exp({self.rate:g} {name})]"
        return f"{'E' if self.statistic is Statistic.MEAN else 'Var'}[{'log ' if self.logged else ''}{name}]"

    @property
    def squared(self) -> "Moment | None":
        """The moment that must be finite for an average of draws to have a standard error."""
        if self.statistic is Statistic.AT_MLE:
            return None
        if self.statistic is Statistic.LOG_MEAN_EXP:
            return replace(self, rate=2 * self.rate)
        return replace(self, statistic=Statistic.VARIANCE)

    def f(self, result: Numeric) -> Numeric:
        """f, from the result of the quantity's formula."""
        return result if self.logged else self.quantity.value(result)

    @quietly
    def log_size(self, result: Numeric) -> Numeric:
        """The log magnitude of the function whose expectation is taken."""
        if self.statistic is Statistic.LOG_MEAN_EXP:
            return self.rate * self.f(result)
        size = result if self.quantity.positive and not self.logged else np.log(np.abs(result))
        return size if self.statistic is Statistic.MEAN else 2 * size

    @quietly
    def sum(self, result: Array, log_weight: Array, weight: Array) -> Summed:
        """The moment over points whose weights sum to 1. It is centred first, so that tiny risks keep their digits."""
        if self.statistic is Statistic.LOG_MEAN_EXP:
            return _log_mean_exp(self.rate * self.f(result), log_weight, weight)
        f = self.f(result)
        root = np.sqrt(weight)
        scaled = root * f  # in two halves, so that neither a weight nor a square leaves the range of floats
        if not np.isfinite(scaled).all():
            in_logs = self.quantity.positive and not self.logged
            scaled = np.where(np.isfinite(scaled), scaled, np.exp(log_weight / 2 + result) if in_logs else scaled)
            scaled = np.where((weight == 0) & ~np.isfinite(scaled), 0.0, scaled)
        mean = np.vecdot(root, scaled)
        deviation = scaled - root * mean[..., None]
        floor = _RESOLUTION * np.abs(mean) + np.finfo(float).tiny
        if self.statistic is Statistic.VARIANCE:
            variance = np.vecdot(deviation, deviation)
            scale = np.maximum(variance, floor**2 + np.finfo(float).tiny)
            return Summed(variance, deviation**2 - weight * variance[..., None], scale)
        influence = root * deviation
        spread = 3 * np.abs(influence).sum(axis=-1) + floor
        size = 1.0 if self.logged else np.abs(mean) + floor if self.quantity.positive else np.inf
        return Summed(mean, influence, np.minimum(size, spread))


def mean_of(f: Array, weight: Array) -> Summed:
    mean, size = np.vecdot(weight, f), np.vecdot(weight, np.abs(f)) + np.finfo(float).tiny
    return Summed(mean, weight * (f - mean[..., None]), size, size)


def _log_mean_exp(exponent: Array, log_weight: Array, weight: Array) -> Summed:
    exponent = np.where((weight == 0) & ~np.isfinite(exponent), -np.inf, exponent)
    tilted = log_weight + exponent
    top = tilted.max(axis=-1, keepdims=True)
    tilted = np.exp(tilted - top)
    total = tilted.sum(axis=-1, keepdims=True)
    value = top + np.log(total)
    influence = tilted / total - weight
    spread = 3 * np.abs(influence).sum(axis=-1)
    if (narrow := spread < 1e-2).any():  # the difference above has cancelled; take it again, term by term
        excess = exponent - value
        precise = np.where(np.abs(excess) < 1, weight * np.expm1(excess), influence)
        influence = np.where(narrow[..., None], precise, influence)
        value = value + np.where(narrow[..., None], np.log1p(influence.sum(axis=-1, keepdims=True)), 0.0)
        influence = influence - weight * influence.sum(axis=-1, keepdims=True)
    value = value[..., 0]
    return Summed(value, influence, np.minimum(1.0, spread + _RESOLUTION * np.abs(value) + 1e-24))
