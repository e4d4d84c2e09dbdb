"""Arithmetic that emits LLVM vector instructions, so that no compiler has to find them by luck.

A `Vector` holds no numbers. It stands for a value in a function that is being built, and `a + b`
appends an addition to that function. Model functions and the kernels are both made of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from llvmlite import ir

DOUBLE = ir.DoubleType()
INT64 = ir.IntType(64)

# Fused multiply-add is the only liberty taken: NaN and infinity keep their meaning.
_FLAGS = ("contract",)


class _Splat(ir.Constant):
    """One constant in every element, written once: llvmlite's own would spell each one out."""

    def __init__(self, scalar: ir.Constant, width: int) -> None:
        self.type, self.constant = ir.VectorType(scalar.type, width), scalar

    def _get_reference(self) -> str:
        return f"splat ({self.constant})"


def _arithmetic(instruction: str, swap: bool = False) -> Callable[[Vector, Operand], Vector]:
    """Makes the method for an operator, or with `swap` the one for its reflected form."""

    def method(self: Vector, other: Operand) -> Vector:
        if not isinstance(other, Vector | int | float):
            return NotImplemented
        left, right = self.value, self.lift(other).value
        if swap:
            left, right = right, left
        emit = getattr(self.builder, instruction)
        return self.wrap(emit(left, right, flags=_FLAGS))

    return method


def _comparison(sign: str) -> Callable[[Vector, Operand], Vector]:
    """Makes the method for a comparison, which is false wherever an operand is NaN."""

    def method(self: Vector, other: Operand) -> Vector:
        return self.wrap(self.builder.fcmp_ordered(sign, self.value, self.lift(other).value))

    return method


@dataclass(frozen=True, eq=False)
class Vector:
    """A vector of doubles, or of truth values, under construction in one function."""

    builder: ir.IRBuilder
    value: ir.Value

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swap=True)
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    equals = _comparison("==")

    @classmethod
    def filled(cls, builder: ir.IRBuilder, scalar: ir.Value, width: int) -> Vector:
        """Returns a vector with `scalar` in every element."""
        if isinstance(scalar, ir.Constant):
            return cls(builder, _Splat(scalar, width))
        empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
        first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
        return cls(builder, builder.shuffle_vector(first, empty, zeros))

    @property
    def width(self) -> int:
        return int(self.value.type.count)

    def wrap(self, value: ir.Value) -> Vector:
        """Returns another LLVM value as a vector in the same function."""
        return Vector(self.builder, value)

    def lift(self, other: Operand) -> Vector:
        """Returns a number as a vector of this one's width, and a vector as it is."""
        if isinstance(other, Vector):
            return other
        return Vector.filled(self.builder, DOUBLE(float(other)), self.width)

    def __neg__(self) -> Vector:
        return self.wrap(self.builder.fneg(self.value, flags=_FLAGS))

    def __abs__(self) -> Vector:
        return self.builtin("fabs")

    def __and__(self, other: Vector) -> Vector:
        return self.wrap(self.builder.and_(self.value, other.value))

    def __or__(self, other: Vector) -> Vector:
        return self.wrap(self.builder.or_(self.value, other.value))

    def __xor__(self, other: Vector) -> Vector:
        return self.wrap(self.builder.xor(self.value, other.value))

    def __invert__(self) -> Vector:
        return self.wrap(self.builder.not_(self.value))

    def anywhere(self) -> ir.Value:
        """Returns the single truth value that says whether this mask holds in some element."""
        bits = self.builder.bitcast(self.value, ir.IntType(self.width))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def choose(self, if_true: Operand, if_false: Operand) -> Vector:
        """Takes each element from `if_true` where this mask holds, or else from `if_false`."""
        values = self.lift(if_true).value, self.lift(if_false).value
        return self.wrap(self.builder.select(self.value, *values))

    def at_least(self, bound: Operand) -> Vector:
        """Returns the larger of the two; NaN in `self` is kept and NaN in `bound` ignored."""
        return (self < bound).choose(bound, self)

    def at_most(self, bound: Operand) -> Vector:
        """Returns the smaller of the two, with NaN treated as in `at_least`."""
        return (self > bound).choose(bound, self)

    def builtin(self, name: str) -> Vector:
        """Applies one of LLVM's own functions, such as sqrt, fabs, floor, ceil or rint."""
        kind, module = self.value.type, self.builder.module
        full_name = f"llvm.{name}.v{self.width}f64"
        function = module.globals.get(full_name)
        if function is None:
            function = ir.Function(module, ir.FunctionType(kind, [kind]), full_name)
        return self.wrap(self.builder.call(function, [self.value]))

    def on_bits(self, *steps: tuple[str, int]) -> Vector:
        """Applies integer instructions, each with a constant, to the elements' bit patterns."""
        bits = self.builder.bitcast(self.value, ir.VectorType(INT64, self.width))
        for instruction, constant in steps:
            operand = Vector.filled(self.builder, INT64(constant), self.width).value
            bits = getattr(self.builder, instruction)(bits, operand)
        return self.wrap(self.builder.bitcast(bits, self.value.type))


Operand = Vector | float
