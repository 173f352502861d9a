"""Partial derivatives by extrapolated differences, for graphs that PyTensor cannot differentiate."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.graphs.formula import derivative_keys

# Central stencils of orders 0 to 3, as {offset: weight}. Their errors hold only even powers of the step.
_STENCILS = ({0: 1.0}, {-1: -0.5, 1: 0.5}, {-1: 1.0, 0: -2.0, 1: 1.0}, {-2: -0.5, -1: 1.0, 1: -1.0, 2: 0.5})
_STEPS = 0.2 / 2.0 ** np.arange(11)
_EXTRAPOLATIONS = 4


@functools.cache
def _plan(dimension: int, order: int) -> tuple[Array, Array, Array]:
    """The offsets, each derivative's weights on them, and its order."""
    keys = derivative_keys(dimension, order)
    weights: dict[tuple[int, ...], Array] = {}
    for position, key in enumerate(keys):
        for terms in itertools.product(*(_STENCILS[key.count(axis)].items() for axis in range(dimension))):
            offset, factors = zip(*terms, strict=True)
            weights.setdefault(offset, np.zeros(len(keys)))[position] = np.prod(factors)
    return np.array(list(weights), float), np.array(list(weights.values())), np.array([len(key) for key in keys])


@quietly
def extrapolated(function: Callable[[Array], Array], dimension: int, order: int) -> tuple[Array, Array]:
    """The derivatives at 0 of a function from (point, axis) offsets to (replicate, point) values, and their errors.

    Both are (replicate, derivative) arrays in the order of `derivative_keys`. Richardson's table is built over a
    ladder of steps, and each derivative takes the entry that differs least from its neighbours.
    """
    offsets, weights, orders = _plan(dimension, order)
    values = function((_STEPS[:, None, None] * offsets).reshape(-1, dimension))
    values = values.reshape(len(values), len(_STEPS), -1)
    powers = _STEPS[:, None] ** orders
    table = values @ weights / powers
    rounding = np.finfo(float).eps * np.abs(values) @ np.abs(weights) / powers
    entries = []
    errors = []
    for level in range(1, _EXTRAPOLATIONS + 1):
        table = table[:, 1:] + (table[:, 1:] - table[:, :-1]) / (4.0**level - 1)
        entries.append(table[:, 1:])
        errors.append(np.abs(np.diff(table, axis=1)) + rounding[:, level + 1 :])
    error = np.nan_to_num(np.concatenate(errors, axis=1), nan=np.inf, posinf=np.inf)
    best = error.argmin(axis=1)[:, None]
    return np.take_along_axis(np.concatenate(entries, axis=1), best, 1)[:, 0], np.take_along_axis(error, best, 1)[:, 0]
