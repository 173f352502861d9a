"""A few numbers side by side in the processor's vector registers. Arithmetic on them writes LLVM's instructions."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.lib.mixins import NDArrayOperatorsMixin

from lifebayes.models.arrays import Numeric

WIDTH = 8  # points that a kernel works on at once
FLOAT = ir.DoubleType()
WHOLE = ir.IntType(64)
INDEX = ir.IntType(32)
POINTER = ir.PointerType()
FLOATS, WHOLES, FLAGS = (ir.VectorType(each, WIDTH) for each in (FLOAT, WHOLE, ir.IntType(1)))

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_ON_BITS = {"add": "add", "subtract": "sub", "left_shift": "shl", "right_shift": "lshr"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_LOGIC = {"logical_and": "and_", "bitwise_and": "and_", "logical_or": "or_", "bitwise_or": "or_"}
_INTRINSICS = {"absolute": "llvm.fabs", "sqrt": "llvm.sqrt", "floor": "llvm.floor"}
PRIMITIVES = {*_ARITHMETIC, *_COMPARISONS, *_LOGIC, *_INTRINSICS, "negative", "logical_not", "invert", "where"}
"""The operations that are one instruction each."""


class Writer(ir.IRBuilder):
    """Writes one function. `library` gives any operation that is not primitive."""

    def __init__(self, function: Any, library: Callable[..., "Lanes"], contract: bool = False) -> None:
        """With `contract`, a product and a sum may be rounded as one."""
        super().__init__(function.append_basic_block())
        self.library = library
        self._flags = ("contract",) if contract else ()

    def lanes(self, x: Numeric, kind: Any = FLOATS) -> Any:
        """The LLVM value of lanes or a number, as floats, flags or whole numbers."""
        if not isinstance(x, Lanes):
            return ir.Constant(kind, [float(x) if kind == FLOATS else int(x)] * WIDTH)
        if x.value.type == kind:
            return x.value
        return self.uitofp(x.value, FLOATS) if kind == FLOATS else self.fcmp_unordered("!=", x.value, self.lanes(0))

    def spread(self, scalar: Any) -> "Lanes":
        """One number in every lane."""
        blank = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
        first = ir.Constant(ir.VectorType(INDEX, WIDTH), None)
        return Lanes(self, self.shuffle_vector(self.insert_element(blank, scalar, INDEX(0)), blank, first))

    def invoke(self, name: str, result: Any, arguments: Sequence[Any]) -> Any:
        signature = ir.FunctionType(result, [each.type for each in arguments])
        return self.call(self.module.globals.get(name) or ir.Function(self.module, signature, name), arguments)

    def apply(self, operation: str, *operands: Numeric) -> "Lanes":
        """NumPy's function of that name."""
        return (
            Lanes(self, self._primitive(operation, operands))
            if operation in PRIMITIVES | _ON_BITS.keys()
            else (self.library(self, operation, *operands))
        )

    def _primitive(self, operation: str, operands: Sequence[Numeric]) -> Any:
        if isinstance(operands[0], Lanes) and operands[0].value.type == WHOLES:
            return getattr(self, _ON_BITS[operation])(*(self.lanes(x, WHOLES) for x in operands))
        if operation in _LOGIC:
            return getattr(self, _LOGIC[operation])(*(self.lanes(x, FLAGS) for x in operands))
        if operation in ("logical_not", "invert"):
            return self.xor(self.lanes(operands[0], FLAGS), self.lanes(1, FLAGS))
        if operation == "where":
            return self.select(self.lanes(operands[0], FLAGS), *map(self.lanes, operands[1:]))
        floats = [self.lanes(x) for x in operands]
        if operation in _ARITHMETIC:
            return getattr(self, _ARITHMETIC[operation])(*floats, flags=self._flags)
        if operation in _COMPARISONS:
            return self.fcmp_ordered(_COMPARISONS[operation], *floats)
        if operation in _INTRINSICS:
            return self.invoke(f"{_INTRINSICS[operation]}.v{WIDTH}f64", FLOATS, floats)
        return self.fneg(floats[0])

    @contextlib.contextmanager
    def counting(self, stop: Any, step: int = 1, start: Any = None) -> Iterator[Any]:
        """A loop, as over `range`. Yields its counter."""
        before = self.block
        (test, body, after) = (self.append_basic_block() for _ in range(3))
        self.branch(test)
        self.position_at_end(test)
        counter = self.phi(WHOLE)
        counter.add_incoming(WHOLE(0) if start is None else start, before)
        self.cbranch(self.icmp_signed("<", counter, stop), body, after)
        self.position_at_end(body)
        yield counter
        counter.add_incoming(self.add(counter, WHOLE(step)), self.block)
        self.branch(test)
        self.position_at_end(after)

    def repeat(self, step: Callable[..., tuple["Lanes", ...]], *state: Numeric) -> list["Lanes"]:
        """Replace the state by `step` of it, once and then while any lane is set in the flags that follow it."""
        starts = [self.lanes(x) for x in state]
        before = self.block
        self.branch(body := self.append_basic_block())
        self.position_at_end(body)
        carried = [self.phi(FLOATS) for _ in state]
        *results, going = step(*(Lanes(self, each) for each in carried))
        for phi, start, result in zip(carried, starts, results, strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(result.value, self.block)
        flags = self.bitcast(going.value, ir.IntType(WIDTH))
        self.cbranch(self.icmp_unsigned("!=", flags, flags.type(0)), body, after := self.append_basic_block())
        self.position_at_end(after)
        return results


class Lanes(NDArrayOperatorsMixin):
    def __init__(self, writer: Writer, value: Any) -> None:
        self.writer = writer
        self.value = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Numeric, **_: Any) -> "Lanes":
        return self.writer.apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> "Lanes":
        return self.writer.apply(function.__name__, *arguments)

    @property
    def bits(self) -> "Lanes":
        """The same bits, as whole numbers."""
        return Lanes(self.writer, self.writer.bitcast(self.value, WHOLES))

    @property
    def as_floats(self) -> "Lanes":
        """The inverse of `bits`."""
        return Lanes(self.writer, self.writer.bitcast(self.value, FLOATS))


class Running:
    """Lanes that a loop updates."""

    def __init__(self, writer: Writer, start: Numeric) -> None:
        self.writer = writer
        here = writer.block
        writer.position_at_start(writer.function.entry_basic_block)
        self._place = writer.alloca(FLOATS)
        self._place.type = POINTER  # llvmlite may still give it a typed one
        writer.position_at_end(here)
        self.set(start)

    def get(self) -> Lanes:
        return Lanes(self.writer, self.writer.load(self._place, typ=FLOATS))

    def set(self, x: Numeric) -> None:
        self.writer.store(self.writer.lanes(x), self._place)
