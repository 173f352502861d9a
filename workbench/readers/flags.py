"""The command line's flags for reading data. Nothing heavy is imported, so that --help is instant."""

import argparse
from typing import Any

from lifebayes.models.errors import InputError, quoted

ROLES: tuple[str, ...] = ("time", "event", "censored", "lower", "upper", "count", "entry", "start", "end", "as-of")
ROLES += ("failures", "survivors", "at-risk", "left-censored", "truncation")
LAYOUTS = ("exact", "life-table", "cumulative", "current-status", "nevada")
RETURNS = ("interval", "exact")
_KEYWORDS = ("sheet", "failed", "left_censored", "layout", "returns", "decimal", "dates", "as_of", "encoding")


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data (needed only when a message asks for one)")
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, by its name or its position from 1")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help=f"a column's header, its position from 1, or none; may be repeated. Roles: {', '.join(ROLES)}",
    )
    group.add_argument("--failed", action="append", metavar="CODE", help="a status that means failed; may be repeated")
    group.add_argument(
        "--left-censored", action="append", metavar="CODE", help="a status that means failed before the time"
    )
    group.add_argument("--layout", metavar="KIND", help=f"what a row's failures mean: {', '.join(LAYOUTS)}")
    group.add_argument(
        "--returns", metavar="HOW", help="of a Nevada chart: interval (default), or exact as in Weibull++"
    )
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark: point or comma")
    group.add_argument("--dates", metavar="ORDER", help="day-first, month-first or year-first")
    group.add_argument("--as-of", metavar="DATE", help="when the running units were last seen, as in 2024-12-31")
    group.add_argument("--encoding", metavar="NAME", help="of a text file, as in cp1256")


def reading_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `read`."""
    columns: dict[str, str] = {}
    for pair in namespace.column:
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=NAME, as in time=hours, not {quoted(pair)}.")
        if columns.setdefault(role.strip().lower(), name) != name:
            raise InputError(f"--column names two columns for {quoted(role)}. Keep one.")
    options = {name: getattr(namespace, name) for name in _KEYWORDS}
    return {name: value for name, value in (options | {"columns": columns or None}).items() if value is not None}
