"""A prior whose arguments are formulas in other parameters, as in scale ~ gamma(2, 1 / shape)."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import pytensor.tensor as pt

from lifebayes.models.arrays import Numeric, Tensor, Values
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.families.family import Parameter
from lifebayes.models.priors.named import BOUNDS, PRIOR_KINDS, SPECIAL_PRIORS, argument_names
from lifebayes.models.priors.prior import Prior
from lifebayes.models.syntax.expressions import Node, nodes_of, number, to_graph, variable
from lifebayes.models.syntax.parser import MAX_LENGTH, names_in, parse_formula
from lifebayes.models.syntax.terms import Term, spell

_CALL = re.compile(r"\s*([\w-]+)\s*\((.*)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class DependentPrior(Prior):
    """It is the parameter's density given the others."""

    name: str
    arguments: tuple[Node, ...]
    stated: Term

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(sorted(frozenset().union(*(each.names for each in self.arguments))))

    @property
    def smooth(self) -> bool:
        return not any(node.op == pt.abs for each in self.arguments for node in nodes_of(each))

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        build = cast(Callable[..., Tensor], PRIOR_KINDS[self.name].dist)
        return build(*(to_graph(each, given) for each in self.arguments))

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return PRIOR_KINDS[self.name].support(*(each.value for each in self.arguments))

    def _text(self, given: Values) -> str:
        return str(self.stated)

    def as_term(self, given: Values) -> Term:
        return self.stated


def naming_any(statement: object, names: Collection[str]) -> tuple[str, list[str]] | None:
    """A prior's name and the text of each argument, if any of those uses one of the `names`."""
    call = _CALL.fullmatch(statement) if isinstance(statement, str) and len(statement) <= MAX_LENGTH else None
    if not call or not any(name in names for name in names_in(call[2])):
        return None
    arguments = [""]
    depth = 0
    for letter in call[2]:
        depth += (letter == "(") - (letter == ")")
        if letter == "," and not depth:
            arguments.append("")
        else:
            arguments[-1] += letter
    return call[1], [each.strip() for each in arguments]


def dependent_prior(
    parameter: Parameter, name: str, texts: Sequence[str], others: Mapping[str, Parameter | None]
) -> DependentPrior:
    where = f"In the prior {quoted(spell(name, texts))} of '{parameter.name}'"

    def leaf(typed: str) -> Node:
        other = look_up("parameter", typed, others)
        if other is None or other.name == parameter.name:
            why = "is the parameter itself" if other else "has a formula, or differs between groups"
            raise InputError(f"{where}, {typed} {why}. Name another, or give a number.")
        return variable(other.name, other.lower, other.upper)

    Term(name, tuple(map(Term, texts))).expect(argument_names(name))
    nodes = [parse_formula(text, leaf) for text in texts]
    stated = Term(
        name, tuple(Term(text) if node.names else node.value for text, node in zip(texts, nodes, strict=True))
    )
    if name in SPECIAL_PRIORS:
        name = SPECIAL_PRIORS[name]
        nodes = [number(1), *nodes]
    for (argument, (low, high)), node in zip(PRIOR_KINDS[name].arguments.items(), nodes, strict=True):
        if node.names and argument in BOUNDS:
            raise InputError(f"{where}, a bound cannot depend on another parameter. Give it as a number.")
        if not (low <= node.bounds[0] and node.bounds[1] <= high if node.names else low < node.value < high):
            raise InputError(f"{where}, {argument} must be above {low:g} whatever the parameters are. Correct it.")
    return DependentPrior(parameter, name, tuple(nodes), stated)
