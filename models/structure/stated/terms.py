"""Model formulas, such as ``scale ~ arrhenius(temp) + C(lot)``. They are parsed, never evaluated."""

import enum
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.column_names import columns_among
from lifebayes.models.errors import InputError, look_up, quoted, unknown
from lifebayes.models.structure.stated.operators import (
    BINARY,
    INTERACTION,
    POWER,
    PRODUCT,
    SUM,
    WITHIN,
    distinct,
    operands,
    split_outside_brackets,
    top_level,
    up_to_order,
    without,
)
from lifebayes.models.syntax.expressions import Node, to_graph, variable
from lifebayes.models.syntax.parser import FUNCTIONS, MAX_LENGTH, parse_formula
from lifebayes.models.syntax.user_functions import traced

KELVINS_PER_EV = 11604.518  # 1 over Boltzmann's constant, so that a coefficient is an activation energy in eV
_IN_KELVINS = {"c": "({}) + 273.15", "k": "{}", "f": "(({}) - 32)/1.8 + 273.15"}
_OWN_FUNCTIONS = {"I": "{}", "log10": "log({})/log(10)", "logit": "log(({0})/(1 - ({0})))"}
_KEYWORDS = {"C", "factor", "offset", "arrhenius", "eyring", *_OWN_FUNCTIONS, *FUNCTIONS}
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ARITHMETIC = "Outside a function such as I() or log(), the signs only say which terms there are, as in R."
# A number; a function's name; or a column's, which may have spaces and a unit in brackets.
_WORD = re.compile(
    rf"{_NUMBER}|(?:{'|'.join(FUNCTIONS)})\s*\("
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
    life_offset: "Factor | None" = None
    """What it also adds to log life, with no coefficient."""

    def values(self, table: Mapping[str, Array]) -> Array:
        given = {f"v{k}": table[name] for k, name in enumerate(self.columns)}
        return traced(self.tree, tuple(given))(given) if self.tree else given["v0"]

    def graph(self, table: Mapping[str, Tensor]) -> Tensor:
        given = {f"v{k}": table[name] for k, name in enumerate(self.columns)}
        return to_graph(self.tree, given) if self.tree else given["v0"]


Term = tuple[Factor, ...]
"""Their interaction."""


@dataclass(frozen=True)
class RandomTerm:
    """One bracket, such as (1 + x|lot). Its effects are correlated."""

    grouping: tuple[str, ...]
    """The columns whose combinations are its groups."""
    has_intercept: bool
    slopes: tuple[Term, ...]
    is_gamma: bool = False
    """Whether it is a gamma frailty, and not normal."""


@dataclass(frozen=True)
class ModelFormula:
    text: str
    target: str
    terms: tuple[Term, ...]
    offsets: tuple[Factor, ...]
    """Added with no coefficient."""
    randoms: tuple[RandomTerm, ...]
    named: tuple[str, ...]
    """The columns of every term that is written, even of one that is removed."""
    remarks: tuple[str, ...]
    """On what may not mean what it seems to."""

    @property
    def life_offsets(self) -> list[Factor]:
        """Like the `offsets`, but added to log life, whichever way the target moves that."""
        return list(dict.fromkeys(each.life_offset for term in self.terms for each in term if each.life_offset))

    @property
    def factors(self) -> list[Factor]:
        terms = [*self.terms, *(term for each in self.randoms for term in each.slopes)]
        return list(dict.fromkeys([*itertools.chain(*terms), *self.offsets, *self.life_offsets]))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))


class _Use(enum.Enum):
    """What is done with a part of a formula."""

    ADDED = "added"
    REMOVED = "removed"
    CROSSED = "part of an interaction"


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
        self.has_intercept = True
        self.offsets: list[Factor] = []
        self.randoms: list[RandomTerm] = []
        self.remarks: list[str] = []
        self.factors: dict[Factor, Factor] = {}
        """The first spelling of each, by the factor with no text. So I(a*b) and I(a * b) are one."""

    def refusal(self, cause: str) -> InputError:
        return InputError(f"In the formula {quoted(self.whole)}, {cause}")

    def _column(self, text: str) -> str:
        if not (name := text.strip("`")):
            raise self.refusal("a column's name is missing. Write it like C(lot) or `Volts (kV)`.")
        return name

    def total(self, text: str, use: _Use) -> list[Term]:
        """From left to right, so that a term is removed only from what stands before it."""
        parts = operands(text, SUM)
        if len(parts) > 1 and not parts[0][1]:  # a leading sign
            del parts[0]
        terms: list[Term] = []
        for sign, part in parts:
            if part in ("0", "1"):
                is_removed = (sign == "-") != (use is _Use.REMOVED)
                self.has_intercept = (part == "1") != is_removed
            elif sign == "-":
                terms = without(terms, self._product(part, _Use.REMOVED))
            else:
                terms = distinct([*terms, *self._product(part, use)])
        return terms

    def _product(self, text: str, use: _Use, operators: Sequence[str] = (PRODUCT, WITHIN, INTERACTION)) -> list[Term]:
        """Split at the first of the `operators`, and each part at the rest."""
        if not operators:
            return self._power(text, use)
        (_, first), *rest = operands(text, operators[0])
        use = _Use.CROSSED if rest else use
        terms = self._product(first, use, operators[1:])
        for operator, part in rest:
            terms = BINARY[operator](terms, self._product(part, use, operators[1:]))
        return terms

    def _power(self, text: str, use: _Use) -> list[Term]:
        base, *orders = (part for _, part in operands(text, POWER))
        if not orders:
            return self._atom(text, use)
        if len(orders) > 1 or not re.fullmatch(r"[1-9][0-9]*", orders[0]):
            raise self.refusal(f"^ takes the highest order of interaction, as in (a + b + c)^2. {_ARITHMETIC}")
        terms = self._atom(base, _Use.CROSSED)
        if len(terms) == 1:
            self.remarks.append(f"as in R, {text} is just {base}, since ^ is a power only inside I()")
        return up_to_order(terms, int(orders[0]))

    def _atom(self, text: str, use: _Use) -> list[Term]:
        if not text:
            raise self.refusal("a term is missing. Write it like 'scale ~ age + sex'.")
        if re.fullmatch(_NUMBER, text):
            raise self.refusal(f"the number {text[:20]} is no term. {_ARITHMETIC}")
        outline = top_level(text)
        call = _CALL.fullmatch(text) if outline.count("(") == 1 else None
        is_bracketed = re.fullmatch(r"\(_*\)", outline)
        is_gamma = bool(call and call[1].lower() == "gamma")
        inside = text[text.find("(") + 1 : -1]
        is_random = (is_bracketed or is_gamma) and len(split_outside_brackets(inside, "|")) > 1
        is_offset = call and call[1] == "offset"
        if (is_random or is_offset) and use is not _Use.ADDED:
            raise self.refusal(f"{quoted(text)} cannot be {use.value}. It can only be added, with +.")
        if is_random:
            self.randoms += self._random(inside, is_gamma)
            return []
        if is_bracketed:
            return self._bracketed(text[1:-1], use)
        if call and is_offset:
            self.offsets.append(_computed(text, call[2]))
            return []
        factor = self._factor(text, call)
        return [(self.factors.setdefault(replace(factor, text=""), factor),)]

    def _random(self, inside: str, is_gamma: bool) -> list[RandomTerm]:
        """As in lme4: a/b is a and a:b, and after || each term is independent of the others."""
        left, *middle, right = split_outside_brackets(inside, "|")
        if not (left and right) or middle not in ([], [""]):
            raise self.refusal("write a random effect like (1|lot), (1 + x|lot) or (1|plant/lot).")
        own = _Reader(self.whole)
        own.factors = self.factors
        slopes = tuple(own.total(left, _Use.ADDED))
        if own.randoms or own.offsets or not (slopes or own.has_intercept):
            raise self.refusal("a random effect must be an intercept or a slope, as in (1|lot) or (1 + x|lot).")
        if is_gamma and (slopes or len(split_outside_brackets(right, "/")) > 1):
            raise self.refusal("a gamma frailty must be an intercept for one column, as in gamma(1|lot).")
        nested = (tuple(map(self._column, split_outside_brackets(x, ":"))) for x in split_outside_brackets(right, "/"))
        parts = [(own.has_intercept, slopes)]
        if middle:
            parts = [(True, ())] * own.has_intercept + [(False, (slope,)) for slope in slopes]
        return [RandomTerm(grouping, *part, is_gamma) for grouping in itertools.accumulate(nested) for part in parts]

    def _bracketed(self, inside: str, use: _Use) -> list[Term]:
        terms = self.total(inside, use)
        if not terms and use is _Use.CROSSED:
            raise self.refusal(f"{quoted(f'({inside})')} leaves no term to interact with. Correct it.")
        return terms

    def _factor(self, text: str, call: re.Match[str] | None) -> Factor:
        if not call or call[1] not in _KEYWORDS:
            if call and text[len(call[1])] == "(" and call[2].isidentifier() and len(call[2]) > 2:
                hint = "If it is a column's name, put it between backticks."
                raise InputError(f"{unknown('function', call[1], sorted(_KEYWORDS))} {hint}")
            return Factor(column := self._column(text), (column,))
        name = call[1]
        inside = call[2].strip()
        text = f"{name}({inside})"
        if name in ("C", "factor"):
            column, *rest = split_outside_brackets(inside, ",")
            reference = re.sub(r"^ref(erence)?\s*=\s*", "", ",".join(rest)).strip("'\"") if rest else None
            return Factor(column := self._column(column), (column,), categorical=True, reference=reference)
        if name not in ("arrhenius", "eyring"):
            return _computed(text, inside, _OWN_FUNCTIONS.get(name, f"{name}({{}})"))
        factor = _temperature(text, inside, f"{KELVINS_PER_EV}/({{}})")
        if name == "arrhenius":
            return factor
        # The rate of the reaction is also proportional to the temperature.
        return replace(factor, life_offset=replace(_temperature(f"offset of {text}", inside, "-log({})"), degrees=None))


def parse_model_formula(text: object) -> ModelFormula:
    if not isinstance(text, str) or len(text) > MAX_LENGTH or len(sides := split_outside_brackets(text, "~")) != 2:
        raise InputError(f"Cannot read the formula {quoted(text)}. Write it like 'scale ~ arrhenius(temp)'.")
    target, right = sides
    if not target:
        raise InputError(f"The formula {quoted(text)} has nothing before the ~. Name a parameter, life or hazard.")
    reader = _Reader(text)
    terms = sorted(reader.total(right, _Use.ADDED), key=len)  # main effects first, as R has them
    if not reader.has_intercept:
        raise reader.refusal(
            "the intercept cannot be left out, so delete the -1 or the 0. The model is then the same if some term "
            "holds only categories, or if the left side is life or hazard. Otherwise also hold the intercept at 0, "
            "as in --fix 'scale[intercept]=0'."
        )
    return ModelFormula(
        text=f"{target} ~ {right}",
        target=target,
        terms=tuple(terms),
        offsets=tuple(dict.fromkeys(reader.offsets)),
        randoms=tuple(reader.randoms),
        named=tuple(dict.fromkeys(name for factor in reader.factors for name in factor.columns)),
        remarks=tuple(reader.remarks),
    )


def with_backticks(formula: str, headers: Iterable[str]) -> str:
    """The formula, with backticks round each header, such as wall-thickness, that would be split at its own sign."""
    signed = [header for header in headers if re.search("[-/]", header)]

    def protected(part: str) -> str:
        if re.fullmatch(r"\(_*\)", top_level(part)):
            return f"({with_backticks(part[1:-1], signed)})"
        return f"`{part}`" if re.search("[-/]", top_level(part)) and columns_among([part], signed) else part

    found = ""
    rest = formula
    for _, part in operands(formula, "[~+*:]"):
        before, _, rest = rest.partition(part) if part else ("", "", rest)
        found += before + protected(part)
    return found + rest
