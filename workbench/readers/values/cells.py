"""What every source is turned into: rows of text cells, each row with its place in the source."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

from lifebayes.models.data.life_data import EXACT_INTEGERS
from lifebayes.models.errors import InputError

Row = Sequence[str]

HEAD = 100  # rows within which the header is looked for
MAX_ROWS = 5_000_000
MAX_CELLS = 30_000_000
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "nat", "null", "-", "--", "–", "—", "."})

_ZEROS = (0x660, 0x6F0, 0x966, 0xFF10)  # Arabic-Indic, Persian, Devanagari and full-width digits
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069"
_PLAIN = {zero + digit: str(digit) for zero in _ZEROS for digit in range(10)} | str.maketrans(
    dict(zip("،؛，；．−＋⁺", ",;,;.-++", strict=True)) | dict.fromkeys(_INVISIBLE, "")
)


class Stored(str):
    """A cell that its source held as a number, so its decimal mark is a point whatever the text cells use."""

    __slots__ = ()


@dataclass
class Cells:
    """Rows as they were saved, less the empty ones."""

    rows: list[Row]
    lines: list[int]
    place: str = ""
    """What `lines` count: "line" in text, "row" in a sheet, "column" in a turned chart, and nothing in memory."""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    """Lines that began with #."""
    epoch: int = 0
    """The days to add to a date that is stored as a number, for it to count from 1900."""
    categories: dict[str, Any] = field(default_factory=dict)
    """By header, the columns that came as pandas' categories."""

    def where(self, index: int) -> str:
        return f"{(self.place or 'row').capitalize()} {self.lines[index]}"


def filled(row: Row) -> list[str]:
    return [text for text in row if text]


def plain(text: str) -> str:
    """With ASCII digits and punctuation, and without invisible marks."""
    return text if text.isascii() else text.translate(_PLAIN)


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
        raise InputError(
            f"It has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Merge equal rows with a count column, and remove the columns that are not needed."
        )
