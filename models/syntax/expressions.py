"""A user's formula as a tree in a standard form, in which equal parts are seen to be equal and signs are known."""

import functools
import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import Elemwise
from scipy import special

from lifebayes.models.arrays import Tensor, quietly
from lifebayes.models.errors import InputError

TIME = "t"
Range = tuple[float, float]


class Node:
    """`op` is "number", "variable", or a function of PyTensor scalars that takes the `operands`."""

    def __init__(self, op: Any, *operands: "Node", value: Any = None, bounds: Range | None = None) -> None:
        self.op = op
        self.operands = operands
        self.value = value
        self.bounds: Range = bounds or _bounds(self)
        self.names: frozenset[str] = frozenset(
            [value] if op == "variable" else (name for x in operands for name in x.names)
        )
        words = [getattr(op, "__name__", str(op)), repr((value, bounds)), *(each.key for each in operands)]
        self.key: str = hashlib.sha256(" ".join(words).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def sign(self) -> int:
        """0 if it is not known."""
        return 1 if self.bounds[0] >= 0 else -1 if self.bounds[1] <= 0 else 0

    @property
    def whole(self) -> bool:
        return self.op == "number" and self.value % 1 == 0

    def parts(self, op: Any) -> tuple["Node", ...]:
        """Its terms or its factors."""
        return self.operands if self.op == op else (self,)


def normal_cdf(z: Tensor) -> Tensor:
    return pt.erfc(-z / np.sqrt(2.0)) / 2


_RISING = {pt.exp: np.exp, pt.log: np.log, pt.expm1: np.expm1, pt.arctan: np.arctan, pt.tanh: np.tanh, pt.sinh: np.sinh}
_RISING |= {normal_cdf: special.ndtr, pt.softplus: special.softplus}
_RANGES = {pt.gammainc: (0.0, 1.0), pt.betainc: (0.0, 1.0), pt.abs: (0.0, math.inf), pt.cosh: (1.0, math.inf)}


def _product_range(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


@quietly
def _bounds(node: Node) -> Range:
    """By interval arithmetic, so never too narrow."""
    ranges: list[Any] = [each.bounds for each in node.operands]
    if node.op == pt.add:
        ends = np.sum(ranges, axis=0)
    elif node.op == pt.mul:
        ends = functools.reduce(_product_range, ranges)
    elif node.op == pt.pow and (node.operands[0].sign > 0 or not node.operands[1].whole):
        ends = np.exp(_product_range(np.log(np.maximum(ranges[0], 0.0)), ranges[1]))
    elif node.op == pt.pow and node.operands[1].value % 2 == 0:
        ends = 0.0, math.inf
    elif node.op == pt.switch:
        ends = np.min(ranges[1:]), np.max(ranges[1:])
    elif node.op == pt.gamma and node.operands[0].sign > 0:
        ends = 0.0, math.inf
    elif node.op in _RISING:
        ends = _RISING[node.op](np.array(ranges[0]))
    else:
        ends = _RANGES.get(node.op, (-math.inf, math.inf))
    return float(np.fmax(ends[0], -math.inf)), float(np.fmin(ends[1], math.inf))


def number(value: float) -> Node:
    return Node("number", value=float(value) + 0.0, bounds=(float(value) + 0.0,) * 2)


def variable(name: str, low: float = 0.0, high: float = math.inf) -> Node:
    return Node("variable", value=name, bounds=(float(low), float(high)))


ZERO = number(0)
ONE = number(1)
MINUS = number(-1)


def _joined(op: Any, parts: list[Node], empty: Node) -> Node:
    return Node(op, *sorted(parts, key=lambda part: part.key)) if len(parts) > 1 else parts[0] if parts else empty


def split(node: Node) -> tuple[float, Node]:
    """As a number times the rest."""
    factors = node.parts(pt.mul)
    rest = _joined(pt.mul, [each for each in factors if each.op != "number"], ONE)
    return math.prod(each.value for each in factors if each.op == "number"), rest


def add(*terms: Node) -> Node:
    weights: dict[Node, float] = {}
    for term in terms:
        weight, rest = split(term)
        for part in rest.parts(pt.add):
            inner, core = split(part)
            weights[core] = weights.get(core, 0.0) + weight * inner
    return _joined(pt.add, [multiply(number(weight), core) for core, weight in weights.items() if weight], ZERO)


def multiply(*factors: Node) -> Node:
    parts = [part for factor in factors for part in factor.parts(pt.mul)]
    weight = math.prod(part.value for part in parts if part.op == "number")
    rest = [part for part in parts if part.op != "number"]
    for below in (part for part in rest if part.op == pt.pow and part.operands[1] == MINUS):
        terms = below.operands[0].parts(pt.add)
        # x / (x + y) as 1 / (1 + y / x), in which x appears once and nothing cancels
        if above := next((x for x in terms if x.op != "number" and all(p in rest for p in x.parts(pt.mul))), None):
            for part in (below, *above.parts(pt.mul)):
                rest.remove(part)
            others = (divide(term, above) for term in terms if term != above)
            return multiply(number(weight), *rest, power(add(ONE, *others), MINUS))
    return _joined(pt.mul, rest if weight == 1 else [*rest, number(weight)], ONE) if weight else ZERO


def subtract(a: Node, b: Node) -> Node:
    return add(a, multiply(MINUS, b))


def divide(a: Node, b: Node) -> Node:
    return multiply(a, *(power(factor, MINUS) for factor in b.parts(pt.mul)))


@quietly
def power(base: Node, exponent: Node) -> Node:
    if base.op == exponent.op == "number":
        return number(np.float64(base.value) ** exponent.value)
    if base == ONE:
        return ONE
    if base == number(math.e):
        return exp(exponent)
    if base.op == pt.pow and (base.operands[0].sign > 0 or (exponent.whole and base.operands[1].whole)):
        return power(base.operands[0], multiply(base.operands[1], exponent))
    return base if exponent == ONE else ONE if exponent == ZERO else Node(pt.pow, base, exponent)


@quietly
def exp(x: Node) -> Node:
    return number(np.exp(x.value)) if x.op == "number" else Node(pt.exp, x)


@quietly
def log(x: Node) -> Node:
    return number(np.log(x.value)) if x.op == "number" else x.operands[0] if x.op == pt.exp else Node(pt.log, x)


def _twice_normal_cdf(x: Node) -> Node:
    return multiply(number(2), Node(normal_cdf, multiply(number(math.sqrt(2)), x)))


STANDARD_FORMS: dict[str, Callable[..., Node]] = {
    "Add": add,
    "Sub": subtract,
    "Mul": multiply,
    "TrueDiv": divide,
    "Pow": power,
    "Exp": exp,
    "Log": log,
    "Neg": lambda x: multiply(MINUS, x),
    "Reciprocal": lambda x: divide(ONE, x),
    "Sqr": lambda x: power(x, number(2)),
    "Sqrt": lambda x: power(x, number(0.5)),
    "Log1p": lambda x: log(add(ONE, x)),
    "Expm1": lambda x: subtract(exp(x), ONE),
    "Softplus": lambda x: log(add(ONE, exp(x))),
    "Log1mexp": lambda x: log(subtract(ONE, exp(x))),
    "Sigmoid": lambda x: divide(ONE, add(ONE, exp(multiply(MINUS, x)))),
    "Erf": lambda x: subtract(_twice_normal_cdf(x), ONE),
    "Erfc": lambda x: _twice_normal_cdf(multiply(MINUS, x)),
    "GammaIncC": lambda a, x: subtract(ONE, Node(pt.gammainc, a, x)),
    "Second": lambda _, x: x,
    "Identity": lambda x: x,
}
"""By the name of PyTensor's scalar operation."""


def from_graph(graph: Tensor, leaves: Mapping[Tensor, Node]) -> Node:
    @functools.cache
    def tree(x: Tensor) -> Node:
        if x in leaves:
            return leaves[x]
        if isinstance(x, Constant) and not x.ndim:
            return number(x.data)
        if x.owner and isinstance(x.owner.op, CheckAndRaise):  # the ranges of the parameters take the place of checks
            return tree(x.owner.inputs[0])
        if not x.owner or x.ndim or not isinstance(x.owner.op, Elemwise):
            raise InputError(
                f"The function uses {x.owner.op if x.owner else x}, which is not an operation on single numbers. "
                "Write it with arithmetic and functions such as pytensor.tensor.exp."
            )
        if type(x.owner.op.scalar_op).__name__ == "Cast" and x.dtype.startswith("float"):
            return tree(x.owner.inputs[0])
        form = STANDARD_FORMS.get(type(x.owner.op.scalar_op).__name__, functools.partial(Node, x.owner.op))
        return form(*map(tree, x.owner.inputs))

    return tree(pt.as_tensor_variable(graph))


def to_graph(node: Node, given: Mapping[str, Tensor]) -> Tensor:
    def grouped(op: Any, parts: list[Node]) -> Tensor:
        """What needs only the time, or only the parameters, is combined first, and so once and not for each pair."""
        groups: dict[tuple[bool, bool], list[Tensor]] = {}
        for part in parts:
            groups.setdefault((TIME in part.names, part.names == {TIME}), []).append(graph(part))
        return functools.reduce(op, [functools.reduce(op, groups[key]) for key in sorted(groups)])

    @functools.cache
    def graph(x: Node) -> Tensor:
        if not x.operands:
            return given[x.value] if x.names else pt.constant(np.float64(x.value))
        if x.op == pt.pow and x.operands[1].whole and abs(exponent := x.operands[1].value) <= 2:
            raised = graph(x.operands[0]) if abs(exponent) == 1 else pt.sqr(graph(x.operands[0]))
            return raised if exponent > 0 else 1 / raised
        return grouped(x.op, list(x.operands)) if x.op in (pt.add, pt.mul) else x.op(*map(graph, x.operands))

    return graph(node)


def in_time(node: Node) -> Callable[..., Tensor]:
    """As a family's formula."""
    return lambda t, /, **parameters: to_graph(node, {TIME: t, **parameters})


def at_time(root: Node, time: Node) -> Node:
    """With another expression in place of the time."""
    forms: dict[object, Callable[..., Node]] = {pt.add: add, pt.mul: multiply, pt.pow: power, pt.exp: exp, pt.log: log}

    @functools.cache
    def changed(x: Node) -> Node:
        if TIME not in x.names:
            return x
        return forms.get(x.op, functools.partial(Node, x.op))(*map(changed, x.operands)) if x.operands else time

    return changed(root)


def nodes_of(root: Node) -> list[Node]:
    """Each distinct part, once."""
    found: dict[Node, None] = {}
    pending = [root]
    while pending:
        if (node := pending.pop()) not in found:
            found[node] = None
            pending.extend(node.operands)
    return list(found)


def bases_of(root: Node) -> list[Node]:
    """The parts that have to be positive for it to be real."""
    nodes = nodes_of(root)
    shares = [x.operands[2] for x in nodes if x.op == pt.betainc]
    bases = [x.operands[0] for x in nodes if x.op == pt.log or (x.op == pt.pow and not x.operands[1].whole)]
    return [*bases, *shares, *(subtract(ONE, x) for x in shares)]
