"""Averages over hyperpriors, by Gauss rules that are refined one hyperparameter at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.priors.prior import NamedPrior

Nodes = dict[str, Array]
Orders = tuple[int, ...]
_AS_BETAS: dict[str, tuple[float, ...]] = {"uniform": (1, 1), "rising": (2, 1), "falling": (1, 2)}
_FIRST_ORDER = 3  # nodes for one hyperparameter, at first
_MAX_ORDER = 384  # and at most
_MAX_NODES = 6000  # for all the hyperparameters together
_EDGE = 1e-3  # the probability beyond the corners at which an average's terms must also exist


@functools.lru_cache(maxsize=256)
def gauss_rule(hyperprior: NamedPrior, order: int) -> tuple[Array, Array]:
    """Nodes and weights: for the hyperprior's own polynomials where they are classical, else for its normal scores."""
    arguments = hyperprior.constants
    (low, high) = hyperprior.support({})
    if hyperprior.name == "gamma":  # Golub and Welsch, since SciPy's weights overflow for a large shape
        k = np.arange(order)
        nodes, vectors = scipy.linalg.eigh_tridiagonal(
            2 * k + arguments[0], np.sqrt(k[1:] * (k[1:] + arguments[0] - 1))
        )
        nodes = nodes / arguments[1]
        weights = vectors[0] ** 2
    elif powers := (_AS_BETAS | {"beta": arguments, "power": (arguments[0], 1)}).get(hyperprior.name):
        nodes, weights = special.roots_jacobi(order, powers[1] - 1, powers[0] - 1)
        nodes = low + (high - low) * (nodes + 1) / 2
    else:
        z, weights = special.roots_hermitenorm(order)
        nodes = np.where(z < 0, hyperprior.law.ppf(special.ndtr(z)), hyperprior.law.isf(special.ndtr(-z)))
    kept = weights > 1e-14 * weights.sum()
    return nodes[kept], weights[kept] / weights[kept].sum()


def product_rule(hyperpriors: Mapping[str, NamedPrior], orders: Orders) -> tuple[Nodes, Array]:
    rules = [gauss_rule(hyperprior, order) for hyperprior, order in zip(hyperpriors.values(), orders, strict=True)]
    nodes = np.array(list(itertools.product(*(rule[0] for rule in rules))))
    return dict(zip(hyperpriors, nodes.T, strict=True)), functools.reduce(
        np.multiply.outer, (r[1] for r in rules)
    ).ravel()


def _folded(numbers: Numbers, nodes: Nodes, weights: Array) -> Numbers:
    """From one number for each replicate and node to each replicate's average, under its worst status."""
    value, error, status, reason = (each.reshape(-1, len(weights)) for each in vars(numbers).values())
    worst = status.argmax(axis=1)

    def at_worst(i: int) -> str:
        place = ", ".join(f"{name} = {values[worst[i]]:.3g}" for name, values in nodes.items())
        return reason[i, worst[i]] and f"At {place}, which the hyperprior allows: {reason[i, worst[i]]}"

    return Numbers.of(value @ weights, error @ weights).flag(True, status.max(axis=1), at_worst)


@quietly
def average(
    hyperpriors: Mapping[str, NamedPrior], evaluate: Callable[[Nodes], Sequence[Numbers]], tolerance: float
) -> tuple[list[Numbers], Orders]:
    """The hyperprior averages of what `evaluate` returns for each replicate and node, and the orders that they took."""

    @functools.cache
    def at(orders: Orders) -> list[Numbers]:
        nodes, weights = product_rule(hyperpriors, orders)
        return [_folded(numbers, nodes, weights) for numbers in evaluate(nodes)]

    orders = (_FIRST_ORDER,) * len(hyperpriors)
    while True:
        doubled = [tuple(n * (1 + (k == axis)) for k, n in enumerate(orders)) for axis in range(len(orders))]
        base = at(orders)
        finer = [at(each) for each in doubled]
        values = np.array([numbers.value for numbers in base])
        changes = np.array([[numbers.value for numbers in each] for each in finer]) - values
        noise = np.nan_to_num([numbers.error for numbers in base])
        rough = np.abs(changes) > tolerance / len(orders) * np.abs(values) + 2 * noise
        grown = tuple(n * (1 + bool(rough[axis].any())) for axis, n in enumerate(orders))
        if grown == orders or 2 * max(grown) > _MAX_ORDER or 2 * math.prod(grown) > _MAX_NODES:
            break
        orders = grown

    ends = np.array(list(itertools.product(*(h.law.ppf([_EDGE, 1 - _EDGE]) for h in hyperpriors.values()))))
    corners = dict(zip(hyperpriors, ends.T, strict=True))
    results = []
    for k, edge in enumerate(evaluate(corners)):
        edge = _folded(replace(edge, status=edge.status * ~edge.defined), corners, np.ones(len(ends)))
        error = base[k].error + np.abs(changes[:, k]).sum(axis=0)
        found = base[k].with_values(values[k] + changes[:, k].sum(axis=0), error).after(*(f[k] for f in finer), edge)
        reason = "The average over the hyperprior has not settled, and may be infinite. Use a lighter-tailed one."
        results.append(found.flag(rough[:, k].any(axis=0), Status.UNRELIABLE, reason))
    return results, orders
