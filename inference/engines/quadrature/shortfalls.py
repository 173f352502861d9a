"""What a rule misses that its own nodes cannot show, and how it should change."""

import math

import numpy as np

from lifebayes.inference.engines.quadrature.grid import Grid
from lifebayes.inference.finiteness.tails import Tails
from lifebayes.inference.moments import Moment, Statistic, Summed
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.numerics.newton import cholesky
from lifebayes.models.arrays import Array

_PROBE_MARGIN = 10.0  # probes this far, in logs, below the tolerance are not worth placing on the rule


def overlooked_modes(grid: Grid, rivals: Rivals) -> Array:
    """(replicate, axis, 3): the share of any other mode that falls between the nodes, or beyond either end."""
    found = np.zeros((len(grid.index), len(grid.shape), 3))
    rival, row = np.nonzero(rivals.replicate[:, None] == grid.index)
    if len(row):
        sides, lengths = grid.locate(row, rivals.point[rival])
        widths = np.diagonal(cholesky(rivals.frame[rival]), axis1=1, axis2=2)
        coarse = lengths * [spacing.step for spacing in grid.spacings] > widths
        missed = np.stack([coarse, sides < 0, sides > 0], axis=-1)
        np.maximum.at(found, row, missed * np.minimum(rivals.share[rival], 1.0)[:, None, None])
    return found


class UnseenTails:
    """What the probes of some `rows` of the tails find beyond a rule's ends."""

    def __init__(self, grid: Grid, tails: Tails, rows: Array, tolerance: float) -> None:
        self.grid, self.tails, self.rows = grid, tails, rows
        # The least height that matters at each probe. None does at one that is known to lie within the rule.
        self._least = np.tile(math.log(tolerance) - _PROBE_MARGIN - tails.lattice.log_volume, (len(rows), 1))

    def shares(self, log_integrand: Array, log_integral: Array) -> Array:
        """(replicate, axis, side)."""
        unseen, heights = np.zeros((len(self.rows), len(self.grid.shape), 2)), log_integrand - log_integral[:, None]
        if not len(places := np.flatnonzero(heights > self._least)):
            return unseen
        row, probe = np.divmod(places, heights.shape[1])
        sides, lengths = self.grid.locate(row, self.tails.points(self.rows[row], probe))
        self._least.ravel()[places[~sides.any(axis=1)]] = np.inf
        stray, axis = np.nonzero(sides)
        share = np.exp(np.fmin(heights.ravel()[places[stray]] + np.log(lengths[stray]).sum(axis=1), 0.0))
        np.maximum.at(unseen, (row[stray], axis, (sides[stray, axis] + 1) // 2), share)
        return unseen


def remedy(errors: Array, change: Array, allowed: float, kinked: bool) -> Array:
    """The steps in each axis's level and extents that these errors call for."""
    failing = errors > allowed / errors[0].size
    # While an end is cut off too soon, that alone makes the sum change with the step.
    failing[..., 0] &= (change > 4 * errors[..., 1:].sum(axis=2)) | ~failing[..., 1:].any(axis=2)
    steps = failing * 1
    steps[..., 0] *= 1 + (change > (10 * allowed if kinked else 1e-2))
    return steps


def log_yardstick(moment: Moment, summed: Summed) -> Array:
    """The log of what a stray part of the moment's integral is to be compared with."""
    if moment.statistic is Statistic.LOG_MEAN_EXP:
        return summed.value
    if moment.kinked:  # a user's loss, of whose size its minimiser says nothing
        return np.log(summed.size)
    return np.log(np.maximum(np.abs(summed.value), summed.scale))
