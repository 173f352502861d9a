"""Weighted draws of a model of life data, at each of which there is a distribution of life."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Numeric, Values
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT, with_effects
from lifebayes.models.graphs.evaluation import select


@dataclass(frozen=True)
class LifeDraws(WeightedDraws):
    problem: Problem
    lives: Family | None = None
    """In place of the model's own family: that at some condition."""

    @property
    def family(self) -> Family:
        return self.lives or self.problem.model.process.life(self.problem.model.family)

    @functools.cached_property
    def parameters(self) -> dict[str, Numeric]:
        """The family's, at each point. The free ones are `LogArray`, since floats may not hold them."""
        return self.problem.parameters_at(self.points, in_logs=True)

    @functools.cached_property
    def _effects(self) -> Array:
        return self.problem.draw_effects(self.parameters, np.random.default_rng(len(self.weight)))

    def of(self, function: str, argument: Array, rows: slice = slice(None), columns: Values | None = None) -> Array:
        """(point, argument): one of the family's formulas, such as "log_sf". NaN where it cannot be computed.

        `columns` holds any covariates, which go with the arguments.
        """
        return self.family.at_each(
            function, argument, select(self.parameters, rows), self.with_effects(columns or {}, rows)
        )

    def with_effects(self, columns: Values, rows: slice = slice(None)) -> dict[str, Array]:
        """The columns; and at each point, any random effect of their groups, given the data."""
        return with_effects(columns, self._effects[rows] if EFFECT in self.family.covariates else None)

    def at(self, lives: Family | None) -> "LifeDraws":
        return replace(self, lives=lives) if lives else self
