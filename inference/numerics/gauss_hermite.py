"""Averages of likelihoods over up to three standard normal effects, for many integrands at once.

Newton's method finds each one's peak and curvature, and a Gauss-Hermite rule is laid over that. Where the likelihood is
normal, as that of a straight path is, the first rule is exact. The others get finer rules until they settle.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.graphs.hermite import hermite_rule

Integrand = Callable[[Array, Array], Array]
"""From (effect, integrand, node) effects, and the numbers of those integrands, to (integrand, node) log likelihoods."""

_ITERATIONS = 40
_HOPELESS = -1e6  # a height at which a search is soon given up
_STEP = 0.5  # of the differences, in widths
_NEAR = 0.3  # the distance from a peak, in widths, within which Newton's next step reaches it
_FLATTEST = 1 / 16  # the least curvature that is believed, so that a width grows by at most 4 at a time
_DIP = 0.5  # a fall in height, beyond which a step is taken back
_ORDERS = {
    1: (8, 16, 32, 64),
    2: (4, 7, 12, 20, 32, 48),
    3: (4, 7, 11, 16),
}  # nodes along each axis, by the number of axes
# The variance of the log of an integrand over its normal likeness. The first rule's error is about its square.
_NEARLY_NORMAL = 2e-3
# A change from one rule to the next, below which the later is far better still. Several effects go with sampling.
_SETTLED = {1: 2e-5, 2: 5e-4, 3: 5e-4}
_USUAL_RULES = 3  # after the first
_EXACT = 2e-9  # the same, where differences are to be taken
_PROPOSALS = 24  # among which a random effect is chosen
_MOST_TERMS = 400_000  # that are held at once


@dataclass(frozen=True)
class Peaks:
    centre: Array
    """(effect, integrand)."""
    root: Array
    """(effect, axis, integrand): it takes standard normals to the effects' spread about that."""
    log_volume: Array

    def at(self, offsets: Array, some: Array) -> Array:
        """Of those integrands, from (axis, node) offsets or (axis, integrand, node) ones."""
        steps = (self.root[:, axis][:, some, None] * offset for axis, offset in enumerate(offsets))
        return sum(steps, self.centre[:, some, None])


def _heights(integrand: Integrand, z: Array, some: Array) -> Array:
    return np.fmax(integrand(z, some) - (z * z).sum(axis=0) / 2, -np.inf)


@functools.cache
def _stencil(dimension: int) -> Array:
    """(axis, node): the centre, a step ahead along each axis and each pair of them, and one behind along each axis."""
    unit = np.eye(dimension)
    pairs = [unit[i] + unit[j] for i, j in itertools.combinations(range(dimension), 2)]
    return _STEP * np.array([np.zeros(dimension), *unit, *-unit, *pairs]).T


def _newton(heights: Array, root: Array) -> tuple[Array, Array, Array]:
    """From heights on the stencil: the new root, in which the curvature is 1; the step along its axes; and the log of
    what each width was divided by. It is Cholesky's method, with any pivot made positive."""
    size = len(root)
    rises = (heights[:, 1:] - heights[:, :1]).T
    ahead, behind, across = np.split(rises, [size, 2 * size])
    bends = np.zeros((size, size, len(heights)))
    bends[range(size), range(size)] = -(ahead + behind) / _STEP**2
    for rise, (i, j) in zip(across, itertools.combinations(range(size), 2), strict=True):
        bends[j, i] = (ahead[i] + ahead[j] - rise) / _STEP**2
    step = (ahead - behind) / (2 * _STEP)
    for j in range(size):
        pivot = bends[j, j] = np.sqrt(np.maximum(np.abs(bends[j, j]), _FLATTEST))
        bends[j + 1 :, j] /= pivot
        step[j] /= pivot
        root[:, j] /= pivot
        for i in range(j + 1, size):
            bends[i:, i] -= bends[i:, j] * bends[i, j]
            step[i] -= bends[i, j] * step[j]
            root[:, i] -= bends[i, j] * root[:, j]
    return root, step, np.log(bends[range(size), range(size)])


def _feasible_starts(integrand: Integrand, dimension: int, some: Array) -> Array:
    """For integrands that vanish at the origin, as that of a path which has run away does."""
    trials = np.hstack([distance * np.eye(dimension) for distance in (-1, 1, -3, 3, -8, 8)])
    z = np.repeat(trials[:, None], len(some), axis=1)
    return trials[:, _heights(integrand, z, some).argmax(axis=1)]


@quietly
def peaks_of(integrand: Integrand, dimension: int, size: int) -> Peaks:
    peaks = Peaks(np.zeros((dimension, size)), np.repeat(np.eye(dimension)[..., None], size, axis=2), np.zeros(size))
    last = peaks.centre.copy()
    highest = np.full(size, -np.inf)
    live = np.arange(size)
    for iteration in range(_ITERATIONS):
        heights = _heights(integrand, peaks.at(_stencil(dimension), live), live)
        is_lost = np.isinf(heights[:, 0]) & np.isinf(highest[live])
        if is_lost.any() and not iteration:
            peaks.centre[:, live[is_lost]] = _feasible_starts(integrand, dimension, live[is_lost])
        has_fallen = ~is_lost & ~(heights[:, 0] > highest[live] - _DIP)
        back = live[has_fallen]
        peaks.centre[:, back] = last[:, back] + (peaks.centre[:, back] - last[:, back]) / 4
        stands = ~(is_lost | has_fallen)
        highest[live[stands]] = heights[stands, 0]
        last[:, live[stands]] = peaks.centre[:, live[stands]]
        is_blind = stands & np.isinf(heights).any(axis=1)
        peaks.root[..., live[is_blind]] /= 4
        peaks.log_volume[live[is_blind]] -= dimension * np.log(4)
        moves = stands & ~is_blind
        some = live[moves]
        root, step, narrowing = _newton(heights[moves], peaks.root[..., some])
        shift = (root * step).sum(axis=1)
        reach = 3 + 2 * np.abs(last[:, some]).max(axis=0)
        peaks.centre[:, some] += shift / np.maximum(1, np.abs(shift).max(axis=0) / reach)
        peaks.root[..., some] = root
        peaks.log_volume[some] -= narrowing.sum(axis=0)
        is_over = is_lost & (iteration > 0)
        is_over[moves] = ~((step * step).sum(axis=0) > _NEAR**2) & ~(np.abs(narrowing).max(axis=0) > np.log(2))
        is_over |= (highest[live] < _HOPELESS) & (iteration >= _ITERATIONS // 5)
        if not len(live := live[~is_over]):
            break
    return peaks


def _by_rule(integrand: Integrand, peaks: Peaks, order: int, some: Array) -> tuple[Array, Array]:
    """The log averages; and how far each integrand is from normal."""
    nodes, weights = hermite_rule(len(peaks.centre), order)
    found = np.empty((2, len(some)))
    for part in np.array_split(np.arange(len(some)), 1 + len(some) * len(weights) // _MOST_TERMS):
        ratios = _heights(integrand, peaks.at(nodes, some[part]), some[part]) + (nodes * nodes).sum(axis=0) / 2
        top = np.nan_to_num(ratios.max(axis=1), neginf=0.0)
        ratios -= top[:, None]
        found[1, part] = ratios**2 @ weights - (ratios @ weights) ** 2
        found[0, part] = top + np.log(np.exp(ratios) @ weights)
    return found[0] + peaks.log_volume[some], found[1]


@quietly
def log_averages(integrand: Integrand, dimension: int, size: int, is_exacting: bool) -> Array:
    """If it `is_exacting`, no first rule is trusted unless it is exact."""
    peaks = peaks_of(integrand, dimension, size)
    first, *finer = _ORDERS[dimension]
    found, departure = _by_rule(integrand, peaks, first, np.arange(size))
    live = np.flatnonzero(~(departure < _NEARLY_NORMAL ** (3 if is_exacting else 1)) & (found > -np.inf))
    tolerance = _EXACT if is_exacting else _SETTLED[dimension]
    for order in finer if is_exacting else finer[:_USUAL_RULES]:
        if not len(live):
            break
        before = found[live]
        found[live] = _by_rule(integrand, peaks, order, live)[0]
        live = live[np.abs(found[live] - before) > tolerance + 1e-12 * np.abs(before)]
    return found


@quietly
def random_effects(integrand: Integrand, dimension: int, size: int, generator: np.random.Generator) -> Array:
    """(effect, integrand), in proportion to the likelihood times the normal density: one of a few about each peak."""
    peaks = peaks_of(integrand, dimension, size)
    every = np.arange(size)
    offsets = generator.standard_normal((dimension, size, _PROPOSALS))
    z = peaks.at(offsets, every)
    ratios = _heights(integrand, z, every) + (offsets * offsets).sum(axis=0) / 2
    return z[:, every, (ratios + generator.gumbel(size=ratios.shape)).argmax(axis=1)]
