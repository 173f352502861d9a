"""The same problem under priors twice as wide, to show how much they matter."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.inference.engines.importance.proposal import log_sum
from lifebayes.inference.engines.importance.sample import beyond, pareto_k
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.space import Space
from lifebayes.inference.target import Target
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.geometry import Geometry
from lifebayes.models.quantities.quantity import Quantity

_POWER = 0.25  # doubles a normal's standard deviation
_LEAST_COST = 10_000  # holds quadrature to 150,000 nodes, since a rough answer will do
_LEAST_DRAWS = 1000  # what reweighted points must still be worth, for an interval's ends to be within 3% of its width
_UNSEEN = 0.1  # the most mass that they may miss, as a share of that beyond each end


def _is_spread(problem: Problem, name: str) -> bool:
    """That of a random effect may well be 0. Its prior is widened as it is, or it would only be piled up there."""
    parameter = problem.model.priors[name].parameter
    return parameter.closed and not parameter.default


class Widened(Target):
    """The prior's density is raised to a power in the unconstrained coordinates, so a lognormal stays a lognormal."""

    def __init__(self, problem: Problem, names: Collection[str]) -> None:
        """Only the priors of the parameters in `names` are widened."""
        self.problem = problem.rough
        self.names = names
        self.size = problem.size
        self.space = problem.space
        self.geometry = Geometry(smooth=problem.geometry.smooth)
        if problem.model.effects:  # whose likelihood is too costly to follow along a ridge
            self.geometry = replace(problem.geometry, far_ridges=False)
            self.proper_prior = problem.proper_prior
        self.cost = max(problem.cost, _LEAST_COST)

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        return self.problem.log_likelihood(values, index) + self.log_prior(values, index)

    @quietly
    def log_prior(self, values: Values, index: Array) -> Numeric:
        given = self.given(values, index)
        total: Numeric = self.problem.labelling.log_weight(given) if self.problem.labelling else 0.0
        for axis in self.space.axes:
            prior = self.problem.log_prior_of(self.problem.model.priors[axis.name], given)
            x = values[axis.name]
            if axis.name not in self.names:
                total = total + prior
                continue
            total = total + _POWER * prior
            for bound in filter(
                np.isfinite, () if _is_spread(self.problem, axis.name) else self.problem.prior_ends[axis.name]
            ):
                total = total + (_POWER - 1) * np.log(np.abs(x - bound))
        return total

    def uses(self, quantity: Quantity) -> Sequence[str]:
        return self.problem.uses(quantity)

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        return self.problem.given(values, index)

    def starts(self, space: Space) -> Array:
        return self.problem.starts(space)


class Reweighting:
    """Weighted points that were drawn under some priors, used again under wider or narrower ones."""

    def __init__(self, draws: WeightedDraws, source: Widened, quantities: Sequence[Quantity]) -> None:
        """`source` has the priors under which they were drawn."""
        self._draws = draws
        self._quantities = quantities
        self._log_weight = np.log(draws.weight) - self._log_prior(source)
        self._results = np.stack([source.result(q, draws.points[None], np.zeros(1, int))[0] for q in quantities])

    def _log_prior(self, target: Widened) -> Array:
        return target.space.evaluate(target.log_prior, self._draws.points[None], np.zeros(1, int))[0]

    @quietly
    def intervals(self, target: Widened, tail: float) -> Array | None:
        """(quantity, end), with `tail` beyond each end. None if the points do not cover the target's posterior."""
        log_weight = self._log_weight + self._log_prior(target)
        weight = np.exp(log_weight - log_sum(log_weight))
        if not (weight @ weight < 1 / _LEAST_DRAWS and beyond(weight.max(), pareto_k(weight)) < _UNSEEN * tail):
            return None
        ends = (np.quantile(x, [tail, 1 - tail], method="inverted_cdf", weights=weight) for x in self._results)
        return np.array([quantity.value(pair) for quantity, pair in zip(self._quantities, ends, strict=True)])
