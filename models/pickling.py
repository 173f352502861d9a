"""Pickling and copying objects that hold functions, so that they can pass between processes with all their work.

Families and formulas are made of lambdas and closures, which `pickle` refuses. An object that is `Portable` hands
`pickle` the bytes that cloudpickle makes of it. No file that lifebayes writes or reads holds a pickle.
"""

import functools
import io
import pickle
import sys
import uuid
import weakref
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from types import CellType, CodeType, FunctionType
from typing import IO, Any, Self

import cloudpickle
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort

_CACHED_FUNCTION = type(functools.cache(abs))
_OUR_PACKAGES = ("lifebayes", "numpy")  # a function that runs `quietly` is inside a closure of NumPy's
_FUNCTION_ATTRIBUTES = ("__name__", "__qualname__", "__defaults__", "__kwdefaults__", "__dict__")


class Portable:
    """It can be pickled and deep-copied, whatever functions it holds."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        _Pickler(content := io.BytesIO()).dump(self)
        return pickle.loads, (content.getvalue(),)

    def _reduced(self) -> Any:
        """How cloudpickle is to make it again."""
        return object.__reduce_ex__(self, pickle.HIGHEST_PROTOCOL)

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        vars(other).update(vars(self))
        return other


class Unique(Portable):
    """It never changes, and is equal only to itself. So a process has one of each, however often it is unpickled
    there, and whatever was compiled for it serves again."""

    def pickle_as(self, find: Callable[..., Self], *arguments: Any) -> None:
        """For one that every process has already."""
        _finders[self] = find, arguments

    def _reduced(self) -> Any:
        if self in _finders:
            return _finders[self]
        token = _tokens.setdefault(self, uuid.uuid4().hex)
        _by_token[token] = self
        return _known_or_blank, (type(self), token), dict(vars(self)), None, None, _fill


_finders = weakref.WeakKeyDictionary[Unique, tuple[Callable[..., Unique], tuple[Any, ...]]]()
_tokens = weakref.WeakKeyDictionary[Unique, str]()
_by_token = weakref.WeakValueDictionary[str, Unique]()


def _known_or_blank(kind: type[Unique], token: str) -> Unique:
    found = _by_token.setdefault(token, kind.__new__(kind))
    _tokens[found] = token
    return found


def _fill(unique: Unique, state: dict[str, Any]) -> None:
    for name, value in state.items():
        vars(unique).setdefault(name, value)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self._ordered: set[Variable] = set()

    def reducer_override(self, held: Any) -> Any:
        if isinstance(held, Portable):
            return held._reduced()
        if isinstance(held, Variable) and held.owner and held not in self._ordered:
            return _last, (self._in_order(held),)
        if isinstance(held, _CACHED_FUNCTION) and not _has_global_name(held):
            return _cached, (held.__wrapped__, held.cache_parameters())
        if isinstance(held, FunctionType) and _is_our_closure(held):
            return _closure_reduced(held)
        return super().reducer_override(held)

    def _in_order(self, result: Variable) -> list[Variable]:
        """A graph is pickled from its inputs up. From its result down, it may be deeper than Python's stack."""
        steps = [each for node in toposort([result], blockers=self._ordered) for each in node.outputs]
        self._ordered.update(steps)
        return [*steps, result]


def _last(steps: list[Variable]) -> Variable:
    return steps[-1]


def _has_global_name(function: Any) -> bool:
    try:
        return attrgetter(function.__qualname__)(sys.modules[function.__module__]) is function
    except (AttributeError, KeyError):
        return False


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**settings)(function)


def _is_our_closure(function: FunctionType) -> bool:
    package = function.__globals__.get("__name__", "").partition(".")[0]
    return package in _OUR_PACKAGES and not _has_global_name(function)


def _closure_reduced(function: FunctionType) -> tuple[Any, ...]:
    """It goes on using its module's own globals. cloudpickle would copy those, and some are locks or caches."""
    attributes = {name: getattr(function, name) for name in _FUNCTION_ATTRIBUTES}
    cells = dict(enumerate(function.__closure__ or ()))
    state = {place: cell.cell_contents for place, cell in cells.items() if cell != CellType()}, attributes
    return _blank_function, (function.__code__, function.__globals__["__name__"]), state, None, None, _fill_function


def _blank_function(code: CodeType, module: str) -> FunctionType:
    return FunctionType(code, vars(import_module(module)), closure=tuple(CellType() for _ in code.co_freevars))


def _fill_function(function: FunctionType, state: tuple[dict[int, Any], dict[str, Any]]) -> None:
    contents, attributes = state
    cells = function.__closure__ or ()
    for place, content in contents.items():
        cells[place].cell_contents = content
    for name, value in attributes.items():
        setattr(function, name, value)
