"""Newton's method for a point of a curve on a manifold: the corrector of the continuation.

A correction is the shortest way onto the manifold, plus a move within it. That move has two degrees
of freedom. One goes to the curve's condition, and the other keeps the correction at right angles to
a given normal. So a test function is differenced in three directions only, however many unknowns
there are, and no second derivative is needed.
"""

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import at, max_norm
from episweep.dynamics.continuation.manifold import AnySolutions, Manifold, TestFunction, length
from episweep.dynamics.numerics.newton import newton

MOST_ITERATIONS = 8


def correct(
    manifold: Manifold[AnySolutions],
    test: TestFunction | None,
    guesses: AnySolutions,
    normal: Floats,
) -> tuple[AnySolutions, Mask]:
    """Repeats `newton_step` on a copy of the guesses. Returns it, and where (point,) it converged.

    A guess that strays from the window by half its width is given up.
    """
    solutions = guesses.copy()

    def correct_once(numbers: Integers) -> Floats:
        part = solutions[numbers]
        distance = newton_step(manifold, test, part, normal[:, numbers])
        solutions[numbers] = part
        is_near = (np.abs(part.place - 0.5) < 1).all(axis=0)
        return np.where(is_near | (distance < manifold.tolerance), distance, np.nan)

    distance = newton(correct_once, len(solutions), manifold.tolerance, MOST_ITERATIONS)
    return solutions, distance < manifold.tolerance


def newton_step(
    manifold: Manifold[AnySolutions],
    test: TestFunction | None,
    guesses: AnySolutions,
    normal: Floats,
) -> Floats:
    """Corrects the guesses in place, at right angles to `normal` (unknown, point).

    The curve is where the `test` is zero or, without one, where the `held` unknown stays as it is.
    Each guess gets that curve's tangent, on the side of the one that it had. Returns how far
    (point,) it was from a solution, or NaN.
    """
    residual, jacobian = manifold.linearise(guesses)
    directions = _directions(residual, jacobian * guesses.scale)
    first, second, onto = directions
    if test is None:
        a, b, gap = at(directions.swapaxes(0, 1), guesses.held)
    else:
        a, b, gap = _test_slopes(manifold, test, guesses, directions)
    c, d, drift = (directions * normal).sum(axis=1)

    # The move p * first + q * second has a p + b q = -gap and c p + d q = -drift: Cramer's rule.
    determinant = a * d - b * c
    within = (first * (b * drift - d * gap) + second * (c * gap - a * drift)) / determinant
    change = onto + within
    guesses.u = guesses.u + change * guesses.scale

    tangent = (b * first - a * second) / np.hypot(a, b)
    is_reversed = (tangent * guesses.tangent / guesses.scale).sum(axis=0) < 0
    guesses.tangent = np.where(is_reversed, -tangent, tangent) * guesses.scale
    return np.maximum(length(change), max_norm(residual))


def _directions(residual: Floats, jacobian: Floats) -> Floats:
    """Finds two unit vectors along the manifold and the shortest way onto it (3, unknown, point).

    In the QR decomposition of the transposed Jacobian, the last two columns of Q span its null
    space and the others are at right angles to that. All is NaN where the Jacobian is singular.
    """
    n_equations = len(residual)
    is_sound = np.isfinite(max_norm(residual) + max_norm(max_norm(jacobian)))
    q, r = np.linalg.qr(np.where(is_sound, jacobian, 0.0).T, mode="complete")
    triangle = r[:, :n_equations]
    is_sound &= (np.einsum("nii->ni", triangle) != 0).all(axis=1)
    lower = np.where(is_sound[:, None, None], triangle.swapaxes(1, 2), np.eye(n_equations))
    onto = q[..., :n_equations] @ np.linalg.solve(lower, -residual.T[..., None])
    return np.where(is_sound, np.concatenate([q[..., n_equations:], onto], axis=2).T, np.nan)


def _test_slopes(
    manifold: Manifold[AnySolutions], test: TestFunction, guesses: AnySolutions, directions: Floats
) -> Floats:
    """The test's slopes along the first two `directions`, and its value after the third (3, point).

    All three come from forward differences.
    """
    sizes = np.maximum(length(directions.swapaxes(0, 1)), 1e-300)
    shares = np.minimum(manifold.difference / sizes, 1.0)
    nudges = np.nan_to_num(directions * shares[:, None]) * guesses.scale
    moved = guesses[np.tile(np.arange(len(guesses)), 3)]
    moved.u += np.hstack(list(nudges))
    manifold.linearise(moved)
    value = test(guesses.spectrum)
    slopes = (test(moved.spectrum).reshape(3, -1) - value) / shares
    slopes[2] += value
    return slopes
