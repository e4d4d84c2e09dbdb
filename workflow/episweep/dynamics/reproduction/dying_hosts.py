"""R0 among hosts that die out for want of births, where standard incidence leaves it as 0/0."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.rest import time_scales
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.space.phase_space import PhaseSpace, made_susceptible
from episweep.engine.ends import End

#: R0 is taken after so many of the longest time scale, and again after as many more.
_TIME_SCALES = 25.0
#: The hosts keep their digits down to this share of their typical size.
_RTOL, _FLOOR = 1e-10, 1e-120


def have_died_out(space: PhaseSpace, y: Floats) -> Mask:
    """Whether (point,) the rest `y` has lost hosts that the rates divide by, in any group."""
    is_gone = np.abs(y) < th.NEGLIGIBLE * space.typical
    start = made_susceptible(space.points, space.points.initial)
    has_lost = np.asarray((is_gone & (start > 0)).any(axis=0))
    if not has_lost.any():
        return has_lost
    return has_lost & space.is_singular(np.where(is_gone, 0.0, y)) & ~space.is_singular(start)


def r0_on_the_way_out(space: PhaseSpace) -> Floats:
    """R0 (point,) in the proportions that the dying hosts tend to; NaN if it does not settle."""
    points, layout = space.points, space.layout
    if space.system.model.is_periodic:
        return np.full(len(space), np.nan)
    start = made_susceptible(points, points.initial)
    x, time = layout.to_logs(start), _TIME_SCALES * time_scales(points, start).longest
    accuracy, numbers = Accuracy(rtol=_RTOL, floor=_FLOOR * space.typical), []
    for _ in range(2):
        run = solve(points, OnOrbit(x), until=time, accuracy=accuracy)
        x, y = run.x, layout.from_logs(run.x)
        # What is left below the floor is rounding, and says nothing of the proportions.
        y[np.abs(y) < _FLOOR * space.typical] = 0.0
        is_sound = (run.end == End.DONE) & ~space.is_singular(y)
        numbers.append(np.where(is_sound, reproduction_number(points, y), np.nan))
    first, last = numbers
    return np.where(np.isclose(last, first, th.SAME_LIMIT, atol=th.NO_R0), last, np.nan)
