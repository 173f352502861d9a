"""Conditions, such as ``temp=130, sex=male``, and the labels of quantities that are taken at one."""

import math
import re
from collections.abc import Mapping, Sequence

from lifebayes.models.data.life_data import EXACT_INTEGERS
from lifebayes.models.errors import InputError, as_float, quoted

Condition = dict[str, float | str]
"""A value for each of some columns."""
Conditions = str | Mapping[str, float | str] | Sequence[str | Mapping[str, float | str]] | None
"""None, one or several, as a user gives them."""

_AT = re.compile(r"(?P<what>.*?) at (?P<at>[^=]+=.*?)(?: versus (?P<versus>[^=]+=.*))?", re.DOTALL)


def level_text(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if 1e11 < abs(value) <= EXACT_INTEGERS and value % 1 == 0 else f"{value:.12g}"


def as_number(value: object) -> float:
    """NaN if it is none."""
    try:
        return float(value) if isinstance(value, str) else as_float(value)
    except ValueError:
        return math.nan


def parse_condition(given: object) -> Condition:
    """From text or a dict. Its names and values are checked against the data later."""
    if isinstance(given, Mapping) and given and all(isinstance(name, str) for name in given):
        return {name: as_float(x) if math.isfinite(as_float(x)) else str(x) for name, x in given.items()}
    pairs = [part.partition("=") for part in re.split(r",(?=[^,=]+=)", given)] if isinstance(given, str) else []
    condition: Condition = {name.strip(" `"): value.strip() for name, _, value in pairs}
    if not pairs or len(condition) < len(pairs) or not all(name and value for name, value in condition.items()):
        raise InputError(f"Cannot read the condition {quoted(given)}. Give each column once, as in temp=130,sex=male.")
    return condition


def parse_conditions(given: object) -> list[Condition]:
    """None, one or several."""
    if isinstance(given, Sequence) and not isinstance(given, str):
        return list(map(parse_condition, given))
    return [] if given is None else [parse_condition(given)]


def spell_condition(condition: Mapping[str, float | str]) -> str:
    return ", ".join(f"{name}={level_text(value)}" for name, value in condition.items())


def placed(what: str, at: Mapping[str, float | str] | None, versus: Mapping[str, float | str] | None = None) -> str:
    """Such as "outlasts at design=new versus design=old"."""
    parts = (f" {word} {spell_condition(each)}" for word, each in (("at", at), ("versus", versus)) if each)
    return what + "".join(parts)


class Placed(str):
    """A quantity's label, which also holds its parts. A user's own label may look like one, and is left alone."""

    what: str
    at: Condition | None
    versus: Condition | None

    @classmethod
    def of(cls, what: str, at: Condition | None = None, versus: Condition | None = None) -> "Placed":
        label = cls(placed(what, at, versus))
        label.what = str(what)
        label.at = at or None
        label.versus = versus or None
        return label

    @classmethod
    def read(cls, label: str) -> "Placed":
        if isinstance(label, Placed) or not (match := _AT.fullmatch(label)):
            return as_placed(label)
        versus = parse_condition(match["versus"]) if match["versus"] else None
        return cls.of(match["what"].strip(), parse_condition(match["at"]), versus)


def as_placed(label: str) -> Placed:
    return label if isinstance(label, Placed) else Placed.of(label)
