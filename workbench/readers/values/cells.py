"""What every source is turned into: rows of text cells, each row with its place in the source."""

import datetime
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from numbers import Real

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT_INTEGERS, Levels
from lifebayes.models.errors import InputError

Row = Sequence[str]

HEAD = 100  # rows within which the header is looked for
MAX_ROWS, MAX_CELLS = 5_000_000, 30_000_000
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "nat", "null", "-", "--", "–", "—", "."})

_ZEROS = (0x660, 0x6F0, 0x966, 0xFF10)  # Arabic-Indic, Persian, Devanagari and full-width digits
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069"
_PLAIN = {chr(zero + digit): str(digit) for zero in _ZEROS for digit in range(10)}
_PLAIN |= dict(zip("،؛，；．−＋⁺", ",;,;.-++", strict=True)) | dict.fromkeys(_INVISIBLE, "")


class Stored(str):
    """A cell that its source held as a number, so its decimal mark is a point whatever the typed cells use."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a grid, whose columns lie end to end in one Arrow array. Shorter rows are padded with blanks."""

    texts: pa.Array
    stored: Array  # (column, row): whether the source held the cell as a number
    chosen: Array  # the rows of the grid that are meant, in order
    widths: Array
    lines: Array  # where each row stood in the source

    @classmethod
    def of(cls, rows: Sequence[Row], lines: Sequence[int] | Array) -> "Rows":
        widths = np.array([len(row) for row in rows], int)
        check_size(len(rows), len(rows) * (width := widths.max(initial=0)))
        cells = [row[index] if index < len(row) else "" for index in range(width) for row in rows]
        stored = np.array([isinstance(text, Stored) for text in cells], bool).reshape(width, len(rows))
        return cls(pa.array(cells, pa.string()), stored, np.arange(len(rows)), widths, np.asarray(lines, int))

    @classmethod
    def of_grid(cls, parts: list[pa.Array], stored: Array, first_line: int) -> "Rows":
        rows = np.arange(stored.shape[1])
        texts = pa.chunked_array(parts, pa.string()).combine_chunks()
        return cls(texts, stored, rows, np.broadcast_to(len(stored), len(rows)), rows + first_line)

    def __len__(self) -> int:
        return len(self.chosen)

    def __iter__(self) -> Iterator[list[str]]:
        ends = self.widths.cumsum()
        columns = np.arange(self.widths.sum()) - np.repeat(ends - self.widths, self.widths)
        places = np.repeat(self.chosen, self.widths) + self.stored.shape[1] * columns
        texts = zip(self.texts.take(places).to_pylist(), self.stored.flat[places].tolist(), strict=True)
        cells = [Stored(text) if is_stored else text for text, is_stored in texts]
        return (cells[start:end] for start, end in pairwise([0, *ends.tolist()]))

    def __getitem__(self, row: int) -> list[str]:
        return next(iter(self.take(np.array([row]))))

    @cached_property
    def head(self) -> list[list[str]]:
        return list(self.take(slice(HEAD)))

    def take(self, rows: slice | Array) -> "Rows":
        return replace(self, chosen=self.chosen[rows], widths=self.widths[rows], lines=self.lines[rows])

    def column(self, index: int) -> tuple[pa.Array, Array]:
        """Its texts, and which of them are stored numbers."""
        if index >= len(self.stored):
            return pa.repeat("", len(self)), np.zeros(len(self), bool)
        start, (first, last) = index * self.stored.shape[1], self.chosen[[0, -1]]
        if last - first < len(self):  # no row between them is left out
            return self.texts[start + first : start + last + 1], self.stored[index, first : last + 1]
        return self.texts.take(start + self.chosen), self.stored[index, self.chosen]

    def filled(self, first: int = 0) -> Array:
        """For each row, how many of its cells from the `first` are not empty."""
        lengths = pc.binary_length(self.texts).to_numpy().reshape(self.stored.shape)
        return (lengths[first:] > 0).sum(axis=0, dtype=np.int32)[self.chosen]


@dataclass
class Cells:
    """Rows as they were saved, less the empty ones. Once the header is found, they are only the units' rows."""

    rows: Rows
    place: str = ""  # what their lines count: "line", "row" of a sheet, "column" of a turned chart; nothing in memory
    delimiter: str = ""
    header: list[str] = field(default_factory=list)
    around: str = ""  # the comments, and the text above and below the table, which may explain its codes
    epoch: int = 0  # the days to add to a date that is stored as a number, for it to count from 1900
    categories: dict[str, Levels] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # of what has not been taken literally; every stage adds to them

    def where(self, row: int) -> str:
        return f"{(self.place or 'row').capitalize()} {self.rows.lines[row]}"


def filled(row: Row) -> list[str]:
    return [text for text in row if text]


def joined(texts: pa.Array) -> bytes:
    """All their characters, in which a search is far quicker than in each text."""
    start, stop = np.frombuffer(texts.buffers()[1], np.int32)[[texts.offset, texts.offset + len(texts)]]
    return texts.buffers()[2][start:stop].to_pybytes() if stop > start else b""


def plain(text: str) -> str:
    """With ASCII digits and punctuation, without invisible marks, and with each accent joined to its letter."""
    if text.isascii():
        return text
    for character, usual in _PLAIN.items():
        text = text.replace(character, usual)
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def cell(value: object) -> str:
    """A value from a workbook or from memory, as a cell."""
    if isinstance(value, str):
        return plain(value).strip()
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, int) and EXACT_INTEGERS < value < 10**30:  # a serial number
        return Stored(value)
    if isinstance(value, float | int | Real | Decimal):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            number = math.inf
        return "" if math.isnan(number) else Stored(repr(number).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def check_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        cure = "Merge equal rows with a count column, and remove the columns that are not needed."
        raise InputError(f"It has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. {cure}")
