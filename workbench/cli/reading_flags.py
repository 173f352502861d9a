"""The flags that say how a source is to be read."""

import argparse
from typing import Any

from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import CHOICES, REPEATABLE, flag_of
from lifebayes.readers.role_table import ROLES

_FLAGS = {
    "column": ("ROLE=NAME", f"a column's header, its position from 1, or none. Roles: {', '.join(ROLES)}"),
    "failed": ("CODE", "a status that means failed; may be repeated"),
    "left_censored": ("CODE", "a status that means failed before the time; may be repeated"),
    "run_out": ("AGE", "units at this age or beyond were still running"),
    "resolution": ("STEP", "a failure at 0 lies between 0 and STEP"),
    "warranty": ("AGE", "no failure after this age is reported; or none"),
    "layout": (
        "KIND",
        f"what a row's failures mean, or wide for a column of readings a unit: {', '.join(CHOICES['layout'])}",
    ),
    "returns": ("HOW", "of a Nevada chart: interval (default), or exact as in Weibull++"),
    "decimal": ("MARK", "the decimal mark: point or comma"),
    "dates": ("ORDER", "day-first, month-first or year-first"),
    "as_of": ("DATE", "when the running units were last seen, as in 2024-12-31"),
    "sheet": ("NAME", "a workbook's sheet, by its name or its position from 1"),
    "encoding": ("NAME", "of a text file, as in cp1256"),
}


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data (a message asks for any that is needed)")
    for keyword, (value, purpose) in _FLAGS.items():
        action = "append" if keyword in REPEATABLE else "store"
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
