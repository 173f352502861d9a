"""Losses whose expectation is minimised numerically, such as a user's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.moments import Moment, Statistic, Summed, mean_of
from lifebayes.inference.ranks import Quantile
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import shape_of
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.syntax.expressions import variable
from lifebayes.models.syntax.user_functions import Stated, arguments_of, formula_of

_SCAN = np.sinh(np.linspace(-4, 4, 17))  # in spreads of the posterior
# The posterior smooths any kink in the loss, so a stencil this many spreads wide sees a smooth function, though a
# sum over points has a kink at each of them.
_STEP = 0.06
_OFFSETS = (-2, -1, 0, 1, 2)
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
_BEND = np.array([1, 0, -2, 0, 1]) / 4


class NumericalLoss(Loss):
    """A loss that needs only its `__call__`."""

    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (Minimiser(quantity, Statistic.OTHER, origin=Quantile(quantity), loss=self),)

    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        return (ExpectedLoss(quantity, Statistic.OTHER, origin=self.moments(quantity)[0], loss=self),)


@dataclass(frozen=True)
class CustomLoss(NumericalLoss):
    formula: Formula
    names: tuple[str, str]

    @classmethod
    def stated(cls, function: Stated) -> "CustomLoss":
        names = ["estimate", "truth"] if isinstance(function, str) else arguments_of(function)
        if len(names) != 2:
            raise InputError(
                f"A loss takes two arguments, the estimate and the truth, and {quoted(function)} does not."
            )
        leaves = {name: variable(name, -np.inf, np.inf) for name in names}
        formula = formula_of(function, leaves, False, {name: np.array([1.0, 2.0]) + k for k, name in enumerate(names)})[
            0
        ]
        if len(formula.uses) < 2:
            raise InputError("A loss must depend on both the estimate and the truth, as (estimate - truth)^2 does.")
        return cls(formula, (names[0], names[1]))

    def __call__(self, estimate: Array, truth: Array) -> Array:
        return self.formula(dict(zip(self.names, (estimate, truth), strict=True)))


@dataclass(frozen=True, kw_only=True)
class ExpectedLoss(Moment):
    """Of the estimate `about`."""

    loss: Loss
    kinked = True

    def __str__(self) -> str:
        return f"The expected loss for {self.quantity.name}"

    @property
    def squared(self) -> None:
        return None

    @quietly
    def log_size(self, result: Numeric) -> Numeric:
        about = self.about.reshape(-1, *[1] * (len(shape_of(result)) - 1))
        return np.log(np.abs(self.loss(about, self.quantity.value(result))))

    def _losses(self, estimate: Array, result: Array, weight: Array) -> Array:
        losses = self.loss(np.reshape(estimate, (*result.shape[:-1], 1)), self.quantity.value(result))
        return np.where((weight == 0) & ~np.isfinite(losses), 0.0, losses)

    @quietly
    def sum(self, result: Array, log_weight: Array, weight: Array) -> Summed:
        return mean_of(self._losses(self.about, result, weight), weight)


@dataclass(frozen=True, kw_only=True)
class Minimiser(ExpectedLoss):
    """The estimate whose expected loss is least. The search starts from `about`."""

    def infinite(self, how: str) -> str:
        return super().infinite(how) if how else f"{self} is not finite, or has no minimum. Check the loss."

    @quietly
    def sum(self, result: Array, log_weight: Array, weight: Array) -> Summed:
        start = self.quantity.result(self.about).reshape(result.shape[:-1])
        spread = np.vecdot(weight, np.nan_to_num(np.abs(result - start[..., None]), posinf=0.0))

        def losses(x: Array) -> Array:
            return self._losses(self.quantity.value(x), result, weight)

        x, pull = minimise(losses, weight, start, spread)
        value = self.quantity.value(x)
        unit = value if self.quantity.positive else np.ones_like(value)
        influence = weight * (pull - np.vecdot(weight, pull)[..., None]) * unit[..., None]
        scale = unit * np.minimum(3 * spread, 1.0 if self.quantity.positive else np.inf)
        return Summed(value, influence, scale, mean_of(losses(start), weight).size)


def minimise(losses: Callable[[Array], Array], weight: Array, start: Array, spread: Array) -> tuple[Array, Array]:
    """The x whose weighted `losses` are least, or NaN; and how far each point alone would move it."""
    offsets = np.broadcast_to(_SCAN, (*start.shape, len(_SCAN)))
    at_edge = []
    for _ in range(3):
        heights = [np.vecdot(weight, losses(start + spread * each)) for each in np.moveaxis(offsets, -1, 0)]
        best = np.nan_to_num(np.stack(heights, axis=-1), nan=np.inf).argmin(axis=-1)
        inside = np.clip(best, 1, offsets.shape[-1] - 2)
        at_edge.append(best != inside)
        low, centre, high = (np.take_along_axis(offsets, (inside + k)[..., None], -1)[..., 0] for k in (-1, 0, 1))
        offsets = np.linspace(low, high, 7, axis=-1)
    x = start + spread * centre
    step = _STEP * spread
    for _ in range(3):
        stencil = np.stack([losses(x + k * step) for k in _OFFSETS], axis=-1)
        bend = np.vecdot(weight, stencil @ _BEND)
        pull = -(stencil @ _SLOPE) * (step / bend)[..., None]
        move = np.vecdot(weight, pull)
        x = x + np.clip(move, -2 * step, 2 * step)
    # Too few points for a loss with a jump: the scan's answer stands, with pulls whose noise says how poor it is.
    unsettled = ~(bend > 0) | ~(np.abs(move) <= step)
    noise = 1e3 * spread[..., None] * np.sin(np.arange(weight.shape[-1]) ** 2.0)
    x = np.where(unsettled, start + spread * centre, x)
    return np.where(at_edge[0], np.nan, x), np.where(unsettled[..., None], noise, pull)
