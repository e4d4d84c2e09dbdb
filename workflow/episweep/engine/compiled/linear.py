"""Solves linear systems by Gaussian elimination in lanes, each lane with its own pivots.

`decompose` and `solve_factored` serve every kernel that has a matrix. They hand the smallest orders
to `small_systems.py` and the largest to `large_systems.py`.
"""

from episweep.arrays import Mask
from episweep.engine.compiled import large_systems, small_systems
from episweep.engine.compiled.lanes import (
    LaneRows,
    any_lane,
    bits,
    cells,
    kernel,
    lanes,
    rolled,
    rows_from,
    where,
)
from episweep.engine.compiled.queue import refill, unload
from episweep.engine.ends import End
from episweep.engine.records import LARGEST_IN_LANES, PIVOT_MARGIN, Factored, LinearSystems
from episweep.engine.workspace import LANES

#: The code of an elimination that is unrolled grows as the cube of the order.
_MOST_UNROLLED = 6


@kernel
def _exchange(rows: LaneRows, a: int, b: int, mask: Mask) -> None:
    """Swaps rows a and b in the lanes of the mask."""
    first, second = rows[a], rows[b]
    rows[a] = where(mask, second, first)
    rows[b] = where(mask, first, second)


@kernel
def _choose_pivot(w: Factored, k: int) -> None:
    """Swaps row k with each later one whose entry in column k is far larger, and notes the swaps.

    The lanes cannot each index a row of their own, so the pivot is found by a series of swaps.
    """
    n = w.order
    swapped = 0
    for i in range(k + 1, n):
        larger = abs(w.lu[i * n + k]) > PIVOT_MARGIN * abs(w.lu[k * n + k])
        w.swaps[k * n + i] = where(larger, 1.0, 0.0)
        swapped |= bits(larger)
        if any_lane(larger):
            for j in rolled(n):
                _exchange(w.lu, k * n + j, i * n + j, larger)
    cells(w.swapped)[k * LANES] = swapped
    cells(w.swapped)[n * LANES] += swapped


@kernel
def decompose(w: Factored) -> None:
    """Decomposes the matrix in `lu`, with its rows swapped, into L D U.

    L and U have ones on their diagonals. They are left below and above the diagonal of `lu`, and
    the inverse of D on it. A large matrix goes to `factors` instead.
    """
    n, lu = w.order, w.lu
    if n > LARGEST_IN_LANES:
        large_systems.decompose(w)
        return
    cells(w.swapped)[n * LANES] = 0.0
    for k in rolled(n, above=_MOST_UNROLLED):
        _choose_pivot(w, k)
        inverse = 1.0 / lu[k * n + k]
        lu[k * n + k] = inverse
        for i in range(k + 1, n):
            multiple = lu[i * n + k] * inverse
            lu[i * n + k] = multiple
            for j in range(k + 1, n):
                lu[i * n + j] -= multiple * lu[k * n + j]
        for j in range(k + 1, n):
            lu[k * n + j] *= inverse


@kernel
def solve_factored(w: Factored, x: LaneRows) -> None:
    """Replaces the right-hand side `x` by the solution, for the matrix that was last decomposed."""
    n, lu = w.order, w.lu
    if n > LARGEST_IN_LANES:
        large_systems.solve_factored(w, x)
        return
    for k in rolled(n - 1 if cells(w.swapped)[n * LANES] else 0):
        if cells(w.swapped)[k * LANES]:
            for i in range(k + 1, n):
                _exchange(x, k, i, w.swaps[k * n + i] > 0)
    if n <= small_systems.LARGEST_UNROLLED:
        small_systems.substitute(lu, x, n)
        return
    for k in rolled(1, n):
        value = x[k]
        for j in range(k):
            value -= lu[k * n + j] * x[j]
        x[k] = value
    for from_last in rolled(n):
        k = n - 1 - from_last
        value = x[k] * lu[k * n + k]
        for j in range(n - 1, k, -1):
            value -= lu[k * n + j] * x[j]
        x[k] = value


def main(w: LinearSystems) -> None:
    """Solves every system by LU with threshold pivoting (Golub and Van Loan 2013)."""
    w.run = lanes(-1.0)
    next_run = 0
    while next_run < w.size:
        next_run, filled = refill(w, next_run, End.RUNNING.value)
        for i in range(w.order * w.order):
            w.lu[i] = w.matrix[i]
        decompose(w)
        for side in range(w.n_sides):
            solve_factored(w, rows_from(w.sides, side * w.order))
        unload(w, filled)
