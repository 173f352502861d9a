"""The options that settle an ambiguity, and the question that asks for one."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.readers.flags import LAYOUTS, RETURNS, ROLES

Keywords = dict[str, Any]
"""Some of `read`'s keywords, with their values."""

NEITHER = "it is something else"
UNKNOWN_DATE = "YYYY-MM-DD"
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd", "dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}


@dataclass(frozen=True)
class Options:
    sheet: str | None
    columns: dict[str, str | None]
    """For each role, a header or a position; None where no column has that role."""
    failed: tuple[str, ...]
    left_censored: tuple[str, ...]
    layout: str | None
    returns: str | None
    decimal: str | None
    dates: str | None
    as_of: str | None
    encoding: str | None
    covariates: tuple[str, ...]
    causes: str | None
    discrete: bool = False


class Question(InputError):
    """An ambiguity. `choices` maps each way to read it, as in "it is the time", to the keywords that say so."""

    def __init__(self, doubt: str, choices: Mapping[str, Keywords], likeliest: str | None = None) -> None:
        super().__init__(doubt)
        self.choices = {likeliest: choices[likeliest], **choices} if likeliest else dict(choices)
        """The likeliest comes first."""


def naming(**names: str | None) -> Keywords:
    """The choice that gives these roles to these columns."""
    return {"columns": {role.replace("_", "-"): name for role, name in names.items()}}


def checked(keywords: Keywords) -> Options:
    columns, as_of = keywords.get("columns", {}), keywords.get("as_of")
    if not isinstance(columns, Mapping):
        raise InputError(f"'columns' must map roles to headers, as in {{'time': 'hours'}}, not {quoted(columns)}.")
    names = {look_up("role", role, _table(ROLES)): _text("columns", name) for role, name in columns.items()}

    def one_of(keyword: str, kind: str, table: dict[str, str]) -> str | None:
        return look_up(kind, keywords[keyword], table) if keyword in keywords else None

    return Options(
        _text("sheet", keywords.get("sheet")),
        {role: name if name and name.lower() != "none" else None for role, name in names.items()},
        _codes("failed", keywords.get("failed")),
        _codes("left_censored", keywords.get("left_censored")),
        one_of("layout", "layout", _table(LAYOUTS)),
        one_of("returns", "convention for returns", _table(RETURNS)),
        one_of("decimal", "decimal mark", _MARKS),
        one_of("dates", "order of dates", _ORDERS),
        as_of.isoformat() if isinstance(as_of, datetime.date) else _text("as_of", as_of),
        _text("encoding", keywords.get("encoding")),
        _codes("covariates", keywords.get("covariates")),
        _text("causes", keywords.get("causes")),
    )


def _table(names: Iterable[str]) -> dict[str, str]:
    return {name: name for name in names}


def _codes(keyword: str, given: object) -> tuple[str, ...]:
    codes = given if isinstance(given, list | tuple | set | frozenset) else [given]
    return tuple(code for each in codes if (code := _text(keyword, each)))


def _text(keyword: str, value: object) -> str | None:
    if isinstance(value, Integral) and abs(int(value)) > 2**63:
        raise InputError(f"The number given for '{keyword}' is too large.")
    if not isinstance(value, str | Real | None):
        raise InputError(f"'{keyword}' takes text or a number, not {quoted(value)}.")
    return None if value is None else str(value).strip()


def flag(keyword: str, value: str) -> str:
    """An option, as a fault's cure names it."""
    return f"--{keyword.replace('_', '-')} {value} (in Python, {keyword}={value!r})"


def column_flag(role: str, name: str = "NAME") -> str:
    return f"--column {role}={name} (in Python, columns={{{role!r}: {name!r}}})"


def series(items: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", cut short where there are many."""
    shown = list(items)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
