"""What the reader asks where a source can be read in several ways. No answer is put before another."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from lifebayes.models.errors import InputError, in_words
from lifebayes.readers.options import flag_of

Keywords = dict[str, Any]
Answers = dict[str, Keywords]
"""Each way to read the source, as in "the day comes first", with the keywords of `read` that say so."""

_MOST_LINES = 40  # of columns, or of the answers to one question


class Question(InputError):
    def __init__(self, doubt: str, answers: Answers) -> None:
        super().__init__(doubt)
        self.answers = answers


class Ambiguous(InputError):
    """The reader's stop. `columns` has a line for each, with a few of its values."""

    def __init__(self, questions: Sequence[Question], columns: Sequence[str] = (), source: str = "it") -> None:
        self.questions, self.columns, self.source = questions, columns, source
        super().__init__(self._message(_as_keywords, "Give lb.read the keywords that are true of your data."))

    def for_command(self) -> str:
        return self._message(_as_flags, "Run it again with the flags that are true of your data.")

    def _message(self, spell: Callable[[Keywords], str], last: str) -> str:
        lines = [f"Cannot read {self.source} without knowing more.{' Its columns are:' * bool(self.columns)}"]
        lines += _indented(self.columns)
        for question in self.questions:
            lines.append(str(question))
            lines += _indented([f"If {case}: {spell(keywords)}" for case, keywords in question.answers.items()])
        return "\n".join([*lines, last])

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (str(self),)


@contextmanager
def about(source: str) -> Iterator[None]:
    """Any stop or fault from within names this source."""
    try:
        yield
    except Question as question:
        raise Ambiguous([question], source=source) from None
    except Ambiguous as stop:
        raise Ambiguous(stop.questions, stop.columns, source) from None
    except InputError as fault:
        raise InputError(f"Cannot read {source}. {fault}") from None


def naming(**names: str | None) -> Keywords:
    """The answer that gives these roles to these columns."""
    return {"columns": {role.replace("_", "-"): name for role, name in names.items()}}


def flag(**keywords: Any) -> str:
    """An option, as a fault's cure names it."""
    return f"{_as_flags(keywords)} (in Python, {_as_keywords(keywords)})"


def series(items: Iterable[object], most: int = 8) -> str:
    """As in "a, b and c", cut short where there are many."""
    shown = list(map(str, items))
    return in_words(shown if len(shown) <= most else [*shown[: most - 1], f"{len(shown) - most + 1:,} more"])


def _indented(lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return [f"    {line}" for line in [*lines[:_MOST_LINES], *more]]


def _as_flags(keywords: Keywords) -> str:
    words: list[str] = []
    for keyword, value in keywords.items():
        if keyword == "columns":
            keyword, value = "column", [f"{role}={name or 'none'}" for role, name in value.items()]
        for each in value if isinstance(value, list) else [value]:
            name = flag_of(keyword)
            words += [name] if each is True else [f"{name}={each}"] if each.startswith("-") else [name, each]
    return shlex.join(words)


def _as_keywords(keywords: Keywords) -> str:
    plain = {key: value[0] if isinstance(value, list) and len(value) == 1 else value for key, value in keywords.items()}
    return ", ".join(f"{keyword}={value!r}" for keyword, value in plain.items())
