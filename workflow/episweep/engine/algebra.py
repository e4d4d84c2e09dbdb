"""Linear systems, roots and curves of many runs at once. The runs are always the last axis."""

from typing import NamedTuple

import numpy as np

from episweep.engine.kernels import execute
from episweep.engine.records import Curves, End, LinearSystems, Roots
from episweep.engine.system import Function
from episweep.engine.workspace import Array

MOST_CROSSINGS = 6


def solve(matrix: Array, sides: Array) -> Array:
    """Solves `matrix` (n, n, run) for `sides`, (n, run) or (n, k, run). Singular gives NaN."""
    order, size = len(matrix), matrix.shape[-1]
    n_sides = sides.shape[1] if sides.ndim == 3 else 1
    frame = LinearSystems(size, order=order, n_sides=n_sides)
    frame.matrix = matrix.reshape(order * order, size)
    frame.sides = sides.reshape(order, n_sides, size).swapaxes(0, 1).reshape(order * n_sides, size)
    execute(frame)
    return frame.sides.reshape(n_sides, order, size).swapaxes(0, 1).reshape(sides.shape)


def multiply(a: Array, b: Array) -> Array:
    """The product of `a` (m, n, run) and `b`, (n, run) or (n, k, run), summed in a fixed order."""
    a = a if b.ndim == 2 else a[:, :, None]
    shape = np.broadcast_shapes((len(a), *a.shape[2:]), b.shape[1:])
    product = np.zeros(shape)
    for j in range(len(b)):
        product += a[:, j] * b[j]
    return product


def total(rows: Array) -> Array:
    """The sum over the first axis. NumPy's own changes its order when there is a single run."""
    return sum(rows, np.zeros(rows.shape[1:]))


class Guess(NamedTuple):
    """Where Newton's method starts; see `Roots` for the fields."""

    y: Array
    parameters: Array
    floor: Array
    pinned: Array


def _frame(kind: type[Roots], equations: Function, guess: Guess, **shared: int) -> Roots:
    frame = kind(
        guess.y.shape[-1],
        n=len(guess.y),
        order=len(guess.y),
        n_parameters=len(guess.parameters),
        n_equations=len(equations.outputs),
        equations=equations.address,
        **shared,
    )
    frame.y, frame.parameters, frame.floor, frame.pinned = guess
    return frame


def find_roots(equations: Function, guess: Guess) -> tuple[Array, Array]:
    """Where Newton's method ends, and whether that is a root."""
    frame = _frame(Roots, equations, guess)
    execute(frame)
    return frame.y, frame.end == End.DONE


class Curve(NamedTuple):
    #: Estimates (crossing, state, run) of where the factor is 1.
    crossings: Array
    n_crossings: Array
    first_factor: Array
    least_factor: Array
    #: The curve was followed to its end, and all of its crossings are here.
    complete: Array


def follow_curves(
    equations: Function, start: Guess, leader: Array, bounds: tuple[Array, Array], heading: int = 1
) -> Curve:
    """Follows each run's curve while state number `leader` stays within `bounds`; see `Curves`."""
    frame = _frame(Curves, equations, start, most_crossings=MOST_CROSSINGS)
    assert isinstance(frame, Curves)
    frame.leader, (frame.leader_min, frame.leader_max) = leader, bounds
    frame.heading, frame.first, frame.lowest = heading, np.nan, np.nan
    execute(frame)
    return Curve(
        frame.crossings.reshape(MOST_CROSSINGS, frame.n, frame.size)[:, :-1],
        np.minimum(frame.n_crossings, MOST_CROSSINGS).astype(int),
        np.exp(frame.first),
        np.exp(frame.lowest),
        (frame.end == End.DONE) & (frame.n_crossings <= MOST_CROSSINGS),
    )
