"""Checks of what is asked of a result: the kind of interval, and the conditions."""

from typing import Any

from lifebayes.inference.interval_kinds import IntervalKind, interval_kind
from lifebayes.models.errors import number_between
from lifebayes.models.structure.stated.conditions import Condition, Conditions, parse_conditions


def interval_options(level: float, kind: str) -> tuple[float, IntervalKind]:
    level = number_between("The level of an interval", level, 0, 1)
    return level, interval_kind(kind, level)


def checked_conditions(model: Any, given: Conditions) -> list[Condition]:
    """With each column and level as the model spells it."""
    model.placed({}, given)
    return [model.conditioning.checked(each) for each in parse_conditions(given)]
