"""Gauss-Hermite rules, for averages over several standard normals."""

import functools

import numpy as np

from lifebayes.models.arrays import Array


@functools.cache
def hermite_rule(dimension: int, order: int) -> tuple[Array, Array]:
    """(axis, node) nodes for a standard normal, and their weights. Corners that weigh nothing are left out."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    places = np.indices((order,) * dimension).reshape(dimension, order**dimension)
    weight = (weights / weights.sum())[places].prod(axis=0)
    kept = weight > (10.0 ** -max(14, order) if dimension > 1 else 0)  # a finer rule must also reach further
    return nodes[places[:, kept]], weight[kept]
