"""Gaussian elimination of large matrices, one lane at a time and without their zeros.

A matrix of each lane would not fit in the caches, and models with groups have mostly zeros. Each
column is eliminated in turn by those before it (Golub and Van Loan 2013, section 3.2.8).
"""

from episweep.arrays import Floats
from episweep.engine.compiled.lanes import (
    Rows,
    as_rows,
    bits,
    cells,
    cells_from,
    first_lane,
    kernel,
)
from episweep.engine.records import PIVOT_MARGIN, Factored
from episweep.engine.workspace import LANES

#: After the factors come each column's pivot row, the end of its entries, and a right-hand side.
_PIVOTS, _ENDS, _SIDE = range(3)
#: The rows that are copied together, which fill a cache line of a column.
_TILE = 8


@kernel
def _column(w: Factored, lane: int, j: int) -> Floats:
    """It fills whole vectors, whose last values count for nothing. Its `_head` comes before it."""
    vectors = (lane * (w.order + 3) + j) * (w.order // LANES + 2)
    return cells_from(cells(w.factors), (vectors + 1) * LANES)


@kernel
def _head(column: Floats) -> Floats:
    """The vector that holds the diagonal, with only the entries below that."""
    return cells_from(column, -LANES)


@kernel
def _subtract(x: Floats, multiple: float, column: Floats, first: int, end: int) -> None:
    """From vector `first` to row `end`. A vector that straddled two just written would wait."""
    for i in range(first, (end + LANES - 1) // LANES):
        as_rows(x)[i] -= multiple * as_rows(column)[i]


@kernel
def _eliminate(w: Factored, lane: int, x: Floats, count: int) -> None:
    """Applies the first `count` columns' swaps and multiples to `x`."""
    pivots, ends = _column(w, lane, w.order + _PIVOTS), _column(w, lane, w.order + _ENDS)
    for k in range(count):
        pivot = int(pivots[k])
        if pivot != k:
            x[pivot], x[k] = x[k], x[pivot]
        if x[k] != 0:
            multiple, column = x[k], _column(w, lane, k)
            as_rows(x)[k // LANES] -= multiple * as_rows(_head(column))[0]
            _subtract(x, multiple, column, k // LANES + 1, int(ends[k]))


@kernel
def _finish_column(w: Factored, lane: int, j: int) -> None:
    x, pivot, end = _column(w, lane, j), j, j + 1
    for i in range(j + 1, w.order):
        if x[i] != 0:
            pivot, end = i if abs(x[i]) > PIVOT_MARGIN * abs(x[pivot]) else pivot, i + 1
    x[pivot], x[j] = x[j], x[pivot]
    x[j] = 1.0 / x[j]
    for i in range(j + 1, end):
        x[i] *= x[j]
    for i in range(j - j % LANES, j - j % LANES + LANES):
        _head(x)[i % LANES] = x[i] if j < i < end else 0.0
    _column(w, lane, w.order + _PIVOTS)[j], _column(w, lane, w.order + _ENDS)[j] = pivot, end


@kernel
def decompose(w: Factored) -> None:
    """Sets the `factors` of each run's matrix in `lu`, with the diagonal inverted."""
    n, runs = w.order, bits(w.run >= 0)
    for first in range(0, n, _TILE):
        for j in range(n):
            pending = runs
            while pending:
                lane, pending = first_lane(pending)
                for i in range(first, min(first + _TILE, n)):
                    _column(w, lane, j)[i] = cells(w.lu)[(i * n + j) * LANES + lane]
    while runs:
        lane, runs = first_lane(runs)
        for j in range(n):
            _eliminate(w, lane, _column(w, lane, j), j)
            _finish_column(w, lane, j)


@kernel
def solve(w: Factored, sides: Rows) -> None:
    """Replaces each run's right-hand side by the solution."""
    n, pending = w.order, bits(w.run >= 0)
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
