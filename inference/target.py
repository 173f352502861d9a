"""What engines know of a posterior: a density over unconstrained coordinates, and its likelihood and prior."""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.inference.space import Columns, Function, Points, Space
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, Numeric, Values
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.quantities.quantity import Quantity

_FEW_EFFECTS = 6


@dataclass(frozen=True)
class RowTerms:
    """Like terms of a log density, one for each row, with the working of their formula laid open."""

    rows: int
    intermediates: Callable[[Array, Array, Array], Array]
    """From (point, axis) points, their replicates and (point, k) rows to every (result, point, k) on the way to those
    rows' terms. NaN where there is none."""
    cost: int = 1
    """The terms that are computed to give one."""


class Target(abc.ABC):
    """A batch of unnormalised densities: all that quadrature needs to know.

    `values` hold (replicate, ...) arrays that broadcast, and `index` says which replicate each row of them belongs to.
    """

    size: int
    space: Space
    geometry = Geometry()
    proper_prior: bool = False
    """Whether it is known to be a likelihood times a proper prior."""
    cost: int = 1
    """The likelihood terms that one point takes."""
    effects: int = 0
    """How many of the last axes are standardised random effects, whose density changes little with the others."""

    @property
    def explored(self) -> Array:
        """For each axis, whether costly searches go along it. Many effects would make those take minutes."""
        return np.arange(len(self.space)) < len(self.space) - self.effects * (self.effects > _FEW_EFFECTS)

    @abc.abstractmethod
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        """For `LogArray` values, a result too low for floats may be given as minus infinity."""

    def exact_log_posterior(self, values: Values, index: Array, tilt: Numeric) -> Array:
        """Plus a huge `tilt`, at one `LogArray` point for each entry of `index`, however low the density is there."""
        return to_floats(self.log_posterior(values, index) + tilt)

    @abc.abstractmethod
    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        """`values`, with what is not estimated: the fixed parameters, and whatever the priors depend on."""

    @abc.abstractmethod
    def starts(self, space: Space) -> Array:
        """A few points from which to look for a maximum."""

    def further_starts(self, peak: Array) -> Array:
        """(replicate, start, axis) points from which to look for modes other than `peak`."""
        return peak[:, None][:, :0]

    @property
    def row_terms_to_search(self) -> list[RowTerms]:
        """Those in which a narrow peak may hide."""
        return []

    @property
    def far_out(self) -> "Target":
        """A likeness whose tails are of the same order, and quicker to probe."""
        return self

    def imprecision(self, points: Array) -> Array:
        """For each replicate, the largest relative error of the density itself at these points."""
        return np.zeros(len(points))

    def log_density(self, points: Points, index: Array) -> Array:
        """The log density of the unconstrained coordinates."""
        log_jacobian = self.space.at(index).log_jacobian(points)
        return vanishing(self.space.evaluate(self.log_posterior, points, index) + log_jacobian)

    def along_lines(self, outer: Columns, index: Array) -> Callable[[Array], Array]:
        """`log_density` of the last axis's (replicate, line, place) coordinates, given each line's on the others."""
        return lambda inner: self.log_density([*outer, inner], index)

    def uses(self, quantity: Quantity) -> Sequence[str]:
        """The names that the quantity may depend on."""
        return quantity.formula.uses

    def function_of(self, quantity: Quantity) -> Function:
        return lambda values, index: quantity.formula(self.given(values, index))

    def result(self, quantity: Quantity, points: Points, index: Array) -> Array:
        """The result of the quantity's formula at each point, or at the shape of those `Columns` that it uses."""
        return self.space.evaluate(self.function_of(quantity), points, index, self.uses(quantity), quantity.is_finite)


def vanishing(log_density: Array) -> Array:
    """A density that cannot be computed counts as 0. Quadrature sees the cliff, if it matters, as an error."""
    log_density[~(log_density < np.inf)] = -np.inf
    return log_density


def around(points: Array, distance: float) -> Array:
    """(replicate, point, axis): a step to each side of each axis."""
    steps = distance * np.eye(points.shape[1])
    return points[:, None] + np.concatenate([steps, -steps])


class Parametric(Target):
    """A posterior that is a likelihood times a prior."""

    model: Any
    parameter_space: Space
    """Without the priors' bounds."""
    has_small_graphs: bool = True
    """Whether its formulas are in its own unknowns, and quicker to differentiate than to take differences of."""

    @abc.abstractmethod
    def perturbed(self) -> "Parametric":
        """With the likelihood's rounding errors exaggerated, to show where they matter."""

    @property
    def as_stated(self) -> "Parametric":
        """In the model's own parameters, which the MLE, the approximations, the sampler and the draws keep to."""
        return self

    def stated_points(self, points: Array) -> Array:
        """The same points in the coordinates of `as_stated`."""
        return points

    def doubt(self, numbers: Numbers, approximation: str) -> Numbers:
        """Numbers from a large-sample approximation, which are unreliable if the problem is `irregular`."""
        reason = f"The conditions for {approximation} fail, since {self.geometry.irregular}. Use a reference method."
        return numbers.flag(bool(self.geometry.irregular), Status.UNRELIABLE, reason)

    def sketch(self) -> tuple["Parametric", Array]:
        """For a wide search: a cheap likeness, and for each replicate a divisor that makes its valleys shallow."""
        return self, np.ones(self.size)

    @abc.abstractmethod
    def log_likelihood(self, values: Values, index: Array) -> Numeric: ...

    @abc.abstractmethod
    def log_prior(self, values: Values, index: Array) -> Numeric: ...

    @property
    def prior_terms(self) -> list[Formula] | None:
        """None where there is no scalar graph to differentiate."""
        return None

    def likelihood_derivatives(self, order: int) -> Callable[[Values, Array], Sequence[Numeric]] | None:
        """All up to that order, as `derivative_keys` lists them. None where they must be found by differences."""
        return None
