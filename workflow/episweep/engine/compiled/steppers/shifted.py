"""The linear systems of a stiff step, whose matrix is a shift minus the Jacobian at (t, y).

A small model has its Jacobian formed and factored in lanes. A large one has a sparse system.
"""

from episweep.engine.compiled import linear, sparse_systems
from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    at_least,
    call,
    kernel,
    lanes,
    rows_from,
    where,
)
from episweep.engine.records import LARGEST_DENSE, Integration


@kernel
def _gradient(w: Integration, i: int) -> LaneRows:
    """Returns the derivatives of rate i by the states, and then by time."""
    return rows_from(w.derivatives, w.n + i * (w.n + 1))


@kernel
def decompose(w: Integration, shift: Lanes) -> Lanes:
    """Factors the matrix, and returns the fastest rate on the diagonal of the Jacobian."""
    if w.n > LARGEST_DENSE:
        return sparse_systems.decompose(w, shift)
    n = w.order
    fastest = lanes(0.0)
    call(w, w.jacobian, w.t, w.y, w.derivatives)
    for i in range(n):
        for j in range(n):
            # A state that stays empty is kept apart, or elimination would seed it with rounding.
            stays_empty = (w.y[j] == 0) & (w.f[j] == 0)
            w.lu[i * n + j] = where(stays_empty, 0.0, -_gradient(w, i)[j])
        fastest = at_least(fastest, abs(w.lu[i * n + i]))
        w.lu[i * n + i] += shift
    linear.decompose(w)
    return fastest


@kernel
def rates(w: Integration) -> LaneRows:
    """Returns the rates at (t, y), which `decompose` got with the Jacobian."""
    return sparse_systems.rates(w) if w.n > LARGEST_DENSE else w.derivatives


@kernel
def solve(w: Integration, x: LaneRows, time: Lanes, per_shift: Lanes) -> None:
    """Replaces `x` by the solution for `x` plus `time` times the rates' derivatives by time."""
    if w.n > LARGEST_DENSE:
        sparse_systems.solve_factored(w, x, time)
        return
    if w.reads_time:
        for i in range(w.n):
            x[i] += time * _gradient(w, i)[w.n]
    linear.solve_factored(w, x)
    # The states that no rate reads have no place in the matrix, since their columns are zero.
    for i in range(w.order, w.n):
        value = x[i]
        for j in range(w.order):
            # The slope by a state that stays empty may be infinite.
            value += where(x[j] == 0, 0.0, _gradient(w, i)[j]) * x[j]
        x[i] = per_shift * value
