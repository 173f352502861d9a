"""What a header says of its column, apart from its role."""

import re

from lifebayes.readers.role_table import STATUSES, TIMES, VAGUE, header_words
from lifebayes.readers.vocabulary import COUNT, FAILED, RUNNING, UNITS, WITHDRAWN, word_set, words

GROUPS = word_set(
    "site location plant station line position batch lot group subset model type make supplier vendor manufacturer "
    "customer operator technician inspector region country city shift sex gender treatment arm version revision rig "
    "bay colour color centre center inst hospital treat trt rx design grade stage litter pair family fleet product"
)
MEASURES = word_set(
    "temp temperature celsius kelvin voltage volts kv load stress amplitude pressure speed humidity cost price size "
    "dose length height mass bmi score"
)
LABELS = word_set("id serial sn index idx row rownames obs unit item part asset tag name label sample specimen")
REMARKS = word_set("comment comments note notes remark remarks description")
MODES = word_set("mode cause reason")
DESCRIPTIVE = GROUPS | MEASURES | LABELS | REMARKS
NOT_A_LIFE = word_set("repair down downtime diagnosis diag wait waiting idle standby outage per")
_SHARES = word_set("percent percentage pct rate ratio fraction proportion probability prob share hazard")
_EARLIER = word_set(
    "start begin beginning initial install installed installation purchase purchased bought acquired acquisition "
    "received arrival prior previous already"
)
_MULTIPLES = {
    "million": r"million|\b1[ ,.]?000[ ,.]?000(?!\d)|10(\^|\*\*)6|10⁶|1e\+?0?6|\bmio\b|\bmega ?cyc|\bmcyc",
    "thousand": r"thousand|\b(x?1[ ,.]?)?000(?![\d,.])|10(\^|\*\*)3|10³|1e\+?0?3|\bk\b|"
    r"\b(k|kilo ?)(h\b|hr|hour|cyc|mi)",
    "hundred": r"hundred|\bx?100(?![\d,.])",
}
_FAILURE = "|".join(FAILED - {"event"} | {"ausfalldatum"})
_TOPICS = {  # searched for in a header's words
    "counts": rf"\b({'|'.join(COUNT - {'n'})}|(number|num|no) of|(batch|sample|group|lot|fleet) size|at risk|remov\w+"
    r"|withdrawn)\b|^(n|number|num|no|nr)$",
    "a share": rf"^(survival|surv|reliability)$|(?=.*\b({'|'.join(_SHARES)})\b).*\b({'|'.join(FAILED | RUNNING)})\b",
    "censoring": r"(?<!li)cens|cnsr|zensi|^c$",
    "inspection": r"inspect|read ?out|examin",
    "a logarithm": r"\b(ln|lg|loge?|logarithm\w*)(t|n|time|life|hours|cycles)?\b",
    "failure alone": rf"^(?!.*\b(or|{'|'.join(WITHDRAWN)})\b).*\b({_FAILURE})\b",  # and not "failed or removed"
    "a limit": r"cut ?off|limit|window|until|trun",
}


def speaks_of(header: str, topic: str) -> bool:
    return bool(re.search(_TOPICS[topic], " ".join(words(header.replace("%", " percent ")))))


def unit_of(header: str) -> str | None:
    """The unit of time that a header names, as "thousand hours". None if it is scaled in a way that is not known."""
    text = re.sub(r"(?i)\bf ?(/|or) ?s\b|['’]s\b|(?<=000)s\b|\b(k|kilo|mega)(?=h\b|hr|hour|cyc|miles)", "", header)
    units = {UNITS[word] for word in words(text) if word in UNITS}
    multiple = next((word for word, pattern in _MULTIPLES.items() if re.search(pattern, header[:200].lower())), "")
    if len(units) != 1 or (re.search(r"10|00", header) and not multiple):
        return None
    return f"{multiple} {units.pop()}".strip()


def polarity(header: str) -> bool | None:
    """Whether 1 or yes under this header means failed; None where usage differs, as it does for `cens`."""
    said = set(header_words(header))
    failed, running = said & FAILED, said & RUNNING
    if bool(failed) != bool(running):
        return bool(failed) == said.isdisjoint({"not", "non"})
    return True if said & STATUSES and not running and not said & VAGUE else None


def names_a_time(header: str) -> bool:
    return not TIMES.isdisjoint(header_words(header)) or bool(re.search(r"[(\[]|^h$", header) and unit_of(header))


def on_one_clock(header: str, time: str) -> bool:
    """Whether a header names another reading of what the time measures, as "km when bought" does beside "km"."""
    said = set(header_words(header))
    if said & (NOT_A_LIFE | _SHARES) or speaks_of(header, "a logarithm"):
        return False
    if unit_of(header) and unit_of(time):
        return unit_of(header) == unit_of(time)
    if not names_a_time(header):
        return bool(said) and (said <= {"start", "begin", "beginning"} or speaks_of(header, "inspection"))
    is_alike = said <= {"t", "time"} or said & TIMES & set(header_words(time))
    return bool(is_alike or said & _EARLIER) or speaks_of(header, "inspection")
