"""Typed formulas, such as (1 - exp(-rate*t))^power. They are parsed against the tables below, never evaluated."""

import functools
import itertools
import math
import re
from collections.abc import Callable

import pytensor.tensor as pt

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.expressions import STANDARD_FORMS, Node, normal_cdf, number

MAX_LENGTH = 1000
MAX_DEPTH = 20
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_OPERATIONS = {
    "exp": pt.exp,
    "log": pt.log,
    "abs": pt.abs,
    "Phi": normal_cdf,
    "gamma": pt.gamma,
    "gammainc": pt.gammainc,
    "betainc": pt.betainc,
    "sin": pt.sin,
    "cos": pt.cos,
    "tan": pt.tan,
    "atan": pt.arctan,
    "sinh": pt.sinh,
    "cosh": pt.cosh,
    "tanh": pt.tanh,
}
FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: functools.partial(Node, op) for name, op in _OPERATIONS.items()},
    **{name: STANDARD_FORMS[name.capitalize()] for name in ("exp", "log", "log1p", "expm1", "sqrt", "erf", "erfc")},
    "ln": expressions.log,
}
_ARGUMENTS = {"gammainc": ("a", "x"), "betainc": ("a", "b", "x")}
_BINARY = {"+": "Add", "-": "Sub", "*": "Mul", "/": "TrueDiv"}
_AS_PRINTED = str.maketrans("−–×·[]{}", "--**()()")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d_]\w*)|(?P<mark>\*\*|\S)"
)


def _tokens(text: str) -> list[tuple[str | None, str, int]]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula is longer than {MAX_LENGTH:,} characters. Shorten it.")
    found = [(match.lastgroup, match[0], match.start()) for match in _TOKEN.finditer(text.translate(_AS_PRINTED))]
    return [*found, (None, "", len(text))]


def names_in(text: str) -> list[str]:
    """The formula's variables, in order of appearance."""
    tokens = _tokens(text)
    names = (word for (kind, word, _), after in itertools.pairwise(tokens) if kind == "name" and after[1] != "(")
    return [name for name in dict.fromkeys(names) if name not in _CONSTANTS]


def parse_formula(text: str, leaf: Callable[[str], Node]) -> Node:
    """`leaf` gives the variable of each name."""
    tokens = _tokens(text)[::-1]

    def unexpected(wanted: str) -> InputError:
        kind, word, position = tokens[-1]
        found = f"{quoted(word)} at character {position + 1}" if word else "the end"
        product = word and wanted.startswith("an operator") and (kind != "mark" or word == "(")
        hint = " Write * for every product." if product else ""
        return InputError(f"Cannot read the formula {quoted(text)}: expected {wanted} but found {found}.{hint}")

    def take(*marks: str) -> str | None:
        return tokens.pop()[1] if tokens[-1][1] in marks else None

    def chain(operand: Callable[[], Node], *marks: str) -> Node:
        result = operand()
        while mark := take(*marks):
            result = STANDARD_FORMS[_BINARY[mark]](result, operand())
        return result

    def total(depth: int) -> Node:
        return chain(lambda: chain(lambda: signed(depth), "*", "/"), "+", "-")

    def signed(depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula {quoted(text)} is nested more than {MAX_DEPTH} deep. Simplify it.")
        sign = 1
        while mark := take("+", "-"):
            sign *= -1 if mark == "-" else 1
        base = atom(depth)
        return expressions.multiply(
            number(sign), expressions.power(base, signed(depth + 1)) if take("^", "**") else base
        )

    def atom(depth: int) -> Node:
        kind, word, _ = tokens[-1]
        if kind not in ("number", "name") and word != "(":
            raise unexpected("a number, a name or '('")
        tokens.pop()
        if kind == "number":
            return number(float(word))
        if kind == "name" and not take("("):
            if word in FUNCTIONS and word != "gamma":
                raise unexpected(f"'(' after {word}")
            return number(_CONSTANTS[word]) if word in _CONSTANTS else leaf(word)
        if kind == "name" and word not in FUNCTIONS:
            raise InputError(f"{unknown('function', word, FUNCTIONS)} For a product, write {word[:20]}*(...).")
        arguments = [total(depth + 1)]
        for _ in _ARGUMENTS.get(word, "x")[1:]:
            if not take(","):
                raise unexpected(f"',', as in {word}({', '.join(_ARGUMENTS[word])}),")
            arguments.append(total(depth + 1))
        if not take(")"):
            raise unexpected("an operator or ')'")
        return FUNCTIONS[word](*arguments) if kind == "name" else arguments[0]

    result = total(0)
    if len(tokens) > 1:
        raise unexpected("an operator")
    if not all(math.isfinite(each.value) for each in expressions.nodes_of(result) if each.op == "number"):
        raise InputError(f"A constant part of the formula {quoted(text)} is not a finite number. Correct it.")
    return result


def spell_formula(root: Node) -> str | None:
    """Text that parses back to the same formula, if the language and its limits allow."""
    names = {op: name for name, op in _OPERATIONS.items()}

    @functools.cache
    def text(x: Node, binding: int = 0) -> str:
        """`binding` is 1 within a product, and 2 within a power."""
        if not x.operands:
            word = x.value if x.names else repr(x.value).removesuffix(".0")
            return f"({word})" if binding and word[0] == "-" else word
        parts = sorted(x.operands, key=lambda part: (part.op != "number", part.op == pt.pow))
        if x.op == pt.add:
            word = " + ".join(map(text, parts)).replace("+ -", "- ")
            own = 0
        elif x.op == pt.mul:
            weight, rest = expressions.split(x)
            factors = [text(part, 1) for part in parts if part.op != "number"]
            word = ("-" if weight == -1 else "" if rest == x else f"{text(number(weight))}*") + "*".join(factors)
            word = word.replace("*1/", "/") if all(f[:1] != "1" or f[:2] == "1/" for f in factors) else word
            own = 1
        elif x.op == pt.pow:
            base, exponent = (text(part, 2) for part in x.operands)
            word = f"1/{base}" if exponent == "(-1)" else f"{base}^{exponent}"
            own = 1
        else:
            word = f"{names[x.op]}({', '.join(map(text, x.operands))})"
            own = 2
        return (f"({word})" if own < binding else word)[: MAX_LENGTH + 1]

    try:
        parse_formula(text(root), expressions.variable)
    except (KeyError, InputError):
        return None
    return text(root)
