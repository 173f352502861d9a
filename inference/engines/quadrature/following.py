"""The mode of a posterior's inner axes at each node of an outer one, which is how a rule bends along a ridge."""

from collections.abc import Callable

import numpy as np

from lifebayes.inference.numerics.newton import (
    ROUGH_STEP,
    ROUGH_TOLERANCE,
    Peak,
    ascend,
    best_of,
    cholesky,
    differenced,
)
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array
from lifebayes.models.kernels.program import fused

_QUICK_STEPS = 8
_RETRIES = 8
_MANY_LINES = 15_000  # among so many lines, a few are quicker left to a search of their own
_STRAGGLERS = 0.01  # the share that is a few
_LONGEST_STEP = 4.0  # in widths, for a step that no line search checks
_STENCIL = ROUGH_STEP * np.array([-1.0, 0.0, 1.0])

Density = Callable[[Array], Array]


def follow(
    target: Target, index: Array, point: Array, cov_root: Array, distances: Array, climb: bool = True
) -> tuple[Array, Array, Density | None]:
    """From each (replicate, line, axis) point, step so many widths along the first axis of its triangular `cov_root`.

    Returns the points reached, with their inner coordinates at the mode, and their covariance roots; and if only one
    axis is left, the density along it. That last axis is left as it is, unless there is to be a `climb` along it.
    """
    point = point.reshape(-1, point.shape[2])
    cov_root = cov_root.reshape(-1, *cov_root.shape[2:])
    outer = point.shape[1] - cov_root.shape[1] + 1
    columns = np.repeat(point.T, len(distances), axis=1)  # each axis is contiguous, for the functions that follow
    columns[outer - 1 :] += (cov_root[:, :, 0].T[..., None] * distances).reshape(cov_root.shape[1], -1)
    inner = np.repeat(cov_root[:, 1:, 1:], len(distances), axis=0)
    settled = np.zeros(columns.shape[1], bool)
    density = None
    if inner.shape[1] == 1:
        *others, centre = columns.reshape(len(columns), len(index), -1, 1)
        density = target.along_lines(others, index)
        if not climb:
            return columns.T.reshape(len(index), -1, len(columns)), inner.reshape(len(index), -1, 1, 1), density
        centre, width, settled = (x.ravel() for x in _by_newton(density, centre, inner.reshape(centre.shape)))
        columns[-1] = np.where(settled, centre, columns[-1])
        inner = np.where(settled, width, inner.ravel())[:, None, None]
    if not settled.all():
        owner = np.repeat(index, len(settled) // len(index))
        found = Peak(columns.T, np.zeros(len(settled)), inner, settled)
        _by_search(target, owner, found, np.repeat(point[:, outer:], len(distances), axis=0))
    point, cov_root = (each.reshape(len(index), -1, *each.shape[1:]) for each in (columns.T, cholesky(inner)))
    return point, cov_root, density


def _by_newton(density: Density, centre: Array, width: Array) -> tuple[Array, Array, Array]:
    """Plain steps on all lines at once, which settle nearly all of them."""
    settled = np.zeros(centre.shape)
    for _ in range(_QUICK_STEPS):
        centre, width, settled = _step(*_around(density, centre, width), centre, width, settled)
        if settled.size - settled.sum() <= _STRAGGLERS * (settled.size > _MANY_LINES) * settled.size:
            break
    return centre, width, settled > 0


def _around(density: Density, centre: Array, width: Array) -> list[Array]:
    heights = density((centre[..., 0] + width[..., 0] * _STENCIL[:, None, None]).transpose(1, 2, 0))
    return [heights[..., k, None] for k in range(len(_STENCIL))]


@fused
def _step(behind: Array, here: Array, ahead: Array, centre: Array, width: Array, settled: Array) -> tuple[Array, ...]:
    """A line settles on the terms of `ascend`, and then stays as it is."""
    slope = (ahead - behind) / (2 * ROUGH_STEP)
    curvature = ((here - ahead) + (here - behind)) / ROUGH_STEP**2
    bent = np.minimum(np.maximum(abs(curvature), 1 / 16), 900.0)
    step = np.minimum(np.maximum(slope / np.maximum(abs(curvature), bent), -_LONGEST_STEP), _LONGEST_STEP)
    is_done = (curvature > 0.2) & (curvature < 5) & (abs(slope) < ROUGH_TOLERANCE * np.sqrt(bent))
    stays = (settled > 0) | ~np.isfinite(slope + curvature)
    return (
        np.where(stays, centre, centre + width * step),
        np.where(stays, width, width / np.sqrt(bent)),
        np.where(is_done, 1.0, settled),
    )


def _by_search(target: Target, owner: Array, found: Peak, parents: Array) -> None:
    """Climb on the lines that have not settled, from where they are or from their parent's mode."""
    outer = found.point.shape[1] - parents.shape[1]
    first_cov_roots = found.cov_root.copy()

    def climb(lines: Array, starts: Array, keep_all: bool) -> bool:
        def height(inner: Array, k: Array) -> Array:
            columns = (*found.point[lines[k], :outer].T[..., None], *np.moveaxis(inner, -1, 0))
            return target.log_density(columns, owner[lines[k]])

        slopes = differenced(height, ROUGH_STEP)
        peak = ascend(height, best_of(height, starts), first_cov_roots[lines], slopes, ROUGH_TOLERANCE, 40, widen=True)
        kept = peak.settled | keep_all
        found.point[lines[kept], outer:] = peak.point[kept]
        found.cov_root[lines[kept]] = peak.cov_root[kept]
        found.settled[lines] = peak.settled
        return bool(peak.settled.any())

    left = np.flatnonzero(~found.settled)
    climb(left, np.stack([found.point[left, outer:], parents[left]], axis=1), keep_all=True)
    # In the neck of a funnel, both starts may be far up a wall. The lines next to it show the way.
    for _ in range(_RETRIES):
        near: Array = np.clip(np.flatnonzero(~found.settled)[:, None] + np.array([0, -1, 1]), 0, len(owner) - 1)
        near = near[found.settled[near].any(axis=1)]
        if not len(near) or not climb(near[:, 0], found.point[near][..., outer:], keep_all=False):
            break
