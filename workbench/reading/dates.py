"""Dates as people write them, and the ages between them."""

import re
from datetime import datetime, timedelta

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data import RowError
from lifebayes.models.errors import InputError, quoted
from lifebayes.reading.options import Options, column_flag, flag
from lifebayes.reading.table import MISSING, Column
from lifebayes.reading.vocabulary import date_role_of, meaning

_MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}([-/., ]{{1,2}}){_FIELD}[-/., ]{{1,2}}(\d{{1,4}})"
    r"(?:(?:t|,? +)(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([-+])(\d\d):?(\d\d))?)?"
)
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)$")
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
_EPOCH = datetime(1970, 1, 1)
_SERIAL, _SERIAL_OF_EPOCH = re.compile(r"[2-5]\d{4}(\.\d+)?"), 25569
_FIRST_SHORT_YEAR = 69  # as in POSIX: 69 is 1969, and 68 is 2068


def _readings(text: str) -> dict[str, float]:
    """Days since 1970, under each order in which the text is a date. One that shows its order is that under all."""
    match = _DATE.fullmatch(_COMPACT.sub(r"\1-\2-\3", " ".join(text[:60].lower().split())))
    if not match:
        return {}
    first, separator, second, third, hour, minute, seconds, half, sign, zone_hours, zone_minutes = match.groups()
    named = first.isalpha() or second.isalpha()
    if not named and separator.strip() in ("", ","):
        return {}
    shown = "mdy" if first.isalpha() else "ymd" if len(first) == 4 else "dmy" if named else None
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    clock = timedelta(hours=hours, minutes=int(minute or 0), seconds=float(seconds or 0))
    if sign:
        clock -= int(sign + "1") * timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    found = {}
    for order in [shown] if shown else _ORDERS:
        if day := _day(dict(zip(order, (first, second, third), strict=True))):
            found[order] = (day - _EPOCH + clock) / timedelta(days=1)
    return dict.fromkeys(_ORDERS, found[shown]) if shown in found else found


def _day(fields: dict[str, str]) -> datetime | None:
    months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(fields["m"])]
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
        return datetime(year, months[0] if months else int(fields["m"]), int(fields["d"])) if year > 1800 else None
    except ValueError:
        return None


def is_date(text: str) -> bool:
    return bool(_readings(text))


def is_serial(text: str) -> bool:
    """Whether a number could be a date as a spreadsheet stores it."""
    return bool(_SERIAL.fullmatch(text))


def _order(readings: dict[str, dict[str, float]], notes: list[str]) -> str:
    """The one order under which most cells are dates. A cell that fits only another is then a fault in its row."""
    # Short dates with the year first are met only with hyphens.
    possible = [order for order in _ORDERS if order != "ymd" or all("-" in text for text in readings)]
    fits = {order: sum(order in reading for reading in readings.values()) for order in possible}
    best = [order for order in possible if fits[order] == max(fits.values())]
    for text, reading in readings.items():
        if len({reading.get(order) for order in best}) > 1:
            firsts = " or the ".join(_ORDERS[order] for order in best)
            others = " or ".join(f"--dates {_ORDERS[order]}-first" for order in best[1:])
            cure = flag("dates", f"{_ORDERS[best[0]]}-first")
            raise InputError(f"In {quoted(text)} the {firsts} may come first. Give {cure} or {others}.")
    if len(best) == 1:
        notes.append(f"Dates have the {_ORDERS[best[0]]} first.")
    return best[0]


def _days(columns: dict[str, Column], order: str | None, notes: list[str]) -> dict[str, Array]:
    texts = dict.fromkeys(text for column in columns.values() for text in column.cells)
    readings = {text: reading for text in texts if (reading := _readings(text))}
    order = order or _order(readings, notes)
    known = {text: reading[order] for text, reading in readings.items() if order in reading}
    if serials := {text: float(text) - _SERIAL_OF_EPOCH for text in texts if is_serial(text)}:
        notes.append(f"Numbers such as {next(iter(serials))} are a spreadsheet's dates, in days since 1900.")
        known |= serials
    for role, column in columns.items():
        for row, text in enumerate(column.cells):
            absent = text.lower() in MISSING or (role == "end" and text not in known and meaning(text) is False)
            if text not in known and not absent:
                how = f" with the {_ORDERS[order]} first" if text in readings else ""
                raise RowError([row], f"{column} is {quoted(text)}, which is not a date{how}. Write it as 2024-12-31.")
    return {role: np.array([known.get(text, np.nan) for text in column.cells]) for role, column in columns.items()}


def _as_of(options: Options) -> float:
    readings = _readings(options.as_of or "")
    days = {day for order, day in readings.items() if options.dates in (None, order)}
    if len(days) != 1:
        raise InputError(f"{quoted(options.as_of)} is not one clear date. Write it like {flag('as_of', '2024-12-31')}.")
    return days.pop()


def refuse(bad: Array, fault: str) -> None:
    if bad.any():
        raise RowError(np.flatnonzero(bad).tolist(), fault)


def ages(columns: dict[str, Column], failed: Array | None, options: Options, notes: list[str]) -> tuple[Array, Array]:
    """Each unit's age in days, and whether it failed, from the columns start, end and as-of."""
    days = _days(columns, options.dates, notes)
    start, end = days["start"], days["end"]
    refuse(np.isnan(start), f"{columns['start']} is missing. Fill it in or remove the row.")
    ended = ~np.isnan(end)
    notes.append(f"Ages are the days from {columns['start']} to {columns['end']}.")
    if failed is None:
        failed = ended
        notes.append(f"A unit with a date in {columns['end']} is taken as failed, and any other as running.")
    refuse(failed & ~ended, f"the unit failed, but {columns['end']} is missing. Fill it in.")
    if date_role_of(columns["end"].header) == "failure" and not ended.all():
        refuse(ended & ~failed, f"the unit has a date in {columns['end']}, but its status is running. Correct one.")
    if "as-of" in days:
        end = np.where(ended, end, days["as-of"])
        notes.append(f"Running units are aged to {columns['as-of']}.")
    if options.as_of is not None:
        last = _as_of(options)
        refuse(np.floor(np.fmax(start, end)) > last, f"a date is later than --as-of {options.as_of}. Correct one.")
        if np.isnan(end).any():
            notes.append(f"Running units with no date of their own are aged to {options.as_of}.")
        end = np.where(np.isnan(end), np.maximum(last, start), end)
    refuse(
        np.isnan(end),
        "the unit has not failed, and nothing says when it was last seen running. "
        f"Give that date with {flag('as_of', 'YYYY-MM-DD')}, or its column with {column_flag('as-of')}.",
    )
    refuse(end < start, f"the unit's last date is before its date in {columns['start']}. Correct one of them.")
    return end - start, failed
