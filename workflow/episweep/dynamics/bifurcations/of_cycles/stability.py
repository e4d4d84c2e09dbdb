"""Whether cycles attract in the whole model, and not only within their face."""

import numpy as np
import pandas as pd

from episweep.arrays import Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.solutions import Cycles

#: The logarithm of an invader that is so faint that it changes nothing.
_TRACE = -250.0
#: No state of the invaders starts a turn more e-folds below the greatest of them.
_WIDEST_SPREAD = 50.0
_TURNS = 3


def resists_invaders(manifold: CycleManifold, cycles: Cycles) -> Mask:
    """Whether (point,) none of the strains and species that its face lacks can grow on each cycle.

    As in the power method, a trace of them goes round a few times and is scaled back after each.
    Their growth is that of the last turn.
    """
    chart = manifold.chart
    absent = chart.face.absent
    if not (absent.any() and len(cycles)):
        return np.ones(len(cycles), bool)
    points, x = chart.embed(cycles.nodes[:, 0], cycles.place)
    for _ in range(_TURNS):
        before = x.copy()
        before[absent] = np.maximum(x[absent] - x[absent].max(axis=0), -_WIDEST_SPREAD) + _TRACE
        x = manifold.whole_flow(points, before, cycles.period)
    return ~np.any(x[absent] > before[absent], axis=0)


def stable_stretches(manifold: CycleManifold, cycles: Cycles, is_bifurcation: Mask) -> Mask:
    """Whether a branch is stable from each of its cycles (vertex,) to the next.

    Stability changes only at a bifurcation. So where the largest multiplier is too near the unit
    circle to tell, a clear one between the same two bifurcations decides. Failing that,
    an unclear one does.
    """
    growth = pd.Series(np.log(max_norm(cycles.spectrum))).where(~is_bifurcation)
    clear = growth.where(growth.abs() > th.CLEAR_MULTIPLIER)
    stretch = np.cumsum(is_bifurcation)
    decided = clear
    for evidence in (clear.groupby(stretch), growth.groupby(stretch)):
        decided = decided.fillna(evidence.bfill()).fillna(evidence.ffill())
    return (decided.ffill() < 0).to_numpy() & resists_invaders(manifold, cycles)
