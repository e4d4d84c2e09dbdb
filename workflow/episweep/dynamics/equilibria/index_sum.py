"""Checks that no equilibrium is missing, by the index theorem of Hofbauer (1990).

The *index* of an equilibrium is the sign of det(-J): 1 if it has an even number of unstable
directions, and -1 if an odd number. It is *saturated* if nothing that it lacks can invade it. Where
all orbits stay bounded, the indices of the saturated equilibria add up to 1, and that holds on
every face by itself.

In a backward bifurcation below R0 = 1, say, the disease-free state and the upper endemic one count
1 each, and the saddle between them -1. A search that missed the saddle would get 2. But two missing
equilibria with opposite indices go unnoticed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.solver.options import Accuracy, EndAt
from episweep.dynamics.solver.rest import time_scales
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.space.faces import Face
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.algebra import solve_linear
from episweep.engine.ends import End

#: A test orbit is rough, as it need only come near an equilibrium or show that it runs away.
_TEST_STEPS, _TEST_RTOL = 500, 1e-5


@dataclass
class IndexCheck(Batch):
    """What the index sums of the faces say, on (point,)."""

    #: Some sum is not 1.
    differs: Mask
    #: Some sum is not 1 although the theorem applies, so an equilibrium is missing.
    fails: Mask
    #: Some sum cannot be taken, since an equilibrium is degenerate.
    is_unknown: Mask


def check_index_sums(
    space: PhaseSpace,
    found: Equilibria,
    faces: Iterable[tuple[Face, Integers]],
    exempt: Mapping[Face, Mask],
) -> tuple[IndexCheck, dict[Face, Integers]]:
    """Checks the sums on some `faces`, each at the points with the given numbers.

    Returns the check of all points, and for each face with a wrong sum the points where it is so. A
    wrong sum is no failure at a point that is `exempt` (point,) on that face, or on one inside it.
    """
    differs, fails, is_unknown = np.zeros((3, len(space)), bool)
    wrong_on = {}
    for face, numbers in faces:
        sums = index_sum(space[numbers], found[numbers], face)
        is_wrong = np.abs(sums - 1) > 0
        is_exempt = np.any([x[numbers] for inner, x in exempt.items() if inner <= face], axis=0)
        differs[numbers] |= is_wrong
        fails[numbers] |= is_wrong & ~is_exempt
        is_unknown[numbers] |= np.isnan(sums)
        if is_wrong.any():
            wrong_on[face] = numbers[is_wrong]
    return IndexCheck(differs=differs, fails=fails, is_unknown=is_unknown), wrong_on


def index_sum(space: PhaseSpace, found: Equilibria, face: Face) -> Floats:
    """Returns the sum (point,) over the equilibria on a face, or NaN where one is degenerate."""
    is_whole = face == space.faces.whole
    if not is_whole:
        space = space.on(face)
    sums = np.zeros(len(space))
    for slot in found.slots():
        y = found.states[slot]
        on_face = np.flatnonzero(found.present[slot] & ~y[space.structure.absent].any(axis=0))
        part, y = space[on_face], y.take(on_face, -1)
        # On a face, only the directions within it count.
        spectrum = found.spectra[slot].take(on_face, -1) if is_whole else part.spectrum(y)
        n_unstable = (spectrum.real > 0).sum(axis=0)
        indices = (-1.0) ** n_unstable
        may_be_invaded = np.flatnonzero((n_unstable > 0) & (y == 0)[space.active].any(axis=0))
        if len(may_be_invaded):
            is_invaded = ~is_saturated(part[may_be_invaded], y.take(may_be_invaded, -1))
            indices[may_be_invaded[is_invaded]] = 0.0
        is_regular = ((spectrum != 0) & np.isfinite(spectrum)).all(axis=0)
        sums[on_face] += np.where(is_regular, indices, np.nan)
    return sums


def is_saturated(space: PhaseSpace, y: Floats) -> Mask:
    """Whether (point,) nothing can invade the equilibrium `y` (state, point).

    That is so if the Jacobian J among its empty states is stable. As a rule these only feed each
    other, and J is then stable just if -J is an M-matrix: if -J x = b has a positive solution for a
    positive b. That spares the eigenvalues.
    """
    empty = (y == 0) & space.active[:, None]
    # Points differ in their empty states, so the others stay, as a block of the identity.
    block = np.where(empty & empty[:, None], -space.points.jacobian(y), identity(len(y)))
    is_stable = np.all(solve_linear(block, space.typical) > 0, axis=0)
    # An empty state may also lower another, as the infected do where N is a state.
    has_mixed_signs = np.any(block * (1 - identity(len(y))) > 0, axis=(0, 1))
    if has_mixed_signs.any():
        values = eigenvalues(block[..., has_mixed_signs])
        is_stable[has_mixed_signs] = np.all(values.real > 0, axis=0)
    return is_stable


def follow_test_orbits(space: PhaseSpace, y: Floats) -> tuple[Floats, Mask]:
    """Follows orbits from `y` (state, point) roughly, to see whether the theorem applies.

    Returns where they end (state, point), and whether (point,) they break its conditions. They do
    if they grow without bound, turn negative, or die out where the rates are 0/0.
    """
    layout, size = space.layout, np.maximum(space.typical, y)
    negligible = th.NEGLIGIBLE * space.typical
    ceiling = np.where(space.active[:, None], layout.to_logs(th.ESCAPE * size), np.inf)
    run = solve(
        space.points,
        OnOrbit(layout.to_logs(y)),
        until=th.FAST_TIMES * time_scales(space.points, y).shortest,
        accuracy=Accuracy(rtol=_TEST_RTOL, floor=negligible, steps=_TEST_STEPS),
        end_at=EndAt(ceiling=ceiling),
    )
    ends = layout.from_logs(run.x)
    has_left = np.isin(run.end, (End.ESCAPED, End.EMPTIED))
    is_running_away = ((ends > th.FAR * size) & (run.x >= run.high))[space.active].any(axis=0)
    turned_negative = (run.low < -th.NEGLIGIBLE * size)[layout.plain].any(axis=0)
    ends *= np.abs(ends) > negligible
    has_collapsed = space.is_singular(ends) & ~space.is_singular(y) & np.isfinite(ends).all(axis=0)
    return ends, has_left | is_running_away | turned_negative | has_collapsed
