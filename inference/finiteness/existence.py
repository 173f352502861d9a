"""No method may report a number for an expectation that is infinite, though most would happily compute one."""

import abc
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.posterior import Posterior, Request, applies
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

# Falls in log density from the mode: about what ten thousand draws reach, and what a few million do.
_NEAR = 9.0
_FAR = 15.0
_STEADY = 0.01  # an estimate that moves by less than this share between the two is the bulk's own
_RIVAL = 1e-3  # the share of the mass at which a second mode matters
_HEAVY = 2.0  # a variance that grows this much beyond the draws' reach makes their standard error too small


class Finiteness(Posterior):
    """A posterior whose statuses say what exists. Its own `status` says whether it is proper."""

    target: Target

    @property
    @abc.abstractmethod
    def rivals(self) -> Rivals: ...

    @abc.abstractmethod
    def bulk(self, moments: Sequence[Moment], depth: float) -> list[Array]:
        """The moments over the points whose log density is within `depth` of the highest, which is what a sampler
        would see. NaN where that is not known."""


class Existence:
    def __init__(self, reference: Finiteness) -> None:
        self.reference = reference

    @quietly
    def judge(self, requests: Sequence[Request], found: Sequence[Estimates], explain: bool) -> list[Estimates]:
        """`found`, less what does not exist. `explain` adds what the bulk of the posterior gives, and a way out."""
        judged = []
        for request, true, estimates in zip(requests, self.reference.estimate(requests), found, strict=True):
            reason = self._explained(request, true.value) if explain else true.value.reason
            judged.append(overruled(estimates, true, reason))
        return judged

    @quietly
    def doubt(self, requests: Sequence[Request], found: Sequence[Estimates]) -> list[Estimates]:
        """For methods that look at one mode: mark what has a second, and what is not even known to be finite."""
        second = self.reference.rivals.warnings(self.reference.target, _RIVAL)
        judged = []
        for true, estimates in zip(self.reference.estimate(requests), found, strict=True):
            unknown = ~true.value.ok & ~(true.value.error <= _STEADY * np.abs(true.value.value))
            value = estimates.value.flag(second != "", Status.UNRELIABLE, second + " This method may not see it.")
            value = value.flag(unknown, Status.UNRELIABLE, "It may not be finite. " + true.value.reason)
            judged.append(Estimates(value, estimates.risk.after(value)))
        return judged

    def _explained(self, request: Request, value: Numbers) -> Array:
        quantity, loss = request
        reasons = value.reason.copy()
        infinite = ~value.defined & self.reference.status.defined
        if not infinite.any() or not applies(quantity, loss) or quantity.finite_beyond:
            return reasons
        if any(
            not part.defined.all()
            for part in self.reference.expect([m for m in loss.moments(quantity) if m.statistic is Statistic.AT_MLE])
        ):
            return reasons
        near, far = (loss.estimate(*self.reference.bulk(loss.moments(quantity), depth)) for depth in (_NEAR, _FAR))
        log_mean = (
            self.reference.expect([Moment(quantity, Statistic.MEAN, logged=True)])[0] if quantity.positive else value
        )
        for i in np.flatnonzero(infinite):
            if abs(near[i] - far[i]) < _STEADY * abs(far[i]):
                reasons[i] += (
                    f" Only a region of negligible mass is to blame: the bulk of the posterior gives {far[i]:.4g}, "
                    "which is what a sampler would print."
                )
            instead = (
                "the loss absolute (the median)" + (", log-squared" if log_mean.defined[i] else "") + " or an interval"
            )
            reasons[i] += f" Use {instead}, or a prior that rules that region out."
        return reasons

    @quietly
    def doubt_errors(self, requests: Sequence[Request], found: Sequence[Estimates]) -> list[Estimates]:
        """Mark averages of draws whose variance lies mostly in a tail that the draws rarely reach."""
        needs = [[m.squared for m in loss.moments(q) if m.squared and applies(q, loss)] for q, loss in requests]
        squares = list(dict.fromkeys(square for each in needs for square in each))
        near, far = (dict(zip(squares, self.reference.bulk(squares, depth), strict=True)) for depth in (_NEAR, _FAR))
        heavy = {}
        for square, whole in zip(squares, self.reference.expect(squares), strict=True):
            seen = near[square]
            beyond = far[square]
            everything = whole.value
            if square.statistic is Statistic.LOG_MEAN_EXP:
                half = Moment(square.quantity, square.statistic, square.logged, square.rate / 2)
                centre = 2 * self.reference.bulk([half], _NEAR)[0]
                seen, beyond, everything = (np.expm1(each - centre) for each in (seen, beyond, everything))
            light = np.fmax(beyond, everything) <= _HEAVY * seen + 1e-14 * square.logged
            heavy[square] = np.where(np.isnan(near[square]), ~whole.ok, ~light)
        judged = []
        for each, estimates in zip(needs, found, strict=True):
            value = estimates.value
            for square in each:
                reason = f"The draws' tail is too heavy for a standard error: {square} is infinite or far beyond them."
                value = value.flag(heavy[square], Status.UNRELIABLE, f"{reason} Use the loss absolute, or an interval.")
            judged.append(Estimates(value, estimates.risk.after(value)))
        return judged


def overruled(found: Estimates, true: Estimates, reason: Array) -> Estimates:
    """`found`, but undefined wherever `true` is, for that `reason`."""

    def one(numbers: Numbers, defined: Array, why: Array) -> Numbers:
        marked = numbers.flag(~defined, Status.UNDEFINED, "")
        return replace(marked, reason=np.where(defined, marked.reason, why))

    if true.value.defined.all() and true.risk.defined.all():
        return Estimates(found.value, found.risk.after(found.value))
    reason = reason.copy()
    for i in np.flatnonzero(found.value.defined & ~true.value.defined):
        reason[i] += f" This method would print {found.value.value[i]:.6g}."
    value = one(found.value, true.value.defined, reason)
    return Estimates(value, one(found.risk, true.risk.defined, true.risk.reason).after(value))
