"""Labels of periods, such as Jun-24, 2024 Q3, week 12 or 7, as numbers that can be subtracted."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lifebayes.readers.values.dates import MONTHS, full_year, readings_of, serial_day
from lifebayes.readers.vocabulary import UNITS, word_set, words

_GERMAN_MONTHS = words("januar februar märz april mai juni juli august september oktober november dezember")
_PER_YEAR = {"months": 12, "quarters": 4, "weeks": 52}
_UNITS = UNITS | {"m": "months", "mis": "months", "mos": "months", "w": "weeks", "kw": "weeks", "cw": "weeks"}
_UNITS |= {"q": "quarters", "qtr": "quarters", "quarter": "quarters", "quarters": "quarters", "fy": "years"}
_NEUTRAL = word_set("period p returns return returned failures claims in service st nd rd th")


@dataclass(frozen=True)
class Periods:
    numbers: list[int]
    """One more for each later period."""
    unit: str | None
    calendar: bool
    """Whether the labels name points in the calendar, and do not just count."""
    cycle: int = 0
    """The number of periods in a year, if the labels name no year."""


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
        return datetime.date.fromisocalendar(year, 1, 1).toordinal() // 7 + number
    return year * _PER_YEAR[unit] + number - 1


def _from_days(days: list[int]) -> list[Periods]:
    months = np.array(days, "datetime64[D]").astype("datetime64[M]").astype(int) + 1970 * 12
    lengths = {"years": months // 12, "quarters": months // 3, "months": months, "weeks": np.array(days) // 7}
    steps = {"years": 365, "quarters": 89, "months": 28, "weeks": 7, "days": 1}
    shortest = min(np.diff(sorted(set(days))), default=28)
    return [
        Periods(numbers.tolist(), unit, True)
        for unit, numbers in (lengths | {"days": np.array(days)}).items()
        if shortest >= steps[unit] or len(set(days)) == 1
    ]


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
