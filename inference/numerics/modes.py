"""The posterior's main mode, and any others that a few searches find, or that stand on its spikes."""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.numerics.newton import ROUGH_STEP, ROUGH_TOLERANCE, Peak, ascend, best_of, differenced
from lifebayes.inference.numerics.sharp_turns import ranks_within
from lifebayes.inference.numerics.spikes import Spikes, find_spikes
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

_APART = 3.0  # standard deviations between two modes that are not one
_CLIMBED = 24  # the heaviest spikes of each replicate, from which searches start


@dataclass(frozen=True)
class Rivals:
    """Modes other than the main one. Each array has an entry for each."""

    replicate: Array
    point: Array
    cov_root: Array
    share: Array
    """Its mass over the main mode's, by Laplace's approximation."""
    spikes: Spikes
    """Narrow peaks and steps, which may or may not be among the modes."""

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
    if not target.geometry.has_mode:  # all that is wanted is somewhere for a sampler to start
        start = target.starts(target.space)[:, :1]
        cov_root = np.tile(0.5 * np.eye(len(target.space)), (target.size, 1, 1))
        height = target.log_density(start, np.arange(target.size))[:, 0]
        return modes_from(target, Peak(start[:, 0], height, cov_root, np.zeros(target.size, bool)), start[:, :0])
    peak = climb(target)
    peak, rivals = modes_from(target, peak, target.further_starts(peak.point))
    spikes = find_spikes(target, peak)
    if len(spikes):
        highest, rivals = modes_from(target, peak, *_starts_on(spikes, peak, rivals))
        if (highest.point != peak.point).any():  # the lines that were searched should pass through the main mode
            spikes = find_spikes(target, highest).joined(spikes.beside(highest, peak))
        peak = highest
    return peak, replace(rivals, spikes=spikes)


def with_earlier(peak: Peak, rivals: Rivals, old_peak: Peak, old: Rivals) -> Rivals:
    """`rivals`, and what an earlier search found. The usual steps would fall off its narrow modes."""
    factor = np.exp(old_peak.log_mass - peak.log_mass)
    return Rivals(
        np.append(rivals.replicate, old.replicate),
        np.concatenate([rivals.point, old.point]),
        np.concatenate([rivals.cov_root, old.cov_root]),
        np.append(rivals.share, old.share * factor[old.replicate]),
        replace(old.spikes, share=old.spikes.share * factor[old.spikes.replicate]),
    )


def _starts_on(spikes: Spikes, peak: Peak, rivals: Rivals) -> tuple[Array, Array]:
    """(replicate, start, ...) points and covariance roots, on the heaviest spikes and on the modes already known."""
    owner = np.append(rivals.replicate, spikes.replicate)
    rank = ranks_within(owner, -np.append(np.full(len(rivals.share), np.inf), spikes.share))
    chosen = rank < _CLIMBED + np.bincount(rivals.replicate, minlength=len(peak.point))[owner]
    place = owner[chosen], rank[chosen]
    points, cov_roots = (np.repeat(each[:, None], place[1].max() + 1, axis=1) for each in (peak.point, peak.cov_root))
    points[place] = np.concatenate([rivals.point, spikes.point])[chosen]
    cov_roots[place] = np.concatenate([rivals.cov_root, spikes.cov_roots(peak) / 4])[chosen]
    return points, cov_roots


@quietly
def modes_from(
    target: Target, peak: Peak, further_starts: Array, cov_roots: Array | None = None
) -> tuple[Peak, Rivals]:
    """The main mode and its rivals, among `peak` and what is reached from the (replicate, start, axis) points.

    `cov_roots` holds each search's first steps, where something is known of its mode's size.
    """
    peak = Peak(*(each.copy() for each in vars(peak).values()))
    dimension = len(target.space)
    if not further_starts.shape[1]:
        return peak, Rivals(np.zeros(0, int), peak.point[:0], peak.cov_root[:0], np.zeros(0), Spikes.none(dimension))
    starts = np.concatenate([peak.point[:, None], further_starts], axis=1)
    rows = np.arange(target.size)

    def density(points: Array, searches: Array) -> Array:
        return target.log_density(points, searches // starts.shape[1])

    if cov_roots is None:
        first_steps = 0.01 * np.eye(dimension)
    else:
        first_steps = np.concatenate([peak.cov_root[:, None], cov_roots], axis=1).reshape(-1, dimension, dimension)
    found = ascend(density, starts.reshape(-1, dimension), first_steps, differenced(density, 0.1), 0.02, 60)
    point = found.point.reshape(starts.shape)
    cov_root = found.cov_root.reshape(*starts.shape, dimension)
    mass = np.where(found.settled, found.log_mass, -np.inf).reshape(target.size, -1)
    cov_root[~np.isfinite(mass)] = np.eye(dimension)

    def apart(k: Array) -> Array:
        gap = (point - point[rows, k][:, None])[..., None]
        distances = [
            np.linalg.norm(np.linalg.pinv(each) @ gap, axis=(2, 3)) for each in (cov_root, cov_root[rows, k][:, None])
        ]
        return np.maximum(*distances) > _APART

    # Where the first search did not settle, it may be on its way to infinity, which only a higher mode overrules.
    best = mass.argmax(axis=1)
    height = found.height.reshape(mass.shape)
    moved = (best > 0) & apart(0 * best)[rows, best] & (np.isfinite(mass[:, 0]) | (height[rows, best] > height[:, 0]))
    for old, new in ((peak.point, point), (peak.height, height), (peak.cov_root, cov_root)):
        old[moved] = new[rows, best][moved]
    main = np.where(moved, best, 0)
    replicate, k = np.nonzero(apart(main) & np.isfinite(mass - mass[rows, main][:, None]))
    share = np.exp(mass[replicate, k] - mass[rows, main][replicate])
    return peak, Rivals(replicate, point[replicate, k], cov_root[replicate, k], share, Spikes.none(dimension))
