"""The basic reproduction number, from the next-generation matrix.

F is the Jacobian of the new infections, and V that of all other losses and transitions. R0 is the
spectral radius of F V⁻¹ (van den Driessche and Watmough 2002). With many groups, V falls into small
diagonal blocks, one *part* for each group, and F has few rows that are not zero. Both are used.
"""

import math

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import SMALL_ORDER, diagonal, identity, perron_root
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.points import Points, derivatives
from episweep.engine.algebra import power_method, solve_linear


def reproduction_number(points: Points, y: Floats, invader: Generations | None = None) -> Floats:
    """R0 (point,) at the disease-free state `y` (state, point); NaN where it is undefined.

    With an `invader`, it is the invasion number of that strain or species, at a state without it.
    """
    invader = invader or points.system.generations
    r0 = np.zeros(len(points))
    if invader.infectious:
        order = math.isqrt(len(invader.stages) * len(invader.block))
        for some, piece in points.pieces(order):
            r0[some] = _radius_or_infinity(piece, y[:, some], invader)
    cases = [np.isnan(y).any(axis=0), r0 > th.INFINITE_R0, r0 < 1 / th.INFINITE_R0]
    return np.select(cases, [np.nan, np.inf, 0.0], r0)


def next_generation(
    points: Points, y: Floats, invader: Generations | None = None
) -> tuple[Floats, Floats]:
    """F and V (infected, infected, point) at `y` (state, point), or those of an `invader`."""
    invader = invader or points.system.generations
    gains, losses = np.split(derivatives(invader.matrices, y, points.parameters), 2)
    return gains, losses


def regularised(losses: Floats) -> Floats:
    """V (n, n, point) with ENDLESS added to its diagonal, so that a singular V gives R0 = ∞."""
    fastest = np.maximum(max_norm(diagonal(losses)), 1e-20)
    return losses + identity(len(losses)) * th.ENDLESS * fastest


def _radius_or_infinity(points: Points, y: Floats, invader: Generations) -> Floats:
    """The spectral radius (point,), and inf where only the leak that V is given keeps it finite.

    Where a generation takes several steps, one endless stage gives only a root of its time. So a
    huge radius is taken again with a larger leak, to see whether it depends on that.
    """
    radius = _radius(points, y, invader, leak=th.ENDLESS)
    huge = np.flatnonzero(radius > th.HUGE_R0)
    if len(huge):
        leakier = _radius(points[huge], y[:, huge], invader, leak=th.ENDLESS * th.LEAKIER)
        radius[huge[2 * leakier < radius[huge]]] = np.inf
    return radius


def _radius(points: Points, y: Floats, invader: Generations, leak: float) -> Floats:
    """The spectral radius (point,) of F V⁻¹, with a `leak` added to the diagonal of V.

    Only the block whose rows are not zero is formed, which has all the eigenvalues but 0.
    """
    stays, is_proper = _stays(points, y, invader, leak)
    # On (stage, receiving): the states that a new member passes, and their columns in F.
    passed = invader.stages[:, invader.entries[1]]
    infects = np.isin(passed, invader.infectious)
    matters = infects.any(axis=1)
    columns = np.searchsorted(invader.infectious, np.where(infects, passed, 0))[matters]
    stays = np.where(infects[..., None], stays, 0.0)[matters]

    radius = np.full(len(points), np.nan)
    if len(invader.receiving) > SMALL_ORDER:
        radius = power_method(invader.transmissions, y, points.parameters, columns, stays)
    left = np.flatnonzero(np.isnan(radius) & is_proper)
    if len(left):
        for numbers, piece in points[left].pieces(len(invader.block)):
            own = left[numbers]
            radius[own] = _by_matrix(piece, y[:, own], invader, columns, stays[..., own])
    return np.where(is_proper, radius, np.nan)


def _stays(points: Points, y: Floats, invader: Generations, leak: float) -> tuple[Floats, Mask]:
    """V⁻¹ on (stage, receiving, point), and whether (point,) V is an M-matrix.

    It is the time that a new member spends in each stage of its own part.
    """
    order = len(invader.stages)
    # The blocks of V, on (stage, stage, part, point). A part with fewer stages is padded.
    losses = derivatives(invader.transitions, y, points.parameters)[invader.stages].swapaxes(1, 2)
    is_padding, on_diagonal = (invader.stages < 0)[:, None, :, None], identity(order)[..., None]
    fastest = np.maximum(max_norm(max_norm(max_norm(losses * on_diagonal * ~is_padding))), 1e-20)
    losses = np.where(is_padding, on_diagonal * fastest, losses)
    right_sign = np.where(on_diagonal, 1.0, -1.0)
    is_proper = np.all(losses * right_sign >= -th.WRONG_SIGN * fastest, axis=(0, 1, 2))

    # Only the columns of the stages that new members enter are solved for.
    stage, part = invader.entries
    entered, column = np.unique(stage, return_inverse=True)
    matrices = (losses + on_diagonal * leak * fastest).reshape(order, order, -1)
    sides = np.repeat(identity(order)[:, entered], matrices.shape[-1], axis=-1)
    stays = solve_linear(matrices, sides).reshape(order, len(entered), -1, len(points))
    return stays[:, column, part], is_proper


def _by_matrix(
    points: Points, y: Floats, invader: Generations, columns: Integers, stays: Floats
) -> Floats:
    """The spectral radius (point,) from the next-generation matrix itself; see `_radius`."""
    gains = derivatives(invader.transmissions, y, points.parameters).transpose(2, 0, 1)
    order = len(invader.receiving)
    matrix = np.zeros((len(points), order, order))
    for stage_columns, times in zip(columns, stays, strict=True):
        matrix += gains[..., stage_columns] * times.T[:, None]
    # With a negative entry in F the radius is no threshold.
    least, most = gains.min(axis=(1, 2)), gains.max(axis=(1, 2))
    is_proper = least >= -th.WRONG_SIGN * np.maximum(most, -least)
    return np.where(is_proper, perron_root(matrix), np.nan)
