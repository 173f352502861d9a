"""Figures that only a default prior sets, because the data bound them on one side or not at all.

They are not `ok`: the user never said what they assume. The one exception is the classical bound that a test with no
failure does demonstrate.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.engines.mle.engine import MaximumLikelihood
from lifebayes.inference.finiteness.identification import open_ends
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.family import TimeScale
from lifebayes.models.priors.on_hazard import HazardPrior
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.structure.answers.separation import unbounded_slopes
from lifebayes.models.structure.unknowns.first_look import units_of

_FIRST = np.zeros(1, int)
_NO_FAILURE = "No unit has failed"
_NONE_THERE = "At some conditions no unit has failed"
_TRUNCATED = "Nearly all units may fail too late to be in these data"
_ONE_SIDE = "The data bound a coefficient on one side only"
_ONE_AGE = "Every unit was seen at one age only"


@dataclass(frozen=True)
class _Gap:
    """Something that the data do not show."""

    cause: str
    unknowns: Sequence[str]
    """Those with default priors that it leaves open."""
    sample: Batch | None = None
    """The units of which that is so, if they are alike."""


def _unseen_lives(problem: Problem, mode: Peak) -> list[_Gap]:
    """Under right truncation, the scales of time that could as well be infinite."""
    ends = open_ends(problem, problem.space.stack(Axis.value, mode.point)[0])
    longer = [name for name in to_longer_life(problem.model, ends) if name in problem.model.defaults]
    return [_Gap(_TRUNCATED, longer)] if longer else []


def _gaps_of(problem: Problem) -> list[_Gap]:
    if problem.size > 1 or problem.model.process.reads_wear or not (defaults := problem.model.defaults):
        return []
    model = problem.model
    batch = problem.batch
    if not model.structure:
        if not batch.failures[0]:
            return [_Gap(_NO_FAILURE, defaults, batch)]
        shows_no_scatter = batch.is_single_inspection[0] or (batch.failures[0] == 1 and batch.has_one_age[0])
        return [_Gap(_ONE_AGE, defaults, batch)] if len(defaults) > 1 and shows_no_scatter else []
    regression = model.unknowns.regression
    families = model.unknowns.families
    gaps = []
    own = model.unknowns.unshared(defaults)
    for part, family in zip(regression.parts, families, strict=True):
        if not (sample := units_of(batch, part)).failures[0]:
            cause = f"No unit has failed with {part.label[1:-1]}" if batch.failures[0] else _NO_FAILURE
            gaps.append(_Gap(cause, [name for name in own if name in family.names], sample))
    if not batch.failures[0]:
        return [*gaps, _Gap(_NO_FAILURE, [name for name in defaults if all(name not in g.unknowns for g in gaps)])]
    for _, slopes, lacks_failures in unbounded_slopes(model.conditioning, batch, model.free):
        if not set(slopes) <= {*model.stated, *model.unknowns.ratios}:
            gaps.append(_Gap(_NONE_THERE if lacks_failures else _ONE_SIDE, defaults))
    gaps += [_Gap(_ONE_AGE, defaults)] if batch.is_single_inspection[0] else []
    return [gap for gap in gaps if gap.unknowns]


class PriorOnly:
    """Of a single fit."""

    def __init__(self, problem: Problem, mle: Callable[[], MaximumLikelihood], mode: Peak | None) -> None:
        """The posterior's `mode` is needed only under right truncation."""
        self.problem = problem
        self._mle = mle
        self._gaps = _gaps_of(problem)
        if mode:
            self._gaps += _unseen_lives(problem, mode)

    def estimate(self, quantity: Quantity, value: Numbers) -> Numbers:
        """That of a Bayesian method, with the status that it deserves."""
        if not self.sets(quantity):
            return value
        return value.flag(True, Status.UNRELIABLE, self._reason(quantity))

    def interval(self, quantity: Quantity, low: Numbers, high: Numbers) -> tuple[Numbers, Numbers]:
        """Beside a demonstrated bound, the other end is that of the quantity's range."""
        if not self.sets(quantity):
            return low, high
        if not (open_side := self._open_side(quantity)):
            return self.estimate(quantity, low), self.estimate(quantity, high)
        bound = low if open_side > 0 else high
        end = quantity.range[open_side > 0]
        other = bound.with_values(end, 0.0).flag(math.isinf(end), Status.UNDEFINED, self._reason(quantity))
        bound, other = (each.noted(self._reason(quantity)) for each in (bound, other))
        return (bound, other) if open_side > 0 else (other, bound)

    def forecast(self, status: Numbers, life: Quantity | None = None) -> Numbers:
        """The status of a prediction: for a new unit with that typical `life`, or else for the units on test."""
        if not self._gaps or (life and not self.sets(life)):
            return status
        reason = f"{self._gaps[0].cause}, so the default priors set this forecast. State what you know as priors."
        return status.flag(True, Status.UNRELIABLE, reason)

    def sets(self, quantity: Quantity) -> bool:
        """Whether only a default prior sets that quantity."""
        if not self._gaps:
            return False
        # Under truncation the likelihood may have a peak, from which it hardly falls.
        is_truncated = self._gaps[-1].cause == _TRUNCATED
        if self.problem.model.structure and not is_truncated and self._mle().log_likelihood.defined[0]:
            return bool(self._mle().has_no_limit(quantity)[0] and self._moved_by(quantity))
        is_observed = self._gaps[0].cause == _ONE_AGE and _is_the_share_left(quantity, self._gaps[0].sample)
        return not is_observed and bool(self._moved_by(quantity))

    def _reason(self, quantity: Quantity) -> str:
        moved = self._moved_by(quantity)
        cause = next(gap.cause for gap in self._gaps if moved.keys() & gap.unknowns)
        if side := self._open_side(quantity):
            end, way = ("lower", "below") if side > 0 else ("upper", "above")
            return (
                f"{cause}, so the data bound this only from {way}. The interval's {end} end is the classical bound, "
                "and any other figure would only repeat the default prior."
            )
        may_fix = not self.problem.model.structure and cause != _TRUNCATED and len(self.problem.space) > 1
        cure = "State what you know as priors" + (", or fix the shape." if may_fix else ".")
        return f"{cause}, so only the default priors set this. {cure}"

    @functools.cached_property
    def _nudged(self) -> Array:
        """(1, point, axis): a first guess, and then a step from it along each axis."""
        space = self.problem.space
        return self.problem.starts(space)[:, :1] + np.vstack([np.zeros(len(space)), 0.1 * np.eye(len(space))])

    @quietly
    def _moved_by(self, quantity: Quantity) -> dict[str, float]:
        """The open unknowns that it depends on, each with the sign of its slope."""
        first, *others = np.broadcast_to(self.problem.result(quantity, self._nudged, _FIRST), self._nudged.shape[:2])[0]
        is_open = {name for gap in self._gaps for name in gap.unknowns}
        used = is_open.intersection(self.problem.uses(quantity))
        is_seen = np.isfinite(first) and first != 0  # if not, rounding may hide a slope
        pairs = zip(self.problem.space.names, others, strict=True)
        return {name: np.sign(x - first) for name, x in pairs if name in used and (x != first or not is_seen)}

    def _open_side(self, quantity: Quantity) -> int:
        """1 if the data demonstrate a lower bound, -1 if an upper one, and 0 if neither."""
        model = self.problem.model
        moved = self._moved_by(quantity)
        if quantity.custom or model.regression.predictors:
            return 0
        for gap in (each for each in self._gaps if each.sample and moved.keys() <= set(each.unknowns)):
            carriers = [name for name in moved if isinstance(model.priors[name], HazardPrior)]
            needs_no_shape = len(gap.unknowns) == 1 or _is_the_share_left(quantity, gap.sample)
            if gap.cause != _ONE_AGE and carriers and needs_no_shape:
                heights = self.problem.space.evaluate(self.problem.log_likelihood, self._nudged, _FIRST)[0]
                longer = np.sign(heights[1 + self.problem.space.names.index(carriers[0])] - heights[0])
                return int(np.nan_to_num(moved[carriers[0]] * longer))
        return 0


def _is_the_share_left(quantity: Quantity, sample: Batch | None) -> bool:
    """Whether it is the reliability at the one age at which every unit was seen, which no shape affects."""
    if not (sample and quantity.kind == "reliability" and sample.has_one_age[0]) or sample.entry.any():
        return False
    ages = np.where(np.isfinite(sample.upper), sample.upper, sample.lower)
    return math.isclose(quantity.arguments[0], ages[sample.count > 0].max(), rel_tol=1e-6)


def to_longer_life(model: BoundModel, ends: Sequence[tuple[str, int]]) -> list[str]:
    """The scales of time among those `open_ends` that may as well make every life infinite."""
    scales = {name: prior.parameter.default for name, prior in model.priors.items() if name != model.family.onset}
    return [name for name, side in ends if isinstance(scale := scales.get(name), TimeScale) and side * scale.power > 0]
