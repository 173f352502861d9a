"""Parameters that the data cannot tell apart: the likelihood is level along a ridge, and only the priors bound it."""

from collections.abc import Mapping

import numpy as np

from lifebayes.inference.numerics import profiles
from lifebayes.inference.numerics.maximum import approach, objective_of
from lifebayes.inference.numerics.newton import Peak, ascend, differenced
from lifebayes.inference.space import Axis
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, quietly

_WEAK = 0.05  # the data's share of the information in a direction, below which it is followed
_PLACES = np.array([-1.5, -0.7, 0.0, 0.7, 1.5])  # along it, in posterior standard deviations
_LEVEL = 2e-3  # the most that the log-likelihood may vary between them
_INVOLVED = 0.1  # the share of a parameter's spread that must lie along the ridge
_OFFSETS = np.array([0.5, 1.2, 2.5, 4, 7, 12, 20])  # of a profile, in unconstrained coordinates
_HALF_CHI_SQUARE = 1.92  # half the 95% point, on one degree of freedom


@quietly
def unidentified(problem: Parametric, peak: Peak) -> list[str]:
    """The names of those of the first replicate, judged about its posterior's mode.

    Not of a hierarchical model, whose data inform the hyperparameters by way of the effects' prior.
    """
    if not peak.settled[0] or len(problem.space) < 2 or problem.effects:
        return []
    likelihood = objective_of(problem.log_likelihood, problem.space)
    mode = peak.point[:1]
    cov_root = peak.cov_root[0]
    first = np.zeros(1, int)
    hessian = differenced(likelihood, 0.1)(mode, likelihood(mode[None], first)[0], cov_root[None], first)[1][0]
    if not np.isfinite(hessian).all():
        return []
    shares, axes = np.linalg.eigh(-hessian)
    steps = (cov_root @ axes).T
    weak = np.abs(shares) < _WEAK

    def is_level(along: Array) -> bool:
        def section(offsets: Array, k: Array) -> Array:
            return likelihood(mode + _PLACES[k, None, None] * along + offsets @ steps[~weak], 0 * k)

        start = np.zeros((len(_PLACES), (~weak).sum()))
        if start.size:
            start = ascend(section, start, np.eye(start.shape[1]), differenced(section, 0.05), 0.01, 20).point
        return bool(np.ptp(section(start[:, None], np.arange(len(start)))) < _LEVEL)

    level = np.reshape([along for along in steps[weak] if is_level(along)], (-1, len(cov_root)))
    involved = np.linalg.norm(level, axis=0) > _INVOLVED * np.linalg.norm(cov_root, axis=1)
    return [name for name, part in zip(problem.space.names, involved, strict=True) if part]


@quietly
def open_ends(problem: Parametric, near: Array) -> list[tuple[str, int]]:
    """Each parameter and side (-1 or 1) on which the first replicate's 95% likelihood interval has no end.

    `near` holds values of the parameters that fit well.
    """
    space = problem.parameter_space.at([0])
    origin = space.stack(Axis.coordinate, near[None])
    likelihood = objective_of(problem.log_likelihood, space)
    if not np.isfinite(origin).all():
        return []
    top = approach(likelihood, origin[:, None]).height[0]
    heights = profiles.follow(lambda u, k: likelihood(u, 0 * k), space, origin, _OFFSETS, 2 * _HALF_CHI_SQUARE).height
    sides = [(name, side) for name in space.names for side in (-1, 1)]
    return [each for each, last in zip(sides, heights[0, :, -1], strict=True) if last > top - _HALF_CHI_SQUARE]


@quietly
def fits_about_as_well(problem: Parametric, near: Array, held: Mapping[str, float]) -> bool:
    """Whether the first replicate's 95% likelihood region reaches those unconstrained coordinates."""
    space = problem.parameter_space.at([0])
    origin = space.stack(Axis.coordinate, near[None])
    likelihood = objective_of(problem.log_likelihood, space)
    is_free = np.array([name not in held for name in space.names])
    base = np.array([held.get(name, 0.0) for name in space.names])
    moves = np.eye(len(space))[is_free]
    top = approach(likelihood, origin[:, None]).height[0]
    if not is_free.any():
        return bool(likelihood(base[None, None], np.zeros(1, int))[0, 0] > top - _HALF_CHI_SQUARE)
    reached = approach(lambda u, k: likelihood(base + u @ moves, k), origin[:, None, is_free]).height[0]
    return bool(reached > top - _HALF_CHI_SQUARE)
