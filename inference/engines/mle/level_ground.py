"""Where a search for the MLE ends on level ground.

A level with no failure, a random effect with no spread or a family's limit sends some parameters off to a bound, while
the likelihood approaches its supremum. Far enough out it is level in those directions, and has an ordinary peak in the
others. A quantity that does not change along the level directions has a finite limit, and a standard error.
"""

from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics.derivatives import Taylor, from_differences
from lifebayes.inference.numerics.maximum import LEVEL
from lifebayes.inference.numerics.newton import Objective
from lifebayes.models.arrays import Array, quietly

_NEWTON_STEPS = 3
_SETTLED = 1e-4  # the last Newton step, in standard errors
_LEAK = 1e-3  # a quantity's slope along the level directions, over its standard error, below which it is constant


@dataclass(frozen=True)
class LevelGround:
    """Each array has a row for each of the replicates in `index`. All are in unconstrained coordinates."""

    index: Array
    point: Array
    """Far out along the level directions, and at the peak in the others."""
    directions: Array
    """Its columns are the level directions, or zero."""
    covariance: Array
    """The inverse of the information in the other directions."""

    @quietly
    def leaves_open(self, gradient: Array) -> Array:
        """Whether a quantity with these (replicate, axis) slopes has no limit."""
        leak = np.linalg.norm(gradient[:, None] @ self.directions, axis=(1, 2))
        return ~(leak < _LEAK * np.sqrt(np.einsum("bi,bij,bj->b", gradient, self.covariance, gradient)))


def _around(objective: Objective, point: Array, index: Array) -> Taylor:
    return from_differences(lambda offsets: objective(point[:, None] + offsets, index), point.shape[1], 2)


@quietly
def level_ground(objective: Objective, ends: Array, index: Array) -> LevelGround:
    """For those of the replicates in `index` whose searches have their `ends` on it."""
    point = ends[index]
    for _ in range(_NEWTON_STEPS):
        _, gradient, hessian = _around(objective, point, index).terms
        usable = np.isfinite(hessian.sum(axis=(1, 2)) + gradient.sum(axis=1))
        curvatures, axes = np.linalg.eigh(np.where(usable[:, None, None], -hessian, 0.0))
        is_level = np.abs(curvatures) < LEVEL
        variances = np.where(is_level, 0.0, 1 / curvatures)
        slopes = np.where(usable[:, None], (gradient[:, None] @ axes)[:, 0], 0.0)
        point = point + (axes @ (variances * slopes)[..., None])[..., 0]
    is_still = np.where(is_level, np.abs(slopes) < LEVEL, np.abs(slopes) * np.sqrt(variances) < _SETTLED)
    found = usable & is_still.all(axis=1) & is_level.any(axis=1)
    covariance = (axes * variances[:, None]) @ axes.mT
    return LevelGround(index[found], point[found], (axes * is_level[:, None])[found], covariance[found])
