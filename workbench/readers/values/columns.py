"""A column of a table, and what kind of thing its cells hold."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.readers.role_table import header_words, roles_of
from lifebayes.readers.values import dates, headers, numbers
from lifebayes.readers.values.cells import HEAD, MISSING, Cells, Stored, check_size, joined

_SAMPLE = 50  # distinct cells that show what kind of thing a column holds
_FIRST_ROWS = 1000  # which hold so many, unless the column has few levels
_SHOWN = 4  # values, in a question


class Column:
    """`stored` marks the cells that their source held as numbers. `decimal` is the likelier mark of the others."""

    def __init__(self, header: str, position: int, texts: pa.Array, stored: Array, decimal: str) -> None:
        self.header, self.position = header, position
        self.texts, self.stored, self.decimal = texts, stored, "." if stored.all() else decimal
        self.characters = joined(texts)
        self.name = header  # for --column; its position, if that would be unclear
        self.key = header or f"column {position}"  # among the covariates
        self.said = set(header_words(header))
        self.known_as = roles_of(header)
        self.is_descriptive = bool(self.said & headers.DESCRIPTIVE) and not self.speaks_of("counts")

        first = texts[:_FIRST_ROWS].unique().to_pylist()
        varied = first if len(first) > _SAMPLE or len(texts) <= _FIRST_ROWS else self.distinct
        self.sample: list[str] = [text for text in varied[:_SAMPLE] if text.lower() not in MISSING]
        closed = [text for text in self.sample if text.lower() not in numbers.OPEN_ENDS]
        worded = [text for text in closed if not numbers.is_number(text)]
        spans = list(filter(numbers.span_of, worded))  # such as 100-200
        self.is_numeric = 2 * len(worded) <= len(closed) > 0
        self.has_spans = bool(spans) and 2 * (len(worded) - len(spans)) < len(closed)
        self.has_dates = (all if self.is_numeric else any)(map(dates.is_date, self.sample))  # 20240131 may be chance

        self._plain = None if worded else numbers.plain_numbers(texts, self.decimal)
        self.values = self._rough_values()
        self.present = present = self.values[~is_nan] if (is_nan := np.isnan(self.values)).any() else self.values
        self.is_whole = len(present) > 0 and bool(((present >= 0) & (present == np.floor(present))).all())
        self.is_binary = self.is_whole and bool(present.max() <= 1)
        self.is_calendar_year = "year" in self.said and bool(((present > 1800) & (present < 2200)).all())
        self.is_rising = bool((present[1:] > present[:-1]).all())
        # Rows are numbered by ones; or in any steps under no header, as R and pandas leave them.
        is_by_ones = self.is_rising and not self.is_binary and bool((np.diff(self.values) == 1).all())
        is_unnamed = self.is_rising and position == 1 and self.said <= {"unnamed"}
        self.is_index = len(texts) > 1 and self.is_whole and (is_by_ones or is_unnamed)

    def __str__(self) -> str:
        if self.header and self.name != self.header:
            return f"{self.header[:60]!r} (column {self.position})"
        return repr(self.header[:60]) if self.header else f"column {self.position}"

    def __len__(self) -> int:
        return len(self.texts)

    def speaks_of(self, topic: str) -> bool:
        return headers.speaks_of(self.header, topic)

    def preview(self) -> str:
        shown = [text[:24] if text.isprintable() else repr(text[:24]) for text in self.texts[:_SHOWN].to_pylist()]
        return f"{self}: {' | '.join(shown)}{' | ...' * (len(self) > _SHOWN)}"

    @cached_property
    def encoded(self) -> pa.DictionaryArray:
        return self.texts.dictionary_encode()

    @cached_property
    def distinct(self) -> list[str]:
        return self.encoded.dictionary.to_pylist()

    @cached_property
    def places(self) -> Array:
        """Each cell's, among the distinct ones."""
        return self.encoded.indices.to_numpy()

    @cached_property
    def is_blank(self) -> Array:
        return np.asarray(pc.is_in(pc.ascii_lower(self.encoded.dictionary), pa.array(MISSING))).take(self.places)

    def map(self, function: Callable[[str], Any]) -> Array:
        """A value for each row, worked out once for each distinct cell."""
        return np.array([function(text) for text in self.distinct]).take(self.places)

    def typed_with(self, mark: str) -> list[str]:
        """Some distinct cells that hold that character, and were not stored as numbers."""
        if mark.encode() not in self.characters or self.stored.all():
            return []
        rows = _FIRST_ROWS if mark.encode() in joined(self.texts[:_FIRST_ROWS]) and not self.stored.any() else None
        found = pc.and_(pc.match_substring(self.texts[:rows], mark), ~self.stored[:rows])
        return self.texts[:rows].filter(found)[:_FIRST_ROWS].unique().to_pylist()

    def plain_numbers(self, decimal: str) -> Array | None:
        """The values, if no cell has a unit, a survivor's mark or a thousands separator."""
        is_same = decimal == self.decimal or self.stored.all()
        return self._plain if is_same else numbers.plain_numbers(self.texts, decimal)

    def parsed(self, decimal: str, unit: str | None = None) -> list[tuple[float, bool, str | None] | None]:
        """For each distinct cell, as `parse` gives it."""
        stored = set(self.places[self.stored].tolist())
        return [numbers.parse(text, "." if k in stored else decimal, unit) for k, text in enumerate(self.distinct)]

    def rows_of(self, place: int) -> list[int]:
        """Those that hold that one of the distinct cells."""
        return np.flatnonzero(self.places == place).tolist()

    def _rough_values(self) -> Array:
        """Good enough to compare columns by: NaN for any cell that is no finite number."""
        if self._plain is not None:
            return np.where(endless, np.nan, self._plain) if (endless := np.isinf(self._plain)).any() else self._plain
        mark = "." if self.stored.any() else self.decimal
        return self.map(lambda text: numbers.rough_value(text, mark)) if self.is_numeric else np.full(len(self), np.nan)


def columns_of(table: Cells, decimal: str | None) -> list[Column]:
    """Those with a header or a value."""
    names = table.header + [""] * (table.rows.widths.max() - len(table.header))
    check_size(len(table.rows), len(table.rows) * len(names))
    typed = (text for row in table.rows.head for text in row[:HEAD] if not isinstance(text, Stored))
    shown = (marks[0] for marks in map(numbers.marks_fitting, typed) if len(marks) == 1)
    decimal = decimal or next(shown, "," if table.delimiter == ";" else ".")
    columns = [Column(header, index + 1, *table.rows.column(index), decimal) for index, header in enumerate(names)]
    alike, same = Counter(map(str.casefold, names)), Counter(names)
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
    return not (low.values > high.values).any() and not np.array_equal(low.values, high.values, equal_nan=True)
