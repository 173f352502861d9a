"""Loss functions. Each names the moments that it needs, and turns them into its Bayes estimate and posterior risk.

With v = estimate / quantity, the losses on ratios are built from μ = E[log q], s² = Var[log q] and
e = -log E[q^-b] / b.
"""

import abc
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from scipy.special import wrightomega

from lifebayes.inference.moments import Moment, Statistic
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError, look_up, number_between
from lifebayes.models.quantities import Quantity
from lifebayes.models.vocabulary import parse

_B_RANGE = (1e-6, 1e6)


class Loss(abc.ABC):
    optional_arguments: ClassVar[int] = 0

    @abc.abstractmethod
    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        """What `estimate` takes, in order."""

    @abc.abstractmethod
    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        """What `risk` takes, in order."""

    @abc.abstractmethod
    def estimate(self, *moments: Array) -> Array: ...

    @abc.abstractmethod
    def risk(self, *moments: Array) -> Array:
        """The posterior expected loss of the estimate."""

    def regret(self, estimate: Array, *moments: Array) -> Array:
        """By how much another estimate's expected loss exceeds the risk. It takes the same moments as `estimate`."""
        return self(estimate, self.estimate(*moments))

    @abc.abstractmethod
    def __call__(self, estimate: Array, truth: Array) -> Array: ...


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

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Moment(quantity, Statistic.MEAN),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Moment(quantity, Statistic.VARIANCE),)

    def estimate(self, *moments: Array) -> Array:
        return moments[0]

    def risk(self, *moments: Array) -> Array:
        return moments[0]

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return (estimate - truth) ** 2


@dataclass(frozen=True)
class LogSquared(Loss):
    """(log v)²."""

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (_log_mean(quantity),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (_log_variance(quantity),)

    def estimate(self, *moments: Array) -> Array:
        return np.exp(moments[0])

    def risk(self, *moments: Array) -> Array:
        return moments[0]

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return np.log(estimate / truth) ** 2


@dataclass(frozen=True)
class Entropy(Loss):
    """v^b - b log v - 1. A positive b punishes overestimates more."""

    b: float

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
    optional_arguments: ClassVar[int] = 1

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
        return self._expected(self.offset(gap), gap) + self.k * self.b * log_variance

    def regret(self, estimate: Array, *moments: Array) -> Array:
        log_power, log_mean = moments
        gap = log_power + self.b * log_mean
        return self._expected(np.log(estimate) - log_mean, gap) - self._expected(self.offset(gap), gap)

    def _expected(self, x: Array, gap: Array) -> Array:
        """The expected loss of the estimate exp(μ + x), but for its term in s²."""
        return self.k * (np.expm1(self.b * x + gap) - self.b * x + self.b * x**2)

    def __call__(self, estimate: Array, truth: Array) -> Array:
        log_ratio = np.log(estimate / truth)
        return self.k * (_entropy(self.b, log_ratio) + self.b * log_ratio**2)


LOSSES: dict[str, Any] = {"squared": Squared, "log-squared": LogSquared, "entropy": Entropy, "compound": Compound}


def parse_loss(text: str) -> Loss:
    term = parse(text, "loss")
    kind = look_up("loss", term.name, LOSSES)
    return kind(*term.numbers([field.name for field in fields(kind)], kind.optional_arguments))
