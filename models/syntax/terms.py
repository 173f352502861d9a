"""The parser of `name(argument, ...)`, the form of every prior, quantity and loss. Nothing is evaluated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lifebayes.models.errors import InputError, quoted

MAX_LENGTH = 10_000
MAX_DEPTH = 4

_TOKEN = re.compile(
    r"\s*(?:(?P<number>[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?(?![\w-])))"
    r"|(?P<name>[^\W\d][\w-]*)|(?P<mark>\S))",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Term:
    name: str
    arguments: tuple["float | Term", ...] = ()

    def __str__(self) -> str:
        return spell(self.name, self.arguments)

    def expect(self, names: Sequence[str], optional: int = 0) -> None:
        """Refuse any number of arguments but that of `names`, of which the last few may be optional."""
        if not len(names) - optional <= len(self.arguments) <= len(names):
            forms = (spell(self.name, names[: len(names) - drop]) for drop in range(optional, -1, -1))
            raise InputError(f"{quoted(str(self))} has the wrong number of arguments. Write {' or '.join(forms)}.")

    def numbers(self, names: Sequence[str], optional: int = 0) -> tuple[float, ...]:
        """The arguments, which must be plain numbers."""
        self.expect(names, optional)
        numbers = tuple(argument for argument in self.arguments if isinstance(argument, float))
        if len(numbers) < len(self.arguments):
            raise InputError(f"{quoted(str(self))} takes only numbers. Put one in place of each name.")
        return numbers


def spell(name: str, arguments: Sequence[object]) -> str:
    """The text that parses back to this name and these arguments."""
    words = [repr(float(each)).removesuffix(".0") if isinstance(each, float) else str(each) for each in arguments]
    return f"{name}({', '.join(words)})" if words else name


def parse(text: object, kind: str) -> Term:
    """Read one term. `kind` says in messages what it was meant to be."""
    if not isinstance(text, str):
        raise InputError(f"A {kind} is given in text of the form name(number, ...), not as {quoted(text)}.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"This {kind} is longer than {MAX_LENGTH:,} characters. Shorten it.")
    tokens = [(match.lastgroup, match.group().strip()) for match in _TOKEN.finditer(text.strip())]
    tokens = [(None, ""), *reversed(tokens)]

    def unexpected(wanted: str) -> InputError:
        found = quoted(tokens[-1][1]) if tokens[-1][1] else "the end"
        return InputError(
            f"Cannot read the {kind} {quoted(text)}: expected {wanted} but found {found}. "
            "The form is name or name(number, ...)."
        )

    def take(mark: str) -> bool:
        return tokens[-1][1] == mark and bool(tokens.pop())

    def term(depth: int) -> Term:
        if tokens[-1][0] != "name":
            raise unexpected("a number" if depth else "a name")
        if depth > MAX_DEPTH:
            raise InputError(f"The {kind} {quoted(text)} is nested more than {MAX_DEPTH} deep. Simplify it.")
        name = tokens.pop()[1]
        arguments: list[float | Term] = []
        if take("("):
            while not take(")"):
                if arguments and not take(","):
                    raise unexpected("',' or ')'")
                arguments.append(float(tokens.pop()[1]) if tokens[-1][0] == "number" else term(depth + 1))
        return Term(name, tuple(arguments))

    result = term(0)
    if len(tokens) > 1:
        raise unexpected("nothing more")
    return result
