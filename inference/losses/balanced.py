"""Balanced losses: w loss(estimate, MLE) + (1 - w) loss(estimate, quantity), after Jafari Jozani and others.

That is the plain loss under a posterior with the share w on the MLE, so each moment is mixed with its value there.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.losses.catalogue import Absolute
from lifebayes.inference.losses.custom import ExpectedLoss, Minimiser
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.moments import SUMS, Moment, Statistic, Summed
from lifebayes.inference.ranks import Quantile, Shortfall
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity

_ANY = parameter_quantity("any", 0, np.inf)  # stands in where only the kinds of a loss's moments matter


def at_mle(quantity: Quantity) -> Moment:
    return Moment(quantity, Statistic.AT_MLE)


@dataclass(frozen=True)
class Balanced(Loss):
    """For a loss whose moments are all plain expectations. `balanced` picks the right kind for any loss."""

    w: float
    loss: Loss

    @property
    def ratios(self) -> bool:  # type: ignore[override]
        return self.loss.ratios

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return at_mle(quantity), *self._needs(self.loss.moments(quantity))

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return at_mle(quantity), *self._needs(self.loss.risk_moments(quantity))

    @staticmethod
    def _needs(moments: tuple[Moment, ...]) -> list[Moment]:
        """A variance is mixed by way of its mean."""
        return [*moments, *(replace(m, statistic=Statistic.MEAN) for m in moments if m.statistic is Statistic.VARIANCE)]

    def _mixed(self, moments: tuple[Moment, ...], mle: Array, *values: Array) -> list[Array]:
        w = self.w
        means = iter(values[len(moments) :])
        mixed = []
        for moment, value in zip(moments, values, strict=False):
            f = np.log(mle) if moment.logged else mle
            if moment.statistic is Statistic.MEAN:
                mixed.append(w * f + (1 - w) * value)
            elif moment.statistic is Statistic.VARIANCE:
                mixed.append((1 - w) * (value + w * (next(means) - f) ** 2))
            else:
                mixed.append(np.logaddexp(np.log(w) + moment.rate * f, np.log1p(-w) + value))
        return mixed

    def estimate(self, *moments: Array) -> Array:
        return self.loss.estimate(*self._mixed(self.loss.moments(_ANY), *moments))

    def risk(self, *moments: Array) -> Array:
        return self.loss.risk(*self._mixed(self.loss.risk_moments(_ANY), *moments))

    def __call__(self, estimate: Array, truth: Array) -> Array:
        """The part that is about the truth, before its weight."""
        return self.loss(estimate, truth)

    def whole(self, part: Array, estimate: Array, mle: Callable[[], Array]) -> Array:
        return self.w * self.loss(estimate, mle()) + (1 - self.w) * part


@dataclass(frozen=True)
class BalancedAbsolute(Balanced):
    """The estimate is the MLE, held between two quantiles. With half the weight or more, it is the MLE."""

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        levels = [p / (1 - self.w) for p in (0.5 - self.w, 0.5)] if self.w < 0.5 else []
        return at_mle(quantity), *(Quantile(quantity, p=p) for p in levels)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        points = self.moments(quantity)
        return Moment(quantity, Statistic.MEAN), *points, *(Shortfall(quantity, origin=point) for point in points)

    def estimate(self, *moments: Array) -> Array:
        return np.clip(*moments) if len(moments) > 1 else moments[0]

    def risk(self, *moments: Array) -> Array:
        mean = moments[0]
        (points, shortfalls) = np.split(np.array(moments[1:]), 2)
        risks = self.w * np.abs(points - points[0]) + (1 - self.w) * (mean - points + 2 * shortfalls)
        return risks.min(axis=0)


@dataclass(frozen=True, kw_only=True)
class BalancedMinimiser(Minimiser):
    """Over the posterior and, with the weight `w`, the point `about`."""

    w: float

    @quietly
    def sum(self, result: Array, log_weight: Array, weight: Array) -> Summed:
        mle = self.quantity.result(self.about).reshape(*result.shape[:-1], 1)
        weights = np.concatenate([np.full(mle.shape, self.w), (1 - self.w) * weight], axis=-1)
        found = super().sum(np.concatenate([mle, result], axis=-1), np.log(weights), weights)
        influence = found.influence[..., 1:]
        return replace(found, influence=influence - weight * influence.sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class BalancedNumerically(Balanced):
    """For any other loss."""

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (BalancedMinimiser(quantity, Statistic.OTHER, origin=at_mle(quantity), loss=self.loss, w=self.w),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        (estimate,) = self.moments(quantity)
        return at_mle(quantity), estimate, ExpectedLoss(quantity, Statistic.OTHER, origin=estimate, loss=self.loss)

    def estimate(self, *moments: Array) -> Array:
        return moments[0]

    def risk(self, *moments: Array) -> Array:
        mle, estimate, expected = moments
        return self.whole(expected, estimate, lambda: mle)


def balanced(w: float, loss: Loss) -> Balanced:
    if isinstance(loss, Absolute):
        return BalancedAbsolute(w, loss)
    plain = all(moment.statistic in SUMS for moment in (*loss.moments(_ANY), *loss.risk_moments(_ANY)))
    return Balanced(w, loss) if plain else BalancedNumerically(w, loss)
