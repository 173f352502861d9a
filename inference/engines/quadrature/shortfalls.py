"""What a rule misses that its own nodes cannot show, and how it should change."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifebayes.inference.engines.quadrature.grid import Grid
from lifebayes.inference.finiteness.tails import Probed, Tails
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.numerics.newton import cholesky
from lifebayes.models.arrays import Array

_PROBE_MARGIN = 10.0  # probes this far, in logs, below the tolerance are not worth placing on the rule


def overlooked_modes(grid: Grid, rivals: Rivals) -> Array:
    """(replicate, axis, 3): the share of any other mode or spike that falls between the nodes, or beyond an end."""
    found = np.zeros((len(grid.index), len(grid.shape), 3))
    spikes = rivals.spikes

    def add(row: Array, points: Array, widths: Array, shares: Array) -> None:
        sides, lengths = grid.locate(row, points)
        coarse = lengths * [spacing.step for spacing in grid.spacings] > widths
        missed = np.stack([coarse, sides < 0, sides > 0], axis=-1)
        np.maximum.at(found, row, missed * np.minimum(shares, 1.0)[:, None, None])

    rival, row = np.nonzero(rivals.replicate[:, None] == grid.index)
    if len(row):
        add(row, rivals.point[rival], np.diagonal(cholesky(rivals.cov_root[rival]), 0, 1, 2), rivals.share[rival])
    spike, row = np.nonzero(spikes.replicate[:, None] == grid.index)
    if len(row):
        is_across = spikes.axis[spike, None] == np.arange(len(grid.shape))
        add(row, spikes.point[spike], np.where(is_across, 2 * spikes.width[spike, None], np.inf), spikes.share[spike])
    return found


def unseen_tails(
    grid: Grid, tails: Tails, rows: Array, probes: Sequence[Probed], log_integrals: Array, tolerance: float
) -> Array:
    """(integral, replicate, axis, side): the share that the probes of those `rows` find beyond the rule's ends."""
    unseen = np.zeros((*log_integrals.shape, len(grid.shape), 2))
    lattice = tails.lattice
    floor = math.log(tolerance) - _PROBE_MARGIN
    least = floor - lattice.log_volume
    far = np.array([each.far_mass[rows] for each in probes]) - log_integrals
    chosen = np.arange(len(least)) if (far > floor).any() else lattice.inner
    places = rows[:, None] * len(least) + chosen
    heights = np.array([each.log_integrand.take(places) for each in probes]) - log_integrals[..., None]
    row, probe = np.divmod(np.flatnonzero((heights > least[chosen]).any(axis=0)), len(chosen))
    sides, lengths = grid.locate(row, tails.points(rows[row], chosen[probe]))
    stray, axis = np.nonzero(sides)
    if len(stray):
        heights = heights[:, row[stray], probe[stray]]
        share = np.exp(np.fmin(heights + np.log(lengths[stray]).sum(axis=1), 0.0))
        place: Any = slice(None), row[stray], axis, (sides[stray, axis] + 1) // 2
        np.maximum.at(unseen, place, np.where(heights > least[chosen[probe[stray]]], share, 0.0))
    return unseen


def remedy(errors: Array, change: Array, allowed: Array, kinked: Array) -> Array:
    """The steps in each axis's level and extents that (case, axis, 3) errors call for."""
    failing = errors > (allowed / errors[0].size)[:, None, None]
    # While an end is cut off too soon, that alone makes the sum change with the step.
    failing[..., 0] &= (change > 4 * errors[..., 1:].sum(axis=2)) | ~failing[..., 1:].any(axis=2)
    steps = failing * 1
    steps[..., 0] *= 1 + (change > np.where(kinked, 10 * allowed, 1e-2)[:, None])
    return steps
