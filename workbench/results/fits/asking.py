"""Checks of what is asked of a result: the kind of interval, and the conditions."""

from collections.abc import Mapping
from typing import Any

from lifebayes.inference.interval_kinds import IntervalKind, interval_kind
from lifebayes.models.bound import BoundModel
from lifebayes.models.errors import InputError, number_between
from lifebayes.models.structure.stated.conditions import Condition, Conditions, parse_conditions
from lifebayes.models.syntax.user_functions import Stated


def interval_options(level: float, kind: str) -> tuple[float, IntervalKind]:
    level = number_between("The level of an interval", level, 0, 1)
    return level, interval_kind(kind, level)


def with_conditions(model: Any, asked: Mapping[str, Stated], at: Conditions, versus: Conditions) -> dict[str, Stated]:
    if isinstance(model, BoundModel):
        return model.placed(asked, at, versus)
    if at is not None or versus is not None:
        raise InputError("A PyMC model takes no condition. State the quantity as a formula in its variables.")
    return dict(asked)


def checked_conditions(model: Any, given: Conditions) -> list[Condition]:
    """With each column and level as the model spells it."""
    with_conditions(model, {}, given, None)
    return [model.conditioning.checked(each) for each in parse_conditions(given)]
