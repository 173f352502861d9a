"""The highest of several maxima.

A local search finds the summit nearest its start. So searches also climb from starts scattered over many orders of
magnitude, and each parameter is profiled from the best summits, since most rivals lie further along a bent ridge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from lifebayes.inference.numerics import profiles
from lifebayes.inference.numerics.maximum import Expand, Maximum, maximise
from lifebayes.inference.numerics.newton import ROUNDING, Objective, Peak, ascend, best_of, differenced
from lifebayes.inference.space import Space
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, Numeric, Values, quietly

MAX_PARAMETERS = 8
"""As many as a family may have. A single fit of a larger model gets fewer searches, and no profiles."""
TIE = 1e-6
"""Log heights this close are the same."""
# All distances are in unconstrained coordinates, and so mostly in the log of a parameter.
_SCATTER = 4.0  # half of the searches start within 1.8 of the first guess, and all within 14
_NEAR_SCATTER = 2.5  # all within 3: with many parameters, a start that is extreme in any of them leads nowhere
_LINE = np.sinh(np.linspace(-4.2, 4.2, 21))  # where a search first tries the last axis, which carries the unit of time
_OFFSETS = np.array([0.3, 0.7, 1.2, 1.8, 2.5, 3.3, 4.3, 5.5, 7, 9, 12, 16, 21, 28, 38, 52, 72, 100, 150, 220])
_DEPTH = 10.0  # how far below the best a summit is still a rival, and a profile is still followed
_SAME = 0.05  # the distance within which two summits are one
_FINALISTS = 4
_CLIMBERS = 16  # of the starts that a caller suggests
_NOISE = 1e-4  # the most that a height may change when its rounding errors are a thousand times larger
_FLOATS = 690.0  # beyond it a parameter overflows


Height = Callable[[Parametric], Callable[[Values, Array], Numeric]]
"""Picks what is maximised: a problem's log likelihood, or its log posterior."""


@dataclass(frozen=True)
class Maxima:
    best: Maximum
    """For each replicate, the highest point that any search reached. It may be on the way to infinity."""
    summits: Maximum
    """Every regular local maximum that was found, each replicate's highest first."""
    replicate: Array
    """Of each summit."""

    def interior(self, wanted: Array | bool = True) -> tuple[Maximum, Array]:
        """`best`, but with the highest summit in place of a point that is none, where that is `wanted`; and where."""
        every = np.arange(len(self.best.x))
        swapped = wanted & ~self.best.regular & np.isin(every, self.replicate)
        chosen = np.where(swapped, len(every) + np.searchsorted(self.replicate, every), every)
        return Maximum.joined([self.best, self.summits]).take(chosen), swapped

    def distinct(self) -> "Maxima":
        """Without the summits that repeat a higher one."""
        kept = _distinct(self.summits.peak.point, self.replicate, np.arange(len(self.replicate)))
        return Maxima(self.best, self.summits.take(kept), self.replicate[kept])


@quietly
def search_globally(problem: Parametric, height: Height, space: Space, expand: Expand, local: Maximum) -> Maxima:
    """Look for anything higher than the end of a `local` search, unless there is known to be one maximum."""
    is_large = len(space) > MAX_PARAMETERS
    if problem.geometry.one_maximum or (is_large and not (problem.size == 1 and local.regular[0])):
        return Maxima(local, local.take(np.flatnonzero(local.regular)), np.flatnonzero(local.regular))
    (sketch, flattening) = problem.sketch()
    size = problem.size
    objective, sketched = (_where_sound(each, height, space) for each in (problem, sketch))

    def rough(points: Array, index: Array) -> Array:
        return sketched(points, index) / flattening[index, None]

    guess = best_of(rough, problem.starts(space))
    if is_large:
        found = _from_scattered_starts(rough, local.peak.point, local.peak.point, thorough=False, scatter=_NEAR_SCATTER)
    else:
        found = _explore(space, rough, guess, local.peak.point, thorough=size == 1)
    # A batch spends as much as a single fit only where rivals are to be expected, and one has shown itself.
    if size > 1 and problem.geometry.many_maxima and len(torn := np.flatnonzero(_best_apart(found, 2).sum(axis=1) > 1)):
        more = _explore(space.at(torn), lambda u, k: rough(u, torn[k]), guess[torn], local.peak.point[torn], True)
        spread = _blank(size, more[1].shape[1], len(space))
        for whole, part in zip(spread, more, strict=True):
            whole[torn] = part
        found = _side_by_side(found, spread)

    points, heights, settled = found
    new = np.abs(points - local.peak.point[:, None]).max(axis=2) > _SAME
    rows, k = np.nonzero(_best_apart(found, _FINALISTS) & new)
    near = Peak(points[rows, k], heights[rows, k], 0.01 * np.eye(len(space)), settled[rows, k])
    finalists = [local]
    if len(rows):
        finalists.append(
            maximise(
                space.at(rows), lambda u, j: objective(u, rows[j]), lambda x, unit, j: expand(x, unit, rows[j]), near
            )
        )
    return _decide(objective, Maximum.joined(finalists), np.concatenate([np.arange(size), rows]))


@quietly
def highest_summit_from(problem: Parametric, space: Space, expand: Expand, starts: Array) -> Array:
    """Each replicate's log-likelihood at the best regular maximum near its most promising `starts`, or else -inf."""
    objective = _where_sound(problem, lambda each: each.log_likelihood, space)
    highest = np.full(problem.size, -np.inf)
    heights = objective(starts := np.nan_to_num(starts, nan=_FLOATS), np.arange(problem.size))
    rows, k = np.nonzero(((-heights).argsort(axis=1).argsort(axis=1) < _CLIMBERS) & np.isfinite(heights))
    if len(rows):
        near = Peak(starts[rows, k], heights[rows, k], 0.01 * np.eye(len(space)), np.zeros(len(rows), bool))
        ends = maximise(
            space.at(rows), lambda u, j: objective(u, rows[j]), lambda x, unit, j: expand(x, unit, rows[j]), near
        )
        np.maximum.at(highest, rows[ends.regular], ends.peak.height[ends.regular])
    return highest


def _where_sound(problem: Parametric, height: Height, space: Space) -> Objective:
    """The height, or minus infinity where rounding has spoilt it.

    Far enough out the terms of any formula cancel, and leave noise that may be higher than the true maximum.
    """
    functions = height(problem), height(problem.perturbed())

    def objective(points: Array, index: Array) -> Array:
        values = space.at(index).values(points)
        plain, shaken = (np.broadcast_to(function(values, index), points.shape[:2]) for function in functions)
        sound = (np.abs(shaken - plain) < _NOISE * (1 + 1e-3 * np.abs(plain))) & (np.abs(points) < _FLOATS).all(axis=2)
        return np.where(sound, plain, -np.inf)

    return objective


def _climb(objective: Objective, starts: Array, owner: Array) -> Peak:
    """From the best of each search's `starts`."""

    def height(points: Array, k: Array) -> Array:
        return objective(points, owner[k])

    cov_root = 0.05 * np.eye(starts.shape[2])
    return ascend(height, best_of(height, starts), cov_root, differenced(height, 0.05), 0.02, 40)


def _explore(space: Space, objective: Objective, guess: Array, known: Array, thorough: bool) -> list[Array]:
    """(replicate, search) points and heights, and which are summits."""
    found = _from_scattered_starts(objective, guess, known, thorough)
    for _ in range(2 if thorough else 1):
        rows, k = np.nonzero(_best_apart(found, 2))
        if len(rows):
            found = _side_by_side(found, _along_ridges(space, objective, rows, found[0][rows, k], len(guess)))
    return found


def _blank(size: int, searches: int, dimension: int) -> list[Array]:
    return [np.zeros((size, searches, dimension)), np.full((size, searches), -np.inf), np.zeros((size, searches), bool)]


def _side_by_side(found: list[Array], more: list[Array]) -> list[Array]:
    return [np.concatenate(pair, axis=1) for pair in zip(found, more, strict=True)]


def _from_scattered_starts(
    objective: Objective, guess: Array, known: Array, thorough: bool, scatter: float = _SCATTER
) -> list[Array]:
    """As `_explore`, from scattered starts. The first search starts from what is `known`."""
    size, dimension = guess.shape
    count = 2 ** (min(dimension, 4) + (3 if thorough else 0))
    uniform = scipy.stats.qmc.Sobol(dimension, rng=0).random(count)
    centres = guess[:, None] + np.sinh(scatter * (2 * uniform - 1)) / 2
    starts = centres[:, :, None] + _LINE[:, None] * np.eye(dimension)[-1]
    starts[:, 0] = known[:, None]
    peak = _climb(objective, starts.reshape(size * count, -1, dimension), np.repeat(np.arange(size), count))
    return [peak.point.reshape(size, count, -1), peak.height.reshape(size, -1), peak.settled.reshape(size, -1)]


def _best_apart(found: list[Array], most: int) -> Array:
    """(replicate, point): the highest point of all, and the highest distinct summits, up to `most` in all."""
    points, heights, settled = found
    rows = np.arange(len(points))
    chosen = np.zeros(heights.shape, bool)
    left = np.where(heights > heights.max(axis=1, keepdims=True) - _DEPTH, heights, -np.inf)
    for _ in range(most):
        k = left.argmax(axis=1)
        chosen[rows, k] |= left[rows, k] > -np.inf
        left[~settled | (np.abs(points - points[rows, k, None]).max(axis=2) < 10 * _SAME)] = -np.inf
    return chosen


def _along_ridges(space: Space, objective: Objective, owner: Array, origins: Array, size: int) -> list[Array]:
    """As `_explore`, from the humps of the profiles through `origins`."""
    found = profiles.follow(lambda u, k: objective(u, owner[k]), space, origins, _OFFSETS, _DEPTH)
    at_origin = np.broadcast_to(objective(origins[:, None], owner)[:, None], (*found.height.shape[:2], 1))
    rises = np.diff(found.height, axis=2, prepend=at_origin, append=-np.inf) > TIE
    humps = np.nonzero(rises[..., :-1] & ~rises[..., 1:])
    rows = owner[humps[0]]
    place = np.arange(len(rows)) - np.searchsorted(rows, rows)
    points, heights, settled = _blank(size, place.max(initial=-1) + 1, len(space))
    if len(rows):
        peak = _climb(objective, found.point[humps][:, None], rows)
        points[rows, place] = peak.point
        heights[rows, place] = peak.height
        settled[rows, place] = peak.settled
    return [points, heights, settled]


def _decide(objective: Objective, ends: Maximum, owner: Array) -> Maxima:
    """Each replicate's best end. A summit keeps a tie, and among summits so does that of the local search."""
    heights = np.where(ends.regular, ends.taylor.terms[0], objective(ends.peak.point[:, None], owner)[:, 0])
    tie = TIE + ROUNDING * np.abs(np.nan_to_num(heights, neginf=0.0))
    merit = heights + tie * ends.regular + tie / 10 * (np.arange(len(owner)) <= owner.max())
    order = np.lexsort((-merit, owner))
    winners = order[np.diff(owner[order], prepend=-1) > 0]
    kept = _distinct(ends.peak.point, owner, order[ends.regular[order]])
    return Maxima(ends.take(winners), ends.take(kept), owner[kept])


def _distinct(points: Array, owner: Array, order: Array) -> Array:
    kept: list[int] = []
    for k in order.tolist():
        earlier = [j for j in kept[-_FINALISTS:] if owner[j] == owner[k]]
        if (np.abs(points[earlier] - points[k]).max(axis=1) > _SAME).all():
            kept.append(k)
    return np.array(kept, int)
