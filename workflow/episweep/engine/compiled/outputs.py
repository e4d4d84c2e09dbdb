"""The states at the times that were asked for.

An explicit step gives those inside it from its interpolant. A stiff step ends on each.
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
from episweep.engine.records import DEGREE, Integration
from episweep.engine.scales import Scale
from episweep.engine.vector import DOUBLE, INT64, Vector
from episweep.engine.workspace import LANES

_TIMES = ir.VectorType(DOUBLE, LANES)
#: The rows of the spent `stages` that hold a step while its outputs are written.
_START, _PER_H, _END, _ROW, _NEXT, _DUE = range(6)


@kernel
def write_outputs(w: Integration, among: Mask) -> None:
    """Writes the outputs that are due now in these lanes."""
    for i in range(w.n):
        w.y_stage[i] = exp(w.y[i]) if w.scales[i] == Scale.LOGARITHM.value else w.y[i]
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        k, row = int(lane_of(w.next_output, lane)), int(lane_of(w.output_row, lane))
        t = lane_of(w.t, lane)
        # One that falls on the end waits for the next run, since a state may jump there.
        while w.times[k] <= t and w.times[k] < lane_of(w.t_end, lane):
            for i in range(w.n):
                place = i * w.output_stride + row * w.n_times + k
                w.outputs[place] = cells(w.y_stage)[i * LANES + lane]
            k += 1
        w.next_output = with_lane(w.next_output, lane, k)
        w.t_output = with_lane(w.t_output, lane, w.times[k])


def _write_first(values: Vector, address: ir.Value, count: ir.Value) -> None:
    builder = values.builder
    places = ir.Constant(ir.VectorType(INT64, LANES), list(range(LANES)))
    mask = builder.icmp_signed("<", places, Vector.filled(builder, count, LANES).value)
    arguments = [values.value, address, ir.IntType(32)(8), mask]
    signature = ir.FunctionType(ir.VoidType(), [x.type for x in arguments])
    name = f"llvm.masked.store.v{LANES}f64.p0"
    store = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    builder.call(store, arguments)


@intrinsic
def _write_state(context: Any, arrays: Any, places: Any, step: Any, is_log: Any) -> Any:
    """Evaluates one lane's interpolant of one state, with the vector along the times."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        def part(argument: int, k: int) -> ir.Value:
            return builder.extract_value(values[argument], k)

        def address(k: int) -> ir.Value:
            return builder.bitcast(builder.gep(part(0, k), [part(1, k)]), _TIMES.as_pointer())

        def number(row: int) -> Vector:
            cell = builder.gep(part(0, 2), [builder.add(part(1, 2), INT64(row * LANES))])
            return Vector.filled(builder, builder.load(cell), LANES)

        start, per_h = (Vector.filled(builder, part(2, k), LANES) for k in range(2))
        x = (start.wrap(builder.load(address(1), align=8)) - start) * per_h
        y = number(DEGREE)
        for row in reversed(range(DEGREE)):
            y = number(row) + y * (1 - x if row % 2 else x)
        with builder.if_else(values[3]) as (in_logs, plainly):
            with in_logs:
                _write_first(elementary.exp(y), address(0), part(1, 3))
            with plainly:
                is_zero = (y < 0) & (y > number(DEGREE + 1))
                _write_first(is_zero.choose(0.0, y), address(0), part(1, 3))
        return context.get_dummy_value()

    return types.void(arrays, places, step, types.boolean), lower


@intrinsic
def _count_before(context: Any, times: Any, end: Any) -> Any:
    """How many of the next register's worth of times are before `end`."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        end = Vector.filled(builder, values[1], LANES)
        times = end.wrap(builder.load(builder.bitcast(values[0], _TIMES.as_pointer()), align=8))
        mask = builder.bitcast((times < end).value, ir.IntType(LANES))
        return builder.zext(builder.ctpop(mask), INT64)

    return types.int64(times, types.float64), lower


@kernel
def write_passed(w: Integration, t_new: Lanes, among: Mask) -> None:
    """Writes the outputs inside the step from `t` to `t_new`, in these lanes."""
    # Single lanes are read far sooner from memory than from vectors.
    rows, pending = w.stages, bits(among)
    rows[_START], rows[_PER_H], rows[_END] = w.t, 1.0 / (t_new - w.t), t_new
    rows[_ROW], rows[_NEXT], rows[_DUE] = w.output_row, w.next_output, w.t_output
    arrays = (w.outputs, w.times, cells(w.interpolant))
    while pending:
        lane, pending = first_lane(pending)
        own, count = cells_from(cells(rows), lane), LANES
        k, start = int(own[_NEXT * LANES]), int(own[_ROW * LANES]) * w.n_times
        step = (own[_START * LANES], own[_PER_H * LANES])
        while count == LANES:
            count = _count_before(cells_from(w.times, k), own[_END * LANES])
            for i in range(w.n):
                cell = i * (DEGREE + 2) * LANES + lane
                places = (i * w.output_stride + start + k, k, cell, count)
                _write_state(arrays, places, step, w.scales[i] == Scale.LOGARITHM.value)
            k += count
        own[_NEXT * LANES], own[_DUE * LANES] = k, w.times[k]
    w.next_output, w.t_output = rows[_NEXT], rows[_DUE]
