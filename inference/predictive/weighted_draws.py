"""A single fit's posterior as weighted points, for what needs a whole curve or a new data set at each."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.quadrature.grid import Grid
from lifebayes.inference.finiteness.probing import Probing
from lifebayes.inference.problem import Parametric
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.graphs.evaluation import select

_NEGLIGIBLE = 1e-10  # the mass of the points that are dropped
_TERMS = 3e7  # of the likelihood, that a set of draws may take
DOUBT = 2e-3
"""The error in a probability, or the mass that could not be used, beyond which an answer is unreliable."""


@dataclass(frozen=True)
class WeightedDraws:
    problem: Parametric
    points: Array
    """(point, axis), in the problem's unconstrained coordinates."""
    weight: Array
    status: Numbers
    nodes: tuple[Grid, Array] | None = None
    """The quadrature rule whose nodes these are, and their positions in it. None for draws."""

    @property
    def sampled(self) -> bool:
        return self.nodes is None

    @functools.cached_property
    def parameters(self) -> dict[str, Numeric]:
        """The family's, at each point. The free ones are `LogArray`, since floats may not hold them."""
        return {**self.problem.model.fixed, **self.problem.space.values(self.points, in_logs=True)}

    def of(self, function: str, argument: Array, rows: slice = slice(None)) -> Array:
        """(point, argument): one of the family's formulas, such as "log_sf". NaN where it cannot be computed."""
        return self.problem.model.family.at_each(function, argument, select(self.parameters, rows))

    def judged(self, error: float) -> Numbers:
        """The status of probabilities that are taken over these points, and may be off by so much."""
        reason = f"Its probabilities may be off by {error:.1g}. Use priors that are less vague."
        return self.status.flag(not error <= DOUBT, Status.UNRELIABLE, reason)

    def quantiles(self, values: Array, levels: list[float]) -> Array:
        """(level, column) of (point, column) values."""
        order = np.argsort(values, axis=0)
        weights = self.weight[order]
        middles, ordered = weights.cumsum(axis=0) - weights / 2, np.take_along_axis(values, order, 0)
        return np.array([np.interp(levels, *pair) for pair in zip(middles.T, ordered.T, strict=True)]).T

    def draws(self, size: int, generator: np.random.Generator) -> "WeightedDraws":
        """Points of equal weight."""
        chosen = generator.choice(len(self.weight), size, p=self.weight)
        return self._spread(chosen, generator.random((size, self.points.shape[1])))

    def evened(self, size: int) -> "WeightedDraws":
        """Points of equal weight that are spread more evenly than draws, and so give smooth quantiles."""
        if self.sampled:
            return self
        chosen = np.searchsorted(self.weight.cumsum(), (np.arange(size) + 0.5) / size)
        return self._spread(chosen, scipy.stats.qmc.Halton(self.points.shape[1], rng=0).random(size))

    def _spread(self, chosen: Array, places: Array) -> "WeightedDraws":
        """Each chosen node is moved to a place in its own cell. The cells bend with the rule, along any ridge."""
        points = self.points[chosen]
        if self.nodes:
            grid, positions = self.nodes
            inside = np.unravel_index(positions[chosen], grid.shape) + (places.T - 0.5)
            axes = (column.reshape(grid.shape) for column in grid.points[0].T)
            points = np.stack([scipy.ndimage.map_coordinates(x, inside, order=1, mode="nearest") for x in axes], 1)
        return replace(self, points=points, weight=np.full(len(chosen), 1 / len(chosen)), nodes=None)


@quietly
def finer_draws(analysis: Analysis) -> Iterator[WeightedDraws]:
    """Ever finer ones from quadrature; or the one that MCMC gives. For E-Bayes they are the hierarchical model's."""
    problem, numerical = analysis.problem, analysis.numerical
    if not (status := analysis.truth.status).defined[0]:
        raise InputError(f"There is no posterior to do this with. {status.reason[0]}")
    if isinstance(numerical, Probing):
        if not (status := analysis.mcmc.status).defined[0]:
            raise InputError(f"There is no posterior to do this with. {status.reason[0]}")
        draws = np.stack([analysis.mcmc.runs[0].draws[name].ravel() for name in problem.space.names], axis=1)
        yield WeightedDraws(
            problem, problem.space.stack(Axis.coordinate, draws), np.full(len(draws), 1 / len(draws)), status
        )
        return
    status = status.after(numerical.status)  # a closed form does not vouch for the rule
    for grid in numerical.finer_rules():
        order = np.argsort(grid.weight[0])
        kept = np.sort(order[grid.weight[0, order].cumsum() > _NEGLIGIBLE])
        weight = grid.weight[0, kept]
        yield WeightedDraws(problem, grid.points[0, kept], weight / weight.sum(), status, (grid, kept))


def fine_draws(analysis: Analysis, points: int = 4000) -> WeightedDraws:
    """The first with about so many points, or with 200 along its only axis; or with fewer, for very many rows."""
    for draws in finer_draws(analysis):
        if len(draws.weight) >= min(points, 200 ** len(analysis.problem.space), _TERMS / analysis.problem.cost):
            break
    return draws


def settle(
    analysis: Analysis, compute: Callable[[WeightedDraws], Array], tolerance: float, most: int
) -> tuple[WeightedDraws, Array, float]:
    """The coarsest draws on which some figures are within `tolerance` of the next's, or failing that the last of at
    most `most` points; with those figures, and how far off they may be. Two are always compared."""
    sequence = finer_draws(analysis)
    draws = next(sequence)
    found, error = compute(draws), 0.0 if draws.sampled else np.inf
    for finer in sequence:
        if error < np.inf and len(finer.weight) > most:
            break
        better = compute(finer)
        error = float(np.abs(better - found).max())
        if not error > tolerance:
            break
        draws, found = finer, better
    return draws, found, error
