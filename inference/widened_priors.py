"""The same problem under priors twice as wide, to show how much they matter."""

from collections.abc import Collection, Sequence

import numpy as np

from lifebayes.inference.problem import Problem, Target
from lifebayes.inference.space import Space
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.quantities import Quantity

_POWER = 0.25  # doubles a normal's standard deviation
_LEAST_COST = 10_000  # holds quadrature to 150,000 nodes, since a rough answer will do


class Widened(Target):
    """The prior's density is raised to a power in the unconstrained coordinates, so a lognormal stays a lognormal."""

    def __init__(self, problem: Problem, names: Collection[str]) -> None:
        """Only the priors of the parameters in `names` are widened."""
        self.problem, self.names = problem, names
        self.size, self.space, self.smooth = problem.size, problem.space, problem.smooth
        self.cost = max(problem.cost, _LEAST_COST)

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        total, given = self.problem.log_likelihood(values, index), self.given(values, index)
        if labelling := self.problem.labelling:
            total = total + labelling.log_weight(given)
        for axis in self.space.axes:
            prior, x = self.problem.log_prior_of(self.problem.model.priors[axis.name], given), values[axis.name]
            if axis.name not in self.names:
                total = total + prior
                continue
            total = total + _POWER * prior
            for bound in filter(np.isfinite, self.problem.prior_ends[axis.name]):
                total = total + (_POWER - 1) * np.log(np.abs(x - bound))
        return total

    def uses(self, quantity: Quantity) -> Sequence[str]:
        return self.problem.uses(quantity)

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        return self.problem.given(values, index)

    def starts(self, space: Space) -> Array:
        return self.problem.starts(space)
