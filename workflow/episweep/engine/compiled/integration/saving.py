"""Saves the states at the times that were asked for, with logarithms turned back into amounts.

An explicit step gives the times inside it from its interpolant. A stiff step ends on each. Every
run has its own times due and its own row to write to, so the work goes one lane at a time, and the
vectors lie along the saved times instead.
"""

from typing import Any

from llvmlite import ir
from numba import types

from episweep.arrays import Mask
from episweep.engine import elementary
from episweep.engine.compiled.lanes import (
    Lanes,
    bits,
    cells,
    cells_from,
    exp,
    first_lane,
    intrinsic,
    kernel,
    lane_of,
    with_lane,
)
from episweep.engine.records import DEGREE, INTERPOLANT_ROWS, Integration
from episweep.engine.scales import Scale
from episweep.engine.vector import DOUBLE, INT64, Vector
from episweep.engine.workspace import LANES

_TIMES = ir.VectorType(DOUBLE, LANES)
#: The rows of the spent `stages` that describe a step while the times inside it are saved.
_START, _PER_H, _END, _ROW, _NEXT, _DUE = range(6)


@kernel
def save_due(w: Integration, among: Mask) -> None:
    """Saves the present state of these lanes for each time that is due, and finds the next."""
    for i in range(w.n):
        w.y_stage[i] = exp(w.y[i]) if w.scales[i] == Scale.LOGARITHM.value else w.y[i]
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        k = int(lane_of(w.next_saved, lane))
        row = int(lane_of(w.saved_row, lane))
        t = lane_of(w.t, lane)
        # A time that falls on the end waits for the next call, since a state may jump there.
        while w.times[k] <= t and w.times[k] < lane_of(w.t_end, lane):
            for i in range(w.n):
                place = i * w.saved_stride + row * w.n_times + k
                w.saved[place] = cells(w.y_stage)[i * LANES + lane]
            k += 1
        w.next_saved = with_lane(w.next_saved, lane, k)
        w.t_save = with_lane(w.t_save, lane, w.times[k])


def _load_times(builder: ir.IRBuilder, times: ir.Value) -> Vector:
    return Vector(builder, builder.load(builder.bitcast(times, _TIMES.as_pointer()), align=8))


def _store_first(values: Vector, out: ir.Value, count: ir.Value) -> None:
    """Emits the writing of only the first `count` elements of a vector."""
    builder = values.builder
    places = ir.Constant(ir.VectorType(INT64, LANES), list(range(LANES)))
    mask = builder.icmp_signed("<", places, Vector.filled(builder, count, LANES).value)
    alignment = ir.IntType(32)(8)
    arguments = [values.value, builder.bitcast(out, _TIMES.as_pointer()), alignment, mask]
    signature = ir.FunctionType(ir.VoidType(), [x.type for x in arguments])
    name = f"llvm.masked.store.v{LANES}f64.p0"
    store = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    builder.call(store, arguments)


@intrinsic
def _save_state(
    context: Any, out: Any, times: Any, count: Any, p: Any, start: Any, per_h: Any, is_log: Any
) -> Any:
    """Writes one lane's interpolant of one state to `out`, at the first `count` of the `times`.

    `p` points to that lane's cell in the first of the rows that `set_interpolant` has filled. The
    step began at `start`, and `per_h` is one over its size.
    """

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        out, times, count, p, start, per_h, is_log = values

        def filled(scalar: ir.Value) -> Vector:
            return Vector.filled(builder, scalar, LANES)

        def coefficient(row: int) -> Vector:
            return filled(builder.load(builder.gep(p, [INT64(row * LANES)])))

        x = (_load_times(builder, times) - filled(start)) * filled(per_h)
        y = coefficient(DEGREE)
        for row in reversed(range(DEGREE)):
            y = coefficient(row) + y * (1 - x if row % 2 else x)
        with builder.if_else(is_log) as (in_logs, plainly):
            with in_logs:
                _store_first(elementary.exp(y), out, count)
            with plainly:
                is_zero = (y < 0) & (y > coefficient(DEGREE + 1))
                _store_first(is_zero.choose(0.0, y), out, count)
        return context.get_dummy_value()

    return types.void(out, times, types.int64, p, start, per_h, types.boolean), lower


@intrinsic
def _count_before(context: Any, times: Any, end: Any) -> Any:
    """Counts how many of the first LANES `times` are before `end`."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        times, end = values
        is_before = _load_times(builder, times) < Vector.filled(builder, end, LANES)
        mask = builder.bitcast(is_before.value, ir.IntType(LANES))
        return builder.zext(builder.ctpop(mask), INT64)

    return types.int64(times, types.float64), lower


@kernel
def save_inside_step(w: Integration, t_new: Lanes, among: Mask) -> None:
    """Saves the states at the times inside the step from `t` to `t_new`, in these lanes."""
    # Single lanes are read far sooner from memory than from vectors.
    rows = w.stages
    rows[_START] = w.t
    rows[_PER_H] = 1.0 / (t_new - w.t)
    rows[_END] = t_new
    rows[_ROW] = w.saved_row
    rows[_NEXT] = w.next_saved
    rows[_DUE] = w.t_save
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        own = cells_from(cells(rows), lane)
        start, per_h = own[_START * LANES], own[_PER_H * LANES]
        first_of_row = int(own[_ROW * LANES]) * w.n_times
        k = int(own[_NEXT * LANES])
        count = LANES
        while count == LANES:
            times = cells_from(w.times, k)
            count = _count_before(times, own[_END * LANES])
            for i in range(w.n):
                out = cells_from(w.saved, i * w.saved_stride + first_of_row + k)
                p = cells_from(cells(w.interpolant), i * INTERPOLANT_ROWS * LANES + lane)
                is_log = w.scales[i] == Scale.LOGARITHM.value
                _save_state(out, times, count, p, start, per_h, is_log)
            k += count
        own[_NEXT * LANES] = k
        own[_DUE * LANES] = w.times[k]
    w.next_saved = rows[_NEXT]
    w.t_save = rows[_DUE]
