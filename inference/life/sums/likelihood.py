"""The log-likelihood of a batch at many points: in floats where they will do, and else in logarithms."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from lifebayes.inference.life.sums.effect_integrals import EffectIntegrals
from lifebayes.inference.life.sums.row_sums import RowSum
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.effects.group_sums import GroupSum
from lifebayes.models.graphs.log_array import LogArray, pick, shape_of, to_floats, to_logs
from lifebayes.models.kernels.program import LARGE

HOPELESS = -1e22
"""A log density for which no other factor can make up."""
Sum = RowSum | GroupSum | EffectIntegrals
Given = Callable[[Values, Array], Values]
"""From the unknowns and their replicates to all that a row's term may read."""


class Likelihood:
    def __init__(self, sums: Sequence[Sum], cost: int) -> None:
        """`cost` is the number of terms that one point takes."""
        self.sums = sums
        self.cost = cost

    @quietly
    def __call__(self, given: Given, values: Values, index: Array, matters: Numeric = True) -> Numeric:
        """For `LogArray` values, floats do the work on the rows. Where they fail and it `matters`, it is done again."""
        parameters = given(values, index)
        parts = np.zeros((len(self.sums), 1, *shape_of(*values.values())))
        lost: Numeric = False
        for each, part in zip(self.sums, parts, strict=True):
            lost = lost | each.add_to(part, parameters, index, matters)
        result = parts.sum(axis=(0, 1))
        if not isinstance(next(iter(values.values())), LogArray):
            return result
        failed = ~(result < np.inf) | (lost & (result == -np.inf))
        np.copyto(result, -np.inf, where=failed)
        if (again := failed & matters).any():
            points = {name: pick(each, again)[:, None] for name, each in values.items()}
            result[again] = self._completed(given, parts[:, 0, again], points, index[np.nonzero(again)[0]])
        return result

    def _completed(self, given: Given, parts: Array, values: Values, index: Array) -> Array:
        """The total of (sum, point) `parts`, of which those that are not finite are found again in logarithms."""
        is_sound = np.isfinite(parts)
        rest = to_logs(np.where(is_sound, parts, 0.0).sum(axis=0)[:, None])
        patterns = 2 ** np.arange(len(self.sums)) @ is_sound
        found = np.empty(len(index))
        for alike in (np.flatnonzero(patterns == each) for each in np.unique(patterns)):
            unsound = Likelihood(list(itertools.compress(self.sums, ~is_sound[:, alike[0]])), self.cost)
            points = {name: each[alike] for name, each in values.items()}
            found[alike] = unsound.in_logs(given, points, index[alike], rest[alike])[:, 0]
        return found

    def in_logs(self, given: Given, values: Values, index: Array, rest: LogArray) -> Array:
        """Plus `rest`, as floats. No row can make up for a hopeless one, and that is mostly the first or the last."""

        def total(sums: Sequence[Sum], chosen: Array) -> Array:
            parameters = given({name: each[chosen] for name, each in values.items()}, index[chosen])
            return to_floats(sum((each.in_logs(parameters, index[chosen]) for each in sums), rest[chosen]))

        found = np.full((len(index), 1), -np.inf)
        left = np.ones(len(index), bool)
        row_sums = [each for each in self.sums if isinstance(each, RowSum)]
        if row_sums and len(index) * self.cost > LARGE:
            left = ~(total([each.extremes for each in row_sums], left)[:, 0] < HOPELESS)
        if left.any():
            found[left] = total(self.sums, left)
        return found
