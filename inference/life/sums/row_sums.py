"""Sums of a formula over a batch's rows, at many points. This is where the time goes."""

import copy
import functools
from collections.abc import Sequence

import numpy as np

from lifebayes.inference.life.sums.factoring import Factoring, RowSummary
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.data.batch import Rows
from lifebayes.models.data.life_data import EXACT, RIGHT
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, pick, to_floats, to_logs, where
from lifebayes.models.graphs.stages import Stages, stages_of
from lifebayes.models.kernels.program import Kernel, RowArrays, trace
from lifebayes.models.kernels.symbols import OVER_ROWS, Symbol, Untraceable, apply, as_symbol, in_order, leaf
from lifebayes.models.processes.process import Process

# NumPy computes the terms this many at a time, so that the intermediate arrays stay in the processor's cache and small
# enough for the allocator to reuse.
_BLOCK = 15_000
_THREADED = 2000  # for longer sums BLAS wakes its threads, which on a busy machine costs a hundred times the work
_LOG_RANGE = 700.0  # the greatest log of a float


def _total(stages: Stages, factored: bool, table: int, points: Sequence[Numeric]) -> Symbol:
    """The sum over the rows of `RowSum.table`, from the results of the parameters' own stage."""
    size = len(stages.row_slots)
    values, deviations = ([leaf("column", (table, k)) for k in range(at, at + size)] for at in (1, 1 + size))
    means, spreads = ([leaf("summary", (table, k)) for k in range(at, at + size)] for at in (2, 2 + size))
    term = as_symbol(stages.combine(values, points)[0])
    units = leaf("summary", (table, 1))
    columns = dict(zip(values, map(RowSummary, means, deviations, spreads), strict=True))
    mean = Factoring(table, columns).mean(term) if factored else apply("row_mean", term, table=table)
    return apply("where", units > 0, units * mean, 0.0)


@functools.lru_cache(maxsize=1024)
def _program(stages: Stages, factored: bool) -> Kernel | None:
    if len(stages.formula.results) > 1:  # derivatives, which are long and seldom needed
        return None
    return trace(lambda *points: _total(stages, factored, 0, points), len(stages.point_slots))


@functools.lru_cache(maxsize=256)
def factors_out(family: Family, process: Process) -> frozenset[str]:
    """The parameters of which new values need no new pass over the failures and survivors."""
    inputs = {name: leaf("input", k) for k, name in enumerate(family.inputs)}
    looped = set()
    try:
        for term in (process.term(family, kind, 0) for kind in (EXACT, RIGHT)):
            stages = stages_of(term, tuple(each.name for each in term.inputs if each.name not in family.names))
            total = _total(stages, True, 0, stages.of_points(inputs))
            looped.update(in_order(each for each in in_order([total]) if each.operation in OVER_ROWS))
    except Untraceable:
        return frozenset()
    return frozenset(name for name, each in inputs.items() if each not in looped)


class RowSum:
    """One formula over one group of rows. `index` says which replicate each row of the parameters belongs to."""

    @quietly
    def __init__(self, formula: Formula, rows: Rows) -> None:
        self.stages = stages_of(formula, tuple(rows.columns))
        self.count = np.ascontiguousarray(rows.count)
        self.columns = np.array(self.stages.of_rows(rows.columns), dtype=float).reshape(-1, *self.count.shape)
        self._times = rows.columns["lower"]
        self.form = self.stages, bool(np.isfinite(self.columns).all())
        """All that its kernel depends on. Only finite columns have a mean to factor out."""

    @functools.cached_property
    @quietly
    def table(self) -> RowArrays:
        """Each column and its deviations; and the number of units, with each column's mean and spread."""
        units = self.count.sum(axis=1)
        weight = self.count / np.where(units > 0, units, 1.0)[:, None]
        means = (weight * self.columns).sum(axis=2)
        deviations = self.columns - means[..., None]
        largest = np.abs(deviations).max(axis=2, initial=np.finfo(float).tiny)
        spreads = largest * np.sqrt((weight * (deviations / largest[..., None]) ** 2).sum(axis=2))
        return RowArrays(weight, [*self.columns, *deviations], [units, *means, *spreads])

    @functools.cached_property
    def extremes(self) -> "RowSum":
        """Over each replicate's earliest and latest row alone."""
        if self.count.shape[1] <= 2:
            return self
        times = np.where(self.count > 0, self._times, self._times[:, :1])
        other = copy.copy(self)
        ends = np.stack([times.argmin(axis=1), times.argmax(axis=1)], axis=1)
        other.count = np.take_along_axis(self.count, ends, 1)
        other.count[ends[:, 0] == ends[:, 1], 1] = 0.0
        other.columns = np.take_along_axis(self.columns, ends[None], 2)
        vars(other).pop("table", None)
        return other

    def traced(self, parameters: Values, table: int) -> Symbol:
        """The sum as part of a larger kernel, among whose tables this is the one of that number."""
        return _total(*self.form, table, self.stages.of_points(parameters))

    @quietly
    def add_to(self, totals: Array, parameters: Values, index: Array, matters: Numeric = True) -> Array | bool:
        """Add each output's sums to (output, replicate, ...) `totals`, in floats. Only where it `matters` is a sum
        found row by row if its kernel fails.

        Parameters in logarithms stay so until they meet a row. Returns where some lost their value at that moment.
        """
        early = self.stages.of_points(parameters)
        points = [to_floats(each) for each in early]
        if program := _program(*self.form):
            lined = [np.reshape(each, (-1, 1)) for each in points] if totals.ndim == 2 else points
            (found,) = program(lined, [self.table], index)
            found = found.reshape((*found.shape, *[1] * totals.ndim)[: totals.ndim - 1])
            if np.isnan(found).any() and (unsure := np.broadcast_to(np.isnan(found) & matters, totals[0].shape)).any():
                found = np.broadcast_to(found, unsure.shape).copy()
                again = np.zeros((1, unsure.sum(), 1))
                self._in_blocks(again, [pick(each, unsure)[:, None] for each in points], index[unsure.nonzero()[0]])
                found[unsure] = again.ravel()
            totals[0] += found
        else:
            flat = [np.broadcast_to(each, totals.shape[1:]).reshape(len(index), -1) for each in points]
            self._in_blocks(totals.reshape(len(totals), len(index), -1), flat, index)
        losses = (np.abs(each.log) > _LOG_RANGE for each in early if isinstance(each, LogArray))
        return functools.reduce(np.logical_or, losses, False)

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
        width = (first.log if isinstance(first, LogArray) else first).shape[1]
        length = self.count.shape[1]
        # The longer of the two runs along the last axis, where NumPy is fast.
        rows_last = length > width
        row_step = min(length, max(_BLOCK if rows_last else 1, _BLOCK // width))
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
