"""Gaussian elimination of large matrices, one lane at a time and without their zeros.

A matrix of each lane would not fit in the caches, and models with groups have mostly zeros. Each
column is eliminated in turn by those before it (Golub and Van Loan 2013, section 3.2.8).

Here a vector holds adjacent entries of one column, and not one entry of all lanes. In `factors`,
each lane has its columns one after another, each padded to whole vectors and preceded by its head.
"""

from episweep.arrays import Floats
from episweep.engine.compiled.lanes import (
    LaneRows,
    as_rows,
    bits,
    cells,
    cells_from,
    first_lane,
    kernel,
)
from episweep.engine.records import PIVOT_MARGIN, Factored
from episweep.engine.workspace import LANES

#: Three more columns follow a lane's factors. They hold each column's pivot row, the row after its
#: last entry, and a right-hand side.
_PIVOTS, _ENDS, _SIDE = range(3)
#: The rows that are copied together, which fill a cache line of a column.
_TILE = 8


@kernel
def _column(w: Factored, lane: int, j: int) -> Floats:
    """Returns column j of a lane's factors. Its entries past the last row count for nothing."""
    vectors = (lane * (w.order + 3) + j) * (w.order // LANES + 2)
    return cells_from(cells(w.factors), (vectors + 1) * LANES)


@kernel
def _head(column: Floats) -> Floats:
    """Returns a column's head: a copy of the vector with its diagonal, zero down to that entry."""
    return cells_from(column, -LANES)


@kernel
def _subtract(x: Floats, multiple: float, column: Floats, first: int, end: int) -> None:
    """Subtracts a `multiple` of the column from `x`, from vector number `first` up to row `end`.

    It keeps to whole vectors, since reading across two that were just written is slow.
    """
    for i in range(first, (end + LANES - 1) // LANES):
        as_rows(x)[i] -= multiple * as_rows(column)[i]


@kernel
def _eliminate(w: Factored, lane: int, x: Floats, count: int) -> None:
    """Applies the first `count` columns' swaps and multiples to `x`."""
    pivots = _column(w, lane, w.order + _PIVOTS)
    ends = _column(w, lane, w.order + _ENDS)
    for k in range(count):
        pivot = int(pivots[k])
        if pivot != k:
            x[pivot], x[k] = x[k], x[pivot]
        if x[k] != 0:
            multiple = x[k]
            column = _column(w, lane, k)
            as_rows(x)[k // LANES] -= multiple * as_rows(_head(column))[0]
            _subtract(x, multiple, column, k // LANES + 1, int(ends[k]))


@kernel
def _finish_column(w: Factored, lane: int, j: int) -> None:
    """Chooses the pivot of column j, and turns the entries below it into multipliers."""
    x = _column(w, lane, j)
    pivot = j
    end = j + 1
    for i in range(j + 1, w.order):
        if x[i] != 0:
            end = i + 1
            if abs(x[i]) > PIVOT_MARGIN * abs(x[pivot]):
                pivot = i
    x[pivot], x[j] = x[j], x[pivot]
    x[j] = 1.0 / x[j]
    for i in range(j + 1, end):
        x[i] *= x[j]
    first_of_head = j - j % LANES
    for i in range(first_of_head, first_of_head + LANES):
        _head(x)[i % LANES] = x[i] if j < i < end else 0.0
    _column(w, lane, w.order + _PIVOTS)[j] = pivot
    _column(w, lane, w.order + _ENDS)[j] = end


@kernel
def decompose(w: Factored) -> None:
    """Sets the `factors` of each run's matrix in `lu`, with the diagonal inverted."""
    n = w.order
    occupied = bits(w.run >= 0)
    for first in range(0, n, _TILE):
        for j in range(n):
            pending = occupied
            while pending:
                lane, pending = first_lane(pending)
                for i in range(first, min(first + _TILE, n)):
                    _column(w, lane, j)[i] = cells(w.lu)[(i * n + j) * LANES + lane]
    pending = occupied
    while pending:
        lane, pending = first_lane(pending)
        for j in range(n):
            _eliminate(w, lane, _column(w, lane, j), j)
            _finish_column(w, lane, j)


@kernel
def solve_factored(w: Factored, sides: LaneRows) -> None:
    """Replaces each run's right-hand side by the solution."""
    n = w.order
    pending = bits(w.run >= 0)
    while pending:
        lane, pending = first_lane(pending)
        x = _column(w, lane, n + _SIDE)
        for i in range(n):
            x[i] = cells(sides)[i * LANES + lane]
        _eliminate(w, lane, x, n)
        for k in range(n - 1, -1, -1):
            column = _column(w, lane, k)
            cells(sides)[k * LANES + lane] = known = x[k] * column[k]
            if known != 0:
                # What this overwrites from row k on has been read.
                _subtract(x, known, column, 0, k)
