"""What the user can say of a source, by flag or by keyword. Nothing heavy is imported, so that --help is instant."""

import datetime
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from lifebayes.models.errors import InputError, look_up, number_between, quoted
from lifebayes.readers.role_table import ROLES

CHOICES = {
    "layout": {name: name for name in ("exact", "life-table", "cumulative", "current-status", "nevada", "wide")},
    "returns": {"interval": "interval", "exact": "exact"},
    "decimal": {"point": ".", "comma": ",", ".": ".", ",": ","},
    "dates": {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"},
}
REPEATABLE = ("column", "failed", "left_censored", "covariates")


@dataclass(frozen=True)
class Options:
    """The keywords of `read`. A role's column is None where none has that role, and no warranty is an endless one."""

    columns: dict[str, str | None] = field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    causes: str | None = None
    failed: tuple[str, ...] = ()
    left_censored: tuple[str, ...] = ()
    run_out: float | None = None
    resolution: float | None = None
    warranty: float | None = None
    layout: str | None = None
    returns: str | None = None
    decimal: str | None = None
    dates: str | None = None
    as_of: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    discrete: bool = False
    gaps: bool = False
    repaired: bool = False
    reading: str | bool = False


def checked(keyword: str, value: Any) -> Any:
    """A keyword's value, as `Options` holds it."""
    if keyword == "columns":
        if not isinstance(value, Mapping):
            raise InputError(f"'columns' must map roles to headers, as in {{'time': 'hours'}}, not {quoted(value)}.")
        names = {look_up("role", role, {each: each for each in ROLES}): _text(keyword, x) for role, x in value.items()}
        return {role: None if name.lower() in ("", "none") else name for role, name in names.items()}
    if keyword in REPEATABLE:
        several = value if isinstance(value, list | tuple | set | frozenset) else [value]
        return tuple(text for each in several if each is not None and (text := _text(keyword, each)))
    if keyword in ("run_out", "resolution", "warranty"):
        if keyword == "warranty" and str(value).lower() in ("none", "inf"):
            return math.inf
        with suppress(ValueError):
            value = float(value) if isinstance(value, str) else value
        return number_between(f"{flag_of(keyword)} (in Python, {keyword})", value, 0)
    if keyword in CHOICES:
        return look_up(f"choice of {keyword}", value, CHOICES[keyword])
    return value.isoformat() if isinstance(value, datetime.date) else _text(keyword, value)


def _text(keyword: str, value: object) -> str:
    if isinstance(value, Integral) and abs(int(value)) > 2**63:
        raise InputError(f"The number given for '{keyword}' is too large.")
    if not isinstance(value, str | Real | None):
        raise InputError(f"'{keyword}' takes text or a number, not {quoted(value)}.")
    return str(value).strip()


def flag_of(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"
