"""The engine that docs/architecture.md shows: importance sampling from a Student t at the mode."""

import numpy as np
from scipy import special, stats

from lifebayes.inference.method import Error, Method
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.status import Numbers


class Small(Posterior):
    def __init__(self, context):
        super().__init__(context.problem.size)
        self.problem, peak, self.index = context.problem, context.modes[0], np.arange(self.size)
        proposal = stats.multivariate_t(np.zeros(len(self.problem.space)), df=4, seed=context.settings.seed)
        z = proposal.rvs(10_000).reshape(10_000, -1)
        self.points = peak.point[:, None] + z @ peak.cov_root.mT  # (replicate, point, axis), unconstrained
        self.log_weight = special.log_softmax(self.problem.log_density(self.points, self.index) - proposal.logpdf(z), 1)

    def _expect(self, moments):
        found = {}
        for moment in moments:
            result = self.problem.result(moment.quantity, self.points, self.index)
            summed = moment.sum(result, self.log_weight, np.exp(self.log_weight))
            found[moment] = Numbers.of(summed.value, np.linalg.norm(summed.influence, axis=1))
        return found


METHOD = Method("small", Small, Error.MONTE_CARLO)
