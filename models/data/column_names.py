"""Finding a column by the name that someone typed."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

from lifebayes.models.errors import InputError, in_words, quoted, unknown


def column_named(name: str, headers: Iterable[str]) -> str:
    """The header that is `name`: exactly; or else in any letter case; or else without its unit in brackets."""
    known = list(headers)
    if not known:
        raise InputError(f"Unknown column {quoted(name)}. The data have no columns but their times and status.")
    if name in known:
        return name
    for spelled in (str, without_unit):
        found = [header for header in known if _folded(spelled(header)) == _folded(name)]
        if len(found) > 1:
            rivals = in_words([quoted(header) for header in found])
            raise InputError(f"The name {quoted(name)} is ambiguous: it fits the columns {rivals}. Write one in full.")
        if found:
            return found[0]
    for header in known:
        if _folded(name) in map(_folded, re.split(r"[-+*/:^]", without_unit(header))):
            hint = f"In a formula, a name with a sign in it goes between backticks, as in `{header[:60]}`."
            raise InputError(f"{unknown('column', name, known)} {hint}")
    raise unknown("column", name, known)


def columns_among(names: Iterable[str], headers: Collection[str]) -> set[str]:
    """The headers of those names that fit one."""
    found = set()
    for name in names:
        with suppress(InputError):
            found.add(column_named(name, headers))
    return found


def without_unit(header: str) -> str:
    """As "Temp" for "Temp (°C)" or "Temp [K]"."""
    return re.sub(r"(?<=.)[(\[].*[)\]]$", "", header).strip()


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())
