"""Ages from dates, or from numbers of days."""

import re

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import first_dates
from lifebayes.models.data.life_data import EXACT, RIGHT, RowError, refuse_rows
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.life_data.measures import decimal_mark, measures
from lifebayes.readers.questions import Question, flag
from lifebayes.readers.roles.reading import DATES, Reading
from lifebayes.readers.values import MISSING, Column, headers, is_date, is_number, numbers
from lifebayes.readers.values.dates import ORDERS, readings_of, serial_day, zone_of
from lifebayes.readers.vocabulary import meaning

_TAKEN = "the day on which the data were taken"


def take_ages_from_dates(reading: Reading, kinds: Array | None) -> Array:
    """Fill in each unit's time, and any entry, from the columns start, end and as-of. Returns the kinds of row."""
    columns = {x: reading.roles[x] for x in (*DATES, "entry") if reading.has(x) and x not in reading.values}
    as_of, notes = reading.options.as_of, reading.notes
    is_calendar = any(column.has_dates for column in columns.values()) or is_date(as_of or "")
    days = _dates(reading, columns) if is_calendar else _day_numbers(reading, columns)
    start, end = days["start"], days["end"]
    if reading.has_histories:
        start, begun = first_dates(start, reading.units), start
        if "entry" not in days and (begun > start).any():
            reading.values["entry"] = np.nan_to_num(begun - start)
        if reading.options.repaired and "entry" not in reading.values and days.keys() & {"as-of", _TAKEN}:
            reading.values["as of"] = np.fmin(days.get("as-of", np.nan), days.get(_TAKEN, np.nan)) - start
    refuse_rows(np.isnan(start), f"{columns['start']} is missing. Fill it in or remove the row.")
    ended = ~np.isnan(end)
    notes.append(f"Ages run from {columns['start']} to {columns['end']}.")
    if kinds is None:
        kinds = np.where(ended, EXACT, RIGHT)
        notes.append(f"A unit with a date in {columns['end']} is taken as failed, and any other as running.")
    failed = kinds != RIGHT
    refuse_rows(failed & ~ended, f"the unit failed, but {columns['end']} is missing. Fill it in.")
    if columns["end"].speaks_of("failure alone") and not ended.all():
        refuse_rows(ended & ~failed, f"the unit has a date in {columns['end']}, but is running. Correct one.")
    if "as-of" in days:
        end = np.where(ended, end, days["as-of"])
        notes.append(f"Running units are aged to {columns['as-of']}.")
    if _TAKEN in days:
        is_later = np.fmax(start, end) >= days[_TAKEN] + 1
        refuse_rows(is_later, f"a date is later than --as-of {as_of}. Correct one.")
        if np.isnan(end).any():
            notes.append(f"Running units with no date of their own are aged to {as_of}.")
        end = np.where(np.isnan(end), np.maximum(days[_TAKEN], start), end)
    if unseen := np.isnan(end).sum():
        answer = {f"all were running on {_TAKEN}": {"as_of": "YYYY-MM-DD" if is_calendar else "DAY"}}
        raise Question(f"No date says when {unseen:,} of the units were last seen running.", answer)
    refuse_rows(end < start, f"the unit's last date is before its date in {columns['start']}. Correct one of them.")
    reading.values["time"] = end - start
    if "entry" in days:
        reading.values["entry"] = np.maximum(days["entry"] - start, 0)
        notes.append(f"Each unit came under observation on its date in {columns['entry']}.")
    is_in_days = is_calendar or "date" in columns["start"].said or all(map(serial_day, columns["start"].sample))
    reading.unit = "days" if is_in_days else headers.unit_of(columns["start"].header)
    return kinds


def _day_numbers(reading: Reading, columns: dict[str, Column]) -> dict[str, Array]:
    """Only their differences count, so they may start from any day."""
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", text) for text in columns["start"].sample):
        raise InputError(f"{columns['start']} seems to hold years with months. Write each as a date, like 2024-12-01.")
    decimal, as_of = decimal_mark(reading, list(columns.values()), []), reading.options.as_of
    days = {role: measures(column, str(column), decimal)[0] for role, column in columns.items()}
    if as_of is not None and not is_number(as_of):
        raise InputError(f"{quoted(as_of)} is no date, and no number like those in {columns['start']}. Correct it.")
    return days if as_of is None else days | {_TAKEN: np.array(numbers.rough_value(as_of, "."))}


def _dates(reading: Reading, columns: dict[str, Column]) -> dict[str, Array]:
    """In days since 1970. A date that names no time zone is in that of the other dates in its row."""
    options, epoch, notes = reading.options, reading.table.epoch, reading.notes
    texts = dict.fromkeys(text for column in columns.values() for text in column.distinct)
    readings = {text: days for text in texts if (days := readings_of(text))}
    order = options.dates or _order(readings, notes)
    known = {text: days[order] for text, days in readings.items() if order in days}
    if serials := {text: day for text in texts if (day := serial_day(text, epoch)) is not None}:
        origin = 1904 if epoch else 1900
        notes.append(f"Numbers such as {next(iter(serials))} are a spreadsheet's dates, in days since {origin}.")
        known |= serials
    for role, column in columns.items():
        for place, text in enumerate(column.distinct):
            if text in known or text.lower() in MISSING or (role == "end" and meaning(text) is False):
                continue
            how = f" with the {ORDERS[order]} first" if text in readings else ""
            cure = ", or give every date and --as-of as a number of days" if is_number(text) else ""
            fault = f"{column} is {quoted(text)}, which is not a date{how}. Write it as 2024-12-31{cure}."
            raise RowError(column.rows_of(place), fault)
    clocks = {role: column.map(lambda text: known.get(text, np.nan)) for role, column in columns.items()}
    zones = {role: column.map(zone_of) for role, column in columns.items()}
    if options.as_of is not None:
        taken = {day for each, day in readings_of(options.as_of).items() if options.dates in (None, each)}
        if len(taken) != 1:
            raise InputError(f"{quoted(options.as_of)} is no clear date. Write it like {flag(as_of='2024-12-31')}.")
        clocks[_TAKEN], zones[_TAKEN] = np.array(taken.pop()), np.array(zone_of(options.as_of))
    local = np.zeros(1)
    for zone in reversed(zones.values()):
        local = np.where(np.isnan(zone), local, zone)
    return {role: clocks[role] - np.where(np.isnan(zone), 0, zone - local) for role, zone in zones.items()}


def _order(readings: dict[str, dict[str, float]], notes: list[str]) -> str:
    """The one order under which most cells are dates. A cell that fits only another is then a fault in its row."""
    # Short dates with the year first are met only with hyphens.
    possible = [order for order in ORDERS if order != "ymd" or all("-" in text for text in readings)]
    fits = {order: sum(order in reading for reading in readings.values()) for order in possible}
    best = [order for order in possible if fits[order] == max(fits.values())]
    for text, reading in readings.items():
        if len({reading.get(order) for order in best}) > 1:
            answers = {f"the {ORDERS[order]} comes first": {"dates": f"{ORDERS[order]}-first"} for order in best}
            raise Question(f"No date shows the order of the day and the month in {quoted(text)}.", answers)
    if len(best) == 1:
        notes.append(f"Dates have the {ORDERS[best[0]]} first.")
    return best[0]
