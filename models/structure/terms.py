"""Model formulas, such as ``scale ~ arrhenius(temp) + C(lot)``. They are parsed, never evaluated."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.errors import InputError, look_up, quoted, unknown
from lifebayes.models.syntax.expressions import Node, to_graph, variable
from lifebayes.models.syntax.parser import FUNCTIONS, MAX_DEPTH, MAX_LENGTH, parse_formula
from lifebayes.models.syntax.user_functions import traced

KELVINS_PER_EV = 11604.518
MOST_TERMS = 100
_IN_KELVINS = {"c": "({}) + 273.15", "k": "{}", "f": "(({}) - 32)/1.8 + 273.15"}
_OWN_FUNCTIONS = {"I": "{}", "log10": "log({})/log(10)", "logit": "log(({0})/(1 - ({0})))"}
_KEYWORDS = {"C", "factor", "offset", "arrhenius", "eyring", *_OWN_FUNCTIONS, *FUNCTIONS}
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
# A number; a function's name; or a column's, which may have spaces and a unit in brackets.
_WORD = re.compile(
    rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?:{'|'.join(FUNCTIONS)})\s*\("
    r"|`(?P<quoted>[^`]+)`|(?P<name>[^\W\d]\w*(?:[ .]+\w+)*(?: *[(\[][^()\[\]]*[)\]])?)"
)


@dataclass(frozen=True)
class Factor:
    """A column, or a function of some."""

    text: str
    columns: tuple[str, ...]
    tree: Node | None = None
    """In the variables v0, v1, ..., which stand for the `columns`. None for a column as it is."""
    categorical: bool = False
    """Whether that was asked for. A column of text is so in any case."""
    reference: str | None = None
    degrees: str | None = None
    """For a temperature: "c", "k" or "f"; or "" if no scale was named, which means Celsius."""

    def values(self, table: Mapping[str, Array]) -> Array:
        given = {f"v{k}": table[name] for k, name in enumerate(self.columns)}
        return traced(self.tree, tuple(given))(given) if self.tree else given["v0"]

    def graph(self, table: Mapping[str, Tensor]) -> Tensor:
        given = {f"v{k}": table[name] for k, name in enumerate(self.columns)}
        return to_graph(self.tree, given) if self.tree else given["v0"]


Term = tuple[Factor, ...]
"""Their interaction."""


@dataclass(frozen=True)
class ModelFormula:
    text: str
    target: str
    terms: tuple[Term, ...]
    offsets: tuple[Factor, ...]
    """Added with no coefficient."""
    life_offsets: tuple[Factor, ...]
    """Likewise, but added to log life, whichever way the target moves that."""
    grouping: str | None
    """The column of a random effect."""

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys([*itertools.chain(*self.terms), *self.offsets, *self.life_offsets]))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))


def split_outside_brackets(text: str, mark: str) -> list[str]:
    parts, depth, is_quoted = [""], 0, False
    for letter in text:
        is_quoted ^= letter == "`"
        depth += 0 if is_quoted else (letter in "([") - (letter in ")]")
        if not 0 <= depth <= MAX_DEPTH:
            break
        if letter == mark and not depth and not is_quoted:
            parts.append("")
        else:
            parts[-1] += letter
    if depth or is_quoted:
        raise InputError(f"The brackets or backticks in {quoted(text)} do not match. Correct them.")
    return [part.strip() for part in parts]


def _computed(text: str, expression: str, form: str = "{}", degrees: str | None = None) -> Factor:
    """`form` is wrapped round the user's `expression`."""
    columns: dict[str, str] = {}

    def placeholder(word: re.Match[str]) -> str:
        name = word["quoted"] or word["name"]
        return columns.setdefault(name, f"v{len(columns)}") if name else word[0]

    try:
        plain = form.format(_WORD.sub(placeholder, expression))
        tree = parse_formula(plain, lambda name: variable(name, -math.inf))
    except InputError:
        raise InputError(
            f"Cannot read the term {quoted(text)}. Write it like log(voltage) or I(1/x), and put a column whose name "
            "has signs in it between backticks."
        ) from None
    if not tree.names:
        raise InputError(f"The term {quoted(text)} depends on no column. Remove it.")
    return Factor(text, tuple(columns), tree, degrees=degrees)


def _temperature(text: str, inside: str, form: str) -> Factor:
    expression, *scale = split_outside_brackets(inside, ",")
    names = {name: name[0] for name in ("c", "k", "f", "celsius", "kelvin", "fahrenheit")}
    degrees = look_up("scale of temperature", ",".join(scale).strip("°'\""), names) if scale else ""
    return _computed(text, expression, form.format(_IN_KELVINS[degrees or "c"]), degrees)


class _Reader:
    """The right-hand side. What is no term is gathered on the way."""

    def __init__(self, whole: str) -> None:
        self.whole = whole
        self.offsets: list[Factor] = []
        self.life_offsets: list[Factor] = []
        self.groupings: list[str] = []

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"In the formula {quoted(self.whole)}, {cause}")

    def _column(self, text: str) -> str:
        if not (name := text.strip("`")):
            raise self._refusal("a column's name is missing. Write it like C(lot) or `Volts (kV)`.")
        return name

    def total(self, text: str) -> list[Term]:
        return [term for part in split_outside_brackets(text, "+") for term in self._product(part)]

    def _product(self, text: str) -> list[Term]:
        terms: list[Term] = []
        for part in split_outside_brackets(text, "*"):
            crossed: list[Term] = [()]
            for atom in split_outside_brackets(part, ":"):
                crossed = self._crossed(crossed, self._atom(atom, alone=atom == text))
            terms = [*terms, *crossed, *self._crossed(terms, crossed)]
        return terms

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        if len(left) * len(right) > MOST_TERMS:
            raise self._refusal(f"there are more than {MOST_TERMS} terms. Keep fewer interactions.")
        return [tuple(dict.fromkeys(a + b)) for a in left for b in right]

    def _atom(self, text: str, alone: bool) -> list[Term]:
        if not text:
            raise self._refusal("a term is missing. Write it like 'scale ~ age + sex'.")
        if text == "0" or re.search(r"(^|\s)-\s*1$|-\s+1$", text):
            raise self._refusal("the intercept cannot be left out. For a value in each group, use --by.")
        call = _CALL.fullmatch(text)
        is_bracketed = text[0] == "(" and text[-1] == ")"
        is_random = is_bracketed and len(split_outside_brackets(text[1:-1], "|")) > 1
        if not alone and (is_random or (call and call[1] == "offset")):
            raise self._refusal(f"{quoted(text)} cannot be part of an interaction. Add it with +.")
        if is_random:
            slope, *grouping = split_outside_brackets(text[1:-1], "|")
            if slope != "1" or len(grouping) > 1 or not grouping[0]:
                raise self._refusal("a random effect must be an intercept for one column, as in (1|lot).")
            self.groupings.append(self._column(grouping[0]))
            return []
        if is_bracketed:
            return self.total(text[1:-1])
        if call and call[1] == "offset":
            self.offsets.append(_computed(text, call[2]))
            return []
        return [] if text == "1" else [(self._factor(text, call),)]

    def _factor(self, text: str, call: re.Match[str] | None) -> Factor:
        if not call or call[1] not in _KEYWORDS:
            if call and text[len(call[1])] == "(" and call[2].isidentifier() and len(call[2]) > 2:
                hint = "If it is a column's name, put it between backticks."
                raise InputError(f"{unknown('function', call[1], sorted(_KEYWORDS))} {hint}")
            if re.search(r"\^|\s[-/]\s", re.sub(r"`.*`|[(\[].*[)\]]", "", text)):
                raise self._refusal(f"{quoted(text)} is arithmetic. Write it as I({text[:40]}).")
            return Factor(column := self._column(text), (column,))
        name, inside = call[1], call[2].strip()
        text = f"{name}({inside})"
        if name in ("C", "factor"):
            column, *rest = split_outside_brackets(inside, ",")
            reference = re.sub(r"^ref(erence)?\s*=\s*", "", ",".join(rest)).strip("'\"") if rest else None
            return Factor(column := self._column(column), (column,), categorical=True, reference=reference)
        if name == "eyring":  # the rate of the reaction is also proportional to the temperature
            self.life_offsets.append(replace(_temperature(f"offset of {text}", inside, "-log({})"), degrees=None))
        if name in ("arrhenius", "eyring"):
            return _temperature(text, inside, f"{KELVINS_PER_EV}/({{}})")
        return _computed(text, inside, _OWN_FUNCTIONS.get(name, f"{name}({{}})"))


def _distinct(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Main effects first, as R has them."""
    first = {frozenset(term): term for term in reversed(terms)}
    return tuple(sorted(dict.fromkeys(first[frozenset(term)] for term in terms), key=len))


def parse_model_formula(text: object) -> ModelFormula:
    if not isinstance(text, str) or len(text) > MAX_LENGTH or len(sides := split_outside_brackets(text, "~")) != 2:
        raise InputError(f"Cannot read the formula {quoted(text)}. Write it like 'scale ~ arrhenius(temp)'.")
    if not sides[0]:
        raise InputError(f"The formula {quoted(text)} has nothing before the ~. Name a parameter, life or hazard.")
    reader = _Reader(text)
    terms = _distinct(reader.total(sides[1]))
    if len(reader.groupings) > 1:
        raise InputError(f"The formula {quoted(text)} has two random effects, and a model takes one. Keep one.")
    offsets, life_offsets = (tuple(dict.fromkeys(each)) for each in (reader.offsets, reader.life_offsets))
    return ModelFormula(" ~ ".join(sides), sides[0], terms, offsets, life_offsets, next(iter(reader.groupings), None))
