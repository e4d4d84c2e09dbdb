"""Checks that no equilibrium is missing, by the index theorem of Hofbauer (1990).

Call an equilibrium saturated if nothing that it lacks can invade it. Where all orbits stay bounded,
the signs of det(-J) at the saturated equilibria add up to 1. That holds on every face by itself.
"""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.solver.options import Accuracy, StopAt
from episweep.dynamics.solver.rest import time_scales
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import solve_linear
from episweep.engine.ends import End

_STEPS, _RTOL = 500, 1e-5


def is_saturated(space: PhaseSpace, y: Floats) -> Mask:
    """Whether the Jacobian among the empty states is stable, so that -J is an M-matrix."""
    empty = (y == 0) & space.active[:, None]
    block = np.where(empty & empty[:, None], -space.points.jacobian(y), identity(len(y)))
    is_stable = np.all(solve_linear(block, space.typical) > 0, axis=0)
    # That test needs states that only feed each other. Where N is a state, the infected lower it.
    if (is_mixed := np.any(block * (1 - identity(len(y))) > 0, axis=(0, 1))).any():
        is_stable[is_mixed] = np.all(eigenvalues(block[..., is_mixed]).real > 0, axis=0)
    return is_stable


def index_sum(found: Equilibria, space: PhaseSpace, whole: bool) -> Floats:
    """The sum (point,) on the face of `space`; NaN where an equilibrium is degenerate.

    In the `whole` space the eigenvalues are those already found.
    """
    indices = np.zeros(len(space))
    for slot in found.slots():
        y = found.states[slot]
        has = np.flatnonzero(found.present[slot] & ~y[space.structure.absent].any(axis=0))
        part, y = space[has], y[:, has]
        spectrum = found.spectra[slot][:, has] if whole else part.spectrum(y)
        unstable = (spectrum.real > 0).sum(axis=0)
        signs = (-1.0) ** unstable
        if len(exposed := np.flatnonzero((unstable > 0) & (y == 0)[space.active].any(axis=0))):
            signs[exposed] *= is_saturated(part[exposed], y[:, exposed])
        is_regular = ((spectrum != 0) & np.isfinite(spectrum)).all(axis=0)
        indices[has] += np.where(is_regular, signs, np.nan)
    return indices


def rough_ends(space: PhaseSpace, y: Floats) -> tuple[Floats, Mask]:
    """Where orbits from `y` (state, point) go, and whether (point,) they break the theorem's terms.

    They do if they grow without bound, turn negative, or die out where the rates are 0/0.
    """
    layout, size = space.layout, np.maximum(space.typical, y)
    ceiling = np.where(space.active[:, None], layout.to_logs(th.ESCAPE * size), np.inf)
    run = solve(
        space.points,
        OnOrbit(layout.to_logs(y)),
        until=th.FAST_TIMES * time_scales(space.points, y).shortest,
        accuracy=Accuracy(rtol=_RTOL, floor=th.NEGLIGIBLE * space.typical, steps=_STEPS),
        stop=StopAt(ceiling=ceiling),
    )
    ended = layout.from_logs(run.x)
    negative = (run.low < -th.NEGLIGIBLE * size)[layout.plain].any(axis=0)
    far = ((ended > th.FAR * size) & (run.x >= run.high))[space.active].any(axis=0)
    ended *= np.abs(ended) > th.NEGLIGIBLE * space.typical
    collapsed = space.is_singular(ended) & ~space.is_singular(y) & np.isfinite(ended).all(axis=0)
    return ended, np.isin(run.end, (End.ESCAPED, End.EMPTIED)) | far | negative | collapsed
