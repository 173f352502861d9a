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

from lifebayes.inference.ascent import Peak
from lifebayes.inference.moments import Moment
from lifebayes.inference.problem import Target
from lifebayes.inference.space import Space
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.wide import narrow, pick, widen

_OFFSETS = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 2.0**13, 2.0**26])
PROBES = 2 * len(_OFFSETS) + 1
"""Along each axis."""
_DECLINE = 0.5  # the least fall in log mass from one shell to the next that counts as decay
_OVERWHELMING = 1e7  # a log ratio to the mode at which a finite integral could not be told from an infinite one
_RIVAL = 1e20  # a log integrand so large that a density too low for floats might not cancel it


class _Lattice:
    """The probes' offsets from the mode. The first probe is the mode itself."""

    def __init__(self, space: Space) -> None:
        self.by_axis = []
        for axis in space.axes:
            reaches = (min(axis.reach(side, wide=True), _OFFSETS[-1]) for side in (-1, 1))
            below, above = (np.append(np.minimum(_OFFSETS[:-1], reach / 2), reach) for reach in reaches)
            self.by_axis.append(np.concatenate([[0.0], -below, above]))
        self.offsets = np.array(list(itertools.product(*self.by_axis)))
        steps = [0, *range(1, len(_OFFSETS) + 1), *range(1, len(_OFFSETS) + 1)]
        shells = np.array(list(itertools.product(steps, repeat=len(space)))).max(axis=1)
        self.last, self.before = (np.flatnonzero(shells == len(_OFFSETS) - k) for k in (0, 1))
        self.log_volume = np.log(np.maximum(np.abs(self.offsets), 1.0)).sum(axis=1)


_lattice = functools.lru_cache(maxsize=64)(_Lattice)


@dataclass(frozen=True)
class Probed:
    log_integrand: Array
    """(replicate, probe); minus infinity where it cannot be computed."""
    diverges: Array
    sides: Array
    """(replicate, axis): the direction in which it does."""


class Tails:
    """The probes of some replicates."""

    @quietly
    def __init__(self, target: Target, peak: Peak, index: Array) -> None:
        self.target, self.index, self.centre = target, index, peak.point[index]
        self.lattice, space = _lattice(target.space), target.space
        self.values, self.log_jacobian = {}, 0.0
        for k, (axis, offsets) in enumerate(zip(space.axes, self.lattice.by_axis, strict=True)):
            u = (self.centre[:, k, None] + offsets).reshape(
                len(index), *(-1 if j == k else 1 for j in range(len(space)))
            )
            self.values[axis.name], self.log_jacobian = axis.value(widen(u)), self.log_jacobian + axis.log_slope(u)
        self.log_density = narrow(target.log_posterior(self.values, index)) + self.log_jacobian
        self._result = functools.cache(lambda quantity: widen(target.function_of(quantity)(self.values, index)))

    def points(self, rows: Array, probes: Array) -> Array:
        return self.centre[rows] + self.lattice.offsets[probes]

    def _log_integrand(self, moment: Moment) -> Array:
        size: Numeric = moment.log_size(self._result(moment.quantity))
        heights = self.log_density + narrow(size)
        if (large := (narrow(size) > _RIVAL)).any() and (close := large & ~(self.log_density > -np.inf)).any():
            points = {name: pick(each, close)[:, None] for name, each in self.values.items()}
            exact = self.target.exact_log_posterior(points, self.index[np.nonzero(close)[0]])
            heights[close] = narrow(exact[:, 0] + pick(size, close) + pick(self.log_jacobian, close))
        heights[self.log_density == np.inf] = np.nan  # a density is never truly infinite
        return heights

    @quietly
    def probe(self, moment: Moment | None) -> Probed:
        """The moment's integrand, or with None the density itself."""
        lattice, density = self.lattice, self.log_density
        heights = np.where(density < np.inf, density, np.nan) if moment is None else self._log_integrand(moment)
        heights = np.fmax(heights, -np.inf).reshape(len(self.index), -1)
        last, before = (heights[:, shell] + lattice.log_volume[shell] for shell in (lattice.last, lattice.before))
        top, mode = last.max(axis=1), np.maximum(heights[:, 0], density.reshape(len(heights), -1)[:, 0])
        limit = np.minimum(mode + _OVERWHELMING * (1 + np.abs(mode) * 1e-3), np.finfo(float).max)
        overwhelmed = heights.max(axis=1) > limit
        diverges = overwhelmed | ((top > -np.inf) & (top > before.max(axis=1) - _DECLINE))
        sides = np.zeros(self.centre.shape, int)
        if diverges.any():  # the nearest probe that shows it names the direction best
            distance = np.where(heights > limit[:, None], np.abs(lattice.offsets).sum(axis=1), np.inf)
            offset = lattice.offsets[np.where(overwhelmed, distance.argmin(axis=1), lattice.last[last.argmax(axis=1)])]
            sides[:] = np.sign(offset) * (np.abs(offset) >= np.minimum(8.0, np.abs(offset).max(axis=1, keepdims=True)))
        return Probed(heights, diverges, sides)
