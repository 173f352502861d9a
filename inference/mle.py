"""Maximum likelihood, with the observed information."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from lifebayes.inference import calculus
from lifebayes.inference.intervals import interval_ends
from lifebayes.inference.maximum import Maximum, objective_of, search
from lifebayes.inference.numbers import Estimates, Numbers, Status
from lifebayes.inference.posterior import Engine, Request
from lifebayes.inference.problem import Parametric
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities import Quantity

CURE = "With proper priors, quadrature and mcmc still give Bayes estimates."
_RESCALE = "In this unit of time the MLE is beyond the range of floating point. Rescale the times to be nearer 1."


class MaximumLikelihood(Engine):
    bayesian = False
    _finding = "the search found no smooth interior maximum, and ended on the way to where {}"

    @quietly
    def __init__(self, problem: Parametric) -> None:
        self.problem, self.size, self.space = problem, problem.size, problem.parameter_space
        self.smooth = calculus.log_likelihood(problem)
        self.maximum, travel = self._search(problem)
        self.x = self.maximum.x.copy()
        """(replicate, parameter), in the order of `space`."""
        height = objective_of(problem.log_likelihood, self.space)(
            self.maximum.peak.point[:, None], np.arange(self.size)
        )[:, 0]
        self.at_bound, at_limit = self._try_bounds(height), self._try_limits(height)
        regular = self.maximum.regular & (at_limit == "")
        beyond_floats = regular & ~np.isfinite(self.maximum.taylor.terms[2]).all(axis=(1, 2))
        self.maximum = replace(self.maximum, regular=regular & ~beyond_floats)
        self.sides = np.sign(travel) * (np.abs(travel) > 0.2 * np.abs(travel).max(axis=1, keepdims=True))
        self.log_likelihood = (
            Numbers.of(height)
            .flag(beyond_floats, Status.UNDEFINED, _RESCALE)
            .flag(at_limit != "", Status.UNDEFINED, at_limit)
            .flag(~self.maximum.regular & (self.at_bound == ""), Status.UNDEFINED, self._why_none)
            .flag(self.at_bound != "", Status.UNRELIABLE, self.at_bound)
            .flag(self.maximum.taylor.noise > calculus.NOISY, Status.UNRELIABLE, calculus.NOISY_REASON)
        )
        """At the maximum. Its status is the MLE's."""

    def _search(self, problem: Parametric) -> tuple[Maximum, Array]:
        """The maximum, and how far the search went from its start."""
        expand, starts = functools.partial(calculus.log_likelihood(problem).at, order=2), problem.starts(self.space)
        found = search(self.space, objective_of(problem.log_likelihood, self.space), expand, starts)
        return found, found.peak.point - starts[:, 0]

    def _why_none(self, replicate: int) -> str:
        if not np.isfinite(self.maximum.peak.height[replicate]):
            return "There is no MLE: the data have no probability under any parameters that were tried."
        where = self.space.limits(self.sides[replicate]) or "the parameters move along a ridge"
        return f"There is no MLE: {self._finding.format(where)}. {CURE}"

    def _try_bounds(self, height: Array) -> Array:
        """For each replicate, words for a maximum that sits on a bound."""
        return np.full(self.size, "", dtype=object)

    def _try_limits(self, height: Array) -> Array:
        """For each replicate, words for a likelihood that is highest in a known limit."""
        return np.full(self.size, "", dtype=object)

    @functools.cached_property
    def scaled_covariance(self) -> Array:
        """The inverse of the observed information, in the units of `maximum`."""
        return np.linalg.inv(self.maximum.information)

    @property
    @quietly
    def covariance(self) -> Array:
        unit = np.where(self.maximum.regular[:, None], self.maximum.unit, np.nan)
        return self.scaled_covariance * unit[:, :, None] * unit[:, None]

    @quietly
    def plug_in(self, quantity: Quantity, x: Array) -> Numbers:
        """The quantity at (replicate, parameter) values that derive from the MLE."""
        values = {name: x[:, k, None] for k, name in enumerate(self.space.names)}
        result = np.broadcast_to(self.problem.function_of(quantity)(values, np.arange(self.size)), (self.size, 1))
        value = Numbers.of(quantity.value(result[:, 0])).after(self.log_likelihood)
        return value.flag(~np.isfinite(value.value), Status.UNDEFINED, f"At the estimate, {quantity.name} is infinite.")

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        no_risk = Numbers.undefined(self.size, "")
        return [Estimates(self.plug_in(quantity, self.x), no_risk) for quantity, _ in requests]

    def expansion(self, quantity: Quantity) -> calculus.Taylor:
        """Of the quantity's formula, about the MLE."""
        return calculus.formula_of(self.problem, quantity).at(
            self.maximum.x, self.maximum.unit, np.arange(self.size), 2
        )

    @quietly
    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        """Wald's interval on the log or logit scale, or a probability's log(-log) scale, so that it stays in range."""
        if shortest:
            missing = Numbers.undefined(self.size, "The MLE has no density. Ask for an equal-tailed interval.")
            return missing, missing
        result, gradient, _ = self.expansion(quantity).terms
        reach = ndtri((1 + level) / 2) * np.sqrt(np.einsum("bi,bij,bj->b", gradient, self.scaled_covariance, gradient))
        status = self.plug_in(quantity, self.x).flag(self.at_bound != "", Status.UNDEFINED, self.at_bound)
        ends = [result + side * reach for side in (-1, 1)]
        axis = Axis("", max(quantity.lower, 0.0 if quantity.positive else -np.inf), quantity.upper)
        if (axis.low, axis.high) == (0, 1):
            ends = [np.where(result < 0, result * np.exp(side * reach / result), 0.0) for side in (-1, 1)]
        elif (axis.low, axis.high) != (0, np.inf):
            u = axis.coordinate(value := quantity.value(result))
            reach = reach * (value if quantity.positive else 1.0) / np.exp(axis.log_slope(u))
            ends = [quantity.result(axis.value(u + side * reach)) for side in (-1, 1)]
        return interval_ends(quantity, status, quantity.value(np.array(ends)), np.full((2, 1), np.nan))

    def diagnostics(self) -> dict[str, float | int | str]:
        return {"log_likelihood": float(self.log_likelihood.value[0])} if self.log_likelihood.defined[0] else {}
