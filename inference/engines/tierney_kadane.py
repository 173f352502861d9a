"""Tierney and Kadane's (1986) ratio of two Laplace approximations, in the model's own parameters.

It gives K(r) = log E[exp(r f)] directly. So a positive quantity's mean is exp K(1) with f its logarithm, and for
a function of either sign the mean and variance are K'(0) and K''(0) (Tierney, Kass and Kadane, 1989).
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.inference.engines.posterior_mode import expansion_of_posterior, stated_mode
from lifebayes.inference.method import Method
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.numerics import derivatives
from lifebayes.inference.numerics.maximum import Maximum, maximise, objective_of
from lifebayes.inference.numerics.newton import COLLAPSED
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.quantities.quantity import Quantity

_STEP = 0.05  # of r, in inverse standard deviations of f; the five-point rules are then good to about 1e-7
_SWAMPED = 1e10  # a log density so large that the difference of two is only good to six digits
_TOO_MANY = "With so many units, rounding swamps the ratio of the two integrals. Use lindley, or the MLE."
_LOST = 1e-12  # the rounding of a K, below which a variance means nothing


class TierneyKadane(Posterior):
    @quietly
    def __init__(self, problem: Parametric) -> None:
        super().__init__(problem.size)
        self.problem = problem
        self._expand = expansion_of_posterior(problem)
        self.mode = stated_mode(problem, self._expand)
        self.base = problem.doubt(self._laplace(self.mode, "the posterior density"), "Tierney-Kadane")

    def _laplace(self, maximum: Maximum, what: str) -> Numbers:
        """The log integral, less a constant."""
        log_volume = np.log(maximum.unit).sum(axis=1) - np.linalg.slogdet(maximum.information)[1] / 2
        is_collapsed = np.diagonal(maximum.information, axis1=1, axis2=2).max(axis=1) > COLLAPSED**-2
        why = f": {self.problem.geometry.irregular}" if self.problem.geometry.irregular else ""
        reason = f"Tierney-Kadane needs an interior maximum of {what}, and there is none{why}. Use the default method."
        return (
            Numbers.of(maximum.taylor.terms[0] + log_volume)
            .flag(~maximum.regular | is_collapsed, Status.UNDEFINED, reason)
            .flag(np.abs(maximum.taylor.terms[0]) > _SWAMPED, Status.UNRELIABLE, _TOO_MANY)
            .flag(maximum.taylor.noise > derivatives.NOISY, Status.UNRELIABLE, derivatives.NOISY_REASON)
        )

    def _f(self, quantity: Quantity, raised: bool, x: Array, unit: Array, index: Array) -> derivatives.Taylor:
        taylor = derivatives.formula_of(self.problem, quantity).at(x, unit, index, 2)
        return taylor.exp() if raised else taylor

    def _cumulant(self, quantity: Quantity, raised: bool, rate: Array) -> Numbers:
        """K(rate), where f is the result of the quantity's formula or, if `raised`, its exponential."""
        formula = self.problem.function_of(quantity)
        live = self.base.defined

        def tilted(values: Values, index: Array) -> Numeric:
            result = formula(values, index)
            f = np.exp(result) if raised else result
            return self.problem.log_posterior(values, index) + np.where(live, rate, np.nan)[index, None] * f

        def expand(x: Array, unit: Array, index: Array) -> derivatives.Taylor:
            return self._expand(x, unit, index) + self._f(quantity, raised, x, unit, index).times(rate[index])

        maximum = maximise(self.problem.space, objective_of(tilted, self.problem.space), expand, self.mode.peak)
        top = self._laplace(maximum, f"the integrand for {quantity.name}")
        return self.base.after(top).with_values(top.value - self.base.value)

    def _slopes(self, quantity: Quantity) -> tuple[Numbers, Numbers]:
        """K'(0) and K''(0) for the result of the quantity's formula."""
        gradient = self._f(quantity, False, self.mode.x, self.mode.unit, np.arange(self.size)).terms[1]
        spread = np.sqrt(np.einsum("bi,bij,bj->b", gradient, np.linalg.inv(self.mode.information), gradient))
        step = _STEP / np.where(spread > 0, spread, 1.0)
        parts = [self._cumulant(quantity, False, k * step) for k in (-2, -1, 1, 2)]
        status = self.base.after(*parts)
        values = np.stack([part.value for part in parts], axis=1)
        first = values @ [1, -8, 8, -1] / (12 * step)
        second = values @ [-1, 16, 16, -1] / (12 * step**2)
        return status.with_values(first), status.with_values(np.where(spread > 0, second, 0.0))

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        slopes = functools.cache(self._slopes)
        cumulant = functools.cache(lambda q, raised, rate: self._cumulant(q, raised, np.full(self.size, rate)))

        def find(moment: Moment) -> Numbers:
            quantity = moment.quantity
            raised = moment.quantity.positive and not moment.logged
            if moment.statistic is Statistic.OTHER:
                return Numbers.undefined(
                    self.size, "Tierney-Kadane gives moments, and this loss needs more. Use the default method."
                )
            if moment.statistic is Statistic.LOG_MEAN_EXP:
                return cumulant(quantity, raised, moment.rate)
            if not raised:
                mean, variance = slopes(quantity)
                return variance if moment.statistic is Statistic.VARIANCE else mean
            first = cumulant(quantity, False, 1.0)
            if moment.statistic is Statistic.MEAN:
                return first.with_values(np.exp(first.value))
            second = cumulant(quantity, False, 2.0)
            excess = second.value - 2 * first.value
            lost = np.abs(excess) < _LOST * (1 + np.abs(self.base.value))
            variance = first.after(second).with_values(np.exp(2 * first.value) * np.expm1(excess))
            return variance.flag(
                lost, Status.UNDEFINED, "The ratio cannot resolve so small a variance. Use the default method."
            )

        return {moment: find(moment) for moment in moments}


METHOD = Method("tierney-kadane", lambda context: TierneyKadane(context.problem.as_stated))
