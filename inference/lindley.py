"""Lindley's (1980) expansion about the MLE.

    E[g] ≈ g + Σ g_i σ_ij (ρ_j + ½ Σ L_jkl σ_kl) + ½ Σ g_ij σ_ij

L is the log likelihood, σ the inverse of the observed information and ρ the log prior; subscripts are derivatives.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.inference import calculus
from lifebayes.inference.mle import MaximumLikelihood
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.numbers import Numbers, Status
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import quietly


class Lindley(Posterior):
    @quietly
    def __init__(self, mle: MaximumLikelihood) -> None:
        super().__init__(mle.size)
        self.mle, self.covariance = mle, mle.scaled_covariance
        about = (mle.maximum.x, mle.maximum.unit, np.arange(mle.size))
        likelihood, prior = mle.smooth.at(*about, 3), calculus.log_prior(mle.problem).at(*about, 1)
        pull = prior.terms[1] + np.einsum("bjkl,bkl->bj", likelihood.terms[3], self.covariance) / 2
        self.shift = np.einsum("bij,bj->bi", self.covariance, pull)
        self.status = Numbers.of(np.zeros(mle.size)).flag(
            ~mle.maximum.regular | ~mle.log_likelihood.defined,
            Status.UNDEFINED,
            lambda i: f"Lindley's expansion needs an interior MLE. {mle.log_likelihood.reason[i]}",
        )
        space = mle.problem.space
        outside = ~np.isfinite(space.stack(Axis.coordinate, mle.x))

        def beyond_prior(i: int) -> str:
            k = outside[i].argmax()
            return (
                f"Lindley's expansion is about the MLE, and there {space.names[k]} = {mle.x[i, k]:.4g} is outside "
                "its prior's support. Use quadrature."
            )

        self.status = self.status.flag(outside.any(axis=1), Status.UNDEFINED, beyond_prior)
        self.status = self.status.flag(
            ~np.isfinite(prior.terms[0]), Status.UNDEFINED, "The prior has no density at the MLE. Use quadrature."
        ).flag(np.maximum(likelihood.noise, prior.noise) > calculus.NOISY, Status.UNRELIABLE, calculus.NOISY_REASON)

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        expansion = functools.cache(self.mle.expansion)
        return {moment: self._moment(moment, expansion(moment.quantity)) for moment in moments}

    def _moment(self, moment: Moment, taylor: calculus.Taylor) -> Numbers:
        f, gradient, hessian = (taylor.exp() if moment.quantity.positive and not moment.logged else taylor).terms
        # For g = φ(f), the expansion is φ + φ' drift + φ'' spread / 2.
        drift = np.vecdot(gradient, self.shift) + np.einsum("bij,bij->b", hessian, self.covariance) / 2
        spread = np.einsum("bi,bij,bj->b", gradient, self.covariance, gradient)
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
                f"Lindley's expansion makes {moment} negative, which it cannot be. Use quadrature.",
            )
            .flag(
                ~np.isfinite(value), Status.UNDEFINED, f"At the MLE, {moment.quantity.name} is not finite and smooth."
            )
            .flag(taylor.noise > calculus.NOISY, Status.UNRELIABLE, calculus.NOISY_REASON)
        )
