"""Sums of a formula over a batch's rows, at many points. This is where the time goes."""

from collections.abc import Sequence

import numpy as np

from lifebayes.inference.sums.kernels import kernel_of
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.data.batch import Rows
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, to_floats, to_logs, where
from lifebayes.models.graphs.stages import stages_of

# Terms are computed this many at a time, so that the intermediate arrays stay in the processor's cache and small
# enough for the allocator to reuse.
_BLOCK = 15_000
_THREADED = 2000  # for longer sums BLAS wakes its threads, which on a busy machine costs a hundred times the work
_RUN = 400  # a matrix product pays only on blocks of many rows and many points
_LOG_RANGE = 700.0


class RowSum:
    """One formula over one group of rows. `index` says which replicate each row of the parameters belongs to."""

    @quietly
    def __init__(self, formula: Formula, rows: Rows, compiled: bool = False) -> None:
        self.stages, self.count = stages_of(formula, tuple(rows.columns)), np.ascontiguousarray(rows.count)
        self.columns = np.array(self.stages.of_rows(rows.columns), dtype=float).reshape(-1, *self.count.shape)
        self._least_rows = _RUN if any(step.operation == "Dot" for step in self.stages.mixed) else None
        self.kernel = kernel_of(self.stages) if compiled else None

    @quietly
    def add_to(self, totals: Array, parameters: Values, index: Array) -> Array | bool:
        """Add each output's sums to (output, replicate, ...) `totals`, in floats.

        Parameters in logarithms stay so until they meet a row. Returns where some lost their value at that moment.
        """
        early, shape = self.stages.of_points(parameters), totals.shape[1:]
        points, lost = np.empty((len(early), *shape)), False
        for k, each in enumerate(early):
            points[k] = to_floats(each)
            lost = lost | (np.abs(each.log) > _LOG_RANGE) if isinstance(each, LogArray) else lost
        totals = totals.reshape(len(totals), len(index), -1)
        points = points.reshape(len(early), *totals.shape[1:])
        if self.kernel:
            self.kernel(totals[0], np.ascontiguousarray(index), self.count, self.columns, points)
        else:
            self._in_blocks(totals, points, index)
        return lost

    @quietly
    def in_logs(self, parameters: Values, index: Array) -> LogArray:
        """The first output's sums at one point for each entry of `index`, with every step in `LogArray` numbers."""
        blank = np.zeros((len(index), 1))
        total = to_logs(blank)
        early = [to_logs(each) * (blank + 1) for each in self.stages.of_points(parameters)]
        self._in_blocks([total], early, index)
        return total

    def _in_blocks(self, totals: Sequence[Numeric] | Array, points: Sequence[Numeric] | Array, index: Array) -> None:
        first = totals[0]
        width, length = (first.log if isinstance(first, LogArray) else first).shape[1], self.count.shape[1]
        # The longer of the two runs along the last axis, where NumPy is fast.
        rows_last = length > width
        row_step = min(length, max(self._least_rows or (_BLOCK if rows_last else 1), _BLOCK // width))
        point_step = min(width, _BLOCK // row_step)
        replicate_step = max(1, _BLOCK // (row_step * point_step))
        row_axis, point_axis = (np.s_[:, None], np.s_[:, :, None]) if rows_last else (np.s_[:, :, None], np.s_[:, None])
        for r in range(0, len(index), replicate_step):
            replicates = slice(r, r + replicate_step)
            for k in range(0, length, row_step):
                count = self.count[index[replicates], k : k + row_step]
                columns = [column[index[replicates], k : k + row_step][row_axis] for column in self.columns]
                padded = not count.all()
                for p in range(0, width, point_step):
                    block = replicates, slice(p, p + point_step)
                    outputs = self.stages.combine(columns, [each[block][point_axis] for each in points])
                    for total, terms in zip(totals, outputs, strict=True):
                        if padded:  # padding counts for nothing, even where its term is infinite
                            terms = where(count[row_axis] > 0, terms, 0.0)
                        total[block] = total[block] + _weighted_sum(terms, count, rows_last)


def _weighted_sum(terms: Numeric, count: Array, rows_last: bool) -> Numeric:
    axis = 2 if rows_last else 1
    if isinstance(terms, LogArray) or np.shape(terms)[::axis][:2] != count.shape:
        return (terms * np.expand_dims(count, 3 - axis)).sum(axis=axis)
    if rows_last and count.shape[1] > _THREADED:
        return np.einsum("rpk,rk->rp", terms, count)
    return (terms @ count[..., None])[..., 0] if rows_last else (count[:, None] @ terms)[:, 0]
