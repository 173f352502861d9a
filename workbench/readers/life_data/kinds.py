"""How each unit's life ended, from its status."""

import re

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, RowError
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.questions import Question, flag, series
from lifebayes.readers.roles.reading import STATUS, Reading
from lifebayes.readers.values import Column, code_of, headers, is_date, labels, status
from lifebayes.readers.vocabulary import YES, legend, meaning, speaks_of_running

BLANK = -1  # beside the kinds of row in `models.data`: the status is missing
_SPOKEN = {EXACT: "failed", RIGHT: "running", LEFT: "left-censored", INTERVAL: "interval-censored"}
_IN_A_LOG = dict.fromkeys(["repair", "repaired", "replacement", "replaced"], True)
_IN_A_LOG |= dict.fromkeys(["start", "end", "end of observation", "end of history"], False)
_FAILED = r"(fail\w*|dead|died|broken?|cracked)"
_EARLIER = re.compile(
    rf"(?i)\b((left|interval).?cens|(found|discovered|already) (to be |to have |had )?{_FAILED}|"
    rf"{_FAILED} (already|before|between|earlier|prior|since|some ?time)|(time|age)\b.{{0,12}} (unknown|not known)|"
    r"(found|discovered|detected) (at|on|during|in) .{0,20}inspection)"
)
_LATER = re.compile(r"(?i)\b(cens|suspen[ds](ed|ion$)|still |(not|no|never) (yet )?fail)")


def kinds_of(reading: Reading) -> Array | None:
    """The kind of each row, or None if no column tells."""
    role = next(filter(reading.has, STATUS), None)
    if role is None and (reading.options.failed or reading.options.left_censored):
        raise InputError(f"Codes need a status. Name its column with {flag(columns={'event': 'NAME'})}.")
    kinds = _from_codes(reading, role, reading.roles[role]) if role else None
    if earlier := reading.roles.get("left-censored"):
        reading.notes.append(f"A unit marked in {earlier} failed at some age before its time.")
        is_marked = earlier.map(lambda text: status.truth(code_of(text)) is True)
        kinds = np.where(is_marked, LEFT, EXACT if kinds is None else kinds)
    return kinds


def _from_codes(reading: Reading, role: str, column: Column) -> Array:
    yes = role == "event" if reading.was_given(role) else headers.polarity(column.header)
    if yes is None and column.header == "c" and any(each.header in ("n", "tl", "tr", "xl") for each in reading.columns):
        yes = False  # SurPyval's columns
    shown = dict(sorted({code_of(text): text for text in reversed(column.distinct)}.items()))
    codes = [code for code in shown if code]
    failed = status.given_codes(column, shown, reading.options.failed)
    if yes is not False and codes and not failed and all(map(is_date, codes)):
        reading.notes.append(f"A unit with a date in {column} is taken as failed, and any other as running.")
        return np.where(column.is_blank, RIGHT, EXACT)
    explained = legend(reading.table.around) | legend(column.header[:200], in_header=True)
    explained = (_IN_A_LOG if reading.options.repaired else {}) | explained
    kinds = {} if column is reading.causes else status.kinds_of_censoring(column, codes, yes)
    kinds |= dict.fromkeys(status.given_codes(column, shown, reading.options.left_censored), LEFT)
    rest = {code: text for code, text in shown.items() if code not in kinds}
    if column is reading.causes:
        failed = failed or labels.failures_among(column, rest, explained)
        kinds |= {code: EXACT if code in failed else RIGHT for code in rest}
    elif failed:
        kinds |= status.as_given(column, list(rest), failed)
    else:
        kinds |= status.understood(column, [code for code in rest if code], yes, explained)
        if any(code not in kinds for code in codes):
            raise status.which_failed(column, shown, kinds)
    if column.header.lower() != "event" or not kinds.items() <= {("1", EXACT), ("0", RIGHT)}:
        spelled = {code: quoted(text) if code else "a blank" for code, text in shown.items()}
        named = {kind: [spelled[code] for code in shown if kinds.get(code) == kind] for kind in _SPOKEN}
        sides = [f"{series(each)} mean{'s' * (len(each) == 1)} {_SPOKEN[kind]}" for kind, each in named.items() if each]
        reading.notes.append(f"In {column}, {'; '.join(sides)}.")
    return column.map(lambda text: np.int8(kinds.get(code_of(text), BLANK)))


def check_no_blanks(column: Column, kinds: Array, reading: Reading) -> None:
    if rows := np.flatnonzero(kinds == BLANK).tolist():
        others = set(kinds) - {BLANK}
        fault = RowError(rows, "the status is missing. Fill it in.", reading.row_names.__getitem__)
        if others == {EXACT}:
            raise Question(str(fault), {"a blank means running": {"failed": column.sample}})
        raise Question(str(fault), {"a blank means failed": {"failed": "blank"}}) if others == {RIGHT} else fault


def has_failure_modes(column: Column, kinds: Array) -> bool:
    """Whether the codes that mean failed differ in more than their spelling."""
    codes = {code_of(text) for text in column.distinct} - YES - status.UNCENSORED
    modes = {code for code in codes if meaning(code) is None and not column.has_dates}
    failed: Array | list[int] = np.unique(column.places[kinds == EXACT]) if len(modes - {"0"}) > 1 else []
    return len(modes & {code_of(column.distinct[place]) for place in failed}) > 1


def check_remarks(column: Column, is_exact: Array, has_status: bool) -> None:
    """Refuse free text that says a failure was not seen at its row's time."""

    def doubts(remark: str) -> bool:
        is_running = has_status and _LATER.search(remark) and speaks_of_running(remark)
        return bool(is_running or _EARLIER.search(remark[:200]))

    has_phrases = b" " in column.characters or any(map(doubts, column.sample))  # as serial numbers do not
    if not has_phrases or column.is_numeric or status.names_kinds(column):
        return
    if rows := np.flatnonzero(is_exact & column.map(doubts)).tolist():
        fault = f"{column} says {quoted(column.texts[rows[0]].as_py())}, so the unit may be censored."
        cure = "Give it the status Left if it failed before its time, or Right if it had not failed. If it failed then"
        raise RowError(rows, f"{fault} {cure}, give {flag(columns={'left-censored': None})}.")
