"""A PyMC model's free variables, as functions of scalar unknowns that each have constant bounds.

The elements of a simplex or of an ordered vector limit one another, so all but the first give way to shares, ratios
or gaps, which do not. Each element depends only on the unknowns up to its own, so the Jacobian is triangular.
"""

import abc
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Ordered, _default_transform
from pymc.logprob.transforms import (
    ChainedTransform,
    IntervalTransform,
    LogOddsTransform,
    LogTransform,
    SimplexTransform,
)
from pymc.pytensorf import rvs_in_graph

from lifebayes.models.arrays import Array, Tensor, Values, quietly
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.families.family import Parameter
from lifebayes.models.graphs.formula import constant_value

Columns = Sequence[Any]
"""An array or a tensor for each place along a variable's last axis."""


def refusal(name: str, cause: str, cure: str) -> InputError:
    return InputError(f"This PyMC model is not supported: {quoted(name)} {cause}. {cure}")


def element_names(name: str, shape: Sequence[int]) -> Array:
    names = [f"{name}[{', '.join(map(str, index))}]" if index else name for index in np.ndindex(*shape)]
    return np.array(names).reshape(tuple(shape))


class _Constraint(abc.ABC):
    """On one vector. Its first element is an unknown as it is."""

    @abc.abstractmethod
    def later_unknowns(self, names: Sequence[str]) -> list[Parameter]:
        """From the names of the elements."""

    @abc.abstractmethod
    def unknowns(self, elements: Columns) -> Columns: ...

    @abc.abstractmethod
    def elements(self, unknowns: Columns) -> Columns: ...

    @abc.abstractmethod
    def slopes(self, unknowns: Columns) -> Columns:
        """The Jacobian's diagonal, in size, less any entries that are 1."""


def _running_products(factors: Columns) -> Columns:
    return list(itertools.accumulate(factors, lambda product, factor: product * factor))


class _Simplex(_Constraint):
    """Stick-breaking: each weight's share of what the earlier ones leave. A Dirichlet's are independent betas."""

    def later_unknowns(self, names: Sequence[str]) -> list[Parameter]:
        sums = (
            " + ".join([names[k], "...", names[-1]] if k < len(names) - 3 else names[k:]) for k in range(len(names))
        )
        return [Parameter(f"{name} / ({rest})", "", 0.0, 1.0) for name, rest in zip(names, sums, strict=True)][1:-1]

    def unknowns(self, elements: Columns) -> Columns:
        return [elements[0], *(elements[k] / sum(elements[k:]) for k in range(1, len(elements) - 1))]

    def elements(self, unknowns: Columns) -> Columns:
        *rests, last = _running_products([1 - share for share in unknowns])
        return [unknowns[0], *(share * rest for share, rest in zip(unknowns[1:], rests, strict=True)), last]

    def slopes(self, unknowns: Columns) -> Columns:
        return _running_products([1 - share for share in unknowns[:-1]])


@dataclass(frozen=True)
class _Gaps(_Constraint):
    """An order that heads for no bound: the distance from each element to the next."""

    ascending: bool

    def later_unknowns(self, names: Sequence[str]) -> list[Parameter]:
        return [Parameter(f"{b} - {a}" if self.ascending else f"{a} - {b}", "") for a, b in itertools.pairwise(names)]

    def unknowns(self, elements: Columns) -> Columns:
        return [elements[0], *(b - a if self.ascending else a - b for a, b in itertools.pairwise(elements))]

    def elements(self, unknowns: Columns) -> Columns:
        return list(itertools.accumulate(unknowns, lambda x, gap: x + gap if self.ascending else x - gap))

    def slopes(self, unknowns: Columns) -> Columns:
        return []


@dataclass(frozen=True)
class _Ratios(_Constraint):
    """An order that heads for a bound: each element's distance from it, over that of the one before."""

    bound: float

    def later_unknowns(self, names: Sequence[str]) -> list[Parameter]:
        distances = [f"({self.bound:g} - {name})" if self.bound else name for name in names]
        return [Parameter(f"{b} / {a}", "", 0.0, 1.0) for a, b in itertools.pairwise(distances)]

    def unknowns(self, elements: Columns) -> Columns:
        return [elements[0], *((self.bound - b) / (self.bound - a) for a, b in itertools.pairwise(elements))]

    def _distances(self, unknowns: Columns) -> Columns:
        return _running_products([np.float64(self.bound) - unknowns[0], *unknowns[1:]])

    def elements(self, unknowns: Columns) -> Columns:
        return [unknowns[0], *(np.float64(self.bound) - each for each in self._distances(unknowns)[1:])]

    def slopes(self, unknowns: Columns) -> Columns:
        return [abs(each) for each in self._distances(unknowns)[:-1]]


def _bounds(rv: Tensor, transform: Any) -> tuple[Any, Any]:
    transform = transform or _default_transform(rv.owner.op, rv)
    if isinstance(transform, LogTransform):
        return 0.0, math.inf
    if isinstance(transform, LogOddsTransform | SimplexTransform):
        return 0.0, 1.0
    if transform is None:
        return -math.inf, math.inf
    if not isinstance(transform, IntervalTransform):
        parts = getattr(transform, "transform_list", [transform])
        kind = " with ".join(type(part).__name__.removesuffix("Transform") for part in parts)
        cure = "Write it with variables that have plain bounds, are a simplex, or are ordered."
        raise refusal(rv.name, f"has the constraint {kind}", cure)
    ends = [
        pt.as_tensor_variable(side * math.inf if end is None else end)
        for side, end in zip((-1, 1), transform.args_fn(*rv.owner.inputs), strict=True)
    ]
    if rvs_in_graph(ends):
        raise refusal(rv.name, "has a bound that is another random variable", "Write it as a share of that variable.")
    return constant_value(ends[0]), constant_value(ends[1])


def _own_bounds(rv: Tensor, otherwise: Sequence[Any]) -> Sequence[Any]:
    """Those of its distribution, if they are known."""
    try:
        return _bounds(rv, None)
    except InputError:
        return otherwise


def _order(rv: Tensor, inner: Any, order: Any) -> tuple[_Constraint, float, float]:
    """With the elements' bounds. PyMC orders what the `inner` transform gives, which may fall as the variable rises."""
    if isinstance(inner or _default_transform(rv.owner.op, rv), SimplexTransform):
        raise refusal(
            rv.name, "is both a simplex and ordered", "Order another variable, such as the components' scales."
        )
    lows, highs = map(np.unique, _bounds(rv, inner))
    if len(lows) > 1 or len(highs) > 1:
        raise refusal(rv.name, "is ordered, and its elements have different bounds", "Give them all the same.")
    low = float(lows[0])
    high = float(highs[0])
    rising = inner is None or math.isfinite(low) or math.isinf(high)
    if getattr(order, "positive", False):
        edge = float(np.max(constant_value(inner.backward(pt.zeros(()), *rv.owner.inputs)))) if inner else 0.0
        low, high = (max(low, edge), high) if rising else (low, edge)
    ascending = getattr(order, "ascending", True) == rising
    bound = high if ascending else low
    return _Ratios(bound) if math.isfinite(bound) else _Gaps(ascending), low, high


def _constraint_of(rv: Tensor, transform: Any) -> tuple[_Constraint | None, Any, Any]:
    """With the elements' bounds."""
    *inner, last = transform.transform_list if isinstance(transform, ChainedTransform) else [transform]
    if isinstance(last, Ordered) and len(inner) < 2:
        return _order(rv, inner[0] if inner else None, last)
    simplex = isinstance(transform or _default_transform(rv.owner.op, rv), SimplexTransform)
    return _Simplex() if simplex else None, *_bounds(rv, transform)


def _stacked(names: Array, values: Values) -> Array:
    columns = np.stack([values[name] for name in names.flat], axis=-1)
    return columns.reshape((*columns.shape[:-1], *names.shape))


def _named(names: Array, whole: Array) -> dict[str, Array]:
    return {str(names[index]): whole[(..., *index)] for index in np.ndindex(names.shape)}


class FreeVariable:
    """One free variable. Unless it is a simplex or ordered, its unknowns are its elements."""

    def __init__(self, rv: Tensor, transform: Any, shape: tuple[int, ...]) -> None:
        self._constraint, *ends = _constraint_of(rv, transform)
        self.names = element_names(rv.name, shape)
        """Of the elements."""
        self.elements = [
            Parameter(str(name), "", float(low), float(high)) for name, low, high in np.broadcast(self.names, *ends)
        ]
        self.is_cut_by_its_transform = isinstance(self._constraint, _Gaps | _Ratios) or not all(
            np.all(stated == own) for stated, own in zip(ends, _own_bounds(rv, ends), strict=True)
        )
        self.unknowns = self.elements
        if self._constraint:
            if not shape or shape[-1] < 2:
                raise refusal(rv.name, "is a simplex or ordered, but has one element", "Give it more, or drop that.")
            vectors = [self.elements[k : k + shape[-1]] for k in range(0, len(self.elements), shape[-1])]
            later = self._constraint.later_unknowns
            self.unknowns = [each for row in vectors for each in (row[0], *later([p.name for p in row]))]
            shape = (*shape[:-1], -1)
        self.unknown_names = np.array([each.name for each in self.unknowns]).reshape(shape)

    @property
    def is_constrained(self) -> bool:
        return self._constraint is not None

    def graphs(self, unknowns: Tensor) -> tuple[Tensor, Tensor]:
        """The variable, and the log Jacobian that turns its density into that of its unknowns."""
        if not self._constraint:
            return unknowns, pt.zeros(())
        columns = [unknowns[..., k : k + 1] for k in range(self.unknown_names.shape[-1])]
        whole = pt.concatenate(self._constraint.elements(columns), axis=unknowns.ndim - 1)
        return whole, sum((pt.log(each).sum() for each in self._constraint.slopes(columns)), pt.zeros(()))

    @quietly
    def assemble(self, unknowns: Values) -> Array:
        """The variable, whose own axes come after any that the unknowns' values have."""
        whole = _stacked(self.unknown_names, unknowns)
        return (
            np.stack(self._constraint.elements(list(np.moveaxis(whole, -1, 0))), axis=-1) if self._constraint else whole
        )

    @quietly
    def scalars(self, whole: Array) -> dict[str, Array]:
        """The elements and the unknowns, from what `assemble` gives."""
        unknowns = (
            np.stack(self._constraint.unknowns(list(np.moveaxis(whole, -1, 0))), -1) if self._constraint else whole
        )
        return _named(self.names, whole) | _named(self.unknown_names, unknowns)
