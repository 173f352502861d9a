"""A mean over rows, with as much as possible taken out of the loop.

The mean of a + b x is a + b mean(x). That of exp(a + b x) is exp(a) times a mean which depends on b alone, so a
Weibull's rows are needed once for each shape, and not for each scale. These rules find that in any formula.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lifebayes.models.kernels.symbols import Symbol, apply, in_order

# Terms that cancel exactly in each row need not do so as means. Where two means agree to this, the result is NaN, and
# is found again row by row.
_CANCELLED = 1e-5
_LINEAR = ("add", "subtract", "negative")


class RowSummary(NamedTuple):
    """What is known of a value that depends on the row alone."""

    mean: Symbol
    deviation: Symbol
    spread: Symbol
    """The root mean square of its deviations."""


class Factoring:
    def __init__(self, table: int, columns: Mapping[Symbol, RowSummary]) -> None:
        self.table = table
        self.columns = columns
        self._means: dict[Symbol, Symbol] = {}
        self._parts: dict[Symbol, tuple[Symbol | None, Symbol | None]] = {}

    def mean(self, term: Symbol) -> Symbol:
        symbols = in_order([term])
        self._magnified = set(in_order(x for x in symbols if x.operation not in _LINEAR))
        for x in symbols:
            self._parts[x] = self._parts_of(x) if x.by_row else (x, None)
            self._means[x] = self._mean_of(x) if x.by_row else x
        return self._means[term]

    def _over_rows(self, operation: str, x: Symbol) -> Symbol:
        return apply(operation, x, table=self.table)

    def _mean_of(self, x: Symbol) -> Symbol:
        if x in self.columns:
            return self.columns[x].mean
        if x.operation in _LINEAR or _is_scaled(x) or (x.operation == "where" and not x.operands[0].by_row):
            means = [self._means[each] for each in x.operands]
            found = apply(x.operation, *means)
            if x.operation in _LINEAR and sum(each.by_row for each in x.operands) == 2:
                size = abs(found) if x in self._magnified else abs(found) + 0.1  # a plain part of a log density
                return apply("where", size < _CANCELLED * abs(means[0]), math.nan, found)
            return found
        centre, deviation = self._parts[x.operands[0]]
        if centre is None or deviation is None:
            return self._over_rows("row_mean", x)
        if x.operation == "exp":
            top = self._over_rows("row_max", deviation)
            exponent = np.where(_CANCELLED * abs(centre) > 0.1 + abs(centre + top), math.nan, centre + top)
            return apply("exp", exponent) * self._over_rows("row_mean", np.exp(deviation - top))
        if x.operation == "square" and (spread := self._spread(deviation)) is not None:
            return apply("square", centre) + apply("square", spread)
        return self._over_rows("row_mean", x)

    def _parts_of(self, x: Symbol) -> tuple[Symbol | None, Symbol | None]:
        """x as a centre, which no row changes, plus a deviation. None stands for 0."""
        if x in self.columns:
            return self.columns[x].mean, self.columns[x].deviation
        if x.operation in _LINEAR:
            centres, deviations = zip(*(self._parts[each] for each in x.operands), strict=True)
            return _combined(x.operation, *centres), _combined(x.operation, *deviations)
        if _is_scaled(x):
            (moving,) = (each for each in x.operands if each.by_row)
            centre, deviation = (
                None if part is None else apply(x.operation, *(part if each.by_row else each for each in x.operands))
                for part in self._parts[moving]
            )
            return centre, deviation
        return None, x

    def _spread(self, deviation: Symbol) -> Symbol | None:
        """Up to its sign, for a multiple of one column's deviation."""
        if deviation.operation == "negative" or _is_scaled(deviation):
            operands = [self._spread(each) if each.by_row else each for each in deviation.operands]
            return None if any(each is None for each in operands) else apply(deviation.operation, *operands)
        return next((each.spread for each in self.columns.values() if each.deviation is deviation), None)


def _is_scaled(x: Symbol) -> bool:
    """Whether it is a row's value times, or over, a factor that no row changes."""
    by_row = [each.by_row for each in x.operands]
    return by_row == [True, False] if x.operation == "divide" else x.operation == "multiply" and sum(by_row) == 1


def _combined(operation: str, *parts: Symbol | None) -> Symbol | None:
    if all(part is not None for part in parts):
        return apply(operation, *parts)
    if parts[-1] is None:
        return parts[0]
    return parts[-1] if operation == "add" else -parts[-1]
