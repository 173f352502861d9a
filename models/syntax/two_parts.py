"""Whether a typed formula is a mixture or a series. Like a built-in one, it may then have narrow peaks far apart.

It is one if, multiplied out, it has terms whose shapes in time depend on different parameters. So p exp(-a t) +
(1 - p) exp(-t^k) is a mixture, and (1 + p) G(t) - p G(t)^2 is not. To take a formula for one wrongly costs time.
"""

import functools
import itertools

import pytensor.tensor as pt

from lifebayes.models.syntax.expressions import TIME, Node

_CONSTANT = frozenset[str]()


def _timed_factors(node: Node) -> list[Node]:
    return [each for each in node.parts(pt.mul) if TIME in each.names]


def _base(node: Node) -> Node | None:
    """The x of x^a or of exp(a log x), where a is free of time."""
    if node.op == pt.pow and TIME not in node.operands[1].names:
        return node.operands[0]
    factors = _timed_factors(node.operands[0]) if node.op == pt.exp else []
    return factors[0].operands[0] if len(factors) == 1 and factors[0].op == pt.log else None


@functools.lru_cache(maxsize=1024)
def _terms(node: Node) -> frozenset[frozenset[str]]:
    """The names that each term depends on, apart from its weight."""
    if TIME not in node.names:
        return frozenset([_CONSTANT])
    if node.op == pt.add:
        return frozenset(itertools.chain(*map(_terms, node.operands)))
    if node.op == pt.mul:
        return functools.reduce(lambda a, b: frozenset(x | y for x in a for y in b), map(_terms, node.operands))
    base = _base(node)
    return _terms(base) if base and len(_terms(base) - {_CONSTANT}) > 1 else frozenset([node.names])


def kind_of_sum(formula: Node, is_density: bool) -> str:
    """For a survival function or a density: "mixture" if it has such terms, "series" if the log survival has, and
    otherwise ""."""
    if len(_terms(formula) - {_CONSTANT}) > 1:
        return "mixture"
    logs = (_terms(x.operands[0]) if x.op == pt.exp else {x.names} for x in _timed_factors(formula))
    return "series" if len(set(itertools.chain(*logs)) - {_CONSTANT}) > 1 and not is_density else ""
