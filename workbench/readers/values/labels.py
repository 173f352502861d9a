"""The labels of groups and causes. A column of causes may also tell which units are still running."""

import re
import unicodedata

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import LifeData, RowError
from lifebayes.models.errors import quoted
from lifebayes.readers.questions import Question, series
from lifebayes.readers.values import Column, cell, code_of
from lifebayes.readers.vocabulary import WITHDRAWN, meaning, speaks_of_running, words

_MASKED = {"?", "unknown", "masked", "failed", "failure"}


def one_spelling(header: str, labels: Array) -> tuple[Array, list[str]]:
    """Labels that differ only in Unicode form or letter case take the commonest spelling. A note tells of the case."""
    if labels.dtype.kind != "U":
        return labels, []
    texts, places, uses = np.unique(labels, return_inverse=True, return_counts=True)
    folded = [" ".join(unicodedata.normalize("NFKC", text).casefold().split()) for text in texts.tolist()]
    alike: dict[str, dict[str, None]] = {}
    for place in np.argsort(-uses, kind="stable"):
        alike.setdefault(folded[place], {})[unicodedata.normalize("NFC", texts.item(place))] = None
    merged = [" = ".join(map(quoted, spellings)) for spellings in alike.values() if len(spellings) > 1]
    note = f"In {quoted(header)}, labels that differ only in case or form are one: {series(merged, 4)}."
    return np.array([next(iter(alike[key])) for key in folded])[places], [note] if merged else []


def names_a_mode(text: str) -> bool:
    return code_of(text) not in {*_MASKED, "", "0", "none"} and not says_running(text)


def says_running(text: str) -> bool:
    """A single letter does not, since modes may be called A, B and C."""
    return len(text) > 1 and meaning(text) is False


def failures_among(causes: Column, shown: dict[str, str], explained: dict[str, bool]) -> list[str]:
    """The codes that mean failed. One that could be a mode or a running unit, such as "withdrawn", is asked about."""
    failed = [code for code in shown if explained.get(code, code in _MASKED or names_a_mode(code))]
    letters = {"s", "no"} | ({"c", "r", "p"} if len(failed) == len(shown) else set())
    doubtful = [x for x in failed if x in letters or speaks_of_running(x) or WITHDRAWN.intersection(words(x))]
    if held := [shown[code] for code in doubtful if code not in explained]:
        modes = [shown[code] for code in failed if shown[code] not in held]
        answers = {"they were still running": {"failed": modes}} if modes else {}
        answers["they failed, from that cause"] = {"failed": modes + held}
        raise Question(f"In {causes}, the units marked {series(map(quoted, held))} may have failed, or not.", answers)
    return failed


def failure_causes(data: LifeData, header: str) -> Array:
    """That covariate as text. It is empty for a running unit or a masked failure."""
    values, where = np.unique(data.spellings.get(header, data.covariates[header]), return_inverse=True)
    texts, failed = [re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell(each)) for each in values.tolist()], np.isfinite(data.upper)
    if rows := np.flatnonzero(np.array(list(map(says_running, texts)))[where] & failed).tolist():
        fault = f"the unit failed, but {quoted(header)} says {quoted(texts[where[rows[0]]])}. Correct one of them."
        raise RowError(rows, f"{fault} If that is a mode, give it another name.", data.row_name)
    # Modes may be numbered from 0, if running units are not.
    zero_is_a_mode = "0" not in np.array(texts)[where[~failed]]
    modes = [text if names_a_mode(text) or (text == "0" and zero_is_a_mode) else "" for text in texts]
    return np.where(failed, np.array(modes)[where], "")
