"""A row's formula in three stages: what depends on the row alone, on the parameters alone, and on both.

Only the last stage is repeated for every pair of a row and a point.
"""

import functools
from collections.abc import Sequence

from lifebayes.models.arrays import Numeric, Values
from lifebayes.models.graphs.formula import Formula, Step, run

_ROW = 1
_POINT = 2


class Stages:
    def __init__(self, formula: Formula, columns: tuple[str, ...]) -> None:
        """`columns` names the inputs that come from a row."""
        self.formula = formula
        self._inputs = {variable.name: slot for slot, variable in enumerate(formula.inputs)}
        depends = {slot: _ROW if name in columns else _POINT for name, slot in self._inputs.items()}
        for step in formula.steps:
            depends[step.target] = functools.reduce(int.__or__, (depends.get(slot, 0) for slot in step.operands))
        self._row, self._point, self._mixed = (
            [step for step in formula.steps if depends[step.target] == kind] for kind in (_ROW, _POINT, _ROW | _POINT)
        )
        handed = sorted({slot for step in self._mixed for slot in step.operands} | set(formula.results))
        self.row_slots, self.point_slots = ([s for s in handed if depends.get(s) == k] for k in (_ROW, _POINT))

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
        return run(self._mixed, slots, self.formula.results)


stages_of = functools.lru_cache(maxsize=1024)(Stages)
