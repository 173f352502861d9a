"""Dates as people write them; and labels of periods, such as Jun-24, 2024 Q3 or week 12."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from lifebayes.readers.vocabulary import UNITS, word_set, words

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
_GERMAN_MONTHS = words("januar februar märz april mai juni juli august september oktober november dezember")
_PER_YEAR = {"months": 12, "quarters": 4, "weeks": 52}
_UNITS = UNITS | {"m": "months", "mis": "months", "mos": "months", "w": "weeks", "kw": "weeks", "cw": "weeks"}
_UNITS |= {"q": "quarters", "qtr": "quarters", "quarter": "quarters", "quarters": "quarters", "fy": "years"}
_NEUTRAL = word_set("period p returns return returned failures claims in service st nd rd th")


def readings_of(text: str) -> dict[str, float]:
    """Days since 1970 by its own clock, under each order that it fits. One that shows its order is that under all."""
    spaced = " ".join(text[:60].lower().split())
    spaced = _RUN_TOGETHER.sub(lambda parts: "-".join(filter(None, parts.groups())), spaced)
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


@dataclass(frozen=True)
class Periods:
    numbers: list[int]  # one more for each later period
    unit: str | None
    calendar: bool  # whether the labels name points in the calendar, and do not just count
    cycle: int = 0  # the number of periods in a year, if the labels name no year


def periods_of(labels: Sequence[str], epoch: int = 0) -> list[Periods]:
    """Every way to read the labels as periods. Dates such as 01/02/2024 have several."""
    found = []
    for order in ("dmy", "mdy", "ymd"):
        days = [readings_of(label).get(order, serial_day(label, epoch)) for label in labels]
        if None not in days:
            found += _from_days([int(day) for day in days if day is not None])
    named = [_named(label) for label in labels]
    if not found and None not in named and len(units := {each[2] for each in named if each}) == 1:
        unit, numbers = units.pop(), [each[0] for each in named if each]
        years = [each[1] for each in named if each and each[1] is not None]
        if len(years) == len(labels) and unit in _PER_YEAR:
            found.append(Periods([_in_year(*pair, unit) for pair in zip(years, numbers, strict=True)], unit, True))
        elif unit == "quarters" or all(_month(word) for label in labels for word in words(label)[:1] or [""]):
            found.append(Periods(_unwrapped(numbers, _PER_YEAR[unit or ""]), unit, True, _PER_YEAR[unit or ""]))
        elif all(1900 < number < 2200 for number in numbers):
            found.append(Periods(numbers, "years", True))
        else:
            ends = {before for before, after in pairwise(numbers) if after == 1} & {4, 12, 52, 53}
            found.append(Periods(_unwrapped(numbers, max(ends)) if ends else numbers, unit, False))
    return found


def consecutive_periods(labels: Sequence[str], epoch: int = 0) -> list[Periods]:
    """The readings in which each period follows the one before."""
    return [periods for periods in periods_of(labels, epoch) if (np.diff(periods.numbers) == 1).all()]


def _in_year(year: int, number: int, unit: str) -> int:
    if unit == "weeks":  # some years have 53
        return datetime.fromisocalendar(year, 1, 1).toordinal() // 7 + number
    return year * _PER_YEAR[unit] + number - 1


def _from_days(days: list[int]) -> list[Periods]:
    months = np.array(days, "datetime64[D]").astype("datetime64[M]").astype(int) + 1970 * 12
    lengths = {"years": months // 12, "quarters": months // 3, "months": months, "weeks": np.array(days) // 7}
    steps = {"years": 365, "quarters": 89, "months": 28, "weeks": 7, "days": 1}
    shortest = min(np.diff(sorted(set(days))), default=28)
    units = [unit for unit, step in steps.items() if shortest >= step or len(set(days)) == 1]
    return [Periods(np.array(lengths.get(unit, days)).tolist(), unit, True) for unit in units]


def _month(word: str) -> int | None:
    pairs = enumerate(zip(MONTHS, _GERMAN_MONTHS, strict=True), 1)
    return next((n for n, names in pairs if len(word) > 2 and any(name.startswith(word) for name in names)), None)


def _named(label: str) -> tuple[int, int | None, str | None] | None:
    """A label's number within its year, that year, and its unit."""
    said = [word for word in words(label) if word not in _NEUTRAL]
    digits = re.findall(r"[0-9]+", re.sub(r"^((?:19|20)\d\d)(0[1-9]|1[0-2])$", r"\1-\2", label))
    if len(said) > 1 or len(digits) > 2 or any(len(each) > 4 for each in digits):
        return None
    if said and (month := _month(said[0])):
        return None if len(digits) > 1 else (month, full_year(digits[0]) if digits else None, "months")
    if not digits or (said and said[0] not in _UNITS):
        return None
    unit = _UNITS[said[0]] if said else None
    if len(digits) == 1:
        return int(digits[0]), None, unit
    year, number = digits if len(digits[0]) == 4 else digits[::-1]
    return (int(number), full_year(year), unit or "months") if len(year) in (2, 4) and int(year) else None


def _unwrapped(numbers: list[int], cycle: int) -> list[int]:
    """January after December is in the next year. Each label is taken as the nearest to the one before."""
    back = (cycle - 1) // 2
    steps = (np.diff(numbers) + back) % cycle - back
    return [numbers[0], *(numbers[0] + np.cumsum(steps)).tolist()]
