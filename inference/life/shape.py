"""The shape of a model's posterior, from all that has a say in it: its axes, their bounds, and its `Geometry`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifebayes.inference.life.sums.row_sums import factors_out
from lifebayes.inference.space import Axis, Space
from lifebayes.models.arrays import Array
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.family import Parameter, TimeScale
from lifebayes.models.geometry import REGULAR, Geometry
from lifebayes.models.priors.defaults import DefaultPrior, DefaultScalePrior
from lifebayes.models.priors.on_hazard import HazardPrior
from lifebayes.models.priors.prior import Prior
from lifebayes.models.structure.regression.layout import MOST_JOINED
from lifebayes.models.structure.regression.regression import Onset


def axes_in_order(model: BoundModel) -> list[Parameter]:
    """A shift comes first, since given that the rest is regular. Last comes one that has the simplest density given the
    others, which is what the innermost integral wants: one that factors out of the rows, or else the unit of time."""
    family = model.family
    factors = set[str]()
    if not family.wrappers and len(model.regression.groups) <= MOST_JOINED:
        free_of_rows = factors_out(family, model.process)
        looped = [name for name in family.names if name not in free_of_rows]
        factors = set(model.priors).difference(model.unknowns.definitions.behind(looped))

    is_wrapped = any(part.wrappers for part in model.unknowns.families)

    def rank(p: Parameter) -> tuple[bool, ...]:
        is_shift = p.name in model.thresholds and is_wrapped
        return not is_shift, p.name in factors, isinstance(p.default, TimeScale)

    return sorted((prior.parameter for prior in model.priors.values()), key=rank)


def first_failures(model: BoundModel, batch: Batch) -> dict[str, Array]:
    """For each threshold and replicate, the earliest failure that must have come after it."""
    return {
        name: batch.changed(count=batch.count * onset.bounds(batch.columns)).first_failure
        for name, onset in model.thresholds.items()
    }


def cut_off(space: Space, bounds: Mapping[str, Array]) -> Space:
    """With each of those axes ending at its bound, in the replicates where that lies within it."""

    def cut(axis: Axis) -> Axis:
        if axis.name not in bounds:
            return axis
        bound = bounds[axis.name]
        return axis.below(np.where(bound > axis.low, np.minimum(bound, axis.high), axis.high))

    return Space(tuple(map(cut, space.axes))) if bounds else space


def has_free_shape(model: BoundModel) -> bool:
    """Whether a density can become as narrow as it likes."""
    free = [p for p in model.statement.family.parameters if p.name not in model.fixed]
    return any(not isinstance(p.default, TimeScale) and not p.closed for p in free)


def geometry_of(model: BoundModel, batch: Batch, bounds: Mapping[str, Array]) -> Geometry:
    """`bounds` are the `first_failures`."""
    own = REGULAR if model.process.reads_wear else model.family.geometry  # readings are not lives of that family
    if model.effects.sizes and all(part.family.geometry.one_maximum for part in model.regression.parts):
        own = replace(own, one_maximum=True)  # a wide search over several integrals would take minutes
    found = replace(own, narrow_peaks=own.narrow_peaks and has_free_shape(model))
    found |= model.process.geometry(model.family, batch)
    found |= model.effects.geometry
    found |= replace(REGULAR, smooth=all(prior.smooth for prior in model.priors.values()))
    for name in [name for name in own.kinks if name not in model.fixed][:1]:
        found |= replace(REGULAR, smooth=False, irregular=f"the range of a part's lifetimes depends on '{name}'")
    for name, first in bounds.items():
        is_smooth = not _is_seen_before(batch, model.thresholds[name], first)
        found |= replace(REGULAR, smooth=is_smooth, irregular=f"the range of the lifetimes depends on '{name}'")
    for predictor in model.regression.moving_onsets:  # its bound passes from one failure to another
        reason = f"the range of the lifetimes depends on '{predictor.name}'"
        found |= replace(REGULAR, smooth=False, creased=True, irregular=reason)
    if model.structure and found.one_maximum and all(map(_makes_no_ridge, model.priors.values())):
        found |= replace(REGULAR, far_ridges=False)
    return found


def _is_seen_before(batch: Batch, onset: Onset, first: Array) -> bool:
    """The likelihood has a kink at any age before the first failure at which a unit was seen."""
    has_it = batch.count * onset.covers(batch.columns) > 0
    return any((has_it & (ages > 0) & (ages < first[:, None])).any() for ages in (batch.lower, batch.entry))


def _makes_no_ridge(prior: Prior) -> bool:
    """A proper one on a coefficient, or a default that ties its parameter to no other."""
    if isinstance(prior, HazardPrior):
        return False
    if isinstance(prior, DefaultPrior):
        return not isinstance(prior, DefaultScalePrior) or not (prior.anchor or prior.scale.times)
    return prior.proper and not prior.parameter.default
