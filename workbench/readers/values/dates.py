"""Dates as people write them, and the ages between them."""

import re
from datetime import datetime, timedelta

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import RowError, refuse_rows
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import UNKNOWN_DATE, Options, Question, flag
from lifebayes.readers.values.cells import MISSING
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.headers import date_role_of
from lifebayes.readers.values.vocabulary import meaning

MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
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


def readings_of(text: str) -> dict[str, float]:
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
    months = [number for number, name in enumerate(MONTHS, 1) if name.startswith(fields["m"])]
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
        return datetime(year, months[0] if months else int(fields["m"]), int(fields["d"])) if year > 1800 else None
    except ValueError:
        return None


def is_date(text: str) -> bool:
    return bool(readings_of(text))


def is_serial(text: str) -> bool:
    """Whether a number could be a date as a spreadsheet stores it."""
    return bool(_SERIAL.fullmatch(text))


def serial_day(text: str, epoch: int) -> float | None:
    """The days since 1970 that such a number stands for."""
    return float(text) + epoch - _SERIAL_OF_EPOCH if is_serial(text) else None


def _order(readings: dict[str, dict[str, float]], notes: list[str]) -> str:
    """The one order under which most cells are dates. A cell that fits only another is then a fault in its row."""
    # Short dates with the year first are met only with hyphens.
    possible = [order for order in _ORDERS if order != "ymd" or all("-" in text for text in readings)]
    fits = {order: sum(order in reading for reading in readings.values()) for order in possible}
    best = [order for order in possible if fits[order] == max(fits.values())]
    for text, reading in readings.items():
        if len({reading.get(order) for order in best}) > 1:
            best.sort(key=lambda order: _disorder(readings, order))
            choices = {f"the {_ORDERS[order]} comes first": {"dates": f"{_ORDERS[order]}-first"} for order in best}
            raise Question(f"No date shows the order of the day and the month in {quoted(text)}.", choices)
    if len(best) == 1:
        notes.append(f"Dates have the {_ORDERS[best[0]]} first.")
    return best[0]


def _disorder(readings: dict[str, dict[str, float]], order: str) -> int:
    """How often a date is earlier than the one before it. Records are mostly kept in order."""
    days = [reading[order] for reading in readings.values() if order in reading]
    return int((np.diff(days) < 0).sum())


def _days(columns: dict[str, Column], order: str | None, epoch: int, notes: list[str]) -> dict[str, Array]:
    texts = dict.fromkeys(text for column in columns.values() for text in column.cells)
    readings = {text: reading for text in texts if (reading := readings_of(text))}
    order = order or _order(readings, notes)
    known = {text: reading[order] for text, reading in readings.items() if order in reading}
    if serials := {text: day for text in texts if (day := serial_day(text, epoch)) is not None}:
        notes.append(
            f"Numbers such as {next(iter(serials))} are a spreadsheet's dates, in days since {1904 if epoch else 1900}."
        )
        known |= serials
    for role, column in columns.items():
        for row, text in enumerate(column.cells):
            absent = text.lower() in MISSING or (role == "end" and text not in known and meaning(text) is False)
            if text not in known and not absent:
                how = f" with the {_ORDERS[order]} first" if text in readings else ""
                raise RowError([row], f"{column} is {quoted(text)}, which is not a date{how}. Write it as 2024-12-31.")
    return {role: np.array([known.get(text, np.nan) for text in column.cells]) for role, column in columns.items()}


def _as_of(options: Options) -> float:
    readings = readings_of(options.as_of or "")
    days = {day for order, day in readings.items() if options.dates in (None, order)}
    if len(days) != 1:
        raise InputError(f"{quoted(options.as_of)} is not one clear date. Write it like {flag('as_of', '2024-12-31')}.")
    return days.pop()


def ages(
    columns: dict[str, Column], failed: Array | None, epoch: int, options: Options, notes: list[str]
) -> tuple[Array, Array]:
    """Each unit's age in days, and whether it failed, from the columns start, end and as-of."""
    days = _days(columns, options.dates, epoch, notes)
    start, end = days["start"], days["end"]
    refuse_rows(np.isnan(start), f"{columns['start']} is missing. Fill it in or remove the row.")
    ended = ~np.isnan(end)
    notes.append(f"Ages are the days from {columns['start']} to {columns['end']}.")
    if failed is None:
        failed = ended
        notes.append(f"A unit with a date in {columns['end']} is taken as failed, and any other as running.")
    refuse_rows(failed & ~ended, f"the unit failed, but {columns['end']} is missing. Fill it in.")
    if date_role_of(columns["end"].header) == "failure" and not ended.all():
        refuse_rows(
            ended & ~failed, f"the unit has a date in {columns['end']}, but its status is running. Correct one."
        )
    if "as-of" in days:
        end = np.where(ended, end, days["as-of"])
        notes.append(f"Running units are aged to {columns['as-of']}.")
    if options.as_of is not None:
        last = _as_of(options)
        refuse_rows(np.floor(np.fmax(start, end)) > last, f"a date is later than --as-of {options.as_of}. Correct one.")
        if np.isnan(end).any():
            notes.append(f"Running units with no date of their own are aged to {options.as_of}.")
        end = np.where(np.isnan(end), np.maximum(last, start), end)
    if np.isnan(end).any():
        doubt = f"No date says when {np.isnan(end).sum():,} of the units were last seen running."
        raise Question(doubt, {"all were running on the day that the data were taken": {"as_of": UNKNOWN_DATE}})
    refuse_rows(end < start, f"the unit's last date is before its date in {columns['start']}. Correct one of them.")
    return end - start, failed
