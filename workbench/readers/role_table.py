"""The roles that a column can have: what each means, the headers that are known to name it, and what it must hold.

A header names a role if it has all the words of one of that role's `headers`, and no others but those that may stand
`beside` them. Order, letter case, accents, digits and anything in brackets do not count. A * stands for any one word.
"""

import functools
import re
from dataclasses import dataclass

from lifebayes.readers.vocabulary import COUNT, FAILED, NUMBERING, RUNNING, UNITS, WITHDRAWN, word_set, words

AGES, COUNTS, CODES, DATES, LABELS = "numbers", "whole numbers", "a few codes", "dates", "anything"


@dataclass(frozen=True)
class Role:
    meaning: str
    holds: str
    headers: list[str]  # each is one, or several between commas
    beside: frozenset[str]

    @functools.cached_property
    def _phrases(self) -> list[tuple[frozenset[str], int]]:
        return [(word_set(phrase), phrase.count("*")) for phrase in ",".join(self.headers).split(",")]

    def is_named_by(self, said: frozenset[str]) -> bool:
        return any(needed <= said and len(said - needed - self.beside) <= spare for needed, spare in self._phrases)


TIMES = word_set(
    "time times t age life lifetime lifetimes lifespan duration ttf tbf runtime uptime mileage odometer distance usage "
    "followup fu zeit laufzeit lebensdauer dauer temps durée tiempo tempo الزمن الوقت زمن وقت العمر время наработка"
) | {word for word in UNITS if len(word) > 1 and word != "rev"}
STATUSES = word_set("status event delta statut estado الحالة статус fustat")
VAGUE = word_set("state outcome result condition censor cens censoring cnsr zustand état состояние")
"""Statuses under which usage differs on what 1 means."""
EXAMINED = word_set("tested inspected examined checked trials exposed geprüft")
CUMULATIVE = word_set("cum cumul cumulative cumulated accumulated kumuliert")
_SURVIVING = RUNNING - {"operating", "operational"} | word_set("s remaining good survive successes uncracked")
_SUMMED = "person time, person years, person months, patient years, unit hours, device hours, fleet hours, ttt"
_KINDS_OF_UNIT = word_set(
    "unit subject subj usubjid patient pat pt pid person participant individual animal specimen item tag asset serial "
    "seriennummer equipment device system machine engine vehicle vin truck car bus aircraft pump motor turbine "
    "case compressor generator locomotive loco train plane robot server printer ship vessel gearbox"
)

_OF_A_TIME = TIMES | frozenset(UNITS) | word_set("in of at")
_OF_A_COUNT = COUNT | NUMBERING | word_set("of in total unit items parts group")
_OF_A_TALLY = _OF_A_COUNT | _OF_A_TIME | CUMULATIVE | word_set("new mode a b c to right still")
_OF_A_STATUS = FAILED | RUNNING | STATUSES | VAGUE | word_set("is was has still right flag indicator code type unit")
_OF_A_STATUS |= word_set("test end exit final observed of or at f s c y n yes no true false")
_OF_A_LIFE = _OF_A_TIME | (_OF_A_STATUS - {"status"}) | COUNT | NUMBERING
_OF_A_LIFE |= word_set("to on the operation service run total survival surv elapsed stop until since new de vie")
_OF_AN_END = _OF_A_TIME | word_set("bound limit end endpoint interval")
_OF_A_LIMIT = _OF_A_TIME | word_set("delayed study date left right upper limit point")
_OF_A_DATE = word_set("date dt datum day time timestamp on at of or unit service operation test")
_OF_A_SUM = word_set("total exposure of at risk")
_OF_A_NAME = NUMBERING | word_set("id name code serial tag unique wind reg")
_OF_A_WEIGHT = word_set("case sample sampling survey final inverse probability propensity")
_NO_LIFE_ALONE = re.compile(r"age( in)?( years?| yrs?| y)?|year|month|day")  # a patient's age, or a part of a date

_LOWER = (
    "lower, left, from, lo, low, xl, lb, interval start, interval begin, last inspected, last inspection, last check, "
    "last checked, last seen, last good, last ok, last visit, last readout, previous inspection, prior inspection"
)
_UPPER = "upper, right, to, hi, high, xr, ub, interval end, next inspection, failed by, failed before, found failed"
_START = "start, started, begin, from, in service, date in, sold, shipped, purchase, purchased, deployed, einbau"
_INSTALL = "install, installed, installation, commissioned, commissioning, einbaudatum, inbetriebnahme"
_END = "end, ended, stop, stopped, to, exit, finish, removed, removal, retired, replaced, returned, return, out"
_SEEN = "last seen, last observed, last checked, last inspected, last inspection, last contact, last followup, as of"
_FAILURES = "* failures, events, n event, f, dx, deaths, cracked, cracks, defects, defective, returns, returned, bad"
_FAILURES += ", faults, claims, breakdowns, incidents, repairs, replacements, ausfälle"
_AT_RISK = "at risk, n risk, nrisk, risk set, entering, number at start, no at start, lx, total, sample size, on test"
_NAME = "* id, * serial, * sn, s n, * number, * no, * nr, name, registration, reg, esn, mrn"
_WEIGHT = "* weight, * weights, * wt, * wgt, * ipw, * iptw, ipcw, w, pw, sw, wts, wght, weighting, gewicht"

ROLES = {
    "time": Role("the age at failure, or when last seen", AGES, [*TIMES, "h, exit"], _OF_A_LIFE),
    "event": Role("the status, with 1 for failed", CODES, [*STATUSES, *VAGUE, *FAILED, "f s, fs"], _OF_A_STATUS),
    "censored": Role("the status, with 1 for running", CODES, [*RUNNING, "not failed, not censored"], _OF_A_STATUS),
    "left-censored": Role("a 1 for a failure before its time", CODES, ["left censored, left censor, left cens"], TIMES),
    "lower": Role("the age after which a unit failed", AGES, [_LOWER], _OF_AN_END | RUNNING | {"known", "good"}),
    "upper": Role("the age by which a unit had failed", AGES, [_UPPER, "found dead"], _OF_AN_END | {"first"}),
    "entry": Role("the age at entry to the watch", AGES, ["entry, entered, enter, left truncation, tl"], _OF_A_LIMIT),
    "truncation": Role("a right truncation", AGES, ["truncation, truncated, trunc, trun, rtrunc, tr"], _OF_A_LIMIT),
    "start": Role("the date on which a life began", DATES, [_START, _INSTALL], _OF_A_DATE),
    "end": Role("the date of failure, or of last sight", DATES, [_END, *FAILED, "ausfalldatum"], _OF_A_DATE | RUNNING),
    "as-of": Role("the date of last sight", DATES, [_SEEN, "cutoff, current", *WITHDRAWN], _OF_A_DATE | RUNNING),
    "count": Role("the number of units in a row", COUNTS, [*COUNT, "number in state, number failed"], _OF_A_COUNT),
    "failures": Role("the number that failed", COUNTS, [_FAILURES, *FAILED - {"event"}], _OF_A_TALLY),
    "survivors": Role("the number that did not fail", COUNTS, [*_SURVIVING, *WITHDRAWN, "not failed"], _OF_A_TALLY),
    "at-risk": Role("the number at risk, failed or not", COUNTS, [_AT_RISK, *EXAMINED], _OF_A_COUNT),
    "exposure": Role("the time summed over a row's units", AGES, [_SUMMED, "total time on test"], _OF_A_SUM),
    "id": Role("the name of a row's unit", LABELS, [_NAME, *_KINDS_OF_UNIT], _OF_A_NAME),
    "weight": Role("case weights", AGES, [_WEIGHT], _OF_A_WEIGHT),
}


def header_words(header: str) -> list[str]:
    """Those outside brackets, with run-together ones such as `futime` and `ageentry` taken apart."""
    said = " ".join(words(re.sub(r"[(\[].*|\w+ ?=.*", "", header[:200])) or words(header))
    said = re.sub(r"\b(?!lifetime|runtime|uptime)(\w+)(time)\b", r"\1 \2", said)
    said = re.sub(r"\b(age|time|t)(entry|enter|exit|start|stop)\b", r"\1 \2", said)
    said = re.sub(rf"\b({'|'.join(_KINDS_OF_UNIT)})(id|no|nr|num|number)\b", r"\1 \2", said)
    said = re.sub(r"\b([afp]|case|samp|sample|svy|final|per)(weights?|wt|wgt)\b", r"\1 \2", said)
    said = re.sub(r"\b(?:k|kilo|mega)(hours|cycles|miles)\b", r"\1", said)
    return said.replace("follow up", "followup").split()


@functools.lru_cache(maxsize=4096)
def roles_of(header: str) -> frozenset[str]:
    """Those that a header names. The values decide between them: `failed` may hold codes, counts, ages or dates."""
    said = frozenset(header_words(header))
    named = frozenset(name for name, role in ROLES.items() if role.is_named_by(said))
    is_vague = _NO_LIFE_ALONE.fullmatch(" ".join(words(header))) or re.fullmatch(r"(?i)_?(t|time)[ _]?\d", header)
    return named - {"time"} if is_vague else named
