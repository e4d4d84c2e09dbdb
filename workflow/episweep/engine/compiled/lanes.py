"""Teaches numba a number that has one value in each lane.

With it a kernel reads like scalar code, and every operation is a vector instruction. The rules:

- A per-run field of a workspace is `Lanes`, or `LaneRows` if it has rows; `rows[i]` is `Lanes`.
  They take `+ - * /`, `abs` and the functions below, and mix with plain numbers. `lanes(0.0)` makes
  one, which a variable needs from the start if it is to hold one later.
- `< <= > >= ==` give a `Mask`, which takes `& | ~`. All five are false for NaN, so `~(x <= 1)` is
  how "greater, or NaN" is written.
- `where(mask, a, b)` takes the place of `if`. A real `if` or loop may depend on what all runs
  share, or on `any_lane(mask)`. That may skip work, but must never change a result.
- No arithmetic crosses lanes, so no result depends on which runs are its neighbours.
- There are no arrays to allocate, and indices are not checked.

The rest of this file is numba's extension interface. An `intrinsic` is a function that returns a
signature and a `lower` function, which emits the LLVM instructions for the argument `values`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar
from unittest.mock import patch

from llvmlite import ir
from numba import cfunc, extending, types
from numba.core import cgutils, config
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unsafe import numbers
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from episweep.arrays import Floats, Mask
from episweep.engine import elementary, native, workspace
from episweep.engine.records import ModelRuns
from episweep.engine.vector import DOUBLE, INT64, Vector
from episweep.engine.workspace import LANES

#: A type checker sees a number with lanes as an array (lane,), and rows of them as (row, lane).
Lanes = Floats
LaneRows = Floats
Kernel = TypeVar("Kernel", bound=Callable[..., object])

# An intrinsic is called without the context that its definition takes.
intrinsic: Callable[..., Any] = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_ROW = ir.VectorType(DOUBLE, LANES)
_MODEL_FUNCTION = ir.FunctionType(ir.VoidType(), [_ROW.as_pointer()] * 4)


class _Plain(types.Type):
    """A type that is one LLVM value."""

    def __init__(self, name: str, representation: ir.Type) -> None:
        super().__init__(name)
        self.representation = representation


class _WorkspaceType(_Plain):
    """A pointer to the `words` of one kind of workspace."""

    def __init__(self, kind: type[workspace.Workspace]) -> None:
        super().__init__(kind.__name__, INT64.as_pointer())
        self.fields = kind.fields


@register_model(_Plain)
@register_model(_WorkspaceType)
class _PlainModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Plain) -> None:
        super().__init__(manager, kind, kind.representation)


_LANES = _Plain("Lanes", _ROW)
_MASK = _Plain("Mask", ir.VectorType(ir.IntType(1), LANES))
_ROWS = _Plain("LaneRows", _ROW.as_pointer())
_CODE = _Plain("Code", _MODEL_FUNCTION.as_pointer())


def kernel(function: Kernel) -> Kernel:
    """Marks a function that kernels may call. It is inlined, and cannot be run from Python."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def translate(main: Callable[[Any], None], kind: type[workspace.Workspace]) -> tuple[str, str]:
    """Returns the LLVM text of `main` for one kind of workspace, and the name of its entry."""
    # The text is optimised once it is whole. For numba to do so part by part takes twice as long.
    with patch.object(config, "OPT", config._OptLevel(0)):
        compiled = cfunc(types.void(_WorkspaceType(kind)), **_OPTIONS)(main)
    return compiled.inspect_llvm(), compiled.native_name


def _vector(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> Vector:
    """Returns an operand as a vector, with a plain number put into every lane."""
    if kind in (_LANES, _MASK):
        return Vector(builder, value)
    return Vector.filled(builder, context.cast(builder, value, kind, types.float64), LANES)


def _lowering(operation: Callable[..., Vector]) -> Callable[..., ir.Value]:
    """Makes the `lower` function that applies an operation on vectors to a call's arguments."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        arguments = zip(values, signature.args, strict=True)
        return operation(*(_vector(context, builder, x, kind) for x, kind in arguments)).value

    return lower


def _define_unary(function: Any, result: _Plain) -> None:
    """Gives an operator of one operand the meaning that it has for a `Vector`."""
    type_callable(function)(lambda context: lambda a: result if a in (_LANES, _MASK) else None)
    lower_builtin(function, _Plain)(_lowering(function))


def _define_binary(function: Any, result: _Plain, operation: Callable[..., Vector]) -> None:
    """Gives an operator of two operands its meaning wherever one of them has lanes."""

    def typer(a: types.Type, b: types.Type) -> _Plain | None:
        return result if a in (_LANES, _MASK) or b in (_LANES, _MASK) else None

    type_callable(function)(lambda context: typer)
    for kinds in [(_Plain, _Plain), (_Plain, types.Number), (types.Number, _Plain)]:
        lower_builtin(function, *kinds)(_lowering(operation))


for _plain, _in_place, _result in [
    (operator.add, operator.iadd, _LANES),
    (operator.sub, operator.isub, _LANES),
    (operator.mul, operator.imul, _LANES),
    (operator.truediv, operator.itruediv, _LANES),
    (operator.and_, operator.iand, _MASK),
    (operator.or_, operator.ior, _MASK),
]:
    _define_binary(_plain, _result, _plain)
    _define_binary(_in_place, _result, _plain)
for _comparison in (operator.lt, operator.le, operator.gt, operator.ge):
    _define_binary(_comparison, _MASK, _comparison)
_define_binary(operator.eq, _MASK, Vector.equals)
_define_unary(operator.neg, _LANES)
_define_unary(operator.invert, _MASK)
_define_unary(abs, _LANES)


def _function(operation: Callable[..., Vector], arity: int) -> Callable[..., Lanes]:
    """Makes an operation on so many vectors a function that kernels can call."""
    lower = _lowering(operation)
    # numba reads the number of arguments from the function's own signature.
    typers = {
        1: lambda context, a: (_LANES(a), lower),
        2: lambda context, a, b: (_LANES(a, b), lower),
        3: lambda context, a, b, c: (_LANES(a, b, c), lower),
    }
    return intrinsic(typers[arity])


def _blending(choice: Callable[..., Vector]) -> Callable[..., Vector]:
    """Keeps LLVM from making a masked store of a choice, which is slow on AMD before AVX-512."""
    if native.has_feature("avx512f"):
        return choice
    return lambda *operands: choice(*operands).builtin("arithmetic.fence")


lanes = _function(lambda x: x, 1)
sqrt = _function(lambda x: x.builtin("sqrt"), 1)
exp = _function(elementary.exp, 1)
log = _function(elementary.log, 1)
rough_power = _function(elementary.rough_power, 2)
#: The larger and the smaller of two. A NaN in the first is kept, and one in the second ignored.
at_least = _function(_blending(Vector.at_least), 2)
at_most = _function(_blending(Vector.at_most), 2)
where = _function(_blending(Vector.choose), 3)


@intrinsic
def no_lanes(context: Any) -> Any:
    """Returns the mask that holds in no lane."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return ir.Constant(_MASK.representation, None)

    return _MASK(), lower


@intrinsic
def bits(context: Any, mask: Any) -> Any:
    """Returns a mask as an integer with one bit per lane."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), INT64)

    return types.int64(mask), lower


@kernel
def any_lane(mask: Mask) -> bool:
    """Says whether the mask holds in some lane."""
    return bits(mask) != 0


@kernel
def first_lane(pending: int) -> tuple[int, int]:
    """Returns the lowest lane in a set of `bits`, and the set without it, to loop over lanes."""
    return trailing_zeros(pending), pending & (pending - 1)


def _lower_offset(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    pointer, offset = values
    return builder.gep(pointer, [offset])


def _lower_cast(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


@intrinsic
def rows_from(context: Any, rows: Any, first: Any) -> Any:
    """Returns a view of the rows from number `first` on, like `rows[first:]`."""
    return _ROWS(rows, types.int64), _lower_offset


@intrinsic
def cells(context: Any, rows: Any) -> Any:
    """Returns a view of rows as plain doubles: row r of lane l is cell r * LANES + l."""
    return types.CPointer(types.float64)(rows), _lower_cast


@intrinsic
def cells_from(context: Any, doubles: Any, first: Any) -> Any:
    """Returns a view of the doubles from number `first` on."""
    return doubles(doubles, types.int64), _lower_offset


@intrinsic
def as_rows(context: Any, doubles: Any) -> Any:
    """Returns a view of doubles as rows, which is the inverse of `cells`."""
    return _ROWS(doubles), _lower_cast


@intrinsic
def _call(context: Any, code: Any, t: Any, y: Any, parameters: Any, out: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        code, t, y, parameters, out = values
        time = cgutils.alloca_once(builder, _ROW)
        builder.store(t, time)
        builder.call(code, [time, y, parameters, out])
        return context.get_dummy_value()

    return types.void(code, t, y, parameters, out), lower


@kernel
def call(w: ModelRuns, code: int, t: Lanes, y: LaneRows, out: LaneRows) -> None:
    """Runs a model function at (t, y) with the runs' parameters, and has it write to `out`."""
    _call(code, t, y, w.parameters, out)


def row_at(builder: ir.IRBuilder, rows: ir.Value, number: ir.Value) -> Vector:
    """Emits the reading of one row."""
    return Vector(builder, builder.load(builder.gep(rows, [number]), align=8))


@type_callable(operator.getitem)
def _type_row(context: Any) -> Any:
    return lambda rows, index: _LANES if rows == _ROWS else None


@lower_builtin(operator.getitem, _ROWS, types.Integer)
def _load_row(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return row_at(builder, *values).value


@type_callable(operator.setitem)
def _type_row_assignment(context: Any) -> Any:
    return lambda rows, index, value: types.none if rows == _ROWS else None


@lower_builtin(operator.setitem, _ROWS, types.Integer, types.Any)
def _store_row(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
    rows, number, value = values
    row = _vector(context, builder, value, signature.args[2])
    builder.store(row.value, builder.gep(rows, [number]), align=8)


def _field_type(field: workspace.Field) -> types.Type:
    if isinstance(field, workspace.PerRun):
        return _ROWS if field.rows else _LANES
    if isinstance(field, workspace.Shared):
        return types.CPointer(types.float64)
    return _CODE if isinstance(field, workspace.Code) else types.int64


@infer_getattr
class _WorkspaceAttributes(AttributeTemplate):
    key = _WorkspaceType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return _field_type(kind.fields[name]) if name in kind.fields else None


def _word(builder: ir.IRBuilder, kind: _WorkspaceType, words: ir.Value, name: str) -> ir.Value:
    """Emits the reading of a field's word, which never changes while a kernel runs."""
    word = builder.load(builder.gep(words, [INT64(list(kind.fields).index(name))]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_getattr_generic(_WorkspaceType)
def _load_field(context: Any, builder: ir.IRBuilder, kind: Any, words: Any, name: str) -> ir.Value:
    word = _word(builder, kind, words, name)
    result = _field_type(kind.fields[name])
    if result == _LANES:
        return builder.load(builder.inttoptr(word, _ROW.as_pointer()), align=8)
    return word if result == types.int64 else builder.inttoptr(word, context.get_value_type(result))


@lower_setattr_generic(_WorkspaceType)
def _store_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    words, value = values
    word = _word(builder, signature.args[0], words, name)
    builder.store(value, builder.inttoptr(word, _ROW.as_pointer()), align=8)


def _lane(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """Emits a lane's number so that it is plainly in range. LLVM then moves just one double."""
    return builder.and_(number, INT64(LANES - 1))


@intrinsic
def lane_of(context: Any, value: Any, lane: Any) -> Any:
    """Returns the value in one lane, as a plain number."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        value, lane = values
        return builder.extract_element(value, _lane(builder, lane))

    return types.float64(value, types.int64), lower


@intrinsic
def with_lane(context: Any, value: Any, lane: Any, new: Any) -> Any:
    """Returns the value with a `new` number in one lane."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        value, lane, new = values
        return builder.insert_element(value, new, _lane(builder, lane))

    return _LANES(value, types.int64, types.float64), lower


@kernel
def pick(rows: LaneRows, number: Lanes, count: int) -> Lanes:
    """Returns each lane's value in the row that its `number` names, or 0 if that names none."""
    value = lanes(0.0)
    for i in range(count):
        value = where(number == i, rows[i], value)
    return value
