"""The basic reproduction number, from the next-generation matrix."""

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import diagonal, eigenvalues, identity
from episweep.dynamics.system.equations import Generations
from episweep.dynamics.system.parameter_points import Points, derivatives
from episweep.engine.algebra import solve


def next_generation(
    points: Points, y: Floats, of: Generations | None = None
) -> tuple[Floats, Floats]:
    """F and V (infected, infected, point) at `y` (state, point).

    They are the Jacobians of the new infections and of all other transitions (van den Driessche and
    Watmough 2002).
    """
    matrices = derivatives((of or points.equations.generations).matrices, y, points.parameters)
    return matrices[: len(matrices) // 2], matrices[len(matrices) // 2 :]


def regularised(losses: Floats) -> Floats:
    """V (n, n, point) with ENDLESS added to its diagonal, so that a singular V gives R0 = ∞."""
    fastest = np.maximum(max_norm(diagonal(losses)), 1e-20)
    return losses + identity(len(losses)) * th.ENDLESS * fastest


def reproduction_number(points: Points, y: Floats, of: Generations | None = None) -> Floats:
    """R0, the spectral radius of F V⁻¹ (van den Driessche and Watmough 2002).

    `y` is the disease-free state (state, point). Returns (point,), NaN where undefined. With `of`,
    it is the invasion number of that strain or species, at a state without it.
    """
    of = of or points.equations.generations
    gains, losses = next_generation(points, y, of)
    receiving = [k for k, gain in enumerate(of.gains) if gain != 0]
    exists = ~np.isnan(y).any(axis=0)
    if not receiving:
        return np.where(exists, 0.0, np.nan)
    # The other rows of F are zero, so this block of F V⁻¹ has all its non-zero eigenvalues.
    generations = solve(regularised(losses).swapaxes(0, 1), gains[receiving].swapaxes(0, 1))
    r0 = max_norm(eigenvalues(generations[receiving]))
    # F must not be negative, and V must be an M-matrix, or the radius is no threshold.
    signed = losses * (2 * identity(len(losses)) - 1)
    exists &= (signed >= -th.WRONG_SIGN * max_norm(diagonal(losses))).all(axis=(0, 1))
    exists &= (gains >= -th.WRONG_SIGN * max_norm(max_norm(gains))).all(axis=(0, 1))
    return np.where(exists, np.where(r0 > th.INFINITE_R0, np.inf, r0), np.nan)
