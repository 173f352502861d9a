"""A column of a table, and what kind of thing its cells hold."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.readers.role_table import header_words, roles_of
from lifebayes.readers.values.cells import HEAD, MISSING, Cells, Stored, check_size, joined
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.numbers import (
    OPEN_ENDS,
    is_number,
    marks_fitting,
    parse,
    plain_numbers,
    rough_value,
    span_of,
)

_SAMPLE = 50  # distinct cells that show what kind of thing a column holds
_FIRST_ROWS = 1000  # which hold so many, unless the column has few levels
_SHOWN = 4  # values, in a question


def is_numbering(cells: Sequence[str]) -> bool:
    """Whether the cells only count the rows off."""
    whole = len(cells) > 1 and all(text.isdecimal() and len(text) < 19 for text in cells)
    return whole and all(int(after) == int(before) + 1 for before, after in pairwise(cells))


class Column:
    """`stored` marks the cells that their source held as numbers. `decimal` is the mark by which its values are
    compared with another column's, before the file's own is settled."""

    def __init__(self, header: str, position: int, texts: pa.Array, stored: Array, decimal: str) -> None:
        self.header, self.position = header, position
        self.texts, self.stored, self.decimal = texts, stored, decimal
        self.name = header  # for --column; its position, if that would be unclear
        self.key = header or f"column {position}"  # among the covariates
        self.said = set(header_words(header))
        self.known_as = roles_of(header)
        self.characters = joined(texts)
        self._plain: dict[str, Array | None] = {}

    def __str__(self) -> str:
        if self.header and self.name != self.header:
            return f"{self.header[:60]!r} (column {self.position})"
        return repr(self.header[:60]) if self.header else f"column {self.position}"

    def __len__(self) -> int:
        return len(self.texts)

    def preview(self) -> str:
        shown = [text[:24] if text.isprintable() else repr(text[:24]) for text in self.texts[:_SHOWN].to_pylist()]
        return f"{self}: {' | '.join(shown)}{' | ...' * (len(self) > _SHOWN)}"

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return self.texts.dictionary_encode()

    @cached_property
    def distinct(self) -> list[str]:
        return self._encoded.dictionary.to_pylist()

    @cached_property
    def places(self) -> Array:
        """Each cell's, among the distinct ones."""
        return self._encoded.indices.to_numpy()

    def map(self, function: Callable[[str], Any], dtype: Any = None) -> Array:
        """A value for each row, worked out once for each distinct cell."""
        return np.array([function(text) for text in self.distinct], dtype)[self.places]

    @cached_property
    def sample(self) -> list[str]:
        """Some distinct cells, none of them missing."""
        first = self.texts[:_FIRST_ROWS].unique().to_pylist()
        cells = first if len(first) > 2 * _SAMPLE else self.distinct
        return list(islice((text for text in cells if text.lower() not in MISSING), _SAMPLE))

    def typed_with(self, mark: str) -> list[str]:
        """Some distinct cells that hold that character, and were not stored as numbers."""
        if mark.encode() not in self.characters or self.stored.all():
            return []
        found = pc.and_(pc.match_substring(self.texts, mark), ~self.stored)
        return self.texts.filter(found)[:_FIRST_ROWS].unique().to_pylist()

    def plain_numbers(self, decimal: str) -> Array | None:
        """The values, found quickly, if no cell has a unit, a survivor's mark or a thousands separator."""
        if decimal not in self._plain:
            self._plain[decimal] = plain_numbers(self.texts, "." if self.stored.all() else decimal)
        return self._plain[decimal]

    def parsed(self, decimal: str, unit: str | None = None) -> list[tuple[float, bool, str | None] | None]:
        """For each distinct cell, as `parse` gives it."""
        stored = set(self.places[self.stored].tolist())
        return [parse(text, "." if place in stored else decimal, unit) for place, text in enumerate(self.distinct)]

    def first_row(self, place: int) -> list[int]:
        """Of that distinct cell, as a `RowError` takes it."""
        return [int((self.places == place).argmax())]

    @cached_property
    def values(self) -> Array:
        """Good enough to compare columns by: NaN for any cell that is no finite number."""
        if not self.is_numeric:
            return np.full(len(self), np.nan)
        if (plain := self.plain_numbers(self.decimal)) is not None:
            return np.where(np.isinf(plain), np.nan, plain)
        return self.map(lambda text: rough_value(text, "." if self.stored.any() else self.decimal))

    @cached_property
    def present(self) -> Array:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def is_blank(self) -> Array:
        return pc.is_in(pc.ascii_lower(self.texts), pa.array(MISSING)).to_numpy(zero_copy_only=False)

    @cached_property
    def is_numeric(self) -> bool:
        cells = [text for text in self.sample if text.lower() not in OPEN_ENDS]
        return 2 * sum(map(is_number, cells)) >= len(cells) > 0

    @cached_property
    def has_dates(self) -> bool:
        """Among numbers, one may pass for a date such as 20240131 by chance."""
        return (all if self.is_numeric else any)(map(is_date, self.sample))

    @cached_property
    def has_spans(self) -> bool:
        """Whether it holds intervals such as 100-200."""
        spans = sum(span_of(text) is not None for text in self.sample)
        return spans > 0 and 2 * (spans + sum(map(is_number, self.sample))) > len(self.sample)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it could hold numbers of units."""
        values = self.present
        return len(values) > 0 and bool(((values >= 0) & (values == np.floor(values))).all())

    @cached_property
    def is_binary(self) -> bool:
        return self.is_whole and self.present.max() <= 1

    @cached_property
    def is_calendar_year(self) -> bool:
        return "year" in self.said and bool(((self.present > 1800) & (self.present < 2200)).all())

    @cached_property
    def is_rising(self) -> bool:
        return bool((np.diff(self.present) > 0).all())

    @cached_property
    def is_index(self) -> bool:
        """Whether it only numbers the rows: by ones, or in any steps under no header, as R and pandas leave it."""
        if len(self) < 2 or not self.is_whole:
            return False
        is_unnamed = self.position == 1 and self.said <= {"unnamed"}
        return (is_unnamed and self.is_rising) or bool((np.diff(self.values) == 1).all() and not self.is_binary)


def columns_of(table: Cells, decimal: str | None) -> list[Column]:
    """Those with a header or a value."""
    headers = table.header + [""] * (table.rows.widths.max() - len(table.header))
    check_size(len(table.rows), len(table.rows) * len(headers))
    typed = (text for row in table.rows.head for text in row[:HEAD] if not isinstance(text, Stored))
    shown = (marks[0] for marks in map(marks_fitting, typed) if len(marks) == 1)
    decimal = decimal or next(shown, "," if table.delimiter == ";" else ".")
    columns = [Column(header, index + 1, *table.rows.column(index), decimal) for index, header in enumerate(headers)]
    alike, same = Counter(map(str.casefold, headers)), Counter(headers)
    for column in columns:
        if alike[column.header.casefold()] > 1 or column.header.lower() in ("", "none", "all") or column.header[60:]:
            column.name = str(column.position)
        if column.header and same[column.header] > 1:
            column.key += f" (column {column.position})"
    return [column for column in columns if column.header or column.characters]


def shared_rows(first: Column, second: Column) -> tuple[Array, Array]:
    """The values of each, in the rows where both have one."""
    both = ~np.isnan(first.values + second.values)
    return first.values[both], second.values[both]


def never_above(low: Column, high: Column) -> bool:
    """Whether one column is at most the other in every row, without being the same."""
    is_same = np.array_equal(low.values, high.values, equal_nan=True)
    return not (low.values > high.values).any() and not is_same
