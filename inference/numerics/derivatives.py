"""Derivatives of the log likelihood, the log prior and a quantity, in the model's own parameters.

Each parameter is measured in a `unit` of about its own size. That change is linear, so it alters neither Lindley's
nor Tierney and Kadane's answer, and it keeps matrices well scaled in any unit of time.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.inference.numerics.differences import extrapolated
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.graphs.formula import Formula, derivative_keys, differentiate
from lifebayes.models.quantities.quantity import Quantity

NOISY = 1e-6
"""Differences whose error is above this share of the largest derivative fail their check."""
NOISY_REASON = "A derivative had to be found by differences, and failed its accuracy check. Use the default method."
_EXTREME = 1e25  # beyond it, the powers of a parameter in an automatic derivative may leave the range of floats


@dataclass(frozen=True)
class Taylor:
    """A function's value, gradient, Hessian and perhaps third derivatives, each with replicates on its first axis."""

    terms: list[Array]
    noise: Array
    """The relative error of derivatives found by differences; 0 for automatic ones."""

    def __add__(self, other: "Taylor") -> "Taylor":
        return Taylor(
            [a + b for a, b in zip(self.terms, other.terms, strict=True)], np.maximum(self.noise, other.noise)
        )

    def times(self, factor: Array) -> "Taylor":
        return Taylor([(term.T * factor).T for term in self.terms], self.noise)

    def exp(self) -> "Taylor":
        value, gradient, hessian = self.terms
        outer = gradient[:, :, None] * gradient[:, None]
        return Taylor([np.ones_like(value), gradient, hessian + outer], self.noise).times(np.exp(value))


@dataclass(frozen=True)
class Smooth:
    """A function of a problem's free parameters."""

    problem: Parametric
    function: Callable[[Values, Array], Numeric]
    automatic: Callable[[Values, Array, int], Sequence[Numeric] | None]
    """Its derivatives up to an order, as in `derivative_keys`, or None if PyTensor has none."""

    @quietly
    def at(self, x: Array, unit: Array, index: Array, order: int) -> Taylor:
        """The expansion about the (replicate, parameter) points `x`."""
        names = self.problem.space.names
        keys = derivative_keys(len(names), order)
        flat = np.full((len(x), len(keys)), np.nan)
        noise = np.zeros(len(x))
        found = self.automatic({name: x[:, k, None] for k, name in enumerate(names)}, index, order)
        for position, (key, each) in enumerate(zip(keys, found or (), strict=False)):
            flat[:, position] = np.ravel(each) * unit[:, key].prod(axis=1)
        failed = ~np.isfinite(flat).all(axis=1) | ((unit > _EXTREME) | (unit < 1 / _EXTREME)).any(axis=1)
        if failed.any():

            def nearby(offsets: Array) -> Array:
                points = x[failed, None] + unit[failed, None] * offsets
                values = self.function({name: points[..., k] for k, name in enumerate(names)}, index[failed])
                return np.broadcast_to(values, points.shape[:2])

            flat[failed], noise[failed] = _differenced(nearby, len(names), order)
        return _taylor(flat, noise, len(names), order)


def from_differences(function: Callable[[Array], Array], dimension: int, order: int) -> Taylor:
    """The expansion at 0 of a function from (point, axis) offsets to (replicate, point) values."""
    return _taylor(*_differenced(function, dimension, order), dimension, order)


def _differenced(function: Callable[[Array], Array], dimension: int, order: int) -> tuple[Array, Array]:
    flat, error = extrapolated(function, dimension, order)
    size = np.abs(flat).max(axis=1) + np.finfo(float).tiny
    return flat, np.nan_to_num(error[:, 1:].max(axis=1) / size, nan=np.inf)


def _taylor(flat: Array, noise: Array, dimension: int, order: int) -> Taylor:
    return Taylor([flat[:, _layout(dimension, rank)] for rank in range(order + 1)], noise)


@functools.cache
def _layout(dimension: int, rank: int) -> Array:
    """Where each element of a symmetric tensor stands in `derivative_keys`."""
    keys = derivative_keys(dimension, rank)
    positions = [keys.index(tuple(sorted(key))) for key in itertools.product(range(dimension), repeat=rank)]
    return np.reshape(positions, (dimension,) * rank)


def _differentiated(formulas: Sequence[Any], problem: Parametric, order: int) -> list[Formula] | None:
    if not problem.has_small_graphs:
        return None
    found = [
        differentiate(each, problem.space.names, order) if isinstance(each, Formula) else None for each in formulas
    ]
    return [formula for formula in found if formula] if all(found) else None


def _summed(problem: Parametric, formulas: Sequence[Any] | None) -> Callable[..., Sequence[Numeric] | None]:
    def automatic(values: Values, index: Array, order: int) -> Sequence[Numeric] | None:
        if not formulas or not (derivatives := _differentiated(formulas, problem, order)):
            return None
        given = problem.given(values, index)
        return [sum(each) for each in zip(*(formula.all(given) for formula in derivatives), strict=True)]

    return automatic


def log_likelihood(problem: Parametric) -> Smooth:
    derivatives = functools.cache(problem.likelihood_derivatives)

    def automatic(values: Values, index: Array, order: int) -> Sequence[Numeric] | None:
        found = derivatives(order)
        return found(values, index) if found else None

    return Smooth(problem, problem.log_likelihood, automatic)


def log_prior(problem: Parametric) -> Smooth:
    return Smooth(problem, problem.log_prior, _summed(problem, problem.prior_terms))


def formula_of(problem: Parametric, quantity: Quantity) -> Smooth:
    return Smooth(problem, problem.function_of(quantity), _summed(problem, [quantity.formula]))
