"""A PyTensor graph of vectors and matrices, such as a PyMC model's, run on a batch of float or `LogArray` points.

As with `Formula`, nothing is compiled. An operation that has no form in logarithms is done in floats.
"""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import DimShuffle

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.graphs.formula import BUILDING, INTERPRETED, Step, numpy_function, perturbed, run
from lifebayes.models.graphs.log_array import LogArray, as_rows, pick, shape_of, to_floats, to_logs, where
from lifebayes.models.graphs.shortcuts import shortened

_BLOCK = 50_000  # elements of the largest intermediate array, which should stay in the cache
# Operations that only move elements about, and so can move signs and logarithms separately.
_MOVES = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Reshape", "Alloc", "Join"}
_MOVES |= {"MakeVector", "SpecifyShape", "ViewOp", "DeepCopyOp"}


def _interpreted(node: Any, position: int) -> Callable[..., Array]:
    inputs = [each if isinstance(each, Constant) else each.type() for each in node.inputs]
    free = [k for k, each in enumerate(inputs) if not isinstance(each, Constant)]
    output = node.clone_with_new_inputs(inputs).outputs[position]
    with BUILDING:
        function = pytensor.function(
            [inputs[k] for k in free], output, mode=INTERPRETED, on_unused_input="ignore", allow_input_downcast=True
        )
    return lambda *operands: function(*(operands[k] for k in free))


def _filled(batch_axes: int) -> Callable[..., Array]:
    def filled(x: Array, *lengths: Array) -> Array:
        batch = np.shape(x)[:batch_axes]
        own = np.shape(x)[batch_axes:]
        padded = np.reshape(x, (*batch, *(1,) * (len(lengths) - len(own)), *own))
        return np.broadcast_to(padded, (*batch, *(int(np.ravel(length)[0]) for length in lengths)))

    return filled


def _shuffled(op: Any) -> Callable[..., Array]:
    return lambda x: np.expand_dims(np.transpose(x, (*op.drop, *op.shuffle))[(0,) * len(op.drop)], op.augment)


def _switch(condition: Numeric, first: Numeric, second: Numeric) -> Numeric:
    """Most switches only guard a parameter's range, and hold at every point."""
    if isinstance(first, np.ndarray) and first.shape == shape_of(condition, first, second):
        return first if np.all(to_floats(condition)) else where(condition, first, second)
    return where(condition, first, second)


def _whole(x: Numeric) -> LogArray:
    x = to_logs(x)
    return LogArray(*np.broadcast_arrays(x.sign, x.log))


def _operation(node: Any, position: int) -> Callable[..., Numeric]:
    name = type(getattr(node.op, "core_op", node.op)).__name__
    scalar = type(getattr(node.op, "scalar_op", None)).__name__
    real = [getattr(each, "dtype", "").startswith("float") for each in node.inputs]
    if isinstance(getattr(node.op, "core_op", node.op), CheckAndRaise) or scalar == "Identity":
        return lambda x, *_: x
    if scalar == "Second":
        return lambda like, x: x * np.ones(shape_of(like))
    if scalar == "Switch":
        return _switch
    if (function := numpy_function(node)) and (scalar != "Cast" or node.outputs[0].dtype.startswith("float")):
        return function
    if name in ("Sum", "All", "Any"):
        axes = sorted(range(node.inputs[0].ndim) if node.op.axis is None else node.op.axis, reverse=True)
        method = name.lower()
        return lambda x: functools.reduce(lambda total, axis: getattr(total, method)(axis=axis), axes, x)
    if name == "Alloc" and hasattr(node.op, "core_op"):  # PyTensor would fill each point's array in a loop
        plain = _filled(node.op.batch_ndim(node))
    else:
        plain = _shuffled(node.op) if isinstance(node.op, DimShuffle) else _interpreted(node, position)

    def apply(*operands: Numeric) -> Numeric:
        if not any(isinstance(each, LogArray) for each in operands):
            return plain(*operands)
        in_logs = [_whole(each) if is_real else each for each, is_real in zip(operands, real, strict=True)]
        if name in _MOVES:
            return LogArray(*(plain(*(getattr(each, part, each) for each in in_logs)) for part in ("sign", "log")))
        if name == "Dot" and min(each.ndim for each in node.inputs) >= 2:
            return (_whole(in_logs[0])[..., None] * _whole(in_logs[1])[..., None, :, :]).sum(axis=-2)
        return plain(*(to_floats(each, lossy=False) for each in operands))

    return apply


def _constant(node: Any, position: int, operands: Sequence[Any]) -> Numeric:
    """PyTensor narrows a number such as 1e6 to 32 bits, and would then find its log gamma to within 1 only."""
    if getattr(node.outputs[position], "dtype", "") in ("float16", "float32") and (
        numpy_function(node) or isinstance(node.op, DimShuffle)
    ):
        return np.asarray(_operation(node, position)(*(np.asarray(each, float) for each in operands)))
    return _interpreted(node, position)(*operands)


def _rounding(node: Any) -> str:
    """The name of an operation on floats, by which `perturbed` knows whether it rounds."""
    real = getattr(node.outputs[0], "dtype", "").startswith("float")
    return type(getattr(node.op, "scalar_op", None)).__name__ if real else ""


def _signed(result: Array) -> Array:
    """A condition is 1 where it holds and -1 elsewhere."""
    return np.where(result, 1.0, -1.0) if result.dtype == bool else result


def _is_arithmetic(node: Any) -> bool:
    return hasattr(node.op, "scalar_op") and not hasattr(node.op, "axis")


class TensorFormula:
    """One `output`, as a function of the elements of some inputs. `elements` names those of each input.

    If the output is an array, its axes come after those of the points. `tables` are further inputs that differ between
    replicates, such as data. They stay floats.
    """

    @quietly
    def __init__(
        self, elements: Mapping[Tensor, Array], output: Tensor, cost: int, tables: Sequence[Tensor] = ()
    ) -> None:
        needed = set(ancestors([output]))
        self._shape = output.type.shape
        self._elements = [names for each, names in elements.items() if each in needed]
        self.uses: Sequence[str] = [name for names in self._elements for name in names.ravel().tolist()]
        batched = {
            x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in (*elements, *tables) if x in needed
        }
        self._tables = [place for place, each in enumerate(tables) if each in needed]
        with BUILDING:
            output = vectorize_graph(shortened(output, batched), batched)
        self._block = max(2, _BLOCK // cost)
        self._slots: list[Any] = [None] * len(batched)
        slot_of = {each: slot for slot, each in enumerate(batched.values())}
        varying = set(slot_of.values())
        self._steps = []

        def slot(x: Tensor, value: Any = None) -> int:
            if x not in slot_of:
                slot_of[x] = len(self._slots)
                self._slots.append(x.get_value() if isinstance(x, SharedVariable) else getattr(x, "data", value))
            return slot_of[x]

        self._moves: set[int] = set()  # the results that only rearrange others, or count their elements
        firsts: dict[Any, Any] = {}
        for node in toposort([output]):
            operands = tuple(map(slot, node.inputs))
            first = firsts.setdefault((node.op, operands), node)
            for position, each in enumerate(node.outputs):
                if first is not node:
                    slot_of[each] = slot_of[first.outputs[position]]
                elif varying.isdisjoint(operands):
                    slot(each, _constant(node, position, [self._slots[k] for k in operands]))
                else:
                    varying.add(slot(each))
                    if not _is_arithmetic(node):
                        self._moves.add(slot(each))
                    self._steps.append(Step(_rounding(node), _operation(node, position), operands, slot(each)))
        self._result = slot(output)
        for operand, last in {operand: step for step in self._steps for operand in step.operands}.items():
            last.spent += (operand,)

    @functools.cached_property
    def perturbed(self) -> "TensorFormula":
        """With exaggerated rounding."""
        other = copy.copy(self)
        other._steps, other._slots = perturbed(self._steps, self._slots)
        return other

    def _run(self, columns: Mapping[str, Numeric], wanted: Sequence[int], rows: Sequence[Array] = ()) -> list[Numeric]:
        def stacked(names: Array) -> Numeric:
            parts = [columns[name] for name in names.ravel().tolist()]
            if isinstance(parts[0], LogArray):
                return LogArray(
                    *(np.stack([getattr(p, k) for p in parts], 1).reshape(-1, *names.shape) for k in ("sign", "log"))
                )
            return np.stack(parts, 1).reshape(-1, *names.shape)

        slots = [*map(stacked, self._elements), *rows, *self._slots[len(self._elements) + len(rows) :]]
        return run(self._steps, slots, wanted)

    def _intermediates(self, values: Values) -> list[Array]:
        """(point, element), for each step that computes something at each point."""
        wanted = [step.target for step in self._steps if step.target not in self._moves]
        size = len(values[self.uses[0]])
        found = [each for each in self._run(values, wanted) if np.shape(each)[:1] == (size,)]
        return [each.reshape(size, -1) for each in found]

    @quietly
    def widest(self, values: Values) -> int:
        """The most elements that an intermediate result has at one point. `values` are any (point,) floats."""
        return max((each.shape[1] for each in self._intermediates(values)), default=0) if self.uses else 0

    @quietly
    def intermediates(self, values: Values, elements: Array) -> Array:
        """(result, point, k): those (point, k) elements of each, with a condition as ±1; NaN if it has fewer."""
        parts = []
        for block in np.array_split(np.arange(len(elements)), 1 + len(elements) // (2 * self._block)):
            found = self._intermediates({name: values[name][block] for name in self.uses})
            chosen = elements[block]
            points = np.arange(len(block))[:, None]
            parts.append(
                [
                    np.where(chosen < x.shape[1], _signed(x[points, chosen % x.shape[1]]), np.nan)
                    for x in found
                    if x.size
                ]
            )
        return np.concatenate(parts, axis=1)

    @quietly
    def __call__(self, values: Values, tables: Sequence[Array] = (), index: Array | None = None) -> Numeric:
        """`index` says which row of the `tables` each row of the `values` belongs to."""
        given = {name: values[name] for name in self.uses}
        if not given:
            constant = np.asarray(self._slots[self._result], float)
            return np.full((*shape_of(*values.values()), *constant.shape), constant)
        rows = np.zeros((), int) if index is None else as_rows(index, *given.values())
        shape = shape_of(rows, *given.values())
        owners = np.broadcast_to(rows, shape).ravel()
        in_logs = any(isinstance(each, LogArray) for each in given.values())
        columns = {name: pick(to_logs(each) if in_logs else each, np.ones(shape, bool)) for name, each in given.items()}
        size = int(np.prod(shape))
        shape = (*shape, *self._shape)
        signs = np.ones((size, *self._shape))
        logs = np.empty((size, *self._shape))
        for block in (slice(start, start + self._block) for start in range(0, size, self._block)):
            own = [tables[place][owners[block]] for place in self._tables]
            (found,) = self._run({name: column[block] for name, column in columns.items()}, [self._result], own)
            signs[block], logs[block] = (to_logs(found).sign, to_logs(found).log) if in_logs else (1.0, found)
        return LogArray(signs.reshape(shape), logs.reshape(shape)) if in_logs else logs.reshape(shape)
