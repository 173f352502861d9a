"""How each unit's life ended, from a column of status codes."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, RowError
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.options import Keywords, Options, Question, flag, series
from lifebayes.readers.values.cells import MISSING, plain
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.headers import REMARKS, WITHDRAWN, speaks_of_censoring
from lifebayes.readers.values.vocabulary import NO, YES, legend, meaning, speaks_of_running, words

BLANK = -1
"""Beside the kinds of row in `models.data`: the status is missing."""

_KINDS = {
    LEFT: r"left( ?cens\w*)?|lc?|<=?|(failed )?before",
    INTERVAL: r"int(erval)?( ?cens\w*)?|ic?",
    RIGHT: r"right( ?cens\w*)?|rc?|>=?",
}
_UNCENSORED = {"none", "no", "e", "u", "=", "exact", "observed", "complete"}
_NUMBERED_KINDS = {"-1": LEFT, "0": EXACT, "1": RIGHT, "2": INTERVAL}  # as in SurPyval and MATLAB
_SPOKEN = {EXACT: "failed", RIGHT: "running", LEFT: "left-censored", INTERVAL: "interval-censored"}
_MOST_CODES = 30


def code_of(text: str) -> str:
    """One spelling for a status: in lower case, 1 for 1.0, and empty if missing."""
    code = re.sub(r"^(-?\d+)[.,٫]0+$", r"\1", " ".join(text.casefold().split()))
    if code in ("(1)", "1-"):  # as accountants write it
        return "-1"
    return "" if code in MISSING else code


def _truth(code: str) -> bool | None:
    """Whether a code is a yes or a no."""
    word = "".join(words(code)) if code.isalpha() else code
    return True if word in YES or word == "1" else False if word in NO or word == "0" else None


def _kind_named(code: str) -> int | None:
    spelled = code if re.search(r"[\d<>]", code) else " ".join(words(code))
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, spelled)), None)


def is_status(text: str) -> bool:
    code = code_of(text)
    return _truth(code) is not None or meaning(text) is not None or (len(code) > 1 and _kind_named(code) is not None)


def names_kinds(column: Column) -> bool:
    """Whether a column surely marks left or interval censoring. "Left" alone may be a side, or a unit that left."""
    codes = set(map(code_of, column.sample))
    if speaks_of_censoring(column.header) and "-1" in codes and codes <= _NUMBERED_KINDS.keys():
        return "0" in codes or column.header.lower() == "c"
    kinds = {code: kind for code in codes if (kind := _kind_named(code)) is not None}
    if set(kinds.values()) <= {RIGHT}:
        return False
    if speaks_of_censoring(column.header) or any("cens" in code or code == "interval" for code in kinds):
        return True
    if codes == kinds.keys() and INTERVAL not in kinds.values():
        return bool(column.said & {"status", "event", "state"}) and len(codes) > 1
    return len(kinds) > 1 or "exact" in codes


def kinds_of(
    column: Column, yes: bool | None, roles: Mapping[str, Column], options: Options, around: str, notes: list[str]
) -> Array:
    """For each row EXACT if it failed, or RIGHT, LEFT, INTERVAL or BLANK.

    `yes` is whether 1 or yes means failed. `around` is the text above and below the table, which may explain codes.
    """
    spelled = {text: code_of(text) for text in column.distinct}
    shown = {code: text for text, code in reversed(spelled.items())}
    codes = sorted(code for code in shown if code)
    if yes is not False and codes and not options.failed and all(map(is_date, codes)):
        notes.append(f"A unit with a date in {column} is taken as failed, and any other as running.")
        return np.array([EXACT if spelled[text] else RIGHT for text in column.cells])
    kinds = _censoring_codes(column, codes, yes) | dict.fromkeys(
        given_codes(column, shown, options.left_censored), LEFT
    )
    rest = [code for code in codes if code not in kinds]
    if options.failed:
        failed = given_codes(column, shown, options.failed)
        kinds |= _as_given(column, [code for code in sorted(shown) if code not in kinds], failed)
    else:
        kinds |= _understood(column, rest, yes, legend(around) | legend(column.header[:200], in_header=True))
        if any(code not in kinds for code in codes):
            raise _which_failed(column, {code: shown[code] for code in codes}, kinds, yes, roles)
    if column.header.lower() != "event" or any({"1": EXACT, "0": RIGHT}.get(code) != kinds[code] for code in kinds):
        notes.append(note_on_codes(column, kinds, shown))
    by_text = {text: kinds.get(code, BLANK) for text, code in spelled.items()}
    return np.array([by_text[text] for text in column.cells])


def note_on_codes(column: Column, kinds: dict[str, int], shown: dict[str, str]) -> str:
    sides = (
        f"{series(names)} {'means' if len(names) == 1 else 'mean'} {word}"
        for kind, word in _SPOKEN.items()
        if (names := [quoted(shown[code]) if code else "a blank" for code in sorted(kinds) if kinds[code] == kind])
    )
    return f"In {column}, {'; '.join(sides)}."


def _censoring_codes(column: Column, codes: list[str], yes: bool | None) -> dict[str, int]:
    numbered = set(codes) <= _NUMBERED_KINDS.keys()
    if numbered and (names_kinds(column) or (column.header.lower() == "c" and yes is False and "2" in codes)):
        return {code: _NUMBERED_KINDS[code] for code in codes}
    if not names_kinds(column):
        return {}
    named = {code: EXACT if code in _UNCENSORED else _kind_named(code) for code in codes}
    return {code: kind for code, kind in named.items() if kind is not None}


def given_codes(column: Column, shown: dict[str, str], given: tuple[str, ...]) -> list[str]:
    codes = ["" if code.lower() == "blank" else code_of(plain(code)) for code in given]
    if absent := [code for code in codes if code not in shown]:
        raise InputError(
            f"No status in {column} is {quoted(absent[0])}. It holds {series(map(quoted, sorted(shown)))}: "
            f"name one with {flag('failed', 'CODE')}."
        )
    return codes


def _as_given(column: Column, codes: list[str], failed: list[str]) -> dict[str, int]:
    others = [code for code in codes if code not in failed]
    if left_out := [code for code in others if meaning(code) and not (code == "f" and "t" in codes)]:
        raise InputError(f"{column} also holds {quoted(left_out[0])}. Name it with --failed too, or correct it.")
    # A blank means running only where nothing else does, as in a column of crosses or of failure modes.
    return {code: EXACT if code in failed else RIGHT for code in codes if code or "" in failed or others == [""]}


def _understood(column: Column, codes: list[str], yes: bool | None, explained: dict[str, bool]) -> dict[str, int]:
    """The codes whose sense is plain."""
    truths = {code: _truth(code) for code in codes}
    if "t" in codes and "f" in codes:
        truths["f"] = False
    explained = {code: means for code, means in explained.items() if code in codes or code in ("0", "1")}
    # A legend replaces the usual sense of 1 and 0, even one whose words are not known.
    pairs = re.findall(r"\b(\d) ?[=:] ?(\w+)", column.header.casefold())
    if any(map(str.isdigit, explained)) or any(_truth(code) != _truth(word) for code, word in pairs):
        yes = None
    for code, means in explained.items():
        if _truth(code) is not None:
            yes = _truth(code) == means
    failed: dict[str, bool] = {}
    for code, true in truths.items():
        known = meaning(code) if true is None else None if yes is None else true == yes
        if (known := explained.get(code, known)) is not None:
            failed[code] = known
    if "s" in codes and not any(failed.values()) and len(codes) > 1:  # S and N may be sí and no; C may be complete
        return {}
    return {code: EXACT if fails else RIGHT for code, fails in failed.items()}


def ends_the_test(column: Column, roles: Mapping[str, Column]) -> str | None:
    """The code of the units that share the longest time. They were most likely running when the test ended."""
    time = roles.get("time")
    if time is None or not len(time.present):
        return None
    longest = np.flatnonzero(time.values == time.present.max())
    units: dict[str, float] = defaultdict(float)
    for row in longest:
        units[code_of(column.cells[row])] += roles["count"].values[row] if "count" in roles else 1
    code = max(units, key=units.__getitem__)
    return code if units[code] > 1 and sum(units.values()) - units[code] < 2 else None


def _which_failed(
    column: Column, shown: dict[str, str], kinds: dict[str, int], yes: bool | None, roles: Mapping[str, Column]
) -> InputError:
    rows = Counter(map(code_of, column.cells))
    held = series(
        f"{quoted(text)} ({rows[code]:,} {'row' if rows[code] == 1 else 'rows'})" for code, text in shown.items()
    )
    doubt = f"{column} holds {held}, and does not say which units failed."
    if len(shown) > _MOST_CODES:
        return InputError(f"{doubt} Write 1 for a failure and 0 for a unit still running.")
    choices: dict[str, Keywords] = {}
    for failed, left in _readings(column, list(shown), kinds, yes, roles):
        names = [shown[code] if code else "blank" for code in failed]
        case = f"{series(map(quoted, names))} {'means' if len(names) == 1 else 'mean'} failed"
        if failed and left:
            choices[f"{case}, and {quoted(shown[left])} left-censored"] = {
                "failed": names,
                "left_censored": shown[left],
            }
        elif left:
            choices[f"{quoted(shown[left])} means left-censored"] = {"left_censored": shown[left]}
        elif failed:
            choices[case] = {"failed": names}
    if not choices:
        return InputError(f"{doubt} Write 1 for a failure and 0 for a unit still running.")
    return Question(f"{doubt} Codes that are not named mean running.", choices)


def _readings(
    column: Column, codes: list[str], kinds: dict[str, int], yes: bool | None, roles: Mapping[str, Column]
) -> list[tuple[list[str], str | None]]:
    """Which codes may mean failed, and which left-censored. The likeliest reading comes first."""
    if codes == ["-1", "0", "1"]:
        return [(["0"], "-1"), (["1"], "-1"), (["1"], None)]
    sure = [code for code in codes if meaning(code) and kinds.get(code) == EXACT]
    named = _censoring_codes(column, codes, yes)
    unclear = [code for code in codes if code not in named and (code not in kinds or meaning(code) is None)]
    if left := next((code for code in unclear if _kind_named(code) == LEFT), None):
        failed = sure + [code for code in unclear if _kind_named(code) == INTERVAL or code in _UNCENSORED]
        readings: list[tuple[list[str], str | None]] = [(failed, left), ([*failed, left], None), (failed, None)]
        return readings if failed or any("cens" in code for code in codes) else readings[1:] + readings[:1]
    others = [code for code in codes if not speaks_of_running(code)]
    if len(codes) == 1 and column.has_blanks:
        return [([code], None) for code in (["", *codes] if yes is False or not others else [*codes, ""])]
    if column.has_blanks and not sure and (not others or (column.said & REMARKS and others != codes)):
        return [(["", *others], None), ([""], None)]  # only the survivors were sure to get a remark
    running = _likely_running(column, unclear, kinds, roles)
    failed = sure + [code for code in unclear if code not in running]
    readings = [(failed, None), *(([*sure, code], None) for code in unclear[:6]), (sure, None)]
    if set(codes) <= set("0123") and "3" in codes:  # R's Surv(type = "interval")
        coded = ([code for code in codes if code in "13"], "2" if "2" in codes else None)
        readings.insert(0 if "upper" in roles or "lower" in roles else 1, coded)
    return readings


def _likely_running(
    column: Column, unclear: list[str], kinds: dict[str, int], roles: Mapping[str, Column]
) -> list[str]:
    gone = [code for code in unclear if WITHDRAWN.intersection(words(code)) or code in ("none", "right", "s")]
    if gone or column.has_blanks or any(meaning(code) is False for code in kinds):
        return gone  # the other words are then failure modes
    if any(map(meaning, kinds)):
        return unclear
    if (last := ends_the_test(column, roles)) in unclear and len(unclear) > 1:
        return [last]
    explained = [code for code in unclear if code in kinds and (_truth(code) is None or "=" in column.header)]
    if len(explained) == len(unclear) - 1 == 1:
        return explained if kinds[explained[0]] == RIGHT else [code for code in unclear if code not in kinds]
    if unclear == ["1", "2"]:  # as in R
        return ["1"]
    if unclear == ["0", "1"]:
        # Under `cens` R's data sets mark failures with 1. Under `censor` and `c`, JMP and SurPyval mark survivors.
        marks_survivors = speaks_of_censoring(column.header) and column.said != {"cens"}
        return ["1"] if marks_survivors or re.search(r"\b0 ?[=:]", column.header) else ["0"]
    if unclear == ["1", "2", "3"]:
        return [Counter(map(code_of, column.cells)).most_common(1)[0][0]]
    noes = [code for code in unclear if _truth(code) is False]
    if noes and speaks_of_censoring(column.header) and not noes[0].isdigit():
        return [code for code in unclear if code not in noes]
    return noes or unclear[: len(unclear) > 1]


def fill_blanks(column: Column, kinds: Array, label: Callable[[int], str]) -> InputError:
    """The error for units with no status."""
    blank = kinds == BLANK
    doubt = str(RowError(np.flatnonzero(blank).tolist(), "the status is missing.", label))
    codes = list({code_of(text): text for text in column.sample}.values())
    if set(kinds[~blank]) == {EXACT}:
        return Question(
            f"{doubt} Fill it in, unless {column} marks only failures.", {"a blank is running": {"failed": codes}}
        )
    if set(kinds[~blank]) == {RIGHT}:
        return Question(
            f"{doubt} Fill it in, unless {column} marks only survivors.", {"a blank failed": {"failed": "blank"}}
        )
    return InputError(f"{doubt} Fill it in.")


def marked_rows(column: Column) -> Array:
    """Where a column of flags says yes."""
    return np.array([_truth(code_of(text)) is True for text in column.cells])


def failure_modes(column: Column, kinds: Array | None) -> bool:
    """Whether the codes that mean failed differ in more than their spelling."""
    codes = {code_of(column.cells[row]) for row in np.flatnonzero(kinds == EXACT)}
    return len({code for code in codes if not meaning(code) and code not in YES | _UNCENSORED}) > 1
