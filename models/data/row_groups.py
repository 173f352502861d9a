"""Arithmetic from one row to the next, within groups of rows that need not be adjacent."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.models.arrays import Array


class Groups:
    """Rows that agree in all the `keys` are a group, and need not be adjacent. With no keys, all rows are one."""

    def __init__(self, keys: Iterable[Array], rows: int) -> None:
        codes = np.array([np.zeros(rows, int), *(np.unique(key, return_inverse=True)[1] for key in keys)])
        self._order = np.lexsort(codes)
        self._place = np.argsort(self._order)
        starts = np.append(True, np.diff(codes[:, self._order]).any(axis=0))
        self._head = self._order[np.flatnonzero(starts)[np.cumsum(starts) - 1]][self._place]
        self.first: Array = starts[self._place]
        self.last: Array = np.roll(starts, -1)[self._place]
        self.later: Array = ~self.first

    def previous(self, values: Array, at_first: ArrayLike = 0) -> Array:
        return np.where(self.first, at_first, np.roll(values[self._order], 1)[self._place])

    def following(self, values: Array, at_last: ArrayLike = 0) -> Array:
        return np.where(self.last, at_last, np.roll(values[self._order], -1)[self._place])

    def initial(self, values: Array) -> Array:
        """For each row, the value in the first row of its group."""
        return values[self._head]

    def steps(self, values: Array) -> Array:
        """The changes from the row before, in the rows that have one."""
        return (values - self.previous(values))[self.later]

    def sums_before(self, values: Array) -> Array:
        sums = np.cumsum(values[self._order])[self._place] - values
        return sums - self.initial(sums)
