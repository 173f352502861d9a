"""A new unit's expected failures where repairs change its age. They have no formula, so units are simulated."""

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.evaluation import select
from lifebayes.models.processes.failures import NARROW, Succession, log_survival, waits_from


class _Paths:
    """Arrays are (set of parameters, unit)."""

    def __init__(
        self, succession: Succession, family: Family, truth: Values, columns: Values, shape: tuple[int, int], seed: int
    ) -> None:
        self.succession = succession
        self.family = family
        self.truth = truth
        self.columns = {key: np.broadcast_to(x, shape) for key, x in columns.items()}
        self.generator = np.random.default_rng(seed)
        self.failures = np.zeros(shape)
        self.repaired_at = np.zeros(shape)
        self.virtual_age = np.zeros(shape)
        self.gathered = np.zeros(shape)
        """The cumulative hazard up to the last repair,"""
        self.to_gather = self.generator.standard_exponential(shape)
        """and from there to the next failure."""
        self.fails_at = waits_from(family, self.virtual_age, self.to_gather, truth, self.columns)

    def repair(self, due: tuple[Array, ...]) -> None:
        assert self.succession.virtual_age
        truth = select(self.truth, due[0])
        columns = {key: x[due][:, None] for key, x in self.columns.items()}
        now = self.fails_at[due]
        age = self.succession.virtual_age(self.virtual_age[due], now - self.repaired_at[due], truth, columns)
        hazards = self.generator.standard_exponential(len(now))
        self.failures[due] += 1
        self.repaired_at[due] = now
        self.virtual_age[due] = age
        self.gathered[due] += self.to_gather[due]
        self.to_gather[due] = hazards
        self.fails_at[due] = now + waits_from(self.family, age[:, None], hazards[:, None], truth, columns)[:, 0]

    def means_at(self, age: float) -> tuple[Array, Array]:
        """The count and the cumulative hazard have the same mean, so their difference is a control variate."""
        since = age - self.repaired_at
        older = self.virtual_age + since
        rate = np.exp(self.family.at_each("log_hazard", older, self.truth, self.columns))
        before, after = (log_survival(self.family, x, self.truth, self.columns) for x in (self.virtual_age, older))
        hazard = self.gathered + np.where(since < NARROW * older, since * rate, before - after)
        excess = self.failures - hazard
        centred = excess - excess.mean(axis=1, keepdims=True)
        slope = np.nan_to_num(-(hazard * centred).sum(axis=1) / (centred**2).sum(axis=1))
        return hazard.mean(axis=1) + np.clip(slope, 0, 1) * excess.mean(axis=1), rate.mean(axis=1)


@quietly
def expected_failures(
    succession: Succession,
    family: Family,
    truth: Values,
    columns: Values,
    ages: Array,
    shape: tuple[int, int],
    seed: int,
) -> tuple[Array, Array]:
    """(set of parameters, age): the failures by then, and their rate. `shape` has the numbers of sets and of units.

    Both are infinite once a unit has passed the succession's `limit`.
    """
    paths = _Paths(succession, family, truth, columns, shape, seed)
    found = np.empty((2, shape[0], len(ages)))
    is_lost = np.zeros(shape[0], bool)
    for place in np.argsort(ages):
        due = np.nonzero((paths.fails_at <= ages[place]) & ~is_lost[:, None])
        while len(due[0]):
            paths.repair(due)
            is_lost[due[0][(paths.failures[due] > succession.limit) | np.isnan(paths.fails_at[due])]] = True
            is_due = (paths.fails_at[due] <= ages[place]) & ~is_lost[due[0]]
            due = due[0][is_due], due[1][is_due]
        found[:, :, place] = np.where(is_lost, np.inf, paths.means_at(ages[place]))
    return found[0], found[1]
