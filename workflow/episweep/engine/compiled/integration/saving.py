"""Saves the states at the times that were asked for, with logarithms turned back into amounts.

A step gives the times inside it from its interpolant, unless `passing.py` has it end on each. Every
run has its own times due and its own row to write to, so the work goes one lane at a time, and the
vectors lie along the saved times instead.
"""

from episweep.arrays import Mask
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
    numbers_from,
    side_by_side,
    store_where,
    where,
    with_lane,
)
from episweep.engine.compiled.steppers.base import Stepper
from episweep.engine.records import Integration
from episweep.engine.scales import Scale
from episweep.engine.workspace import LANES

#: An interpolant may dip below zero by so many tolerances, and still be saved as zero.
_DIP_TOLERANCES = 10.0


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
def _as_amount(w: Integration, i: int, lane: int, y: Lanes) -> Lanes:
    """Returns values of one lane's interpolant of state i as they are to be saved."""
    if w.scales[i] == Scale.LOGARITHM.value:
        return exp(y)
    return where((y < 0) & (y > lane_of(w.dips[i], lane)), 0.0, y)


@kernel
def save_inside_step(w: Integration, stepper: Stepper, t_new: Lanes, among: Mask) -> None:
    """Saves the states at the times inside the step from `t` to `t_new`, in these lanes."""
    w.t_new = t_new
    w.per_step = 1.0 / (t_new - w.t)
    for i in range(w.n):
        is_amount = (w.y[i] >= 0) & (w.y_new[i] >= 0)
        w.dips[i] = where(is_amount, -_DIP_TOLERANCES / w.weights[i], 0.0)
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        first_of_row = int(lane_of(w.saved_row, lane)) * w.n_times
        k = int(lane_of(w.next_saved, lane))
        count = LANES
        while count == LANES:
            times = as_rows(cells_from(w.times, k))[0]
            is_inside = times < lane_of(w.t_new, lane)
            count = count_lanes(is_inside)
            x = (times - lane_of(w.t, lane)) * lane_of(w.per_step, lane)
            for first in range(0, w.n, side_by_side(w.n)):
                states = numbers_from(first, w.n)
                for i, y in zip(states, stepper.interpolated(w, states, lane, x), strict=True):
                    out = cells_from(w.saved, i * w.saved_stride + first_of_row + k)
                    store_where(is_inside, _as_amount(w, i, lane, y), out)
            k += count
        w.next_saved = with_lane(w.next_saved, lane, k)
        w.t_save = with_lane(w.t_save, lane, w.times[k])
