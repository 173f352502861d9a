"""Lives from rows that are each one unit, or several that are alike."""

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import unclosed
from lifebayes.models.data.interval_ends import interval_ends
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, RowError, ends_from_events, refuse_rows
from lifebayes.models.errors import InputError
from lifebayes.readers.life_data.dated import take_ages_from_dates
from lifebayes.readers.life_data.kinds import BLANK, check_no_blanks, check_remarks
from lifebayes.readers.life_data.layouts import MEANINGS
from lifebayes.readers.life_data.lives import Lives
from lifebayes.readers.questions import Question, flag, naming
from lifebayes.readers.roles.reading import STATUS, Reading
from lifebayes.readers.values import Column
from lifebayes.readers.vocabulary import WITHDRAWN

_OVERSHOOT = 1e-4  # of the limit, by which a counter may run on before its machine stops


def unit_lives(reading: Reading, kinds: Array | None, marked: Array) -> Lives:
    """`kinds` is None if there is no status. The times that are `marked`, as 120+ is, are survivors'."""
    values, time, status = reading.values, reading.roles.get("time"), reading.status
    if time and marked.any():
        reading.notes.append(f"A time such as {time.texts[marked.argmax()]} is a unit still running.")
        kinds = np.where(marked, RIGHT, EXACT) if kinds is None else np.where(marked & (kinds == BLANK), RIGHT, kinds)
        refuse_rows(marked & (kinds != RIGHT), "the time is marked as a survivor's, but the unit failed. Correct one.")
    if status and kinds is not None:
        check_no_blanks(status[0], kinds, reading)
    if reading.has("start"):
        kinds = take_ages_from_dates(reading, kinds)
    is_interval = "lower" in values or "upper" in values
    lower, upper = interval_ends(values, kinds, reading.notes) if is_interval else _ends(reading, kinds)
    lives = Lives(lower, upper, values.get("count", np.ones(len(lower))), np.arange(len(lower)))
    has_no_status = kinds is None and not is_interval and not reading.options.repaired
    if time and has_no_status and not lives.reach(reading.options.run_out or np.inf).any():
        if not reading.was_given(*STATUS) and not reading.has("truncation"):
            _check_all_failed(time, lives, is_designed=bool(reading.free or reading.used))
        if reading.free or reading.notes:
            reading.notes.append("There is no status column, so all units are taken as failed.")
    for column in [] if reading.was_given("left-censored") else reading.free + status:
        check_remarks(column, lower == upper, bool(status))
    if "as of" in values and (rows := unclosed(upper, values["time"], values["as of"], reading.units)).size:
        ends = (values["as of"][rows], np.full(len(rows), np.inf), np.ones(len(rows)), rows)
        return Lives(*map(np.append, vars(lives).values(), ends))
    return lives


def _ends(reading: Reading, kinds: Array | None) -> tuple[Array, Array]:
    """From one time for each row."""
    times, layout, time = reading.values["time"], reading.options.layout, reading.roles.get("time")
    is_inspection = time and time.speaks_of("inspection") and "last" not in time.said
    if is_inspection and kinds is not None and not layout and EXACT in kinds and LEFT not in kinds:
        answers = {case: {"layout": each} for each, case in MEANINGS.items() if each != "cumulative"}
        raise Question(f"{time} may be when failures were found, and not when they happened.", answers)
    if layout == "cumulative":
        raise InputError(f"Running totals need a column of failures. Give {flag(columns={'failures': 'NAME'})}.")
    kinds = np.full(len(times), EXACT, np.int8) if kinds is None else kinds
    refuse_rows(kinds == INTERVAL, "the unit failed in an interval, but has one time. Give columns lower and upper.")
    times, upper = ends_from_events(times, kinds != RIGHT)
    _check_no_total(times, reading)
    lower = np.where((kinds == LEFT) | ((kinds == EXACT) & (layout == "current-status")), 0, times)
    if layout == "life-table":
        inspections = np.unique(np.append(times, 0))
        lower = np.where(kinds == EXACT, inspections[np.maximum(inspections.searchsorted(times) - 1, 0)], lower)
    return lower, upper


def _check_no_total(times: Array, reading: Reading) -> None:
    """Refuse a sum with no label, where something else sets its row apart."""
    if len(times) > 3 and times[-1] > times[:-1].max() and np.isclose(times[-1], times[:-1].sum(), rtol=1e-9, atol=0):
        filled, gaps = reading.table.rows.filled(), np.diff(reading.table.rows.lines)
        if filled[-1] < filled[:-1].min() or reading.table.place == "row" or gaps[-1] > max(1, gaps[0]):
            raise RowError([len(times) - 1], "the time is the sum of those above. Remove a total, or move the row up.")


def _check_all_failed(time: Column, lives: Lives, is_designed: bool) -> None:
    """Where nothing gives a status. A test that was stopped leaves its survivors all at the longest time."""
    if time.said & (WITHDRAWN | {"survived", "survivor", "survivors", "surviving", "alive", "unfailed"}):
        cure = "Add a status column, or write a survivor's time as 120+. If all failed, give --column event=none."
        raise InputError(f"{time} speaks of survivors, but nothing says which units they are. {cure}")
    is_longest = lives.lower >= lives.lower.max() * (1 - _OVERSHOOT)
    if (units := lives.count[is_longest].sum()) > 1 and not is_longest.all():
        _, places, rows = np.unique(lives.lower[~is_longest], return_inverse=True, return_counts=True)
        is_most_shared = is_longest.sum() >= (2 if is_designed else max(2, rows.max()))  # rounding ties others too
        if is_most_shared or units > 2 * np.bincount(places, lives.count[~is_longest]).max():
            longest = np.format_float_positional(lives.lower[is_longest].min(), trim="-")
            doubt = f"No column gives a status, and {units:,.0f} units share the longest time, as run-outs do."
            raise Question(doubt, {"they were still running": {"run_out": longest}, "they failed": naming(event=None)})
