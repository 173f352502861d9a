"""What the reader of a result must be told, as data that every output prints in its own way."""

import enum
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


class Gravity(enum.StrEnum):
    WARNING = "Warning"
    """The figures may mislead."""
    NOTE = "Note"
    """They rest on an assumption."""


@dataclass(frozen=True)
class Caution:
    gravity: Gravity
    text: str
    indent: str = ""
    """One that is about how the data were read stands under them."""

    def __str__(self) -> str:
        return f"{self.indent}{self.gravity}: {self.text}"


Line = str | Caution


def warnings_of(sentences: Iterable[str]) -> list[Caution]:
    return [Caution(Gravity.WARNING, each) for each in sentences]


def notes_of(sentences: Iterable[str]) -> list[Caution]:
    return [Caution(Gravity.NOTE, each) for each in sentences]


def line_from(text: str) -> Line:
    """The inverse of `str`, for lines that were kept as text: in a saved file, or in the notes of some data."""
    word, _, rest = text.lstrip().partition(": ")
    if word not in tuple(Gravity):
        return text
    return Caution(Gravity(word), rest, text.removesuffix(text.lstrip()))


def on_the_model(lines: Iterable[Line]) -> list[str]:
    """The cautions among those lines, but for any on how the data were read."""
    return [str(line) for line in lines if isinstance(line, Caution) and not line.indent]


def not_yet_said(sentences: Iterable[str], heading: Sequence[Line]) -> list[str]:
    """Without those that the heading has as warnings."""
    return [each for each in sentences if Caution(Gravity.WARNING, each) not in heading]
