"""What a posterior says of the units that were read: their own parameters, their residuals and their further lives."""

import functools
from dataclasses import dataclass
from typing import cast

import numpy as np

from lifebayes.inference.life.draws import LifeDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import first_rows, last_rows
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.processes.degradation.process import Degradation
from lifebayes.models.processes.degradation.readings import WEAR, in_sequence, initial_wear

_WORK = 4e5  # draws times units
_DRAWS = (200, 4000)  # the least and the most
_STEP = 1e-6
_FEW_DRAWS = (8, 100)  # for a mean


@dataclass(frozen=True)
class WornUnits:
    """Under draws of equal weight."""

    nodes: LifeDraws
    data: LifeData

    @property
    def process(self) -> Degradation:
        return cast(Degradation, self.nodes.problem.model.process)

    @functools.cached_property
    def unit(self) -> Array:
        """The number of each row's."""
        return np.unique(self.data.columns.get(UNIT, np.arange(len(self.data))), return_inverse=True)[1]

    @property
    def last(self) -> Array:
        """Each unit's last row."""
        return np.flatnonzero(last_rows(self.unit))

    @functools.cached_property
    def progress(self) -> Array:
        """For each unit, the greatest share of the way to the limit at which it was read."""
        start = initial_wear(in_sequence(self.data.listed or self.data, self.process.gauge))
        shares = (self.data.columns[WEAR] - start) / (self.process.gauge.threshold - start)
        return np.maximum.reduceat(shares, np.flatnonzero(first_rows(self.unit)))

    def _own(self, draws: LifeDraws, rows: Array | slice) -> dict[str, Array]:
        """The columns of those rows, and their units' (draw, row) parameters."""
        columns = draws.with_effects({name: x[rows] for name, x in self.data.columns.items()})
        return columns | self.process.own_parameters(draws.family, draws.parameters, columns)

    @functools.cached_property
    def _few(self) -> LifeDraws:
        return self._draws(int(np.clip(_WORK / len(self.data), *_FEW_DRAWS)))

    def _draws(self, size: int) -> LifeDraws:
        return self.nodes.stratified(size).at(self.nodes.problem.model.family)

    @quietly
    def courses(self, rows: Array, t: Array) -> Array:
        """(time, row): the fitted readings of the units whose first rows those are."""
        wear = self.process.course(t[:, None, None], self._own(self._few, rows))
        return self.process.gauge.reading(np.median(wear, axis=1))

    @functools.cached_property
    @quietly
    def fitted(self) -> tuple[Array, Array]:
        """For each row, the mean and the standard deviation of what it shows."""
        columns = self._few.with_effects(self.data.columns)
        mean, sd = self.process.moments_of(self._few.family, self._few.parameters, columns)
        return mean.mean(axis=0), sd.mean(axis=0)

    @quietly
    def leverage(self, name: str) -> Array:
        """How far a change in that parameter moves each row's mean, in its standard deviations, up to a factor."""
        own = {key: np.median(np.atleast_2d(x), axis=0) for key, x in self._own(self._few, slice(None)).items()}
        means = (self.process.mean_at(own | {name: own[name] + x * np.abs(own[name]).max()}) for x in (_STEP, 0.0))
        return np.subtract(*means) / self.fitted[1]

    @property
    def residuals(self) -> Array:
        """In standard deviations."""
        return (self.process.shown(self.data.columns) - self.fitted[0]) / self.fitted[1]

    @quietly
    def lives_left(self, generator: np.random.Generator) -> Array:
        """(draw, unit), from its last reading. It is 0 for one that has been read at the limit."""
        draws = self._draws(int(np.clip(_WORK / len(self.last), *_DRAWS)))
        family = draws.problem.model.statement.family
        left = self.process.lives_left(family, self._own(draws, self.last), generator)
        return np.where(self.progress >= 1, 0.0, left)

    @quietly
    def pseudo_failures(self) -> Array:
        """For each unit: where a fit to its own readings reaches the limit."""
        return self.process.pseudo_failures(self.nodes.problem.model.statement.family, Batch.of(self.data))
