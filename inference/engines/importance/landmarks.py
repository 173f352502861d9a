"""Where a posterior has mass that a proposal fitted at its mode would never see: other modes, and long ridges."""

from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics import profiles
from lifebayes.inference.numerics.modes import Rivals, modes_from, with_earlier
from lifebayes.inference.numerics.newton import Peak, cholesky
from lifebayes.inference.target import Parametric, Target
from lifebayes.models.arrays import Array, quietly

# Distances are in unconstrained coordinates, and so mostly in the log of a parameter.
_OFFSETS = np.array([0.7, 1.5, 2.5, 4, 6, 9, 14, 22, 35, 60, 100, 180, 320, 600, 1100, 2000, 4000, 8000])
_DEPTH = 25.0  # the fall in log density at which a ridge is given up
_SCATTERS = (0.4, 4.0)  # the least and greatest spread of the starts
_SEARCHES = 5  # the most times that searches are begun, for as long as they find new modes
_FAINT = 1e-6  # a mode with less than this share is not worth more searches
_FEW_AXES = 8  # beyond them, each step of a search is dear


@dataclass(frozen=True)
class Landmarks:
    """Patches of one posterior, by Laplace's approximation. The first is about its main mode."""

    centres: Array
    factors: Array
    heights: Array

    @property
    def log_masses(self) -> Array:
        return self.heights + np.linalg.slogdet(self.factors)[1] + self.centres.shape[1] / 2 * np.log(2 * np.pi)


def _distinct(rivals: Rivals) -> int:
    points = rivals.point[rivals.share > _FAINT]
    cov_roots = rivals.cov_root[rivals.share > _FAINT]
    gaps = np.linalg.norm(np.linalg.pinv(cov_roots) @ (points[None] - points[:, None]).mT, axis=1)
    return int((~np.tril(gaps < 1, -1).any(axis=1)).sum())


@quietly
def all_modes(target: Target, modes: tuple[Peak, Rivals], thorough: bool) -> tuple[Peak, Rivals]:
    """The known `modes`, and those that searches reach from scattered starts."""
    if _is_simple(target):
        return modes
    (peak, rivals) = modes
    dimension = len(target.space)
    generator = np.random.default_rng(0)
    count = 32 if thorough and dimension <= _FEW_AXES else 8
    for _ in range(_SEARCHES if target.size == 1 else 1):
        centres = np.stack([peak.point, target.starts(target.space)[:, 0]], axis=1)[:, np.arange(count) % 2]
        further_starts = centres + np.geomspace(*_SCATTERS, count)[:, None] * generator.normal(size=(count, dimension))
        known = _distinct(rivals) if target.size == 1 else 0
        earlier = rivals.point[None] if target.size == 1 else target.further_starts(peak.point)
        peak, rivals = modes_from(target, peak, np.concatenate([earlier, further_starts], axis=1))
        if target.size > 1 or _distinct(rivals) <= known:
            break
    return (peak, with_earlier(peak, rivals, *modes)) if len(modes[1].spikes) else (peak, rivals)


def _is_simple(target: Target) -> bool:
    return isinstance(target, Parametric) and target.geometry.one_maximum and target.geometry.smooth


@quietly
def landmarks_of(target: Target, peak: Peak, rivals: Rivals, index: Array) -> list[Landmarks]:
    """For each replicate in `index`."""
    other = np.isin(rivals.replicate, index)
    owners = [index, rivals.replicate[other]]
    points = [peak.point[index], rivals.point[other]]
    cov_roots = [peak.cov_root[index], rivals.cov_root[other]]
    spikes = rivals.spikes.take(np.isin(rivals.spikes.replicate, index))
    owners.append(spikes.replicate)
    points.append(spikes.point)
    cov_roots.append(spikes.cov_roots(peak))
    if target.geometry.plateau or not _is_simple(target):
        # Ridges are followed from the main mode, and for a single fit from the largest other one too.
        second = np.argsort(-rivals.share)[: int(target.size == 1)]
        origins = np.vstack([points[0], rivals.point[second]])
        owner = np.append(index, rivals.replicate[second])
        ridges = profiles.follow(
            lambda u, k: target.log_density(u, owner[k]), target.space, origins, _OFFSETS, _DEPTH, target.explored
        )
        before = np.broadcast_to(origins[:, None, None], ridges.point[:, :, :1].shape)
        strides = np.diff(ridges.point, axis=2, prepend=before)
        found = ridges.settled & np.isfinite(ridges.height)
        owners.append(owner[np.nonzero(found)[0]])
        points.append(ridges.point[found])
        cov_roots.append(np.concatenate([strides[found][..., None] / 2.5, ridges.cov_root[found]], axis=2))
    owner = np.concatenate(owners)
    centres = np.concatenate(points)
    factors = cholesky(np.concatenate(cov_roots))
    heights = target.log_density(centres[:, None], owner)[:, 0]
    sound = np.isfinite(heights + np.linalg.slogdet(factors)[1])
    sound[: len(index)] = True
    return [Landmarks(*(each[sound & (owner == i)] for each in (centres, factors, heights))) for i in index]
