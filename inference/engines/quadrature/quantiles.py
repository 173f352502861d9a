"""A quantity's posterior quantiles from a quadrature rule.

The mass along each innermost line of the rule is integrated through its sinc interpolant, which is as accurate as the
rule at twice its step, and cut into fine cells. Across a cell the quantity and the density are taken to be linear.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, sici

from lifebayes.inference.engines.quadrature.grid import Grid
from lifebayes.inference.ranks import Quantile, Rank, Shortfall
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.kernels.program import fused
from lifebayes.models.quantities.quantity import Quantity

_MAX_CELLS = (2e6, 2e6, 6e5)  # of one replicate, along its first, second or third axis
_CELL_WIDTH = 200.0  # in standard deviations, for each unit of tolerance: ample up to a tolerance of 1e-3
_SLOW_CUTS = 3  # points in each step at which a slow quantity is computed
_HUGE = 1e150  # stands for an infinite value of the quantity's formula
_GAIN = 10.0  # the error in a line's probability is taken to be this much below its change at twice the step
_BENT = 2e-4  # the error in probability from which a quantity's bend within a cell calls for a finer rule
_PERIODS = (2.0, 2.5)  # of the waves that show a step between lines
_MARGINS = (1.25, 1.0)  # the weight of each
_ROUNDING = 1e-11
_POINT = 1e-14  # a bracket this narrow, for its size, holds one value
_MOST_STEPS = 120
_SOLVED = 0.02  # a quantile may miss its level by this share of its tail, times the cells' own error
_SMOOTH = 1e-3  # the same, in a search that compares quantiles
_UNUSUAL = 5.0  # a density that differs from a normal's by this factor may be that of one line alone
_SKEWED = 1.5  # beyond this, a skewness says little of where the quantiles are
_NEGLIGIBLE = 1e-14  # a mass

Reading = tuple[Array, Array, Array]
"""(figure, replicate) values and their errors, and the (replicate, axis) errors in probability."""


@functools.lru_cache(maxsize=16)
def _cell_shares(nodes: int, cuts: int) -> Array:
    """(node, cell): the share of a node's mass that its sinc function puts in each cell."""
    distance = np.arange((nodes - 1) * cuts + 1) / cuts - np.arange(nodes)[:, None]
    return np.pad(np.diff(sici(np.pi * distance)[0], axis=1) / np.pi, ((0, 0), (1, 1)))


def _cell_masses(weight: Array, cuts: int) -> Array:
    """Of each line's cells, with an empty one at either end. Lines too long to cut get a cubic for the sinc series."""
    if cuts > 1:
        shares = _cell_shares(weight.shape[-1], cuts)
        weight = weight * (1 / (weight.sum(axis=1) @ shares.sum(axis=1)))[:, None, None]
        return (weight.reshape(-1, len(shares)) @ shares).reshape(*weight.shape[:2], -1)
    padded = np.pad(weight, ((0, 0), (0, 0), (2, 2)))
    mass = 13 * (padded[..., 1:-2] + padded[..., 2:-1]) - (padded[..., :-3] + padded[..., 3:])
    return mass / mass.sum(axis=(1, 2), keepdims=True)


def _between(values: Array, places: Array) -> Array:
    """Cubic interpolation along the last axis, kept between the two nearest values."""
    first = np.clip(places.astype(int) - 1, 0, values.shape[-1] - 4)
    weights = np.vander(places - first, 4, increasing=True) @ np.linalg.inv(np.vander(np.arange(4.0), increasing=True))
    cubic = sum(values[..., first + k] * weights[:, k] for k in range(4))
    left = values[..., np.floor(places).astype(int)]
    right = values[..., np.ceil(places).astype(int)]
    return np.clip(cubic, np.minimum(left, right), np.maximum(left, right))


def _axes_that_move(grid: Grid, quantity: Quantity) -> list[int]:
    """A formula may use a parameter that cancels, as the scale does in a ratio of lives."""
    used = [k for k, name in enumerate(grid.target.space.names) if name in grid.target.uses(quantity)]
    if not quantity.compares:
        return used
    centre = grid.points[np.arange(len(grid.index)), grid.nodes.weight.argmax(axis=1)]
    steps = np.vstack([np.zeros(len(grid.shape)), np.eye(len(grid.shape))[used]])
    results = grid.target.result(quantity, centre[:, None] + steps, grid.index)
    is_still = np.abs(results[:, 1:] - results[:, :1]) < _ROUNDING * (1 + np.abs(results[:, :1]))
    return [k for k, still in zip(used, is_still.all(axis=0), strict=True) if not still]


@fused
def _made_finite(results: Array) -> Array:
    return np.where(results < _HUGE, np.maximum(results, -_HUGE), _HUGE)


@fused
def _bounds(left: Array, right: Array, before: Array, mass: Array, after: Array, origin: Array) -> list[Array]:
    """Each cell's least value, its span, and its tilt: by how much its density at that value is below its mean. Then
    each line's first three moments about the origin."""
    low = np.minimum(left, right)
    tilt = np.where(right > left, after - before, before - after) / 4
    span = np.maximum(abs(right - left), 1e-16 * abs(low) + 1 / _HUGE)
    gap = low + span / 2 - origin
    return [low, span, tilt, *(each.sum(axis=-1) for each in (mass * gap, mass * gap * gap, mass * gap * gap * gap))]


def _cumulants(origin: Array, first: Array, second: Array, third: Array) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation, and the skewness unless that is large."""
    spread = np.sqrt(np.maximum(second - first**2, 0.0))
    skewness = (third - first * (3 * second - 2 * first**2)) / spread**3
    return origin + first, spread, np.where(np.abs(skewness) < _SKEWED, skewness, 0.0)


@fused
def _below(mass: Array, tilt: Array, low: Array, span: Array, *values: Array) -> list[Array]:
    """For each value in turn: each line's mass below it, and its density there."""
    inverse = 1 / span
    found = []
    for x in values:
        covered = (x - low) * inverse
        is_reached = covered > 0
        is_passed = covered > 1
        share = np.where(is_passed, 1.0, np.where(is_reached, covered, 0.0))
        density = np.where(is_passed, 0.0, np.where(is_reached, (mass - tilt * (1 - 2 * share)) * inverse, 0.0))
        found += [((mass - tilt * (1 - share)) * share).sum(axis=-1), density.sum(axis=-1)]
    return found


@fused
def _bend(mass: Array, before: Array, left: Array, right: Array, after: Array, *values: Array) -> list[Array]:
    """The most probability that is misplaced by taking the quantity to be linear across the cells that hold a value."""
    first = abs(left - before)
    last = abs(after - right)
    misplaced = mass * abs(last - first) / (4 * (last + first) + 1 / _HUGE)
    low = np.where(left < right, left, right)
    high = np.where(left < right, right, left)
    return [np.where((low < x) & (x < high), misplaced, 0.0).sum(axis=-1) for x in values]


class Cells:
    """The distribution of the result of a quantity's formula, for the replicates of a grid."""

    @quietly
    def __init__(self, grid: Grid, quantity: Quantity, tolerance: float) -> None:
        names = grid.target.space.names
        size = len(grid.index)
        moving = _axes_that_move(grid, quantity)
        axis = max(moving, default=0)
        self.quantity = quantity
        self.dimension = len(names)
        spacing = grid.spacings[axis]
        self.outer = grid.shape[:axis]
        nodes = grid.shape[axis]
        lines = math.prod(self.outer)
        wanted = max(spacing.step / (_CELL_WIDTH * tolerance), 1)
        cuts = int(min(wanted, _MAX_CELLS[axis] / (nodes * max(lines, nodes))) + 1)
        # Linear cells are off by about an eighth of their squared width, in standard deviations.
        self.coarseness = (spacing.step / cuts) ** 2 / 8
        weight = (grid.nodes if axis + 1 == len(names) else grid.lines).weight.reshape(size, lines, nodes, -1)
        weight = weight.sum(axis=3) if weight.shape[3] > 1 else weight[..., 0]
        mass = _cell_masses(weight, cuts)
        self.mass = mass[..., 1:-1]
        self.ripple = np.abs(np.vecdot(weight, (-1.0) ** np.arange(nodes))).sum(axis=1) / _GAIN

        sampled = min(cuts, _SLOW_CUTS) if quantity.slow else cuts
        s = np.linspace(spacing.s[0], spacing.s[-1], (nodes - 1) * sampled + 1)
        results = grid.target.result(quantity, grid.columns_along(axis, spacing.crowding.x(s)), grid.index)
        results = _made_finite(np.broadcast_to(results, (size, lines, len(s))))
        if not moving:  # all that varies is rounding
            results[:] = results[:, lines // 2, len(s) // 2, None, None]
        if sampled < cuts:
            results = _between(results, np.linspace(0, len(s) - 1, (nodes - 1) * cuts + 1))
        origin = results[:, lines // 2, results.shape[2] // 2]
        masses = (mass[..., :-2], self.mass, mass[..., 2:])
        self.low, self.span, self.tilt, *powers = _bounds(
            results[..., :-1], results[..., 1:], *masses, origin[:, None, None]
        )
        self._around = results[..., :-3], results[..., 1:-2], results[..., 2:-1], results[..., 3:]
        self._ends = results.reshape(size, -1).min(axis=1), results.reshape(size, -1).max(axis=1)
        self._mean, self._spread, self._skewness = _cumulants(origin, *np.sum(powers, axis=2))

    def _at(self, x: Array) -> tuple[Array, Array]:
        """For (level, replicate) values: each line's mass below them, and the density at them."""
        found = np.array(_below(self.mass, self.tilt, self.low, self.span, *x[..., None, None]))
        return found[::2], found[1::2].sum(axis=2)

    @quietly
    def _quantiles(self, p: Array, allowed: float) -> tuple[Array, Array, Array]:
        """For a column of levels: the quantiles, each line's mass below them, and the density there.

        They are found by Newton's method on the normal score, from Cornish and Fisher's guess, kept inside a bracket
        that is halved on a scale that spans all magnitudes.
        """
        (low, high) = self._ends
        goal = ndtri(p)
        is_inside = (p > _NEGLIGIBLE) & (p < 1 - _NEGLIGIBLE)
        x = np.clip(self._mean + (goal + (goal**2 - 1) * self._skewness / 6) * self._spread, low, high)
        x = np.where(is_inside, x, np.where(p < 0.5, low, high))
        for _ in range(_MOST_STEPS):
            below, density = self._at(x)
            miss = below.sum(axis=2) - p
            low = np.where(miss < 0, x, low)
            high = np.where(miss < 0, high, x)
            is_off = is_inside & (np.abs(miss) > self.coarseness * allowed * np.minimum(p, 1 - p))
            if not (going := is_off & (high - low > _POINT * np.abs(x))).any():
                break
            score = ndtri(p + miss)
            newton = x - (score - goal) * np.exp(-(score**2) / 2) / (math.sqrt(2 * math.pi) * density)
            middle = np.sinh((np.arcsinh(low * _HUGE) + np.arcsinh(high * _HUGE)) / 2) / _HUGE
            x = np.where(going, np.where((low < newton) & (newton < high), newton, middle), x)
        if is_off.any():
            below = below - np.where(is_off, miss, 0.0)[..., None] * self._shares_of_atom(low, high)
        is_infinite = is_inside & (np.abs(x) > _HUGE * 1e-20)
        return np.where(is_infinite, x * np.inf, x), below, np.where(is_infinite, 0.0, density)

    def _shares_of_atom(self, low: Array, high: Array) -> Array:
        """Each line's share of the mass between values that are all but equal. A line on which the quantity is
        constant has all its mass at one value, and only as much of that lies below a quantile as makes up its level."""
        margin = _POINT * np.abs(low) + 2 / _HUGE
        atom = self._at(high + margin)[0] - self._at(low - margin)[0]
        return np.nan_to_num(atom / atom.sum(axis=2, keepdims=True), posinf=0.0, neginf=0.0)

    def value(self, p: float) -> Array:
        """The quantile of the quantity itself."""
        return self.quantity.value(self._quantiles(np.array([[p]]), _SMOOTH)[0][0])

    def _roughness(self, x: Array, below: Array) -> Array:
        """The (level, replicate, axis) errors of the probability below x, from each line's part of it."""
        below = below.reshape(*x.shape, *self.outer)
        by_axis = np.zeros((*x.shape, self.dimension))
        bend = np.reshape(_bend(self.mass[..., 1:-1], *self._around, *x[..., None, None]), (*x.shape, -1)).sum(axis=2)
        by_axis[..., len(self.outer)] = self.ripple + np.where(bend > _BENT, bend, 0.0)
        for axis in reversed(range(len(self.outer))):
            # A quantity that hardly moves along a line makes a step from one line to the next. Across a step the
            # error is about the change, and may pass it a little, though the errors of many such steps mostly cancel.
            # The change can vanish by chance, and then a slightly longer wave, as high as half a step, shows it.
            waves = np.exp(2j * np.pi * np.arange(self.outer[axis])[:, None] / _PERIODS) * _MARGINS
            change = (below @ waves).reshape(*x.shape, -1, 2)
            by_axis[..., axis] = np.maximum(np.abs(change.sum(axis=2)), np.abs(change).sum(axis=2) / _GAIN).max(axis=2)
            below = below.sum(axis=-1)
        by_axis[~np.isfinite(x)] = 0.0  # no finer rule will make that end finite
        return by_axis

    def _smoothed(self, p: Array, x: Array, density: Array) -> Array:
        """The density at the quantile x; or, where that is unusual, its average over a little of the way to the median.

        A quantity that hardly moves along the lines has a spike at each line, and a gap between one and the next.
        """
        normal = np.exp(-(ndtri(p) ** 2) / 2) / (math.sqrt(2 * math.pi) * self._spread)
        if not (is_unusual := np.isfinite(x) & (np.abs(np.log(density / normal)) > math.log(_UNUSUAL))).any():
            return density
        inner, below, _ = self._quantiles(p + np.where(p < 0.5, p, p - 1) / 4, 0.05 / self.coarseness)
        return np.where(is_unusual, np.abs((below.sum(axis=2) - p) / (inner - x)), density)

    @quietly
    def points(self, levels: Sequence[float]) -> Reading:
        """The quantiles at these probabilities."""
        x, below, density = self._quantiles(p := np.array(levels)[:, None], _SOLVED)
        by_axis = self._roughness(x, below)
        ends = self.quantity.value(x)
        density = self._smoothed(p, x, density) if self.outer else density
        shift = np.where(density > 0, (by_axis.sum(axis=2) + self.coarseness / 4) / density, 0.0)
        return ends, shift * (ends if self.quantity.positive else 1.0), by_axis.max(axis=0)

    @quietly
    def rank(self, moment: Rank) -> Reading:
        if isinstance(moment, Quantile):
            return self.points([moment.p])
        x = self.quantity.result(moment.about)
        (by_axis,) = self._roughness(x[None], below := self._at(x[None])[0])
        error = by_axis.sum(axis=1) + self.coarseness
        if not isinstance(moment, Shortfall):
            return below.sum(axis=2), error[None], by_axis
        about = moment.about[:, None, None]
        covered = np.clip((x[:, None, None] - self.low) / self.span, 0, 1)
        # Simpson's rule across the part of each cell that lies below.
        parts = (
            weight
            * (self.mass - self.tilt * (1 - 2 * place))
            * (about - self.quantity.value(self.low + place * self.span))
            for weight, place in ((1 / 6, 0.0), (2 / 3, covered / 2), (1 / 6, covered))
        )
        value = np.where(covered > 0, covered * sum(parts), 0.0).sum(axis=(1, 2))
        return value[None], (error * value)[None], by_axis
