"""What messages call a row: its line in a text, or its row in a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lifebayes.models.arrays import Array


def row_label(row: int, line: int, place: str) -> str:
    """`row` counts the table's rows from 0. `line` and `place` are as in its cells."""
    if place in ("line", "column"):
        return f"{row + 1} ({place} {line})"
    return f"{line} of the sheet" if place else f"{line}"


@dataclass(frozen=True, eq=False)
class RowNames(Sequence[str]):
    """A label for each row of the life data, made only when it is asked for."""

    origins: Array
    """The table's row that each came from."""
    lines: list[int]
    place: str

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return RowNames(self.origins[index], self.lines, self.place)
        row = int(self.origins[index])
        return row_label(row, self.lines[row], self.place)
