"""What can be estimated: a parameter, or a function of the parameters."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.errors import InputError, look_up, number_between, quoted
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.kernels.program import fused
from lifebayes.models.syntax.expressions import variable
from lifebayes.models.syntax.parser import FUNCTIONS
from lifebayes.models.syntax.terms import parse, spell
from lifebayes.models.syntax.user_functions import Stated, formula_of, label_of

_exp = fused(np.exp)


class Computed(Protocol):
    @property
    def uses(self) -> Sequence[str]: ...

    def __call__(self, values: Values) -> Numeric: ...


@dataclass(frozen=True)
class Quantity:
    kind: str
    """A parameter's name, a function's, or a user's label."""
    arguments: tuple[float, ...]
    formula: Formula | Computed
    """Of the parameters: the quantity's logarithm if it is `positive`, else the quantity itself."""
    positive: bool = True
    upper: float = math.inf
    custom: bool = False
    """Whether a user stated it, so that it may have kinks and poles."""
    lower: float = -math.inf
    """Where more is known than `positive` says."""
    compares: bool = False
    """Whether it sets two conditions against each other, so that some of the parameters may cancel."""
    groups: tuple[int, ...] = ()
    """Those whose own random effects it depends on."""
    finite_beyond: "tuple[Quantity, float] | None" = None
    """For a life, where some units never fail: the share that do, and the value up to which the life is infinite."""
    rough_tail: "Quantity | None" = None
    """Where the family's tail is that: the share of units that reach the age which this is about."""

    @property
    def name(self) -> str:
        """In its standard spelling."""
        return spell(self.kind, self.arguments)

    @property
    def is_scale(self) -> bool:
        """Whether its order of magnitude matters however small it is, unlike that of a probability or a hazard."""
        return self.positive and self.upper == math.inf and not self.custom and not self.arguments

    @property
    def slow(self) -> bool:
        return isinstance(self.formula, Formula) and self.formula.slow

    @property
    def is_finite(self) -> bool:
        """Whether an infinite result is most likely an overflow."""
        return not (self.slow or self.finite_beyond)

    @quietly
    def value(self, result: Numeric) -> Array:
        """The quantity, from what its formula returns."""
        return _exp(result) if self.positive else result

    @quietly
    def result(self, value: Array) -> Array:
        """The inverse of `value`."""
        return np.log(value) if self.positive else value


@dataclass(frozen=True)
class _Kind:
    log_value: Callable[..., Tensor] = field(repr=False)
    argument: str | None = None
    upper: float = math.inf


def _constant(x: float) -> Tensor:
    return pt.constant(np.float64(x))


_KINDS = {
    "reliability": _Kind(lambda family, t, /, **values: family.log_sf(_constant(t), **values), "t", upper=1.0),
    "hazard": _Kind(lambda family, t, /, **values: family.log_hazard(_constant(t), **values), "t"),
    "quantile": _Kind(lambda family, p, /, **values: family.log_time_at(_constant(math.log1p(-p)), **values), "p"),
    "mean-life": _Kind(lambda family, /, **values: family.log_life_after(0.0, **values)),
    "remaining-life": _Kind(lambda family, t, /, **values: family.log_life_after(t, **values), "t"),
}


def quantity_forms() -> list[str]:
    return [spell(name, [kind.argument] if kind.argument else []) for name, kind in _KINDS.items()]


def _named(family: Family) -> dict[str, Parameter]:
    """Its parameters, and those of any family that it wraps."""
    return {p.name: p for p in family.parameters} | {name: p for name, (p, _) in family.derived.items()}


def _is_formula(text: str, family: Family) -> bool:
    """Whether it starts as no term of the vocabulary does."""
    match = re.match(r"\s*([^\W\d][\w-]*)\s*([^\s(]?)", text)
    if not match or match[1].lower().replace("_", "-") in _KINDS:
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
        return _build(family, "quantile", (share,))
    if callable(stated) or (isinstance(stated, str) and _is_formula(stated, family)):
        return _custom(family, stated, label or label_of(stated))
    if stated in _named(family):
        return _build(family, stated, ())
    term = parse(stated, "quantity")
    name = look_up("quantity", term.name, {name: name for name in (*_named(family), *_KINDS)})
    kind = _KINDS.get(name)
    numbers = term.numbers([kind.argument] if kind and kind.argument else [])
    if kind and numbers and family.discrete and kind.argument == "t":
        least = 1 if name == "remaining-life" else 0
        if numbers[0] % 1 or not least <= numbers[0] < family.support:
            raise InputError(f"In '{term}', t must be a whole number, from {least} up to the longest lifetime.")
    elif kind and numbers:
        number_between(f"In '{term}', {kind.argument}", numbers[0], 0, 1 if kind.argument == "p" else family.support)
    return _build(family, name, numbers)


@functools.lru_cache(maxsize=1024)
def parameter_quantity(name: str, lower: float, upper: float) -> Quantity:
    formula = Formula.trace(lambda **values: pt.log(values[name]) if lower >= 0 else values[name], [name])
    return Quantity(name, (), formula, lower >= 0, upper, lower=lower)


def _finite_beyond(family: Family, name: str, numbers: tuple[float, ...]) -> tuple[Quantity, float] | None:
    if not family.log_susceptible or name in ("reliability", "hazard"):
        return None
    share = Quantity("the share that can fail", (), Formula.trace(family.log_susceptible, family.inputs), upper=1.0)
    return share, numbers[0] if name == "quantile" else 1.0


def _rough_tail(family: Family, name: str, numbers: tuple[float, ...]) -> Quantity | None:
    if not (family.rough_tail and numbers):
        return None

    def log_share_left(**values: Tensor) -> Tensor:
        return (
            _constant(math.log1p(-numbers[0])) if name == "quantile" else family.log_sf(_constant(numbers[0]), **values)
        )

    return Quantity("the share left", (), Formula.trace(log_share_left, family.inputs), upper=1.0)


@functools.lru_cache(maxsize=1024)
def _build(family: Family, name: str, numbers: tuple[float, ...]) -> Quantity:
    if name == "quantile" and family.discrete:
        raise InputError(
            "A quantile of discrete lifetimes jumps from one whole number to the next, so it is not estimated. "
            "Ask for reliability(t) or mean-life, or predict a new unit's life."
        )
    if name in _KINDS:
        log_value = functools.partial(_KINDS[name].log_value, family, *numbers)
        formula, limit = Formula.trace(log_value, family.inputs), _finite_beyond(family, name, numbers)
        return Quantity(
            name,
            numbers,
            formula,
            upper=_KINDS[name].upper,
            finite_beyond=limit,
            rough_tail=_rough_tail(family, name, numbers),
        )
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
