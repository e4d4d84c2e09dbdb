"""Looks up data over time, and loads the piece that holds into each lane's parameters.

Each lane has its own time, so the search goes one lane at a time. A table that repeats holds one
period, however long the run. A table's time is the run's plus its `origin`. Knots are always turned
into the run's time before they are compared, so a run that has landed on one is seen to be there.
"""

import math
from typing import Any

import numpy as np

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import (
    Lanes,
    at_most,
    bits,
    cells,
    cells_from,
    first_lane,
    kernel,
    lane_of,
    lanes,
    where,
    with_lane,
)
from episweep.engine.records import Integration, TableField
from episweep.engine.workspace import LANES

_FIELDS = len(TableField)


@kernel
def _cycle(t: float, origin: float, period: float) -> float:
    """Returns the number of the period that holds the run's time `t`."""
    cycle = float(np.floor((t + origin) / period))
    # Rounding may have put the quotient on the wrong side of a whole number.
    if cycle * period - origin > t:
        return cycle - 1.0
    return cycle + 1.0 if (cycle + 1.0) * period - origin <= t else cycle


@kernel
def _piece(knots: Any, count: int, guess: int, t: float, shift: float, origin: float) -> int:
    """Returns the last of `count` pieces to have begun by `t`, with the `knots` later by `shift`.

    It tries the `guess` first, and then bisects.
    """
    low, high = 0, count
    if guess < high and knots[guess] + shift - origin <= t:
        low = guess
        if knots[guess + 1] + shift - origin > t:
            return guess
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] + shift - origin <= t:
            low = middle
        else:
            high = middle
    return low


@kernel
def _load_table(w: Integration, table: int, among: Mask) -> Lanes:
    """Loads one table's parameters into these lanes; returns the time until which they hold."""
    fields = cells_from(w.tables, table * _FIELDS)
    knots = cells_from(w.knots, int(fields[TableField.FIRST_KNOT.value]))
    lines = cells_from(w.lines, int(fields[TableField.FIRST_VALUE.value]))
    first = w.first_line + int(fields[TableField.FIRST_PARAMETER.value])
    count = int(fields[TableField.PIECES.value])
    width = int(fields[TableField.WIDTH.value])
    period = fields[TableField.PERIOD.value]
    parameters = cells(w.parameters)
    # These are read once, since the compiler cannot know that the loop leaves them as they are.
    times = w.t
    origins = w.origin
    loaded = last_loaded = w.piece
    until = lanes(math.inf)
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        t = lane_of(times, lane)
        origin = lane_of(origins, lane)
        shift = 0.0
        cycle_end = math.inf
        if period > 0:
            cycle = _cycle(t, origin, period)
            shift = cycle * period
            cycle_end = (cycle + 1.0) * period
        piece = _piece(knots, count, int(lane_of(last_loaded, lane)) + 1, t, shift, origin)
        parameters[first * LANES + lane] = lines[piece * width] + shift
        for k in range(1, width):
            parameters[(first + k) * LANES + lane] = lines[piece * width + k]
        loaded = with_lane(loaded, lane, piece)
        until = with_lane(until, lane, min(knots[piece + 1] + shift, cycle_end) - origin)
    if table == 0:
        w.piece = loaded
    return until


@kernel
def load_tables(w: Integration, among: Mask) -> None:
    """Gives these lanes the parameters that hold until their next knot, and sets `t_knot`."""
    soonest = lanes(math.inf)
    for table in range(w.n_tables):
        soonest = at_most(soonest, _load_table(w, table, among))
    w.t_knot = where(among, soonest, w.t_knot)
