"""The process that docs/architecture.md shows: each failure is repaired, and leaves its unit as old as it was.

So each row is a life that enters at the age of its unit's previous row.
"""

from dataclasses import dataclass

import numpy as np

from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.graphs.evaluation import select
from lifebayes.models.processes.lifetimes.process import Lifetimes
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of

MOST_REPAIRS = 60


def histories(ends, family, truth, generator, replicates, columns=None):
    """Of units that are watched to those ages."""
    hazards = generator.exponential(size=(replicates, len(ends), MOST_REPAIRS)).cumsum(axis=2)
    ages = lifetimes_of(family, truth, columns)(hazards.reshape(replicates, -1)).reshape(hazards.shape)
    entry = np.concatenate([0 * ages[..., :1], ages[..., :-1]], axis=2)
    end = ends[:, None]
    seen = entry < end
    rows = {
        "lower": np.minimum(ages, end),
        "upper": np.where(ages < end, ages, np.inf),
        "count": 1.0 * seen,
        "entry": entry * seen,
        **{key: np.full(ages.shape, x) for key, x in (columns or {}).items()},
    }
    return Batch(**{name: x.reshape(replicates, -1) for name, x in rows.items()}).compacted()


@dataclass(frozen=True)
class Watch:
    data: LifeData
    resolution = 0.0

    def simulate(self, family, truth, effects, replicates, generator):
        ends = self.data.lower[np.isinf(self.data.upper)]
        return histories(ends, family, select(truth, np.arange(replicates)), generator, replicates)

    def __str__(self):
        return "watched as the data were"


class MinimalRepair(Lifetimes):
    def rows(self, data):
        if data.id is None:
            raise InputError("Repairs need each row's unit. Give an id.")
        order = np.lexsort((data.upper, data.lower, data.id))
        follows = data.id[order][1:] == data.id[order][:-1]
        entry = np.zeros(len(data))
        entry[order[1:]] = data.lower[order[:-1]] * follows
        return data.changed(entry=entry)

    def simulate(self, design, family, truth, generator, replicates, columns=None):
        """Under a Type I design."""
        return histories(np.full(design.units, design.stop.limit), family, truth, generator, replicates, columns)

    def scheme_of(self, family, data, designs):
        return Watch(data)


PROCESS = MinimalRepair("minimal-repair")
