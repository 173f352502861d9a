"""What every engine yields: something that takes expectations. Losses and quantities need nothing else from it."""

import abc
import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.status import Ends, Estimates, Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities.quantity import Quantity

Request = tuple[Quantity, Loss]
_BLURRED = 0.1
_STEP = 1e-6  # of the central differences that carry a moment's error through a loss's formula


class Engine(abc.ABC):
    """A way to estimate, for each replicate of a batch."""

    size: int
    bayesian = True
    """Whether it estimates posterior expectations, and so may not report one that is infinite."""

    @property
    def uses_priors(self) -> bool:
        return self.bayesian

    @abc.abstractmethod
    def estimate(self, requests: Sequence[Request]) -> list[Estimates]: ...

    @functools.cached_property
    def status(self) -> Numbers:
        """Of all that it gives. The values mean nothing."""
        return Numbers.of(np.zeros(self.size))

    def log_evidence(self) -> Numbers:
        """Where its method `gives_evidence`: the log of the integral of the likelihood times the prior."""
        raise NotImplementedError(f"{type(self).__name__} gives_evidence, so it needs a log_evidence method.")

    def weighted_draws(self) -> Iterator[WeightedDraws]:
        """Where its method `gives_draws`: the first replicate's posterior, in one set or in ever finer ones."""
        raise NotImplementedError(f"{type(self).__name__} gives_draws, so it needs a weighted_draws method.")

    def chains(self) -> Any:
        """Where its method `gives_chains`: the first replicate's, as ArviZ data. None if `status` is undefined."""
        return None

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> Ends:
        """The ends of an equal-tailed or highest-density interval."""
        missing = Numbers.undefined(self.size, "This method gives no intervals. Use the default method, mcmc or mle.")
        return missing, missing

    def intervals(self, quantities: Sequence[Quantity], level: float) -> list[tuple[Numbers, Numbers]]:
        """Equal-tailed intervals for several quantities, which an engine may find together."""
        return [self.interval(quantity, level, False) for quantity in quantities]

    def standard_error(self, quantity: Quantity) -> Numbers:
        """Of its estimate, where its method has Wald's or the bootstrap-t among its `interval_forms`."""
        return self.status.flag(True, Status.UNDEFINED, "This method gives no standard errors.")

    def likelihood_interval(self, quantity: Quantity, level: float) -> Ends:
        """Where its method has that among its `interval_forms`."""
        missing = self.status.flag(True, Status.UNDEFINED, "This method gives no likelihood-ratio intervals.")
        return missing, missing

    def near_misses(self, request: Request) -> dict[str, float]:
        """For the first replicate, what a careless use of the method may give, by a description of each."""
        return {}

    def diagnostics(self) -> dict[str, Any]:
        """How the first replicate's answer was reached."""
        return {}


class Unavailable(Engine):
    """A method that has no answer for this model and data."""

    bayesian = False

    def __init__(self, size: int, reason: str) -> None:
        self.size = size
        self.status = Numbers.undefined(size, reason)

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        return [Estimates(self.status, self.status) for _ in requests]

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> Ends:
        return self.status, self.status


class Posterior(Engine):
    at_mle: Callable[[Quantity], Numbers]
    """For balanced losses. An analysis supplies it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._known: dict[Moment, Numbers] = {}
        self._estimates: dict[Request, Estimates] = {}

    @abc.abstractmethod
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]: ...

    def expect(self, moments: Sequence[Moment]) -> list[Numbers]:
        """Each moment, with its error and status. Ask for all at once: engines share work between them."""
        with contextlib.suppress(KeyError):
            return [self._known[moment] for moment in moments]
        wanted = [moment for moment in dict.fromkeys(moments) if moment not in self._known]
        self._known |= {m: self.at_mle(m.quantity) for m in wanted if m.statistic is Statistic.AT_MLE}
        later = [m for m in wanted if isinstance(m.origin, Moment) and not len(m.about)]
        if first := [m for m in wanted if m not in self._known and m not in later]:
            self._known.update(self._expect(first))
        for moment in (m for m in later if m not in self._known):
            (point,) = self.expect([moment.origin])
            found = self._expect([replace(moment, about=point.value)])[moment] if point.defined.any() else point
            self._known[moment] = point.after(found).with_values(found.value, found.error)
        return [self._known[moment] for moment in moments]

    def error_of(self, moments: Sequence[Moment], slopes: Sequence[Array]) -> Array:
        """The error of a function of `moments`, whose partial derivatives are `slopes`."""
        return functools.reduce(np.add, (abs(s) * x.error for s, x in zip(slopes, self.expect(moments), strict=True)))

    @quietly
    def combine(self, function: Callable[..., Array], moments: Sequence[Moment]) -> Numbers:
        """A function of moments, with the error and the worst status that it inherits."""
        parts = self.expect(moments)
        values = [part.value for part in parts]
        slopes = slopes_of(function, moments, values)
        result = Numbers.of(function(*values), self.error_of(moments, slopes)).after(*parts)
        return result.flag(~np.isfinite(result.value), Status.UNDEFINED, "It is beyond the range of floating point.")

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        if new := [request for request in requests if request not in self._estimates]:
            self.expect([m for q, loss in new if applies(q, loss) for m in (*loss.moments(q), *loss.risk_moments(q))])
            self._estimates |= {request: self._estimate(*request) for request in new}
        return [self._estimates[request] for request in requests]

    def _estimate(self, quantity: Quantity, loss: Loss) -> Estimates:
        if not applies(quantity, loss):
            reason = f"This loss is for positive quantities, and {quantity.name} can be negative. Use squared."
            return Estimates(Numbers.undefined(self.size, reason), Numbers.undefined(self.size, reason))
        value = within_range(quantity, self.combine(loss.estimate, loss.moments(quantity)))
        risk = self.combine(loss.risk, loss.risk_moments(quantity)).after(value)
        rounding = np.fmax(risk.error, 0.0) + 1e-14 * loss.moments(quantity)[-1].logged
        risk = risk.flag(risk.value < -rounding, Status.UNDEFINED, "The approximation gives a negative risk.")
        blurred = (risk.error > _BLURRED * np.abs(risk.value)) & (risk.value != 0)
        risk = risk.flag(blurred, Status.UNRELIABLE, "Its numerical error is more than a tenth of it.")
        return Estimates(value, risk.with_values(np.maximum(risk.value, 0.0), risk.error))


def slopes_of(function: Callable[..., Array], moments: Sequence[Moment], values: Sequence[Array]) -> list[Array]:
    """The partial derivatives of a function of `moments`, at their `values`."""
    slopes = []
    for position, value in enumerate(values):
        step = _STEP * (1.0 if moments[position].logged else np.where(value == 0, 1.0, np.abs(value)))
        up, down = ([*values[:position], value + sign * step, *values[position + 1 :]] for sign in (1, -1))
        slopes.append((function(*up) - function(*down)) / (2 * step))
    return slopes


def applies(quantity: Quantity, loss: Loss) -> bool:
    return quantity.positive or not loss.ratios


def within_range(quantity: Quantity, estimate: Numbers) -> Numbers:
    """An approximation can leave the quantity's range. That gives a status, not a number."""
    value = estimate.value
    estimate = estimate.flag(
        quantity.positive & (value < 0),
        Status.UNDEFINED,
        lambda i: f"The approximation gives {value[i]:.4g}, which is negative. Use the default method.",
    ).flag(
        value > quantity.upper * (1 + 1e-12),
        Status.UNDEFINED,
        lambda i: (
            f"The approximation gives {value[i]:.4g}, above the limit of {quantity.upper:g}. Use the default method."
        ),
    )
    if quantity.is_scale:
        estimate = estimate.above_zero(quantity.name)
    return estimate.with_values(np.minimum(estimate.value, quantity.upper), estimate.error)


@quietly
def taken_at(problem: Parametric, quantity: Quantity, names: Sequence[str], x: Array, status: Numbers) -> Numbers:
    """The quantity at (replicate, parameter) estimates, which have that status."""
    values = {name: x[:, k, None] for k, name in enumerate(names)}
    result = np.broadcast_to(problem.function_of(quantity)(values, np.arange(problem.size)), (problem.size, 1))
    return finite_estimate(quantity, status.with_values(quantity.value(result[:, 0])))


def finite_estimate(quantity: Quantity, value: Numbers) -> Numbers:
    value = value.above_zero(quantity.name) if quantity.is_scale else value
    return value.flag(~np.isfinite(value.value), Status.UNDEFINED, f"At the estimate, {quantity.name} is infinite.")
