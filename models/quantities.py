"""What can be estimated: a parameter, or a function of the parameters."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, quietly
from lifebayes.models.errors import look_up, number_between
from lifebayes.models.family import Family
from lifebayes.models.formula import Formula
from lifebayes.models.vocabulary import parse, spell


@dataclass(frozen=True)
class Quantity:
    kind: str
    """A parameter's name, or a function's."""
    arguments: tuple[float, ...]
    formula: Formula
    """Of the family's parameters: the quantity's logarithm if it is `positive`, else the quantity itself."""
    positive: bool = True
    upper: float = math.inf

    @property
    def name(self) -> str:
        """In its standard spelling."""
        return spell(self.kind, self.arguments)

    @quietly
    def value(self, result: Numeric) -> Array:
        """The quantity, from what its formula returns."""
        return np.exp(result) if self.positive else result


@dataclass(frozen=True)
class _Kind:
    log_value: Callable[..., Tensor] = field(repr=False)
    argument: str | None = None
    argument_limit: float = math.inf
    upper: float = math.inf


_KINDS = {
    "reliability": _Kind(lambda family, t, **parameters: family.log_sf(t, **parameters), "t", upper=1.0),
    "hazard": _Kind(lambda family, t, **parameters: family.log_hazard(t, **parameters), "t"),
    "quantile": _Kind(lambda family, p, **parameters: family.log_quantile(pt.log1p(-p), **parameters), "p", 1.0),
    "mean-life": _Kind(lambda family, **parameters: family.log_mean(**parameters)),
}


def quantity_forms() -> list[str]:
    return [spell(name, [kind.argument] if kind.argument else []) for name, kind in _KINDS.items()]


def parse_quantity(text: str, family: Family) -> Quantity:
    term = parse(text, "quantity")
    name = look_up("quantity", term.name, {name: name for name in (*family.names, *_KINDS)})
    kind = _KINDS.get(name)
    numbers = term.numbers([kind.argument] if kind and kind.argument else [])
    if kind and numbers:
        number_between(f"In '{term}', {kind.argument}", numbers[0], 0, kind.argument_limit)
    return _build(family, name, numbers)


@functools.lru_cache(maxsize=1024)
def _build(family: Family, name: str, numbers: tuple[float, ...]) -> Quantity:
    if name in _KINDS:
        arguments = [pt.constant(np.float64(number)) for number in numbers]
        log_value = functools.partial(_KINDS[name].log_value, family, *arguments)
        return Quantity(name, numbers, Formula.trace(log_value, family.names), upper=_KINDS[name].upper)
    parameter = family.parameters[family.names.index(name)]
    positive = parameter.lower >= 0
    formula = Formula.trace(lambda **values: pt.log(values[name]) if positive else values[name], family.names)
    return Quantity(name, (), formula, positive, parameter.upper)
