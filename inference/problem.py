"""A model with a batch of data: the likelihood, the prior and the posterior density as array functions."""

import abc
import functools
from collections.abc import Callable, Mapping

import numpy as np

from lifebayes.inference.space import Axis, Space
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.batch import Batch, Rows
from lifebayes.models.family import TimeScale
from lifebayes.models.formula import Formula
from lifebayes.models.likelihood import row_formula
from lifebayes.models.model import Model
from lifebayes.models.priors import LOG_TIME, Prior, prior_formula
from lifebayes.models.quantities import Quantity
from lifebayes.models.wide import Wide, where, widen

# Likelihood terms are computed this many at a time, so that the intermediate arrays stay in the processor's cache.
_BLOCK = 1 << 15


class Target(abc.ABC):
    """A batch of unnormalised densities: all that quadrature needs to know.

    `values` hold (replicate, point) arrays, and `index` says which replicate each row of them belongs to.
    """

    size: int
    space: Space
    smooth: bool = True
    cost: int = 1
    """The likelihood terms that one point takes."""

    @abc.abstractmethod
    def log_posterior(self, values: Values, index: Array) -> Numeric: ...

    @abc.abstractmethod
    def known(self, index: Array) -> dict[str, Numeric]:
        """What is not estimated: the fixed parameters, and whatever the priors depend on."""

    @abc.abstractmethod
    def starts(self, space: Space) -> Array:
        """A few points from which to look for a maximum."""

    def imprecision(self, points: Array) -> Array:
        """For each replicate, the largest relative error of the density itself at these points."""
        return np.zeros(len(points))

    def log_density(self, points: Array, index: Array) -> Array:
        """The log density of the unconstrained coordinates."""
        return vanishing(self.space.evaluate(self.log_posterior, points, index) + self.space.log_jacobian(points))

    def function_of(self, quantity: Quantity) -> Callable[[Values, Array], Numeric]:
        return lambda values, index: quantity.formula({**self.known(index), **values})

    def result(self, quantity: Quantity, points: Array, index: Array) -> Array:
        """The result of the quantity's formula at each point."""
        return self.space.evaluate(self.function_of(quantity), points, index)


def vanishing(log_density: Array) -> Array:
    """A density that cannot be computed counts as 0. Quadrature sees the cliff, if it matters, as an error."""
    return np.where(log_density < np.inf, log_density, -np.inf)


class Problem(Target):
    def __init__(self, model: Model, batch: Batch, settings: Mapping[str, Array] | None = None) -> None:
        """`settings` holds, for each replicate, the values of any hyperparameters. They must all give one support."""
        self.model, self.batch, self.size = model, batch, len(batch)
        self.settings = {LOG_TIME: batch.log_time, **(settings or {})}
        # The parameter that carries the unit of time comes last. Given the others its density is the simplest,
        # which is what the innermost integral wants.
        parameters = sorted(
            (p.parameter for p in model.priors.values()), key=lambda p: isinstance(p.default, TimeScale)
        )
        first = {name: setting[0] for name, setting in self.settings.items()}
        self.space = Space(tuple(Axis(p.name, *map(float, model.priors[p.name].support(first))) for p in parameters))
        self.parameter_space = Space(tuple(Axis(p.name, p.lower, p.upper) for p in parameters))
        self.smooth = all(prior.smooth for prior in model.priors.values())
        self.cost = max(1, sum(rows.count.shape[1] for rows in batch.groups))

    @functools.cached_property
    def row_terms(self) -> list[tuple[Formula, Rows]]:
        return [(row_formula(self.model.family, rows.kind, rows.late), rows) for rows in self.batch.groups]

    @property
    def prior_terms(self) -> list[Formula] | None:
        return [prior_formula(prior) for prior in self.model.priors.values()]

    def known(self, index: Array) -> dict[str, Numeric]:
        fixed = {name: np.float64(value) for name, value in self.model.fixed.items()}
        return fixed | {name: setting[index, None] for name, setting in self.settings.items()}

    def log_likelihood(self, values: Values, index: Array) -> Numeric:
        return self.sum_rows(self.row_terms, values, index)[0]

    @quietly
    def log_prior(self, values: Values, index: Array) -> Numeric:
        given = {**self.known(index), **values}
        return functools.reduce(np.add, (self._log_prior_of(prior, given) for prior in self.model.priors.values()))

    def _log_prior_of(self, prior: Prior, given: Values) -> Numeric:
        return prior_formula(prior)(given)

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        return self.log_likelihood(values, index) + self.log_prior(values, index)

    @quietly
    def sum_rows(self, terms: list[tuple[Formula, Rows]], values: Values, index: Array) -> list[Numeric]:
        """Each output of the formulas, summed over their rows with the rows' counts."""
        sample = next(iter(values.values()))
        wide = isinstance(sample, Wide)
        replicates, points = np.shape(sample.log if wide else sample)
        outputs = len(terms[0][0].outputs) if terms else 1
        totals = [
            widen(np.zeros((replicates, points))) if wide else np.zeros((replicates, points)) for _ in range(outputs)
        ]
        fixed = {name: np.float64(value) for name, value in self.model.fixed.items()}
        for formula, rows in terms:
            length = rows.count.shape[1]
            row_step = min(length, max(_BLOCK // points, 64))
            point_step = min(points, _BLOCK // row_step)
            replicate_step = max(1, _BLOCK // (row_step * point_step))
            for r in range(0, replicates, replicate_step):
                for p in range(0, points, point_step):
                    block = np.s_[r : r + replicate_step, p : p + point_step]
                    given = fixed | {name: value[block[0], None, block[1]] for name, value in values.items()}
                    for k in range(0, length, row_step):
                        part = (index[block[0]], slice(k, k + row_step))
                        given |= {
                            name: rows.columns[name][part][..., None] for name in formula.uses if name in rows.columns
                        }
                        for total, each in zip(totals, formula.all(given), strict=True):
                            total[block] = total[block] + _weighted_sum(each, rows.count[part])
        return totals

    @quietly
    def starts(self, space: Space) -> Array:
        """The family's guess from the data, the same for a wider spread, and the middle of each axis."""
        centre, spread = self.batch.log_moments()
        candidates = []
        for each in (spread, np.maximum(spread, 1.0), np.maximum(spread, np.abs(centre) / 50)):
            guess = self.model.family.start(centre, each)
            natural = np.stack([np.broadcast_to(guess[name], centre.shape) for name in space.names], axis=-1)
            candidates.append(np.nan_to_num(space.stack(Axis.coordinate, natural), posinf=0.0, neginf=0.0))
        return np.stack([*candidates, np.zeros_like(candidates[0])], axis=1)


def _weighted_sum(terms: Numeric, count: Array) -> Numeric:
    """Sum (replicate, row, point) terms over rows. Padding counts for nothing, even where its term is infinite."""
    weights = count[..., None]
    if not count.all():
        terms = where(weights > 0, terms, 0.0)
    if isinstance(terms, Wide) or np.shape(terms)[:2] != count.shape:
        return (terms * weights).sum(axis=1)
    return (count[:, None] @ terms)[:, 0]
