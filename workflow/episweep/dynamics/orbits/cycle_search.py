"""What is known of the cycles that some orbits may be nearing."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment

SEARCH_RTOL, TIGHTEST_RTOL = 1e-6, 1e-12


@dataclass
class CycleSearch(Batch):
    """Orbits, and what is known of the cycle that each may be nearing."""

    orbits: Orbits
    #: The returns that make up the cycle.
    lag: Integers
    #: The size of each coordinate on the cycle; inf for one that does not count.
    scale: Floats
    #: M, for coordinates divided by their scale.
    jacobian: Floats
    #: A point on a cycle that an earlier orbit found, or NaN; and that cycle's `scale`.
    known: Floats
    known_scale: Floats
    #: The last segment from `orbits.x`.
    segment: Segment
    #: M is taken by central differences, since one-sided ones have sent the orbit to and fro.
    is_delicate: Mask
    #: An earlier orbit was irregular, and this one is only to find what else there is.
    knows_chaos: Mask
    #: The map has stretched it, as chaos does, and its own fate matters.
    is_wandering: Mask
    #: Only the attractor matters, and any nearby orbit would do as well.
    is_rough: bool = False


def begin_search(orbits: Orbits) -> CycleSearch:
    """A search in which nothing is known yet."""
    n, size = orbits.x.shape
    blank = np.full((n, size), np.nan)
    segment = Segment(blank.copy(), np.zeros(size), blank.copy(), blank.copy(), np.zeros(size))
    lag, jacobian = np.ones(size, int), np.zeros((n, n, size))
    known, flags = np.full((2, n, size), np.nan), np.zeros((3, size), bool)
    return CycleSearch(
        orbits, lag, blank, jacobian, known[0], known[1], segment, flags[0], flags[1], flags[2]
    )


def note_known_cycle(search: CycleSearch, returned: Mask) -> None:
    """Sets the `limit` of the orbits that have `returned` (orbit,) onto the known cycle."""
    # The orbit's own scale may be that of a large transient, and the cycle's lacks what died there.
    scale = np.minimum(search.scale, search.known_scale)
    gap = max_norm((search.orbits.x - search.known) / scale)
    search.orbits.limit[returned & (gap < th.SAME_CYCLE)] = Limit.KNOWN_CYCLE


def displaced(search: CycleSearch, start: Floats, change: Floats) -> Floats:
    """A `start` (state, orbit) moved by a scaled `change`; the rest follow the last return."""
    orbits, image = search.orbits, search.segment.x
    x = np.where(np.isfinite(search.scale), start + change * search.scale, image)
    plain = orbits.equations.plain
    x[plain] = np.maximum(x[plain], np.minimum(image[plain], 0.0))
    return orbits.on_totals(x)
