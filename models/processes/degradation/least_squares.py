"""A rough fit of a path to many sets of readings at once. It places default priors, and starts searches."""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.graphs.formula import Formula

Bounds = Mapping[str, tuple[float, float]]
_MOST_ROWS = 400
_WORK = 3e5  # points of the paths that are tried for a start
_LEAST_TRIALS = 64
_KEPT = 6  # of those starts
_ITERATIONS = 40
_STEP = 1e-6
_LEASH = 3.0  # the standard deviation of a slight pull on each log parameter, so that none runs off


class Fitted(NamedTuple):
    coordinates: Array
    """(set, parameter): the log of a positive one, and the logit of a share."""
    scatter: Array
    """The root mean square of what is left."""


def _value(u: Array, low: float, high: float) -> Array:
    if np.isinf(low):
        return u if np.isinf(high) else high - np.exp(u)
    return low + np.exp(u) if np.isinf(high) else low + (high - low) / (1 + np.exp(-u))


def values_at(u: Array, bounds: Bounds) -> dict[str, Array]:
    """The parameters, from coordinates along the last axis."""
    return {name: _value(u[..., k], *ends) for k, (name, ends) in enumerate(bounds.items())}


def _trials(t: Array, wear: Array, bounds: Bounds, most: int) -> Array:
    """(set, trial, parameter), in unconstrained coordinates. A parameter may carry either unit, or neither."""
    span = t.max(axis=1)
    size = np.abs(wear).max(axis=1) + 1e-300
    change = np.where(np.ptp(wear, axis=1) > 0, np.ptp(wear, axis=1), size)
    sizes = np.column_stack([1 + 0 * span, 1 / span, span, size, change, *(change / span**k for k in (0.5, 1, 2))])
    choices = []
    for low, high in bounds.values():
        if np.isfinite(high - low):
            choices.append(np.tile([-2.0, 0.0, 2.0], (len(t), 1)))
        else:
            choices.append(np.hstack([sizes, -sizes]) if np.isinf([low, high]).all() else np.log(sizes))
    counts = [each.shape[1] for each in choices]
    if np.prod(counts, dtype=float) <= most:
        places = np.array(list(itertools.product(*map(range, counts))))
    else:
        places = np.random.default_rng(0).integers(counts, size=(most, len(counts)))
    return np.stack([each[:, place] for each, place in zip(choices, places.T, strict=True)], axis=2)


def _descend(misses: Callable[[Array], Array], start: Array, is_real: Array) -> tuple[Array, Array]:
    """By Levenberg and Marquardt, from (set, start, parameter) points. Returns others, and their mean squares."""
    u = start
    now = misses(u)
    damping = np.full(u.shape[:2], 1e-2)
    unit = np.eye(u.shape[2])

    def loss(points: Array, found: Array) -> Array:
        strain = (((points - start) * ~is_real / _LEASH) ** 2).sum(axis=2)
        return np.nan_to_num(
            np.log((found**2).sum(axis=2) + 1e-300) + strain / found.shape[2], nan=np.inf, posinf=np.inf
        )

    for _ in range(_ITERATIONS):
        steps = _STEP * np.where(is_real, np.abs(u) + np.abs(start), 1.0)
        slopes = np.nan_to_num(np.stack([misses(u + steps * each) - now for each in unit], axis=2), posinf=0, neginf=0)
        pull = (now**2).mean(axis=2, keepdims=True) * ~is_real * (_STEP / _LEASH) ** 2
        bends = slopes @ slopes.mT + pull[..., None] * unit
        bends = np.nan_to_num(bends * (1 + damping[..., None, None] * unit), posinf=0, neginf=0) + 1e-300 * unit
        push = np.nan_to_num(slopes @ now[..., None] + (pull * (u - start) / _STEP)[..., None])
        trial = u - steps * np.linalg.solve(bends, push)[..., 0]
        then = misses(trial)
        gain = loss(u, now) - loss(trial, then)
        u = np.where(gain[..., None] > 0, trial, u)
        now = np.where(gain[..., None] > 0, then, now)
        damping = np.clip(damping * np.where(gain > 0, 0.2, 8.0), 1e-9, None)
        if not ((np.abs(gain) > 1e-5) & (damping < 1e4)).any():
            break
    return u, loss(u, now)


@quietly
def fitted(path: Formula, bounds: Bounds, t: Array, wear: Array, count: Array, start: Array | None = None) -> Fitted:
    """From (set, reading) arrays, and any (set, parameter) coordinates from which to start."""
    if t.shape[1] > _MOST_ROWS:
        order = np.argsort(np.random.default_rng(0).random(t.shape[1]) - count, axis=1)[:, :_MOST_ROWS]
        t, wear, count = (np.take_along_axis(each, order, 1) for each in (t, wear, count))
    first = count.argmax(axis=1)[:, None]
    t, wear = (np.where(count > 0, each, np.take_along_axis(each, first, 1)) for each in (t, wear))
    weight = np.sqrt(count / count.sum(axis=1, keepdims=True))[:, None]

    def misses(u: Array) -> Array:
        return (path(values_at(u[..., None, :], bounds) | {"t": t[:, None]}) - wear[:, None]) * weight

    trials = _trials(t, wear, bounds, max(_LEAST_TRIALS, int(_WORK / t.size))) if start is None else start[:, None]
    best = np.argsort((misses(trials) ** 2).sum(axis=2), axis=1)[:, :_KEPT, None]
    is_real = np.array([np.isinf(ends).all() for ends in bounds.values()])
    u, losses = _descend(misses, np.take_along_axis(trials, best, 1), is_real)
    u = np.take_along_axis(u, losses.argmin(axis=1)[:, None, None], 1)
    return Fitted(u[:, 0], np.sqrt((misses(u)[:, 0] ** 2).sum(axis=1)))
