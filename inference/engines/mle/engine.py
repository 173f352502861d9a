"""Maximum likelihood, with the observed information."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifebayes.inference.intervals import interval_ends
from lifebayes.inference.numerics import derivatives
from lifebayes.inference.numerics.global_search import TIE, Maxima, search_globally
from lifebayes.inference.numerics.maximum import Maximum, objective_of, search
from lifebayes.inference.posterior import Engine, Request
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities import Quantity

CURE = "With proper priors, there are still Bayes estimates."
_RESCALE = "In this unit of time the MLE is beyond the range of floating point. Rescale the times to be nearer 1."
_UNBOUNDED = (
    "The likelihood has no bound: it climbs for ever as the density becomes a spike on one failure. "
    "This is its highest interior maximum."
)
_INTERIOR = (
    "This is the highest interior maximum. The likelihood of such a model is unbounded, wherever a density can become "
    "a spike on one failure."
)
_FAR = 6.0  # in unconstrained coordinates: a search that went less far was not on its way to infinity
_FIRST = np.zeros(1, int)


class MaximumLikelihood(Engine):
    bayesian = False
    _finding = "the search found no smooth interior maximum, and ended on the way to where {}"

    @quietly
    def __init__(self, problem: Parametric) -> None:
        self.problem, self.size, self.space = problem, problem.size, problem.parameter_space
        self.smooth = derivatives.log_likelihood(problem)
        self.maxima, origin = self._search(problem)
        self.maximum, unbounded = self.maxima.interior(self._spiked(self.maxima.best))  # a spike is no estimate
        self.x = self.maximum.x.copy()
        """(replicate, parameter), in the order of `space`."""
        height, travel = self._height(self.maximum, np.arange(self.size)), self.maximum.peak.point - origin
        at_edge = self._try_edge(height)
        self.at_bound = np.where(at_edge == "", self._try_bounds(height), at_edge)
        at_limit, unbounded = self._try_limits(height), unbounded & (at_edge == "")
        regular = self.maximum.regular & (at_limit == "") & (at_edge == "")
        beyond_floats = regular & ~np.isfinite(self.maximum.taylor.terms[2]).all(axis=(1, 2))
        self.maximum = replace(self.maximum, regular=regular & ~beyond_floats)
        far = np.abs(travel) > np.maximum(_FAR, 0.2 * np.abs(travel).max(axis=1, keepdims=True))
        self.sides = np.sign(travel) * far
        found = (
            Numbers.of(height)
            .flag(beyond_floats, Status.UNDEFINED, _RESCALE)
            .flag(at_limit != "", Status.UNDEFINED, at_limit)
            .flag(~self.maximum.regular & (self.at_bound == ""), Status.UNDEFINED, self._why_none)
            .flag(self.at_bound != at_edge, Status.UNRELIABLE, self.at_bound)
            .flag(unbounded & ~self._may_be_unbounded, Status.UNRELIABLE, _UNBOUNDED)
            .flag(
                (self.maximum.taylor.noise > derivatives.NOISY) & (at_edge == ""),
                Status.UNRELIABLE,
                derivatives.NOISY_REASON,
            )
            .noted(np.where(self._may_be_unbounded & (at_edge == ""), _INTERIOR, at_edge))
        )
        self.log_likelihood = found.adding(" ".join(map(self._about_rival, self.rivals))) if self.size == 1 else found
        """At the maximum. Its status is the MLE's."""

    def _search(self, problem: Parametric) -> tuple[Maxima, Array]:
        """What the searches found, and where the first began."""
        expand, starts = functools.partial(derivatives.log_likelihood(problem).at, order=2), problem.starts(self.space)
        local = search(self.space, objective_of(problem.log_likelihood, self.space), expand, starts)
        return search_globally(problem, lambda each: each.log_likelihood, self.space, expand, local), starts[:, 0]

    def _height(self, maximum: Maximum, index: Array) -> Array:
        return objective_of(self.problem.log_likelihood, self.space)(maximum.peak.point[:, None], index)[:, 0]

    @property
    def _may_be_unbounded(self) -> Array:
        """For each replicate, whether that is known beforehand, so that the MLE means the highest interior maximum."""
        return np.zeros(self.size, bool)

    def _spiked(self, maximum: Maximum) -> Array:
        """For each replicate, whether the density there is a spike on a single failure."""
        return np.zeros(self.size, bool)

    @functools.cached_property
    def rivals(self) -> list[tuple[float, Array]]:
        """The first replicate's local maxima other than its MLE: the log-likelihood and parameters of each."""
        summits = self.maxima.summits.take(np.flatnonzero(self.maxima.replicate == 0)[int(self.maximum.regular[0]) :])
        if not len(summits.x):
            return []
        return list(zip(self._height(summits, np.zeros(len(summits.x), int)).tolist(), summits.x, strict=True))

    @quietly
    def _printed(self, x: Array) -> dict[str, float]:
        given = self.problem.given(dict(zip(self.space.names, x[:, None, None], strict=True)), _FIRST)
        return {name: float(np.ravel(given[name])[0]) for name in self.problem.model.free}

    def _place(self, x: Array) -> str:
        values = self._printed(x)
        return ", ".join(f"{name} = {values[name]:.6g}" for name in self.problem.model.free)

    def _about_rival(self, rival: tuple[float, Array]) -> str:
        kind = "An equal" if self._ties(rival[0]) else "A lower, local"
        return f"{kind} maximum has log-likelihood {rival[0]:.7g}, at {self._place(rival[1])}."

    def _ties(self, height: float) -> bool:
        return bool(self.maximum.regular[0] and height > self.maximum.taylor.terms[0][0] - TIE)

    @quietly
    def _at_rival(self, quantity: Quantity, x: Array) -> float:
        result = self.problem.function_of(quantity)(dict(zip(self.space.names, x[:, None, None], strict=True)), _FIRST)
        return float(np.ravel(quantity.value(result))[0])

    def _at_mle(self, quantity: Quantity) -> Numbers:
        found = self.plug_in(quantity, self.x)
        others = [self._at_rival(quantity, x) for height, x in self.rivals if self.size == 1 and self._ties(height)]
        torn = not np.allclose(others, found.value[0], rtol=1e-5, atol=0)
        return found.flag(torn, Status.UNRELIABLE, f"The MLE is not unique. {self.log_likelihood.reason[0]}")

    def _why_none(self, replicate: int) -> str:
        if not np.isfinite(height := self.maximum.peak.height[replicate]):
            return "There is no MLE: the data have no probability under any parameters that were tried."
        reached = f"(the log-likelihood reached {height:.7g}). {CURE}"
        if where := self.space.at([replicate]).limits(self.sides[replicate]):
            return f"There is no MLE: {self._finding.format(where)} {reached}"
        return (
            "There is no MLE at a smooth peak: the likelihood is level along a ridge, or has a kink, "
            f"near {self._place(self.x[replicate])} {reached}"
        )

    def _try_edge(self, height: Array) -> Array:
        """For each replicate, words for a maximum that sits where the data cut the likelihood off."""
        return np.full(self.size, "", dtype=object)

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
    def covariance_of(self, quantities: Sequence[Quantity]) -> Array:
        """For the first replicate, by the delta method. NaN where there is no interior maximum."""
        expansions = (self.expansion(q).exp() if q.positive else self.expansion(q) for q in quantities)
        slopes = np.array([each.terms[1][0] for each in expansions])
        return np.where(self.maximum.regular[0], slopes @ self.scaled_covariance[0] @ slopes.T, np.nan)

    @quietly
    def plug_in(self, quantity: Quantity, x: Array) -> Numbers:
        """The quantity at (replicate, parameter) values that derive from the MLE."""
        values = {name: x[:, k, None] for k, name in enumerate(self.space.names)}
        result = np.broadcast_to(self.problem.function_of(quantity)(values, np.arange(self.size)), (self.size, 1))
        value = Numbers.of(quantity.value(result[:, 0])).after(self.log_likelihood)
        return value.flag(~np.isfinite(value.value), Status.UNDEFINED, f"At the estimate, {quantity.name} is infinite.")

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        no_risk = Numbers.undefined(self.size, "")
        found = (self._at_mle(quantity).noted(self.log_likelihood.reason) for quantity, _ in requests)
        return [Estimates(each, no_risk) for each in found]

    def near_misses(self, request: Request) -> dict[str, float]:
        name = "the value at another, local maximum of the likelihood (log-likelihood {:.7g})"
        return {name.format(height): self._at_rival(request[0], x) for height, x in self.rivals}

    def expansion(self, quantity: Quantity) -> derivatives.Taylor:
        """Of the quantity's formula, about the MLE."""
        return derivatives.formula_of(self.problem, quantity).at(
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
        status = self._at_mle(quantity).flag(self.at_bound != "", Status.UNDEFINED, self.at_bound)
        status = self.problem.doubt(status, "Wald's interval")
        ends = [result + side * reach for side in (-1, 1)]
        axis = Axis("", max(quantity.lower, 0.0 if quantity.positive else -np.inf), quantity.upper)
        if (axis.low, axis.high) == (0, 1):
            ends = [np.where(result < 0, result * np.exp(side * reach / result), 0.0) for side in (-1, 1)]
        elif (axis.low, axis.high) != (0, np.inf):
            u = axis.coordinate(value := quantity.value(result))
            reach = reach * (value if quantity.positive else 1.0) / np.exp(axis.log_slope(u))
            ends = [quantity.result(axis.value(u + side * reach)) for side in (-1, 1)]
        return interval_ends(quantity, status, quantity.value(np.array(ends)), np.full((2, 1), np.nan))

    def diagnostics(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if self.log_likelihood.defined[0]:
            found["log_likelihood"] = float(self.log_likelihood.value[0])
        if self.rivals:
            found["other_maxima"] = [
                {"log_likelihood": height, "parameters": {k: _finite(v) for k, v in self._printed(x).items()}}
                for height, x in self.rivals
            ]
        return found


def _finite(x: float) -> float | None:
    return float(x) if np.isfinite(x) else None
