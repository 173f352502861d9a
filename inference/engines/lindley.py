"""Lindley's (1980) expansion about the MLE.

    E[g] ≈ g + Σ g_i σ_ij (ρ_j + ½ Σ L_jkl σ_kl) + ½ Σ g_ij σ_ij

L is the log likelihood, σ the inverse of the observed information and ρ the log prior; subscripts are derivatives.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.inference.engines.mle.engine import MaximumLikelihood
from lifebayes.inference.losses.balanced import BalancedMinimiser
from lifebayes.inference.losses.custom import ExpectedLoss, Minimiser, minimise
from lifebayes.inference.method import Method
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.numerics import derivatives
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, quietly

_STEP = 0.01  # in standard deviations


class Lindley(Posterior):
    @quietly
    def __init__(self, mle: MaximumLikelihood) -> None:
        super().__init__(mle.size)
        self.mle = mle
        self.covariance = mle.scaled_covariance
        about = (mle.maximum.x, mle.maximum.unit, np.arange(mle.size))
        likelihood = mle.smooth.at(*about, 3)
        prior = derivatives.log_prior(mle.problem).at(*about, 1)
        pull = prior.terms[1] + np.einsum("bjkl,bkl->bj", likelihood.terms[3], self.covariance) / 2
        self.shift = np.einsum("bij,bj->bi", self.covariance, pull)
        self.status = Numbers.of(np.zeros(mle.size)).flag(
            ~mle.maximum.regular | ~mle.log_likelihood.defined,
            Status.UNDEFINED,
            lambda i: f"Lindley's expansion needs an interior MLE. {mle.log_likelihood.reason[i]}",
        )
        space = mle.problem.space
        self.status = mle.problem.doubt(self.status, "Lindley's expansion")
        outside = ~np.isfinite(space.stack(Axis.coordinate, mle.x))

        def beyond_prior(i: int) -> str:
            k = outside[i].argmax()
            return (
                f"Lindley's expansion is about the MLE, and there {space.names[k]} = {mle.x[i, k]:.4g} is outside "
                "its prior's support. Use the default method."
            )

        self.status = self.status.flag(outside.any(axis=1), Status.UNDEFINED, beyond_prior)
        self.status = self.status.flag(
            ~np.isfinite(prior.terms[0]),
            Status.UNDEFINED,
            "The prior has no density at the MLE. Use the default method.",
        ).flag(
            np.maximum(likelihood.noise, prior.noise) > derivatives.NOISY, Status.UNRELIABLE, derivatives.NOISY_REASON
        )

    def expect(self, moments: Sequence[Moment]) -> list[Numbers]:
        """The search for a minimiser starts from the MLE here, so it needs no median."""
        searches = {moment for each in moments for moment in (each, each.origin) if isinstance(moment, Minimiser)}
        self._known.update(self._expect(list(searches - self._known.keys())))
        return super().expect(moments)

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        expansion = functools.cache(self.mle.expansion)
        return {moment: self._moment(moment, expansion(moment.quantity)) for moment in moments}

    def _other(self, moment: Moment, f: Array, drift: Array, spread: Array) -> Numbers:
        """A user's loss is expanded by differences: as its mean over three points about the MLE, with weights of both
        signs. If that depends on the step, the loss is not smooth."""
        reason = (
            "Lindley's expansion is for smooth functions, and this loss is not smooth enough. Use the default method."
        )
        if not isinstance(moment, ExpectedLoss) or isinstance(moment, BalancedMinimiser):
            return self.status.with_values(f).flag(True, Status.UNDEFINED, reason)
        found = []
        sd = np.sqrt(spread)
        for step in (_STEP * sd, 2 * _STEP * sd):
            bend = spread / step**2 / 2
            lean = drift / step / 2
            weight = np.stack([bend - lean, 1 - 2 * bend, bend + lean], axis=1)
            points = f[:, None] + step[:, None] * np.array([-1, 0, 1])

            def losses(estimate: Array, points: Array = points) -> Array:
                return moment.loss(estimate[:, None], points)

            least = isinstance(moment, Minimiser)
            found.append(minimise(losses, weight, f, sd / 10)[0] if least else np.vecdot(weight, losses(moment.about)))
        steady = np.abs(found[0] - found[1]) <= _STEP / 10 * (sd if least else np.abs(found[0]))
        return self.status.with_values((4 * found[0] - found[1]) / 3).flag(~steady, Status.UNDEFINED, reason)

    def _moment(self, moment: Moment, taylor: derivatives.Taylor) -> Numbers:
        f, gradient, hessian = (taylor.exp() if moment.quantity.positive and not moment.logged else taylor).terms
        # For g = φ(f), the expansion is φ + φ' drift + φ'' spread / 2.
        drift = np.vecdot(gradient, self.shift) + np.einsum("bij,bij->b", hessian, self.covariance) / 2
        spread = np.einsum("bi,bij,bj->b", gradient, self.covariance, gradient)
        if moment.statistic is Statistic.OTHER:
            return self._other(moment, f, drift, spread)
        factor = moment.rate * drift + moment.rate**2 * spread / 2
        value = {
            Statistic.MEAN: f + drift,
            Statistic.VARIANCE: spread - drift**2,
            Statistic.LOG_MEAN_EXP: moment.rate * f + np.log1p(factor),
        }[moment.statistic]
        negative = {Statistic.MEAN: False, Statistic.VARIANCE: value < 0, Statistic.LOG_MEAN_EXP: factor <= -1}
        return (
            self.status.with_values(value)
            .flag(
                negative[moment.statistic],
                Status.UNDEFINED,
                f"Lindley's expansion makes {moment} negative, which it cannot be. Use the default method.",
            )
            .flag(
                ~np.isfinite(value), Status.UNDEFINED, f"At the MLE, {moment.quantity.name} is not finite and smooth."
            )
            .flag(taylor.noise > derivatives.NOISY, Status.UNRELIABLE, derivatives.NOISY_REASON)
        )


# The third derivatives of more than twelve parameters take too long.
METHOD = Method("lindley", lambda context: Lindley(context.mle), most_unknowns=12)
