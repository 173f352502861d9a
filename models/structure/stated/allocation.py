"""A test with units at several conditions, and a design at each.

It is written as "type-1(20, 5000) at temp=150; type-1(10, 5000) at temp=200". A run of whole numbers, as in
"complete(3) at lot=1..20", stands for one condition each. Samples that are censored as one are written as
"20 at line=a; 15 at line=b; jointly type-2(35, 20)".
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.designs.life_test import LifeTest, Pooled
from lifebayes.models.data.designs.names import MAX_UNITS, parse_design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.structure.stated.conditions import Condition, Placed, as_number, placed
from lifebayes.models.structure.stated.structure import Structure

_MOST_CONDITIONS = 1000
_JOINTLY = re.compile(r"jointly\s+(.*)", re.IGNORECASE | re.DOTALL)
_JOINT_EXAMPLE = "20 at line=a; 15 at line=b; jointly type-2(35, 20)"
_RUN = re.compile(r"(\d{1,6})\s*\.\.\s*(\d{1,6})")


@dataclass(frozen=True)
class Allocation:
    name: str
    designs: tuple[Design, ...]
    conditions: tuple[Condition, ...]
    joint: Pooled | None = None
    """The one test of all the units, if there is one. The `designs` then only say how many are at each condition."""

    @property
    def units(self) -> int:
        return sum(design.units for design in self.designs)

    def unit_by_unit(self, column: str) -> "Allocation":
        """With a condition for each unit, in which that column numbers it."""
        pairs = [(x, at) for x, at in zip(self.designs, self.conditions, strict=True) for _ in range(x.units)]
        conditions = tuple({**at, column: float(k)} for k, (_, at) in enumerate(pairs, 1))
        return replace(self, designs=tuple(replace(each, units=1) for each, _ in pairs), conditions=conditions)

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


def parse_allocation(text: str, is_repaired: bool = False) -> Allocation:
    """A plain design is one part, with no condition."""
    if not isinstance(text, str):
        raise InputError(f"A design is given in text, such as 'type-2(20, 12)', not as {quoted(text)}.")
    *samples, last = map(str.strip, text.split(";"))
    if pooled := _JOINTLY.fullmatch(last):
        return _joint(list(map(Placed.read, samples)), parse_design(pooled[1]))
    parts = list(map(Placed.read, (*samples, last)))
    return _apart(parts, [parse_design(part.what, is_repaired) for part in parts])


def _joint(samples: list[Placed], test: Design) -> Allocation:
    if len(samples) < 2 or not all(sample.what.isdecimal() and sample.at for sample in samples):
        raise InputError(f"A joint design gives each sample's size first. Write it like '{_JOINT_EXAMPLE}'.")
    if not isinstance(test, LifeTest):
        raise InputError(f"{test.name} cannot be run jointly. Use a Type I, Type II, hybrid or progressive design.")
    apart = _apart(samples, [parse_design(f"complete({sample.what})") for sample in samples])
    if apart.units != test.units:
        raise InputError(f"{test.name} has {test.units:,} units, and the samples have {apart.units:,}. Correct one.")
    return replace(
        apart,
        name="; ".join([*samples, f"jointly {test.name}"]),
        joint=Pooled(f"jointly {test.name}", test.units, test),
    )


def _apart(parts: list[Placed], designs: list[Design]) -> Allocation:
    pairs = [(d, each) for d, part in zip(designs, parts, strict=True) for each in _each_condition(part.at or {})]
    name = "; ".join(placed(design.name, part.at) for design, part in zip(designs, parts, strict=True))
    allocation = Allocation(name, tuple(design for design, _ in pairs), tuple(each for _, each in pairs))
    if len(pairs) > _MOST_CONDITIONS or allocation.units > MAX_UNITS:
        raise InputError(f"A design may have {_MOST_CONDITIONS:,} conditions and {MAX_UNITS:,} units. Use fewer.")
    return allocation
