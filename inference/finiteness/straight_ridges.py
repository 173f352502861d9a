"""A ridge along which a posterior never falls, as when an intercept stands beside every dummy under flat priors.

The test of the tails looks along the axes and their diagonals, and so misses a narrow ridge that runs any other way.
Here the flattest directions at the mode are followed, climbing back onto the crest at each step. If a tube of constant
width keeps its density for as far as floating point can follow it, its mass has no bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from lifebayes.inference.numerics.newton import ascend, differenced
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

_TRIAL_WIDTHS = 2.0 ** np.arange(-60, 61)
_DISTANCES = 10.0 ** np.arange(13)  # in widths; at the last, rounding moves a point by 1e-4 of a width
_FALL = 10.0  # of the log density, at which a ridge has ended
_FLATTEST = 0.01  # the least curvature that sets the tube's width, as there may be a second ridge
_STEP = 0.3  # of differences, in widths
_HALVINGS = 20
_MOST_TRIED = 4
_INVOLVED = 1e-3  # the share of a ridge's direction below which a parameter has no part in it

Heights = Callable[[Array], Array]
"""The log density of one replicate, at points of any shape."""


@dataclass(frozen=True)
class Ridge:
    widths: Array
    """The density's width along each axis, with the other parameters held."""
    direction: Array
    """In those widths: of length 1, and 0 for a parameter that stays put."""


def _widths(heights: Heights, mode: Array) -> Array:
    """How far along each axis the log density falls by a half; 1 where it never does."""
    steps = _TRIAL_WIDTHS[:, None, None] * np.eye(len(mode))
    ahead, behind = (heights(mode + side * steps) for side in (1, -1))
    fallen = (ahead + behind) / 2 < heights(mode) - 0.5
    return np.where(fallen.any(axis=0), _TRIAL_WIDTHS[fallen.argmax(axis=0)] / 2, 1.0)


def _cross_section(hessian: Array, along: Array) -> Array:
    """Steps of about one standard deviation, as rows, at right angles to the direction `along`."""
    basis = null_space(along[None])
    curvatures, axes = np.linalg.eigh(-basis.T @ hessian @ basis)
    return (basis @ axes).T / np.sqrt(np.maximum(curvatures[:, None], _FLATTEST))


def _follow(heights: Heights, mode: Array, along: Array, across: Array) -> Array | None:
    """The far end of a ridge, or None if it falls away. The rows of `across` are the tube's half-widths."""

    def tube(centre: Array) -> float:
        return heights(centre + _STEP * np.concatenate([across, -across])).min()

    level = heights(mode) - _FALL
    offset = np.zeros(len(across))
    previous = 1.0
    for _ in range(_HALVINGS):  # at the edge of a plateau, the curvature says little of the width
        if tube(mode) > level + _FALL / 2:
            break
        across = across / 2
    for distance in _DISTANCES:

        def section(offsets: Array, _: Array, middle: Array = mode + distance * along) -> Array:
            return heights(middle + offsets @ across)

        # A straight ridge drifts from the first direction in proportion to the distance.
        start = np.stack([offset * distance / previous, offset])
        crests = ascend(section, start, np.eye(len(across)), differenced(section, _STEP), 0.1, 20)
        offset = crests.point[crests.height.argmax()]
        previous = distance
        if not tube(end := mode + distance * along + offset @ across) > level > -np.inf:
            return None
    return end


@quietly
def endless_ridge(target: Target, mode: Array, replicate: int = 0) -> Ridge | None:
    """`mode` need only be near the crest."""
    if len(mode) < 2 or target.proper_prior:
        return None

    def heights(points: Array) -> Array:
        flat = points.reshape(1, -1, points.shape[-1])
        return target.log_density(flat, np.array([replicate])).reshape(points.shape[:-1])

    widths = _widths(heights, mode)
    slopes = differenced(lambda points, _: heights(points), _STEP)
    hessian = slopes(mode[None], heights(mode[None]), np.diag(widths)[None], np.zeros(1, int))[1][0]
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(-hessian)
    weak = axes.T[: int(np.clip((curvatures < _FLATTEST).sum(), 1, _MOST_TRIED))]
    # Where the density rises to a plateau, as with separated data, the mode has already gone some way along it.
    for heading in (*weak, *-weak, *([mode / widths] if mode.any() else [])):
        along = heading / np.linalg.norm(heading)
        if (end := _follow(heights, mode, along * widths, _cross_section(hessian, along) * widths)) is not None:
            direction = (end - mode) / widths / np.linalg.norm((end - mode) / widths)
            return Ridge(widths, np.where(np.abs(direction) > _INVOLVED, direction, 0.0))
    return None
