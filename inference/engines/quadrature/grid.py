"""One quadrature rule: nested trapezoid sums that follow the posterior.

Along each axis the nodes are centre + width * A * sinh(s / A) for evenly spaced s. That is even in the bulk and
geometric in the tails, and for a smooth integrand its error falls exponentially with the number of nodes. An inner
axis gets its centre and width afresh at every node of the outer ones, so the rule bends along ridges and opens with
funnels.
"""

import functools
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from lifebayes.inference.numerics.newton import (
    ROUGH_STEP,
    ROUGH_TOLERANCE,
    Peak,
    ascend,
    best_of,
    cholesky,
    differenced,
)
from lifebayes.inference.problem import Target
from lifebayes.models.arrays import Array, quietly

_A = 3.0
_COARSEST = 0.39  # the first step in s; each level divides it by √2
EXTENTS = (4.9, 6.6, 8.8, 12.0, 17.0, 24.0, 34.0, 48.0)
"""How far s may run to a side: from 7 widths to 13 million."""
_OUTSKIRTS = 5.5  # in s: nine widths
_RETRIES = 8
MAX_LEVEL = 30


@dataclass(frozen=True)
class Spacing:
    """One axis's resolution: a level of refinement, and an index into `EXTENTS` for each side."""

    level: int = 0
    below: int = 0
    above: int = 0

    @property
    def step(self) -> float:
        return _COARSEST / 2 ** (self.level / 2)

    @property
    def s(self) -> Array:
        below, above = (int(np.ceil(EXTENTS[side] / self.step)) for side in (self.below, self.above))
        return self.step * np.arange(-below, above + 1)


def node_counts(spacings: Array) -> Array:
    """The number of nodes for each (level, below, above) along the last axis."""
    step = _COARSEST / 2 ** (spacings[..., :1] / 2)
    return np.ceil(np.array(EXTENTS)[spacings[..., 1:]] / step).sum(axis=-1) + 1


def stretch(s: Array) -> Array:
    return _A * np.sinh(s / _A)


@functools.lru_cache(maxsize=256)
def _line_weights(spacing: Spacing, period: float) -> Array:
    """They give a line's sum, its alternating sum, its two ends, the alternating sum of its outskirts, and its wave of
    that period."""
    k, outskirts = np.arange(len(spacing.s)), special.ndtr((np.abs(spacing.s) - _OUTSKIRTS) / 0.6)
    waves = np.cos(2 * np.pi * k / period), np.sin(2 * np.pi * k / period)
    return np.stack([np.ones(len(k)), (-1.0) ** k, k == 0, k == k[-1], (-1.0) ** k * outskirts, *waves], axis=1)


class Grid:
    """The rule with the given spacings, for the replicates `index` of a target."""

    @quietly
    def __init__(self, target: Target, peak: Peak, index: Array, spacings: tuple[Spacing, ...]) -> None:
        self.target, self.index, self.spacings = target, index, spacings
        self.shape = tuple(len(spacing.s) for spacing in spacings)
        self.centres: list[Array] = []
        self.widths: list[Array] = []
        # Each row of `point` is a line's centre: the outer coordinates, then the conditional mode of the rest.
        point, frame = peak.point[index], cholesky(peak.frame[index])
        log_volume = np.zeros(len(index))
        for axis, spacing in enumerate(spacings):
            s, width = spacing.s, frame[:, 0, 0]
            self.centres.append(point[:, axis].reshape(len(index), -1))
            self.widths.append(width.reshape(len(index), -1))
            log_volume = ((log_volume + np.log(width))[:, None] + np.log(spacing.step * np.cosh(s / _A))).ravel()
            columns = np.repeat(point.T, len(s), axis=1)  # each axis is contiguous, for the functions that follow
            columns[axis:] += (frame[:, :, 0].T[..., None] * stretch(s)).reshape(len(spacings) - axis, -1)
            if axis + 1 < len(spacings):
                parent, inner = (np.repeat(each, len(s), axis=0) for each in (point, frame[:, 1:, 1:]))
                point, frame = self._follow(columns.T, parent, inner)
        self.points = np.moveaxis(columns.reshape(len(spacings), len(index), -1), 0, -1)
        log_mass = target.log_density(self.points, index) + log_volume.reshape(len(index), -1)
        top = log_mass.max(axis=1, keepdims=True)
        mass = np.exp(log_mass - top)
        total = mass.sum(axis=1, keepdims=True)
        self.log_total = (top + np.log(total))[:, 0]
        self.weight, self.log_weight = mass / total, (log_mass - top) - np.log(total)

    def _follow(self, predicted: Array, parent: Array, frame: Array) -> tuple[Array, Array]:
        """Move the inner coordinates of each point to their mode, given the outer ones."""
        outer = predicted.shape[1] - frame.shape[1]
        owner = np.repeat(self.index, len(predicted) // len(self.index))

        def conditional(inner: Array, lines: Array) -> Array:
            fixed = np.broadcast_to(predicted[lines, None, :outer], (*inner.shape[:2], outer))
            return self.target.log_density(np.concatenate([fixed, inner], axis=2), owner[lines])

        def climb(lines: Array, starts: Array) -> Peak:
            def height(inner: Array, k: Array) -> Array:
                return conditional(inner, lines[k])

            slopes = differenced(height, ROUGH_STEP)
            return ascend(height, best_of(height, starts), frame[lines], slopes, ROUGH_TOLERANCE, 40, widen=True)

        peak = climb(np.arange(len(predicted)), np.stack([predicted[:, outer:], parent[:, outer:]], axis=1))
        # In the neck of a funnel, both starts may be far up a wall. The lines next to it show the way.
        for _ in range(_RETRIES):
            near: Array = np.clip(np.flatnonzero(~peak.settled)[:, None] + np.array([0, -1, 1]), 0, len(predicted) - 1)
            if not len(near := near[peak.settled[near].any(axis=1)]):
                break
            again = climb(near[:, 0], peak.point[near])
            for old, new in zip(vars(peak).values(), vars(again).values(), strict=True):
                old[near[again.settled, 0]] = new[again.settled]
            if not again.settled.any():
                break
        return np.concatenate([predicted[:, :outer], peak.point], axis=1), cholesky(peak.frame)

    def within_cells(self, nodes: Array, places: Array) -> Array:
        """The first replicate's `nodes`, each moved to a place in its own cell. The cells bend along any ridge."""
        inside = np.unravel_index(nodes, self.shape) + (places.T - 0.5)
        axes = (column.reshape(self.shape) for column in self.points[0].T)
        return np.stack([scipy.ndimage.map_coordinates(x, inside, order=1, mode="nearest") for x in axes], axis=1)

    def errors(self, terms: Array, kinked: bool) -> Array:
        """(replicate, axis, 4): how much the sum of `terms` changes at twice the step, its end terms, and the part of
        that change which arises far from the centre, where the nodes are sparse.

        The change can vanish by chance. So it is at least a third of a slightly longer wave, whose size does not depend
        on where the nodes fall; across a kink, of the change at three times the step.
        """
        errors = np.empty((len(terms), len(self.shape), 4))
        for axis in reversed(range(len(self.shape))):
            weights = _line_weights(self.spacings[axis], 3.0 if kinked else 2.15)
            sums = (terms.reshape(-1, self.shape[axis]) @ weights).reshape(len(errors), -1, weights.shape[1])
            errors[:, axis], terms = np.abs(sums[..., 1:5]).sum(axis=1), sums[..., 0]
            errors[:, axis, 0] = np.maximum(errors[:, axis, 0], np.hypot(sums[..., 5], sums[..., 6]).sum(axis=1) / 3)
        return errors

    @quietly
    def locate(self, rows: Array, points: Array) -> tuple[Array, Array]:
        """For points of the given replicates: the side of the first axis on which each lies beyond the rule (0 for
        the other axes), and the length along each axis that a unit of s stands for there."""
        line, lengths = np.zeros(len(rows), int), np.zeros(points.shape)
        sides = np.zeros(points.shape, int)
        for axis, spacing in enumerate(self.spacings):
            centre, width, nodes = self.centres[axis][rows, line], self.widths[axis][rows, line], spacing.s
            s = _A * np.arcsinh((points[:, axis] - centre) / (width * _A))
            sides[:, axis] = ~sides.any(axis=1) * ((s > nodes[-1]) * 1 - (s < nodes[0]))
            lengths[:, axis] = width * np.cosh(s / _A)
            nearest = np.clip(np.nan_to_num(np.round((s - nodes[0]) / spacing.step)), 0, len(nodes) - 1)
            line = line * len(nodes) + nearest.astype(int)
        return sides, lengths
