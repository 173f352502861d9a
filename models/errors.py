"""The one error that bad input raises, and help with mistyped names."""

import difflib
import functools
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """Input that lifebayes cannot use. The message names the cause and the cure."""


def quoted(text: object) -> str:
    """A user's text, made safe and short enough for a message."""
    shown = repr(text)
    return shown if len(shown) <= 60 else shown[:56] + "..." + shown[-1]


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not in `valid`, with the nearest one that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower()[:100], names, n=1, cutoff=0.4)
    return _unknown(kind, name, names, nearest)


def _unknown(kind: str, name: object, names: Iterable[str], nearest: Sequence[str]) -> InputError:
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {kind} {quoted(name)}.{hint} Choose from: {', '.join(names)}.")


def look_up(kind: str, name: object, table: Mapping[str, T]) -> T:
    """The entry of `table` called `name`, in any letter case and with `_` for `-`."""
    if isinstance(name, str):
        for key in (name, name.strip().lower(), name.strip().lower().replace("_", "-")):
            if key in table:
                return table[key]
    raise unknown(kind, name, table)


@functools.lru_cache(maxsize=1024)
def _letters(name: str) -> str:
    """Without case, accents, spaces or dashes, and in British spelling."""
    plain = unicodedata.normalize("NFKD", name).lower()
    return "".join(filter(str.isalnum, plain)).replace("generalized", "generalised")


def _after_common_start(a: str, b: str) -> tuple[str, str]:
    shared = next((k for k, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    return a[shared:], b[shared:]


def _is_slip(typed: str, name: str) -> bool:
    """Whether one letter is wrong, added, missing or swapped with the next. A change of the first letter or of a
    number is no slip: xgamma is not gamma, nor is burr-xi burr-xii."""
    numbers = [re.findall(r"\d+|(?<![a-z])[ivx]+$", each.strip().lower()) for each in (typed, name)]
    typed = _letters(typed)
    name = _letters(name)
    a, b = _after_common_start(*(each[::-1] for each in _after_common_start(typed, name)))
    alike = typed[:1] == name[:1] and numbers[0] == numbers[1]
    return alike and (max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1]))


def look_up_distribution(kind: str, name: object, names: Collection[str], aliases: Mapping[str, Sequence[str]]) -> str:
    """The one of `names` that is meant, by any of its `aliases` and however it is punctuated.

    Distributions with like names differ, as the inverse Lindley and the Lindley do, so only a slip gets a suggestion.
    """
    typed = name[:100] if isinstance(name, str) else ""
    meanings = {spelling: each for each in names for spelling in (each, *aliases.get(each, ()))}
    for spelling, meaning in meanings.items():
        if _letters(spelling) == _letters(typed):
            return meaning
    raise _unknown(kind, name, names, [spelling for spelling in meanings if _is_slip(typed, spelling)])


def whole_number(what: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low:,} to {high:,}" if high < math.inf else f"of {low:,} or more"
        raise InputError(f"{what} must be a whole number {span}, not {quoted(value)}.")
    return int(value)


def as_float(value: object) -> float:
    """NaN, which no check lets through, for anything but a number that a float can hold."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan


def number_between(what: str, value: object, low: float, high: float = math.inf) -> float:
    """`value` as a float, if it lies strictly between `low` and `high`."""
    if not low < as_float(value) < high:
        span = f"between {low:g} and {high:g}" if high < math.inf else f"above {low:g}"
        raise InputError(f"{what} must be a number {span}, not {quoted(value)}.")
    return as_float(value)


def listed(what: str, given: object, default: Sequence[str]) -> list[str]:
    """One name or several, without repeats."""
    if given is None:
        return list(default)
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"'{what}' must be a name or a list of names, not {quoted(given)}.")
    return list(dict.fromkeys(map(str, names)))


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
