"""Unconstrained coordinates for parameters that have bounds."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from scipy import special

from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.geometry import edge_and_gap
from lifebayes.models.graphs.log_array import as_rows, pick, to_floats, to_logs, where

Columns: TypeAlias = Sequence[Numeric]
"""An array for each axis. They broadcast, so what needs only the outer axes of a rule is done once for each line."""
Points: TypeAlias = Array | Columns
Function: TypeAlias = Callable[[Values, Array], Numeric]
"""Of the parameters and the replicates' numbers."""


@dataclass(frozen=True)
class Axis:
    """One parameter as a function of a real coordinate u: itself, its log distance from a bound, or its logit."""

    name: str
    low: float
    high: float
    scale: float = 1.0
    """Of a parameter that has no bounds."""
    highs: Array | None = field(default=None, compare=False, repr=False)
    """Where the data set the upper bound and the replicates differ, that of each. It may be infinite."""
    cut: bool = False
    """Whether the data set the upper bound."""

    def below(self, highs: Array) -> "Axis":
        """With an upper bound for each replicate. Arrays then have a row for each of those, in order."""
        high = float(highs.min(initial=np.inf))
        return replace(self, high=high, highs=highs if (highs != high).any() else None, cut=True)

    def from_edge(self, u: Array) -> dict[str, Numeric]:
        """The value of an axis that is `cut`, as its bound less a gap that keeps its digits."""
        high = self.high if self.highs is None else self.highs[:, None]
        logs = to_logs(u)
        gap = where(high < np.inf, (high - self.low) * special.expit(-logs), -self.value(logs))
        return dict(zip(edge_and_gap(self.name), (np.where(high < np.inf, high, 0.0), gap), strict=True))

    def _widths(self, like: Numeric) -> tuple[Array, Array]:
        """For each row: the distance between the bounds, or else 1; and whether there is an upper one."""
        highs = as_rows(np.asarray(self.highs), like)
        return np.where(highs < np.inf, highs - self.low, 1.0), highs < np.inf

    @functools.cached_property
    def _bounds(self) -> tuple[bool, bool]:
        return bool(np.isfinite(self.low)), bool(np.isfinite(self.high))

    @property
    def is_log(self) -> bool:
        """Whether u is the parameter's logarithm."""
        return self.low == 0 and self.high == np.inf

    def value(self, u: Numeric) -> Numeric:
        if self.highs is not None:
            width, bounded = self._widths(u)
            return self._shifted(width * where(bounded, special.expit(u), np.exp(u)))
        match self._bounds:
            case True, True:
                return self._shifted((self.high - self.low) * special.expit(u))
            case True, False:
                return self._shifted(np.exp(u))
            case False, True:
                return self.high - np.exp(-u)
        return self.scale * u

    def _shifted(self, distance: Numeric) -> Numeric:
        return distance + self.low if self.low else distance

    def coordinate(self, x: Array) -> Numeric:
        """The inverse of `value`; not finite outside the bounds."""
        if self.highs is not None:
            width, bounded = self._widths(x)
            return np.log(x - self.low) - np.log(width - bounded * (x - self.low))
        below, above = self._bounds
        if not below and not above:
            return x / self.scale
        return (np.log(x - self.low) if below else 0.0) - (np.log(self.high - x) if above else 0.0)

    def log_slope(self, u: Array) -> Numeric:
        """log dx/du."""
        if self.highs is not None:
            width, bounded = self._widths(u)
            return np.log(width) + np.where(bounded, special.log_expit(u) + special.log_expit(-u), u)
        match self._bounds:
            case True, True:
                return np.log(self.high - self.low) + special.log_expit(u) + special.log_expit(-u)
            case True, False:
                return u
            case False, True:
                return -u
        return np.log(self.scale) + 0 * u

    def bend(self, u: Array) -> Array:
        """The derivative of `log_slope`."""
        if self.highs is not None:
            return np.where(self._widths(u)[1], -np.tanh(u / 2), 1.0)
        below, above = self._bounds
        return -np.tanh(u / 2) if below and above else np.full_like(u, int(below) - int(above))

    def reach(self, side: int, in_logs: bool) -> float:
        """How far u can go to one side before the parameter is lost in the rounding of floats, or of logarithms."""
        bound = self.high if side > 0 else self.low
        if not any(self._bounds):
            return np.inf
        if bound == 0 or np.isinf(bound):
            return np.inf if in_logs else 300.0
        return 15.0 if not in_logs else 700.0 if bound == 1 else 30.0

    def limit(self, side: int) -> str:
        if side > 0 and self.highs is not None:
            return f"{self.name} → its upper bound"
        return f"{self.name} → {self.high if side > 0 else self.low:g}".replace("inf", "∞")


@dataclass(frozen=True)
class Space:
    """Points are arrays of shape (replicate, point, axis), or `Columns`."""

    axes: tuple[Axis, ...]

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    def at(self, index: Array | list[int]) -> "Space":
        """For points whose rows belong to these replicates."""
        if self.is_shared:
            return self
        return Space(tuple(axis if axis.highs is None else axis.below(axis.highs[index]) for axis in self.axes))

    @functools.cached_property
    def is_shared(self) -> bool:
        """Whether all replicates have the same bounds."""
        return all(axis.highs is None for axis in self.axes)

    @quietly
    def values(self, points: Points, in_logs: bool = False, names: Collection[str] | None = None) -> dict[str, Numeric]:
        """The parameters, or those of `names`."""
        pairs = zip(self.axes, columns_of(points), strict=True)
        return {a.name: a.value(to_logs(u) if in_logs else u) for a, u in pairs if names is None or a.name in names}

    def stack(self, function: Callable[[Axis, Array], Array], points: Array) -> Array:
        """`function` of each axis and its own column."""
        return np.stack([function(axis, points[..., k]) for k, axis in enumerate(self.axes)], axis=-1)

    def log_jacobian(self, points: Points) -> Numeric:
        return sum(axis.log_slope(u) for axis, u in zip(self.axes, columns_of(points), strict=True))

    def limits(self, sides: Sequence[int]) -> str:
        """Words for heading off to the given side of each axis; 0 stays put."""
        return " and ".join(axis.limit(side) for axis, side in zip(self.axes, sides, strict=True) if side)

    def _used(self, uses: Collection[str]) -> Collection[str]:
        return set(uses) & set(self.names) or self.names

    def evaluate(
        self, function: Function, points: Points, index: Array, uses: Collection[str] = (), finite: bool = False
    ) -> Array:
        """`function` of the parameters and replicate numbers, in floats, or in `LogArray` numbers where floats fail.

        If it `uses` only some parameters, the others are not computed. If it should be `finite`, an infinity is
        a failure too.
        """
        found = self.at(index).in_floats(lambda values: function(values, index), columns_of(points), uses, finite)
        return self.redone_in_logs(found, function, points, index, uses)

    @quietly
    def in_floats(
        self, function: Callable[[Values], Numeric], columns: Columns, uses: Collection[str] = (), finite: bool = False
    ) -> Numeric:
        """NaN where floats fail. It has the shape of the columns that are used."""
        names = self._used(uses)
        is_sound = np.True_
        for axis, u in zip(self.axes, columns, strict=True):
            if axis.name in names:
                is_sound = is_sound & (u >= -axis.reach(-1, False)) & (u <= axis.reach(1, False))
        if not is_sound.any():
            return np.full(is_sound.shape, np.nan)
        result = function(self.values(columns, names=names))
        return np.where(is_sound & np.isfinite(result) if finite else is_sound, result, np.nan)

    @quietly
    def redone_in_logs(
        self, found: Array, function: Function, points: Points, index: Array, uses: Collection[str] = ()
    ) -> Array:
        """`found`, with each NaN computed again in `LogArray` numbers."""
        if (redo := np.isnan(found)).any():
            rows = index[np.nonzero(redo)[0]]
            names = self._used(uses)
            space = self.at(rows)
            columns = zip(self.axes, columns_of(points), strict=True)
            far = [pick(u, redo)[:, None] if axis.name in names else None for axis, u in columns]
            values = space.values(far, in_logs=True, names=names)
            for axis, u in zip(space.axes, far, strict=True):
                values |= axis.from_edge(u) if axis.cut and u is not None else {}
            found[redo] = np.ravel(to_floats(function(values, rows)))
        return found


def columns_of(points: Points) -> Columns:
    return [points[..., k] for k in range(points.shape[-1])] if isinstance(points, np.ndarray) else points
