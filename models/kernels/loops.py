"""A kernel's loops: over lines, along each line, and through the rows of the data.

Each step stands in the outermost loop that it can. The kernel's one argument is a table of sizes and addresses, in the
order in which `_Loops.write` reads it. Numbers, a user's included, are only ever data.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from lifebayes.models.kernels.lanes import FLOAT, FLOATS, INDEX, POINTER, WHOLE, WHOLES, WIDTH, Lanes, Running, Writer
from lifebayes.models.kernels.llvm import compiled
from lifebayes.models.kernels.symbols import ALONG_LINES, OVER_ROWS

_STARTS = {"sum": 0.0, "max": -math.inf, "row_mean": 0.0, "row_max": -math.inf}
_JOINS: dict[str, Callable[[Any, Any], Any]] = {"sum": np.add, "max": lambda top, x: np.where(x > top, x, top)}


class Instruction(NamedTuple):
    operation: str
    operands: tuple[int, ...]
    """The positions of earlier instructions."""
    detail: Any
    by_row: bool


class _Table(NamedTuple):
    """Where one kind of row is. The first summary is the number of rows, and the first column their weights."""

    summaries: Any
    summary_count: Any
    columns: Any
    row_count: Any
    column_size: Any


class _Loops:
    def __init__(
        self, steps: Sequence[Instruction], outputs: Sequence[int], varies: Sequence[bool], tables: int
    ) -> None:
        self.steps = steps
        self.values = dict[int, Lanes]()
        self._layout = (outputs, varies, tables)

    def write(self, writer: Writer, arguments: Any) -> None:
        self.writer = writer
        steps = self.steps
        (outputs, varies, tables) = self._layout
        read = (self._read(arguments, WHOLE(k)) for k in itertools.count())
        lines, self.length, lines_each, index, self.constants = itertools.islice(read, 5)
        self.inputs = [(next(read), next(read)) for _ in varies]
        places = dict(zip(outputs, read, strict=False))
        self.tables = [_Table(*itertools.islice(read, len(_Table._fields))) for _ in range(tables)]
        self.depth: list[int] = []
        """How many passes through the rows must come first."""
        moves: list[bool] = []
        for step in steps:
            self.depth.append(max((self.depth[k] for k in step.operands), default=0) + (step.operation in OVER_ROWS))
            moves.append(varies[step.detail] if step.operation == "input" else any(moves[k] for k in step.operands))
        plain = [k for k, step in enumerate(steps) if step.operands and not step.by_row]
        plain = [k for k in plain if steps[k].operation not in ALONG_LINES]
        with self.writer.counting(lines) as self.line:
            if tables:
                position = self.writer.udiv(self.line, lines_each)
                self.replicate = self._read(self.writer.inttoptr(index, POINTER), position)
            self._compute([k for k in plain if not moves[k]])
            moving = [k for k, step in enumerate(steps) if moves[k] and step.operation == "input"]
            self._along_line(moving, [k for k in plain if moves[k]], places)

    def _read(self, pointer: Any, offset: Any) -> Any:
        return self.writer.load(self.writer.gep(pointer, [offset], source_etype=WHOLE), typ=WHOLE)

    def _at(self, address: Any, *terms: tuple[Any, Any]) -> Any:
        """A pointer to the float at the sum of those products."""
        offset = functools.reduce(self.writer.add, itertools.starmap(self.writer.mul, terms))
        return self.writer.gep(self.writer.inttoptr(address, POINTER), [offset], source_etype=FLOAT)

    def _leaf(self, operation: str, detail: Any) -> Any:
        if operation == "constant":
            place = self._at(self.constants, (WHOLE(detail), WHOLE(1)))
        elif operation == "input":
            place = self._at(self.inputs[detail][0], (self.line, self.inputs[detail][1]))
        elif operation == "summary":
            table = self.tables[detail[0]]
            place = self._at(table.summaries, (self.replicate, table.summary_count), (WHOLE(detail[1]), WHOLE(1)))
        else:
            table = self.tables[detail[0]]
            terms = (WHOLE(detail[1]), table.column_size), (self.replicate, table.row_count), (self.row, WHOLE(1))
            place = self._at(table.columns, *terms)
        return self.writer.load(place, typ=FLOAT)

    def _value(self, k: int) -> Lanes:
        """A single number is read again wherever it is used, which is quicker than to keep it in a register."""
        step = self.steps[k]
        return self.values[k] if k in self.values else self.writer.spread(self._leaf(step.operation, step.detail))

    def _do(self, chosen: Iterable[int]) -> None:
        for k in chosen:
            self.values[k] = self.writer.apply(self.steps[k].operation, *map(self._value, self.steps[k].operands))

    def _compute(self, chosen: Sequence[int]) -> None:
        """Means that can share a pass through the rows do so."""
        for depth in sorted({self.depth[k] for k in chosen}):
            now = [k for k in chosen if self.depth[k] == depth]
            passes = [k for k in now if self.steps[k].operation in OVER_ROWS]
            for table in sorted({self.steps[k].detail for k in passes}):
                self._through_rows(table, [k for k in passes if self.steps[k].detail == table])
            self._do(k for k in now if k not in passes)

    def _through_rows(self, table: int, results: Sequence[int]) -> None:
        needed = {self.steps[k].operands[0] for k in results}
        for k in reversed(range(max(results))):
            needed.update(self.steps[k].operands if k in needed and self.steps[k].by_row else ())
        running = {k: Running(self.writer, _STARTS[self.steps[k].operation]) for k in results}
        with self.writer.counting(self.writer.fptosi(self._leaf("summary", (table, 0)), WHOLE)) as self.row:
            self._do(k for k in sorted(needed) if self.steps[k].by_row and self.steps[k].operands)
            for k, so_far in running.items():
                term = self._value(self.steps[k].operands[0])
                before = so_far.get()
                if self.steps[k].operation == "row_mean":
                    so_far.set(before + term * self.writer.spread(self._leaf("column", (table, 0))))
                else:
                    so_far.set(_JOINS["max"](before, term))
        self.values |= {k: so_far.get() for k, so_far in running.items()}

    def _along_line(self, inputs: Sequence[int], chosen: Sequence[int], places: dict[int, Any]) -> None:
        """The last few lanes may lie beyond the line's end. They get its first point, and are overwritten later."""
        writer = self.writer
        steps = self.steps
        running = {k: Running(writer, _STARTS[steps[k].operation]) for k in places if steps[k].operation in ALONG_LINES}
        with writer.counting(self.length, WIDTH) as start:
            left = writer.spread(writer.sub(self.length, start)).value
            inside = writer.icmp_signed("<", ir.Constant(WHOLES, list(range(WIDTH))), left)
            for k in inputs:
                address, stride = self.inputs[steps[k].detail]
                place = self._at(address, (self.line, stride), (start, WHOLE(1)))
                spare = writer.spread(self._leaf("input", steps[k].detail)).value
                load = f"llvm.masked.load.v{WIDTH}f64.p0"
                self.values[k] = Lanes(writer, writer.invoke(load, FLOATS, [place, INDEX(8), inside, spare]))
            self._compute(chosen)
            for k, address in places.items():
                if k in running:
                    term = self._value(steps[k].operands[0])
                    operation = steps[k].operation
                    term = writer.apply("where", Lanes(writer, inside), term, _STARTS[operation])
                    running[k].set(_JOINS[operation](running[k].get(), term))
                else:
                    place = self._at(address, (self.line, self.length), (start, WHOLE(1)))
                    writer.store(writer.lanes(self._value(k)), place, align=8)
        for k, so_far in running.items():
            total = self._across_lanes(so_far.get(), _JOINS[steps[k].operation])
            writer.store(total, self._at(places[k], (self.line, WHOLE(1))))

    def _across_lanes(self, x: Lanes, join: Callable[[Any, Any], Any]) -> Any:
        for shift in (WIDTH >> k for k in range(1, WIDTH.bit_length())):
            turned = ir.Constant(ir.VectorType(INDEX, WIDTH), [k ^ shift for k in range(WIDTH)])
            x = join(x, Lanes(self.writer, self.writer.shuffle_vector(x.value, x.value, turned)))
        return self.writer.extract_element(x.value, INDEX(0))


@functools.cache
def kernel_of(
    steps: tuple[Instruction, ...], outputs: tuple[int, ...], varies: tuple[bool, ...], tables: int
) -> Callable[[bytes], None] | None:
    """`varies` says which inputs change along a line. Each output needs room for `WIDTH` floats beyond its end."""
    return compiled(_Loops(steps, outputs, varies, tables).write)
