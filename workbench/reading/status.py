"""Which units failed, from a column of status codes."""

import re

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data import RowError
from lifebayes.models.errors import InputError, quoted
from lifebayes.reading.dates import is_date
from lifebayes.reading.options import column_flag, flag, series
from lifebayes.reading.table import MISSING, Column, plain
from lifebayes.reading.vocabulary import NO, YES, legend, meaning, words


def code_of(text: str) -> str:
    """One spelling for a status: in lower case, 1 for 1.0, and empty if missing."""
    code = re.sub(r"^(\d+)[.,٫]0+$", r"\1", " ".join(text.casefold().split()))
    return "" if code in MISSING else code


def truth(code: str) -> bool | None:
    """Whether a code is a yes or a no."""
    word = "".join(words(code)) if code.isalpha() else code
    return True if word in YES or word == "1" else False if word in NO or word == "0" else None


def is_status(text: str) -> bool:
    return truth(code_of(text)) is not None or meaning(text) is not None


def failures(column: Column, yes: bool | None, given: tuple[str, ...], around: str, notes: list[str]) -> Array:
    """For each row 1 if it failed, 0 if it is running, and NaN if its status is blank.

    `yes` is whether 1 or yes means failed. `around` is the text above and below the table, which may explain codes.
    """
    spelled = {text: code_of(text) for text in column.distinct}
    shown = {code: text for text, code in reversed(spelled.items())}
    codes = sorted(shown)
    if yes is not False and any(codes) and not given and all(is_date(code) for code in codes if code):
        notes.append(f"A unit with a date in {column} is taken as failed, and any other as running.")
        return np.array([float(bool(spelled[text])) for text in column.cells])
    if given:
        failed = _as_given(column, codes, ["" if code.lower() == "blank" else code_of(plain(code)) for code in given])
    else:
        explained = legend(around) | legend(column.header[:200], in_header=True)
        failed = _understood(column, [code for code in codes if code], yes, explained)
    if column.header.lower() != "event" or any(code != str(int(means)) for code, means in failed.items()):
        sides = (
            f"{series(names)} {'means' if len(names) == 1 else 'mean'} {word}"
            for side, word in ((True, "failed"), (False, "running"))
            if (names := [quoted(shown[code]) if code else "a blank" for code in failed if failed[code] is side])
        )
        notes.append(f"In {column}, {'; '.join(sides)}.")
    values = {text: float(failed.get(code, np.nan)) for text, code in spelled.items()}
    return np.array([values[text] for text in column.cells])


def _as_given(column: Column, codes: list[str], given: list[str]) -> dict[str, bool]:
    others = [code for code in codes if code not in given]
    if absent := [code for code in given if code not in codes]:
        raise InputError(
            f"No status in {column} is {quoted(absent[0])}. It holds {series(map(quoted, codes))}: "
            f"name one with {flag('failed', 'CODE')}."
        )
    if left_out := [code for code in others if meaning(code) and not (code == "f" and "t" in codes)]:
        raise InputError(
            f"{column} also holds {quoted(left_out[0])}. Add {flag('failed', left_out[0])}, or correct it."
        )
    # A blank means running only where nothing else does, as in a column of crosses or of failure modes.
    return {code: code in given for code in codes if code or "" in given or others == [""]}


def _understood(column: Column, codes: list[str], yes: bool | None, explained: dict[str, bool]) -> dict[str, bool]:
    truths = {code: truth(code) for code in codes}
    if "t" in codes and "f" in codes:
        truths["f"] = False
    explained = {code: means for code, means in explained.items() if code in codes or code in ("0", "1")}
    # A legend replaces the usual sense of 1 and 0, even one whose words are not known.
    pairs = re.findall(r"\b(\d) ?[=:] ?(\w+)", column.header.casefold())
    if any(map(str.isdigit, explained)) or any(truth(code) != truth(word) for code, word in pairs):
        yes = None
    for code, means in explained.items():
        if truth(code) is not None:
            yes = truth(code) == means
    failed: dict[str, bool] = {}
    for code, true in truths.items():
        known = meaning(code) if true is None else None if yes is None else true == yes
        if (known := explained.get(code, known)) is not None:
            failed[code] = known
    # S and N may be sí and no, and C beside S may be complete.
    clash = "s" in codes and not any(failed.values()) and len(codes) > 1
    unknown = [code for code in codes if code not in failed]
    if not unknown and not clash:
        return failed
    cure = f"Name each code that means failed with {flag('failed', 'CODE')}; all others then mean running."
    if len(codes) > 2 and all(code.isdigit() for code in codes):
        cure += f" If these are numbers of units, give {column_flag('count', column.name)}."
    if len(failed) > 1 and not clash:
        rows = [row for row, text in enumerate(column.cells) if code_of(text) == unknown[0]]
        raise RowError(rows, f"{column} is {quoted(column.cells[rows[0]])}, which is no known status. {cure}")
    raise InputError(f"{column} holds {series(map(quoted, codes))}, and does not say which units failed. {cure}")
