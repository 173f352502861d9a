"""Maximum likelihood, with the observed information."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifebayes.inference.engines.mle.level_ground import LevelGround, level_ground
from lifebayes.inference.engines.mle.profile import profile_interval
from lifebayes.inference.interval_kinds import CONFIDENCE
from lifebayes.inference.intervals import interval_ends
from lifebayes.inference.method import EBayes, Method
from lifebayes.inference.numerics import derivatives
from lifebayes.inference.numerics.global_search import TIE, Maxima, search_globally
from lifebayes.inference.numerics.maximum import Maximum, objective_of, search
from lifebayes.inference.posterior import Engine, Request, finite_estimate
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Ends, Estimates, Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities.quantity import Quantity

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
SHORT_OF_LIMIT = 1e-3
"""A search that found no maximum, and ends this near a limit's log-likelihood, was on its way there."""
FAR = 6.0
"""In unconstrained coordinates: a search that went less far was not on its way to infinity."""
_FIRST = np.zeros(1, int)


class MaximumLikelihood(Engine):
    bayesian = False
    _finding = "the search found no smooth interior maximum, and ended on the way to where {}"

    @quietly
    def __init__(self, problem: Parametric) -> None:
        self.problem = problem
        self.size = problem.size
        self.space = problem.parameter_space
        self.smooth = derivatives.log_likelihood(problem)
        self._objective = objective_of(problem.log_likelihood, self.space)
        self.maxima, self._origin = self._search(problem)
        self.maximum, unbounded = self.maxima.interior(self._spiked(self.maxima.best))  # a spike is no estimate
        self.ground = self._settle_on_level_ground()
        """Where the likelihood is highest in a limit, in which some quantities still have estimates."""
        self.x = self.maximum.x.copy()
        """(replicate, parameter), in the order of `space`."""
        height = self._height(self.maximum, np.arange(self.size))
        at_edge = self._try_edge(height)
        self.at_bound = np.where(at_edge == "", self._try_bounds(height), at_edge)
        self.at_limit, in_the_limit = self._try_limits(height)
        regular = self.maximum.regular & (self.at_limit == "") & (at_edge == "")
        beyond_floats = regular & ~np.isfinite(self.maximum.taylor.terms[2]).all(axis=(1, 2))
        self.maximum = replace(self.maximum, regular=regular & ~beyond_floats)
        found = (
            Numbers.of(height)
            .flag(beyond_floats, Status.UNDEFINED, _RESCALE)
            .flag(self.at_limit != "", Status.UNDEFINED, self._why_none)
            .flag(~self.maximum.regular & (self.at_bound == ""), Status.UNDEFINED, self._why_none)
            .flag(self.at_bound != at_edge, Status.UNRELIABLE, self.at_bound)
            .flag(unbounded & (at_edge == "") & ~self._may_be_unbounded, Status.UNRELIABLE, _UNBOUNDED)
            .flag(
                (self.maximum.taylor.noise > derivatives.NOISY) & (at_edge == ""),
                Status.UNRELIABLE,
                derivatives.NOISY_REASON,
            )
            .noted(np.where(self._may_be_unbounded & (at_edge == ""), _INTERIOR, at_edge))
        )
        self._is_on_level_ground = np.zeros(self.size, bool)
        if self.ground:
            self._is_on_level_ground[self.ground.index] = ~(in_the_limit > height + SHORT_OF_LIMIT)[self.ground.index]
            found = found.where(self._is_on_level_ground, Numbers.of(height).noted(self._about_level_ground()))
        self.log_likelihood = found.adding(" ".join(map(self._about_rival, self.rivals))) if self.size == 1 else found
        """At the maximum. Its status is the MLE's."""

    @property
    def _may_have_limits(self) -> Array:
        """For each replicate, whether what stays finite on the way to a supremum is an estimate."""
        return np.zeros(self.size, bool)

    def _settle_on_level_ground(self) -> LevelGround | None:
        maximum = self.maximum
        if not len(index := np.flatnonzero(~maximum.regular & self._may_have_limits)):
            return None
        ground = level_ground(self._objective, maximum.peak.point, index)
        maximum.peak.point[ground.index] = ground.point
        maximum.x[:] = self.space.stack(Axis.value, maximum.peak.point)
        maximum.unit[:] = np.exp(self.space.stack(Axis.log_slope, maximum.peak.point))
        return ground if len(ground.index) else None

    def _about_level_ground(self) -> Array:
        """For each replicate there, words for the limit."""
        words = np.full(self.size, "", dtype=object)
        for k in np.flatnonzero(self._is_on_level_ground).tolist():
            words[k] = f"The likelihood is highest {self._limit_in_words(k)}, and this is the estimate there."
        return words

    def _limit_in_words(self, replicate: int) -> str:
        if self.at_limit[replicate]:
            return self.at_limit[replicate]
        where = self._runaways(replicate)
        return f"in the limit as {where}" if where else "all along a ridge"

    def _runaways(self, replicate: int) -> str:
        """Words for the parameters that the search took far from where it began; empty if there are none."""
        travel = self.maximum.peak.point[replicate] - self._origin[replicate]
        far = np.abs(travel) > max(FAR, 0.2 * np.abs(travel).max())
        return self.space.at([replicate]).limits(np.sign(travel) * far)

    @quietly
    def has_no_limit(self, quantity: Quantity) -> Array:
        """For each replicate, whether the likelihood is highest on level ground, along which the quantity changes."""
        found = np.zeros(self.size, bool)
        if self.ground and set(self.problem.uses(quantity)) & set(self.space.names):
            index = self.ground.index
            around = derivatives.formula_of(self.problem, quantity)
            gradient = around.at(self.maximum.x[index], self.maximum.unit[index], index, 1).terms[1]
            found[index] = self.ground.leaves_open(gradient)
        return found

    def _search(self, problem: Parametric) -> tuple[Maxima, Array]:
        """What the searches found, and where the first began."""
        expand = functools.partial(derivatives.log_likelihood(problem).at, order=2)
        starts = problem.starts(self.space)
        local = search(self.space, objective_of(problem.log_likelihood, self.space), expand, starts)
        return search_globally(problem, lambda each: each.log_likelihood, self.space, expand, local), starts[:, 0]

    def _height(self, maximum: Maximum, index: Array) -> Array:
        return self._objective(maximum.peak.point[:, None], index)[:, 0]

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
        if self.at_limit[replicate]:
            return f"There is no MLE: the likelihood is highest {self.at_limit[replicate]}. {CURE}"
        if not np.isfinite(height := self.maximum.peak.height[replicate]):
            return "There is no MLE: the data have no probability under any parameters that were tried."
        reached = f"(the log-likelihood reached {height:.7g}). {CURE}"
        if where := self._runaways(replicate):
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

    def _try_limits(self, height: Array) -> tuple[Array, Array]:
        """For each replicate, words for a known limit in which the likelihood is highest; and how high that is."""
        return np.full(self.size, "", dtype=object), height

    @functools.cached_property
    def scaled_covariance(self) -> Array:
        """The inverse of the observed information, in the units of `maximum`."""
        covariance = np.linalg.inv(self.maximum.information)
        if self.ground:
            covariance[self.ground.index] = self.ground.covariance
        return covariance

    @property
    @quietly
    def covariance(self) -> Array:
        unit = np.where(self.maximum.regular[:, None], self.maximum.unit, np.nan)
        return self.scaled_covariance * unit[:, :, None] * unit[:, None]

    @quietly
    def covariance_of(self, quantities: Sequence[Quantity]) -> Array:
        """For the first replicate, by the delta method. NaN for a quantity that has no standard error."""
        expansions = (self.expansion(q).exp() if q.positive else self.expansion(q) for q in quantities)
        slopes = np.array([each.terms[1][0] for each in expansions])
        known = [(self.maximum.regular | self._is_on_level_ground & ~self.has_no_limit(q))[0] for q in quantities]
        return np.where(np.outer(known, known), slopes @ self.scaled_covariance[0] @ slopes.T, np.nan)

    @quietly
    def plug_in(self, quantity: Quantity, x: Array) -> Numbers:
        """The quantity at (replicate, parameter) values that derive from the MLE."""
        values = {name: x[:, k, None] for k, name in enumerate(self.space.names)}
        result = np.broadcast_to(self.problem.function_of(quantity)(values, np.arange(self.size)), (self.size, 1))
        value = Numbers.of(quantity.value(result[:, 0])).after(self.log_likelihood)
        value = self._without_open_ends(quantity, value) if self.ground else value
        return finite_estimate(quantity, value)

    def _without_open_ends(self, quantity: Quantity, value: Numbers) -> Numbers:
        """A quantity with no limit has no estimate, unless it is on a bound that is a valid value."""
        is_open = self.has_no_limit(quantity)
        on_bound = (self.at_bound != "") & np.isin(value.value, (quantity.lower, quantity.upper))

        def why_none(replicate: int) -> str:
            return f"There is no MLE: the likelihood is highest {self._limit_in_words(replicate)}. {CURE}"

        value = value.flag(is_open & ~on_bound, Status.UNDEFINED, why_none)
        return value.flag(is_open & on_bound, Status.UNRELIABLE, self.at_bound)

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

    def _with_error(self, quantity: Quantity) -> tuple[Array, Numbers]:
        """The result of its formula, and the standard error of that by the delta method."""
        result, gradient, _ = self.expansion(quantity).terms
        error = np.sqrt(np.einsum("bi,bij,bj->b", gradient, self.scaled_covariance, gradient))
        has_no_error = (self.at_bound != "") & (~self._is_on_level_ground | self.has_no_limit(quantity))
        return result, self._at_mle(quantity).flag(has_no_error, Status.UNDEFINED, self.at_bound).with_values(error)

    @quietly
    def standard_error(self, quantity: Quantity) -> Numbers:
        result, error = self._with_error(quantity)
        return error.with_values(error.value * np.exp(result)) if quantity.positive else error

    @quietly
    def likelihood_interval(self, quantity: Quantity, level: float) -> Ends:
        """The values whose profile log-likelihood is within half a chi-square quantile of the maximum."""
        status = self._at_mle(quantity).flag(
            ~self.maximum.regular,
            Status.UNDEFINED,
            "A likelihood-ratio interval needs a maximum inside the parameters' range. Ask for a credible interval.",
        )
        status = self.problem.doubt(status, "a likelihood-ratio interval")
        depth = ndtri((1 + level) / 2) ** 2 / 2
        heights = self._height(self.maxima.summits, self.maxima.replicate)
        within = self.maxima.replicate[heights > self.log_likelihood.value[self.maxima.replicate] - depth]
        status = status.flag(
            np.bincount(within, minlength=self.size) > 1,
            Status.UNRELIABLE,
            "Another maximum is nearly as high, and the interval may leave it out. Ask for a credible interval.",
        )
        return profile_interval(self.problem, self._objective, self.maximum.peak, quantity, depth, status)

    @quietly
    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        """Wald's interval on the log or logit scale, or a probability's log(-log) scale, so that it stays in range."""
        if shortest:
            missing = Numbers.undefined(self.size, "The MLE has no density. Ask for an equal-tailed interval.")
            return missing, missing
        result, error = self._with_error(quantity)
        reach = ndtri((1 + level) / 2) * error.value
        status = self.problem.doubt(error, "Wald's interval")
        ends = [result + side * reach for side in (-1, 1)]
        axis = Axis("", *quantity.range)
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


METHOD = Method(
    "mle", lambda context: context.mle, e_bayes=EBayes.AS_IT_IS, gives_intervals=True, interval_forms=CONFIDENCE
)
