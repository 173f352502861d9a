"""Dates as people write them."""

import math
import re
from datetime import datetime, timedelta

MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_ZONE = r"(?:z|utc|([-+])(\d\d):?(\d\d))"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}([-/., ]{{1,2}}){_FIELD}[-/., ]{{1,2}}(\d{{1,4}})"
    rf"(?:(?:[t:]|,? +)(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)? ?{_ZONE}?)?"
)
_RUN_TOGETHER = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)$|^(\d\d)([a-z]{3})(\d{4})\b")  # 20240131, or SAS's 31JAN2024
_EPOCH = datetime(1970, 1, 1)
# From 1982 to 2064. SAS and Stata count from 1960, so their numbers stay below these until 2042.
_SERIAL, _SERIAL_OF_EPOCH = re.compile(r"[3-5]\d{4}(\.\d+)?"), 25569
_FIRST_SHORT_YEAR = 69  # as in POSIX: 69 is 1969, and 68 is 2068


def readings_of(text: str) -> dict[str, float]:
    """Days since 1970 by its own clock, under each order in which the text is a date.

    One that shows its order is that date under all of them.
    """
    spaced = _RUN_TOGETHER.sub(
        lambda parts: "-".join(filter(None, parts.groups())), " ".join(text[:60].lower().split())
    )
    if not (match := _DATE.fullmatch(spaced)):
        return {}
    first, separator, second, third, hour, minute, seconds, half = match.groups()[:8]
    named = first.isalpha() or second.isalpha()
    if not named and separator.strip() in ("", ","):
        return {}
    shown = "mdy" if first.isalpha() else "ymd" if len(first) == 4 else "dmy" if named else None
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    clock = timedelta(hours=hours, minutes=int(minute or 0), seconds=float(seconds or 0))
    found = {}
    for order in [shown] if shown else ORDERS:
        if day := _day(dict(zip(order, (first, second, third), strict=True))):
            found[order] = (day - _EPOCH + clock) / timedelta(days=1)
    return dict.fromkeys(ORDERS, found[shown]) if shown in found else found


def zone_of(text: str) -> float:
    """How far a date's clock is ahead of UTC, in days. NaN if it does not say."""
    if not (zone := re.search(rf":\d\d[\d. apm]*{_ZONE}$", text[:60].lower())):
        return math.nan
    sign, hours, minutes = zone.groups("0")
    return (-1 if sign == "-" else 1) * timedelta(hours=int(hours), minutes=int(minutes)) / timedelta(days=1)


def _day(fields: dict[str, str]) -> datetime | None:
    months = [number for number, name in enumerate(MONTHS, 1) if name.startswith(fields["m"])]
    try:
        year = full_year(fields["y"]) if len(fields["y"]) == 2 else int(fields["y"])
        return datetime(year, months[0] if months else int(fields["m"]), int(fields["d"])) if year > 1800 else None
    except ValueError:
        return None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if year > 99 else year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def is_date(text: str) -> bool:
    return bool(readings_of(text))


def serial_day(text: str, epoch: int = 0) -> float | None:
    """The days since 1970 that a number stands for, if it could be a date as a spreadsheet stores it."""
    return float(text) + epoch - _SERIAL_OF_EPOCH if _SERIAL.fullmatch(text) else None
