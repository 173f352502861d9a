"""Scalar PyTensor graphs, run as NumPy calls.

A graph is built once on scalars and then takes arrays of any shapes that broadcast, float or `LogArray`. No rewriting
is done, so a new model is ready in milliseconds. Large float arrays go through a kernel that is traced from the calls.
"""

import contextlib
import copy
import functools
import itertools
import pkgutil
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rvs_in_graph
from pytensor.compile.mode import Mode
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.graph.utils import MethodNotDefined
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.shape import Shape
from scipy import special

from lifebayes.models.arrays import Numeric, Tensor, Values, quietly
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.log_array import LogArray, log1mexp, pick, to_floats, where
from lifebayes.models.graphs.scalar_op import SpecialFunction
from lifebayes.models.kernels.program import Kernel, is_large, trace

INTERPRETED = Mode(linker="py", optimizer=None)
BUILDING = threading.RLock()  # PyTensor changes its global settings while it builds some graphs


@contextlib.contextmanager
def building() -> Iterator[None]:
    """For graphs of our own. Half the time of building one goes on noting where each node was made."""
    with BUILDING, pytensor.config.change_flags(traceback__limit=0):
        yield


def _chain(ufunc: np.ufunc) -> Callable[..., Numeric]:
    return lambda *terms: functools.reduce(ufunc, terms)


def _once_for_each_run(ufunc: np.ufunc) -> Callable[..., Numeric]:
    """For a costly function of shape parameters, which stay the same along each line of a quadrature rule."""

    def apply(*operands: Numeric) -> Numeric:
        arrays = np.broadcast_arrays(*map(to_floats, operands))
        columns = [each.ravel() for each in arrays]
        fresh = np.ones(arrays[0].size, bool)
        fresh[1:] = functools.reduce(np.logical_or, (each[1:] != each[:-1] for each in columns))
        return ufunc(*(each[fresh] for each in columns))[fresh.cumsum() - 1].reshape(arrays[0].shape)

    return apply


def _truncated(x: Numeric) -> Numeric:
    """Towards 0, by `floor`, which a kernel has."""
    return where(x < 0, -np.floor(-1.0 * x), np.floor(1.0 * x))


def _to_integer(x: Numeric) -> Numeric:
    """It is held as a float, since a logarithm would not keep it whole."""
    return np.rint(to_floats(_truncated(x), lossy=False)) if isinstance(x, LogArray) else _truncated(x)


def _on_bits(ufunc: np.ufunc) -> Callable[..., Numeric]:
    return lambda *operands: 1.0 * functools.reduce(ufunc, (np.asarray(x).astype(int) for x in operands))


# Scalar operations that name no NumPy function themselves, or one that does not suit log arrays or many operands.
_SCALAR_OPERATIONS: dict[str, Callable[..., Numeric]] = {
    "Add": _chain(np.add),
    "Mul": _chain(np.multiply),
    "AND": _chain(np.logical_and),
    "OR": _chain(np.logical_or),
    "Invert": np.logical_not,
    "Switch": where,
    "Clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "Softplus": lambda x: np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x))),
    "Log1mexp": log1mexp,
    "TriGamma": lambda x: special.zeta(2, x),
    "Gamma": lambda x: special.gammasgn(np.minimum(x, 1.0)) * np.exp(special.gammaln(x)),
    "GammaIncInv": _once_for_each_run(special.gammaincinv),
    "GammaIncCInv": _once_for_each_run(special.gammainccinv),
    "XOR": lambda a, b: np.logical_and(np.logical_or(a, b), np.logical_not(np.logical_and(a, b))),
    "Trunc": _truncated,
    "Ceil": lambda x: -np.floor(-1.0 * x),
    "RoundHalfToEven": np.rint,
    "Cast": lambda x: x * 1.0,
}
_ON_INTEGERS: dict[str, Callable[..., Numeric]] = {
    "Cast": _to_integer,
    "AND": _on_bits(np.bitwise_and),
    "OR": _on_bits(np.bitwise_or),
    "XOR": _on_bits(np.bitwise_xor),
    "Invert": lambda x: -1.0 - x,
}
_BY_KIND = {"b": {"Cast": lambda x: x != 0}, "i": _ON_INTEGERS, "u": _ON_INTEGERS}
"""Those that mean something else when their result is a flag or an integer, by NumPy's letter for that kind."""


_ROUNDED = {"Add", "Sub", "Mul", "TrueDiv", "Pow", "Exp", "Log", "Log1p", "Expm1", "Softplus", "GammaLn"}


def numpy_function(node: Any) -> Callable[..., Numeric] | None:
    """For a node that works element by element."""
    if isinstance(node.op, ArrayOp):
        return node.op.function
    if not isinstance(node.op, Elemwise) or len(node.outputs) != 1:
        return None
    operation = node.op.scalar_op
    name = type(operation).__name__
    kind = np.dtype(node.outputs[0].dtype).kind
    if known := _BY_KIND.get(kind, {}).get(name) or _SCALAR_OPERATIONS.get(name):
        return known
    if not (spec := getattr(operation, "nfunc_spec", None)):
        return None
    return pkgutil.resolve_name(spec[0] if "." in spec[0] else f"numpy.{spec[0]}")


def _passed_through(node: Any) -> Tensor | None:
    """The input that `node` merely hands on. Arguments are checked when a model is stated, not at each point."""
    if isinstance(node.op, CheckAndRaise):
        return node.inputs[0]
    if type(getattr(node.op, "scalar_op", None)).__name__ in ("Second", "Identity") and not node.outputs[0].ndim:
        return node.inputs[-1]
    return None


def _perform(node: Any, operands: Sequence[Any]) -> list[Any]:
    results: list[list[Any]] = [[None] for _ in node.outputs]
    typed = [np.asarray(x, dtype=getattr(v, "dtype", None)) for x, v in zip(operands, node.inputs, strict=True)]
    node.op.perform(node, typed, results)
    return [result[0] for result in results]


@dataclass
class Step:
    operation: str
    function: Callable[..., Numeric]
    operands: tuple[int, ...]
    target: int
    spent: tuple[int, ...] = ()
    """The operands that no later step reads."""


def run(steps: Sequence[Step], slots: list[Any], wanted: Sequence[int]) -> list[Numeric]:
    """Fill `slots` step by step, letting go of each array as soon as it is spent."""
    for step in steps:
        slots[step.target] = step.function(*[slots[slot] for slot in step.operands])
        for slot in step.spent:
            if slot not in wanted:
                slots[slot] = None
    return [slots[slot] for slot in wanted]


def perturbed(steps: Sequence[Step], slots: Sequence[Any]) -> tuple[list[Step], list[Any]]:
    """The same steps, with each rounding error made a thousand times larger. Where that changes a result much, the
    result has lost its digits to cancellation."""
    changed = []
    slots = list(slots)
    for position, step in enumerate(steps):
        changed.append(step)
        if step.operation in _ROUNDED:
            changed.append(Step("Mul", np.multiply, (step.target, len(slots)), step.target))
            slots.append(np.float64(1 + 1e-13 * np.sin(1.0 + position**2)))
    return changed, slots


class Formula:
    """Scalar `outputs` as a function of named scalar `inputs`."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self.inputs = list(inputs)
        self.outputs = list(outputs)
        # Slot i holds input i; later slots hold a constant, or None until a step fills them.
        self.slots: list[Any] = [None] * len(inputs)
        self.steps: list[Step] = []
        self.results: list[int] = []
        self.violations: list[str] = []
        """The conditions, of PyMC's checks on constant arguments, that do not hold."""
        self.elementwise = self._translate()
        self._drop_unused_steps()

    @classmethod
    def trace(cls, function: Callable[..., Tensor], names: Sequence[str]) -> "Formula":
        """The formula of `function`, which takes one scalar for each of `names` by keyword."""
        inputs = {name: pt.dscalar(name) for name in names}
        with building():
            return cls(list(inputs.values()), [pt.as_tensor_variable(function(**inputs))])

    @quietly
    def _translate(self) -> bool:
        """List the NumPy calls, with constants folded and repeats shared. False if the graph is not elementwise."""
        slot_of = {variable: slot for slot, variable in enumerate(self.inputs)}
        seen: dict[Any, int] = {}
        exponents: dict[int, int] = {}  # of each exponential, so that its logarithm costs nothing

        def store(key: Any, value: Any) -> int:
            if key not in seen:
                seen[key] = len(self.slots)
                self.slots.append(value)
            return seen[key]

        def constant(value: Any) -> int:
            if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
                return store(object(), value)
            return store(repr(float(value)), np.float64(value))  # PyTensor may have narrowed it to 8 or 32 bits

        def find(variable: Tensor) -> int | None:
            return constant(variable.data) if isinstance(variable, Constant) else slot_of.get(variable)

        for node in toposort(self.outputs):
            if isinstance(node.op, CheckAndRaise):
                conditions = (self.slots[slot] for slot in map(find, node.inputs[1:]) if slot is not None)
                self.violations += [node.op.msg for condition in conditions if condition is not None and not condition]
            if (source := _passed_through(node)) is not None:
                if (slot := find(source)) is not None:
                    slot_of[node.outputs[0]] = slot
                continue
            operands = tuple(slot for slot in map(find, node.inputs) if slot is not None)
            if len(operands) < len(node.inputs):
                continue
            function = None if node.outputs[0].ndim else numpy_function(node)
            known = [self.slots[slot] for slot in operands]
            if all(value is not None for value in known):
                folded = [function(*known)] if function else _perform(node, known)
                slot_of.update(zip(node.outputs, map(constant, folded), strict=True))
            elif function is np.log and operands[0] in exponents:
                slot_of[node.outputs[0]] = exponents[operands[0]]
            elif function is where and known[0] is not None:
                slot_of[node.outputs[0]] = operands[1 if known[0] else 2]
            elif function:
                if (function, operands) not in seen:
                    operation = type(getattr(node.op, "scalar_op", node.op)).__name__.removeprefix("Scalar")
                    self.steps.append(Step(operation, function, operands, store((function, operands), None)))
                slot_of[node.outputs[0]] = seen[function, operands]
                exponents |= {seen[function, operands]: operands[0]} if function is np.exp else {}
        self.results = [slot for slot in map(find, self.outputs) if slot is not None]
        return len(self.results) == len(self.outputs)

    def _drop_unused_steps(self) -> None:
        needed = set(self.results)
        kept = []
        for step in reversed(self.steps):
            if step.target in needed:
                kept.append(step)
                step.spent = tuple(set(step.operands) - needed)
                needed.update(step.operands)
        self.steps = kept[::-1]
        self.uses = [v.name for slot, v in enumerate(self.inputs) if slot in needed or not self.elementwise]

    @functools.cached_property
    def perturbed(self) -> "Formula":
        """With exaggerated rounding."""
        other = copy.copy(self)
        other.steps, other.slots = perturbed(self.steps, self.slots)
        vars(other).pop("_program", None)
        return other

    @property
    def slow(self) -> bool:
        """Whether each point takes a search or an integral of its own."""
        return any(step.operation == ArrayOp.__name__ for step in self.steps)

    @quietly
    def all(self, values: Values) -> list[Numeric]:
        """Every output. One that does not depend on all the inputs has only the shape of those that it uses."""
        if not self.elementwise:
            return self._interpret(values)
        slots = [values.get(variable.name) for variable in self.inputs] + self.slots[len(self.inputs) :]
        return run(self.steps, slots, self.results)

    @quietly
    def intermediates(self, values: Values) -> list[Numeric]:
        """The result of every step that gives a number."""
        if not self.elementwise or not self.steps:
            return self.all(values)
        slots = [values.get(variable.name) for variable in self.inputs] + self.slots[len(self.inputs) :]
        found = run(self.steps, slots, [step.target for step in self.steps])
        return [each for each in found if np.result_type(each).kind == "f"]

    def __call__(self, values: Values) -> Numeric:
        used = [values.get(name) for name in self.uses]
        if not (is_large(used) and self._program):
            return self.all(values)[0]
        (result,) = self._program(used)
        if self._program.partial and (unsure := np.isnan(result)).any():
            result[unsure] = self.all({name: pick(values[name], unsure) for name in self.uses})[0]
        return result

    @functools.cached_property
    def _program(self) -> Kernel | None:
        """None also where NumPy is as quick."""
        program = trace(lambda *arrays: self.all(dict(zip(self.uses, arrays, strict=True)))[0], len(self.uses))
        return program if program and program.is_costly and len(self.steps) > 1 else None

    @functools.cached_property
    def _vectorised(self) -> Callable[..., list[Numeric]]:
        vectors = [pt.dvector() for _ in self.inputs]
        outputs = vectorize_graph(self.outputs, dict(zip(self.inputs, vectors, strict=True)))
        return pytensor.function(vectors, outputs, mode=INTERPRETED, on_unused_input="ignore")

    def _interpret(self, values: Values) -> list[Numeric]:
        """Run a graph that holds vectors or loops, such as a mixture prior's, in PyTensor's own interpreter."""
        given = [values[variable.name] for variable in self.inputs]
        arrays = np.broadcast_arrays(*map(to_floats, given))
        lost = sum(np.abs(each.log) > np.log(np.finfo(float).max) for each in given if isinstance(each, LogArray))
        outputs = self._vectorised(*(array.ravel() for array in arrays))
        shape = arrays[0].shape
        return [np.where(lost, np.nan, np.resize(output, shape)) for output in outputs]


def derivative_keys(dimension: int, order: int) -> list[tuple[int, ...]]:
    """Each distinct partial derivative up to `order`, as the positions of its variables: (), (0,), (1,), (0, 0), ..."""
    each = (itertools.combinations_with_replacement(range(dimension), k) for k in range(order + 1))
    return list(itertools.chain.from_iterable(each))


@functools.lru_cache(maxsize=512)
def differentiate(formula: Formula, names: tuple[str, ...], order: int) -> Formula | None:
    """The partial derivatives, in the order of `derivative_keys`, or None where PyTensor has no closed form."""
    by_name = {variable.name: variable for variable in formula.inputs}
    lower = formula if order == 1 else differentiate(formula, names, order - 1)
    if lower is None or not lower.elementwise:
        return None
    for node in toposort(formula.outputs):
        differenced = isinstance(getattr(node.op, "scalar_op", None), SpecialFunction)
        if differenced and {each.name for each in ancestors(node.inputs[:-1])} & set(names):
            return None
    graphs = dict(zip(derivative_keys(len(names), order - 1), lower.outputs, strict=True))
    for key in [key for key in graphs if len(key) == order - 1]:
        positions = range(max(key, default=0), len(names))
        variables = [by_name.get(names[position], pt.dscalar()) for position in positions]
        try:
            with building():
                partials = pt.grad(graphs[key].astype("float64"), variables, disconnected_inputs="ignore")
        except (NullTypeGradError, MethodNotDefined, NotImplementedError):
            return None
        graphs.update({(*key, position): each for position, each in zip(positions, partials, strict=True)})
    derivatives = Formula(formula.inputs, [graphs[key] for key in derivative_keys(len(names), order)])
    return derivatives if derivatives.elementwise else None


def without_shapes(graph: Tensor) -> Tensor:
    """A density may mention a random variable only for its shape, as a mixture's does. This puts the shape itself."""
    random = rvs_in_graph(graph)
    nodes = toposort([graph])
    asked = {node.out: node.inputs[0] for node in nodes if isinstance(node.op, Shape) and node.inputs[0] in random}
    known = {
        shape: pt.constant(np.array(rv.type.shape, int)) for shape, rv in asked.items() if None not in rv.type.shape
    }
    return graph_replace(graph, known, strict=False) if known else graph


def constant_value(graph: Tensor, inputs: Mapping[Tensor, Numeric] | None = None) -> Numeric:
    """The value of a graph that is needed only once."""
    inputs = inputs or {}
    return pytensor.function(list(inputs), graph, mode=INTERPRETED, on_unused_input="ignore")(*inputs.values())


def graph_at(formula: Formula, values: Mapping[str, Tensor]) -> Tensor:
    """Its first output, with other graphs in place of the inputs that it uses."""
    known = {each: values[each.name] for each in formula.inputs if each.name in formula.uses}
    return graph_replace(formula.outputs[0] * np.float64(1), known, strict=False)
