"""Teaches numba a number that has one value per lane.

With it a kernel reads like scalar code, and every operation is a vector instruction. A comparison
gives a mask; `where` and `any_lane` take the place of `if`.
"""

import operator
from collections.abc import Callable
from functools import partial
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
Rows = Floats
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
_ROWS = _Plain("Rows", _ROW.as_pointer())
_CODE = _Plain("Code", _MODEL_FUNCTION.as_pointer())


def kernel(function: Kernel) -> Kernel:
    """Marks a function that kernels may call."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def translate(main: Callable[[Any], None], kind: type[workspace.Workspace]) -> tuple[str, str]:
    """The LLVM text of `main` for one kind of workspace, and the name of its entry."""
    # The text is optimised once it is whole. For numba to do so part by part takes twice as long.
    with patch.object(config, "OPT", config._OptLevel(0)):
        compiled = cfunc(types.void(_WorkspaceType(kind)), **_OPTIONS)(main)
    return compiled.inspect_llvm(), compiled.native_name


def _vector(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> Vector:
    if kind in (_LANES, _MASK):
        return Vector(builder, value)
    return Vector.filled(builder, context.cast(builder, value, kind, types.float64), LANES)


def _define(name: Any, result: _Plain, operation: Callable[..., Vector], arity: int = 2) -> None:
    """Gives an operator its meaning wherever an operand has lanes."""

    def result_for(*kinds: types.Type) -> _Plain | None:
        return result if any(kind in (_LANES, _MASK) for kind in kinds) else None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return operation(*map(partial(_vector, context, builder), values, signature.args)).value

    typer = (lambda a: result_for(a)) if arity == 1 else (lambda a, b: result_for(a, b))
    type_callable(name)(lambda context: typer)
    mixed = [(_Plain, _Plain), (_Plain, types.Number), (types.Number, _Plain)]
    for kinds in [(_Plain,)] if arity == 1 else mixed:
        lower_builtin(name, *kinds)(lower)


for _name in ("add", "sub", "mul", "truediv", "and_", "or_"):
    _result = _MASK if _name.endswith("_") else _LANES
    _define(getattr(operator, _name), _result, getattr(operator, _name))
    _define(getattr(operator, f"i{_name.rstrip('_')}"), _result, getattr(operator, _name))
for _comparison in (operator.lt, operator.le, operator.gt, operator.ge):
    _define(_comparison, _MASK, _comparison)
_define(operator.eq, _MASK, Vector.equals)
_define(operator.neg, _LANES, operator.neg, arity=1)
_define(operator.invert, _MASK, operator.invert, arity=1)
_define(abs, _LANES, abs, arity=1)


def _function(operation: Callable[..., Vector], arity: int) -> Callable[..., Lanes]:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return operation(*map(partial(_vector, context, builder), values, signature.args)).value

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
at_least = _function(_blending(Vector.at_least), 2)
at_most = _function(_blending(Vector.at_most), 2)
where = _function(_blending(Vector.choose), 3)


@intrinsic
def bits(context: Any, mask: Any) -> Any:
    """A mask as an integer with one bit per lane."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), INT64)

    return types.int64(mask), lower


@kernel
def any_lane(mask: Mask) -> bool:
    """Whether the mask holds in some lane. It may skip work, but must never change a result."""
    return bits(mask) != 0


@kernel
def first_lane(pending: int) -> tuple[int, int]:
    """The lowest lane in a set of `bits`, and the set without it."""
    return trailing_zeros(pending), pending & (pending - 1)


@intrinsic
def rows_from(context: Any, rows: Any, first: Any) -> Any:
    """The rows from number `first` on."""
    return _ROWS(rows, types.int64), lambda _, builder, __, v: builder.gep(v[0], [v[1]])


@intrinsic
def cells(context: Any, rows: Any) -> Any:
    """Rows as plain doubles: row r of lane l is cell r * LANES + l."""
    signature = types.CPointer(types.float64)(rows)
    return signature, lambda _, builder, __, v: builder.bitcast(v[0], DOUBLE.as_pointer())


@intrinsic
def cells_from(context: Any, doubles: Any, first: Any) -> Any:
    """The doubles from number `first` on."""
    return doubles(doubles, types.int64), lambda _, builder, __, v: builder.gep(v[0], [v[1]])


@intrinsic
def as_rows(context: Any, doubles: Any) -> Any:
    """The inverse of `cells`."""
    return _ROWS(doubles), lambda _, builder, __, v: builder.bitcast(v[0], _ROW.as_pointer())


@intrinsic
def _call(context: Any, code: Any, t: Any, y: Any, given: Any, out: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        time = cgutils.alloca_once(builder, _ROW)
        builder.store(values[1], time)
        builder.call(values[0], [time, *values[2:]])
        return context.get_dummy_value()

    return types.void(code, t, y, given, out), lower


@kernel
def call(w: ModelRuns, code: int, t: Lanes, y: Rows, out: Rows) -> None:
    """Runs a model function with the runs' parameters."""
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
    row = _vector(context, builder, values[2], signature.args[2])
    builder.store(row.value, builder.gep(values[0], [values[1]]), align=8)


def _field_type(field: workspace.Field) -> types.Type:
    if isinstance(field, workspace.Scratch):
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
    word = builder.load(builder.gep(words, [INT64(list(kind.fields).index(name))]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_getattr_generic(_WorkspaceType)
def _load_field(context: Any, builder: ir.IRBuilder, kind: Any, words: Any, name: str) -> ir.Value:
    word, result = _word(builder, kind, words, name), _field_type(kind.fields[name])
    if result == _LANES:
        return builder.load(builder.inttoptr(word, _ROW.as_pointer()), align=8)
    return word if result == types.int64 else builder.inttoptr(word, context.get_value_type(result))


@lower_setattr_generic(_WorkspaceType)
def _store_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    word = _word(builder, signature.args[0], values[0], name)
    builder.store(values[1], builder.inttoptr(word, _ROW.as_pointer()), align=8)


def _lane(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """With a number that is sure to be in range, LLVM moves one double and not the whole row."""
    return builder.and_(number, INT64(LANES - 1))


@intrinsic
def lane_of(context: Any, value: Any, lane: Any) -> Any:
    """The value in one lane."""
    signature = types.float64(value, types.int64)
    return signature, lambda _, builder, __, v: builder.extract_element(v[0], _lane(builder, v[1]))


@intrinsic
def with_lane(context: Any, value: Any, lane: Any, new: Any) -> Any:
    """The value with a `new` number in one lane."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.insert_element(values[0], values[2], _lane(builder, values[1]))

    return _LANES(value, types.int64, types.float64), lower


@kernel
def pick(rows: Rows, number: Lanes, count: int) -> Lanes:
    """In each lane, the value of the row that `number` names; zero if it names none."""
    value = lanes(0.0)
    for i in range(count):
        value = where(number == i, rows[i], value)
    return value
