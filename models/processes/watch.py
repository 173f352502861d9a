"""New histories of units that are watched through the same ages as those of some data."""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.models.arrays import Array, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import COUNTED, first_rows, last_rows, spans
from lifebayes.models.data.life_data import UNIT, LifeData, recorded_times
from lifebayes.models.data.nonparametric import later_limits
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import with_effects
from lifebayes.models.processes.failures import Spans, Succession, random_failures, recorded


@dataclass(frozen=True)
class Watch:
    data: LifeData
    succession: Succession
    resolution = 0.0

    def __str__(self) -> str:
        return "with each unit watched as it was in the data"

    def _spans(self, family: Family) -> Spans:
        data = self.data
        keys = [key for key in family.covariates if key in data.columns]
        ends = recorded_times(data.lower, data.upper)
        unit = data.columns[UNIT]
        if COUNTED in data.columns:  # a unit whose failures were ever counted was inspected at the end of each row
            is_counted = np.isin(unit, unit[data.columns[COUNTED] > 0]) | ~(data.lower == data.upper).any()
            return Spans(unit, data.entry, ends, {key: data.columns[key] for key in keys}, is_counted)
        (start,), (is_last,) = spans(Batch.of(data), [key for key in keys if key not in family.causes])
        return Spans(
            unit[is_last], start[is_last], data.lower[is_last], {key: data.columns[key][is_last] for key in keys}
        )

    def _ends_of_lives(self, watched: Spans, replicates: int, generator: np.random.Generator) -> Array:
        """A unit that failed would have been watched on, as it was then, until an age at which others were lost."""
        data = self.data
        is_last = last_rows(data.columns[UNIT])
        entry = data.entry[first_rows(data.columns[UNIT])]
        age = recorded_times(data.lower, data.upper)[is_last]
        shape = replicates, len(age)
        ends = np.tile(watched.end, (replicates, 1))
        is_running = np.isinf(data.upper[is_last])
        ends[:, last_rows(watched.unit)] = later_limits(age, is_running, entry, np.ones(len(age)), shape, generator)
        return ends

    def simulate(
        self, family: Family, truth: Values, effects: Array | None, replicates: int, generator: np.random.Generator
    ) -> Batch:
        watched = self._spans(family)
        if self.succession.most == 1:
            watched = replace(watched, end=self._ends_of_lives(watched, replicates, generator))
        with_own = replace(watched, columns=with_effects(watched.columns, effects))
        failures = random_failures(with_own, self.succession, family, truth, replicates, generator)
        return recorded(failures, watched, self.succession)
