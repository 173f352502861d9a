"""Several integrals on one rule, each with the signs of error that the rule's own nodes show."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lifebayes.inference.engines.quadrature.grid import Grid, Spacing
from lifebayes.inference.moments import Centred, Moment, Statistic, Summed
from lifebayes.models.arrays import Array
from lifebayes.models.kernels.program import fused
from lifebayes.models.quantities.quantity import Quantity

_OUTSKIRTS = 5.5  # in s: nine widths


@dataclass(frozen=True)
class Sums:
    """Arrays over (integral, replicate)."""

    value: Array
    scale: Array
    """The size against which its error is to be judged."""
    log_size: Array
    """The log of what a stray part of the unnormalised integral is to be compared with."""
    errors: Array
    """Then (axis, 4), as shares of the scale: how much the sum changes at twice the step, its two end terms, and the
    part of that change which arises far from the centre, where the nodes are sparse."""
    kinked: Array
    """For each integral alone: whether its integrand may have a kink."""


class _Sum(NamedTuple):
    """One integral, for each replicate."""

    value: Array
    scale: Array
    log_size: Array
    kinked: bool
    by_line: Array
    """Each line's influence on it."""
    roughness: Array
    """(5, replicate): `_sizes` along the innermost axis."""


def sums_on(grid: Grid, moments: Sequence[Moment | None]) -> Sums:
    """None stands for the density itself, whose value is the log of its integral."""
    fields = zip(*map(_Summer(grid).sum, moments), strict=True)
    value, scale, log_size, kinked, by_line, roughness = map(np.array, fields)
    sizes = np.empty((*value.shape, len(grid.shape), 5))
    sizes[..., -1, :] = roughness.mT
    for kink in set(kinked.tolist()):
        terms = by_line[alike := kinked == kink].reshape(-1, by_line.shape[2])
        for axis in reversed(range(len(grid.shape) - 1)):
            terms, roughness = _along(terms, grid.spacings[axis], kink)
            sizes[alike, :, axis] = roughness.T.reshape(-1, len(grid.index), 5)
    # The change can vanish by chance. So it is at least a third of a longer wave, whose size does not depend on where
    # the nodes fall.
    sizes[..., 0] = np.maximum(sizes[..., 0], sizes[..., 4] / 3)
    return Sums(value, scale, grid.log_total + log_size, sizes[..., :4] / scale[..., None, None], kinked)


class _Summer:
    """It finds only once what several moments need."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.result = functools.cache(grid.result)
        self._is_infinite: dict[Quantity, bool] = {}
        self._centred: dict[tuple[Quantity, bool], Centred] = {}
        """Only the latest, since each holds arrays as large as the rule."""
        self._line_roughness: dict[bool, Array] = {}

    def sum(self, moment: Moment | None) -> _Sum:
        grid = self.grid
        ones = np.ones(len(self.grid.index))
        kinked = not grid.target.geometry.smooth or bool(moment and self._is_kinked(moment))
        summed = self._summed(moment) if moment else Summed(grid.log_total, grid.lines.weight, ones)
        if summed.influence.size > grid.line_mass.size:
            along = _along(summed.influence, grid.spacings[-1], kinked)
        else:  # the quantity is the same along each line, which is then as rough as its mass
            along = summed.influence, np.vecdot(self._roughness_of_mass(kinked), np.abs(summed.influence))
        return _Sum(summed.value, summed.scale, _log_size(moment, summed) if moment else 0 * ones, kinked, *along)

    def _summed(self, moment: Moment) -> Summed:
        found, weights = self.result(moment.quantity)
        if moment.statistic not in (Statistic.MEAN, Statistic.VARIANCE):
            return moment.among(self.grid.index).sum(found, weights.logs(), weights.weight)
        if (key := (moment.quantity, moment.logged)) not in self._centred:
            self._centred = {key: Centred(moment, found, weights.logs, weights.weight)}
        return self._centred[key].summed(moment.statistic)

    def _is_kinked(self, moment: Moment) -> bool:
        """An integrand has a kink where its quantity turns infinite, as a Fréchet's mean life does."""
        if (quantity := moment.quantity) not in self._is_infinite:
            self._is_infinite[quantity] = np.fmax.reduce(self.result(quantity)[0], axis=None) == np.inf
        return moment.kinked or quantity.custom or self._is_infinite[quantity]

    def _roughness_of_mass(self, kinked: bool) -> Array:
        if kinked not in self._line_roughness:
            waves = _waves(self.grid.mass, self.grid.spacings[-1], kinked)[1:]
            self._line_roughness[kinked] = np.array(_shares(self.grid.line_mass, *waves))
        return self._line_roughness[kinked]


def _log_size(moment: Moment, summed: Summed) -> Array:
    if moment.statistic is Statistic.LOG_MEAN_EXP:
        return summed.value
    if moment.kinked:  # a user's loss, of whose size its minimiser says nothing
        return np.log(summed.size)
    return np.log(np.maximum(np.abs(summed.value), summed.scale))


@functools.lru_cache(maxsize=256)
def _line_weights(spacing: Spacing, kinked: bool) -> Array:
    """(7, node). They give a line's sum, its alternating sum, its two ends, the alternating sum of its outskirts, and
    a slightly longer wave; across a kink, one of three steps."""
    k = np.arange(len(spacing.s))
    outskirts = special.ndtr((np.abs(spacing.s) - _OUTSKIRTS) / 0.6)
    phase = 2 * np.pi * k / (3.0 if kinked else 2.15)
    alternating = (-1.0) ** k
    return np.stack(
        [np.ones(len(k)), alternating, k == 0, k == k[-1], alternating * outskirts, np.cos(phase), np.sin(phase)]
    )


def _waves(terms: Array, spacing: Spacing, kinked: bool) -> Array:
    """(7, replicate, line): the sums under `_line_weights`."""
    weights = _line_weights(spacing, kinked)
    return (weights @ terms.reshape(-1, weights.shape[1]).T).reshape(len(weights), len(terms), -1)


def _along(terms: Array, spacing: Spacing, kinked: bool) -> tuple[Array, Array]:
    """The sum of each line of the terms' last axis, and the (5, replicate) roughness of all those lines."""
    total, *waves = _waves(terms, spacing, kinked)
    return total, np.array(_totals(*waves))


def _sizes(*waves: Array) -> list[Array]:
    """The roughness of each line: the sizes of all but the first of `_waves`, with the last two phases as one."""
    *sizes, cosine, sine = map(abs, waves)
    larger = np.maximum(cosine, sine) + 1e-300
    return [*sizes, larger * np.sqrt(np.square(cosine / larger) + np.square(sine / larger))]


@fused
def _totals(*waves: Array) -> list[Array]:
    return [each.sum(axis=-1) for each in _sizes(*waves)]


@fused
def _shares(mass: Array, *waves: Array) -> list[Array]:
    return [each / mass for each in _sizes(*waves)]
