"""An axis whose nodes crowd in on some spikes, each of which then takes a few dozen however narrow it is."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.numerics.spikes import Spikes
from lifebayes.models.arrays import Array

BULK = 3.0
"""The distance from the centre, in widths, at which the nodes of any axis turn from even to geometric."""
_MOST = 600  # spikes on one axis. Any others are left to an even refinement.
_TABLE = np.sinh(np.linspace(-30, 30, 121))  # distances from a spike, in its widths, that start the inversion
_NEWTON_STEPS = 4
_BLOCK = 1 << 18  # places times spikes


@dataclass(frozen=True, eq=False)
class Crowding:
    """Nodes are evenly spaced in s(x) = B asinh(x / B) + Σ [asinh((x - place) / narrow) - asinh((x - place) / wide)].

    Here x is the distance from `centre` in units of `width`, which are the same on every line. With no spikes, that is
    the usual rule.
    """

    centre: float = 0.0
    width: float = 1.0
    places: Array | None = None
    narrow: Array | None = None

    @classmethod
    def on(cls, spikes: Spikes, centre: float, deviation: float) -> "Crowding":
        """For the spikes of one axis, and a main mode that may be one more."""
        weights = np.minimum(spikes.share, 1.0)
        width = max(deviation, float(np.sqrt(weights @ (spikes.place - centre) ** 2 / (1 + weights.sum()))))
        places = [centre]
        narrow = [deviation]
        for k in np.argsort(-spikes.share).tolist():
            gaps = np.abs(np.array(places) - spikes.place[k])
            if gaps.min() < 2 * spikes.width[k]:
                narrow[gaps.argmin()] = min(narrow[gaps.argmin()], spikes.width[k])
            elif len(places) <= _MOST:
                places.append(spikes.place[k])
                narrow.append(spikes.width[k])
        return cls(centre, width, (np.array(places) - centre) / width, np.array(narrow) / width)

    def _over_spikes(self, function: Callable[[Array, Array], Array], x: Array) -> Array:
        """The sum of a function of the distance from each and a width, at its narrow width less at its wide one."""
        if self.places is None or self.narrow is None or not x.size:
            return np.zeros(x.shape)
        wide = np.maximum(np.hypot(1.0, self.places / BULK), self.narrow)
        sums = []
        for part in np.array_split(x.ravel(), 1 + x.size * len(self.places) // _BLOCK):
            gaps = part[:, None] - self.places
            sums.append((function(gaps, self.narrow) - function(gaps, wide)).sum(axis=1))
        return np.concatenate(sums).reshape(x.shape)

    def s(self, x: Array) -> Array:
        return BULK * np.arcsinh(x / BULK) + self._over_spikes(lambda gap, width: np.arcsinh(gap / width), x)

    def length(self, x: Array) -> Array:
        """dx/ds."""
        return 1 / (1 / np.hypot(1.0, x / BULK) + self._over_spikes(lambda gap, width: 1 / np.hypot(gap, width), x))

    @functools.cached_property
    def _table(self) -> tuple[Array, Array]:
        assert self.places is not None
        assert self.narrow is not None
        x = np.unique(np.append(self.places[:, None] + self.narrow[:, None] * _TABLE, _TABLE))
        return self.s(x), x

    def x(self, s: Array) -> Array:
        if self.places is None:
            return BULK * np.sinh(s / BULK)
        x = np.interp(s, *self._table)
        for _ in range(_NEWTON_STEPS):
            x -= (self.s(x) - s) * self.length(x)
        return x


PLAIN = Crowding()


def crowdings(spikes: Spikes, peak: Peak) -> dict[int, tuple[Crowding, ...]]:
    """One for each axis, by the number of each replicate that has upright spikes."""
    found = {}
    spikes = spikes.take(spikes.upright)
    for replicate in np.unique(spikes.replicate).tolist():
        deviations = np.linalg.norm(peak.cov_root[replicate], axis=1)
        own = spikes.take(spikes.replicate == replicate)
        found[replicate] = tuple(
            Crowding.on(own.take(own.axis == axis), centre, deviations[axis]) if axis in own.axis else PLAIN
            for axis, centre in enumerate(peak.point[replicate])
        )
    return found
