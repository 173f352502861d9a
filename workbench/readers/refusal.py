"""One refusal for all that is ambiguous, ending with a command that has been tried."""

import re
import shlex
from collections.abc import Callable
from typing import Any

from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.readers.options import UNKNOWN_DATE, Keywords, Options, Question, checked


class Ambiguous(InputError):
    """Its message is for Python. `for_command` words it for the command line."""

    def __init__(self, name: str, questions: list[Question], answers: Keywords, outcome: str, call: str | None) -> None:
        self.name, self.questions, self.answers, self.outcome, self.call = name, questions, answers, outcome, call
        super().__init__(self._message(_as_keywords, call))

    def for_command(self, typed: str) -> str:
        """`typed` is the command that was refused."""
        words = shlex.split(typed)
        end = words.index("--") if "--" in words else len(words)
        command = shlex.join([*words[:end], *_flags(self.answers), *words[end:]])
        return self._message(lambda choice: shlex.join(_flags(choice)), command if self.call else None)

    def _message(self, spell: Callable[[Keywords], str], last: str | None) -> str:
        amount = "One thing is" if len(self.questions) == 1 else f"{len(self.questions)} things are"
        lines = [f"Cannot read {self.name}. {amount} ambiguous."]
        for question in self.questions:
            lines.append(f"- {question}")
            lines += [f"    If {case}: {spell(choice)}" for case, choice in question.choices.items()]
        return "\n".join(filter(None, [*lines, self.outcome, last]))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (str(self),)


def read_or_refuse(read: Callable[[Options], LifeData], given: Keywords, name: str, source: str) -> LifeData:
    """The data, if they raise no question. `source` is how Python would spell them.

    After a question the data are read again with its likeliest answer. That finds every other question, and shows
    that the answers together work.
    """
    questions: list[Question] = []
    answers: Keywords = {}
    while answers.get("as_of") != UNKNOWN_DATE:
        try:
            data = read(checked(_merged(given, answers)))
        except Question as question:
            if any(question.choices == asked.choices for asked in questions):
                raise InputError(f"Cannot read {name}. {question} The options given do not settle it.") from None
            questions.append(question)
            answers = _merged(answers, next(iter(question.choices.values())))
        except InputError as fault:
            if not questions:
                raise InputError(f"Cannot read {name}. {fault}") from None
            outcome = f"With the first choice of each, it still cannot be read. {fault}"
            raise Ambiguous(name, questions, answers, outcome, None) from None
        else:
            if not questions:
                return data
            outcome = f"The first choice is the likeliest, and gives {data}. Check it, then run:"
            break
    else:
        outcome = f"The first choice is the likeliest. Check it, put the date in place of {UNKNOWN_DATE}, then run:"
    raise Ambiguous(name, questions, answers, outcome, f"lb.read({source}, {_as_keywords(_merged(given, answers))})")


def _merged(keywords: Keywords, more: Keywords) -> Keywords:
    merged = keywords | more
    if "columns" in keywords and "columns" in more:
        merged["columns"] = {**keywords["columns"], **more["columns"]}
    return merged


def _flags(keywords: Keywords) -> list[str]:
    words = []
    for keyword, value in keywords.items():
        if keyword == "columns":
            option, values = "--column", [f"{role}={name or 'none'}" for role, name in value.items()]
        else:
            option, values = f"--{keyword.replace('_', '-')}", value if isinstance(value, list) else [value]
        for each in values:
            words += [f"{option}={each}"] if each.startswith("-") else [option, each]
    return words


def _as_keywords(keywords: Keywords) -> str:
    return ", ".join(f"{keyword}={_literal(value)}" for keyword, value in keywords.items())


def _literal(value: object) -> str:
    if isinstance(value, list):
        return _literal(value[0]) if len(value) == 1 else f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict) or value is None:
        return repr(value)
    return str(value) if re.fullmatch(r"0|-?[1-9][0-9]{0,8}", str(value)) else repr(str(value))
