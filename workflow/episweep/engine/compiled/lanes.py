"""The language of the kernels: Python with a number that has one value in each lane.

With it a kernel reads like scalar code, and every operation is a vector instruction. The rules:

- A per-run field of a workspace is `Lanes`, or `LaneRows` if it has rows; `rows[i]` is `Lanes`.
  They take `+ - * /`, `abs` and the functions below, and mix with plain numbers. `lanes(0.0)` makes
  one, which a variable needs from the start if it is to hold one later.
- `< <= > >= ==` give a `Mask`, which takes `& | ~`. All five are false for NaN, so `~(x <= 1)` is
  how "greater, or NaN" is written.
- `where(mask, a, b)` takes the place of `if`. A real `if` or loop may depend on what all runs
  share, or on `any_lane(mask)`. That may skip work, but must never change a result.
- No arithmetic crosses lanes, so no result depends on which runs are its neighbours.
- A product is fused with a sum in the same expression, and nowhere else.
- There are no arrays to allocate, and indices are not checked.
- A loop over a tuple is unrolled, as is `tuple(... for ...)` and a short `range` whose length is
  known. `rolled` is a `range` that is not.

`translation/` turns such source into instructions. The functions here that are not marked `kernel`
are called as it does so, and emit theirs directly.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from episweep.arrays import Floats
from episweep.engine import elementary, native
from episweep.engine.records import ModelRuns, Stepping
from episweep.engine.translation.interpreter import kernel, rolled
from episweep.engine.translation.values import (
    BUILDER,
    ROW,
    TRUTH,
    Cells,
    Integers,
    Rows,
    as_scalar,
    as_vector,
    is_known,
    offset,
)
from episweep.engine.vector import DOUBLE, INT64, Vector, llvm_function
from episweep.engine.workspace import LANES

__all__ = ["kernel", "rolled"]

#: A type checker sees a number with lanes as an array (lane,), and rows of them as (row, lane).
Lanes = Floats
LaneRows = Floats

#: The sums in one loop if their count is not known, and the most if it is.
_SIDE_BY_SIDE, _MOST_SIDE_BY_SIDE = 4, 8


def _on_lanes(operation: Callable[..., Vector]) -> Callable[..., Any]:
    """Makes an operation on vectors take plain numbers too."""
    return lambda *operands: operation(*map(as_vector, operands))


def _blending(choice: Callable[..., Vector]) -> Callable[..., Vector]:
    """Keeps LLVM from making a masked store of a choice, which is slow on AMD before AVX-512."""
    if native.has_feature("avx512f"):
        return choice
    return lambda *operands: choice(*operands).builtin("arithmetic.fence")


lanes: Callable[..., Lanes] = _on_lanes(lambda x: x)
sqrt: Callable[..., Lanes] = _on_lanes(lambda x: x.builtin("sqrt"))
exp: Callable[..., Lanes] = _on_lanes(elementary.exp)
log: Callable[..., Lanes] = _on_lanes(elementary.log)
rough_power: Callable[..., Lanes] = _on_lanes(elementary.rough_power)
#: The larger and the smaller of two. A NaN in the first is kept, and one in the second ignored.
at_least: Callable[..., Lanes] = _on_lanes(_blending(Vector.at_least))
at_most: Callable[..., Lanes] = _on_lanes(_blending(Vector.at_most))
where: Callable[..., Lanes] = _on_lanes(_blending(Vector.choose))


def is_known_below(count: int, limit: int) -> bool:
    """Says whether a count is known as the kernel is translated, and small. It bears on speed."""
    return is_known(count) and count < limit


def side_by_side(count: int) -> int:
    """Returns how many of `count` long sums to take in one loop, so that none waits for itself."""
    if not is_known(count):
        return _SIDE_BY_SIDE
    return math.ceil(count / math.ceil(count / _MOST_SIDE_BY_SIDE))


@kernel
def numbers_from(first: int, count: int) -> tuple[int, ...]:
    """Returns the numbers of the sums to take `side_by_side`. The last may come more than once."""
    return tuple(min(first + k, count - 1) for k in range(side_by_side(count)))


def no_lanes() -> Any:
    """Returns the mask that holds in no lane."""
    return Vector(BUILDER.get(), ir.Constant(ir.VectorType(TRUTH, LANES), None))


def bits(mask: Any) -> Any:
    """Returns a mask as an integer with one bit per lane."""
    return BUILDER.get().zext(BUILDER.get().bitcast(mask.value, ir.IntType(LANES)), INT64)


def any_lane(mask: Any) -> Any:
    """Says whether the mask holds in some lane."""
    return mask.anywhere()


def count_lanes(mask: Any) -> Any:
    """Counts the lanes in which the mask holds."""
    return BUILDER.get().ctpop(bits(mask))


def trailing_zeros(number: Any) -> Any:
    """Returns the place of the lowest bit that is set."""
    return BUILDER.get().cttz(as_scalar(number, INT64), TRUTH(False))


@kernel
def first_lane(pending: int) -> tuple[int, int]:
    """Returns the lowest lane in a set of `bits`, and the set without it, to loop over lanes."""
    return trailing_zeros(pending), pending & (pending - 1)


def rows_from(rows: Any, first: int) -> Any:
    """Returns a view of the rows from number `first` on, like `rows[first:]`."""
    return Rows(offset(rows.pointer, first))


def cells(rows: Any) -> Any:
    """Returns a view of rows as plain doubles: row r of lane l is cell r * LANES + l."""
    return Cells(BUILDER.get().bitcast(rows.pointer, DOUBLE.as_pointer()))


def cells_from(doubles: Any, first: int) -> Any:
    """Returns a view of the doubles from number `first` on."""
    return Cells(offset(doubles.pointer, first))


def as_rows(doubles: Any) -> Any:
    """Returns a view of doubles as rows, which is the inverse of `cells`."""
    return Rows(BUILDER.get().bitcast(doubles.pointer, ROW.as_pointer()))


def as_integers(doubles: Any) -> Any:
    """Returns a view of doubles as twice as many 32-bit integers, which can only be read."""
    return Integers(BUILDER.get().bitcast(doubles.pointer, ir.IntType(32).as_pointer()))


def store_where(mask: Any, value: Any, out: Any) -> None:
    """Writes the lanes of the mask to the first doubles of `out`, and leaves the others alone."""
    builder = BUILDER.get()
    arguments = [value.value, as_rows(out).pointer, ir.IntType(32)(8), mask.value]
    name = f"llvm.masked.store.v{LANES}f64.p0"
    builder.call(llvm_function(builder, name, ir.VoidType(), arguments), arguments)


def prefetch(doubles: Any) -> None:
    """Has the processor bring the first of these doubles into its nearest cache."""
    builder, word = BUILDER.get(), ir.IntType(32)
    arguments = [doubles.pointer, word(0), word(3), word(1)]
    builder.call(llvm_function(builder, "llvm.prefetch.p0", ir.VoidType(), arguments), arguments)


def _call(code: Any, times: tuple[Any, ...], y: Any, parameters: Any, out: Any) -> None:
    builder = BUILDER.get()
    block = builder.block
    builder.position_at_start(builder.function.entry_basic_block)
    time = Rows(builder.alloca(ROW, len(times)))
    builder.position_at_end(block)
    for row, value in enumerate(times):
        time[row] = value
    builder.call(code, [rows.pointer for rows in (time, y, parameters, out)])


@kernel
def call(w: ModelRuns, code: int, t: Lanes, y: LaneRows, out: LaneRows) -> None:
    """Runs a model function at (t, y) with the runs' parameters, and has it write to `out`."""
    _call(code, (t,), y, w.parameters, out)


@kernel
def call_series(w: Stepping, h: Lanes) -> None:
    """Runs the model's `series` for a step of size `h`."""
    _call(w.series, (w.t, h, w.n_terms), w.y, w.parameters, w.terms)


def _lane(number: int) -> ir.Value:
    """Emits a lane's number so that it is plainly in range. LLVM then moves just one double."""
    return BUILDER.get().and_(as_scalar(number, INT64), INT64(LANES - 1))


def lane_of(value: Any, lane: int) -> Any:
    """Returns the value in one lane, as a plain number."""
    builder, source = BUILDER.get(), value.value
    if isinstance(source, ir.LoadInstr) and builder.block.instructions[-1:] == [source]:
        # One double is read far sooner from memory than from a vector.
        return cells(Rows(source.operands[0]))[lane]
    return builder.extract_element(source, _lane(lane))


def with_lane(value: Any, lane: int, new: float) -> Any:
    """Returns the value with a `new` number in one lane."""
    builder = BUILDER.get()
    return value.wrap(builder.insert_element(value.value, as_scalar(new, DOUBLE), _lane(lane)))


@kernel
def pick(rows: LaneRows, number: Lanes, count: int) -> Lanes:
    """Returns each lane's value in the row that its `number` names, or 0 if that names none."""
    value = lanes(0.0)
    for i in range(count):
        value = where(number == i, rows[i], value)
    return value
