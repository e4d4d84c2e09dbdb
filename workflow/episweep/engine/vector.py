"""Arithmetic that emits LLVM vector instructions, so that no compiler has to find them by luck.

A `Vector` holds no numbers. It stands for a value in a function that is being built, and `a + b`
appends an addition to that function. Model functions and the kernels are both made of it.

LLVM is allowed no liberty with the arithmetic. A product is fused with a sum here, as the two are
emitted, so the same operations give the same bits wherever they are inlined.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from llvmlite import ir

DOUBLE = ir.DoubleType()
INT64 = ir.IntType(64)


class _Splat(ir.Constant):
    """One constant in every element, written once: llvmlite's own would spell each one out."""

    def __init__(self, scalar: ir.Constant, width: int) -> None:
        self.type, self.constant = ir.VectorType(scalar.type, width), scalar

    def _get_reference(self) -> str:
        return f"splat ({self.constant})"


def llvm_function(
    builder: ir.IRBuilder, name: str, result: ir.Type, arguments: Sequence[ir.Value]
) -> ir.Function:
    """Returns one of LLVM's own functions, which it declares on first use."""
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(result, [x.type for x in arguments]), name)
    return builder.module.globals[name]


def _arithmetic(
    operation: Callable[[Vector, Vector], Vector], swap: bool = False
) -> Callable[[Vector, Operand], Vector]:
    """Makes the method for an operator, or with `swap` the one for its reflected form."""

    def method(self: Vector, other: Operand) -> Vector:
        if not isinstance(other, Vector | int | float):
            return NotImplemented
        lifted = self.lift(other)
        return operation(lifted, self) if swap else operation(self, lifted)

    return method


def _sum(a: Vector, b: Vector) -> Vector:
    if b.factors:
        return b.factors[0].builtin("fmuladd", b.factors[1], a)
    if a.factors:
        return a.factors[0].builtin("fmuladd", a.factors[1], b)
    return a.wrap(a.builder.fadd(a.value, b.value))


def _difference(a: Vector, b: Vector) -> Vector:
    return _sum(a, -b) if a.factors or b.factors else a.wrap(a.builder.fsub(a.value, b.value))


def _product(a: Vector, b: Vector) -> Vector:
    return Vector(a.builder, a.builder.fmul(a.value, b.value), factors=(a.rounded(), b.rounded()))


def _quotient(a: Vector, b: Vector) -> Vector:
    return a.wrap(a.builder.fdiv(a.value, b.value))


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
    #: If it is a product, the two factors, which a sum takes in its place.
    factors: tuple[Vector, Vector] | None = None

    __add__ = __radd__ = _arithmetic(_sum)
    __mul__ = __rmul__ = _arithmetic(_product)
    __sub__, __rsub__ = _arithmetic(_difference), _arithmetic(_difference, swap=True)
    __truediv__, __rtruediv__ = _arithmetic(_quotient), _arithmetic(_quotient, swap=True)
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

    def rounded(self) -> Vector:
        """Returns the same value, which will not be fused with a sum."""
        return self.wrap(self.value) if self.factors else self

    def __neg__(self) -> Vector:
        factors = self.factors and (-self.factors[0], self.factors[1])
        return Vector(self.builder, self.builder.fneg(self.value), factors)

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

    def builtin(self, name: str, *others: Vector) -> Vector:
        """Applies one of LLVM's own functions, such as sqrt, fabs, floor, ceil or rint."""
        operands = [x.value for x in (self, *others)]
        full_name = f"llvm.{name}.v{self.width}f64"
        function = llvm_function(self.builder, full_name, self.value.type, operands)
        return self.wrap(self.builder.call(function, operands))

    def on_bits(self, *steps: tuple[str, int]) -> Vector:
        """Applies integer instructions, each with a constant, to the elements' bit patterns."""
        bits = self.builder.bitcast(self.value, ir.VectorType(INT64, self.width))
        for instruction, constant in steps:
            operand = Vector.filled(self.builder, INT64(constant), self.width).value
            bits = getattr(self.builder, instruction)(bits, operand)
        return self.wrap(self.builder.bitcast(bits, self.value.type))


Operand = Vector | float
