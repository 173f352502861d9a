"""Weighted points that were drawn under some priors, used again under wider or narrower ones."""

from collections.abc import Sequence

import numpy as np

from lifebayes.inference.engines.importance.proposal import log_sum
from lifebayes.inference.engines.importance.sample import beyond, pareto_k
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.inference.widened_priors import Widened
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities import Quantity

_LEAST_DRAWS = 1000  # what the points must still be worth, for an interval's ends to be within 3% of its width
_UNSEEN = 0.1  # the most mass that they may miss, as a share of that beyond each end


class Reweighting:
    def __init__(self, draws: WeightedDraws, source: Widened, quantities: Sequence[Quantity]) -> None:
        """`source` has the priors under which they were drawn."""
        self._draws, self._quantities = draws, quantities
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
