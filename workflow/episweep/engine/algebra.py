"""Linear systems, spectral radii, roots and curves of many runs at once, as NumPy functions.

The runs are always the last axis. No run's result depends on the others, not even in its rounding,
which is why sums and products are here too.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.engine.ends import End
from episweep.engine.functions import Function
from episweep.engine.kernels import execute
from episweep.engine.records import LARGEST_IN_LANES, Curves, LinearSystems, Radii, Roots

#: A curve with more crossings than this is not `complete`.
MOST_CROSSINGS = 6


def solve_linear(matrix: Floats, sides: Floats) -> Floats:
    """Solves `matrix` (n, n, run) for `sides` (n, [k,] run) by LU decomposition.

    Where elimination finds the matrix singular, the solution is not finite.
    """
    order, size = len(matrix), matrix.shape[-1]
    n_sides = sides.shape[1] if sides.ndim == 3 else 1
    work = LinearSystems(size, order=order, n_sides=n_sides)
    work.matrix = matrix.reshape(order * order, size)
    work.sides = sides.reshape(order, n_sides, size).swapaxes(0, 1).reshape(order * n_sides, size)
    execute(work)
    return work.sides.reshape(n_sides, order, size).swapaxes(0, 1).reshape(sides.shape)


def multiply(a: Floats, b: Floats) -> Floats:
    """Multiplies `a` (m, n, run) by `b`, on (n, run) or (n, k, run), summing in a fixed order."""
    if len(b) > LARGEST_IN_LANES:
        # One product for each run, so that none depends on how many there are.
        left, right = (np.ascontiguousarray(np.moveaxis(x, -1, 0)) for x in (a, b))
        by_run = left @ right if b.ndim == 3 else (left @ right[..., None])[..., 0]
        return np.moveaxis(by_run, 0, -1)
    if b.ndim != 2:
        a = a[:, :, None]
    shape = np.broadcast_shapes((len(a), *a.shape[2:]), b.shape[1:])
    product = np.zeros(shape)
    for j in range(len(b)):
        product += a[:, j] * b[j]
    return product


def total(rows: Floats) -> Floats:
    """Sums `rows` (row, ...) in a fixed order, whereas NumPy's order depends on the shape."""
    return sum(rows, np.zeros(rows.shape[1:]))


def power_method(
    function: Function, y: Floats, parameters: Floats, places: Integers, weights: Floats
) -> Floats:
    """Returns the spectral radius (run,) of F W, or NaN where the power method is slow to find it.

    F is the function's Jacobian, and never leaves the lanes. Column j of W has `weights` (term, j,
    run) in the rows `places` (term, j). A negative entry in either also gives NaN.
    """
    work = Radii(
        y.shape[-1],
        n=len(y),
        n_parameters=len(parameters),
        function=function.address,
        order=len(function.outputs),
        n_by=len(function.by),
        n_terms=len(places),
        sources=np.ascontiguousarray(places, float),
    )
    work.y = y
    work.parameters = parameters
    work.weights = weights.reshape(places.size, work.size)
    execute(work)
    return work.radius


class NewtonStart(NamedTuple):
    """Where Newton's method starts, each on (row, run); see `Roots` for the fields."""

    y: Floats
    parameters: Floats
    floor: Floats
    pinned: Mask


Work = TypeVar("Work", bound=Roots)


def _workspace(kind: type[Work], equations: Function, guess: NewtonStart, **shared: int) -> Work:
    work = kind(
        guess.y.shape[-1],
        n=len(guess.y),
        order=len(guess.y),
        n_parameters=len(guess.parameters),
        n_equations=len(equations.outputs),
        equations=equations.address,
        **shared,
    )
    work.y = guess.y
    work.parameters = guess.parameters
    work.floor = guess.floor
    work.pinned = guess.pinned
    return work


def find_roots(equations: Function, guess: NewtonStart) -> tuple[Floats, Mask]:
    """Returns where Newton's method ends (state, run), and whether (run,) that is a root."""
    work = _workspace(Roots, equations, guess)
    execute(work)
    return work.y, work.end == End.DONE


class Curve(NamedTuple):
    """What was met along a curve, each on (run,) unless it says otherwise."""

    #: Estimates (crossing, state, run) of where the factor is 1.
    crossings: Floats
    n_crossings: Integers
    least_factor: Floats
    #: The curve was followed to its end, and all of its crossings are here.
    complete: Mask


def follow_curves(
    equations: Function,
    start: NewtonStart,
    leader: Integers,
    bounds: tuple[Floats, Floats],
    heading: int = 1,
    longest_step: float = np.inf,
) -> Curve:
    """Follows each run's curve while state number `leader` stays within `bounds`, all on (run,).

    The last state is a positive factor, and there is one equation fewer than states. The method is
    a predictor and corrector with a local parameter (Allgower and Georg 1990); see `Curves`.
    """
    work = _workspace(Curves, equations, start, most_crossings=MOST_CROSSINGS)
    work.leader = leader
    work.leader_min, work.leader_max = bounds
    work.longest_step = longest_step
    work.heading = heading
    work.lowest = np.nan
    execute(work)
    # A state that fades away on the curve takes it to the edge of what is possible, and ends it.
    has_faded = ((start.y > start.floor) & (np.abs(work.y) < start.floor)).any(axis=0)
    has_ended = (work.end == End.DONE) | (has_faded & (work.steps > 1))
    return Curve(
        crossings=work.crossings.reshape(MOST_CROSSINGS, work.n, work.size)[:, :-1],
        n_crossings=np.minimum(work.n_crossings, MOST_CROSSINGS).astype(int),
        least_factor=np.exp(work.lowest),
        complete=has_ended & (work.n_crossings <= MOST_CROSSINGS),
    )
