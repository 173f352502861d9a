"""A quantity as engines see it: a formula of the parameters, and what is known of its range."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.kernels.program import fused
from lifebayes.models.syntax.terms import spell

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
    def range(self) -> tuple[float, float]:
        return max(self.lower, 0.0 if self.positive else -math.inf), self.upper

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

    def renamed(self, names: Mapping[str, str]) -> "Quantity":
        """As a function of the same parameters, each under the new name that it has there."""
        beyond = self.finite_beyond and (self.finite_beyond[0].renamed(names), self.finite_beyond[1])
        rough_tail = self.rough_tail and self.rough_tail.renamed(names)
        return replace(self, formula=_renamed(self.formula, names), finite_beyond=beyond, rough_tail=rough_tail)

    @quietly
    def value(self, result: Numeric) -> Array:
        """The quantity, from what its formula returns."""
        return _exp(result) if self.positive else result

    @quietly
    def result(self, value: Array) -> Array:
        """The inverse of `value`."""
        return np.log(value) if self.positive else value


@functools.lru_cache(maxsize=1024)
def parameter_quantity(name: str, lower: float, upper: float) -> Quantity:
    formula = Formula.trace(lambda **values: pt.log(values[name]) if lower >= 0 else values[name], [name])
    return Quantity(name, (), formula, lower >= 0, upper, lower=lower)


@dataclass(frozen=True)
class _Renamed:
    computed: Computed
    names: tuple[tuple[str, str], ...]

    @property
    def uses(self) -> Sequence[str]:
        return [new for _, new in self.names]

    def __call__(self, values: Values) -> Numeric:
        return self.computed({old: values[new] for old, new in self.names})


def _renamed(formula: Formula | Computed, names: Mapping[str, str]) -> Formula | Computed:
    if not isinstance(formula, Formula):
        return _Renamed(formula, tuple((old, names[old]) for old in formula.uses))

    def composed(**inputs: Tensor) -> Tensor:
        unused = pt.constant(np.float64(1))
        replacements = {old: inputs[names[old.name]] if old.name in formula.uses else unused for old in formula.inputs}
        return graph_replace(formula.outputs[0] * np.float64(1), replacements, strict=False)

    return Formula.trace(composed, [names[old] for old in formula.uses])
