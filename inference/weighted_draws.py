"""A single fit's posterior as weighted points, for what needs a whole curve or a new data set at each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array

DOUBT = 2e-3
"""The error in a probability, or the mass that could not be used, beyond which an answer is unreliable."""


@dataclass(frozen=True)
class WeightedDraws:
    problem: Parametric
    points: Array
    """(point, axis), in the problem's unconstrained coordinates."""
    weight: Array
    status: Numbers
    within_cells: Callable[[Array, Array], Array] | None = None
    """For the nodes of a rule: from some of their numbers, and places in the unit cube, to points in their cells."""

    @property
    def sampled(self) -> bool:
        return self.within_cells is None

    def as_stated(self) -> Self:
        """In the coordinates of the model's own parameters."""
        if (stated := self.problem.as_stated) is self.problem:
            return self
        convert = self.problem.stated_points
        cells = self.within_cells
        within_cells = cells and (lambda chosen, places: convert(cells(chosen, places)))
        return replace(self, problem=stated, points=convert(self.points), within_cells=within_cells)

    def judged(self, error: float) -> Numbers:
        """The status of probabilities that are taken over these points, and may be off by so much."""
        reason = f"Its probabilities may be off by {error:.1g}. Use priors that are less vague."
        return self.status.flag(not error <= DOUBT, Status.UNRELIABLE, reason)

    def quantiles(self, values: Array, levels: list[float]) -> Array:
        """(level, column) of (point, column) values."""
        order = np.argsort(values, axis=0)
        weights = self.weight[order]
        middles = weights.cumsum(axis=0) - weights / 2
        ordered = np.take_along_axis(values, order, 0)
        return np.array([np.interp(levels, *pair) for pair in zip(middles.T, ordered.T, strict=True)]).T

    def draws(self, size: int, generator: np.random.Generator) -> Self:
        """Points of equal weight."""
        chosen = generator.choice(len(self.weight), size, p=self.weight)
        return self._spread(chosen, generator.random((size, self.points.shape[1])))

    def evened(self, size: int) -> Self:
        """Points of equal weight that are spread more evenly than draws, and so give smooth quantiles."""
        if self.sampled and len(self.weight) <= 2 * size:
            return self
        return self.stratified(size)

    def stratified(self, size: int) -> Self:
        """The same, but always so many."""
        chosen = np.searchsorted(self.weight.cumsum()[:-1], (np.arange(size) + 0.5) / size)
        return self._spread(chosen, scipy.stats.qmc.Halton(self.points.shape[1], rng=0).random(size))

    def _spread(self, chosen: Array, places: Array) -> Self:
        points = self.within_cells(chosen, places) if self.within_cells else self.points[chosen]
        return replace(self, points=points, weight=np.full(len(chosen), 1 / len(chosen)), within_cells=None)
