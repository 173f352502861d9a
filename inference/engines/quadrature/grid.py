"""One quadrature rule: nested trapezoid sums that follow the posterior.

Along each axis the nodes are centre + width * A * sinh(s / A) for evenly spaced s. That is even in the bulk and
geometric in the tails, and for a smooth integrand its error falls exponentially with the number of nodes. An inner
axis gets its centre and width afresh at every node of the outer ones, so the rule bends along ridges and opens with
funnels. An axis with spikes has one centre and width throughout, and more nodes about each spike.
"""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from lifebayes.inference.engines.quadrature.crowding import PLAIN, Crowding
from lifebayes.inference.engines.quadrature.following import follow
from lifebayes.inference.numerics.newton import Peak, cholesky
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.kernels.program import fused
from lifebayes.models.kernels.symbols import highest
from lifebayes.models.quantities.quantity import Quantity

_COARSEST = 0.39  # the first step in s; each level divides it by √2
EXTENTS = (4.9, 6.6, 8.8, 12.0, 17.0, 24.0, 34.0, 48.0)
"""How far s may run to a side: from 7 widths to 13 million."""
MAX_LEVEL = 30
_REACHES = PLAIN.x(np.array(EXTENTS))  # in widths


@dataclass(frozen=True)
class Spacing:
    """One axis's resolution: a level of refinement, and an index into `EXTENTS` for each side."""

    level: int = 0
    below: int = 0
    above: int = 0
    crowding: Crowding = PLAIN

    @property
    def step(self) -> float:
        return _COARSEST / 2 ** (self.level / 2)

    @functools.cached_property
    def s(self) -> Array:
        first, last = self.crowding.s(np.array([-_REACHES[self.below], _REACHES[self.above]])) / self.step
        return self.step * np.arange(math.floor(first), math.ceil(last) + 1)

    @functools.cached_property
    def distances(self) -> Array:
        """Of the nodes from the centre, in widths."""
        return self.crowding.x(self.s)

    @functools.cached_property
    def log_volume(self) -> Array:
        """Of each node's cell, in widths."""
        return np.log(self.step * self.crowding.length(self.distances))


def node_counts(spacings: Array, added: Array) -> Array:
    """The number of nodes for each (level, below, above) along the last axis, where spikes have `added` to s."""
    step = _COARSEST / 2 ** (spacings[..., :1] / 2)
    return np.ceil(np.array(EXTENTS)[spacings[..., 1:]] / step).sum(axis=-1) + added / step[..., 0] + 1


def added_by(crowding: Crowding) -> float:
    """To the range of s."""
    return float(np.ptp(crowding.s(_REACHES[-1] * np.array([-1, 1])))) - 2 * EXTENTS[-1]


@fused
def _placed(centre: Array, width: Array, distance: Array) -> Array:
    return centre + width * distance


@fused
def _highest(log_density: Array, log_volume: Array) -> Array:
    return highest(log_density + log_volume)


@fused
def _masses(log_density: Array, log_volume: Array, top: Array) -> tuple[Array, Array]:
    mass = np.exp(log_density + log_volume - top)
    return mass, mass.sum(axis=-1)


@fused
def _scaled(mass: Array, factor: Array) -> Array:
    return mass * factor


@fused
def _added(log_density: Array, log_volume: Array, shift: Array) -> Array:
    return log_density + log_volume + shift


class Weights:
    """(replicate, point). Each replicate's sum to 1. Their logs are found when first wanted."""

    def __init__(self, weight: Array, logs: Callable[[], Array]) -> None:
        self.weight = weight
        self.logs = functools.cache(logs)


Lines = tuple[Array, Array]
"""For lines along one axis: (replicate, line, ...) centres and covariance roots. A centre holds the outer
coordinates, then the conditional mode of the rest."""


@quietly
def outer_lines(target: Target, peak: Peak, index: Array, spacings: Sequence[Spacing]) -> list[Lines]:
    """The lines along the first axis, and with three axes along the second too.

    They are few, so those of many replicates are found at once.
    """
    found = [_held(peak.point[index][:, None], cholesky(peak.cov_root[index])[:, None], spacings[0].crowding)]
    for spacing, inner in itertools.pairwise(spacings[:-1]):
        found.append(_held(*follow(target, index, *found[-1], spacing.distances)[:2], inner.crowding))
    return found


def _held(point: Array, cov_root: Array, crowding: Crowding) -> Lines:
    """Lines that have spikes are not centred afresh, so that the spikes keep their places among the nodes."""
    if crowding is PLAIN:
        return point, cov_root
    point = point.copy()
    cov_root = cov_root.copy()
    point[..., -cov_root.shape[-1]] = crowding.centre
    cov_root[..., 0] = crowding.width * np.eye(cov_root.shape[-1])[0]
    return point, cov_root


class Grid:
    """The rule with the given spacings, for the replicates `index` of a target. A line runs along its last axis."""

    @quietly
    def __init__(self, target: Target, outer: Sequence[Lines], index: Array, spacings: tuple[Spacing, ...]) -> None:
        self.target = target
        self.index = index
        self.spacings = spacings
        self.shape = tuple(len(spacing.s) for spacing in spacings)
        if len(spacings) > 1:
            crowding = spacings[-1].crowding
            point, cov_root, density = follow(target, index, *outer[-1], spacings[-2].distances, crowding is PLAIN)
            outer = [*outer, _held(point, cov_root, crowding)]
        else:
            density = target.along_lines([], index)
        self.centres = [point[..., axis] for axis, (point, _) in enumerate(outer)]
        self.widths = [cov_root[..., 0, 0] for _, cov_root in outer]
        """For each axis: (replicate, node of the axes before it)."""
        log_volume = np.log(self.widths[0])
        for spacing, width in zip(spacings, self.widths[1:], strict=False):
            log_volume = (log_volume[..., None] + spacing.log_volume).reshape(len(index), -1) + np.log(width)
        assert density
        self.columns = self.columns_along(len(spacings) - 1, spacings[-1].distances)
        self._log_density = density(self.columns[-1])
        top = np.maximum(_highest(self._log_density, spacings[-1].log_volume), -np.finfo(float).max)
        self.mass, line_mass = _masses(self._log_density, spacings[-1].log_volume, top[..., None])
        log_line = top + log_volume + np.log(line_mass)
        heaviest = log_line.max(axis=1, keepdims=True)
        weight = np.exp(log_line - heaviest)
        total = weight.sum(axis=1, keepdims=True)
        self.log_total = (heaviest + np.log(total))[:, 0]
        self.lines = Weights(weight / total, lambda: (log_line - heaviest) - np.log(total))
        self._shift = log_volume - self.log_total[:, None]
        self.line_mass = np.maximum(line_mass, 1.0)  # as it is already, unless the line is empty
        """The sum of the `mass` of each line's nodes, which is relative to its heaviest."""

    def among(self, index: Array) -> "Grid":
        """For some replicates of a rule that serves them all, in order. Each of its arrays has a row for each."""
        is_run = (np.diff(index) == 1).all()
        if is_run and len(index) == len(self.index):
            return self
        other = copy.copy(self)
        lines = self.lines
        rows = slice(index[0], index[-1] + 1) if is_run else index
        for name in ("nodes", "points"):
            vars(other).pop(name, None)
        for name in ("index", "mass", "line_mass", "log_total", "_log_density", "_shift"):
            setattr(other, name, getattr(self, name)[rows])
        for name in ("centres", "widths", "columns"):
            setattr(other, name, [each[rows] for each in getattr(self, name)])
        other.lines = Weights(lines.weight[rows], lambda: lines.logs()[rows])
        return other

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
        shape = (len(self.index), -1)
        terms = (self._log_density, self.spacings[-1].log_volume, self._shift[..., None])
        weight = _scaled(self.mass, (self.lines.weight / self.line_mass)[..., None])
        return Weights(weight.reshape(shape), lambda: _added(*terms).reshape(shape))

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

    @quietly
    def locate(self, rows: Array, points: Array) -> tuple[Array, Array]:
        """For points of the given replicates: the side of the first axis on which each lies beyond the rule (0 for
        the other axes), and the length along each axis that a unit of s stands for there."""
        line = np.zeros(len(rows), int)
        lengths = np.zeros(points.shape)
        sides = np.zeros(points.shape, int)
        for axis, spacing in enumerate(self.spacings):
            centre = self.centres[axis][rows, line]
            width = self.widths[axis][rows, line]
            nodes = spacing.s
            distance = (points[:, axis] - centre) / width
            s = spacing.crowding.s(distance)
            sides[:, axis] = ~sides.any(axis=1) * ((s > nodes[-1]) * 1 - (s < nodes[0]))
            lengths[:, axis] = width * spacing.crowding.length(distance)
            nearest = np.fmin(np.fmax(np.rint((s - nodes[0]) / spacing.step), 0), len(nodes) - 1)
            line = line * len(nodes) + nearest.astype(int)
        return sides, lengths
