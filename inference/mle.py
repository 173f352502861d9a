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
from lifebayes.inference.problem import Problem
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.family import Family, TimeScale
from lifebayes.models.model import Model
from lifebayes.models.quantities import Quantity

_CURE = "With proper priors, quadrature and mcmc still give Bayes estimates."
_RESCALE = "In this unit of time the MLE is beyond the range of floating point. Rescale the times to be nearer 1."
_SHORT_OF_LIMIT = 1e-3  # a search that found no maximum, and passes a limit by less than this, was on its way there
_TIE = 1e-7  # log-likelihoods this close are the same maximum


class MaximumLikelihood(Engine):
    bayesian = False

    @quietly
    def __init__(self, problem: Problem) -> None:
        self.problem, self.size, self.space = problem, problem.size, problem.parameter_space
        self.smooth = calculus.log_likelihood(problem)
        self.maximum, travel = self._search()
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
            .flag(problem.batch.failures == 0, Status.UNDEFINED, f"There is no MLE: no unit has failed. {_CURE}")
            .flag(beyond_floats, Status.UNDEFINED, _RESCALE)
            .flag(at_limit != "", Status.UNDEFINED, at_limit)
            .flag(~self.maximum.regular & (self.at_bound == ""), Status.UNDEFINED, self._why_none)
            .flag(self.at_bound != "", Status.UNRELIABLE, self.at_bound)
            .flag(self.maximum.taylor.noise > calculus.NOISY, Status.UNRELIABLE, calculus.NOISY_REASON)
        )
        """At the maximum. Its status is the MLE's."""

    def _search(self) -> tuple[Maximum, Array]:
        """The maximum, and how far the search went from its start.

        A parameter in units of time ** d, for a free d, lies on a ridge that bends ever more sharply as the times move
        away from 1. So there the search runs on times whose geometric mean is 1.
        """
        problem, names = self.problem, self.space.names
        scale = problem.model.priors[names[-1]].parameter.default
        power = names.index(scale.power) if isinstance(scale, TimeScale) and scale.power in names else None
        centre = problem.batch.log_moments()[0]
        if power is not None:
            problem = Problem(problem.model, problem.batch.scaled(np.exp(-centre)), compiled=problem.compiled)
        expand = functools.partial(calculus.log_likelihood(problem).at, order=2)
        starts = problem.starts(self.space)
        found = search(self.space, objective_of(problem.log_likelihood, self.space), expand, starts)
        travel = found.peak.point - starts[:, 0]
        if power is not None:
            found.peak.point[:, -1] += found.x[:, power] * centre
            found.x[:, -1] = found.unit[:, -1] = np.exp(found.peak.point[:, -1])
        if power is not None and len(index := np.flatnonzero(found.regular)):
            taylor = self.smooth.at(found.x[index], found.unit[index], index, 2)
            for old, new in zip((*found.taylor.terms, found.taylor.noise), (*taylor.terms, taylor.noise), strict=True):
                old[index] = new
        return found, travel

    def _why_none(self, replicate: int) -> str:
        if not np.isfinite(self.maximum.peak.height[replicate]):
            return "There is no MLE: the data have no probability under any parameters that were tried."
        where = self.space.limits(self.sides[replicate]) or "the parameters move along a ridge"
        return f"There is no MLE: the likelihood rises or stays level as {where}. {_CURE}"

    def _try_bounds(self, height: Array) -> Array:
        """Where a parameter may sit on its bound, see whether the maximum does. Says so for each replicate."""
        model, reasons = self.problem.model, np.full(self.size, "", dtype=object)
        for parameter in (p for p in model.family.parameters if p.closed and p.name in model.free):
            for bound in (parameter.lower, parameter.upper):
                index = np.flatnonzero(~self.maximum.regular & (reasons == ""))
                if not len(index):
                    return reasons
                x, reached = self._with_fixed(parameter.name, bound, index)
                there = reached >= height[index] - _TIE
                self.x[index[there]], height[index[there]] = x[there], reached[there]
                reasons[index[there]] = (
                    f"The maximum is at the bound {parameter.name} = {bound:g}, where the observed information "
                    "gives no standard errors. Use a Bayes estimate."
                )
        return reasons

    def _try_limits(self, height: Array) -> Array:
        """Say so for each replicate whose likelihood is highest in one of the family's limits."""
        # Far out on the way to a limit, the log-likelihood's terms are as large as the shapes, and cancel.
        noise = _SHORT_OF_LIMIT + 1e-13 * self.problem.batch.failures * self.x[:, :-1].max(axis=1, initial=0)
        reasons, best = np.full(self.size, "", dtype=object), np.where(self.maximum.regular, height, height - noise)
        for limit in () if self.problem.model.fixed else self.problem.model.family.limits:
            details = [""] * self.size
            if isinstance(limit.highest, Family):
                other = MaximumLikelihood(Problem(Model(limit.highest), self.problem.batch))
                reached = other.log_likelihood.value
                details = ["".join(map(", {} = {:.7g}".format, other.space.names, x)) for x in other.x.tolist()]
            else:
                reached = limit.highest(self.problem.batch)
            for i in np.flatnonzero(reached >= best):
                reasons[i] = (
                    f"There is no MLE: the likelihood is highest in {limit.description} "
                    f"(log-likelihood {reached[i]:.7g}{details[i]}). {_CURE}"
                )
            best = np.fmax(best, reached)
        return reasons

    def _with_fixed(self, name: str, value: float, index: Array) -> tuple[Array, Array]:
        """The maximiser and the maximum with one more parameter fixed."""
        model, x = self.problem.model, np.full((len(index), len(self.space)), value)
        if len(self.space) == 1:
            return x, self.problem.log_likelihood({name: x}, index)[:, 0]
        smaller = Model(model.family, fixed={**model.fixed, name: value})
        rest = MaximumLikelihood(Problem(smaller, self.problem.batch.take(index)))
        x[:, [self.space.names.index(other) for other in rest.space.names]] = rest.x
        return x, rest.log_likelihood.value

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
        """Wald's interval on the log scale, or for a probability on the log(-log) scale, so that it stays in range."""
        if shortest:
            missing = Numbers.undefined(self.size, "The MLE has no density. Ask for an equal-tailed interval.")
            return missing, missing
        result, gradient, _ = self.expansion(quantity).terms
        reach = ndtri((1 + level) / 2) * np.sqrt(np.einsum("bi,bij,bj->b", gradient, self.scaled_covariance, gradient))
        status = self.plug_in(quantity, self.x).flag(self.at_bound != "", Status.UNDEFINED, self.at_bound)
        ends = [result + side * reach for side in (-1, 1)]
        if quantity.upper == 1:
            ends = [np.where(result < 0, result * np.exp(side * reach / result), 0.0) for side in (-1, 1)]
        return interval_ends(quantity, status, quantity.value(np.array(ends)), np.full((2, 1), np.nan))

    def diagnostics(self) -> dict[str, float | int | str]:
        return {"log_likelihood": float(self.log_likelihood.value[0])} if self.log_likelihood.defined[0] else {}
