"""Rewriting a formula so that it keeps its digits in both tails, as the built-in families do.

As typed, (1 - exp(-x)) ** p is 0 for a small x and 1 for a large one, and then neither tail has a logarithm.
"""

import functools
import math
from collections.abc import Callable

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.graphs import special
from lifebayes.models.graphs.formula import BUILDING
from lifebayes.models.graphs.incomplete_beta import log_beta_cdf
from lifebayes.models.graphs.incomplete_gamma import log_gamma_cdf, log_gamma_sf
from lifebayes.models.syntax.expressions import (
    MINUS,
    ONE,
    TIME,
    Node,
    add,
    divide,
    exp,
    from_graph,
    log,
    multiply,
    nodes_of,
    normal_cdf,
    power,
    split,
    subtract,
    to_graph,
)

_remembered = functools.lru_cache(maxsize=20_000)
_NEGATIVE = (-math.inf, 0.0)
_OTHER_TAIL: dict[object, Callable[..., Node]] = {
    special.log_normal_sf: lambda z: Node(special.log_normal_sf, multiply(MINUS, z), bounds=_NEGATIVE),
    log_gamma_cdf: functools.partial(Node, log_gamma_sf, bounds=_NEGATIVE),
    log_gamma_sf: functools.partial(Node, log_gamma_cdf, bounds=_NEGATIVE),
    log_beta_cdf: lambda a, b, z: Node(log_beta_cdf, b, a, multiply(MINUS, z), bounds=_NEGATIVE),
}
_PROBABILITIES = (normal_cdf, pt.gammainc, pt.betainc)


def _log_size(x: Node) -> Node:
    return log(x if x.sign > 0 else multiply(MINUS, x) if x.sign else Node(pt.abs, x))


def _log_complement(log_p: Node) -> Node:
    """log(1 - p), for p in [0, 1]."""
    weight, rest = split(log_p)
    if log_p.op in _OTHER_TAIL:
        return _OTHER_TAIL[log_p.op](*log_p.operands)
    if log_p.op == special.log1mexp_of_log:
        return multiply(MINUS, exp(log_p.operands[0]))
    if (weight, rest.op) == (-1, pt.softplus):
        return multiply(MINUS, Node(pt.softplus, multiply(MINUS, rest.operands[0])))
    return Node(special.log1mexp_of_log, log_of(log_p), bounds=_NEGATIVE)


def _log_one_plus(x: Node) -> Node:
    """log |1 + x|."""
    if not x.sign:
        return Node(special.log_size_of_one_plus, stable(x))
    size = log_of(x)
    if x.sign > 0:
        return Node(pt.softplus, size)
    if x.bounds[0] >= -1:
        return _log_complement(size)
    excess = size if x.bounds[1] <= -1 else Node(special.positive_part, size)
    return add(excess, Node(special.log1mexp_of_log, log_of(size), bounds=_NEGATIVE))


def _around_one(x: Node) -> tuple[Node, Node] | None:
    """A sum as c (1 + y), if it has a constant term c."""
    constant = next((term for term in x.operands if term.op == "number"), None)
    return (constant, add(divide(subtract(x, constant), constant))) if constant else None


def _log_of_sum(x: Node) -> Node:
    if form := _around_one(x):
        return add(log_of(form[0]), _log_one_plus(form[1]))
    factors = [list(term.parts(pt.mul)) for term in x.operands]
    if shared := next((f for f in factors[0] if f.op != "number" and all(f in each for each in factors)), None):
        for each in factors:
            each.remove(shared)
        return add(log_of(shared), log_of(add(*(multiply(*each) for each in factors))))
    if not all(term.sign for term in x.operands):
        return _log_size(stable(x))
    sides = [[log_of(term) for term in x.operands if term.sign == sign] for sign in (1, -1)]
    totals = [functools.reduce(functools.partial(Node, special.log_sum), side) for side in sides if side]
    return Node(special.log_difference, *totals) if len(totals) > 1 else totals[0]


@_remembered
def log_of(x: Node) -> Node:
    """log |x|, with full relative precision near 0 wherever the form of x allows."""
    parts = x.operands
    if x.op == pt.mul:
        return add(*map(log_of, parts))
    if x.op == pt.add:
        return _log_of_sum(x)
    if x.op == pt.pow:
        return multiply(stable(parts[1]), log_of(parts[0]))
    if x.op == pt.exp:
        return stable(parts[0])
    if x.op == pt.log and (inner := log_of(parts[0])) != x and parts[0].op != pt.abs:
        return log_of(inner)
    if x.op == pt.abs:
        return log_of(parts[0])
    if x.op == pt.expm1:
        return log_of(subtract(exp(parts[0]), ONE))
    if x.op == pt.switch:
        return Node(pt.switch, parts[0], log_of(parts[1]), log_of(parts[2]))
    if x.op == pt.gamma:
        return Node(pt.gammaln, stable(parts[0]))
    if x.op == normal_cdf:
        return _OTHER_TAIL[special.log_normal_sf](stable(parts[0]))
    if x.op == pt.gammainc:
        return _OTHER_TAIL[log_gamma_sf](stable(parts[0]), log_of(parts[1]))
    if x.op == pt.betainc:
        logit = subtract(log_of(parts[2]), log_of(subtract(ONE, parts[2])))
        return Node(log_beta_cdf, stable(parts[0]), stable(parts[1]), logit, bounds=_NEGATIVE)
    if x.op == pt.softplus:
        return Node(special.log_softplus, *parts)
    if x.op in (*_OTHER_TAIL, special.log1mexp_of_log):
        return Node(special.log_minus_log, x, _log_complement(x))
    return _log_size(stable(x))


@_remembered
def stable(x: Node) -> Node:
    """x itself, with nothing left that cancels against 1."""
    if x.op == pt.log:
        return x if x.operands[0].op == pt.abs else log_of(x.operands[0])
    if x.op in _PROBABILITIES or (x.op == pt.pow and not x.operands[1].whole):
        return exp(log_of(x))
    if x.op == pt.add and (form := _around_one(x)) and form[1].sign < 0:
        factors = split(form[1])[1].parts(pt.mul)
        if any(each.op in (pt.exp, pt.pow, *_PROBABILITIES) for each in factors):
            return multiply(MINUS, form[0], Node(pt.expm1, log_of(form[1])))
    if x.op in (pt.add, pt.mul):
        return (add if x.op == pt.add else multiply)(*map(stable, x.operands))
    return Node(x.op, *map(stable, x.operands), bounds=x.bounds) if x.operands else x


def slope(x: Node) -> Node:
    """The derivative in time, by PyTensor."""
    leaves = {pt.dscalar(node.value): node for node in nodes_of(x) if node.op == "variable"}
    given: dict[str, Tensor] = {node.value: tensor for tensor, node in leaves.items()}
    with BUILDING:
        return from_graph(pt.grad(to_graph(x, given), given[TIME]), leaves)


def solve(x: Node, y: Node) -> Node | None:
    """The time at which x equals y, if time appears in x once and every step can be undone."""
    while x.op != "variable":
        inner, others = ([each for each in x.operands if (TIME in each.names) == timed] for timed in (True, False))
        if len(inner) > 1:
            return None
        if x.op == pt.add:
            y = subtract(y, add(*others))
        elif x.op == pt.mul:
            y = divide(y, multiply(*others))
        elif x.op in (pt.exp, pt.log):
            y = log(y) if x.op == pt.exp else exp(y)
        elif x.op == pt.pow and inner[0] is x.operands[1]:
            y = divide(log(y), log(others[0]))
        elif x.op == pt.pow and (inner[0].sign > 0 or not others[0].whole):
            y = power(y, divide(ONE, others[0]))
        else:
            return None
        x = inner[0]
    return y
