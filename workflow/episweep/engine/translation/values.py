"""The values of a kernel that exist only when it runs, and the arithmetic on them.

A plain number or truth value is an LLVM value, a number with lanes is a `Vector`, and memory is
`Rows` or `Cells`. Each mixes with Python's own numbers.
"""

import math
import operator
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from episweep.engine.vector import DOUBLE, INT64, Vector
from episweep.engine.workspace import LANES

TRUTH = ir.IntType(1)
ROW = ir.VectorType(DOUBLE, LANES)

#: The builder of the kernel that is being translated.
BUILDER: ContextVar[ir.IRBuilder] = ContextVar("builder")

_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}
_ON_DOUBLES = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}
_ON_INTEGERS = {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "ashr",
}


@dataclass(frozen=True)
class Rows:
    """Rows of lanes in memory. Indexing emits the reading or the writing of one."""

    pointer: ir.Value

    def __getitem__(self, row: Any) -> Vector:
        return Vector(BUILDER.get(), BUILDER.get().load(offset(self.pointer, row), align=8))

    def __setitem__(self, row: Any, value: Any) -> None:
        BUILDER.get().store(as_vector(value).value, offset(self.pointer, row), align=8)


@dataclass(frozen=True)
class Cells:
    """Plain doubles in memory. Indexing emits the reading or the writing of one."""

    pointer: ir.Value

    def __getitem__(self, place: Any) -> ir.Value:
        return BUILDER.get().load(offset(self.pointer, place))

    def __setitem__(self, place: Any, value: Any) -> None:
        BUILDER.get().store(as_scalar(value, DOUBLE), offset(self.pointer, place))


class Integers(Cells):
    """Integers of 32 bits in memory."""

    def __getitem__(self, place: Any) -> ir.Value:
        return BUILDER.get().sext(super().__getitem__(place), INT64)


def is_known(value: Any) -> bool:
    """Says whether a value is a Python object, and not one that exists only as the kernel runs."""
    return not isinstance(value, ir.Value | Vector | Rows | Cells)


def offset(pointer: ir.Value, count: Any) -> ir.Value:
    """Emits a pointer that is `count` elements further on."""
    if is_known(count) and count == 0:
        return pointer
    if scalar_type(count) == DOUBLE:
        raise TypeError("an index must be an integer")
    return BUILDER.get().gep(pointer, [as_scalar(count, INT64)], inbounds=True)


def scalar_type(*values: Any) -> ir.Type:
    """Returns the type that can hold all of these plain numbers."""
    kinds = []
    for value in values:
        if isinstance(value, ir.Value):
            kinds.append(value.type)
        elif isinstance(value, bool | np.bool_):
            kinds.append(TRUTH)
        elif isinstance(value, int | np.integer):
            kinds.append(INT64)
        elif isinstance(value, float):
            kinds.append(DOUBLE)
        else:
            raise TypeError(f"expected a plain number, and got a {type(value).__name__}")
    return next(kind for kind in (DOUBLE, INT64, TRUTH) if kind in kinds)


def as_scalar(value: Any, kind: ir.Type) -> ir.Value:
    """Converts a plain number, as `float`, `int` or `bool` would."""
    builder = BUILDER.get()
    own = scalar_type(value)
    if is_known(value):
        convert = {DOUBLE: float, INT64: int, TRUTH: bool}[kind]
        return kind(convert(value))
    if own == kind:
        return value
    if kind == TRUTH:
        return binary(operator.ne, value, 0)
    if own == DOUBLE:
        return builder.fptosi(value, kind)
    whole = builder.zext(value, INT64) if own == TRUTH else value
    return builder.sitofp(whole, kind) if kind == DOUBLE else whole


def as_vector(value: Any) -> Vector:
    """Returns a number with lanes as it is, and puts a plain one into every lane."""
    if isinstance(value, Vector):
        return value
    return Vector.filled(BUILDER.get(), as_scalar(value, DOUBLE), LANES)


def binary(operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Applies one of Python's binary operators."""
    if (is_known(a) and is_known(b)) or operation in (operator.is_, operator.is_not):
        return operation(a, b)
    if isinstance(a, Vector) or isinstance(b, Vector):
        on_vectors = Vector.equals if operation is operator.eq else operation
        if operation is operator.ne:
            raise TypeError("write ~(a == b) for numbers with lanes")
        return on_vectors(as_vector(a), as_vector(b))
    builder = BUILDER.get()
    kind = DOUBLE if operation is operator.truediv else scalar_type(a, b)
    if kind == TRUTH and operation not in (operator.and_, operator.or_, operator.xor):
        kind = INT64
    left, right = as_scalar(a, kind), as_scalar(b, kind)
    if operation in _COMPARISONS:
        if kind != DOUBLE:
            return builder.icmp_signed(_COMPARISONS[operation], left, right)
        compare = builder.fcmp_unordered if operation is operator.ne else builder.fcmp_ordered
        return compare(_COMPARISONS[operation], left, right)
    if kind == DOUBLE:
        return getattr(builder, _ON_DOUBLES[operation])(left, right)
    if operation is operator.floordiv:
        return _floor_quotient(left, b)
    if operation is operator.mod:
        return builder.sub(left, builder.mul(_floor_quotient(left, b), right))
    return getattr(builder, _ON_INTEGERS[operation])(left, right)


def _floor_quotient(a: ir.Value, b: Any) -> ir.Value:
    """Emits `a // b`, which rounds down where the processor's division rounds towards zero."""
    builder = BUILDER.get()
    if is_known(b) and b > 0 and int(b).bit_count() == 1:
        return builder.ashr(a, INT64(int(b).bit_length() - 1))
    divisor = as_scalar(b, INT64)
    signs_differ = binary(operator.lt, builder.xor(a, divisor), 0)
    is_too_high = builder.and_(signs_differ, as_scalar(builder.srem(a, divisor), TRUTH))
    return builder.sub(builder.sdiv(a, divisor), as_scalar(is_too_high, INT64))


def unary(operation: Callable[[Any], Any], a: Any) -> Any:
    """Applies `-`, `~` or `not`."""
    if operation is operator.not_ and not is_known(a):
        return BUILDER.get().not_(as_scalar(a, TRUTH))
    if not isinstance(a, ir.Value):
        return operation(a)
    if operation is operator.invert:
        return BUILDER.get().not_(a)
    return BUILDER.get().fneg(a) if a.type == DOUBLE else BUILDER.get().neg(a)


def item(container: Any, index: Any) -> Any:
    """Returns `container[index]`. Known numbers become a table if the index is not known."""
    if is_known(index) or not is_known(container):
        return container[index]
    module, numbers = BUILDER.get().module, np.asarray(container)
    kind = DOUBLE if numbers.dtype == float else INT64
    content = ir.Constant(ir.ArrayType(kind, len(numbers)), numbers.tolist())
    table = ir.GlobalVariable(module, content.type, module.get_unique_name("numbers"))
    table.initializer = content
    table.global_constant = True
    return BUILDER.get().load(offset(table.bitcast(kind.as_pointer()), index))


def _extreme(beats: Callable[[Any, Any], Any]) -> Callable[..., ir.Value]:
    """Makes `min` or `max` of plain numbers."""

    def extreme(best: Any, *others: Any) -> ir.Value:
        kind = scalar_type(best, *others)
        best = as_scalar(best, kind)
        for other in others:
            best = BUILDER.get().select(binary(beats, other, best), as_scalar(other, kind), best)
        return best

    return extreme


def _of_double(name: str) -> Callable[[ir.Value], ir.Value]:
    """Makes one of LLVM's own functions of a double."""

    def function(x: ir.Value) -> ir.Value:
        declared = BUILDER.get().module.declare_intrinsic(f"llvm.{name}", [DOUBLE])
        return BUILDER.get().call(declared, [as_scalar(x, DOUBLE)])

    return function


def _absolute(x: Any) -> Any:
    if isinstance(x, Vector):
        return abs(x)
    return _of_double("fabs")(x) if x.type == DOUBLE else BUILTINS[max](x, unary(operator.neg, x))


#: What stands for each of Python's own functions where an argument is not known.
BUILTINS: dict[Any, Callable[..., Any]] = {
    int: lambda x: as_scalar(x, INT64),
    float: lambda x: as_scalar(x, DOUBLE),
    bool: lambda x: as_scalar(x, TRUTH),
    abs: _absolute,
    min: _extreme(operator.lt),
    max: _extreme(operator.gt),
    math.sqrt: _of_double("sqrt"),
    np.floor: _of_double("floor"),
}
