"""A study's Python code: telling whether it has changed, and sending it to other processes."""

import contextlib
import dis
import functools
import hashlib
import importlib
import site
import sys
import sysconfig
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, cast

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from lifebayes.models.model import Model

_INSTALLED = tuple({*sysconfig.get_paths().values(), *site.getsitepackages(), site.getusersitepackages()})
_PLAIN = (str, bytes, int, float, complex, type(None), range, np.generic)
_SENDING = threading.Lock()
_as_left = weakref.WeakKeyDictionary[Any, tuple[str, str]]()
"""For code that changes its own data as it runs, such as a cache: its digest after the last study, and before it."""


def _is_the_users(name: str | None) -> bool:
    """Whether a module of that name is a script, a notebook or a file of the user's, and no installed library."""
    if name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__file__", None)
    return bool(file) and not str(file).startswith(_INSTALLED) and name.partition(".")[0] != "lifebayes"


def _names_in(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each))
    return list(dict.fromkeys([*code.co_names, *inner]))


def _imported_within(code: CodeType) -> Iterator[ModuleType]:
    """The user's own modules that it imports only when it is called."""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(Exception):  # the call itself will say what is wrong
                if _is_the_users((module := importlib.import_module(step.argval)).__name__):
                    yield module
    for each in code.co_consts:
        yield from _imported_within(each) if isinstance(each, CodeType) else ()


class _Walk:
    """Through all that some code depends on. Names of files, numbers of lines and comments do not count."""

    def __init__(self, start: Any) -> None:
        self.modules: set[str] = set()
        """The user's own, that it uses."""
        self.imports_late = False
        self._hash = hashlib.sha256()
        self._seen: dict[int, Any] = {}
        self.add(start)
        self.digest = self._hash.hexdigest()

    def add(self, held: Any) -> None:
        self._hash.update(type(held).__name__.encode())
        if isinstance(held, _PLAIN):
            self._hash.update(repr(held).encode())
        elif isinstance(held, tuple) or id(held) not in self._seen:
            self._seen[id(held)] = held
            for part in self._parts_of(held):
                self.add(part)

    def _parts_of(self, held: Any) -> Iterable[Any]:
        if isinstance(held, np.ndarray):
            return held.shape, held.tolist() if held.dtype.hasobject else held.tobytes()
        if isinstance(held, pd.DataFrame | pd.Series):
            return (held.to_csv(),)
        if isinstance(held, Mapping):
            return list(held.items())
        if isinstance(held, set | frozenset):
            return sorted(map(repr, held))
        if isinstance(held, list | tuple):
            return len(held), *held
        if isinstance(held, CodeType):
            return held.co_code, held.co_consts, held.co_names
        if isinstance(held, functools.partial):
            return held.func, held.args, held.keywords
        if isinstance(held, MethodType):
            return held.__func__, held.__self__
        if isinstance(held, Model):
            return (held.summary(),)
        if isinstance(held, pm.Model):
            return _graph_of(held)
        if isinstance(held, ModuleType):
            return (held.__name__,)
        if not isinstance(held, FunctionType | type):
            return self._of_object(held)
        if not _is_the_users(held.__module__):
            return held.__module__, held.__qualname__
        self.modules.add(held.__module__)
        return self._of_function(held) if isinstance(held, FunctionType) else (held.__bases__, _members(held))

    def _of_object(self, held: Any) -> Iterable[Any]:
        """A library's object counts only by its arguments, if it is a SciPy distribution, or by what it wraps."""
        if _is_the_users(type(held).__module__):
            return type(held), getattr(held, "__dict__", None)
        return [
            getattr(held, name, None)
            for name in ("__name__", "__wrapped__", "pyfunc", "py_func", "fget", "args", "kwds")
        ]

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        names = _names_in(function.__code__)
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                used.append(cell.cell_contents)
        late = list(_imported_within(function.__code__))
        self.imports_late |= bool(late)
        for each in (*used, *late):
            yield each
            if isinstance(each, ModuleType) and _is_the_users(each.__name__):
                self.modules.add(each.__name__)
                yield [vars(each)[name] for name in names if name in vars(each)]


def _members(kind: type) -> dict[str, Any]:
    own = {name: getattr(each, "__func__", each) for name, each in vars(kind).items()}
    return {name: each for name, each in own.items() if callable(each) or not name.startswith("_")}


def _graph_of(model: Any) -> Iterator[Any]:
    places: dict[Any, int] = {}
    yield [each.name for each in (*model.basic_RVs, *model.deterministics)]
    for node in toposort([model.logp(), *model.deterministics]):
        yield str(node.op), tuple(places.setdefault(each, len(places)) for each in (*node.inputs, *node.outputs))
        for each in node.inputs:
            if isinstance(each, Constant | SharedVariable):
                yield each.data if isinstance(each, Constant) else each.get_value()


def digest_of(code: Any) -> str:
    """It changes with a function, with the user's functions that it calls, and with the values that they read."""
    now = _Walk(code).digest
    try:
        after, before = _as_left.get(code, ("", ""))
    except TypeError:  # it has no weak references
        return now
    return before if now == after else now


@contextlib.contextmanager
def running(codes: Iterable[Any]) -> Iterator[None]:
    """Whatever the code does to its own data meanwhile will not count as a change."""
    before = [(code, digest_of(code)) for code in codes]
    try:
        yield
    finally:
        for code, digest in before:
            with contextlib.suppress(TypeError):
                _as_left[code] = _Walk(code).digest, digest


def packed(code: Any) -> bytes | None:
    """For a process that may not have the user's files, or may have older ones. None if it cannot be sent."""
    if (walk := _Walk(code)).imports_late:
        return None
    modules = [sys.modules[name] for name in walk.modules if name in sys.modules and name != "__main__"]
    with _SENDING, contextlib.ExitStack() as stack:
        for module in (each for each in modules if each.__name__ not in cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cast(bytes, cloudpickle.dumps(code))
        except Exception:  # it holds a lock, a file or the like
            return None
