"""Looks up data over time. A table that repeats holds one period, however long the run."""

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
    """The number of the period that holds the run's time `t`."""
    cycle = float(np.floor((t + origin) / period))
    if cycle * period - origin > t:
        return cycle - 1.0
    return cycle + 1.0 if (cycle + 1.0) * period - origin <= t else cycle


@kernel
def _piece(knots: Any, count: int, guess: int, t: float, shift: float, origin: float) -> int:
    """The last of so many pieces to have begun by `t`, with their `knots` later by `shift`."""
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
    count, width = int(fields[TableField.PIECES.value]), int(fields[TableField.WIDTH.value])
    period, parameters = fields[TableField.PERIOD.value], cells(w.parameters)
    times, origins, pieces = w.t, w.origin, w.piece
    until, loaded, pending = lanes(math.inf), pieces, bits(among)
    while pending:
        lane, pending = first_lane(pending)
        t, origin, shift, end = lane_of(times, lane), lane_of(origins, lane), 0.0, math.inf
        if period > 0:
            cycle = _cycle(t, origin, period)
            shift, end = cycle * period, (cycle + 1.0) * period
        piece = _piece(knots, count, int(lane_of(pieces, lane)) + 1, t, shift, origin)
        parameters[first * LANES + lane] = lines[piece * width] + shift
        for k in range(1, width):
            parameters[(first + k) * LANES + lane] = lines[piece * width + k]
        loaded = with_lane(loaded, lane, piece)
        until = with_lane(until, lane, min(knots[piece + 1] + shift, end) - origin)
    if table == 0:
        w.piece = loaded
    return until


@kernel
def load_lines(w: Integration, among: Mask) -> None:
    """Gives these lanes the parameters that hold until their next knot."""
    soonest = lanes(math.inf)
    for table in range(w.n_tables):
        soonest = at_most(soonest, _load_table(w, table, among))
    w.t_knot = where(among, soonest, w.t_knot)
