"""A tail probability that is a difference of nearly equal terms, rewritten as how far each part is from its limit.

1 - (1 + p) G + p G² is lost in rounding once G is close to 1, though G's own distance from 1 is known in full.
"""

import functools
import math
from collections.abc import Callable

import pytensor.tensor as pt

from lifebayes.models.syntax.expressions import (
    MINUS,
    ONE,
    TIME,
    ZERO,
    Node,
    add,
    at_time,
    divide,
    exp,
    log,
    multiply,
    number,
    power,
    subtract,
    variable,
)
from lifebayes.models.syntax.log_forms import slope

Parts = tuple[Node, Node]
"""A limit, and the distance from it."""
_NARROW = 1e-3  # a gap across which the rule below, and a plain difference, are both good to 13 digits
_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


class _NoLimit(Exception):
    pass


def _wave(op: object, x: Node) -> Node:
    return number(round((math.sin if op == pt.sin else math.cos)(x.value), 15)) if x.op == "number" else Node(op, x)


def _log1p(x: Node) -> Node:
    return log(add(ONE, x))


def _product(a: Parts, b: Parts) -> Parts:
    return multiply(a[0], b[0]), add(multiply(a[0], b[1]), multiply(a[1], add(*b)))


def _exp(limit: Node, gap: Node) -> Parts:
    return exp(limit), multiply(exp(limit), Node(pt.expm1, gap))


def _log(limit: Node, gap: Node) -> Parts:
    if limit == ZERO:
        raise _NoLimit
    return log(limit), _log1p(divide(gap, limit))


def _power(base: Parts, exponent: Parts) -> Parts:
    limit = power(base[0], exponent[0])
    return limit, multiply(limit, Node(pt.expm1, _product(exponent, _log(*base))[1]))


def _sine(op: object, limit: Node, gap: Node) -> Parts:
    rise = _wave(pt.cos, limit) if op == pt.sin else multiply(MINUS, _wave(pt.sin, limit))
    bend = multiply(number(-2), _wave(op, limit), power(Node(pt.sin, divide(gap, number(2))), number(2)))
    return _wave(op, limit), add(multiply(rise, Node(pt.sin, gap)), bend)


def _smooth(node: Node, limit: Node, gap: Node) -> Parts:
    """Any function of one timed operand: the gap times the mean slope across it, by Gauss's rule if it is narrow."""
    function = Node(node.op, *(variable(TIME, -math.inf) if TIME in x.names else x for x in node.operands))
    is_wide = Node(pt.gt, Node(pt.abs, gap), number(_NARROW))
    wide = Node(pt.switch, is_wide, gap, number(_NARROW))
    chord = divide(subtract(at_time(function, add(limit, wide)), at_time(function, limit)), wide)
    slopes = (at_time(slope(function), add(limit, multiply(number(place), gap))) for place in _GAUSS)
    return at_time(function, limit), multiply(gap, Node(pt.switch, is_wide, chord, divide(add(*slopes), number(2))))


def distance_from_limit(x: Node, vanishes: Callable[[Node], bool]) -> Node | None:
    """x less its limit, in the tail in which `vanishes` says which parts tend to 0. None if it cannot be found."""

    @functools.cache
    def parts(node: Node) -> Parts:
        if TIME not in node.names:
            return node, ZERO
        try:
            return combined(node)
        except _NoLimit:
            if vanishes(node):
                return ZERO, node
            raise

    def combined(node: Node) -> Parts:
        if node.op not in (pt.add, pt.mul, pt.pow, pt.exp, pt.log, pt.sin, pt.cos):
            timed = [each for each in node.operands if TIME in each.names]
            if len(timed) != 1 or vanishes(node):
                raise _NoLimit
            return _smooth(node, *parts(timed[0]))
        inner = [parts(each) for each in node.operands]
        if node.op == pt.add:
            return add(*(limit for limit, _ in inner)), add(*(gap for _, gap in inner))
        if node.op in (pt.mul, pt.pow):
            return functools.reduce(_product if node.op == pt.mul else _power, inner)
        if node.op in (pt.sin, pt.cos):
            return _sine(node.op, *inner[0])
        return _exp(*inner[0]) if node.op == pt.exp else _log(*inner[0])

    try:
        return combined(x)[1]
    except _NoLimit:
        return None
