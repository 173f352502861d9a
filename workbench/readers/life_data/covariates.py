"""The columns with no role, as numbers or as labels."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT_INTEGERS
from lifebayes.models.errors import quoted
from lifebayes.readers.life_data.measures import decimal_mark
from lifebayes.readers.questions import Question
from lifebayes.readers.roles.reading import Reading
from lifebayes.readers.values import MISSING, Column
from lifebayes.readers.values.cells import joined

_MISSING = MISSING | {"?"}
_CODE = re.compile(r"0\d+|\d+[eE]\d+")  # as programs do not write a number
_MOST_LABELS = 10_000  # beyond which numbers are measurements
_MOST_CHARACTERS = 50_000_000  # in an array of text, where each cell takes as much room as the longest


def keep_covariates(reading: Reading, unused: list[Column]) -> None:
    """Those that the model uses, and these others. Nothing is asked about one that may never be used."""
    for column in sorted({*unused, *reading.used}, key=lambda column: column.position):
        numbers, levels = None, reading.table.categories.get(column.key, ())
        is_text = column is reading.causes or any(isinstance(level, str) for level in levels)
        if not is_text and (column.is_numeric or not column.sample):
            with suppress(*[Question] * (column not in reading.used)):
                numbers = _numbers(column, reading.decimal or decimal_mark(reading, [column], []))
        if numbers is None or _are_labels(column, numbers, reading):
            missing = _MISSING - {"-"} if "+" in column.sample else _MISSING  # beside +, it is a factor's low level
            numbers = _texts(column, frozenset() if is_text else missing)
        reading.covariates[column.key] = numbers


def _numbers(column: Column, decimal: str) -> Array | None:
    """None unless every cell is missing or a finite number, with no unit and no mark, that a float can hold."""
    if (values := column.plain_numbers(decimal)) is None:
        cells = dict(zip(column.distinct, column.parsed(decimal), strict=True))
        if "*" in cells or any(text != "?" and (not cell or any(cell[1:])) for text, cell in cells.items()):
            return None
        values = np.array([cell[0] if cell else np.nan for cell in cells.values()])[column.places]
    is_serial = (abs(values) > EXACT_INTEGERS).any() and any(len(x) > 15 and x.isdigit() for x in column.distinct)
    return None if is_serial or np.isinf(values).any() else values


def _are_labels(column: Column, numbers: Array, reading: Reading) -> bool:
    """Whether two codes, such as 01 and 1, would be one number. If only a group's name would change, it is kept too."""
    if column.stored.all() or len(np.unique(numbers[: 2 * _MOST_LABELS])) > _MOST_LABELS:
        return False
    by_place = np.empty(len(column.distinct))
    by_place[column.places] = numbers
    spellings: dict[float, list[str]] = {}
    for text, number in zip(column.distinct, by_place.tolist(), strict=True):
        spellings.setdefault(number, []).append(text)
    codes = [texts for texts in spellings.values() if any(map(_CODE.fullmatch, texts))]
    if (alike := next((texts for texts in codes if len(texts) > 1), None)) and column in reading.used:
        reading.notes.append(f"{column} holds labels, not numbers, so {quoted(alike[0])} is not {quoted(alike[1])}.")
    if not alike and (codes or any(len(texts) > 1 and number % 1 > 0 for number, texts in spellings.items())):
        reading.spellings[column.key] = _texts(column, _MISSING)
    return bool(alike)


def _texts(column: Column, missing: frozenset[str]) -> Array:
    """Padded to one length, the characters are NumPy's array of text. If that is too large, each is an object."""
    texts = column.encoded.dictionary
    texts = pc.if_else(pc.is_in(pc.ascii_lower(texts), pa.array(missing, pa.string())), "", texts)
    if (width := max(pc.max(pc.utf8_length(texts)).as_py(), 1)) * len(column) > _MOST_CHARACTERS:
        return np.asarray(texts).take(column.places)
    return np.array([joined(pc.utf8_rpad(texts, width, "\0")).decode()]).view(f"U{width}").take(column.places)
