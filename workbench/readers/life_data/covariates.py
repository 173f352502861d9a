"""The columns with no role, as numbers or text."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT_INTEGERS
from lifebayes.models.errors import in_words
from lifebayes.readers.life_data.measures import decimal_mark
from lifebayes.readers.options import Question
from lifebayes.readers.roles.named import Named
from lifebayes.readers.values.cells import MISSING
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.numbers import parse, plain_numbers

_MISSING = MISSING | {"?"}
_ENOUGH_CELLS = 1000  # of a column, to show its decimal mark
_MOST_LABELS = 50
_MOST_CHARACTERS = 50_000_000  # in an array of text, where each cell takes as much room as the longest


def covariates_of(columns: Iterable[Column], named: Named, decimal: str | None, delimiter: str) -> dict[str, Array]:
    """A value for each of the table's rows. `decimal` is None if no column with a role has settled the mark."""
    kept = sorted({*columns, *named.columns}, key=lambda column: column.position)
    heads = {column: replace(column, cells=column.cells[:_ENOUGH_CELLS]) for column in kept}
    covariates = {}
    for column in kept:
        if column is named.causes:
            covariates[column.key] = _texts(column, frozenset())
            continue
        try:
            mark = decimal or decimal_mark([heads[column]], [], list(heads.values()), delimiter)
        except Question:
            if column in named.columns:
                raise
            numbers = None  # nothing is asked about a column that may never be used
        else:
            numbers = _numbers(column, mark)
        # Beside +, a - is a factor's low level.
        missing = _MISSING - {"-"} if numbers is None and "+" in column.distinct else _MISSING
        covariates[column.key] = _texts(column, missing) if numbers is None else numbers
    return covariates


def _numbers(column: Column, decimal: str) -> Array | None:
    """None unless every cell is missing or a finite number, with no unit and no mark, that a float can hold."""
    values = plain_numbers(column.cells, decimal)
    if values is None:
        known = {}
        for text in column.distinct:
            parsed = (math.nan, False, None) if text.lower() in _MISSING else parse(text, decimal, None)
            if parsed is None or any(parsed[1:]) or text == "*":
                return None
            known[text] = parsed[0]
        values = np.array([known[text] for text in column.cells])
    is_serial = (abs(values) > EXACT_INTEGERS).any() and any(len(x) > 15 and x.isdigit() for x in column.distinct)
    return None if is_serial or np.isinf(values).any() else values


def merged_labels(named: Named, covariates: dict[str, Array]) -> list[str]:
    """A warning for each column in which, say, versions 1.1 and 1.10 have become one number."""
    warnings = []
    for column in named.conditions:
        values = covariates.get(column.key)
        if values is None or values.dtype.kind != "f" or len(column.distinct) > _MOST_LABELS:
            continue
        spellings: dict[float, list[str]] = {}
        for text, value in dict(zip(column.cells, values.tolist(), strict=True)).items():
            spellings.setdefault(value, []).append(text)
        if alike := next((texts for value, texts in spellings.items() if len(texts) > 1 and value % 1), None):
            warnings.append(
                f"Warning: in {column}, {in_words(alike)} are read as one number. "
                "If they are different labels, put a letter before every value."
            )
    return warnings


def _texts(column: Column, missing: frozenset[str]) -> Array:
    known = {text: "" if text.lower() in missing else str(text) for text in column.distinct}
    fits = max(map(len, known)) * len(column.cells) <= _MOST_CHARACTERS
    return np.array([known[text] for text in column.cells], str if fits else object)
