"""The basic reproduction number, from the next-generation matrix."""

import math

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import SMALL_ORDER, diagonal, identity, perron_root
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.points import Points, derivatives
from episweep.engine.algebra import power_method, solve_linear


def next_generation(
    points: Points, y: Floats, of: Generations | None = None
) -> tuple[Floats, Floats]:
    """F and V (infected, infected, point) at `y` (state, point).

    They are the Jacobians of the new infections and of all other transitions (van den Driessche and
    Watmough 2002).
    """
    matrices = derivatives((of or points.system.generations).matrices, y, points.parameters)
    return matrices[: len(matrices) // 2], matrices[len(matrices) // 2 :]


def regularised(losses: Floats) -> Floats:
    """V (n, n, point) with ENDLESS added to its diagonal, so that a singular V gives R0 = ∞."""
    fastest = np.maximum(max_norm(diagonal(losses)), 1e-20)
    return losses + identity(len(losses)) * th.ENDLESS * fastest


def _stays(points: Points, y: Floats, of: Generations, leak: float) -> tuple[Floats, Mask]:
    """V⁻¹ on (stage, receiving, point), and whether (point,) V is an M-matrix.

    It is the time that a new member spends in each stage of its own part.
    """
    order, absent = len(of.stages), (of.stages < 0)[:, None, :, None]
    losses = derivatives(of.transitions, y, points.parameters)[of.stages].swapaxes(1, 2)
    own = identity(order)[..., None]
    fastest = np.maximum(max_norm(max_norm(max_norm(losses * own * ~absent))), 1e-20)
    losses = np.where(absent, own * fastest, losses)
    is_proper = (losses * (2 * own - 1) >= -th.WRONG_SIGN * fastest).all(axis=(0, 1, 2))
    stage, part = of.entries
    entered, side = np.unique(stage, return_inverse=True)
    matrices = (losses + own * leak * fastest).reshape(order, order, -1)
    stays = solve_linear(
        matrices, np.repeat(identity(order)[:, entered], matrices.shape[-1], axis=-1)
    )
    stays = stays.reshape(order, len(entered), -1, len(points))
    return stays[:, side, part], np.asarray(is_proper)


def _by_matrix(
    points: Points, y: Floats, of: Generations, places: Integers, stays: Floats
) -> Floats:
    gains = derivatives(of.transmissions, y, points.parameters).transpose(2, 0, 1)
    generations = np.zeros((len(points), *[len(of.receiving)] * 2))
    for columns, times in zip(places, stays, strict=True):
        generations += gains[..., columns] * times.T[:, None]
    # With a negative entry in F the radius is no threshold.
    least, most = gains.min(axis=(1, 2)), gains.max(axis=(1, 2))
    is_proper = least >= -th.WRONG_SIGN * np.maximum(most, -least)
    return np.where(is_proper, perron_root(generations), np.nan)


def _radius(points: Points, y: Floats, of: Generations, leak: float = th.ENDLESS) -> Floats:
    """That of the block of F V⁻¹ whose rows are not zero, which has all its eigenvalues but 0."""
    stays, is_proper = _stays(points, y, of, leak)
    stages = of.stages[:, of.entries[1]]
    infects = np.isin(stages, of.infectious)
    places = np.searchsorted(of.infectious, stages * infects)[some := infects.any(axis=1)]
    stays, radius = np.where(infects[..., None], stays, 0.0)[some], np.full(len(points), np.nan)
    if len(of.receiving) > SMALL_ORDER:
        radius = power_method(of.transmissions, y, points.parameters, places, stays)
    if len(left := np.flatnonzero(np.isnan(radius) & is_proper)):
        for numbers, piece in points[left].pieces(len(of.block)):
            own = left[numbers]
            radius[own] = _by_matrix(piece, y[:, own], of, places, stays[..., own])
    return np.where(is_proper, radius, np.nan)


def reproduction_number(points: Points, y: Floats, of: Generations | None = None) -> Floats:
    """R0, the spectral radius of F V⁻¹ (van den Driessche and Watmough 2002).

    `y` is the disease-free state (state, point). Returns (point,), NaN where undefined. With `of`,
    it is the invasion number of that strain or species, at a state without it.
    """
    of, r0 = of or points.system.generations, np.zeros(len(points))
    for some, piece in (
        points.pieces(math.isqrt(len(of.stages) * len(of.block))) if of.infectious else ()
    ):
        r0[some] = _radius(piece, y[:, some], of)
        # Where a generation takes several steps, one endless stage gives only a root of its time.
        if len(huge := np.flatnonzero(r0[some] > th.HUGE_R0)):
            rows = some[huge]
            leakier = _radius(piece[huge], y[:, rows], of, th.ENDLESS * th.LEAKIER)
            r0[rows[2 * leakier < r0[rows]]] = np.inf
    cases = [np.isnan(y).any(axis=0), r0 > th.INFINITE_R0, r0 < 1 / th.INFINITE_R0]
    return np.select(cases, [np.nan, np.inf, 0.0], r0)
