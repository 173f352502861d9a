"""The posterior mode, in the model's own parameters. Other quantities are taken at it."""

from collections.abc import Sequence

import numpy as np

from lifebayes.inference.method import Method
from lifebayes.inference.numerics import derivatives
from lifebayes.inference.numerics.global_search import search_globally
from lifebayes.inference.numerics.maximum import Expand, Maximum, approach, maximise, objective_of
from lifebayes.inference.posterior import Engine, Request, taken_at
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, quietly

_AT_BOUND = 8.0  # in unconstrained coordinates: a search that ends beyond it has run to a bound
_LEVEL = 1e-3  # the most that the log density may still gain on the rest of the way there


def expansion_of_posterior(problem: Parametric) -> Expand:
    parts = derivatives.log_likelihood(problem), derivatives.log_prior(problem)
    return lambda x, unit, index: parts[0].at(x, unit, index, 2) + parts[1].at(x, unit, index, 2)


def stated_mode(problem: Parametric, expand: Expand) -> Maximum:
    """The highest interior one, if there is any: a density may be infinite at a bound that has no mass."""
    objective = objective_of(problem.log_posterior, problem.space)
    local = maximise(problem.space, objective, expand, approach(objective, problem.starts(problem.space)))
    return search_globally(problem, lambda each: each.log_posterior, problem.space, expand, local).interior()[0]


class PosteriorMode(Engine):
    bayesian = False

    @quietly
    def __init__(self, problem: Parametric) -> None:
        self.problem = problem
        self.size = problem.size
        mode = stated_mode(problem, expansion_of_posterior(problem))
        self.x = mode.x.copy()
        is_on_bound = self._move_to_bounds(mode)
        reason = "The posterior density has no highest point: it keeps rising, or is level. Use the default method."
        self.status = (
            Numbers.of(mode.peak.height)
            .flag(~mode.regular & ~is_on_bound, Status.UNDEFINED, reason)
            .flag(mode.regular & (mode.taylor.noise > derivatives.NOISY), Status.UNRELIABLE, derivatives.NOISY_REASON)
            .noted(np.where(is_on_bound, "The mode is on a bound of the posterior.", "").astype(object))
        )

    @property
    def uses_priors(self) -> bool:
        return True

    def _move_to_bounds(self, mode: Maximum) -> Array:
        """Where a prior or the data cut off a density that is still rising. For each replicate, whether they do."""
        space = self.problem.space
        point = mode.peak.point
        bounds = space.stack(Axis.value, np.copysign(np.inf, point))
        is_far = (np.abs(point) > _AT_BOUND) & ~mode.regular[:, None] & np.isfinite(bounds) & (bounds != 0)
        every = np.arange(self.size)
        heights = objective_of(self.problem.log_posterior, space)(
            np.stack([point, point + np.sign(point) * is_far], 1), every
        )
        is_free = (
            np.abs(mode.taylor.terms[1]) < np.sqrt(_LEVEL * np.abs(np.diagonal(mode.taylor.terms[2], 0, 1, 2)))
        ) | is_far
        is_on_bound = is_far.any(axis=1) & is_free.all(axis=1) & (np.abs(np.diff(heights)[:, 0]) < _LEVEL)
        self.x[is_far] = bounds[is_far]
        return is_on_bound

    @quietly
    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        no_risk = Numbers.undefined(self.size, "")
        found = (
            taken_at(self.problem, quantity, self.problem.space.names, self.x, self.status) for quantity, _ in requests
        )
        return [Estimates(each, no_risk) for each in found]


METHOD = Method(
    "map", lambda context: PosteriorMode(context.problem.as_stated), verified=lambda context: False, approximates=False
)
