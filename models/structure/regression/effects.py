"""The random effects of a regression: their names, and how each is made of independent standard normals."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Parameter
from lifebayes.models.families.wrappers.random_effects import effect_key
from lifebayes.models.structure.design.coding import DesignColumn

Loadings = dict[int, Tensor]
"""What one unit of each standardised effect adds, by its place."""
_TINY = 1e-300


@dataclass(frozen=True)
class Effect:
    """That of each group on one predictor: an intercept, or with a `column` its slope."""

    grouping: tuple[str, ...]
    column: DesignColumn | None
    spread: str
    """The name of a normal effect's standard deviation, or of a gamma frailty's variance."""
    is_gamma: bool
    place: int
    """Among all the model's. The copies of a parameter that `by` makes share theirs."""
    partners: tuple[int, ...]
    """The places of the earlier effects with which it is correlated,"""
    correlations: tuple[tuple[str, ...], ...]
    """and the names in the lower triangle of their matrix, down to its own row."""

    @property
    def group_name(self) -> str:
        return ":".join(self.grouping)

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter(name, "", -1.0, 1.0) for name in self.correlations[-1]]

    def size(self, values: Mapping[str, Tensor]) -> Tensor:
        """Its standard deviation."""
        return values[self.spread] ** 0.5 if self.is_gamma else values[self.spread]

    def loadings(self, values: Mapping[str, Tensor]) -> Loadings:
        if not self.partners:
            return {self.place: self.size(values)}
        row = cholesky_rows([[values[name] for name in names] for names in self.correlations])[-1]
        return {place: self.size(values) * x for place, x in zip((*self.partners, self.place), row, strict=True)}

    def value(self, values: Mapping[str, Tensor]) -> Tensor:
        return functools.reduce(pt.add, (x * values[effect_key(k)] for k, x in self.loadings(values).items()))

    def times_column(self, x: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        return x * values[self.column.key] if self.column else x


def cholesky_rows(below: Sequence[Sequence[Tensor]]) -> list[list[Tensor]]:
    """Of the correlation matrix that has those rows below its diagonal."""
    rows: list[list[Tensor]] = []
    for correlations in below:
        row: list[Tensor] = []
        for correlation, earlier in zip(correlations, rows, strict=True):
            row.append((correlation - sum(a * b for a, b in zip(row, earlier, strict=False))) / earlier[-1])
        rows.append([*row, pt.sqrt(1 - sum(map(pt.sqr, row))) if row else 1.0])
    return rows


def correlation_from(partial: Tensor, below: Sequence[Sequence[Tensor]], column: int) -> Tensor:
    """The next in the last of those rows, from the same given the effects before that `column`. Any partial
    correlations in (-1, 1) make a valid matrix."""
    *above, begun = below
    rows = cholesky_rows([*above[:column], begun])
    own, other = rows[-1], cholesky_rows(above)[column]
    return sum(a * b for a, b in zip(own[:-1], other[:-1], strict=True)) + partial * own[-1] * other[-1]


def orthonormal(rows: Sequence[Loadings]) -> list[Loadings]:
    """By Gram and Schmidt. So many new standard normals along these directions do all that the old ones did."""
    found: list[Loadings] = []
    for row in rows:
        for earlier in found:
            shared = sum(x * earlier[k] for k, x in row.items() if k in earlier)
            row = {k: row.get(k, 0.0) - shared * earlier.get(k, 0.0) for k in row | earlier}
        length = pt.sqrt(sum(map(pt.sqr, row.values())) + _TINY)
        found.append({k: x / length for k, x in row.items()})
    return found
