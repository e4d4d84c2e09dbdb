"""Moves runs between the table of all runs and the lanes.

A kernel calls `refill` before each step, so that no lane waits for a slower one to finish.
"""

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import (
    bits,
    cells_from,
    first_lane,
    kernel,
    lane_of,
    prefetch,
    where,
    with_lane,
)
from episweep.engine.workspace import LANES, Workspace


@kernel
def _load(w: Workspace, lane: int, run: int) -> None:
    """Copies a run from the table into a lane."""
    for row in range(w.table_rows):
        w.block[row * LANES + lane] = w.table[row * w.stride + run]
    # The rows are too many for the processor to foresee. Each run asks for its share of them.
    for row in range(run % LANES, w.table_rows, LANES):
        prefetch(cells_from(w.table, row * w.stride + min(run + 2 * LANES, w.size)))


@kernel
def unload(w: Workspace, leaving: Mask) -> None:
    """Copies the `leaving` lanes' results back to the table, and frees those lanes."""
    pending = bits(leaving)
    while pending:
        lane, pending = first_lane(pending)
        run = int(lane_of(w.run, lane))
        for row in range(w.kept_rows):
            w.table[row * w.stride + run] = w.block[row * LANES + lane]
    w.run = where(leaving, -1.0, w.run)


@kernel
def refill(w: Workspace, run: int, waiting: float) -> tuple[int, Mask]:
    """Fills idle lanes with the runs, from number `run` on, whose `end` equals `waiting`.

    Returns the first run not looked at, and the lanes that were filled.
    """
    idle = w.run < 0
    pending = bits(idle)
    while pending and run < w.size:
        # `end` is the table's first row.
        if w.table[run] == waiting:
            lane, pending = first_lane(pending)
            _load(w, lane, run)
            w.run = with_lane(w.run, lane, run)
        run += 1
    return run, idle & (w.run >= 0)
