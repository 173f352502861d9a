"""What a header says about its column."""

import re

from lifebayes.readers.values.vocabulary import COUNTS, FAILED, NUMBERING, RUNNING, UNITS, word_set, words

_TIME = word_set(
    "time times t age life lifetime lifetimes lifespan duration ttf tbf runtime uptime mileage odometer distance usage "
    "followup fu zeit laufzeit lebensdauer dauer temps durée tiempo tempo الزمن الوقت زمن وقت العمر время наработка"
)
_STATUS = word_set("status event delta statut estado الحالة статус fustat")
_VAGUE_STATUS = word_set("state outcome result condition censor cens censoring zustand état состояние")
_FILLERS = word_set(
    "to of in at on or the is was has still not non right operating operation service run running total test observed "
    "survival surv elapsed flag indicator code type unit end exit f s c y n yes no true false until since new de vie"
)
_START = word_set(
    "install installed installation start started commissioned commissioning deployed sold shipped purchase purchased "
    "begin einbau einbaudatum inbetriebnahme"
)
_END = word_set("end ended stop stopped removed removal retired replaced returned return finish out")
_SEEN = word_set("last seen as observed observation cutoff checked inspected inspection censor censoring current")
_BOUNDS = {
    "lower": re.compile(
        r"(lower|left|from|lo|low)( (bound|limit|end|endpoint))?|(interval (start|from|lower|begin))|x ?l|lb|"
        r"(start|beginning) interval|(last|prev|previous|prior)( known)? "
        r"(inspect\w*|check\w*|seen|good|ok|visit|readout)( (ok|good|working|running|alive))?"
    ),
    "upper": re.compile(
        r"(upper|right|to|hi|high)( (bound|limit|end|endpoint))?|interval (end|to|upper)|x ?r|ub|"
        r"end interval|(first )?(found|seen|detected) (failed|dead|broken|bad)|next inspection|failed (by|before)"
    ),
    "entry": re.compile(r"(delayed |study )?(entry|entered|enter)|left trunc\w*|trunc\w* left|t ?l"),
    "truncation": re.compile(r"(right |upper )?(r?trunc\w*|trun)( (right|limit|point))?|t ?r"),
}
_DESCRIPTIVE = word_set(
    "site location plant station line position batch lot group model make supplier vendor manufacturer customer "
    "operator technician inspector region country city shift sex gender treatment arm temp temperature voltage volts "
    "load stress pressure speed humidity cost price version revision size machine rig bay colour color dose centre "
    "center inst institution treat trt rx design grade stage"
)
LABELS = word_set("id serial sn index idx row rownames obs unit item part asset tag name label sample specimen")
REMARKS = word_set("comment comments note notes remark remarks description")
MODES = word_set("mode cause reason")
NOT_A_LIFE = word_set("repair down downtime diagnosis diagtime wait waiting idle standby outage")
_EARLIER = _START | word_set("bought acquired acquisition received prior previous already")
_SHARES = word_set("percent percentage pct rate ratio fraction proportion probability prob share hazard")
WITHDRAWN = word_set(
    "suspended suspension suspensions susp censored censor censorings withdrawn withdrawals withdrew removed removals "
    "lost losses runout runouts retired"
)
_STANDING = (RUNNING - WITHDRAWN) | word_set("remaining remain good survive survivals successes uncracked")
_FAILURES = FAILED | word_set("deaths events cracked cracks defects defective defectives returns returned bad ausfälle")
_EXAMINED = word_set("tested inspected examined checked trials exposed geprüft")
_SHORT_OUTCOMES = {"f": "failures", "s": "survivors", "lx": "at-risk", "dx": "failures"}  # the last two of actuaries
_MULTIPLES = {
    "million": r"million|\b1[ ,.]?000[ ,.]?000(?!\d)|10(\^|\*\*)6|10⁶|1e\+?0?6|\bmio\b|\bmega ?cyc|\bmcyc",
    "thousand": r"thousand|\b(x?1[ ,.]?)?000(?![\d,.])|10(\^|\*\*)3|10³|1e\+?0?3|\bk\b|"
    r"\b(k|kilo ?)(h\b|hr|hour|cyc|mi)",
    "hundred": r"hundred|\bx?100(?![\d,.])",
}


def _outside_brackets(header: str) -> list[str]:
    """The words that name the column, with run-together ones such as `futime` and `ageentry` taken apart."""
    said = words(re.sub(r"[(\[].*|\w+ ?=.*", "", header[:200])) or words(header)
    apart = re.sub(r"\b(?!lifetime|runtime|uptime)(\w+)(time)\b", r"\1 \2", " ".join(said))
    apart = re.sub(r"\b(age|time|t)(entry|enter|exit|start|stop)\b", r"\1 \2", apart)
    return re.sub(r"\b(?:k|kilo|mega)(hours|cycles|miles)\b", r"\1", apart).replace("follow up", "followup").split()


def _measures(said: set[str]) -> set[str]:
    return {word for word in said if word in _TIME or (word in UNITS and len(word) > 1 and word != "rev")}


def names_a_time(header: str) -> bool:
    return bool(_measures(set(_outside_brackets(header))) or unit_of(header))


def on_one_clock(header: str, time: str) -> bool:
    """Whether a header names another reading of what the time measures, as "km when bought" does beside "km"."""
    said, unit, time_unit = set(_outside_brackets(header)), unit_of(header), unit_of(time)
    if said & (NOT_A_LIFE | _SHARES | {"per"}) or is_logarithm(header):
        return False
    if unit and time_unit:
        return unit == time_unit and multiple_in(header) == multiple_in(time)
    return bool(_measures(said) & set(_outside_brackets(time))) or (names_a_time(header) and bool(said & _EARLIER))


def is_logarithm(header: str) -> bool:
    return any(re.fullmatch(r"(ln|lg|loge?|logarithm\w*)(t|n|time|life|hours|cycles)?", word) for word in words(header))


def unit_of(header: str) -> str | None:
    """The unit of time that a header names. None if a number scales it in a way that is not known."""
    text = re.sub(r"(?i)\bf ?(/|or) ?s\b|['’]s\b|(?<=000)s\b|\b(k|kilo|mega)(?=h\b|hr|hour|cyc|miles)", "", header)
    units = {UNITS[word] for word in words(text) if word in UNITS}
    scaled = re.search(r"10|00", header) and not multiple_in(header)
    return units.pop() if len(units) == 1 and not scaled else None


def multiple_in(header: str) -> str | None:
    """As "thousand" in "Time (1000 h)"."""
    return next((word for word, pattern in _MULTIPLES.items() if re.search(pattern, header[:200].lower())), None)


def role_of(header: str) -> tuple[str | None, bool]:
    """The role that a header names for a column that holds no dates, and whether every word in it agrees."""
    ordered = _outside_brackets(header)
    said = set(ordered)
    measures = _measures(said) | (said if said == {"h"} else set())
    rest = [word for word in ordered if word not in measures | UNITS.keys() | {"in", "of", "at"}]
    for role, pattern in _BOUNDS.items():
        if pattern.fullmatch(" ".join(rest)):
            return role, True
    outcomes = FAILED | RUNNING | _STATUS | _VAGUE_STATUS
    if measures and (said.isdisjoint(_STATUS - {"event"}) or not rest):
        known = measures | _FILLERS | outcomes | COUNTS | NUMBERING | UNITS.keys()
        return "time", said <= known and not said <= {"year", "month", "day"}
    if said & (COUNTS | NUMBERING) and not (said & {"y", "yes"}) and "hz" not in words(header):
        counted = COUNTS | NUMBERING | FAILED | {"of", "in", "state", "items", "group", "unit", "events"}
        if said <= counted and (said & (COUNTS | {"of", "in"}) or (ordered[0] in NUMBERING and said & FAILED)):
            return "count", True
    if said & outcomes or ordered in (["f", "s"], ["s", "f"], ["f", "or", "s"], ["fs"]):
        return "censored" if polarity(header) is False else "event", said <= outcomes | _FILLERS | {"fs"}
    return ("time", False) if unit_of(header) and re.search(r"[(\[]", header) else (None, False)


def outcome_of(header: str) -> str | None:
    """Which units a header speaks of: "failures", "survivors", "left-censored", "at-risk" or "examined"."""
    said = set(words(header)) | set(_outside_brackets(header))
    if short := _SHORT_OUTCOMES.get(header.lower()):
        return short
    if (
        said & (_SHARES | {"code", "type", "id", "status"})
        or "%" in header
        or (said & MODES and "failures" not in said)
    ):
        return None
    if re.search(
        r"\b(at|n|no|number) ?risk|risk set|entering|(alive|units|number|no|n) at (the )?(start|begin)",
        " ".join(words(header)),
    ):
        return "at-risk"
    if "left" in said and said & {"censored", "censor", "cens"}:
        return "left-censored"
    failed, survived = said & _FAILURES, said & (WITHDRAWN | _STANDING) - {"operating", "operational"}
    if failed and not survived:
        return "failures" if said.isdisjoint({"not", "non", "without"}) else "survivors"
    if survived and not failed:
        return "survivors"
    is_total = said - NUMBERING - COUNTS in ({"total"}, {"sample", "size"}, {"on", "test"})
    return "examined" if said & _EXAMINED or is_total else None


def polarity(header: str) -> bool | None:
    """Whether 1 or yes under this header means failed; None where usage differs, as it does for `cens`."""
    said = set(_outside_brackets(header))
    failed, running = said & FAILED, said & RUNNING
    if bool(failed) != bool(running):
        return bool(failed) == said.isdisjoint({"not", "non"})
    return True if said & _STATUS and not running and not said & _VAGUE_STATUS else None


def date_role_of(header: str) -> str | None:
    """For a column of dates: "start", "failure", "end" (a failure or not) or "as-of"."""
    said = set(words(header))
    if said & FAILED or "ausfalldatum" in said:
        return "end" if said & (RUNNING | _SEEN | _END | {"event"}) else "failure"
    if said & (_SEEN | RUNNING - {"operational", "operating"}) and not said & _START:
        return "as-of"
    if said & _END or said - {"date"} == {"to"}:
        return "end"
    return "start" if said & _START or said - {"date"} in ({"in", "service"}, {"from"}, {"in"}) else None


def is_descriptive(header: str) -> bool:
    """Whether a header names something that is no status and no count, such as a serial number or a site."""
    return bool(set(words(header)) & (_DESCRIPTIVE | LABELS | REMARKS)) and not speaks_of_counts(header)


def speaks_of_counts(header: str) -> bool:
    pattern = r"\b((number|num|no) of|(batch|sample|group|lot|fleet) size|at risk|weights?|remov\w+|withdrawn)\b"
    return bool((COUNTS - {"n"}).intersection(words(header)) or re.search(pattern, " ".join(words(header))))


def speaks_of_a_share(header: str) -> bool:
    """As "Percent failed" and "survival" do."""
    said = set(words(header))
    is_share = bool(said & _SHARES) or "%" in header
    return said in ({"survival"}, {"surv"}, {"reliability"}) or (is_share and bool(said & (FAILED | RUNNING)))


def speaks_of_censoring(header: str) -> bool:
    return bool(re.search(r"(?i)(?<!li)cens|cnsr|zensi", header)) or header.lower() == "c"


def speaks_of_inspection(header: str) -> bool:
    return bool(re.search(r"(?i)inspect|read.?out|examin", header))


def speaks_of_a_start(header: str) -> bool:
    return not {"start", "begin", "beginning", "initial"}.isdisjoint(_outside_brackets(header))


def speaks_of_an_end(header: str) -> bool:
    return not {"end", "stop", "exit", "finish", "final"}.isdisjoint(_outside_brackets(header))
