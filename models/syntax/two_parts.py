"""Whether a typed formula is a mixture or a series. Like a built-in one, it may then have narrow peaks far apart."""

import pytensor.tensor as pt

from lifebayes.models.syntax.expressions import TIME, Node


def _timed_factors(node: Node) -> list[Node]:
    return [each for each in node.parts(pt.mul) if TIME in each.names]


def _names_by_term(node: Node) -> set[frozenset[str]]:
    """What each term of a sum depends on, apart from its weight."""
    factors = _timed_factors(node)
    if len(factors) == 1 and factors[0].op == pt.add:
        return set().union(*map(_names_by_term, factors[0].operands))
    return {frozenset().union(*(each.names for each in factors))} if factors else set()


def kind_of_sum(formula: Node, is_density: bool) -> str:
    """For a survival function or a density: "mixture" if it is a sum of terms in different parameters, "series" if the
    log survival is, and otherwise ""."""
    if len(_names_by_term(formula)) > 1:
        return "mixture"
    logs = (_names_by_term(x.operands[0]) if x.op == pt.exp else {x.names} for x in _timed_factors(formula))
    return "series" if len(set().union(*logs)) > 1 and not is_density else ""
