"""Looks up data over time. A table that repeats holds one period, however long the run."""

import math

import numpy as np

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import bits, cells, first_lane, kernel, lane_of, with_lane
from episweep.engine.records import Integration, Table
from episweep.engine.workspace import LANES

_FIELDS = len(Table)


@kernel
def _cycle(t: float, origin: float, period: float) -> float:
    """The number of the period that holds the run's time `t`."""
    cycle = float(np.floor((t + origin) / period))
    if cycle * period - origin > t:
        return cycle - 1.0
    return cycle + 1.0 if (cycle + 1.0) * period - origin <= t else cycle


@kernel
def _piece(w: Integration, row: int, guess: int, t: float, shift: float, origin: float) -> int:
    """The last piece of a table to have begun by `t`, with its knots later by `shift`."""
    first = int(w.tables[row + Table.FIRST_KNOT.value])
    low, high = 0, int(w.tables[row + Table.PIECES.value])
    if guess < high and w.knots[first + guess] + shift - origin <= t:
        low = guess
        if w.knots[first + guess + 1] + shift - origin > t:
            return guess
    while high - low > 1:
        middle = (low + high) >> 1
        if w.knots[first + middle] + shift - origin <= t:
            low = middle
        else:
            high = middle
    return low


@kernel
def _load_table(w: Integration, table: int, lane: int) -> float:
    """Loads one table's parameters into a lane, and returns the time until which they hold."""
    row, t, origin = table * _FIELDS, lane_of(w.t, lane), lane_of(w.origin, lane)
    period, shift, end = w.tables[row + Table.PERIOD.value], 0.0, math.inf
    if period > 0:
        cycle = _cycle(t, origin, period)
        shift, end = cycle * period, (cycle + 1.0) * period
    piece = _piece(w, row, int(lane_of(w.piece, lane)) + 1, t, shift, origin)
    if table == 0:
        w.piece = with_lane(w.piece, lane, piece)
    width = int(w.tables[row + Table.WIDTH.value])
    source = int(w.tables[row + Table.FIRST_VALUE.value]) + piece * width
    target = w.first_line + int(w.tables[row + Table.FIRST_PARAMETER.value])
    cells(w.parameters)[target * LANES + lane] = w.lines[source] + shift
    for k in range(1, width):
        cells(w.parameters)[(target + k) * LANES + lane] = w.lines[source + k]
    following = int(w.tables[row + Table.FIRST_KNOT.value]) + piece + 1
    return min(w.knots[following] + shift, end) - origin


@kernel
def load_lines(w: Integration, among: Mask) -> None:
    """Gives these lanes the parameters that hold until their next knot."""
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        soonest = math.inf
        for table in range(w.n_tables):
            soonest = min(soonest, _load_table(w, table, lane))
        w.t_knot = with_lane(w.t_knot, lane, soonest)
