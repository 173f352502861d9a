"""A test with units at several conditions, and a design at each.

It is written as "type-1(20, 5000) at temp=150; type-1(10, 5000) at temp=200". A run of whole numbers, as in
"complete(3) at lot=1..20", stands for one condition each.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lifebayes.models.data.design_names import MAX_UNITS, parse_design
from lifebayes.models.data.designs import Design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.structure.stated.conditions import Condition, Placed, as_number, placed
from lifebayes.models.structure.stated.structure import Structure

_MOST_CONDITIONS = 1000
_RUN = re.compile(r"(\d{1,6})\s*\.\.\s*(\d{1,6})")


@dataclass(frozen=True)
class Allocation:
    name: str
    designs: tuple[Design, ...]
    conditions: tuple[Condition, ...]

    @property
    def units(self) -> int:
        return sum(design.units for design in self.designs)

    def as_data(self, structure: Structure) -> LifeData:
        """A row of new units for each condition, which is all that it takes to set a model's columns."""
        if structure.causes and not structure.families:
            raise InputError(
                "A simulated test has no data to take its causes from. Give a family for each, as in "
                "'wear=weibull, surge=exponential'."
            )
        columns: dict[str, list[float] | list[str]] = (
            {structure.causes: [""] * len(self.designs)} if structure.causes else {}
        )
        needed = structure.data_columns
        if any(set(condition) != set(needed) for condition in self.conditions):
            example = "; ".join(placed("complete(10)", dict.fromkeys(needed, x)) for x in (1, 2)[: 1 + bool(needed)])
            raise InputError(
                f"The design {quoted(self.name)} must give each of the model's columns, and no other, for all its "
                f"units. Write it like '{example}'."
            )
        for name in needed:
            numbers = [as_number(condition[name]) for condition in self.conditions]
            columns[name] = [str(each[name]) for each in self.conditions] if np.isnan(numbers).any() else numbers
        return LifeData(np.ones(len(self.designs)), 0, count=[each.units for each in self.designs], covariates=columns)


def _each_condition(condition: Condition) -> Iterator[Condition]:
    runs = {name: _RUN.fullmatch(str(value)) for name, value in condition.items()}
    values = [range(int(run[1]), int(run[2]) + 1) if run else [condition[name]] for name, run in runs.items()]
    if not 0 < math.prod(map(len, values)) <= _MOST_CONDITIONS:
        raise InputError(f"A run such as 1..20 must rise, and give at most {_MOST_CONDITIONS:,} conditions.")
    return (dict(zip(condition, each, strict=True)) for each in itertools.product(*values))


def parse_allocation(text: str) -> Allocation:
    """A plain design is one part, with no condition."""
    parts = [Placed.read(part.strip()) for part in text.split(";")] if isinstance(text, str) else []
    designs = [parse_design(part.what) for part in parts] or [parse_design(text)]
    pairs = [(d, each) for d, part in zip(designs, parts, strict=True) for each in _each_condition(part.at or {})]
    name = "; ".join(placed(design.name, part.at) for design, part in zip(designs, parts, strict=True))
    allocation = Allocation(name, tuple(design for design, _ in pairs), tuple(each for _, each in pairs))
    if len(pairs) > _MOST_CONDITIONS or allocation.units > MAX_UNITS:
        raise InputError(f"A design may have {_MOST_CONDITIONS:,} conditions and {MAX_UNITS:,} units. Use fewer.")
    return allocation
