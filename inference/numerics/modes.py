"""The posterior's main mode, and any others that a few scouts find."""

from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics.newton import ROUGH_STEP, ROUGH_TOLERANCE, Peak, ascend, best_of, differenced
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

_APART = 3.0  # standard deviations between two modes that are not one


@dataclass(frozen=True)
class Rivals:
    """Modes other than the main one. Each array has an entry for each."""

    replicate: Array
    point: Array
    frame: Array
    share: Array
    """Its mass over the main mode's, by Laplace's approximation."""

    def warnings(self, target: Target, least: float) -> Array:
        """For each replicate, words for its largest rival, if that has the `least` share."""
        words = np.full(target.size, "", dtype=object)
        for k in np.argsort(self.share).tolist():
            if self.share[k] > least:
                values = target.space.at([self.replicate[k]]).values(self.point[k])
                where = ", ".join(f"{name} = {x:.4g}" for name, x in values.items())
                share = 100 * self.share[k] / (1 + self.share[k])
                words[self.replicate[k]] = (
                    f"The posterior has a second mode near {where}, with about {share:.2g}% of its mass."
                )
        return words


def climb(target: Target, widen: bool = False) -> Peak:
    density = target.log_density
    start = best_of(density, target.starts(target.space))
    return ascend(
        density, start, 0.1 * np.eye(len(target.space)), differenced(density, ROUGH_STEP), ROUGH_TOLERANCE, 200, widen
    )


@quietly
def find_modes(target: Target) -> tuple[Peak, Rivals]:
    peak = climb(target)
    return modes_from(target, peak, target.scouts(peak.point))


@quietly
def modes_from(target: Target, peak: Peak, scouts: Array) -> tuple[Peak, Rivals]:
    """The main mode and its rivals, among `peak` and what is reached from the (replicate, scout, axis) points."""
    peak, dimension = Peak(*(each.copy() for each in vars(peak).values())), len(target.space)
    if not scouts.shape[1]:
        return peak, Rivals(np.zeros(0, int), peak.point[:0], peak.frame[:0], np.zeros(0))
    starts, rows = np.concatenate([peak.point[:, None], scouts], axis=1), np.arange(target.size)

    def density(points: Array, searches: Array) -> Array:
        return target.log_density(points, searches // starts.shape[1])

    found = ascend(
        density, starts.reshape(-1, dimension), 0.01 * np.eye(dimension), differenced(density, 0.1), 0.02, 60
    )
    point, frame = found.point.reshape(starts.shape), found.frame.reshape(*starts.shape, dimension)
    mass = np.where(found.settled, found.height + np.linalg.slogdet(found.frame)[1], -np.inf).reshape(target.size, -1)
    frame[~np.isfinite(mass)] = np.eye(dimension)

    def apart(k: Array) -> Array:
        gap = (point - point[rows, k][:, None])[..., None]
        distances = [
            np.linalg.norm(np.linalg.pinv(each) @ gap, axis=(2, 3)) for each in (frame, frame[rows, k][:, None])
        ]
        return np.maximum(*distances) > _APART

    # Where the first search did not settle, it may be on its way to infinity, which only a higher mode overrules.
    best, height = mass.argmax(axis=1), found.height.reshape(mass.shape)
    moved = (best > 0) & apart(0 * best)[rows, best] & (np.isfinite(mass[:, 0]) | (height[rows, best] > height[:, 0]))
    for old, new in ((peak.point, point), (peak.height, height), (peak.frame, frame)):
        old[moved] = new[rows, best][moved]
    main = np.where(moved, best, 0)
    replicate, k = np.nonzero(apart(main) & np.isfinite(mass - mass[rows, main][:, None]))
    return peak, Rivals(
        replicate, point[replicate, k], frame[replicate, k], np.exp(mass[replicate, k] - mass[rows, main][replicate])
    )
