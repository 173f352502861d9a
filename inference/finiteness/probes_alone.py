"""What can be said of which expectations exist, without summing over the posterior."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.inference.finiteness.bent_ridges import BentRidges
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.finiteness.straight_ridges import endless_ridge
from lifebayes.inference.finiteness.tails import Tails, improper
from lifebayes.inference.moments import Moment
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.posterior import Request, applies
from lifebayes.inference.ranks import Rank
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import in_words

_UNTESTED = (
    "The density has no mode, since its prior has a funnel, so its tails could not be tested. "
    "Write the effects as a scale times standard variables."
)


class ProbesAlone(Finiteness):
    """Its statuses come from the test of the tails. Its numbers are each quantity's value at the mode."""

    def __init__(self, target: Target, peak: Peak, rivals: Rivals) -> None:
        super().__init__(target.size)
        self.target = target
        self.peak = peak
        self._rivals = rivals

    @property
    def rivals(self) -> Rivals:
        return self._rivals

    @functools.cached_property
    def _tails(self) -> list[Tails]:
        return [Tails(self.target.far_out, self.peak, np.array([i])) for i in range(self.size)]

    @functools.cached_property
    def _ridges(self) -> BentRidges:
        return BentRidges(self.target.far_out, self.peak.point, np.arange(self.size))

    def _judged(self, moment: Moment | None) -> Numbers:
        if not self.target.geometry.has_mode:
            return Numbers.of(np.zeros(self.size)).flag(True, Status.UNRELIABLE, _UNTESTED)
        probes = [tails.probe(moment) for tails in self._tails]
        how = np.concatenate([each.how for each in probes])
        lingers = np.concatenate(list(map(Tails.lingers, self._tails, probes)))
        how = np.where(how == "", self._ridges.how(moment), how)
        what = "the posterior is proper" if moment is None else f"{moment} is finite"
        return (
            Numbers.of(np.zeros(self.size))
            .flag(
                how != "", Status.UNDEFINED, lambda i: improper(how[i]) if moment is None else moment.infinite(how[i])
            )
            .flag(
                lingers,
                Status.UNRELIABLE,
                f"It is not clear that {what}: the integrand is still large far from the mode.",
            )
        )

    @functools.cached_property
    def status(self) -> Numbers:
        reason = "The data have no probability anywhere that was tried. Check the priors' ranges and the unit of time."
        judged = self._judged(None).flag(~np.isfinite(self.peak.height), Status.UNDEFINED, reason)
        if not self.target.geometry.has_mode:
            return judged
        for i in np.flatnonzero(np.isfinite(self.peak.height) & (judged.defined | (self.size == 1))).tolist():
            if ridge := endless_ridge(self.target, self.peak.point[i], i):
                names = in_words([name for name, x in zip(self.target.space.names, ridge.direction, strict=True) if x])
                limits = self.target.space.limits(np.sign(ridge.direction).tolist())
                how = f"the data do not identify {names}, and it does not fall along a ridge on which {limits}"
                why = improper(how, "Fix one of them or leave it out, or give them proper priors.")
                judged = judged.where(np.arange(self.size) == i, Numbers.undefined(self.size, why))
        return judged

    def existing(self, moments: Sequence[Moment]) -> list[Numbers]:
        """The status of each. The values mean nothing."""
        return [self.status if isinstance(m, Rank) else self.status.after(self._judged(m)) for m in moments]

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        def at_mode(moment: Moment) -> Array:
            return moment.quantity.value(
                self.target.result(moment.quantity, self.peak.point[:, None], np.arange(self.size))
            )

        return {m: x.with_values(at_mode(m)[:, 0]) for m, x in zip(moments, self.existing(moments), strict=True)}

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        def status(request: Request, moments: Sequence[Moment]) -> Numbers:
            return self.status.after(*self.expect(moments if applies(*request) else []))

        return [
            Estimates(status((q, loss), loss.moments(q)), status((q, loss), loss.risk_moments(q)))
            for q, loss in requests
        ]

    def bulk(self, moments: Sequence[Moment], depth: float) -> list[Array]:
        return [np.full(self.size, np.nan) for _ in moments]
