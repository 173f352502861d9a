"""The options that settle an ambiguity, and how a message names them."""

import datetime
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.reading_flags import ROLES

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd", "dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}


@dataclass(frozen=True)
class Options:
    sheet: str | None
    columns: dict[str, str | None]
    """For each role, a header or a position; None where no column has that role."""
    failed: tuple[str, ...]
    decimal: str | None
    dates: str | None
    as_of: str | None
    encoding: str | None


NO_OPTIONS = Options(None, {}, (), None, None, None, None)


def checked(
    sheet: object, columns: object, failed: object, decimal: object, dates: object, as_of: object, encoding: object
) -> Options:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"'columns' must map roles to headers, as in {{'time': 'hours'}}, not {quoted(columns)}.")
    roles = {role: role for role in ROLES}
    names = {look_up("role", role, roles): _text("columns", name) for role, name in (columns or {}).items()}
    codes = failed if isinstance(failed, list | tuple | set | frozenset) else [failed]
    return Options(
        _text("sheet", sheet),
        {role: name if name and name.lower() != "none" else None for role, name in names.items()},
        tuple(code for each in codes if (code := _text("failed", each))),
        None if decimal is None else look_up("decimal mark", decimal, _MARKS),
        None if dates is None else look_up("order of dates", dates, _ORDERS),
        as_of.isoformat() if isinstance(as_of, datetime.date) else _text("as_of", as_of),
        _text("encoding", encoding),
    )


def _text(keyword: str, value: object) -> str | None:
    if isinstance(value, Integral) and abs(int(value)) > 2**63:
        raise InputError(f"The number given for '{keyword}' is too large.")
    if not isinstance(value, str | Real | None):
        raise InputError(f"'{keyword}' takes text or a number, not {quoted(value)}.")
    return None if value is None else str(value).strip()


def flag(keyword: str, value: str) -> str:
    value = value[:60]
    return f"--{keyword.replace('_', '-')} {shlex.quote(value)} (in Python, {keyword}={value!r})"


def column_flag(role: str, name: str = "NAME") -> str:
    name = name[:60]
    return f"--column {shlex.quote(f'{role}={name}')} (in Python, columns={{{role!r}: {name!r}}})"


def series(items: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", cut short where there are many."""
    shown = list(items)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
