"""The operators of a model formula, with the meaning and the precedence that R gives them.

They act on lists of terms, and a term is a tuple of the factors that interact in it. Nothing here is arithmetic.
"""

import itertools
import re
from collections.abc import Hashable, Iterable
from typing import TypeVar

from lifebayes.models.errors import InputError, quoted
from lifebayes.models.syntax.parser import MAX_DEPTH

MOST_TERMS = 100
SUM = r"[-+]"
PRODUCT = r"(?<!\*)\*(?!\*)|/"
WITHIN = "%in%"
INTERACTION = ":"
POWER = r"\^|\*\*"
"""Patterns for the operators, from the loosest to the tightest."""
_HIDDEN = "_"

F = TypeVar("F", bound=Hashable)
Terms = list[tuple[F, ...]]


def top_level(text: str) -> str:
    """The text, of the same length, with all that is inside brackets or backticks hidden."""
    letters = []
    depth = 0
    is_quoted = False
    for letter in text:
        is_quoted ^= letter == "`"
        depth -= letter in ")]" and not is_quoted
        if not 0 <= depth <= MAX_DEPTH:
            break
        letters.append(_HIDDEN if depth or is_quoted else letter)
        depth += letter in "([" and not is_quoted
    if depth or is_quoted:
        raise InputError(f"The brackets or backticks in {quoted(text)} do not match. Correct them.")
    return "".join(letters)


def operands(text: str, operator: str) -> list[tuple[str, str]]:
    """The parts between the matches of that pattern at the top level, each with the operator that is before it."""
    found = []
    mark = ""
    start = 0
    for match in re.finditer(operator, top_level(text)):
        found.append((mark, text[start : match.start()].strip()))
        mark = match[0]
        start = match.end()
    return [*found, (mark, text[start:].strip())]


def split_outside_brackets(text: str, mark: str) -> list[str]:
    return [part for _, part in operands(text, re.escape(mark))]


def distinct(terms: Iterable[tuple[F, ...]]) -> Terms[F]:
    """a:b and b:a are one term, which keeps its first spelling."""
    found: dict[frozenset[F], tuple[F, ...]] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(found) > MOST_TERMS:
            raise InputError(f"A formula has more than {MOST_TERMS} terms. Keep fewer interactions.")
    return list(found.values())


def without(left: Terms[F], right: Terms[F]) -> Terms[F]:
    """(a + b) - b is a."""
    removed = set(map(frozenset, right))
    return [term for term in left if frozenset(term) not in removed]


def interacted(left: Terms[F], right: Terms[F]) -> Terms[F]:
    """(a + b):c is a:c + b:c."""
    return distinct(first + second for first in left for second in right)


def crossed(left: Terms[F], right: Terms[F]) -> Terms[F]:
    """a*b is a + b + a:b."""
    return distinct([*left, *right, *interacted(left, right)])


def _all_together(terms: Terms[F]) -> Terms[F]:
    return [tuple(itertools.chain(*terms))]


def within(left: Terms[F], right: Terms[F]) -> Terms[F]:
    """c %in% (a + b) is c:a:b."""
    return interacted(left, _all_together(right))


def nested(left: Terms[F], right: Terms[F]) -> Terms[F]:
    """(a + b)/c is a + b + a:b:c."""
    return distinct([*left, *interacted(_all_together(left), right)])


def up_to_order(terms: Terms[F], order: int) -> Terms[F]:
    """(a + b + c)^2 is the three main effects and the three pairs."""
    found = terms
    for _ in range(min(order, len(terms)) - 1):
        found = distinct([*found, *interacted(found, terms)])
    return found


BINARY = {"*": crossed, "/": nested, WITHIN: within, INTERACTION: interacted}
