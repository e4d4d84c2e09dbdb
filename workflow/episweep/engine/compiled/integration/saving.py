"""Saves the states at the times that were asked for, with logarithms turned back into amounts.

A step gives the times inside it from its interpolant, unless `passing.py` has it end on each. Every
run has its own times due and its own row to write to, so the work goes one lane at a time, and the
vectors lie along the saved times instead.
"""

from episweep.arrays import Floats, Mask
from episweep.engine.compiled.lanes import (
    Lanes,
    as_rows,
    bits,
    cells,
    cells_from,
    count_lanes,
    exp,
    first_lane,
    kernel,
    lane_of,
    lanes,
    store_where,
    where,
    with_lane,
)
from episweep.engine.records import DEGREE, INTERPOLANT_ROWS, Integration
from episweep.engine.scales import Scale
from episweep.engine.workspace import LANES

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


@kernel
def _interpolated(p: Floats, x: Lanes, is_logarithm: bool) -> Lanes:
    """Evaluates one lane's interpolant of one state at the shares `x` of the step.

    `p` points to that lane's cell in the first of the rows that `set_interpolant` has filled.
    """
    rest = 1.0 - x
    y = lanes(p[DEGREE * LANES])
    for row in range(DEGREE - 1, -1, -1):
        y = p[row * LANES] + y * (rest if row % 2 else x)
    if is_logarithm:
        return exp(y)
    return where((y < 0) & (y > p[(DEGREE + 1) * LANES]), 0.0, y)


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
            times = as_rows(cells_from(w.times, k))[0]
            is_inside = times < own[_END * LANES]
            count = count_lanes(is_inside)
            x = (times - start) * per_h
            for i in range(w.n):
                out = cells_from(w.saved, i * w.saved_stride + first_of_row + k)
                p = cells_from(cells(w.interpolant), i * INTERPOLANT_ROWS * LANES + lane)
                y = _interpolated(p, x, w.scales[i] == Scale.LOGARITHM.value)
                store_where(is_inside, y, out)
            k += count
        own[_NEXT * LANES] = k
        own[_DUE * LANES] = w.times[k]
    w.next_saved = rows[_NEXT]
    w.t_save = rows[_DUE]
