"""Whether an integral diverges along a bent ridge, which the lattice of `tails` passes by.

The ridge is followed out to the same distance as the lattice, and Laplace's approximation gives the mass across it.
"""

import numpy as np

from lifebayes.inference.moments import Moment
from lifebayes.inference.numerics import profiles
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

_OFFSETS = 2.0 ** np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 15, 17, 20, 23, 26])
_COMPARED = [-6, -1]  # 2^13 and 2^26
_DECLINE = 0.5  # the least fall in log mass between the two that counts as decay
_DEPTH = 300.0  # a fall in log density at which a ridge is given up


class BentRidges:
    """Those of some replicates, from their modes at `centre`."""

    def __init__(self, target: Target, centre: Array, index: Array) -> None:
        self.target = target
        self.centre = centre
        self.index = index
        if not target.geometry.far_ridges:
            self.log_mass = np.full((len(index), 0, len(_COMPARED)), -np.inf)
            return
        found = profiles.follow(
            lambda u, k: target.log_density(u, index[k]), target.space, centre, _OFFSETS, _DEPTH, target.explored
        )
        self.points = found.point[:, :, _COMPARED]
        self.log_mass = np.where(found.settled, found.height + found.log_width + np.log(_OFFSETS), -np.inf)[
            ..., _COMPARED
        ]

    @quietly
    def how(self, moment: Moment | None) -> Array:
        """For each replicate, words for how the moment's integral diverges, or with None the density's; else empty."""
        size = len(self.index)
        log_mass = self.log_mass
        how = np.full(size, "", dtype=object)
        if not np.isfinite(log_mass[..., 1]).any():
            return how
        if moment is not None:
            result = self.target.result(
                moment.quantity, self.points.reshape(size, -1, self.centre.shape[1]), self.index
            )
            sizes = np.broadcast_to(moment.among(self.index).log_size(result), result.shape)
            log_mass = log_mass + sizes.reshape(log_mass.shape)
        diverges = np.isfinite(log_mass).all(axis=2) & (log_mass[..., 1] > log_mass[..., 0] - _DECLINE)
        for i in np.flatnonzero(diverges.any(axis=1)):
            motion = np.diff(self.points[i, diverges[i].argmax()], axis=0)[0]
            limits = self.target.space.limits(np.sign(motion) * (np.abs(motion) > 1))
            how[i] = f"the integral diverges along a ridge, as {limits}"
        return how
