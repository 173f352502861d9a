"""A row's formula in three stages: what depends on the row alone, on the parameters alone, and on both.

Only the last stage is repeated for every pair of a row and a point.
"""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.models.arrays import Numeric, Values
from lifebayes.models.graphs.formula import Formula, Step, run
from lifebayes.models.graphs.log_array import LogArray

_ROW, _POINT = 1, 2


def _dot(*operands: Numeric) -> Numeric:
    """The sum of each pair's product. One of a pair runs down the second axis, and the other along the third."""
    left, right = operands[::2], operands[1::2]
    if any(isinstance(each, LogArray) for each in operands):
        return functools.reduce(np.add, map(np.multiply, left, right))
    if left[0].shape[2] > 1 or right[0].shape[1] > 1:
        left, right = right, left
    return np.concatenate(left, axis=2) @ np.concatenate(right, axis=1)


def _with_dot_products(steps: Sequence[Step], depends: Mapping[int, int], results: Sequence[int]) -> list[Step]:
    """A linear predictor is a sum of a row's numbers times a point's, which is one matrix product for a whole block."""
    readers = Counter([*results, *(slot for step in steps for slot in step.operands)])
    pairs = {
        step.target: tuple(sorted(step.operands, key=depends.__getitem__))
        for step in steps
        if step.operation == "Mul" and sorted(depends.get(slot, 0) for slot in step.operands) == [_ROW, _POINT]
    }
    kept: list[Step] = []
    for step in steps:
        terms = [slot for slot in step.operands if slot in pairs and readers[slot] == 1]
        if step.operation == "Add" and len(terms) > 2:
            kept = [each for each in kept if each.target not in terms]
            kept.append(Step("Dot", _dot, tuple(slot for term in terms for slot in pairs[term]), terms[0]))
            step = replace(step, operands=(terms[0], *(slot for slot in step.operands if slot not in terms)))
        kept.append(step)
    if len(kept) == len(steps):
        return kept
    early = {slot for slot in depends if depends[slot] != _ROW | _POINT}  # they are now read later than they were
    return [replace(step, spent=tuple(set(step.spent) - early)) for step in kept]


class Stages:
    def __init__(self, formula: Formula, columns: tuple[str, ...]) -> None:
        """`columns` names the inputs that come from a row."""
        self.formula = formula
        self._inputs = {variable.name: slot for slot, variable in enumerate(formula.inputs)}
        depends = {slot: _ROW if name in columns else _POINT for name, slot in self._inputs.items()}
        for step in formula.steps:
            depends[step.target] = functools.reduce(int.__or__, (depends.get(slot, 0) for slot in step.operands))
        self._row, self._point, self.mixed = (
            [step for step in formula.steps if depends[step.target] == kind] for kind in (_ROW, _POINT, _ROW | _POINT)
        )
        self.mixed = _with_dot_products(self.mixed, depends, formula.results)
        self._handed = sorted({slot for step in self.mixed for slot in step.operands} | set(formula.results))
        self.row_slots, self.point_slots = ([s for s in self._handed if depends.get(s) == k] for k in (_ROW, _POINT))
        self.constants = {slot: formula.slots[slot] for slot in self._handed if slot not in depends}

    def _early(self, steps: Sequence[Step], values: Values, wanted: Sequence[int]) -> list[Numeric]:
        slots = list(self.formula.slots)
        for name in self._inputs.keys() & values.keys():
            slots[self._inputs[name]] = values[name]
        return run(steps, slots, wanted)

    def of_rows(self, columns: Values) -> list[Numeric]:
        return self._early(self._row, columns, self.row_slots)

    def of_points(self, parameters: Values) -> list[Numeric]:
        return self._early(self._point, parameters, self.point_slots)

    def combine(self, rows: Sequence[Numeric], points: Sequence[Numeric]) -> list[Numeric]:
        """The formula's outputs, from the results of the other two stages."""
        slots = list(self.formula.slots)
        for slot, value in zip((*self.row_slots, *self.point_slots), (*rows, *points), strict=True):
            slots[slot] = value
        return run(self.mixed, slots, self.formula.results)


stages_of = functools.lru_cache(maxsize=1024)(Stages)
