"""The built-in losses.

With v = estimate / quantity, the losses on ratios are built from μ = E[log q], s² = Var[log q] and
e = -log E[q^-b] / b.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.ranks import Quantile, Shortfall
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError, number_between
from lifebayes.models.quantities.quantity import Quantity

_B_RANGE = (1e-6, 1e6)


def _log_mean(quantity: Quantity) -> Moment:
    return Moment(quantity, Statistic.MEAN, logged=True)


def _log_variance(quantity: Quantity) -> Moment:
    return Moment(quantity, Statistic.VARIANCE, logged=True)


def _log_power(quantity: Quantity, power: float) -> Moment:
    return Moment(quantity, Statistic.LOG_MEAN_EXP, logged=True, rate=power)


def _entropy(b: float, log_ratio: Array) -> Array:
    return np.expm1(b * log_ratio) - b * log_ratio


@dataclass(frozen=True)
class Squared(Loss):
    """(estimate - quantity)²."""

    projects = True

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Moment(quantity, Statistic.MEAN),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Moment(quantity, Statistic.VARIANCE),)

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return (estimate - truth) ** 2


@dataclass(frozen=True)
class LogSquared(Loss):
    """(log v)²."""

    ratios = projects = True

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (_log_mean(quantity),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (_log_variance(quantity),)

    def estimate(self, *moments: Array) -> Array:
        return np.exp(moments[0])

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return np.log(estimate / truth) ** 2


@dataclass(frozen=True)
class Entropy(Loss):
    """v^b - b log v - 1. A positive b punishes overestimates more."""

    b: float
    ratios = projects = True

    def __post_init__(self) -> None:
        if not _B_RANGE[0] < abs(self.b) < _B_RANGE[1]:
            raise InputError(
                "In entropy(b), |b| must lie between 1e-6 and 1e6. Its limit at 0 is the loss log-squared."
            )

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (_log_power(quantity, -self.b),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return _log_power(quantity, -self.b), _log_mean(quantity)

    def estimate(self, *moments: Array) -> Array:
        return np.exp(-moments[0] / self.b)

    def risk(self, *moments: Array) -> Array:
        log_power, log_mean = moments
        return log_power + self.b * log_mean

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return _entropy(self.b, np.log(estimate / truth))


@dataclass(frozen=True)
class Compound(Loss):
    """k (entropy(b) + b log-squared)."""

    b: float
    k: float = 1.0
    optional_arguments = 1
    ratios = True

    def __post_init__(self) -> None:
        number_between("In compound(b, k), b", self.b, *_B_RANGE)
        number_between("In compound(b, k), k", self.k, 0)

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return _log_power(quantity, -self.b), _log_mean(quantity)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return *self.moments(quantity), _log_variance(quantity)

    def offset(self, gap: Array) -> Array:
        """x = log estimate - μ, from gap = b (μ - e). It solves exp(b x + gap) - 1 + 2 x = 0."""
        b = self.b
        x = 0.5 - wrightomega(np.log(b / 2) + b / 2 + gap) / b
        return x - (np.expm1(b * x + gap) + 2 * x) / (b * np.exp(b * x + gap) + 2)  # restores the digits of a tiny x

    def estimate(self, *moments: Array) -> Array:
        log_power, log_mean = moments
        return np.exp(log_mean + self.offset(log_power + self.b * log_mean))

    def risk(self, *moments: Array) -> Array:
        log_power, log_mean, log_variance = moments
        gap = log_power + self.b * log_mean
        return self.expected(self.offset(gap), gap, log_variance)

    def expected(self, x: Array, gap: Array, log_variance: Array) -> Array:
        """The expected loss of the estimate exp(μ + x)."""
        return self.k * (np.expm1(self.b * x + gap) - self.b * x + self.b * (x**2 + log_variance))

    def __call__(self, estimate: Array, truth: Array) -> Array:
        log_ratio = np.log(estimate / truth)
        return self.k * (_entropy(self.b, log_ratio) + self.b * log_ratio**2)


@dataclass(frozen=True)
class Linex(Loss):
    """exp(a d) - a d - 1, for d = estimate - quantity. A positive a punishes overestimates more."""

    a: float
    projects = True

    def __post_init__(self) -> None:
        if not 0 < abs(self.a) < np.inf:
            raise InputError("In linex(a), a must be a finite number other than 0. Its limit at 0 is the loss squared.")

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Moment(quantity, Statistic.LOG_MEAN_EXP, rate=-self.a),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return *self.moments(quantity), Moment(quantity, Statistic.MEAN)

    def estimate(self, *moments: Array) -> Array:
        return -moments[0] / self.a

    def risk(self, *moments: Array) -> Array:
        log_mean_exp, mean = moments
        return log_mean_exp + self.a * mean

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return _entropy(self.a, estimate - truth)


@dataclass(frozen=True)
class Absolute(Loss):
    """|estimate - quantity|, whose estimate is the median."""

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Quantile(quantity),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return Moment(quantity, Statistic.MEAN), Quantile(quantity), Shortfall(quantity, origin=Quantile(quantity))

    def risk(self, *moments: Array) -> Array:
        mean, median, shortfall = moments
        return mean - median + 2 * shortfall

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return np.abs(estimate - truth)


@dataclass(frozen=True)
class Precautionary(Loss):
    """(estimate - quantity)² / estimate."""

    ratios = projects = True

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (_log_power(quantity, 2),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return Moment(quantity, Statistic.MEAN), Moment(quantity, Statistic.VARIANCE)

    def estimate(self, *moments: Array) -> Array:
        return np.exp(moments[0] / 2)

    def risk(self, *moments: Array) -> Array:
        mean, variance = moments
        return 2 * variance / (np.hypot(mean, np.sqrt(variance)) + mean)

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return (estimate - truth) ** 2 / estimate


@dataclass(frozen=True)
class WeightedSquared(Loss):
    """(estimate - quantity)² / quantity^k."""

    k: float = 1.0
    optional_arguments = 1
    ratios = True

    def __post_init__(self) -> None:
        number_between("In weighted-squared(k), k", self.k, -100, 100)

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return self.risk_moments(quantity)[: 2 - (self.k in (0, 1))]

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return tuple(_log_power(quantity, j - self.k) for j in range(3) if j != self.k)

    def _with_zeroth(self, moments: tuple[Array, ...]) -> list[Array]:
        """log E q^(j - k) for j from 0, of which one may be 0 and so was not asked for."""
        position = int(self.k) if self.k in (0, 1, 2) else len(moments)
        return [*moments[:position], 0 * moments[0], *moments[position:]]

    def estimate(self, *moments: Array) -> Array:
        first, second, *_ = self._with_zeroth(moments)
        return np.exp(second - first)

    def risk(self, *moments: Array) -> Array:
        first, second, third, *_ = self._with_zeroth(moments)
        return -np.exp(third) * np.expm1(2 * second - first - third)

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return (estimate - truth) ** 2 / truth**self.k
