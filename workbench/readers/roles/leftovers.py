"""The columns that have no role. One that could change the likelihood is asked about, and never passed over."""

import numpy as np

from lifebayes.models.errors import InputError
from lifebayes.readers.questions import Answers, flag, naming, series
from lifebayes.readers.role_table import CUMULATIVE, STATUSES, VAGUE
from lifebayes.readers.roles.ages import could_be_ages, from_two_ages
from lifebayes.readers.roles.histories import names_units
from lifebayes.readers.roles.outcomes import are_opposite
from lifebayes.readers.roles.reading import AGES, DATES, STATUS, Reading
from lifebayes.readers.values import Column, code_of, headers, is_status, labels, names_kinds, never_above, shared_rows
from lifebayes.readers.vocabulary import FAILED, NUMBERING, RUNNING, meaning, speaks_of_running, word_set, words

_FEW = 10  # a column of counts holds one this small, or one so many times another
_ENOUGH_ROWS = 4  # for the order of the rows, or of two columns, to be more than chance
_OF_A_MASS = word_set("kg g mg lb lbs oz t tons body birth loss gain dry net gross vehicle molecular")
_OF_A_PERSON = {"age", "sex", "gender", "patient"}


def _as_it_is(reading: Reading, *roles: str) -> Answers:
    """The answer that leaves these roles with the columns that have them, or with none."""
    names = {role: reading.roles[role].name for role in roles if reading.has(role)}
    return {"it is nothing of the kind": {"columns": names or {roles[0]: None}}}


def ask_about_statuses(reading: Reading) -> None:
    """Where there is none; and where a second may tell the kind of censoring."""
    causes, end = reading.causes, reading.roles.get("end")
    possible = list(filter(_could_be_status, reading.free)) if reading.is_open(*STATUS) else []
    possible = [each for each in possible if not (end and end.is_blank.any()) or any(map(is_status, each.sample))]
    if (possible := [x for x in possible if not causes or _adds_failures(x, causes)]) and not reading.has("upper"):
        modes = [column for column in possible if column.said & headers.MODES and not causes]
        further = {f"{column} gives each failure's cause": {"causes": column.key} for column in modes}
        further[f"{causes} alone tells" if causes else "all failed"] = naming(event=causes.name if causes else None)
        reading.ask(f"{series(possible)} may tell which units failed.", possible, list(STATUS), further)
    for column in [] if reading.was_given(*STATUS) or reading.asked & set(STATUS) else reading.free:
        doubt = f"{column} may tell the kind of censoring."
        is_coded = column.speaks_of("censoring") and column.header[1:] and is_status(column.distinct[0])
        is_spelled = names_kinds(column) and "trun" not in column.header.lower()
        if column.said & {"left", "before"} and column.is_binary and reading.is_open("left-censored"):
            reading.ask(doubt, [column], ["left-censored"], _as_it_is(reading, "left-censored"))
        elif (is_coded or is_spelled) and not any(are_opposite(column, each) for each in reading.status):
            reading.ask(doubt, [column], ["event"], _as_it_is(reading, *STATUS))


def _could_be_status(column: Column) -> bool:
    cells, codes = column.sample, set(map(code_of, column.sample))
    if not cells or any(speaks_of_running(text) or not RUNNING.isdisjoint(words(text)) for text in cells):
        return bool(cells)
    if column.said & headers.MODES:
        return bool(column.is_blank.any() or codes & {"none", "0"})
    if column.is_descriptive or "time" in column.known_as or column.is_index:
        return bool(column.is_blank.any()) and any(not FAILED.isdisjoint(words(text)) for text in cells)
    if column.said & (FAILED | STATUSES | VAGUE) and len(codes) < _FEW and not headers.names_a_time(column.header):
        return True
    is_flag = len(codes) + int(column.is_blank.any()) == 2 and (len(column) > 3 or max(map(len, cells)) == 1)
    return is_flag or any(map(meaning, cells)) or all(map(is_status, cells)) or {"0"} < codes <= {"-1", "0", "1", "2"}


def _adds_failures(column: Column, causes: Column) -> bool:
    """Whether the rows with a mode share one code, and others have it too, as masked failures would."""
    has_mode = causes.map(labels.names_a_mode)
    codes = np.unique(column.places[has_mode])
    return len(codes) == 1 and codes[0] in column.places[~has_mode] and len(column.distinct) > 1


def ask_about_counts(reading: Reading) -> None:
    """Whole numbers that may count units: in the row, failed, withdrawn or at risk."""
    time = reading.roles.get("time") or reading.roles.get("lower") or reading.roles.get("start")
    if time is None or reading.has("survivors", "at-risk"):
        return
    whole = [each for each in reading.free if each.is_whole and not each.is_index and not each.is_calendar_year]
    whole = [each for each in whole if not (each.known_as & {"time", "weight"} or each.said & CUMULATIVE)]
    whole = [each for each in whole if not names_units(each)]
    if reading.has("failures"):
        sizes = [each for each in whole if each.said <= {"sample", "lot", "size"} or not each.is_descriptive]
        sizes += [column for column in reading.free if "exposure" in column.said and column not in sizes]
        if sizes and reading.is_open("at-risk", "survivors"):
            doubt = f"{series(sizes)} may count units, or give their exposure."
            reading.ask(doubt, sizes, ["at-risk", "survivors", "exposure"], _as_it_is(reading, "at-risk"))
        return
    has_status = reading.has(*STATUS, *DATES)
    is_table = time.is_rising and not has_status
    _refuse_units_without_rows(reading, is_table)
    possible = [column for column in whole if _could_count(column, time, reading, is_table)]
    if possible and not reading.was_given("count", "failures") and (reading.is_open("count") or not has_status):
        roles = ["count"] if has_status else ["count", "failures", "survivors"]
        reading.ask(f"{series(possible)} may count units.", possible, roles, _as_it_is(reading, "count"))
    count, event = reading.roles.get("count"), reading.roles.get("event")
    if count and count.said <= {"n", "units", "number", "of"} and time.is_rising and not reading.was_given("count"):
        on_test = naming(failures=event.name, at_risk=count.name) if event else naming(survivors=count.name)
        if len(count) > (1 if time.values[0] == 0 else _ENOUGH_ROWS) and (np.diff(count.present) < 0).all():
            reading.ask(f"{count} falls in every row.", [count], ["count"], {"it counts those still on test": on_test})


def _could_count(column: Column, time: Column, reading: Reading, is_table: bool) -> bool:
    """A list of people or serial numbers has none. The levels of a design come in equal groups, or start higher."""
    if column.is_binary or column.speaks_of("counts") or "survivors" in column.known_as:
        return not column.is_binary
    is_label = column.said & NUMBERING and column.said - NUMBERING - RUNNING - FAILED  # as "fan number" is
    is_a_time = headers.on_one_clock(column.header, time.header) or column.said & headers.NOT_A_LIFE
    are_single = any(x.said & _OF_A_PERSON or (names_units(x) and not x.is_index) for x in reading.free + reading.used)
    if is_label or is_a_time or are_single or column.is_descriptive:
        return False
    values, sizes = np.unique(column.present, return_counts=True)
    is_design = (len(column) >= _FEW and sizes.min() == sizes.max() > 1) or (values[0] > 2 and sizes.mean() > _FEW)
    is_spread = values[0] == 1 if reading.has(*DATES) else values[0] <= _FEW or values[-1] >= _FEW * values[0]
    return not is_design and bool(is_table or is_spread or "exposure" in time.known_as)


def _refuse_units_without_rows(reading: Reading, is_table: bool) -> None:
    """Shares that cross their range in equal steps only rank the failures. Any others stand for more units."""
    cure = "Give numbers of units as 'failures' and 'at risk', with no status. If the rows hold all the units, give"
    units = reading.roles["count"].present.sum() if reading.has("count") else len(reading.table.rows)
    for column in [] if reading.was_given("at-risk", "count") else reading.free:
        values, steps = column.present, np.diff(column.present)
        is_more = "at-risk" in column.known_as and column.said != {"total"} and bool((values > units).any())
        is_more |= "survivors" in column.known_as and not column.is_binary
        if is_more and column.is_whole and reading.status:
            raise InputError(f"{column} counts more units than the rows. {cure} {flag(columns={'at-risk': None})}.")
        if is_table and column.speaks_of("a share") and len(steps) > 1:
            spread = np.ptp(values) / (100 if values.max() > 1 else 1)
            if np.ptp(steps) > 0.3 * np.abs(steps).max() or 0 < spread < 0.45:
                raise InputError(f"{column} gives only shares. {cure} {flag(columns={'count': None})}.")


def ask_about_weights(reading: Reading) -> None:
    fault = "case weights, which a fit can use only if they are whole numbers of units"
    if weights := reading.roles.get("weight"):
        raise InputError(f"{weights} is named as {fault}. For those, give {flag(columns={'count': weights.name})}.")
    for column in reading.known("weight"):
        is_a_mass = not _OF_A_MASS.isdisjoint(words(column.header))
        if (column.present != 1).any() and not is_a_mass and not (column.is_whole and reading.was_given("count")):
            counts = [column] if column.is_whole else []
            reading.ask(f"{column} may hold {fault}.", counts, ["count"], _as_it_is(reading, "weight"))


def ask_about_times(reading: Reading) -> None:
    """Numbers that stay on one side of the time: an entry, an end of an interval, or a right truncation."""
    first, last = (reading.roles.get(role) or reading.roles.get("time") for role in AGES[1:])
    if first is None or last is None:
        return
    entries = [reading.roles["entry"]] if reading.has("entry") else [x for x in reading.free if "age" in x.said]
    for entry in entries if reading.has("time") and not reading.given.keys() >= {"entry", "time"} else []:
        _ask_if_time_watched(reading, entry, reading.roles["time"])
    chosen = {"time"} & reading.given.keys()  # its rivals were passed over on purpose
    numeric = [each for each in reading.free if each.is_numeric and not each.is_index and not each.known_as & chosen]
    timed = {each for each in numeric if _is_a_time(each, first, reading)}
    unknown = {x for x in numeric if could_be_ages(x) and not x.said & _OF_A_PERSON and not reading.has("failures")}
    earlier = [x for x in numeric if never_above(x, first) and (x in timed or (x in unknown and _is_near(x, first)))]
    if earlier and reading.is_open("entry"):
        since = {f"a life is {first} less {x}": naming(start=x.name, end=first.name) for x in earlier if not chosen}
        doubt = f"{series(earlier)} may be a second time, being never above {first}."
        roles = ["entry"] if reading.has("lower") else ["entry", "lower"]
        reading.ask(doubt, earlier, roles, since | _as_it_is(reading, "entry"))
    later = [each for each in numeric if (each in timed or each in unknown) and never_above(last, each)]
    all_failed = not reading.has(*STATUS, "upper") and len(last) >= _ENOUGH_ROWS
    later = [each for each in later if all_failed or each.speaks_of("a limit") or _is_near(last, each, in_rows=0.1)]
    if later and reading.is_open("truncation") and not reading.was_given("upper"):
        doubt = f"{series(later)} may be a later age or a right truncation, being never below {last}."
        pairs = {} if reading.has("upper") else from_two_ages([last, *later])
        reading.ask(doubt, later, ["truncation"], pairs | _as_it_is(reading, "truncation"))


def _is_a_time(column: Column, time: Column, reading: Reading) -> bool:
    """By its header: it names a kind of age that no column gives yet, or is on the time's own clock."""
    is_named = any(map(reading.is_open, column.known_as & set(AGES))) and not reading.was_given("time")
    is_on_clock = headers.on_one_clock(column.header, time.header) and bool(column.present.any())
    return is_on_clock or (is_named and not column.is_binary)


def _is_near(low: Column, high: Column, in_rows: float = 0.25) -> bool:
    """Whether a column is over half of another in that share of the rows. An unrelated one below it seldom is."""
    lows, highs = shared_rows(low, high)
    shares = lows[lows > 0] / highs[lows > 0]
    if len(lows) < _ENOUGH_ROWS or (lows < 0).any() or not len(shares):
        return False
    in_another_unit = len(shares) > 1 and np.ptp(shares) < 0.01 * shares.max() and shares.max() < 1
    return bool((shares >= 0.5).mean() >= in_rows) and not in_another_unit


def _ask_if_time_watched(reading: Reading, entry: Column, time: Column) -> None:
    """Beside an entry, the time must be the age at exit. If another column is mostly their sum, it is not."""
    is_late, ends = entry.values > 0.1 * time.values, entry.values + time.values
    others = [each for each in reading.free if each is not entry]
    exits = [each for each in others if 2 * np.isclose(each.values, ends, 0.02)[is_late].sum() > is_late.sum()]
    if exits or (reading.has("entry") and 4 * (entry.values > time.values).sum() > max(_ENOUGH_ROWS, len(time))):
        exits = exits or [each for each in others if could_be_ages(each) and never_above(entry, each)]
        answers = {f"{each} is the age at exit": naming(time=each.name, entry=entry.name) for each in [*exits, time]}
        answers[f"lives began at {entry}, and {time} counts from then"] = naming(time=time.name, entry=None)
        reading.ask(f"{time} may be the time since {entry}, but a fit needs ages since new.", [], ["time"], answers)
