"""Finds spectral radii by the power method, until an upper and a lower bound meet.

For a matrix A with no negative entry and a positive x, the radius lies between the least and the
greatest (A x)_i / x_i. These are the bounds of Collatz and Wielandt (Varga 2000). They are taken of
the matrix's square, since hosts and vectors make the powers alternate.
"""

import math

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    any_lane,
    at_least,
    at_most,
    call,
    kernel,
    lanes,
    rows_from,
    sqrt,
    where,
)
from episweep.engine.compiled.queue import refill, unload
from episweep.engine.ends import End
from episweep.engine.records import Radii
from episweep.engine.thresholds import BOUNDS_MEET

#: The gap between the bounds must keep below one that starts at the first and shrinks by the second
#: in each round. Otherwise to square the matrix is faster.
_FIRST_GAP, _SHRINKING = 30.0, 0.75


@kernel
def _has_no_negative(rows: LaneRows, count: int) -> Mask:
    holds = rows[0] >= 0
    for i in range(1, count):
        holds &= rows[i] >= 0
    return holds


@kernel
def _multiply(w: Radii, x: LaneRows) -> None:
    """Sets `image` to F W x."""
    for j in range(w.n_by):
        w.spread[j] = 0.0
    for k in range(w.n_terms):
        for j in range(w.order):
            w.spread[int(w.sources[k * w.order + j])] += w.weights[k * w.order + j] * x[j]
    for i in range(w.order):
        row = rows_from(w.values, w.order + i * w.n_by)
        # Two sums side by side halve the wait of each addition for the one before it.
        even = odd = lanes(0.0)
        for j in range(0, w.n_by, 2):
            even += row[j] * w.spread[j]
            odd += row[j + 1] * w.spread[j + 1]
        w.image[i] = even + odd


@kernel
def _round(w: Radii) -> tuple[Lanes, Lanes]:
    """Takes `x` two powers on; returns the bounds on the square of the radius."""
    _multiply(w, w.x)
    _multiply(w, w.image)
    low, high = lanes(math.inf), lanes(0.0)
    for i in range(w.order):
        # A group that no generation reaches gives 0/0, which is ignored.
        ratio = w.image[i] / w.x[i]
        low, high = at_most(low, ratio), at_least(high, ratio)
    for i in range(w.order):
        w.x[i] = w.image[i] / high
    return low, high


def main(w: Radii) -> None:
    """Sets each `radius`; NaN if an entry is negative, or the bounds are slow to meet."""
    w.run = lanes(-1.0)
    next_run = 0
    while next_run < w.size:
        next_run, filled = refill(w, next_run, End.RUNNING.value)
        call(w, w.function, w.t, w.y, w.values)
        going = filled & _has_no_negative(rows_from(w.values, w.order), w.order * w.n_by)
        going &= _has_no_negative(w.weights, w.n_terms * w.order)
        for i in range(w.order):
            w.x[i] = 1.0
        w.radius = lanes(math.nan)
        allowed = _FIRST_GAP
        while any_lane(going):
            low, high = _round(w)
            gap = abs(1.0 - low / high)
            w.radius = where(going & (gap <= BOUNDS_MEET), sqrt(0.5 * (low + high)), w.radius)
            allowed *= _SHRINKING
            going &= (gap > BOUNDS_MEET) & (gap < allowed)
        unload(w, filled)
