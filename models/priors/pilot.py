"""A first look at the data, from which default priors take their numbers.

A Weibull line is drawn through the failures. It says at what age they lie, what share of the units has failed by
then, and how scattered lifetimes are. None of this depends on the unit of time but by that factor.
"""

from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.batch import Batch

FEWEST = 3
"""Failures that it takes to say anything of the scatter."""
_LOG_SHAPES = (-5.0, 19.0)  # at the upper end, the failures are all at one time
_HALVINGS = 13
_ROWS = 1000  # of each kind; more would add nothing


@dataclass(frozen=True)
class Pilot:
    """Each array has an entry for each replicate."""

    shape: Array
    """Of the line; 1 where the data do not show it."""
    shows_scatter: Array
    log_age: Array
    """The mean log age of the failures."""
    hazard: Array
    """The line's cumulative hazard at that age."""


@quietly
def pilot_of(batch: Batch) -> Pilot:
    failures = batch.failures
    if batch.count.shape[1] > _ROWS and batch.groups:
        batch = batch.condensed(_ROWS)
    # A failure in an interval counts half at each of its quartiles.
    width = np.where(np.isinf(batch.upper), 0.0, batch.upper - batch.lower)
    ages = np.hstack([batch.lower + width / 4, batch.lower + 3 * width / 4])
    count, failed, entry = (np.hstack([x, x]) for x in (batch.count / 2, np.isfinite(batch.upper), batch.entry))
    count = np.where(ages > 0, count, 0.0)
    last = np.log(np.where(count > 0, ages, 0.0).max(axis=1, keepdims=True))
    logs, entered = (np.where((count > 0) & (x > 0), np.log(x) - last, -1e200) for x in (ages, entry))
    centre = np.vecdot(count * failed, logs) / failures

    def exposure(shape: Array) -> tuple[Array, Array]:
        """The sum of age^shape, and its slope in the shape."""
        powers = np.exp(shape[:, None] * logs)
        before = np.exp(shape[:, None] * entered)
        return np.vecdot(count, powers - before), np.vecdot(count, logs * powers - entered * before)

    low, high = (np.full(len(batch), end) for end in _LOG_SHAPES)
    for _ in range(_HALVINGS):  # on the slope of the profile likelihood
        shape = np.exp(middle := (low + high) / 2)
        total, slope = exposure(shape)
        rising = 1 / shape + centre > slope / total
        low = np.where(rising, middle, low)
        high = np.where(rising, high, middle)
    shows_scatter = ~batch.has_one_age & (failures >= FEWEST) & (low > _LOG_SHAPES[0]) & (high < _LOG_SHAPES[1])
    shape = np.where(shows_scatter, np.exp((low + high) / 2), 1.0)
    hazard = failures * np.exp(shape * centre) / exposure(shape)[0]
    return Pilot(shape, shows_scatter, centre + last[:, 0], np.nan_to_num(hazard, nan=1.0))
