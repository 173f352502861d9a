"""What a user's quantity does inside the parameters' ranges: a pole, or a region in which it has no value.

The tails show neither. So each axis is scanned through the mode, and the nearest sharp summits are magnified.
"""

import itertools

import numpy as np

from lifebayes.inference.moments import Moment
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

_SCAN = np.sinh(np.linspace(-1, 1, 400) * np.arcsinh(640.0)) / 10
_SUMMITS = 4
_ZOOM = np.linspace(-1, 1, 21)
_ROUNDS = 12
_NEAR = 1e-5  # a distance from a pole
_NEARER = 1e-8  # an integrand that grows from there to here as their ratio has no integral
_SHARP = 0.1  # the bend, in logs, of a summit that may be a pole
_MODERATE = 12.0  # an offset within which a missing value is not just an overflow


@quietly
def singularities(target: Target, moment: Moment, centre: Array, index: Array) -> Array:
    """For each replicate, words for where the moment's integral fails; empty if it was not seen to."""
    words = np.full(len(index), "", dtype=object)
    rows = np.arange(len(index))[:, None]
    axes = zip(target.space.axes, np.eye(len(target.space)), strict=True)
    for axis, direction in itertools.compress(axes, target.explored):

        def points(offsets: Array, direction: Array = direction) -> Array:
            return centre[:, None] + offsets.reshape(len(index), -1, 1) * direction

        def heights(offsets: Array) -> Array:
            return moment.log_size(target.result(moment.quantity, points(offsets), index)).reshape(offsets.shape)

        scan = np.tile(
            _SCAN[(-axis.reach(-1, False) / 2 < _SCAN) & (axis.reach(1, False) / 2 > _SCAN)], (len(index), 1)
        )
        found = heights(scan)
        rises = np.diff(found, axis=1)
        sharpness = np.nan_to_num(np.where((rises[:, :-1] > 0) & (rises[:, 1:] < 0), rises[:, :-1] - rises[:, 1:], 0))
        top = 1 + np.argsort(np.where(sharpness > _SHARP, np.abs(scan[:, 1:-1]), np.inf), axis=1)[:, :_SUMMITS]
        place = scan[rows, top]
        width = (scan[rows, top + 1] - scan[rows, top - 1]) / 1.5
        for _ in range(_ROUNDS if (sharpness > _SHARP).any() else 0):
            best = np.nan_to_num(heights(place[..., None] + width[..., None] * _ZOOM), nan=-np.inf).argmax(axis=2)
            place = place + width * _ZOOM[best]
            width = width / 10
        near, nearer = (heights(place[..., None] + gap * np.array([-1, 1])) for gap in (_NEAR, _NEARER))
        grows = (nearer - near > 0.99 * np.log(_NEAR / _NEARER)).any(axis=2)
        pole = grows & (sharpness[rows, top - 1] > _SHARP)  # a steep slope far out is no summit
        missing = np.isnan(target.result(moment.quantity, points(scan), index)) & (np.abs(scan) < _MODERATE)
        for bad, offsets, fault in ((pole, place, "the integrand has a pole"), (missing, scan, "it has no real value")):
            if bad.any():
                bad = bad & (target.log_density(points(offsets), index) > -np.inf)
            for i in np.flatnonzero(bad.any(axis=1)):
                u = centre[i] @ direction + offsets[i, np.where(bad[i], np.abs(offsets[i]), np.inf).argmin()]
                x = target.space.at([index[i]]).values(u * direction)[axis.name]
                words[i] = f"{fault} at {axis.name} = {np.round(x, 9):.3g}, which the posterior allows"
    return words
