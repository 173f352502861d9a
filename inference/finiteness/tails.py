"""Whether an integral is finite, judged from its integrand very far from the mode.

An expectation can be infinite through a region that no sampler, and no grid about the mode, ever visits. So the
integrand is probed on a lattice whose spacing grows geometrically, out to 2^26 in each unconstrained coordinate: a
factor of exp(67 million) in a positive parameter. The integral diverges if its outermost shell holds no less than
the one before, or if any probe dwarfs the mode.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.finiteness.poles import singularities
from lifebayes.inference.moments import SUMS, Moment
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.space import Space
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.graphs.log_array import pick, to_floats, to_logs
from lifebayes.models.kernels.program import fused
from lifebayes.models.kernels.symbols import highest
from lifebayes.models.quantities.quantity import Quantity

_OFFSETS = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 2.0**13, 2.0**26])  # from the mode, in its widths
PROBES = 2 * len(_OFFSETS) + 1
"""Along each axis."""
MAX_DIMENSION = 3
"""Of the full lattice, and so of quadrature. It has 289 points with two parameters, and 4,913 with three."""
_ALL_PAIRS = 6  # the most axes of a lattice that holds every pair of offsets
_LINGERING = 5  # the first shell that counts as far
_SMALL = 7.0  # a log mass there that is not this far below the mode's is cause for doubt
_FLED = 1e9  # no proper posterior has its mode this far out, in unconstrained coordinates
_DECLINE = 0.5  # the least fall in log mass from one shell to the next that counts as decay
_DEEP = 30.0  # a log mass this far below the mode's is negligible
_OVERWHELMING = 1e7  # a log ratio to the mode at which a finite integral could not be told from an infinite one
_BEYOND = 1e80  # a factor that takes a location beyond any spread but those of the outer two shells
_RIVAL = 1e20  # a log integrand so large that a density too low for floats might not cancel it


def _places(dimension: int, explored: int) -> Array:
    """(probe, axis) positions along each axis. With many axes, a probe leaves the mode along at most two,
    of which one is among the first so many that are `explored`."""
    if dimension <= MAX_DIMENSION:
        return np.array(list(itertools.product(range(PROBES), repeat=dimension)))
    steps = np.array(list(itertools.product(range(PROBES), repeat=2)))
    if dimension > _ALL_PAIRS:
        # Along an axis, along a diagonal, or far out on one axis with the other extreme but not hopeless.
        shells = np.sort(np.where(steps > len(_OFFSETS), steps - len(_OFFSETS), steps), axis=1)
        steps = steps[(shells[:, 0] == 0) | (shells[:, 0] == shells[:, 1]) | (shells[:, 0] >= len(_OFFSETS) - 2)]
    unit = np.eye(dimension, dtype=int)
    pairs = (pair for pair in itertools.combinations(range(dimension), 2) if pair[0] < explored)
    return np.unique(np.concatenate([steps @ unit[list(pair)] for pair in pairs]), axis=0)


def improper(how: str, cure: str = "Use proper priors with lighter tails, or more failures.") -> str:
    return f"The posterior is improper: {how}. {cure}"


class _Lattice:
    """The probes' offsets from the mode. The first probe is the mode itself."""

    def __init__(self, space: Space, explored: int) -> None:
        self.by_axis = []
        for axis in space.axes:
            reaches = (min(axis.reach(side, in_logs=True), _OFFSETS[-1]) for side in (-1, 1))
            below, above = (np.append(np.minimum(_OFFSETS[:-1], reach / 2), reach) for reach in reaches)
            self.by_axis.append(np.concatenate([[0.0], -below, above]))
        places = _places(len(space), explored)
        self.offsets = np.stack([each[places[:, k]] for k, each in enumerate(self.by_axis)], axis=1)
        shells = np.where(places > len(_OFFSETS), places - len(_OFFSETS), places).max(axis=1)
        self.last, self.before = (np.flatnonzero(shells == len(_OFFSETS) - k) for k in (0, 1))
        free = np.array([np.isinf(axis.low) and np.isinf(axis.high) for axis in space.axes])
        outer = self.offsets[self.last]
        self.stretched = free & (np.abs(outer) == _OFFSETS[-1]) & outer[:, ~free].any(axis=1, keepdims=True)
        """(last probe, axis): the parameters without bounds that it takes furthest, while it moves one with bounds."""
        self.distance = np.abs(self.offsets).sum(axis=1)
        self.log_volume = np.log(np.maximum(np.abs(self.offsets), 1.0)).sum(axis=1)
        self.near = self.distance <= 1
        self.is_far = shells >= _LINGERING
        self.inner = np.flatnonzero(~self.is_far)
        parts = shells == len(_OFFSETS), shells == len(_OFFSETS) - 1, self.is_far
        self.shells = [np.where(part, self.log_volume, -np.inf) for part in parts]
        """Log weights that pick out the masses of the last shell, of the one before, and of all the far probes."""


@fused
def _maxima(heights: Array, *log_weights: Array) -> list[Array]:
    """The highest of all, and the highest under each set of weights."""
    return [highest(heights), *(highest(heights + each) for each in log_weights)]


_lattice = functools.lru_cache(maxsize=64)(_Lattice)


@dataclass(frozen=True)
class Probed:
    log_integrand: Array
    """(replicate, probe); NaN where it cannot be computed."""
    how: Array
    """For each replicate, words for how the integral diverges; empty if it does not."""
    far_mass: Array
    """The log of the most that one probe stands for, beyond the lattice's `inner` ones."""


class Tails:
    """The probes of some replicates."""

    @quietly
    def __init__(self, target: Target, peak: Peak, index: Array) -> None:
        self.target = target
        self.index = index
        self.centre = peak.point[index]
        self.lattice = _lattice(target.space, int(target.explored.sum()))
        space = target.space.at(index)
        self.values = {}
        self.log_jacobian = 0.0
        for k, (axis, offsets) in enumerate(zip(space.axes, self.lattice.by_axis, strict=True)):
            u = self.centre[:, k, None] + (offsets if len(space) <= MAX_DIMENSION else self.lattice.offsets[:, k])
            if (
                len(space) <= MAX_DIMENSION
            ):  # on its own array axis, so that what needs only this parameter is done once
                u = u.reshape(len(index), *(-1 if j == k else 1 for j in range(len(space))))
            self.values[axis.name] = axis.value(to_logs(u))
            self.log_jacobian = self.log_jacobian + axis.log_slope(u)
        self.log_density = to_floats(target.log_posterior(self.values, index)) + self.log_jacobian
        if target.proper_prior:
            self._drop_chance_hits()
        elif self.lattice.stretched.any():
            self._drop_plateaus()
        self._bounded = np.where(self.log_density < np.inf, self.log_density, np.nan)  # a density is never infinite
        self._results: dict[Quantity, Numeric] = {}

    def _result_of(self, quantity: Quantity) -> Numeric:
        """Far out, a typed formula may cancel to a division by 0. But a probability is never above 1."""
        result: Numeric = to_logs(self.target.function_of(quantity)(self.values, self.index))
        if quantity.positive and quantity.upper < np.inf:
            return np.minimum(result, np.log(quantity.upper))
        return result

    def _drop_chance_hits(self) -> None:
        """An outermost probe may land on a ridge that all the nearer ones missed. Under a proper prior, one that is
        still far below the mode is no sign of a mass without end."""
        lattice = self.lattice
        heights = self.log_density.reshape(len(self.index), -1)
        last, before = (np.fmax(heights[:, s], -np.inf) + lattice.log_volume[s] for s in (lattice.last, lattice.before))
        hits = (last > before.max(axis=1, keepdims=True) - _DECLINE) & (last < heights[:, :1] - _DEEP)
        heights[:, lattice.last] = np.where(hits, -np.inf, heights[:, lattice.last])

    def _drop_plateaus(self) -> None:
        """Where a spread is exp(64), the density is level in a location for further than the lattice reaches. That is
        no sign of a mass without end, if it falls further out."""
        lattice = self.lattice
        heights = self.log_density.reshape(len(self.index), -1)
        last, before = (np.fmax(heights[:, s], -np.inf) + lattice.log_volume[s] for s in (lattice.last, lattice.before))
        level = (last > before.max(axis=1, keepdims=True) - _DEEP) & (last < heights[:, :1] - _DEEP)
        rows, k = np.nonzero(level & lattice.stretched.any(axis=1))
        if len(rows):
            probes = lattice.last[k]
            stretched = lattice.stretched[k]
            further = self.points(rows, probes) * np.where(stretched, _BEYOND, 1.0)
            there = self.target.log_density(further[:, None], self.index[rows])[:, 0]
            ends = there + stretched.sum(axis=1) * np.log(_BEYOND) < heights[rows, probes] - _DEEP
            heights[rows[ends], probes[ends]] = -np.inf

    def points(self, rows: Array, probes: Array) -> Array:
        return self.centre[rows] + self.lattice.offsets[probes]

    def _log_integrand(self, moment: Moment) -> Array:
        if moment.quantity not in self._results:
            self._results[moment.quantity] = self._result_of(moment.quantity)
        size: Numeric = moment.among(self.index).log_size(self._results[moment.quantity])
        heights = self._bounded + (floats := to_floats(size))
        if np.count_nonzero(large := floats > _RIVAL) and (close := large & ~(self.log_density > -np.inf)).any():
            points = {name: pick(each, close)[:, None] for name, each in self.values.items()}
            tilt = (to_logs(pick(size, close)) + pick(self.log_jacobian, close))[:, None]
            heights[close] = self.target.exact_log_posterior(points, self.index[np.nonzero(close)[0]], tilt)[:, 0]
        return heights

    @quietly
    def probe(self, moment: Moment | None) -> Probed:
        """The moment's integrand, or with None the density itself."""
        lattice = self.lattice
        density = self.log_density
        heights = self._bounded if moment is None else self._log_integrand(moment)
        heights = heights.reshape(len(self.index), -1)
        tallest, top, before, far_mass = _maxima(heights, *lattice.shells)
        mode = np.maximum(np.fmax(heights[:, 0], -np.inf), density.reshape(len(heights), -1)[:, 0])
        limit = np.minimum(mode + _OVERWHELMING * (1 + np.abs(mode) * 1e-3), np.finfo(float).max)
        overwhelmed = tallest > limit
        diverges = overwhelmed | ((top > -np.inf) & (top > before - _DECLINE))
        how = np.full(len(heights), "", dtype=object)
        space = self.target.space
        for i in np.flatnonzero(diverges):  # the nearest probe that shows it names the direction best
            shows = heights[i] > limit[i]
            masses = np.fmax(heights[i] + lattice.log_volume, -np.inf)
            outermost = lattice.last[masses[lattice.last].argmax()]
            k = np.where(shows, lattice.distance, np.inf).argmin() if overwhelmed[i] else outermost
            offset = lattice.offsets[k]
            sides = np.sign(offset) * (np.abs(offset) >= min(8.0, np.abs(offset).max()))
            how[i] = f"the integral diverges as {space.limits(sides)}" if sides.any() else "the integrand has no bound"
            if moment and heights[i, k] == np.inf and lattice.distance[k] < _OFFSETS[-2]:
                there = space.at([self.index[i]]).values(self.centre[i] + offset)
                where = ", ".join(f"{n} = {there[n]:.3g}" for n, step in zip(there, offset, strict=True) if step)
                how[i] = f"the integrand is infinite at values that the posterior allows, such as {where or 'its mode'}"
        for i in np.flatnonzero((fled := np.abs(self.centre) > _FLED).any(axis=1)) if moment is None else ():
            how[i] = f"the integral diverges as {space.limits(np.sign(self.centre[i]) * fled[i])}"
        if moment and moment.quantity.custom and moment.statistic in SUMS:
            inside = singularities(self.target, moment, self.centre, self.index)
            how = np.where(inside == "", how, inside)
        return Probed(heights, how, far_mass)

    def lingers(self, probed: Probed) -> Array:
        """Whether much of that integrand lies far out."""
        far, near = (highest(probed.log_integrand[:, part]) for part in (self.lattice.is_far, self.lattice.near))
        return far > near - _SMALL
