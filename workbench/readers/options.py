"""What the user can say of a source, by flag or by keyword. Nothing heavy is imported, so that --help is instant."""

import argparse
import datetime
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from lifebayes.models.errors import InputError, look_up, number_between, quoted
from lifebayes.readers.role_table import ROLES

_CHOICES = {
    "layout": {name: name for name in ("exact", "life-table", "cumulative", "current-status", "nevada")},
    "returns": {"interval": "interval", "exact": "exact"},
    "decimal": {"point": ".", "comma": ",", ".": ".", ",": ","},
    "dates": {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"},
}
_FLAGS = {
    "column": ("ROLE=NAME", f"a column's header, its position from 1, or none. Roles: {', '.join(ROLES)}"),
    "failed": ("CODE", "a status that means failed; may be repeated"),
    "left_censored": ("CODE", "a status that means failed before the time; may be repeated"),
    "run_out": ("AGE", "units at this age or beyond were still running"),
    "resolution": ("STEP", "a failure at 0 lies between 0 and STEP"),
    "warranty": ("AGE", "no failure after this age is reported; or none"),
    "layout": ("KIND", f"what a row's failures mean: {', '.join(_CHOICES['layout'])}"),
    "returns": ("HOW", "of a Nevada chart: interval (default), or exact as in Weibull++"),
    "decimal": ("MARK", "the decimal mark: point or comma"),
    "dates": ("ORDER", "day-first, month-first or year-first"),
    "as_of": ("DATE", "when the running units were last seen, as in 2024-12-31"),
    "sheet": ("NAME", "a workbook's sheet, by its name or its position from 1"),
    "encoding": ("NAME", "of a text file, as in cp1256"),
}
_REPEATABLE = ("column", "failed", "left_censored", "covariates")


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


def checked(keyword: str, value: Any) -> Any:
    """A keyword's value, as `Options` holds it."""
    if keyword == "columns":
        if not isinstance(value, Mapping):
            raise InputError(f"'columns' must map roles to headers, as in {{'time': 'hours'}}, not {quoted(value)}.")
        names = {look_up("role", role, {each: each for each in ROLES}): _text(keyword, x) for role, x in value.items()}
        return {role: None if name.lower() in ("", "none") else name for role, name in names.items()}
    if keyword in _REPEATABLE:
        several = value if isinstance(value, list | tuple | set | frozenset) else [value]
        return tuple(text for each in several if each is not None and (text := _text(keyword, each)))
    if keyword in ("run_out", "resolution", "warranty"):
        if keyword == "warranty" and str(value).lower() in ("none", "inf"):
            return math.inf
        with suppress(ValueError):
            value = float(value) if isinstance(value, str) else value
        return number_between(f"{flag_of(keyword)} (in Python, {keyword})", value, 0)
    if keyword in _CHOICES:
        return look_up(f"choice of {keyword}", value, _CHOICES[keyword])
    return value.isoformat() if isinstance(value, datetime.date) else _text(keyword, value)


def _text(keyword: str, value: object) -> str:
    if isinstance(value, Integral) and abs(int(value)) > 2**63:
        raise InputError(f"The number given for '{keyword}' is too large.")
    if not isinstance(value, str | Real | None):
        raise InputError(f"'{keyword}' takes text or a number, not {quoted(value)}.")
    return str(value).strip()


def flag_of(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data (a message asks for any that is needed)")
    for keyword, (value, purpose) in _FLAGS.items():
        action = "append" if keyword in _REPEATABLE else "store"
        group.add_argument(flag_of(keyword), action=action, metavar=value, help=purpose)


def reading_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `read`."""
    keywords = {keyword: value for keyword in _FLAGS if (value := getattr(namespace, keyword)) is not None}
    for pair in keywords.pop("column", []):
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=NAME, as in time=hours, not {quoted(pair)}.")
        if keywords.setdefault("columns", {}).setdefault(role.strip().lower(), name) != name:
            raise InputError(f"--column names two columns for {quoted(role)}. Keep one.")
    return keywords
