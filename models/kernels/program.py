"""A traced function, ready to run on arrays that broadcast."""

import ctypes
import functools
import itertools
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array, Numeric, broadcast_shape, quietly
from lifebayes.models.interrupts import stop_if_interrupted
from lifebayes.models.kernels.lanes import WIDTH
from lifebayes.models.kernels.llvm import OPERATIONS, can_compile
from lifebayes.models.kernels.loops import Instruction, kernel_of
from lifebayes.models.kernels.symbols import ALONG_LINES, OVER_ROWS, Symbol, Untraceable, as_symbol, in_order, leaf
from lifebayes.models.kernels.vector_math import CALLED, PARTIAL

LARGE = 4000
"""The elements from which a kernel is quicker than a few NumPy calls."""
_PLAIN = (np.ndarray, float)
_MANY_LINES = 100  # from here on, what is the same along each line gets a kernel of its own
_WORTH_PACKING = 0.6  # the share of the vectors that may be left

# The C library hands large blocks back to the system as they are freed, and fetching them again costs more than the
# arithmetic on them. Once it has seen a block of this size go, it keeps smaller ones for use again.
np.empty(4_000_000)


class RowArrays:
    """One kind of row, for each replicate."""

    def __init__(self, weight: Array, columns: Sequence[Array], summaries: Sequence[Array]) -> None:
        """A replicate's weights are positive and then 0. Symbols number the `columns` and `summaries` from 1."""
        self._columns = np.array([weight, *columns], dtype=float, order="C")
        self._summaries = np.ascontiguousarray(np.array([(weight > 0).sum(axis=1), *summaries], dtype=float).T)
        self.replicates = np.arange(len(weight), dtype=np.int64)

    @functools.cached_property
    def layout(self) -> tuple[int, ...]:
        summaries = self._summaries
        columns = self._columns
        return _address(summaries), summaries.shape[1], _address(columns), columns.shape[2], columns[0].size

    def __getstate__(self) -> dict[str, Any]:
        """A copy has addresses of its own."""
        return {name: x for name, x in vars(self).items() if name != "layout"}


def _address(array: Array) -> int:
    try:  # several times quicker, but not for arrays that are read-only or have gaps
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return array.ctypes.data


class Kernel:
    """A kernel that fails to compile gives up at every point. The program is then false, so that NumPy takes over."""

    def __init__(self, inputs: Sequence[Symbol], outputs: Sequence[Symbol]) -> None:
        self.inputs = list(inputs)
        self.outputs = list(outputs)
        number = {each: k for k, each in enumerate(inputs)}
        self._symbols = in_order(outputs, number)
        place = {each: k for k, each in enumerate(self._symbols)}
        steps = []
        constants = list[float]()
        for each in self._symbols:
            if each in number:
                steps.append(Instruction("input", (), number[each], False))
            elif each.operation == "constant":
                steps.append(Instruction("constant", (), len(constants), False))
                constants.append(each.detail)
            else:
                steps.append(
                    Instruction(each.operation, tuple(place[x] for x in each.operands), each.detail, each.by_row)
                )
        self._steps = tuple(steps)
        self._constants = np.array(constants)
        self._places = [place[each] for each in outputs]
        self._operations = {step.operation for step in steps if step.operands}
        if not self._operations <= {*OPERATIONS, *OVER_ROWS, *ALONG_LINES}:
            raise Untraceable
        self.is_costly = bool(self._operations.intersection((*OVER_ROWS, *CALLED)))
        self._is_pointwise = not self._operations.intersection(ALONG_LINES)
        self._distinct = tuple(dict.fromkeys(self._places))
        self._kernels: dict[tuple[tuple[bool, ...], int], Callable[[bytes], None] | None] = {}
        self._halves: dict[tuple[bool, ...], tuple[Kernel, Kernel]] = {}

    def __bool__(self) -> bool:
        return None not in self._kernels.values() and all(map(all, list(self._halves.values())))

    @property
    def partial(self) -> bool:
        """Whether it may give NaN where NumPy would give a number."""
        return bool(self._operations & PARTIAL) or not self

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy compiles its own kernels."""
        return _remade, (in_order(self.outputs), self.inputs, self.outputs)

    def __call__(
        self, inputs: Sequence[Numeric], tables: Sequence[RowArrays] = (), index: Array | None = None
    ) -> list[Array]:
        """Every output, at the shape of all the inputs. `index` names the replicate of each place on the first axis."""
        arrays = [np.asarray(each, dtype=float) for each in inputs]
        shape, varies = _layout(tuple([each.shape for each in arrays]), None if index is None else len(index))
        if self._is_pointwise and index is None and len(shape) > 1 and shape[-1] < WIDTH:  # lanes would stand idle
            found = self([np.broadcast_to(each, shape).ravel() if each.ndim else each for each in arrays])
            return [each.reshape(shape) for each in found]
        if self._is_pointwise and index is not None and len(shape) == 2 and (packing := _packing(index, shape[1])):
            source, place, owner = packing
            packed = [np.broadcast_to(each, shape).ravel()[source] if each.ndim else each for each in arrays]
            return [each.ravel()[place].reshape(shape) for each in self(packed, tables, owner)]
        if self._is_pointwise and len(shape) > 2 and shape[-1] == 1:
            found = self([each[..., 0] if each.ndim else each for each in arrays], tables, index)
            return [each[..., None] for each in found]
        if len(shape) > 2 and math.prod(shape[:-1]) >= _MANY_LINES and (halves := self._split(varies))[0].is_costly:
            return self._in_halves(halves, arrays, varies, len(shape), tables, index)(
                [x for x, v in zip(arrays, varies, strict=True) if v]
            )
        return self._run(arrays, shape, varies, tables, index)

    def along(
        self, fixed: Sequence[Numeric], tables: Sequence[RowArrays], index: Array
    ) -> Callable[[Sequence[Array]], list[Array]]:
        """The function of the last inputs, which are (replicate, line, place) arrays. What the others, which are
        `fixed` along each line, need is done only once."""
        varies = (False,) * len(fixed) + (True,) * (len(self.inputs) - len(fixed))
        return self._in_halves(self._split(varies), fixed, varies, 3, tables, index)

    @staticmethod
    def _in_halves(
        halves: "tuple[Kernel, Kernel]",
        inputs: Sequence[Numeric],
        varies: Sequence[bool],
        dimensions: int,
        tables: Sequence[RowArrays],
        index: Array | None,
    ) -> Callable[[Sequence[Array]], list[Array]]:
        fixed = [each for each, moves in zip(inputs, varies, strict=False) if not moves]
        handed = halves[0](fixed, tables, index) if halves[0].outputs else []
        if not any(map(np.ndim, fixed)):  # they have no lines to go by
            handed = [each.reshape(-1, *[1] * (dimensions - 1)) for each in handed]

        def rest(moving: Sequence[Array]) -> list[Array]:
            found = halves[1]([*fixed, *handed, *moving], tables, index)
            return found if halves[0] else [np.full_like(each, np.nan) for each in found]

        return rest

    def _split(self, varies: tuple[bool, ...]) -> "tuple[Kernel, Kernel]":
        """The program of what is the same along a line, and that of the rest."""
        if varies not in self._halves:
            fixed, moving = ([x for x, v in zip(self.inputs, varies, strict=True) if v == way] for way in (False, True))
            late = set(moving)
            given = set(self.inputs)
            for each in (each for each in self._symbols if each not in given):
                if each.operation in ALONG_LINES or late.intersection(each.operands):
                    late.add(each)
            early = {x for x in self._symbols if x.operands and not x.by_row} - late - given
            handed = [each for each in in_order(self.outputs, early | given) if each in early]
            self._halves[varies] = Kernel(fixed, handed), Kernel([*fixed, *handed, *moving], self.outputs)
        return self._halves[varies]

    def _run(
        self,
        arrays: Sequence[Array],
        shape: tuple[int, ...],
        varies: tuple[bool, ...],
        tables: Sequence[RowArrays],
        index: Array | None,
    ) -> list[Array]:
        stop_if_interrupted()  # all long work passes here often
        lines = math.prod(shape[:-1])
        length = shape[-1]
        if (key := (varies, len(tables))) not in self._kernels:
            self._kernels[key] = kernel_of(self._steps, self._distinct, *key)
        replicates = tables[0].replicates[index] if tables else self._constants
        numbers = [lines, length, math.prod(shape[1:-1]), _address(replicates), _address(self._constants)]
        laid = [_by_line(each, shape, moves) for each, moves in zip(arrays, varies, strict=True)]
        for each in laid:
            numbers += _address(each), each.strides[0] // 8 if len(each) > 1 else 0
        found = {}
        for k in self._distinct:
            own = shape[:-1] if self._steps[k].operation in ALONG_LINES else shape
            found[k] = np.empty(math.prod(own) + WIDTH)[:-WIDTH].reshape(own)
            numbers.append(_address(found[k]))
        for table in tables:
            numbers += table.layout
        if (kernel := self._kernels[key]) is None:
            return [np.full_like(found[k], np.nan) for k in self._places]
        kernel(struct.pack(f"{len(numbers)}q", *numbers))
        return [found[k] for k in self._places]


def _remade(symbols: Sequence[Symbol], inputs: Sequence[Symbol], outputs: Sequence[Symbol]) -> Kernel:
    """All the `symbols` are pickled first, in order, so that a long chain of them takes no deep recursion."""
    return Kernel(inputs, outputs)


@functools.lru_cache(maxsize=1024)
def _layout(shapes: tuple[tuple[int, ...], ...], replicates: int | None) -> tuple[tuple[int, ...], tuple[bool, ...]]:
    """The shape of all the inputs, and which of them vary along its last axis."""
    shape = np.broadcast_shapes(*set(shapes), (1,) if replicates is None else (1, 1))
    varies = tuple(len(each) > 0 and each[-1] > 1 for each in shapes)
    return shape if replicates is None else (replicates, *shape[1:]), varies


def _packing(index: Array, length: int) -> tuple[Array, Array, Array] | None:
    """Short lines leave lanes idle, so those of one replicate are packed together, if that saves much.

    Returns the point for each (vector, lane), the place of each point among those, and each vector's replicate.
    """
    if length >= WIDTH or len(index) < _MANY_LINES:
        return None
    starts = np.flatnonzero(np.diff(index, prepend=-1))
    sizes = np.diff(starts, append=len(index)) * length
    vectors = -(-sizes // WIDTH)
    if vectors.sum() > _WORTH_PACKING * len(index):
        return None
    points = np.arange(sizes.sum())
    source = np.zeros(vectors.sum() * WIDTH, int)
    place = points + np.repeat((vectors.cumsum() - vectors) * WIDTH - starts * length, sizes)
    source[place] = points
    return np.maximum.accumulate(source).reshape(-1, WIDTH), place, np.repeat(index[starts], vectors)


def _by_line(x: Array, shape: tuple[int, ...], varies: bool) -> Array:
    """(line, place), with the places side by side in memory. One line stands for all, if all are alike."""
    length = shape[-1] if varies else 1
    if x.size != length and x.shape[:-1] != shape[:-1]:
        whole = np.empty((*shape[:-1], length))
        whole[...], x = x, whole
    x = x.reshape(-1, length)
    return x if x.flags.aligned and (not varies or x.strides[1] == 8) else x.copy()


@quietly
def trace(function: Callable[..., Any], count: int) -> Kernel | None:
    """The program of a function of so many arrays, which returns one or several. None if no kernel can do its work."""
    inputs = [leaf("input", k) for k in range(count)]
    try:
        found = function(*inputs)
        program = Kernel(inputs, list(map(as_symbol, found if isinstance(found, list | tuple) else [found])))
    except Untraceable:
        return None
    return program if can_compile() else None


def is_large(arrays: Sequence[Numeric]) -> bool:
    """Whether they are plain floats, and so many that a kernel is worth calling."""
    return all(map(isinstance, arrays, itertools.repeat(_PLAIN))) and math.prod(broadcast_shape(arrays)) >= LARGE


def fused(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorates a function of arrays that broadcast, so that large ones go through a kernel.

    It may end in sums along the last axis, or in `highest`. Any keywords are settings, which must be hashable.
    """

    @functools.cache
    def program_for(count: int, **settings: Any) -> Kernel | None:
        return trace(functools.partial(function, **settings), count)

    @functools.wraps(function)
    def run(*arrays: Numeric, **settings: Any) -> Any:
        if is_large(arrays) and (program := program_for(len(arrays), **settings)):
            found = program(arrays)
            if program:  # its kernel did compile
                return found[0] if len(found) == 1 else found
        return function(*arrays, **settings)

    return run
