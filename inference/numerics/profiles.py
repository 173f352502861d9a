"""Profiles: one coordinate is moved outwards step by step, while the others are kept at their best.

A profile follows a ridge however it bends, which neither a local search nor a fixed lattice of points does.
"""

from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics.newton import Objective, Peak, ascend, best_of, differenced
from lifebayes.inference.space import Space
from lifebayes.models.arrays import Array, quietly

_STEP = 0.2  # of differences, in standard deviations
_TOLERANCE = 0.1  # of each climb, in the same
_ITERATIONS = 25  # of each climb


@dataclass(frozen=True)
class Profiles:
    """Arrays over (origin, direction, step). The directions are down the first axis, up it, down the second, ..."""

    point: Array
    height: Array
    """Minus infinity from where a profile was given up."""
    log_width: Array
    """Of the ridge, across all the other axes together."""
    cov_root: Array
    """Its columns are steps of one standard deviation across the ridge."""
    settled: Array
    """Whether the ridge's crest was found, without which its width means nothing."""


def sides(dimension: int) -> Array:
    """(direction, axis): -1 or 1 along the axis that each profile moves, and 0 along the rest."""
    return np.kron(np.eye(dimension), [[-1], [1]])


@quietly
def follow(
    objective: Objective, space: Space, origin: Array, offsets: Array, depth: float, axes: Array | bool = True
) -> Profiles:
    """Follow every axis, or those marked in `axes`, to both sides of each origin, through the given offsets.

    A profile is given up when it lies `depth` below its origin, or when its parameter is lost in rounding.
    """
    size, dimension = origin.shape
    owner = np.repeat(np.arange(size), 2 * dimension)
    steps = np.tile(sides(dimension), (size, 1))
    reach = np.tile([axis.reach(side, in_logs=True) for axis in space.axes for side in (-1, 1)], size)
    across = np.array([np.delete(np.eye(dimension), np.abs(step).argmax(), axis=0) for step in steps])
    floor = objective(origin[:, None], np.arange(size))[owner, 0] - depth

    points = np.repeat(origin[owner, None], len(offsets), axis=1)
    heights, widths = np.full((2, len(owner), len(offsets)), -np.inf)
    settled = np.zeros(heights.shape, bool)
    sections = np.zeros((*points.shape, dimension - 1))
    cov_roots = np.tile(0.1 * np.eye(dimension - 1), (len(owner), 1, 1))
    last = origin[owner]
    motion = np.zeros(steps.shape)
    live = np.flatnonzero(np.isfinite(floor))
    live = live[(np.abs(steps[live]) * axes).any(axis=1)]
    strides = np.diff(offsets, prepend=0.0)
    for k, stride in enumerate(strides):
        live = live[np.vecdot(last[live], steps[live]) + stride <= reach[live]]
        if not len(live):
            break
        # A ridge may level off, run straight, or steepen.
        growth = stride / strides[max(k - 1, 0)]
        paces = np.array([0.0, 1.0, 1.5, growth, growth**2, growth**3])[:, None]
        guesses = (last[live] + stride * steps[live])[:, None] + paces * motion[live, None]
        peak = _climb_across(objective, guesses, across[live], cov_roots[live], owner[live])
        motion[live] = (peak.point - last[live]) * (steps[live] == 0)
        points[live, k] = last[live] = peak.point
        heights[live, k] = peak.height
        widths[live, k] = np.linalg.slogdet(peak.cov_root)[1]
        settled[live, k] = peak.settled
        cov_roots[live[peak.settled]] = peak.cov_root[peak.settled]
        sections[live, k] = across[live].mT @ peak.cov_root
        live = live[peak.height > floor[live]]
    return Profiles(
        *(each.reshape(size, 2 * dimension, *each.shape[1:]) for each in (points, heights, widths, sections, settled))
    )


def _climb_across(objective: Objective, guesses: Array, across: Array, cov_roots: Array, owner: Array) -> Peak:
    """From each search's best guess, climb along the rows of `across` alone."""
    start = best_of(lambda points, k: objective(points, owner[k]), guesses)
    if not across.shape[1]:
        return Peak(start, objective(start[:, None], owner)[:, 0], cov_roots, np.ones(len(start), bool))

    def height(moves: Array, k: Array) -> Array:
        return objective(start[k, None] + moves @ across[k], owner[k])

    still = np.zeros(across.shape[:2])
    peak = ascend(height, still, cov_roots, differenced(height, _STEP), _TOLERANCE, _ITERATIONS)
    return Peak(start + (peak.point[:, None] @ across)[:, 0], peak.height, peak.cov_root, peak.settled)
