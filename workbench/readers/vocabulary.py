"""The words for units of time, for failing and for surviving, and what a status means."""

import re
import unicodedata


def words(text: str) -> list[str]:
    """In lower case and without accents; `timeToFail` is three, and `unitID` two."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)", " ", text[:200])
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W\d_]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))


def word_set(text: str) -> frozenset[str]:
    return frozenset(word for each in text.split() for word in words(each))


_SPELLINGS = (  # each unit's name, and its other spellings
    "seconds s sec secs second, minutes min mins minute minuten, weeks wk wks week, months mo month monate mois meses, "
    "hours h hr hrs hour stunden betriebsstunden heures horas ساعة ساعات الساعات часы ч, years y yr yrs year jahre, "
    "days d day tage jours dias أيام الأيام дни, cycles cycle cyc zyklen ciclos, km kms kilometres kilometers, "
    "miles mi mile, revolutions rev revs, operations ops, actuations"
)
UNITS = {word: spellings[0] for spellings in map(words, _SPELLINGS.split(",")) for word in spellings}
FAILED = word_set(
    "failed fail fails failure failures broken broke dead death died uncensored exact event ausfall ausgefallen defekt "
    "panne défaillance défaillant falla fallo falha فشل عطل отказ"
)
RUNNING = word_set(
    "suspended suspension suspensions suspend susp censored running survived survivor survivors surviving alive ok "
    "working operating operational active unfailed pass passed runout intact zensiert intakt läuft censuré suspendu "
    "censurado suspendido suspenso يعمل"
)
YES = word_set("yes y true t ja wahr oui vrai sí sim verdadero نعم да")
NO = word_set("no n false nein falsch non faux falso não لا нет")
COUNT = word_set("count counts qty quantity freq frequency multiplicity n units anzahl menge quantité nombre cantidad")
COUNT |= word_set("pcs pieces العدد التكرار")
NUMBERING = word_set("number num no nr")
WITHDRAWN = word_set(
    "suspended suspension suspensions susp censored censor censorings withdrawn withdrawals withdrew removed removals "
    "lost losses runout runouts retired"
)

_RUNNING_PHRASES = {"s", "c", "r", "p", "rc", "in service", "in use", "in operation", "run out", "good"}
_TEST_ENDED = re.compile(
    r"\b(test\w* (was )?(stopped|ended|halted|aborted)|end of (the )?test|terminated|discontinued|withdrawn|run out)\b"
)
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


def speaks_of_running(remark: str) -> bool:
    """Whether free text, such as "did not fail" or "test stopped", says that a unit had not failed."""
    said = " ".join(words(remark))
    negated = bool(re.search(r"\b(not|no|non|never|without|\w+n t)\b", said))
    if not FAILED.isdisjoint(said.split()) or re.search(r"\bbreak\b", said):
        return negated
    return not negated and (not RUNNING.isdisjoint(said.split()) or bool(_TEST_ENDED.search(said)))


def legend(text: str, in_header: bool = False) -> dict[str, bool]:
    """The codes that a text explains, as in "0 = failed", each with whether it means failed.

    Only a header may do so without =, because a title may well read "Table 1: Censored data".
    """
    link = r"(?: ?[=:–-] ?| if | for | means | )" if in_header else " ?= ?"
    pairs = re.findall(rf"\b(?=(\w{{1,12}}){link}{_PHRASE})", text.casefold())
    reverse = rf"{_PHRASE} ?{'[=:(]' if in_header else '='} ?(\d)\b(?! ?(?:[=:/–-]|[^\W\d]))"
    pairs += [(code, word) for word, code in re.findall(reverse, text.casefold())]
    return {code: failed for code, word in pairs if (failed := meaning(word)) is not None}
