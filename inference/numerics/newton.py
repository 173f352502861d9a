"""Newton's method for many maxima at once.

Each search carries a root of its covariance, whose columns are steps of about one standard deviation. Derivatives are
taken along those, so no tolerance depends on a parameter's unit or on the sample size.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, quietly

Objective = Callable[[Array, Array], Array]
"""From (search, point, axis) points and the searches' numbers to (search, point) heights."""
Slopes = Callable[[Array, Array, Array, Array], tuple[Array, Array]]
"""From points, heights, covariance roots and the searches' numbers to gradients and Hessians along those roots."""

_STEP_LENGTHS = np.array([1.0, 0.3, 0.05, 0.004, 4.0, 30.0])
# In one iteration a covariance root grows at most 4 times and shrinks at most 30 times.
_FLATTEST = 1 / 16
_SHARPEST = 900.0
ROUGH_STEP = 0.5
ROUGH_TOLERANCE = 0.5
"""For a centre that only has to be near the mode. A wide stencil gives a width that allows for lopsided densities."""
_OVERFLOWING = 1e100  # beside a larger curvature the ordinary ones underflow, and no eigenvalues are found
COLLAPSED = 1e-11
"""A peak narrower than this, in unconstrained coordinates, is a pole or the neck of a funnel."""
ROUNDING = 1e-14
"""Of a height, as a share of it. With counts in the billions it hides what the last steps to a peak gain."""
_PATIENCE = 5  # iterations without progress, after which a search ends


@dataclass(frozen=True)
class Peak:
    point: Array
    height: Array
    cov_root: Array
    """A root of the covariance: cov_root @ cov_root.T is the inverse of the negative Hessian."""
    settled: Array
    """Whether the search ended on a regular maximum."""

    @property
    def log_mass(self) -> Array:
        """By Laplace's approximation, up to a constant."""
        return self.height + np.linalg.slogdet(self.cov_root)[1]


def cholesky(cov_root: Array) -> Array:
    """The lower triangular root of the same covariance, found without squaring."""
    if cov_root.shape[1] == 1:
        return np.abs(cov_root)
    lower = np.linalg.qr(cov_root.mT).R.mT
    return lower * np.where(np.diagonal(lower, axis1=1, axis2=2) < 0, -1.0, 1.0)[:, None]


@functools.cache
def _stencil(dimension: int) -> tuple[Array, list[tuple[int, int]]]:
    unit = np.eye(dimension)
    pairs = list(itertools.combinations(range(dimension), 2))
    forward = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    return np.concatenate([forward, -forward]), pairs


def differenced(objective: Objective, step: float) -> Slopes:
    """Slopes by central differences, `step` standard deviations wide."""

    def slopes(point: Array, height: Array, cov_root: Array, index: Array) -> tuple[Array, Array]:
        dimension = point.shape[1]
        offsets, pairs = _stencil(dimension)
        heights = objective(point[:, None] + step * offsets @ cov_root.mT, index) - height[:, None]
        ahead = heights[:, : len(offsets) // 2]
        behind = heights[:, len(offsets) // 2 :]
        bends = (ahead + behind) / step**2
        hessian = bends[:, :dimension, None] * np.eye(dimension)
        for k, (i, j) in enumerate(pairs, dimension):
            hessian[:, i, j] = hessian[:, j, i] = (bends[:, k] - bends[:, i] - bends[:, j]) / 2
        return (ahead - behind)[:, :dimension] / (2 * step), hessian

    return slopes


def best_of(objective: Objective, candidates: Array) -> Array:
    """Each search's highest candidate."""
    index = np.arange(len(candidates))
    return candidates[index, objective(candidates, index).argmax(axis=1)]


def _principal_axes(matrix: Array) -> tuple[Array, Array]:
    return (matrix[:, 0], np.ones_like(matrix)) if matrix.shape[1] == 1 else np.linalg.eigh(matrix)


@quietly
def ascend(
    objective: Objective,
    start: Array,
    cov_root: Array,
    slopes: Slopes,
    tolerance: float,
    iterations: int,
    widen: bool = False,
) -> Peak:
    """Climb from `start` until the Newton step is shorter than `tolerance` standard deviations, and take that step.

    With `widen`, a search on level ground goes on for as long as its steps are still growing to the peak's width.
    """
    point = start.copy()
    cov_root = np.array(np.broadcast_to(cov_root, (*start.shape, start.shape[1])))
    height = objective(point[:, None], np.arange(len(point)))[:, 0]
    settled = np.zeros(len(point), bool)
    stalls = np.zeros(len(point), int)
    active = np.flatnonzero(height > -np.inf)
    for _ in range(iterations):
        if not len(active):
            break
        gradient, hessian = slopes(point[active], height[active], cov_root[active], active)
        usable = (np.abs(hessian) < _OVERFLOWING).all(axis=(1, 2)) & np.isfinite(gradient).all(axis=1)
        hessian[~usable] = -_SHARPEST * np.eye(point.shape[1])
        gradient[~usable] = 0.0
        curvature, axes = _principal_axes(-hessian)
        turned = cov_root[active] @ axes
        bent = np.maximum(np.abs(curvature), _FLATTEST)
        newton = (gradient[:, None] @ axes)[:, 0] / bent
        step = (turned @ newton[..., None])[..., 0]
        cov_root[active] = turned / np.sqrt(np.minimum(bent, _SHARPEST))[:, None]
        visible = np.clip(np.sqrt(ROUNDING * np.abs(height[active, None])), tolerance, 2.0)
        done = ((curvature > 0.2) & (curvature < 5) & (np.abs(newton) * np.sqrt(bent) < visible)).all(axis=1)
        point[active[done]] += step[done]
        settled[active[done]] = True
        active = active[~done]
        step = step[~done]
        if len(active):
            trials = point[active, None] + _STEP_LENGTHS[:, None] * step[:, None]
            heights = objective(trials, active)
            chosen = (np.arange(len(active)), heights.argmax(axis=1))
            gain = heights[chosen] - height[active]
            better = gain > 0
            point[active[better]] = trials[chosen][better]
            height[active[better]] = heights[chosen][better]
            growing = widen & (np.abs(curvature[~done]) < _FLATTEST).any(axis=1)
            stalls[active] = np.where(gain > tolerance**2 / 10, 0, stalls[active] + ~growing)
            active = active[stalls[active] < _PATIENCE]
    return Peak(point, height, cov_root, settled)
