"""From what a user asks for, by a name or as a formula, to a quantity."""

import functools
import math
import re
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.errors import InputError, look_up, number_between, quoted, whole_number
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.graphs.formula import Formula, graph_at
from lifebayes.models.quantities.compounds import parts_of, range_seen, with_parts_as
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity
from lifebayes.models.quantities.registry import AGE, NEEDED, PARTS, QUANTITIES, SHARE, Kind, Of, kinds_of_one_life
from lifebayes.models.syntax.expressions import variable
from lifebayes.models.syntax.parser import FUNCTIONS, names_in
from lifebayes.models.syntax.terms import Term, parse
from lifebayes.models.syntax.user_functions import Stated, formula_of, label_of

_MOST_PARTS = 30  # of an s-out-of-k system, each of which is a term of its formula


_ROUNDING = 1e-12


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
    """A name from the vocabulary; a formula of those and of the parameters; or a function of the parameters."""
    if parts := parts_of(stated, family):
        return compound(
            str(stated), family, tuple(parse_quantity(part, family) for part in parts), label or str(stated)
        )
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
    if kind.optional and not term.arguments:
        return ()
    numbers = term.numbers(kind.arguments)
    for argument, number in zip(kind.arguments, numbers, strict=True):
        if argument in (NEEDED, PARTS):
            least = 1 if argument == NEEDED else int(numbers[0])
            whole_number(f"In '{term}', {argument}", int(number) if number.is_integer() else number, least, _MOST_PARTS)
        elif argument == AGE and family.discrete and kind.of is Of.ONE_LIFE:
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
    return Quantity(kind.name, numbers, formula, kind.positive, kind.upper, compares=kind.of is Of.TWO_CONDITIONS)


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
        derived = {name: family.derived[name][1](**inputs) for name in family.derived.keys() & formula.uses}
        return graph_at(formula, inputs | derived)

    return replace(quantity, formula=Formula.trace(composed, family.inputs))


@functools.lru_cache(maxsize=256)
def _custom(family: Family, stated: Stated, label: str) -> Quantity:
    leaves = {p.name: variable(p.name, p.lower, p.upper) for p in _named(family).values()}
    formula, (low, high) = formula_of(stated, leaves, logged=True, trials=trial_values([*_named(family).values()]))
    if not formula.uses:
        raise InputError(f"The quantity {quoted(label)} depends on no parameter. Use some of {', '.join(leaves)}.")
    return _through(family, Quantity(label, (), formula, low >= 0, high, custom=True, lower=low))


@functools.lru_cache(maxsize=256)
def compound(text: str, family: Family, parts: tuple[Quantity, ...], label: str) -> Quantity:
    """A formula in the family's parameters and in other quantities, which are its `parts_of`."""
    names = {f"quantity_{k}": part for k, part in enumerate(parts)}
    stand_ins = dict(zip(parts_of(text, family), names, strict=True))
    derived = {
        name: (Parameter(name, "", *part.range), functools.partial(_value_of, part)) for name, part in names.items()
    }
    wider = replace(family, derived={**family.derived, **derived})
    plain = with_parts_as(text, stand_ins)
    try:
        found = _custom(wider, plain, label)
    except InputError as error:
        message = re.sub(r"quantity_\d+", lambda name: names[name[0]].name if name[0] in names else name[0], str(error))
        raise InputError(message) from None
    rough_tail = next((part.rough_tail for part in parts if part.rough_tail), None)
    found = replace(found, compares=any(part.compares for part in parts), rough_tail=rough_tail)
    is_of_chances = all(part.upper == 1 for part in parts) and names.keys() >= set(names_in(plain))
    if found.positive and not is_of_chances:
        return found
    low, high = range_seen(found, family)
    if low >= 0 and not found.positive:
        found = _as_positive(found, _custom(wider, f"abs({plain})", label), family)
    return (
        replace(found, upper=min(found.upper, 1.0)) if is_of_chances and low >= 0 and high <= 1 + _ROUNDING else found
    )


def _as_positive(quantity: Quantity, size: Quantity, family: Family) -> Quantity:
    """Should it be negative somewhere after all, it has no logarithm there, and its estimates are undefined."""

    def log_value(**inputs: Tensor) -> Tensor:
        return pt.switch(_value_of(quantity, **inputs) < -_ROUNDING, np.nan, pt.log(_value_of(size, **inputs)))

    return replace(quantity, formula=Formula.trace(log_value, family.inputs), positive=True, lower=0.0)


def _value_of(quantity: Quantity, /, **inputs: Tensor) -> Tensor:
    result = graph_at(cast(Formula, quantity.formula), inputs)
    return pt.exp(result) if quantity.positive else result
