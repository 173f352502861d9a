"""The maximum of a smooth function of the parameters, to rounding, or the finding that it has none."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics.derivatives import Taylor
from lifebayes.inference.numerics.newton import Objective, Peak, ascend, best_of, differenced
from lifebayes.inference.space import Axis, Space
from lifebayes.inference.target import vanishing
from lifebayes.models.arrays import Array, Numeric, Values, quietly

_CLOSE = 1e-3  # standard deviations; two more Newton steps from there reach rounding
_STILL = 1e-5  # the last step in unconstrained coordinates. Towards a maximum at infinity, steps stay near 1.
_FLAT = 1e4  # a standard deviation in unconstrained coordinates at which a parameter is not identified
_UNDERFLOW = -700.0  # the log of a parameter that has lost its digits, and so only seems to have settled
_RETRIES = (2.0, 5.0)  # in unconstrained coordinates
LEVEL = 1e-5
"""The information of a direction that may be level: a standard error of 300 in the log of a parameter."""
_DROPS = (0.02, 20.0)  # one standard error from a true peak, the height is down by about 0.5

Expand = Callable[[Array, Array, Array], Taylor]
"""From parameter values, their units and replicate numbers to the second-order expansion."""


@dataclass(frozen=True)
class Maximum:
    peak: Peak
    x: Array
    """(replicate, parameter), in the model's own parameters."""
    unit: Array
    """dx/du, the unit of the derivatives."""
    taylor: Taylor
    regular: Array
    """Whether it is an interior maximum with a negative definite Hessian."""

    def arrays(self) -> list[Array]:
        return [*vars(self.peak).values(), self.x, self.unit, *self.taylor.terms, self.taylor.noise, self.regular]

    @classmethod
    def _from_arrays(cls, arrays: Iterable[Array]) -> "Maximum":
        point, height, cov_root, settled, x, unit, *terms, noise, regular = arrays
        return cls(Peak(point, height, cov_root, settled), x, unit, Taylor(terms, noise), regular)

    @classmethod
    def joined(cls, parts: Sequence["Maximum"]) -> "Maximum":
        return cls._from_arrays(map(np.concatenate, zip(*(part.arrays() for part in parts), strict=True)))

    def take(self, index: Array) -> "Maximum":
        return self._from_arrays(each[index] for each in self.arrays())

    @property
    def information(self) -> Array:
        """Minus the Hessian; the identity where the maximum is not regular."""
        return np.where(self.regular[:, None, None], -self.taylor.terms[2], np.eye(self.x.shape[1]))


def objective_of(function: Callable[[Values, Array], Numeric], space: Space) -> Objective:
    return lambda points, index: vanishing(space.evaluate(function, points, index))


def approach(objective: Objective, starts: Array) -> Peak:
    """Get near the maximum by differences, which are cheap and still work where derivatives overflow."""
    start = best_of(objective, starts)
    return ascend(objective, start, 0.05 * np.eye(start.shape[1]), differenced(objective, 0.1), 0.2, 60)


@quietly
def maximise(space: Space, objective: Objective, expand: Expand, near: Peak) -> Maximum:
    def locate(own: Space, point: Array) -> tuple[Array, Array]:
        return own.stack(Axis.value, point), np.exp(own.stack(Axis.log_slope, point))

    def slopes(point: Array, height: Array, cov_root: Array, index: Array) -> tuple[Array, Array]:
        _, gradient, hessian = expand(*locate(own := space.at(index), point), index).terms
        hessian = hessian + (gradient * own.stack(Axis.bend, point))[:, None] * np.eye(len(space))
        return (gradient[:, None] @ cov_root)[:, 0], cov_root.mT @ hessian @ cov_root

    before = ascend(objective, near.point, near.cov_root, slopes, _CLOSE, 150)
    peak = ascend(objective, before.point, before.cov_root, slopes, _CLOSE, 2)
    x, unit = locate(space, peak.point)
    taylor = expand(x, unit, np.arange(len(x)))
    regular = (
        peak.settled
        & (
            np.abs(peak.point - before.point).max(axis=1)
            < _STILL * np.maximum(1, np.abs(peak.cov_root).max(axis=(1, 2)))
        )
        & (np.abs(peak.cov_root).max(axis=(1, 2)) < _FLAT)
        & (np.log(unit) > _UNDERFLOW).all(axis=1)
        & np.isfinite(taylor.terms[2]).all(axis=(1, 2))
    )
    index = np.flatnonzero(regular)
    regular[index] = _falls_away(objective, peak.point[index], -taylor.terms[2][index], index)
    return Maximum(peak, x, unit, taylor, regular)


def _falls_away(objective: Objective, points: Array, information: Array, index: Array) -> Array:
    """Whether each point is a peak in every direction. On level ground, rounding noise can pass for a slight bend."""
    curvatures, axes = np.linalg.eigh(information)
    falls = curvatures[:, 0] > 0
    if len(weak := np.flatnonzero(falls & (curvatures[:, 0] < LEVEL))):
        step = axes[weak, :, 0] / np.sqrt(curvatures[weak, :1])
        heights = objective(points[weak, None] + np.array([[0.0], [-1.0], [1.0]]) * step[:, None], index[weak])
        drops = heights[:, :1] - heights[:, 1:]
        falls[weak] = ((drops > _DROPS[0]) & (drops < _DROPS[1])).all(axis=1)
    return falls


@quietly
def search(space: Space, objective: Objective, expand: Expand, starts: Array) -> Maximum:
    """Like `maximise`, from the best of `starts`. A search that runs off along a ridge may have stepped over a low
    summit on the way, so it is tried again from points on that way."""
    found = maximise(space, objective, expand, approach(objective, starts))
    origin = best_of(objective, starts)
    for distance in _RETRIES:
        index = np.flatnonzero(~found.regular & (found.peak.height > -np.inf))
        if not len(index):
            break
        way = found.peak.point[index] - origin[index]
        start = origin[index] + way * np.fmin(1.0, distance / np.abs(way).max(axis=1, keepdims=True))
        again = _restricted(space, objective, expand, index, start)
        better = again.regular & (again.peak.height > found.peak.height[index] - 1e-9)
        for old, new in zip(found.arrays(), again.arrays(), strict=True):
            old[index[better]] = new[better]
    return found


def _restricted(space: Space, objective: Objective, expand: Expand, index: Array, start: Array) -> Maximum:
    near = Peak(start, np.zeros(len(start)), 0.05 * np.eye(len(space)), np.zeros(len(start), bool))
    return maximise(
        space.at(index), lambda u, k: objective(u, index[k]), lambda x, unit, k: expand(x, unit, index[k]), near
    )
