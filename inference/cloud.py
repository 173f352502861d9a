"""A single fit's posterior as weighted points, for what needs a whole curve or a new data set at each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.numbers import Numbers
from lifebayes.inference.probing import Probing
from lifebayes.inference.problem import Parametric
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import InputError

_NEGLIGIBLE = 1e-8  # the mass of the points that are dropped
_TERMS = 3e7  # of the likelihood, that a cloud may take
_BLUR = 0.12  # of a draw about its node, in standard deviations


@dataclass(frozen=True)
class Cloud:
    problem: Parametric
    points: Array
    """(point, axis), in the problem's unconstrained coordinates."""
    weight: Array
    status: Numbers
    sampled: bool = False

    @quietly
    def of(self, function: str, argument: Array, rows: slice = slice(None)) -> Array:
        """(point, argument): one of the family's formulas, such as "log_sf"."""
        family = self.problem.model.family
        values = self.problem.given(self.problem.space.values(self.points[rows, None]), np.zeros(1, int))
        found = family.function(function)(np.atleast_2d(argument), *(values[name] for name in family.names))
        return np.broadcast_to(found, (len(self.weight[rows]), np.shape(argument)[-1]))

    def quantiles(self, values: Array, levels: list[float]) -> Array:
        """(level, column) of (point, column) values."""
        order = np.argsort(values, axis=0)
        weights = self.weight[order]
        middles, ordered = weights.cumsum(axis=0) - weights / 2, np.take_along_axis(values, order, 0)
        return np.array([np.interp(levels, *pair) for pair in zip(middles.T, ordered.T, strict=True)]).T

    def draws(self, size: int, generator: np.random.Generator) -> "Cloud":
        """Points of equal weight. Nodes are blurred so as to keep their mean and covariance (Liu and West, 2001)."""
        points = self.points[generator.choice(len(self.weight), size, p=self.weight)]
        if not self.sampled:
            mean, covariance = (
                self.weight @ self.points,
                np.atleast_2d(np.cov(self.points.T, aweights=self.weight, ddof=0)),
            )
            noise = generator.multivariate_normal(0 * mean, covariance, size, check_valid="ignore")
            points = mean + np.sqrt(1 - _BLUR**2) * (points - mean) + _BLUR * noise
        return Cloud(self.problem, points, np.full(size, 1 / size), self.status, sampled=True)


@quietly
def clouds(analysis: Analysis) -> Iterator[Cloud]:
    """Ever finer ones from quadrature; or the one that MCMC gives. For E-Bayes they are the hierarchical model's."""
    problem, numerical = analysis.problem, analysis.numerical
    if not (status := analysis.truth.properness).defined[0]:
        raise InputError(f"There is no posterior to do this with. {status.reason[0]}")
    if isinstance(numerical, Probing):
        if not (status := analysis.mcmc.status).defined[0]:
            raise InputError(f"There is no posterior to do this with. {status.reason[0]}")
        draws = np.stack([analysis.mcmc.runs[0].draws[name].ravel() for name in problem.space.names], axis=1)
        yield Cloud(
            problem, problem.space.stack(Axis.coordinate, draws), np.full(len(draws), 1 / len(draws)), status, True
        )
        return
    for grid in numerical.finer_rules():
        order = np.argsort(grid.weight[0])
        kept = np.sort(order[grid.weight[0, order].cumsum() > _NEGLIGIBLE])
        yield Cloud(problem, grid.points[0, kept], grid.weight[0, kept] / grid.weight[0, kept].sum(), status)


def fine_cloud(analysis: Analysis, points: int = 4000) -> Cloud:
    """The first with about so many points, or with 200 along its only axis; or with fewer, for very many rows."""
    for cloud in clouds(analysis):
        if len(cloud.weight) >= min(points, 200 ** len(analysis.problem.space), _TERMS / analysis.problem.cost):
            break
    return cloud


def settle(
    analysis: Analysis, compute: Callable[[Cloud], Array], tolerance: float, most: int
) -> tuple[Cloud, Array, float]:
    """The coarsest cloud on which some probabilities are within `tolerance` of the next's, or failing that the last
    of at most `most` points; with those probabilities, and how far off they may be."""
    previous, error = None, np.inf
    for cloud in clouds(analysis):
        if previous and len(cloud.weight) > most:
            break
        found = compute(cloud)
        if cloud.sampled:
            return cloud, found, 0.0
        if previous and (error := float(np.abs(found - previous[1]).max())) <= tolerance:
            return previous[0], found, error
        previous = cloud, found
    return *previous, error  # type: ignore[misc, return-value]
