"""A column of a table, and what kind of thing its cells hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.readers.values.cells import MISSING, Row
from lifebayes.readers.values.numbers import OPEN_ENDS, is_number, plain_numbers, rough_value, span_of
from lifebayes.readers.values.vocabulary import words

_SAMPLE = 200  # distinct cells that show what kind of thing a column holds


def is_numbering(cells: list[str]) -> bool:
    """Whether the cells only count the rows off."""
    whole = len(cells) > 1 and all(text.isdecimal() and len(text) < 19 for text in cells)
    return whole and all(int(after) == int(before) + 1 for before, after in pairwise(cells))


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    position: int
    """From 1."""
    cells: list[str]
    name: str
    """What `--column` calls it: its header, or its position if that would be unclear."""
    decimal: str
    """The likelier decimal mark."""
    key: str
    """What it is called among the covariates: its header, with its position if that is empty or repeated."""

    def __str__(self) -> str:
        if self.header and self.name != self.header:
            return f"{self.header[:60]!r} (column {self.position})"
        return repr(self.header[:60]) if self.header else f"column {self.position}"

    @cached_property
    def said(self) -> set[str]:
        """The words of the header."""
        return set(words(self.header))

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.cells))

    @cached_property
    def sample(self) -> list[str]:
        """Some distinct cells, none of them missing."""
        return list(islice((text for text in self.distinct if text.lower() not in MISSING), _SAMPLE))

    @cached_property
    def values(self) -> Array:
        """Good enough to compare columns by: NaN for any cell that is no finite number."""
        if (plain := plain_numbers(self.cells, self.decimal)) is not None:
            return np.where(np.isinf(plain), np.nan, plain)
        known = {text: rough_value(text, self.decimal) for text in self.distinct}
        return np.array([known[text] for text in self.cells])

    @cached_property
    def present(self) -> Array:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def levels(self) -> int:
        """The number of distinct values."""
        return len(np.unique(self.present))

    @cached_property
    def has_blanks(self) -> bool:
        return any(text.lower() in MISSING for text in self.distinct)

    @cached_property
    def is_numeric(self) -> bool:
        cells = [text for text in self.sample if text.lower() not in OPEN_ENDS]
        return 2 * sum(map(is_number, cells)) >= len(cells) > 0

    @cached_property
    def has_spans(self) -> bool:
        """Whether it holds intervals such as 100-200."""
        spans = sum(span_of(text) is not None for text in self.sample)
        return spans > 0 and 2 * (spans + sum(map(is_number, self.sample))) > len(self.sample)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it could hold numbers of units."""
        whole = re.compile(r"(\d{1,9}|\d{1,3}(\W\d{3}){1,2})([.,]0+)?")
        return bool(self.sample) and all(map(whole.fullmatch, self.sample))

    @cached_property
    def is_binary(self) -> bool:
        return all(re.fullmatch(r"[01]([.,]0+)?", text) for text in self.sample)

    @cached_property
    def is_numbering(self) -> bool:
        return is_numbering(self.cells)

    @cached_property
    def is_rising(self) -> bool:
        return bool((np.diff(self.present) > 0).all())

    @cached_property
    def is_index(self) -> bool:
        """Whether it is a first column that only numbers the rows, perhaps with gaps."""
        if self.position > 1 or not all(text.isdecimal() and len(text) < 10 for text in self.cells):
            return False
        return self.is_rising and int(self.cells[-1]) > 1 and not self.header.lower().endswith("s")


def columns_of(headers: Sequence[str], rows: Sequence[Row], decimal: str) -> list[Column]:
    """Those with a header or a value."""
    uses, same = Counter(header.casefold() for header in headers), Counter(headers)
    columns = []
    for index, header in enumerate(headers):
        cells, position = [row[index] if index < len(row) else "" for row in rows], index + 1
        is_clear = uses[header.casefold()] == 1 and header.lower() not in ("", "none", "all") and len(header) <= 60
        key = f"column {position}" if not header else f"{header} (column {position})" if same[header] > 1 else header
        if header or any(cells):
            columns.append(Column(header, position, cells, header if is_clear else str(position), decimal, key))
    return columns


def shared_rows(first: Column, second: Column) -> tuple[Array, Array]:
    """The values of each, in the rows where both have one."""
    both = ~np.isnan(first.values + second.values)
    return first.values[both], second.values[both]


def are_opposite(first: Column, second: Column) -> bool:
    """Whether two flags say the same, as `failed` and `censored` may."""
    return first.is_binary and second.is_binary and bool((first.values + second.values == 1).all())


def never_above(low: Column, high: Column) -> bool:
    """Whether one column is at most the other in every row, without being the same."""
    lows, highs = shared_rows(low, high)
    return bool((lows <= highs).all()) and not np.array_equal(low.values, high.values, equal_nan=True)
