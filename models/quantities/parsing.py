"""From what a user asks for, by a name or as a formula, to a quantity."""

import functools
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifebayes.models.arrays import Tensor
from lifebayes.models.errors import InputError, look_up, number_between, quoted
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity
from lifebayes.models.quantities.registry import AGE, QUANTITIES, SHARE, Kind, Of, kinds_of_one_life
from lifebayes.models.syntax.expressions import variable
from lifebayes.models.syntax.parser import FUNCTIONS
from lifebayes.models.syntax.terms import Term, parse
from lifebayes.models.syntax.user_functions import Stated, formula_of, label_of


def _named(family: Family) -> dict[str, Parameter]:
    """Its parameters, and those of any family that it wraps."""
    return {p.name: p for p in family.parameters} | {name: p for name, (p, _) in family.derived.items()}


def _is_formula(text: str, family: Family) -> bool:
    """Whether it starts as no term of the vocabulary does."""
    match = re.match(r"\s*([^\W\d][\w-]*)\s*([^\s(]?)", text)
    if not match or match[1].lower().replace("_", "-") in kinds_of_one_life():
        return not match and bool(text.strip())
    called = match[1] in FUNCTIONS and "(" in text
    return called or bool(match[2]) or ("-" in match[1] and match[1].partition("-")[0] in _named(family))


def b_life_share(text: str) -> float | None:
    """The share that has failed by a B life, such as 0.1 for B10; None if the text names none."""
    life = re.fullmatch(r"\s*B(\d+\.?\d*)(?:[ -]life)?\s*", text, re.IGNORECASE)
    return number_between(f"In '{text}', the percentage", float(life[1]), 0, 100) / 100 if life else None


def parse_quantity(stated: Stated, family: Family, label: str | None = None) -> Quantity:
    """A name from the vocabulary, or a user's formula or function of the parameters."""
    if isinstance(stated, str) and stated.strip() not in _named(family) and (share := b_life_share(stated)):
        return _of_one_life(QUANTITIES["quantile"], family, (share,))
    if callable(stated) or (isinstance(stated, str) and _is_formula(stated, family)):
        return _custom(family, stated, label or label_of(stated))
    if stated in _named(family):
        return _parameter(family, stated)
    term = parse(stated, "quantity")
    kinds = kinds_of_one_life()
    name = look_up("quantity", term.name, {name: name for name in (*_named(family), *kinds)})
    if name in kinds:
        return _of_one_life(kinds[name], family, arguments_of(kinds[name], term, family))
    term.numbers([])
    return _parameter(family, name)


def arguments_of(kind: Kind, term: Term, family: Family) -> tuple[float, ...]:
    """The term's numbers, checked to be ages and shares that this family can have."""
    numbers = term.numbers(kind.arguments)
    for argument, number in zip(kind.arguments, numbers, strict=True):
        if argument == AGE and family.discrete and kind.of is Of.ONE_LIFE:
            least = kind.least_whole_age
            if number % 1 or not least <= number < family.support:
                raise InputError(f"In '{term}', t must be a whole number, from {least} up to the longest lifetime.")
        else:
            number_between(f"In '{term}', {argument}", number, 0, 1 if argument == SHARE else family.support)
    return numbers


@functools.lru_cache(maxsize=256)
def named_quantity(kind: Kind, subjects: tuple[Any, ...], numbers: tuple[float, ...], *families: Family) -> Quantity:
    """`subjects` are what that kind is of, and the `families` all those that are among them."""
    if kind.if_discrete and families[0].discrete:
        raise InputError(kind.if_discrete)
    inputs = tuple(dict.fromkeys(name for family in families for name in family.inputs))
    formula = Formula.trace(functools.partial(kind.log_value, *subjects, *numbers), inputs)
    return Quantity(kind.name, numbers, formula, upper=kind.upper, compares=kind.of is Of.TWO_CONDITIONS)


@functools.lru_cache(maxsize=1024)
def _of_one_life(kind: Kind, family: Family, numbers: tuple[float, ...]) -> Quantity:
    quantity = named_quantity(kind, (family,), numbers, family)
    if family.log_susceptible and kind.share_needed:
        formula = Formula.trace(family.log_susceptible, family.inputs)
        share = Quantity("the share that can fail", (), formula, upper=1.0)
        quantity = replace(quantity, finite_beyond=(share, kind.share_needed(*numbers)))
    if family.rough_tail and numbers:
        quantity = replace(quantity, rough_tail=_share_left(family, kind.arguments[0], numbers[0]))
    return quantity


def _share_left(family: Family, argument: str, number: float) -> Quantity:
    """Of the units that reach that age, or outlive that share."""

    def log_share(**values: Tensor) -> Tensor:
        if argument == SHARE:
            return pt.constant(np.float64(math.log1p(-number)))
        return family.log_sf(pt.constant(np.float64(number)), **values)

    return Quantity("the share left", (), Formula.trace(log_share, family.inputs), upper=1.0)


@functools.lru_cache(maxsize=1024)
def _parameter(family: Family, name: str) -> Quantity:
    parameter = _named(family)[name]
    return _through(family, parameter_quantity(name, parameter.lower, parameter.upper))


def _through(family: Family, quantity: Quantity) -> Quantity:
    """A function of derived parameters, as one of the family's own inputs."""
    if not isinstance(formula := quantity.formula, Formula) or not family.derived.keys() & formula.uses:
        return quantity

    def composed(**inputs: Tensor) -> Tensor:
        values = inputs | {name: family.derived[name][1](**inputs) for name in family.derived.keys() & formula.uses}
        known = {each: values[each.name] for each in formula.inputs if each.name in formula.uses}
        return graph_replace(formula.outputs[0] * np.float64(1), known, strict=False)

    return replace(quantity, formula=Formula.trace(composed, family.inputs))


@functools.lru_cache(maxsize=256)
def _custom(family: Family, stated: Stated, label: str) -> Quantity:
    leaves = {p.name: variable(p.name, p.lower, p.upper) for p in _named(family).values()}
    formula, (low, high) = formula_of(stated, leaves, logged=True, trials=trial_values([*_named(family).values()]))
    if not formula.uses:
        raise InputError(f"The quantity {quoted(label)} depends on no parameter. Use some of {', '.join(leaves)}.")
    return _through(family, Quantity(label, (), formula, low >= 0, high, custom=True, lower=low))
