"""What the codes of a status mean."""

import re

from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.questions import Answers, Question, flag, series
from lifebayes.readers.values.cells import MISSING, plain
from lifebayes.readers.values.columns import Column
from lifebayes.readers.vocabulary import NO, YES, meaning, speaks_of_running, words

_KINDS = {
    LEFT: r"left( ?cens\w*)?|lc?|<=?|(failed )?before",
    INTERVAL: r"int(erval)?( ?cens\w*)?|ic?",
    RIGHT: r"right( ?cens\w*)?|rc?|>=?",
}
UNCENSORED = {"none", "no", "e", "u", "=", "exact", "observed", "complete"}
_NUMBERED_KINDS = {"-1": LEFT, "0": EXACT, "1": RIGHT, "2": INTERVAL}  # as in SurPyval and MATLAB


def code_of(text: str) -> str:
    """One spelling for a status: in lower case, 1 for 1.0 or 1.000e+00, -1 for an accountant's (1), "" if missing."""
    code = re.sub(r"^(?:\+|-(?=0))?(-?\d+)(?:[.,٫]0*)?(?:e[-+]?0+)?$", r"\1", " ".join(text.casefold().split()))
    return "" if code in MISSING else "-1" if code == "(1)" else code


def truth(code: str) -> bool | None:
    """Whether a code is a yes or a no."""
    word = "".join(words(code)) if code.isalpha() else code
    return True if word in YES or word == "1" else False if word in NO or word == "0" else None


def _kind_named(code: str) -> int | None:
    spelled = code if re.search(r"[\d<>]", code) else " ".join(words(code))
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, spelled)), None)


def is_status(text: str) -> bool:
    code = code_of(text)
    return truth(code) is not None or meaning(text) is not None or (len(code) > 1 and _kind_named(code) is not None)


def names_kinds(column: Column) -> bool:
    """Whether a column surely marks left or interval censoring. "Left" alone may be a side, or a unit that left."""
    codes = set(map(code_of, column.sample))
    if column.speaks_of("censoring") and "-1" in codes and codes <= _NUMBERED_KINDS.keys():
        return "0" in codes or column.header.lower() == "c"
    kinds = {code: kind for code in codes if (kind := _kind_named(code)) is not None}
    if set(kinds.values()) <= {RIGHT}:
        return False
    if column.speaks_of("censoring") or any("cens" in code or code == "interval" for code in kinds):
        return True
    if codes == kinds.keys() and INTERVAL not in kinds.values():
        return bool(column.said & {"status", "event", "state"}) and len(codes) > 1
    return len(kinds) > 1 or "exact" in codes


def kinds_of_censoring(column: Column, codes: list[str], yes: bool | None) -> dict[str, int]:
    """For each code that names one. `yes` is whether 1 or yes means failed."""
    is_surpyvals = column.header.lower() == "c" and yes is False and "2" in codes
    if not names_kinds(column) and not is_surpyvals:
        return {}
    named = {code: EXACT if code in UNCENSORED else _NUMBERED_KINDS.get(code, _kind_named(code)) for code in codes}
    return {code: kind for code, kind in named.items() if kind is not None}


def given_codes(column: Column, shown: dict[str, str], given: tuple[str, ...]) -> list[str]:
    """`shown` has a cell for each of the column's codes."""
    codes = ["" if code.lower() == "blank" else code_of(plain(code)) for code in given]
    if absent := [code for code in codes if code not in shown]:
        cure = f"It holds {series(map(quoted, shown))}: name one with {flag(failed='CODE')}."
        raise InputError(f"No status in {column} is {quoted(absent[0])}. {cure}")
    return codes


def as_given(column: Column, codes: list[str], failed: list[str]) -> dict[str, int]:
    others = [code for code in codes if code not in failed]
    if left_out := [code for code in others if meaning(code) and not (code == "f" and "t" in codes)]:
        raise InputError(f"{column} also holds {quoted(left_out[0])}. Name it with --failed too, or correct it.")
    # A blank means running only where nothing else does, as in a column of crosses or of failure modes.
    return {code: EXACT if code in failed else RIGHT for code in codes if code or "" in failed or others == [""]}


def understood(column: Column, codes: list[str], yes: bool | None, explained: dict[str, bool]) -> dict[str, int]:
    """The codes whose sense is plain, or is `explained` by a legend."""
    truths = {code: truth(code) for code in codes} | ({"f": False} if {"t", "f"} <= set(codes) else {})
    explained = {code: means for code, means in explained.items() if code in codes or code in ("0", "1")}
    # A legend replaces the usual sense of 1 and 0, even one whose words are not known.
    pairs = re.findall(r"\b(\d) ?[=:] ?(\w+)", column.header.casefold())
    if any(map(str.isdigit, explained)) or any(truth(code) != truth(word) for code, word in pairs):
        yes = None
    for code, means in explained.items():
        if truth(code) is not None:
            yes = truth(code) == means
    as_flags = {code: None if yes is None else true == yes for code, true in truths.items() if true is not None}
    usual = {code: meaning(code) for code in codes} | as_flags
    failed = {code: known for code in codes if (known := explained.get(code, usual[code])) is not None}
    if "s" in codes and not any(failed.values()) and len(codes) > 1:  # S and N may be sí and no; C may be complete
        return {}
    return {code: EXACT if fails else RIGHT for code, fails in failed.items()}


def which_failed(column: Column, shown: dict[str, str], kinds: dict[str, int]) -> Question:
    plainly = [x for x in kinds if meaning(x) is not None or _kind_named(x) is not None or kinds[x] == LEFT]
    failed = [shown[code] for code in plainly if kinds[code] == EXACT]
    unclear = {code: text if code else "blank" for code, text in shown.items() if code not in plainly}
    answers: Answers = {"the others were still running": {"failed": failed}} if failed else {}
    early = [x for x in unclear if x == "-1" or _kind_named(x) == LEFT or (x == "2" and "3" in shown)]  # as in R
    for text in unclear.values():
        answers[f"{quoted(text)} means failed"] = {"failed": [*failed, text]}
        for left in (unclear[each] for each in early):
            case = f"{quoted(text)} means failed, and " * (text != left) + f"{quoted(left)} failed before its time"
            answers[case] = {"left_censored": left} | ({} if text == left else {"failed": [*failed, text]})
    running = [code for code in shown if speaks_of_running(code) or meaning(code) is False] or ["", "0"]
    if 1 < len(modes := [text for code, text in unclear.items() if code not in running]) < len(shown):
        answers[f"{series(map(quoted, modes))} all mean failed"] = {"failed": failed + modes}
    doubt = f"{column} holds {series(map(quoted, shown.values()))}, and does not say which units failed."
    return Question(f"{doubt} Name every code that means failed; the rest mean running.", answers)
