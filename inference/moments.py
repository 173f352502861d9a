"""The expectations that a loss can ask of a posterior."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.kernels.program import fused
from lifebayes.models.kernels.symbols import highest
from lifebayes.models.quantities.quantity import Quantity

# Spreads below this share of a quantity's size are lost in its rounding.
_RESOLUTION = 1e-8
_TINY = float(np.finfo(float).tiny)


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
        return Centred(self, result, lambda: log_weight, weight).summed(self.statistic)


class Centred:
    """The mean and the variance of a moment's f, which share their passes over the points."""

    def __init__(self, moment: Moment, result: Array, log_weight: Callable[[], Array], weight: Array) -> None:
        f = moment.f(result)
        positive = moment.quantity.positive
        mean = np.vecdot(weight, f)
        beyond: list[Numeric] = [0.0, 0.0]  # the terms of the first two moments where f itself overflows
        if not np.isfinite(mean).all():
            in_logs = positive and not moment.logged
            is_finite = np.isfinite(f)
            beyond = [_overflowing(np.exp(log_weight() + k * result) if in_logs else f**k, f, weight) for k in (1, 2)]
            f = np.where(is_finite, f, 0.0)
            weight = np.where(is_finite, weight, 0.0)
            mean = np.vecdot(weight, f) + np.sum(beyond[0], axis=-1)
        self._points = (f, weight, mean[..., None], beyond[1])
        self._floor = _RESOLUTION * np.abs(mean) + _TINY
        influence, spread, self._variance = _deviations(*self._points, beyond[0])
        size = 1.0 if moment.logged else np.abs(mean) + self._floor if positive else np.inf
        self._mean = Summed(mean, influence, np.minimum(size, 3 * spread + self._floor))

    def summed(self, statistic: Statistic) -> Summed:
        if statistic is not Statistic.VARIANCE:
            return self._mean
        influence = _excess_squares(*self._points, self._variance[..., None])
        return Summed(self._variance, influence, np.maximum(self._variance, self._floor**2 + _TINY))


def _overflowing(terms: Array, f: Array, weight: Array) -> Array:
    """Those at the points where f is not finite. A point without weight cannot make a sum infinite."""
    return np.where(np.isfinite(f) | ((weight == 0) & ~np.isfinite(terms)), 0.0, terms)


def _squares(f: Array, weight: Array, mean: Array, beyond: Numeric) -> Array:
    """The weight comes in first, so that a square does not leave the range of floats."""
    gap = f - mean
    return weight * gap * gap + beyond


@fused
def _deviations(f: Array, weight: Array, mean: Array, squares_beyond: Numeric, beyond: Numeric) -> tuple[Array, ...]:
    """Each point's influence on the mean, the sum of their sizes, and the variance."""
    influence = weight * (f - mean) + beyond
    return influence, abs(influence).sum(axis=-1), _squares(f, weight, mean, squares_beyond).sum(axis=-1)


@fused
def _excess_squares(f: Array, weight: Array, mean: Array, beyond: Numeric, variance: Array) -> Array:
    return _squares(f, weight, mean, beyond) - weight * variance


@fused
def _gaps(terms: Array, factor: Array, weight: Array) -> tuple[Array, Array]:
    """Between each term times the factor and its weight; and the sum of their sizes."""
    gaps = terms * factor - weight
    return gaps, abs(gaps).sum(axis=-1)


def _tilted(exponent: Array, log_weight: Array, weight: Array) -> Array:
    return np.where((weight == 0) & ~np.isfinite(exponent), -np.inf, log_weight + exponent)


@fused
def _highest(exponent: Array, log_weight: Array, weight: Array) -> Array:
    return highest(_tilted(exponent, log_weight, weight))


@fused
def _below(exponent: Array, log_weight: Array, weight: Array, top: Array) -> tuple[Array, Array]:
    terms = np.exp(_tilted(exponent, log_weight, weight) - top)
    return terms, terms.sum(axis=-1)


def mean_of(f: Array, weight: Array) -> Summed:
    mean = np.vecdot(weight, f)
    size = np.vecdot(weight, np.abs(f)) + _TINY
    return Summed(mean, weight * (f - mean[..., None]), size, size)


def _log_mean_exp(exponent: Array, log_weight: Array, weight: Array) -> Summed:
    top = _highest(exponent, log_weight, weight)
    tilted, total = _below(exponent, log_weight, weight, top[..., None])
    value = (top + np.log(total))[..., None]
    influence, spread = _gaps(tilted, 1 / total[..., None], weight)
    spread *= 3
    if (narrow := spread < 1e-2).any():  # the difference above has cancelled; take it again, term by term
        excess = exponent - value
        precise = np.where(np.abs(excess) < 1, weight * np.expm1(excess), influence)
        influence = np.where(narrow[..., None], precise, influence)
        value = value + np.where(narrow[..., None], np.log1p(influence.sum(axis=-1, keepdims=True)), 0.0)
        influence = influence - weight * influence.sum(axis=-1, keepdims=True)
    value = value[..., 0]
    return Summed(value, influence, np.minimum(1.0, spread + _RESOLUTION * np.abs(value) + 1e-24))
