"""Newton's method in lanes, with every state and equation scaled to its own size."""

from episweep.engine.compiled.lanes import (
    Lanes,
    any_lane,
    at_least,
    call,
    kernel,
    lanes,
    rows_from,
    where,
)
from episweep.engine.compiled.linear import decompose, solve_factored
from episweep.engine.compiled.queue import refill, unload
from episweep.engine.ends import End
from episweep.engine.records import Roots

_MOST_ITERATIONS = 40
#: A run has converged once its correction, relative to the states' sizes, is below this.
_CONVERGED = 1e-9
#: What is still accepted when rounding keeps an ill-conditioned root from converging.
_ROUNDING = 1e-5
#: A positive state keeps at least this part of itself, so that no root is sought below zero.
_LEAST_KEPT = 0.01


@kernel
def linearise(w: Roots) -> None:
    """Sets up Newton's linear system at `y`, in the first `n_equations` rows of `lu` and `change`.

    Each unknown is in units of its state's size, and each equation is divided by its largest entry.
    The equation of a pinned state is replaced by one that says that it does not change.
    """
    n = w.n
    call(w, w.equations, w.t, w.y, w.derivatives)
    for j in range(n):
        w.sizes[j] = where(w.pinned[j] > 0, 0.0, abs(w.y[j]) + w.floor[j])
    for i in range(w.n_equations):
        gradient = rows_from(w.derivatives, w.n_equations + i * n)
        row = rows_from(w.lu, i * n)
        pinned = w.pinned[i] > 0
        largest = lanes(1e-300)
        for j in range(n):
            row[j] = where(pinned | (w.sizes[j] == 0), 0.0, gradient[j] * w.sizes[j])
            largest = at_least(largest, abs(row[j]))
        scale = 1.0 / largest
        for j in range(n):
            row[j] *= scale
        row[i] = where(pinned, 1.0, row[i])
        w.change[i] = where(pinned, 0.0, -w.derivatives[i] * scale)


@kernel
def correct(w: Roots) -> Lanes:
    """Solves that system and corrects `y`; returns the squared size of the correction, or NaN."""
    decompose(w)
    solve_factored(w, w.change)
    size = lanes(0.0)
    for i in range(w.n):
        new = w.y[i] + w.change[i] * w.sizes[i]
        w.y[i] = where(w.y[i] > w.floor[i], at_least(new, _LEAST_KEPT * w.y[i]), new)
        size += w.change[i] * w.change[i]
    w.iterations += 1.0
    return size


def main(w: Roots) -> None:
    """Iterates every run until its step is negligible, or its iterations are spent."""
    w.run = lanes(-1.0)
    next_run = 0
    while True:
        next_run, _ = refill(w, next_run, End.RUNNING.value)
        active = w.run >= 0
        if not any_lane(active):
            return
        linearise(w)
        squared = correct(w)
        last = (w.iterations >= _MOST_ITERATIONS) | ~(squared < 1e100)
        found = squared < where(last, _ROUNDING**2, _CONVERGED**2)
        w.end = where(found, End.DONE.value, End.FAILED.value)
        unload(w, active & (found | last))
