"""The same problem under priors twice as wide, to show how much they matter."""

import numpy as np

from lifebayes.inference.problem import Parametric, Target
from lifebayes.inference.space import Space
from lifebayes.models.arrays import Array, Numeric, Values, quietly

_POWER = 0.25  # doubles a normal's standard deviation


class Widened(Target):
    """The prior's density is raised to a power in the unconstrained coordinates, so a lognormal stays a lognormal."""

    def __init__(self, problem: Parametric) -> None:
        self.problem = problem
        self.size, self.space, self.smooth, self.cost = problem.size, problem.space, problem.smooth, problem.cost

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        total = self.problem.log_likelihood(values, index) + _POWER * self.problem.log_prior(values, index)
        for axis in self.space.axes:
            for distance in [values[axis.name] - axis.low] * (axis.low > -np.inf) + [axis.high - values[axis.name]] * (
                axis.high < np.inf
            ):
                total = total + (_POWER - 1) * np.log(distance)
        return total

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        return self.problem.given(values, index)

    def starts(self, space: Space) -> Array:
        return self.problem.starts(space)
