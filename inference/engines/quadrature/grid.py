"""One quadrature rule: nested trapezoid sums that follow the posterior.

Along each axis the nodes are centre + width * A * sinh(s / A) for evenly spaced s. That is even in the bulk and
geometric in the tails, and for a smooth integrand its error falls exponentially with the number of nodes. An inner
axis gets its centre and width afresh at every node of the outer ones, so the rule bends along ridges and opens with
funnels.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from lifebayes.inference.engines.quadrature.following import follow
from lifebayes.inference.numerics.newton import Peak, cholesky
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.kernels.program import fused
from lifebayes.models.quantities import Quantity

_A = 3.0
_COARSEST = 0.39  # the first step in s; each level divides it by √2
EXTENTS = (4.9, 6.6, 8.8, 12.0, 17.0, 24.0, 34.0, 48.0)
"""How far s may run to a side: from 7 widths to 13 million."""
_OUTSKIRTS = 5.5  # in s: nine widths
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

    @functools.cached_property
    def s(self) -> Array:
        below, above = (math.ceil(EXTENTS[side] / self.step) for side in (self.below, self.above))
        return self.step * np.arange(-below, above + 1)

    @functools.cached_property
    def distances(self) -> Array:
        """Of the nodes from the centre, in widths."""
        return stretch(self.s)

    @functools.cached_property
    def log_volume(self) -> Array:
        """Of each node's cell, in widths."""
        return np.log(self.step * np.cosh(self.s / _A))


def node_counts(spacings: Array) -> Array:
    """The number of nodes for each (level, below, above) along the last axis."""
    step = _COARSEST / 2 ** (spacings[..., :1] / 2)
    return np.ceil(np.array(EXTENTS)[spacings[..., 1:]] / step).sum(axis=-1) + 1


def stretch(s: Array) -> Array:
    return _A * np.sinh(s / _A)


@functools.lru_cache(maxsize=256)
def _line_weights(spacing: Spacing, kinked: bool) -> Array:
    """(7, node). They give a line's sum, its alternating sum, its two ends, the alternating sum of its outskirts, and
    a slightly longer wave; across a kink, one of three steps."""
    k, outskirts = np.arange(len(spacing.s)), special.ndtr((np.abs(spacing.s) - _OUTSKIRTS) / 0.6)
    phase = 2 * np.pi * k / (3.0 if kinked else 2.15)
    alternating = (-1.0) ** k
    return np.stack(
        [np.ones(len(k)), alternating, k == 0, k == k[-1], alternating * outskirts, np.cos(phase), np.sin(phase)]
    )


def _line_sums(terms: Array, spacing: Spacing, kinked: bool) -> Array:
    """(7, replicate, line)."""
    weights = _line_weights(spacing, kinked)
    return (weights @ terms.reshape(-1, weights.shape[1]).T).reshape(len(weights), len(terms), -1)


def _roughness(sums: Array) -> Array:
    """(5, replicate, line): the sizes of all but the first of `_line_sums`, with the wave's two phases as one."""
    sizes = np.abs(sums[1:])
    sizes[4] = _length(sizes[4], sizes[5])
    return sizes[:5]


@fused
def _length(a: Array, b: Array) -> Array:
    larger = np.maximum(a, b) + 1e-300
    return larger * np.sqrt(np.square(a / larger) + np.square(b / larger))


@fused
def _placed(centre: Array, width: Array, distance: Array) -> Array:
    return centre + width * distance


@fused
def _highest(log_density: Array, log_volume: Array) -> Array:
    return (log_density + log_volume).max(axis=-1)


@fused
def _masses(log_density: Array, log_volume: Array, top: Array) -> tuple[Array, Array]:
    mass = np.exp(log_density + log_volume - top)
    return mass, mass.sum(axis=-1)


@fused
def _weights(mass: Array, factor: Array, log_density: Array, log_volume: Array, shift: Array) -> tuple[Array, Array]:
    return mass * factor, log_density + log_volume + shift


@dataclass(frozen=True)
class Weights:
    """(replicate, point). Each replicate's sum to 1."""

    weight: Array
    log_weight: Array


Lines = tuple[Array, Array]
"""For lines along one axis: (replicate, line, ...) centres and frames. A centre holds the outer coordinates, then the
conditional mode of the rest."""


@quietly
def outer_lines(target: Target, peak: Peak, index: Array, spacings: Sequence[Spacing]) -> list[Lines]:
    """The lines along the first axis, and with three axes along the second too.

    They are few, so those of many replicates are found at once.
    """
    found = [(peak.point[index][:, None], cholesky(peak.frame[index])[:, None])]
    for spacing in spacings[:-2]:
        found.append(follow(target, index, *found[-1], spacing.distances)[:2])
    return found


class Grid:
    """The rule with the given spacings, for the replicates `index` of a target. A line runs along its last axis."""

    @quietly
    def __init__(self, target: Target, outer: Sequence[Lines], index: Array, spacings: tuple[Spacing, ...]) -> None:
        self.target, self.index, self.spacings = target, index, spacings
        self.shape = tuple(len(spacing.s) for spacing in spacings)
        if len(spacings) > 1:
            point, frame, density = follow(target, index, *outer[-1], spacings[-2].distances)
            outer = [*outer, (point, frame)]
        else:
            density = target.along_lines([], index)
        self.centres = [point[..., axis] for axis, (point, _) in enumerate(outer)]
        self.widths = [frame[..., 0, 0] for _, frame in outer]
        """For each axis: (replicate, node of the axes before it)."""
        log_volume = np.log(self.widths[0])
        for spacing, width in zip(spacings, self.widths[1:], strict=False):
            log_volume = (log_volume[..., None] + spacing.log_volume).reshape(len(index), -1) + np.log(width)
        assert density
        self.columns = self.columns_along(len(spacings) - 1, spacings[-1].distances)
        self._log_density = density(self.columns[-1])
        top = np.maximum(_highest(self._log_density, spacings[-1].log_volume), -np.finfo(float).max)
        self._mass, self._line_mass = _masses(self._log_density, spacings[-1].log_volume, top[..., None])
        log_line = top + log_volume + np.log(self._line_mass)
        highest = log_line.max(axis=1, keepdims=True)
        weight = np.exp(log_line - highest)
        total = weight.sum(axis=1, keepdims=True)
        self.log_total = (highest + np.log(total))[:, 0]
        self.lines = Weights(weight / total, (log_line - highest) - np.log(total))
        self._shift = log_volume - self.log_total[:, None]
        self._line_mass = np.maximum(self._line_mass, 1.0)  # as it is already, unless the line is empty
        self._line_roughness: dict[bool, Array] = {}

    def columns_along(self, axis: int, distances: Array) -> list[Array]:
        """(replicate, line, place), for lines along that axis, at so many widths from their centres. The axes within
        it stand at one of their centres."""
        size, lines = self.centres[axis].shape
        columns = []
        for k, (centre, width) in enumerate(zip(self.centres, self.widths, strict=True)):
            if k > axis:
                columns.append(centre.reshape(size, lines, -1)[..., :1])
                continue
            column = _placed(
                centre[..., None], width[..., None], distances if k == axis else self.spacings[k].distances
            )
            columns.append(column if k == axis else column.reshape(size, -1, 1).repeat(lines // column[0].size, axis=1))
        return columns

    @functools.cached_property
    @quietly
    def nodes(self) -> Weights:
        factor, shift = (self.lines.weight / self._line_mass)[..., None], self._shift[..., None]
        both = _weights(self._mass, factor, self._log_density, self.spacings[-1].log_volume, shift)
        return Weights(*(each.reshape(len(self.index), -1) for each in both))

    @functools.cached_property
    def points(self) -> Array:
        """(replicate, node, axis)."""
        return np.stack(np.broadcast_arrays(*self.columns), axis=-1).reshape(len(self.index), -1, len(self.shape))

    def result(self, quantity: Quantity) -> tuple[Array, Weights]:
        """The result of its formula at each node, or for each line if it is the same along them; with their weights."""
        found = self.target.result(quantity, self.columns, self.index)
        weights = self.lines if found.shape[2] == 1 else self.nodes
        if found.size < weights.weight.size:
            found = np.broadcast_to(found, (*self.lines.weight.shape, found.shape[2]))
        return found.reshape(len(found), -1), weights

    def within_cells(self, nodes: Array, places: Array) -> Array:
        """The first replicate's `nodes`, each moved to a place in its own cell. The cells bend along any ridge."""
        inside = np.unravel_index(nodes, self.shape) + (places.T - 0.5)
        axes = (column.reshape(self.shape) for column in self.points[0].T)
        return np.stack([scipy.ndimage.map_coordinates(x, inside, order=1, mode="nearest") for x in axes], axis=1)

    def errors(self, terms: Array, kinked: bool) -> Array:
        """(replicate, axis, 4): how much the sum of `terms` changes at twice the step, its end terms, and the part of
        that change which arises far from the centre, where the nodes are sparse.

        There is a term for each node, or for each line. The change can vanish by chance. So it is at least a third of
        a longer wave, whose size does not depend on where the nodes fall.
        """
        sizes, last = np.empty((5, len(terms), len(self.shape))), len(self.shape) - 1
        if is_by_line := terms.size == self._line_mass.size:
            if kinked not in self._line_roughness:
                sums = _line_sums(self._mass, self.spacings[last], kinked)
                self._line_roughness[kinked] = _roughness(sums) / self._line_mass
            sizes[..., last] = np.vecdot(self._line_roughness[kinked], np.abs(terms))
        for axis in reversed(range(len(self.shape) - is_by_line)):
            sums = _line_sums(terms, self.spacings[axis], kinked)
            sizes[..., axis], terms = _roughness(sums).sum(axis=2), sums[0]
        sizes[0] = np.maximum(sizes[0], sizes[4] / 3)
        return sizes[:4].transpose(1, 2, 0)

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
            nearest = np.fmin(np.fmax(np.rint((s - nodes[0]) / spacing.step), 0), len(nodes) - 1)
            line = line * len(nodes) + nearest.astype(int)
        return sides, lengths
