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
from lifebayes.models.wide import narrow, where, widen

_OFFSETS = np.array([1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 2.0**13, 2.0**26])
_DECLINE = 0.5  # the least fall in log mass from one shell to the next that counts as decay
_OVERWHELMING = 1e7  # a log ratio to the mode at which a finite integral could not be told from an infinite one


@functools.lru_cache(maxsize=64)
def _lattice(space: Space) -> tuple[Array, Array]:
    """The probes' offsets from the mode, and the shell of each."""
    offsets = []
    for axis in space.axes:
        sides = []
        for side in (-1, 1):
            reach = min(axis.reach(side, wide=True), _OFFSETS[-1])
            sides.append(side * np.append(np.minimum(_OFFSETS[:-1], reach / 2), reach))
        offsets.append(np.concatenate([[0.0], *sides]))
    shells = [np.concatenate([[0], *[np.arange(1, len(_OFFSETS) + 1)] * 2])] * len(space)
    return np.array(list(itertools.product(*offsets))), np.array(list(itertools.product(*shells))).max(axis=1)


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
        self.target, self.index = target, index
        self.offsets, self.shells = _lattice(target.space)
        self.points = peak.point[index, None] + self.offsets
        self.values = target.space.values(self.points, wide=True)
        log_density = widen(target.log_posterior(self.values, index)) + target.space.log_jacobian(self.points)
        self.log_density = where(log_density == np.inf, np.nan, log_density)  # a density is never truly infinite
        self.log_volume = np.log(np.maximum(np.abs(self.offsets), 1.0)).sum(axis=1)
        self._results: dict[object, Numeric] = {}

    @quietly
    def probe(self, moment: Moment | None) -> Probed:
        """The moment's integrand, or with None the density itself."""
        log_integrand = self.log_density
        if moment is not None:
            if moment.quantity not in self._results:
                self._results[moment.quantity] = widen(
                    self.target.function_of(moment.quantity)(self.values, self.index)
                )
            log_integrand = log_integrand + moment.log_size(self._results[moment.quantity])
        heights = np.nan_to_num(narrow(log_integrand), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        mass = heights + self.log_volume
        last, before = (mass[:, self.shells == len(_OFFSETS) - k].max(axis=1) for k in (0, 1))
        mode = np.maximum(heights[:, :1], narrow(self.log_density[:, :1]))
        overwhelming = (heights == np.inf) | (heights > mode + _OVERWHELMING * (1 + np.abs(mode) * 1e-3))
        diverges = overwhelming.any(axis=1) | ((last > -np.inf) & (last > before - _DECLINE))
        # The nearest probe that shows it names the direction best.
        distance = np.abs(self.offsets).sum(axis=1)
        outermost = np.where(self.shells == len(_OFFSETS), mass, -np.inf).argmax(axis=1)
        witness = np.where(overwhelming.any(axis=1), np.where(overwhelming, distance, np.inf).argmin(axis=1), outermost)
        offset = self.offsets[witness]
        telling = np.abs(offset) >= np.minimum(8.0, np.abs(offset).max(axis=1, keepdims=True))
        return Probed(heights, diverges, (np.sign(offset) * telling).astype(int))
