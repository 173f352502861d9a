"""Which columns give the ages: a time, the ends of an interval, or dates; and which give a truncation."""

from itertools import permutations

import numpy as np

from lifebayes.models.errors import InputError
from lifebayes.readers.questions import Answers, flag, naming, series
from lifebayes.readers.roles.reading import AGES, DATES, STATUS, Reading, are_alike
from lifebayes.readers.values import Column, headers, never_above, shared_rows

_MOST_PAIRED = 4  # columns, beyond which a question does not list every pair


def could_be_ages(column: Column) -> bool:
    """Whether nothing in its header or its values speaks against its being the time."""
    if not (column.is_numeric or column.has_spans) or column.is_binary or column.has_dates or column.is_calendar_year:
        return False
    if column.known_as & {"id", "count", "entry", "truncation"} or column.said & headers.NOT_A_LIFE:
        return False
    return headers.names_a_time(column.header) or not (column.is_index or column.is_descriptive)


def take_dates(reading: Reading) -> None:
    """If the ages come from dates. With a time and a status as well, they come from those."""
    starts, ends, seen = map(reading.known, DATES)
    has_status = reading.has(*STATUS) or any(each not in ends for role in STATUS for each in reading.known(role))
    if failures := [column for column in ends if column.speaks_of("failure alone")]:
        ends, seen = failures, list(dict.fromkeys(ends + seen))
    elif not ends and has_status:
        ends = seen
    if not reading.has(*DATES):
        times = [column for column in reading.known("time") if column not in ends]
        if reading.has(*AGES) or not starts or not ends or (times and has_status):
            return
        if times:
            reading.ask(f"The ages could be in {times[0]}, or in dates.", times, ["time"], _from_dates(starts + ends))
            return
    for role, rivals in zip(DATES, (starts, ends, seen), strict=True):
        reading.settle(role, rivals)
        if role != "as-of" and not reading.has(role) and role not in reading.asked:
            ask_for(reading, role, [column for column in reading.free if column.has_dates or could_be_ages(column)])
    reading.settle("entry", [column for column in reading.free if "entry" in column.known_as])


def take_ages(reading: Reading) -> None:
    """A time, or the ends of an interval, or a time with one end."""
    times, lowers, uppers = map(reading.known, AGES)
    starts, ends = ([each for each in reading.free if role in each.known_as and each.is_numeric] for role in DATES[:2])
    if len(starts) == len(ends) == 1 and reading.is_open(*AGES, "entry") and set(times) <= set(ends):
        # Ages headed start and end could be an entry and an exit, but those are never open, and need a status.
        is_grouped = not reading.has(*STATUS) and reading.has("count", "failures")
        if is_grouped or np.isnan(starts[0].values + ends[0].values).any():
            times, lowers, uppers = [], starts, ends
        elif reading.has_histories:
            reading.give("entry", starts[0])
            times = ends
    lower = reading.roles.get("lower") or next(iter(lowers), None)
    upper = reading.roles.get("upper") or next(iter(uppers), None)
    if not lower or not upper:
        _take_time(reading, times)
        for role, rivals in (("lower", lowers), ("upper", uppers)):  # a bare `left` or `to` may be anything
            reading.settle(role, [each for each in rivals if each.sample and (len(each.said) > 1 or role in each.said)])
        return
    time = reading.roles.get("time") or next((column for column in times if column not in (lower, upper)), None)
    if time and not len(shared_rows(time, lower)[0]) and not len(shared_rows(time, upper)[0]):
        reading.settle("time", times)  # exact times in some rows, and intervals in the others
    elif time and not reading.has("time", "lower", "upper"):
        between = {f"units failed between {lower} and {upper}": naming(lower=lower.name, upper=upper.name)}
        reading.ask(f"The ages could be in {time}, or in {lower} and {upper}.", [time], ["time"], between)
        return
    elif reading.has("time"):
        if reading.roles.keys() >= set(AGES):
            raise InputError("Name a time column, or lower and upper, but not all three.")
        return
    reading.settle("lower", lowers)
    reading.settle("upper", uppers)


def _take_time(reading: Reading, known: list[Column]) -> None:
    """The one column that is headed as a time; or the only one, of any kind, that could give ages."""
    dated = [column for column in reading.columns if column.has_dates]
    possible = [column for column in reading.free if column in known or could_be_ages(column)]
    is_hinted = all(headers.names_a_time(each.header) or each.has_spans or each.header == "x" for each in possible)
    has_rivals = len(dated) > 1 or any("time" in column.known_as for column in reading.used)
    is_alone = not has_rivals and (is_hinted or not reading.has("count", "failures"))
    if are_alike(rivals := known or (possible if is_alone else [])):
        reading.settle("time", rivals)
    if reading.has("lower", "upper") and not reading.has("time"):
        ask_for(reading, "upper" if reading.has("lower") else "lower", possible)
    if reading.has(*AGES):
        return
    unnamed = [each for each in reading.columns if each not in reading.used and each.name not in reading.given.values()]
    rivals = [each for each in unnamed if each in possible or (each.is_numeric and not each.is_binary)]
    further = from_two_ages(possible or rivals) | _from_dates(dated)
    summed = {f"{x} is the exposure, summed over each row's units": naming(exposure=x.name) for x in rivals}
    ask_for(reading, "time", rivals, further | (summed if reading.has("failures") else {}))


def ask_for(reading: Reading, role: str, rivals: list[Column], further: Answers | None = None) -> None:
    used = [column for column in reading.used if role in column.known_as]
    why = f" {series(used)} seems to be the {role}, but the model uses it. Leave it out, or name it here." * bool(used)
    if not rivals and not further:
        why += " Dates give ages only beside a column 'start'." * any(column.has_dates for column in reading.free)
        raise InputError(f"It has no column for the {role}.{why} Add one, or give {flag(columns={role: 'NAME'})}.")
    reading.ask(f"The headers do not settle which column is the {role}.{why}", rivals, [role], further)


def from_two_ages(columns: list[Column]) -> Answers:
    answers = {}
    for low, high in permutations(columns if len(columns) <= _MOST_PAIRED else [], 2):
        if never_above(low, high):
            answers[f"units failed between the ages in {low} and {high}"] = naming(lower=low.name, upper=high.name)
            answers[f"units were watched from the age in {low} to {high}"] = naming(entry=low.name, time=high.name)
            answers[f"a life is {high} less {low}"] = naming(start=low.name, end=high.name)
    return answers


def _from_dates(columns: list[Column]) -> Answers:
    pairs = permutations(columns[: 2 * _MOST_PAIRED], 2)
    return {f"lives run from {first} to {last}": naming(start=first.name, end=last.name) for first, last in pairs}


def take_truncations(reading: Reading) -> None:
    """Under a header that names no side, the values tell: an age before the unit's time is an entry."""
    reading.settle("entry", reading.known("entry"))
    time = reading.roles.get("time") or reading.roles.get("lower")
    for column in reading.known("truncation") if time else []:
        limits, ages = shared_rows(column, time or column)
        if column.said & {"right", "upper", "tr", "rtrunc"} or 2 * (limits >= ages).sum() > len(ages):
            reading.settle("truncation", [column])
        elif column.is_binary and column.present.any() and (ages > 2).all() and reading.is_open("entry"):
            cure = f"Give those ages as 'entry'. If it is no truncation, give {flag(columns={'entry': None})}."
            raise InputError(f"{column} marks truncated units, but does not say at what age. {cure}")
        else:
            reading.settle("entry", [column])
