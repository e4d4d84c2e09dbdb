"""Linear systems, roots and curves of many runs at once. The runs are always the last axis."""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.engine.ends import End
from episweep.engine.functions import Function
from episweep.engine.kernels import execute
from episweep.engine.records import LARGEST_IN_LANES, Curves, LinearSystems, Radii, Roots

MOST_CROSSINGS = 6


def solve_linear(matrix: Floats, sides: Floats) -> Floats:
    """Solves `matrix` (n, n, run) for `sides` (n, [k,] run) by LU. Singular gives NaN."""
    order, size = len(matrix), matrix.shape[-1]
    n_sides = sides.shape[1] if sides.ndim == 3 else 1
    work = LinearSystems(size, order=order, n_sides=n_sides)
    work.matrix = matrix.reshape(order * order, size)
    work.sides = sides.reshape(order, n_sides, size).swapaxes(0, 1).reshape(order * n_sides, size)
    execute(work)
    return work.sides.reshape(n_sides, order, size).swapaxes(0, 1).reshape(sides.shape)


def multiply(a: Floats, b: Floats) -> Floats:
    """The product of `a` (m, n, run) and `b`, (n, run) or (n, k, run), summed in a fixed order."""
    if len(b) > LARGEST_IN_LANES:
        # One product for each run, so that none depends on how many there are.
        left, right = (np.ascontiguousarray(np.moveaxis(x, -1, 0)) for x in (a, b))
        return np.moveaxis(
            left @ right if b.ndim == 3 else (left @ right[..., None])[..., 0], 0, -1
        )
    a = a if b.ndim == 2 else a[:, :, None]
    shape = np.broadcast_shapes((len(a), *a.shape[2:]), b.shape[1:])
    product = np.zeros(shape)
    for j in range(len(b)):
        product += a[:, j] * b[j]
    return product


def total(rows: Floats) -> Floats:
    """The sum of `rows` (row, ...) in a fixed order, where NumPy's depends on the shape."""
    return sum(rows, np.zeros(rows.shape[1:]))


def power_method(
    function: Function, y: Floats, parameters: Floats, places: Integers, weights: Floats
) -> Floats:
    """The spectral radius (run,) of F W, or NaN where that method does not find it soon.

    F is the function's Jacobian, and never leaves the lanes. Column j of W has `weights` (term, j,
    run) in the rows `places` (term, j).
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
    work.y, work.parameters, work.weights = y, parameters, weights.reshape(places.size, work.size)
    execute(work)
    return work.radius


class Guess(NamedTuple):
    """Where Newton's method starts, each on (row, run); see `Roots` for the fields."""

    y: Floats
    parameters: Floats
    floor: Floats
    pinned: Mask


def _workspace(kind: type[Roots], equations: Function, guess: Guess, **shared: int) -> Roots:
    work = kind(
        guess.y.shape[-1],
        n=len(guess.y),
        order=len(guess.y),
        n_parameters=len(guess.parameters),
        n_equations=len(equations.outputs),
        equations=equations.address,
        **shared,
    )
    work.y, work.parameters, work.floor, work.pinned = guess
    return work


def find_roots(equations: Function, guess: Guess) -> tuple[Floats, Mask]:
    """Where Newton's method ends (state, run), and whether (run,) that is a root."""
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
    start: Guess,
    leader: Integers,
    bounds: tuple[Floats, Floats],
    heading: int = 1,
    longest_step: float = np.inf,
) -> Curve:
    """Follows each run's curve while state number `leader` stays within `bounds`, all on (run,).

    By predictor and corrector with a local parameter (Allgower and Georg 1990); see `Curves`.
    """
    work = _workspace(Curves, equations, start, most_crossings=MOST_CROSSINGS)
    assert isinstance(work, Curves)
    work.leader, (work.leader_min, work.leader_max) = leader, bounds
    work.longest_step = longest_step
    work.heading, work.first, work.lowest = heading, np.nan, np.nan
    execute(work)
    # A state that fades away on the curve takes it to the edge of what is possible, and ends it.
    has_faded = ((start.y > start.floor) & (np.abs(work.y) < start.floor)).any(axis=0)
    has_ended = (work.end == End.DONE) | (has_faded & (work.steps > 1))
    return Curve(
        work.crossings.reshape(MOST_CROSSINGS, work.n, work.size)[:, :-1],
        np.minimum(work.n_crossings, MOST_CROSSINGS).astype(int),
        np.exp(work.lowest),
        has_ended & (work.n_crossings <= MOST_CROSSINGS),
    )
