"""Builds an LLVM function: its arguments, its loops, its memory and its tables of constants."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike

from episweep.engine.vector import DOUBLE, INT64, Vector
from episweep.engine.workspace import LANES

_ROW = ir.VectorType(DOUBLE, LANES)
#: A whole number that is known either as the function is built or only when it runs.
Index: TypeAlias = ir.Value | int


class Routine:
    """A function `void entry(*arguments)` under construction.

    Each argument points to rows of lanes, and only the last is written to.
    """

    def __init__(self, n_arguments: int) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_ROW.as_pointer()] * n_arguments)
        self._function = ir.Function(self.module, signature, "entry")
        self._function.args[-1].add_attribute("noalias")
        self.builder = ir.IRBuilder(self._function.append_basic_block())
        self.zero = Vector.filled(self.builder, DOUBLE(0), LANES)
        self.arguments = [Buffer(self, pointer) for pointer in self._function.args]

    def finish(self) -> str:
        """Ends the function, and returns its text."""
        self.builder.ret_void()
        return str(self.module)

    @contextmanager
    def loop(self, start: Index, stop: Index) -> Iterator[ir.Value]:
        """Repeats what is emitted inside, for each index from `start` to before `stop`."""
        builder = self.builder
        before = builder.block
        head, body, after = (self._function.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        index = builder.phi(INT64)
        index.add_incoming(_value(start), before)
        builder.cbranch(builder.icmp_signed("<", index, _value(stop)), body, after)
        builder.position_at_end(body)
        yield index
        index.add_incoming(builder.add(index, INT64(1)), builder.block)
        builder.branch(head)
        builder.position_at_end(after)

    def scratch(self, count: int) -> "Buffer":
        """Reserves so many rows on the stack."""
        with self.builder.goto_entry_block():
            return Buffer(self, self.builder.alloca(_ROW, INT64(max(count, 1))))

    def table(self, values: ArrayLike, kind: ir.Type) -> ir.Value:
        """Adds a table of constant doubles or 32-bit integers, and returns a pointer to it."""
        array = np.array(values, float if kind == DOUBLE else np.int32)
        # An empty table gets one byte, which is never read.
        data = bytearray(array.tobytes() or b"0")
        content = ir.Constant(ir.ArrayType(ir.IntType(8), len(data)), data)
        table = ir.GlobalVariable(self.module, content.type, self.module.get_unique_name("table"))
        table.initializer = content
        table.global_constant = True
        table.align = 8
        return table.bitcast(kind.as_pointer())

    def index(self, values: ArrayLike, at: Index) -> ir.Value:
        """Emits `values[at]` for some integers. If they are evenly spaced, that needs no table."""
        builder = self.builder
        array = np.asarray(values, int)
        spacings = np.unique(np.diff(array))
        if len(array) and len(spacings) <= 1:
            stride = int(spacings[0]) if len(spacings) else 0
            return self.offset(int(array[0]), at, stride)
        entry = builder.gep(self.table(array, ir.IntType(32)), [_value(at)])
        return builder.sext(builder.load(entry), INT64)

    def number(self, table: ir.Value, at: Index) -> Vector:
        """Emits the reading of entry `at` of a table of doubles into every lane."""
        entry = self.builder.load(self.builder.gep(table, [_value(at)]))
        return Vector.filled(self.builder, entry, LANES)

    def offset(self, first: Index, count: Index, stride: int = 1) -> ir.Value:
        """Emits `first + count * stride`."""
        return self.builder.add(_value(first), self.builder.mul(_value(count), INT64(stride)))


class Buffer:
    """Rows of lanes in memory. Indexing emits the reading or the writing of one."""

    def __init__(self, routine: Routine, start: ir.Value) -> None:
        self._routine, self._start = routine, start

    def _address(self, row: Index) -> ir.Value:
        return self._routine.builder.gep(self._start, [_value(row)])

    def __getitem__(self, row: Index) -> Vector:
        return self._routine.zero.wrap(self._routine.builder.load(self._address(row), align=8))

    def __setitem__(self, row: Index, vector: Vector) -> None:
        self._routine.builder.store(vector.value, self._address(row), align=8)


def _value(index: Index) -> ir.Value:
    return INT64(index) if isinstance(index, int) else index
