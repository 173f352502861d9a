"""Numbers as people write them: either decimal mark, thousands separators, a unit, or a survivor's +."""

import math
import re
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.readers.values.cells import MISSING, joined
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.vocabulary import UNITS

GROUPING = " \u00a0\u202f\u2009'’٬"
OPEN_ENDS = {"*": math.nan, "-inf": -math.inf, "-infinity": -math.inf, "-∞": -math.inf}
OPEN_ENDS |= {sign + word: math.inf for sign in ("", "+") for word in ("inf", "infinity", "∞")}
_LONGEST = 400  # characters; no number is longer, and the patterns need not try


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{GROUPING}])(?:\d\d\1)*\d{{3}}(?:\1\d{{3}})*"  # 1,23,456 is Indian
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}٫]\d*)?|[{decimal}٫]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_BARE = {".": str.maketrans("٫", ".", f"{GROUPING},"), ",": str.maketrans("٫,", "..", f"{GROUPING}.")}
_PARTS = re.compile(r"([>≥]=?)?\s*([-+]?[.,٫]?\d(?:.*\d)?[.,]?)\s*([+*]?)\s*([^\W\d]*)\.?\s*([+*]?)")
_MISTYPED = re.compile(r"[-+<>(]?[.,]?\d[\W\d_]*(?:[^\W\d_][\W\d_]*)?")
_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PER_HOUR = {"seconds": 3600, "minutes": 60, "hours": 1, "days": 1 / 24, "weeks": 1 / 168}
_END = r"(\d[\d.,]*|inf|∞)"
_SPAN = re.compile(
    rf"[(\[]?{_END} ?(?:-|–|—|to|-<|- <|\.\.) ?{_END}[)\]]?|[(\[]{_END} ?[,;] ?{_END}[)\]]|[<≤]=? ?(){_END}"
)


def marks_fitting(text: str) -> list[str]:
    """The decimal marks under which a cell is a number."""
    parts = _PARTS.fullmatch(text) if len(text) < _LONGEST else None
    if not parts or (parts[4] and parts[4].lower() not in UNITS):
        return []
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(parts[2])]


def is_number(text: str) -> bool:
    return bool(marks_fitting(text)) or (len(text) < _LONGEST and bool(_DURATION.fullmatch(text)))


def is_value(text: str) -> bool:
    """Whether a cell is a number or a date, or is one mistyped."""
    return bool(_MISTYPED.fullmatch(text[:100])) or is_number(text) or is_date(text) or bool(span_of(text))


def span_of(text: str) -> tuple[str, str] | None:
    """The ends of an interval such as 100-200, (100, 200] or <50."""
    if len(text) >= _LONGEST or not (match := _SPAN.fullmatch(text.lower())):
        return None
    lower, upper = (end for end in match.groups() if end is not None)
    return None if rough_value(upper, ".") < rough_value(lower, ".") else (lower or "0", upper)


def plain_numbers(texts: pa.Array, decimal: str) -> Array | None:
    """The values, if every cell is missing or is a number as programs write one."""
    if decimal == ",":
        if b"." in joined(texts):
            return None
        texts = pc.replace_substring(texts, ",", ".")
    if pc.min(pc.binary_length(texts)).as_py() == 0 or b"N" in joined(texts):
        texts = pc.if_else(pc.is_in(texts, pa.array(["", "NA"])), None, texts)
    with suppress(pa.ArrowInvalid):
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return None


def rough_value(text: str, decimal: str) -> float:
    """The number under either decimal mark, the likelier first; NaN for anything but a finite number."""
    parsed = parse(text, decimal, None) or parse(text, "," if decimal == "." else ".", None)
    return parsed[0] if parsed and math.isfinite(parsed[0]) else math.nan


def parse(text: str, decimal: str, unit: str | None) -> tuple[float, bool, str | None] | None:
    """A cell's value, whether it marks a survivor, and the unit that it names."""
    if len(text) >= _LONGEST:
        return None
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_BARE[decimal])), False, None
    if text.lower() in MISSING:
        return math.nan, False, None
    if text.lower() in OPEN_ENDS:
        return OPEN_ENDS[text.lower()], False, None
    # Without its seconds, 12:30 could be minutes and seconds, unless the header says hours.
    if (clock := _DURATION.fullmatch(text.removesuffix("+"))) and (clock[3] or unit == "hours"):
        hours = float(clock[1]) + float(clock[2]) / 60 + float(clock[3] or 0) / 3600
        unit = unit if unit in _PER_HOUR else "hours"
        return hours * _PER_HOUR[unit], text.endswith("+"), unit
    parts = _PARTS.fullmatch(text)
    if not parts or not _NUMBER[decimal].fullmatch(parts[2]):
        return None
    # 120S may be a suspension as well as seconds.
    if parts[4] and (parts[4].lower() not in UNITS or (parts[4].lower() == "s" and unit != "seconds")):
        return None
    is_marked = bool(parts[1] or parts[3] or parts[5])
    return float(parts[2].translate(_BARE[decimal])), is_marked, UNITS.get(parts[4].lower())
