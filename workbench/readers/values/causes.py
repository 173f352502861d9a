"""A column of causes: the mode of each failure, and perhaps which units are still running."""

import re

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT, LEFT, RIGHT, LifeData, RowError
from lifebayes.models.errors import quoted
from lifebayes.readers.options import Options, Question, series
from lifebayes.readers.values.cells import cell
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.headers import WITHDRAWN
from lifebayes.readers.values.status import code_of, given_codes, note_on_codes
from lifebayes.readers.values.vocabulary import legend, meaning, speaks_of_running, words

_MASKED = {"?", "unknown", "masked", "failed", "failure"}
_NO_CAUSE = {"", "0", "none"}


def names_a_mode(text: str) -> bool:
    code = code_of(text)
    return code not in _MASKED | _NO_CAUSE and not _says_running(code)


def _says_running(code: str) -> bool:
    """A single letter does not, since modes may be called A, B and C."""
    return len(code) > 1 and meaning(code) is False


def kinds_from_causes(column: Column, options: Options, around: str, notes: list[str]) -> Array:
    """For each row EXACT, RIGHT or LEFT, where the causes are the only status."""
    spelled = {text: code_of(text) for text in column.distinct}
    shown = {code: text for text, code in reversed(spelled.items())}
    left = given_codes(column, shown, options.left_censored)
    codes = [code for code in sorted(shown) if code not in left]
    failed = given_codes(column, shown, options.failed) or _failures(column, codes, shown, around)
    kinds = {code: EXACT if code in failed else RIGHT for code in codes} | dict.fromkeys(left, LEFT)
    notes.append(note_on_codes(column, kinds, shown))
    by_text = {text: kinds[code] for text, code in spelled.items()}
    return np.array([by_text[text] for text in column.cells])


def _failures(column: Column, codes: list[str], shown: dict[str, str], around: str) -> list[str]:
    """The codes that mean failed. One that could be a mode or a running unit, such as "withdrawn", is asked about."""
    explained = legend(around) | legend(column.header[:200], in_header=True)
    failed = [code for code in codes if explained.get(code, code in _MASKED or names_a_mode(code))]
    doubtful = [code for code in failed if code not in explained and _may_be_running(code, len(failed) == len(codes))]
    if not doubtful:
        return failed
    modes, held = [shown[code] for code in failed if code not in doubtful], [shown[code] for code in doubtful]
    choices = {"they were still running": {"failed": modes}} if modes else {}
    raise Question(
        f"In {column}, the units marked {series(map(quoted, held))} may have failed, or not.",
        choices | {"they failed, from that cause": {"failed": modes + held}},
    )


def _may_be_running(code: str, no_other_is: bool) -> bool:
    if len(code) == 1:
        return code == "s" or (no_other_is and meaning(code) is False)
    return code == "no" or speaks_of_running(code) or not WITHDRAWN.isdisjoint(words(code))


def failure_causes(data: LifeData, header: str) -> Array:
    """That covariate as text with one spelling for each mode. It is empty for a running unit or a masked failure."""
    values, where = np.unique(data.covariates[header], return_inverse=True)
    texts = [cell(value) for value in values.tolist()]
    codes, failed = [code_of(text) for text in texts], np.isfinite(data.upper)
    if rows := np.flatnonzero(np.array([_says_running(code) for code in codes])[where] & failed).tolist():
        fault = f"the unit failed, but {quoted(header)} says {quoted(texts[where[rows[0]]])}. Correct one of them."
        raise RowError(rows, f"{fault} If that is a mode, give it another name.", data.row_name)
    # Modes may be numbered from 0, if running units are not.
    zero_is_a_mode = not ((np.array(codes) == "0")[where] & ~failed).any()
    modes = {"0": "0"} if zero_is_a_mode else {}
    for text, code in zip(texts, codes, strict=True):
        if names_a_mode(text):
            modes.setdefault(code, code if re.fullmatch(r"-?\d+", code) else text)
    return np.where(failed, np.array([modes.get(code, "") for code in codes])[where], "")
