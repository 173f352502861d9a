"""What the words in headers and status cells mean."""

import re
import unicodedata


def words(text: str) -> list[str]:
    """In lower case and without accents; `timeToFail` is three."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200])
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W\d_]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def _set(text: str) -> frozenset[str]:
    return frozenset(word for each in text.split() for word in words(each))


UNITS = {
    word: unit
    for unit, spellings in {
        "seconds": "s sec secs second",
        "minutes": "min mins minute minuten",
        "hours": "h hr hrs hour stunden betriebsstunden heures horas ساعة ساعات الساعات часы ч",
        "days": "d day tage jours dias أيام الأيام дни",
        "weeks": "wk wks week",
        "months": "mo month monate mois meses",
        "years": "y yr yrs year jahre",
        "cycles": "cycle cyc zyklen ciclos",
        "km": "kms kilometres kilometers",
        "miles": "mi mile",
        "revolutions": "rev revs",
        "operations": "ops",
        "actuations": "",
    }.items()
    for word in words(f"{unit} {spellings}")
}
FAILED = _set(
    "failed fail fails failure failures broken broke dead death died uncensored exact event ausfall ausgefallen defekt "
    "panne défaillance défaillant falla fallo falha فشل عطل отказ"
)
RUNNING = _set(
    "suspended suspension suspensions suspend susp censored running survived survivor survivors surviving alive ok "
    "working operating operational active unfailed pass passed runout intact zensiert intakt läuft censuré suspendu "
    "censurado suspendido suspenso يعمل"
)
YES = _set("yes y true t ja wahr oui vrai sí sim verdadero نعم да")
NO = _set("no n false nein falsch non faux falso não لا нет")
COUNTS = _set("count counts qty quantity freq frequency n units anzahl menge quantité nombre cantidad العدد التكرار")
NUMBERING = _set("number num no nr")

_TIME = _set(
    "time times t age life lifetime lifetimes lifespan duration ttf tbf runtime uptime mileage odometer distance usage "
    "zeit laufzeit lebensdauer dauer temps durée tiempo tempo الزمن الوقت زمن وقت العمر время наработка"
)
_STATUS = _set("status event delta statut estado الحالة статус")
_VAGUE_STATUS = _set("state outcome result condition censor cens censoring zustand état состояние")
_FILLERS = _set(
    "to of in at on or the is was has still not non right operating operation service run running total test observed "
    "survival elapsed flag indicator code type unit end f s c y n yes no true false until since new de vie"
)
_START = _set(
    "install installed installation start started commissioned commissioning deployed sold shipped purchase purchased "
    "begin einbau einbaudatum inbetriebnahme"
)
_END = _set("end ended stop stopped removed removal retired replaced returned return finish out")
_SEEN = _set("last seen as observed observation cutoff checked inspected inspection censor censoring current")
_BOUNDS = {
    "lower": re.compile(r"(lower|left|from|lo|low)( (bound|limit))?|interval (start|from|lower)|last inspected"),
    "upper": re.compile(r"(upper|right|to|hi|high)( (bound|limit))?|interval (end|to|upper)"),
    "entry": re.compile(r"(at )?(entry|entered|enter|(left )?truncat(ion|ed))( at)?"),
}
_DESCRIPTIVE = _set(
    "id serial sn index idx row obs unit item part asset tag name label comment comments note notes remark remarks "
    "description site location plant station line position batch lot group model make supplier vendor manufacturer "
    "customer operator technician inspector region country city shift sex gender treatment arm temp temperature "
    "voltage load stress pressure speed humidity cost price version revision size sample specimen machine rig bay "
    "colour color"
)
_RUNNING_PHRASES = {"s", "c", "r", "p", "rc", "in service", "in use", "in operation", "run out", "good"}
_PHRASE = r"((?:not |still |right.)?[^\W\d]{2,20})"


def meaning(status: str) -> bool | None:
    """Whether a status says failed or running, whatever its header; None if it does not say."""
    said = words(status)
    if any(character.isdigit() for character in status):
        return None
    core = [word for word in said if word not in ("still", "right", "unit", "not", "no", "non", "did", "yet")]
    negated = not {"not", "no", "non"}.isdisjoint(said)
    if len(core) == 1 and core[0] in FAILED | RUNNING:
        return core[0] in FAILED if not negated else (False if core[0] in FAILED else core == ["censored"] or None)
    return True if said == ["f"] else False if " ".join(said) in _RUNNING_PHRASES else None


def legend(text: str, in_header: bool = False) -> dict[str, bool]:
    """The codes that a text explains, as in "0 = failed", each with whether it means failed.

    Only a header may do so without =, because a title may well read "Table 1: Censored data".
    """
    link = r"(?: ?[=:–-] ?| if | for | means | )" if in_header else " ?= ?"
    pairs = re.findall(rf"\b(?=(\w{{1,12}}){link}{_PHRASE})", text.casefold())
    reverse = rf"{_PHRASE} ?{'[=:(]' if in_header else '='} ?(\d)\b(?! ?(?:[=:/–-]|[^\W\d]))"
    pairs += [(code, word) for word, code in re.findall(reverse, text.casefold())]
    return {code: failed for code, word in pairs if (failed := meaning(word)) is not None}


def unit_of(header: str) -> str | None:
    """None where the header scales its unit, as "1000 h" does."""
    said = words(re.sub(r"(?i)\bf ?(/|or) ?s\b|['’]s\b", "", header))
    units = {UNITS[word] for word in said if word in UNITS}
    scaled = re.search(r"10|00", header) or re.search(r"thousand|million|hundred|kilo\b|\bk\b", " ".join(said))
    return units.pop() if len(units) == 1 and not scaled else None


def _outside_brackets(header: str) -> list[str]:
    return words(re.sub(r"[(\[].*|\w+ ?=.*", "", header[:200])) or words(header)


def role_of(header: str) -> tuple[str | None, bool]:
    """The role that a header names for a column that holds no dates, and whether every word in it agrees."""
    ordered = _outside_brackets(header)
    said = set(ordered)
    measures = {word for word in said if word in _TIME or (word in UNITS and len(word) > 1 and word != "rev")}
    measures |= said if said == {"h"} else set()
    rest = " ".join(word for word in ordered if word not in measures and word not in UNITS and word != "in")
    for role, pattern in _BOUNDS.items():
        if pattern.fullmatch(rest):
            return role, True
    outcomes = FAILED | RUNNING | _STATUS | _VAGUE_STATUS
    if measures and (said.isdisjoint(_STATUS - {"event"}) or rest == ""):
        known = measures | _FILLERS | outcomes | COUNTS | NUMBERING | UNITS.keys()
        return "time", said <= known and not said <= {"year", "month", "day"}
    if said & (COUNTS | NUMBERING) and not (said & {"y", "yes"}) and "hz" not in words(header):
        counted = COUNTS | NUMBERING | FAILED | {"of", "in", "state", "items", "group", "unit"}
        if said <= counted and (said & (COUNTS | {"of", "in"}) or (ordered[0] in NUMBERING and said & FAILED)):
            return "count", True
    if said & outcomes or ordered in (["f", "s"], ["s", "f"], ["f", "or", "s"], ["fs"]):
        return "censored" if polarity(header) is False else "event", said <= outcomes | _FILLERS | {"fs"}
    return ("time", False) if unit_of(header) and re.search(r"[(\[]", header) else (None, False)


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
    said = set(words(header))
    return bool(said & _DESCRIPTIVE) and not speaks_of_counts(header)


def speaks_of_counts(header: str) -> bool:
    pattern = r"\b((number|num|no) of|(batch|sample|group|lot|fleet) size|at risk|weights?|remov\w+|withdrawn)\b"
    return bool((COUNTS - {"n"}).intersection(words(header)) or re.search(pattern, " ".join(words(header))))
