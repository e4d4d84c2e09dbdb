"""Gaussian elimination of one lane's matrix, with the vectors along its columns.

Large matrices of all lanes would not fit in the caches, and a single run would use one lane of each
vector. The matrix is cut into square *tiles* as wide as a vector. Each *panel* of that many columns
is eliminated by the panels before it, a tile at a time and without the tiles that are zero, and
then in itself (Golub and Van Loan 2013, sections 3.2.8 and 3.2.11).

The `order` is padded to whole vectors. Each column is preceded by its head.
"""

import math
from typing import NamedTuple

from episweep.arrays import Floats
from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    any_lane,
    as_rows,
    bits,
    cells,
    cells_from,
    first_lane,
    kernel,
    lanes,
    no_lanes,
    rolled,
    rows_from,
    where,
    with_lane,
)
from episweep.engine.records import PIVOT_MARGIN, Factored, rows_of_factors, whole_vectors
from episweep.engine.workspace import LANES

# Python sizes the memory by these, and the kernel finds its way in it by them.
kernel(rows_of_factors)
kernel(whole_vectors)

#: Four more columns follow a lane's matrix: each column's pivot row, the vector after its last
#: entry, a right-hand side and the solution.
_PIVOTS, _ENDS, SIDE, SOLUTION = range(4)


class Matrix(NamedTuple):
    """The memory of one lane's matrix, which its factors replace."""

    start: Floats
    order: int


@kernel
def matrix_of(room: LaneRows, order: int, lane: int) -> Matrix:
    """Returns a lane's matrix in a `room` of `rows_of_factors`."""
    return Matrix(cells_from(cells(room), lane * rows_of_factors(order)), order)


@kernel
def column(matrix: Matrix, j: int) -> Floats:
    """Returns column j. Those from `order` on are the further ones, such as `order + SIDE`."""
    return cells_from(matrix.start, j * (matrix.order + LANES) + LANES)


@kernel
def _head(x: Floats) -> Floats:
    """Returns a column's head: a copy of the vector with its diagonal, zero down to that entry."""
    return cells_from(x, -LANES)


@kernel
def keep_diagonal_from(matrix: Matrix, j: int, size: float) -> None:
    """Has column j look for a larger pivot only if its diagonal entry falls below this size.

    It must be called for each column before `factor`.
    """
    column(matrix, matrix.order + _PIVOTS)[j] = size


@kernel
def add_products(
    out: LaneRows,
    vectors: LaneRows,
    numbers: Floats,
    count: int,
    strides: tuple[int, int, int, int],
    sign: float,
) -> None:
    """Adds to each of LANES rows of `out` a sum of `count` of the vectors, each times a number.

    The `strides` lead to the next row of `out`, to the next vector, and from a number to that for
    the next row and for the next vector. The sums stay in registers, and none waits for another.
    """
    to_row, to_vector, by_row, by_vector = strides
    a, b, c, d = out[0], out[to_row], out[2 * to_row], out[3 * to_row]
    e, f, g, h = out[4 * to_row], out[5 * to_row], out[6 * to_row], out[7 * to_row]
    for k in range(count):
        vector = vectors[k * to_vector] if sign > 0 else -vectors[k * to_vector]
        own = cells_from(numbers, k * by_vector)
        a += vector * own[0]
        b += vector * own[by_row]
        c += vector * own[2 * by_row]
        d += vector * own[3 * by_row]
        e += vector * own[4 * by_row]
        f += vector * own[5 * by_row]
        g += vector * own[6 * by_row]
        h += vector * own[7 * by_row]
    out[0], out[to_row], out[2 * to_row], out[3 * to_row] = a, b, c, d
    out[4 * to_row], out[5 * to_row], out[6 * to_row], out[7 * to_row] = e, f, g, h


@kernel
def _subtract_column(matrix: Matrix, x: Floats, k: int) -> None:
    """Subtracts from `x` its entry k times the multipliers in column k."""
    multiple = x[k]
    if multiple != 0:
        multipliers = column(matrix, k)
        as_rows(x)[k // LANES] -= multiple * as_rows(_head(multipliers))[0]
        for i in range(k // LANES + 1, int(column(matrix, matrix.order + _ENDS)[k])):
            as_rows(x)[i] -= multiple * as_rows(multipliers)[i]


@kernel
def _subtract_panel(matrix: Matrix, first: int, earlier: int) -> None:
    """Eliminates the panel from column `first` on by the one from column `earlier` on."""
    stride = matrix.order // LANES + 1
    panel, tile = as_rows(column(matrix, first)), earlier // LANES
    is_filled = no_lanes()
    for j in range(LANES):
        is_filled |= ~(panel[j * stride + tile] == 0)
    if not any_lane(is_filled):
        return
    end = 0
    for k in rolled(earlier, earlier + LANES):
        end = max(end, int(column(matrix, matrix.order + _ENDS)[k]))
        head = as_rows(_head(column(matrix, k)))[0]
        for j in range(LANES):
            panel[j * stride + tile] -= cells(panel)[j * stride * LANES + k] * head
    multipliers = as_rows(column(matrix, earlier))
    numbers = cells_from(cells(panel), earlier)
    strides = (stride, stride, stride * LANES, 1)
    for i in range(tile + 1, end):
        below, vectors = rows_from(panel, i), rows_from(multipliers, i)
        add_products(below, vectors, numbers, LANES, strides, sign=-1.0)


@kernel
def _swap_rows(matrix: Matrix, j: int, pivot: int) -> None:
    """Swaps row j with a later one in all columns, and mends the heads and the ends before it."""
    ends = column(matrix, matrix.order + _ENDS)
    for k in range(matrix.order):
        x = column(matrix, k)
        x[pivot], x[j] = x[j], x[pivot]
        if k < j and x[pivot] != 0:
            ends[k] = max(ends[k], pivot // LANES + 1)
        if k < j and x[j] != 0:
            ends[k] = max(ends[k], j // LANES + 1)
    for k in range(j - j % LANES, j):
        _set_head(column(matrix, k), k)


@kernel
def _set_head(x: Floats, j: int) -> None:
    as_rows(_head(x))[0] = where(_places() > j % LANES, as_rows(x)[j // LANES], 0.0)


@kernel
def _places() -> Lanes:
    """Returns the number of each lane."""
    places = lanes(0.0)
    for lane in range(LANES):
        places = with_lane(places, lane, lane)
    return places


@kernel
def _finish_column(matrix: Matrix, j: int) -> None:
    """Chooses the pivot of column j, inverts it, and turns the entries below into multipliers."""
    x, pivots = column(matrix, j), column(matrix, matrix.order + _PIVOTS)
    vectors, own = as_rows(x), j // LANES
    end = matrix.order // LANES
    while end > own + 1 and not any_lane(~(vectors[end - 1] == 0)):
        end -= 1
    pivot = j
    if abs(x[j]) < pivots[j]:
        for i in range(j + 1, end * LANES):
            if abs(x[i]) > PIVOT_MARGIN * abs(x[pivot]):
                pivot = i
        if pivot != j:
            _swap_rows(matrix, j, pivot)
    pivots[j] = pivot
    column(matrix, matrix.order + _ENDS)[j] = end
    inverse = 1.0 / x[j]
    from_diagonal = where(_places() == j % LANES, inverse, vectors[own] * inverse)
    vectors[own] = where(_places() < j % LANES, vectors[own], from_diagonal)
    _set_head(x, j)
    for i in range(own + 1, end):
        vectors[i] *= inverse


@kernel
def factor(matrix: Matrix) -> None:
    """Replaces the matrix, with its rows swapped, by L and U, with the diagonal of U inverted."""
    for first in range(0, matrix.order, LANES):
        for earlier in range(0, first, LANES):
            _subtract_panel(matrix, first, earlier)
        for j in rolled(first, first + LANES):
            _finish_column(matrix, j)
            for later in range(j + 1, first + LANES):
                _subtract_column(matrix, column(matrix, later), j)


@kernel
def substitute(matrix: Matrix) -> None:
    """Sets the column SOLUTION from the column SIDE, which it overwrites."""
    n = matrix.order
    x, solution = column(matrix, n + SIDE), column(matrix, n + SOLUTION)
    for k in range(n):
        pivot = int(column(matrix, n + _PIVOTS)[k])
        if pivot != k:
            x[pivot], x[k] = x[k], x[pivot]
    for k in range(n):
        _subtract_column(matrix, x, k)
    for k in range(n - 1, -1, -1):
        above = column(matrix, k)
        solution[k] = known = x[k] * above[k]
        if known != 0:
            # What this overwrites from row k on has been read.
            for i in range(k // LANES, -1, -1):
                as_rows(x)[i] -= known * as_rows(above)[i]


@kernel
def decompose(w: Factored) -> None:
    """Sets the `factors` of each run's matrix in `lu`, which it pads with the identity."""
    n, order = w.order, whole_vectors(w.order)
    occupied = bits(w.run >= 0)
    # The rows that are copied together fill a cache line of a column.
    for first in range(0, n, LANES):
        for j in range(n):
            pending = occupied
            while pending:
                lane, pending = first_lane(pending)
                x = column(matrix_of(w.factors, order, lane), j)
                for i in range(first, min(first + LANES, n)):
                    x[i] = cells(w.lu)[(i * n + j) * LANES + lane]
    pending = occupied
    while pending:
        lane, pending = first_lane(pending)
        matrix = matrix_of(w.factors, order, lane)
        for j in range(order):
            for i in range(n if j < n else 0, order):
                column(matrix, j)[i] = float(i == j)
            keep_diagonal_from(matrix, j, math.inf)
        factor(matrix)


@kernel
def solve_factored(w: Factored, sides: LaneRows) -> None:
    """Replaces each run's right-hand side by the solution."""
    order = whole_vectors(w.order)
    pending = bits(w.run >= 0)
    while pending:
        lane, pending = first_lane(pending)
        matrix = matrix_of(w.factors, order, lane)
        for i in range(order):
            column(matrix, order + SIDE)[i] = cells(sides)[i * LANES + lane] if i < w.order else 0.0
        substitute(matrix)
        for i in range(w.order):
            cells(sides)[i * LANES + lane] = column(matrix, order + SOLUTION)[i]
