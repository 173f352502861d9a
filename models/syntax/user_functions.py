"""A function that a user states: as a typed formula, in PyTensor, or for a quantity or a loss in plain Python."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.formula import BUILDING, Formula
from lifebayes.models.graphs.log_array import LogArray, to_floats
from lifebayes.models.syntax.expressions import Node, Range, bases_of, from_graph, log, to_graph
from lifebayes.models.syntax.log_forms import log_of, stable
from lifebayes.models.syntax.parser import names_in, parse_formula

Stated = str | Callable[..., Any]
_LARGEST = np.finfo(float).max


def label_of(function: Stated) -> str:
    name = function if isinstance(function, str) else getattr(function, "__name__", "<lambda>")
    return "own" if name == "<lambda>" else name


def arguments_of(function: Stated) -> list[str]:
    if isinstance(function, str):
        return names_in(function)
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{quoted(function)} is neither a formula in text nor a Python function.") from None
    return [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.default is p.empty]


def tree_of(function: Stated, leaves: Mapping[str, Node]) -> Node:
    """`leaves` holds the variables that the function may use, by name."""
    if isinstance(function, str):
        return parse_formula(function, lambda name: look_up("name", name, leaves))
    inputs = {name: pt.dscalar(name) for name in arguments_of(function)}
    known = {tensor: look_up("argument", name, leaves) for name, tensor in inputs.items()}
    try:
        with BUILDING:
            graph = pt.as_tensor_variable(function(**inputs))
    except Exception as error:  # the user's own code, which may raise anything
        raise InputError(
            f"The function failed on PyTensor variables ({type(error).__name__}: {error}). Write it with "
            "pytensor.tensor or pymc.math in place of math and scipy, and with pt.switch in place of if."
        ) from error
    return from_graph(graph, known)


def formula_of(
    function: Stated, leaves: Mapping[str, Node], logged: bool, trials: Mapping[str, Array]
) -> tuple[Formula, Range]:
    """The function, or if `logged` and it is positive its logarithm; and its range.

    A Python function that PyTensor cannot follow is called with arrays, and shows its sign on the `trials`.
    """
    try:
        tree = tree_of(function, leaves)
    except InputError:
        if isinstance(function, str) or not set(names := arguments_of(function)) <= set(leaves):
            raise
        called = _on_arrays(function, names)
        positive = logged and not (called(*(trials[name] for name in names)) < 0).any()
        shown = pt.log if positive else lambda x: x
        formula = Formula.trace(lambda **given: shown(ArrayOp(called)(*map(given.get, names))), list(leaves))
        return formula, (0.0 if positive else -math.inf, math.inf)
    if logged and any(base.sign < 1 for base in bases_of(tree)):  # the rewriting would hide where it is not real
        return traced(log(tree) if tree.sign > 0 else tree, tuple(leaves)), tree.bounds
    form = tree if not logged else log_of(tree) if tree.sign > 0 else stable(tree)
    return traced(form, tuple(leaves)), tree.bounds


@functools.lru_cache(maxsize=256)
def traced(tree: Node, names: tuple[str, ...]) -> Formula:
    return Formula.trace(lambda **given: to_graph(tree, given), names)


def _on_arrays(function: Callable[..., Any], names: list[str]) -> Callable[..., Array]:
    def one(*numbers: float) -> float:
        try:
            return float(function(**dict(zip(names, numbers, strict=True))))
        except (ArithmeticError, ValueError):
            return math.nan
        except Exception as error:  # the user's own code
            raise InputError(
                f"{label_of(function)} failed on plain numbers ({type(error).__name__}: {error})."
            ) from error

    @quietly
    def called(*operands: Numeric) -> Array:
        arrays = np.broadcast_arrays(*(to_floats(each, lossy=False) for each in operands))
        try:
            found = np.asarray(function(**dict(zip(names, arrays, strict=True))), dtype=float).reshape(arrays[0].shape)
        except Exception:  # it may only take one point at a time
            found = np.vectorize(one, otypes=[float])(*arrays)
        if not any(isinstance(each, LogArray) for each in operands):
            return found
        # Far out, a 0 or an infinity is lost range. An overflow still shows that the result is at least so large.
        return np.where(found == 0, np.nan, np.clip(found, -_LARGEST, _LARGEST))

    return called


def labelled(what: str, given: Any, default: Iterable[str]) -> dict[str, Stated]:
    """One or several names, formulas or functions, by label."""
    if given is None:
        return {name: name for name in default}
    each = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    pairs = list(given.items()) if isinstance(given, Mapping) else [(label_of(one), one) for one in each]
    if not pairs or not all(isinstance(label, str) and (isinstance(one, str) or callable(one)) for label, one in pairs):
        raise InputError(
            f"'{what}' must be a name, a formula or a function, or a list or dict of them, not {quoted(given)}."
        )
    if len(dict(pairs)) < len(set(pairs)):
        raise InputError(f"Two functions in '{what}' have one name. Give a dict, as in {{'first': f, 'second': g}}.")
    return {str(label): one for label, one in pairs}
