"""Stand-ins for arrays. They pass through the same NumPy calls as floats do, and record what was done to them."""

import functools
import weakref
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lifebayes.models.arrays import Numeric

OVER_ROWS = ("row_mean", "row_max")
"""The operations that run through the rows of a replicate's data."""
ALONG_LINES = ("sum", "max")
"""Those that run along the last axis. Nothing more can be done with their results."""
_NEUTRAL = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1}


class Untraceable(Exception):
    """The function does something that a kernel cannot, so NumPy must run it."""


class Symbol(NDArrayOperatorsMixin):
    """Equal expressions are one object, so nothing is computed twice. Make them with `leaf` and `apply`."""

    __hash__ = object.__hash__

    def __init__(self, operation: str, operands: tuple["Symbol", ...], detail: Any) -> None:
        self.operation = operation
        self.operands = operands
        self.detail = detail
        self.by_row: bool = operation == "column" or (operation not in OVER_ROWS and any(x.by_row for x in operands))
        """Whether it has a value for each row of the data."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Numeric, **_: Any) -> "Symbol":
        if method != "__call__":
            raise Untraceable
        return apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> "Symbol":
        if function is not np.where:
            raise Untraceable
        return apply("where", *arguments)

    def sum(self, axis: int) -> "Symbol":
        if axis != -1:
            raise Untraceable
        return apply("sum", self)

    def any(self) -> bool:
        """A kernel must be ready for any values."""
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        return _once, (self.operation, self.operands, self.detail)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise Untraceable

    __array__ = __bool__ = __float__ = __getitem__ = __setitem__ = __len__ = _refuse

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("__") else Untraceable


_made: weakref.WeakValueDictionary[tuple[Any, ...], Symbol] = weakref.WeakValueDictionary()


def _once(operation: str, operands: tuple[Symbol, ...], detail: Any) -> Symbol:
    return _made.setdefault((operation, repr(detail), *map(id, operands)), Symbol(operation, operands, detail))


def leaf(kind: str, detail: Any) -> Symbol:
    """An "input" by its position; a "constant"; or by (table, position), a "column" of rows or a "summary" of them."""
    return _once(kind, (), detail)


def as_symbol(x: Numeric) -> Symbol:
    if isinstance(x, Symbol):
        return x
    if not isinstance(x, int | float | np.generic | np.ndarray) or np.ndim(x):
        raise Untraceable
    return leaf("constant", float(x))


def apply(operation: str, *arguments: Numeric, table: int | None = None) -> Symbol:
    """One of NumPy's functions by name, or one of those that run over a `table` of rows."""
    operands = tuple(map(as_symbol, arguments))
    first = operands[0]
    last = operands[-1]
    if any(each.operation in ALONG_LINES for each in operands):
        raise Untraceable
    match operation, first.operation:
        case "log", "exp":
            return first.operands[0]
        case "absolute", "negative":
            return apply("absolute", first.operands[0])
        case "log1p", "exp" if _is_minus_a_size(exponent := first.operands[0]):
            return apply("softplus_of_negative", exponent)
        case "power", _ if last.operation == "constant" and last.detail in (1, 2):
            return first if last.detail == 1 else apply("square", first)
        case "log", "multiply" | "divide" if any(each.operation == "exp" for each in first.operands):
            return apply("add" if first.operation == "multiply" else "subtract", *map(np.log, first.operands))
        case "add" | "multiply", "constant" if first.detail == _NEUTRAL[operation]:
            return last
        case _, _ if last.operation == "constant" and last.detail == _NEUTRAL.get(operation):
            return first
    return _once(operation, operands, table)


def _is_minus_a_size(x: Symbol) -> bool:
    return x.operation == "negative" and x.operands[0].operation == "absolute"


def in_order(results: Iterable[Symbol], known: Collection[Symbol] = frozenset()) -> list[Symbol]:
    """They and all that they are made from, operands first. What lies behind the `known` ones is left out."""
    listed: dict[Symbol, None] = {}
    waiting = list(results)[::-1]
    while waiting:
        needed = () if waiting[-1] in known else waiting[-1].operands
        if missing := [each for each in needed if each not in listed]:
            waiting += missing[::-1]
        else:
            listed[waiting.pop()] = None
    return list(listed)


def vector_form(name: str) -> Callable[[Callable[..., Numeric]], Callable[..., Numeric]]:
    """For a function of arrays that cannot be traced, but has a counterpart of that name in `vector_math`."""

    def decorate(function: Callable[..., Numeric]) -> Callable[..., Numeric]:
        @functools.wraps(function)
        def either(*arguments: Numeric) -> Numeric:
            is_traced = any(isinstance(each, Symbol) for each in arguments)
            return apply(name, *arguments) if is_traced else function(*arguments)

        return either

    return decorate


@vector_form("max")
def highest(x: Numeric) -> Numeric:
    """Along the last axis, passing over NaN."""
    return np.fmax.reduce(x, axis=-1, initial=-np.inf)
