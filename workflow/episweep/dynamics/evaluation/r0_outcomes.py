"""The outcomes that follow from R0, and the short way to them where no search is needed."""

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics.batch import Found
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.space.phase_space import made_susceptible
from episweep.dynamics.system.points import Points
from episweep.outcomes import Status


def of_r0(r0: Floats) -> Found:
    """The outcomes that need nothing but `r0` (point,), however that was found."""
    found: Found = {"r0": r0}
    return found


def at_the_start(points: Points) -> Found:
    """The outcomes of R0 where hosts without infection stay as they start, and need no search."""
    return at_state(points, made_susceptible(points, points.initial))


def at_state(points: Points, healthy: Floats) -> Found:
    """The outcomes of R0 under the first rates, at a disease-free state (state, point)."""
    r0 = reproduction_number(points.frozen(), healthy)
    status = np.where(np.isnan(r0), Status.R0_UNDEFINED, Status.OK)
    return of_r0(r0) | {"disease_free_state": healthy, "status": status}
