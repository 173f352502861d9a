"""A prior whose density climbs without limit in the neck of a funnel, though there is little mass there."""

import numpy as np

from lifebayes.inference.numerics.newton import ascend, differenced
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, quietly

_DEPTHS = np.array([15.0, 30.0])  # into a neck, in the log of its spread
_RISE = 5.0  # of the log density between those depths. It is 15 for each effect but one.
_TRIES = 8
_FIRST = np.zeros(1, int)


def _scattered(start: Array) -> Array:
    return start + np.random.default_rng(0).normal(size=(_TRIES, len(start)))


@quietly
def has_funnel(problem: Parametric, start: Array) -> bool:
    """`start` has any effects at their means, which is in the neck. An improper prior would rise beside that too."""
    space = problem.space
    moves = np.vstack([np.eye(len(start)), -np.eye(len(start))])
    points = np.stack([start, _scattered(start)[0]])[:, None, None] + _DEPTHS[:, None] * moves[:, None]
    heights = problem.log_prior(space.values(points), _FIRST) + space.log_jacobian(points)
    within, beside = heights[..., 1] - heights[..., 0]
    return bool(((within > _RISE) & ~(beside > -_RISE)).any())


@quietly
def mode_outside_the_neck(problem: Parametric, start: Array) -> Array | None:
    """The local maximum with the most mass, if the data are strong enough to make one."""

    def density(points: Array, searches: Array) -> Array:
        return problem.log_density(points, 0 * searches)

    found = ascend(density, _scattered(start), 0.1 * np.eye(len(start)), differenced(density, 0.1), 0.02, 60)
    if not found.settled.any():
        return None
    masses = found.log_mass[found.settled]
    return found.point[found.settled][masses.argmax()]
