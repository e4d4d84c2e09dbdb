"""Applies the return map to orbits, and differentiates it (Kuznetsov 2004, section 1.5)."""

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.numerics.flow_jacobian import flow_jacobian
from episweep.dynamics.orbits.orbits import Orbits, Segment
from episweep.dynamics.solver.solve import NOTHING_MORE

STEPS_PER_RETURN = 5000
#: The step of a finite difference, in parts of the cycle's size.
_DIFFERENCE = 3e-4


def next_return(orbits: Orbits, capturing: bool = True, count: Integers | int = 1) -> Segment:
    """Each orbit's segment over its next `count` (orbit,) returns. No orbit is moved."""
    accuracy = orbits.accuracy(STEPS_PER_RETURN)
    run = orbits.return_map.solve(
        orbits, count=count, accuracy=accuracy, save=NOTHING_MORE, capturing=capturing
    )
    return orbits.segment_of(run)


def scale_of(orbits: Orbits, segment: Segment) -> Floats:
    """The size (state, orbit) of each coordinate on a cycle, in which its changes are judged.

    It is inf for a coordinate that does not count: that of the section, one that a conserved total
    fixes, and one that is dying out.
    """
    extent, logged = segment.high - segment.low, orbits.layout.logged
    extent[logged] = np.minimum(extent[logged], 1.0)
    scale = extent + 0.02 * np.minimum(segment.amplitude, 1.0) * orbits.units(segment.x)
    counts = orbits.structure.is_coordinate & (np.arange(len(scale))[:, None] != orbits.section)
    return np.where(counts & ~orbits.dying(orbits.x, segment), scale, np.inf)


def return_jacobian(
    orbits: Orbits, lag: Integers, scale: Floats, image: Floats, central: Mask | bool = False
) -> Floats:
    """The Jacobian (state, state, orbit) of `lag` (orbit,) returns, by finite differences.

    Coordinates are divided by `scale`, and `image` is where the map takes `orbits.x`; both are on
    (state, orbit). On a cycle its eigenvalues are the Floquet multipliers.
    """
    counts = np.isfinite(scale)
    finite_scale = np.where(counts, scale, 0.0)

    def change_of_image(numbers: Integers, offsets: Floats) -> Floats:
        moved = orbits[numbers]
        moved.x = moved.on_totals(moved.x + offsets * finite_scale.take(numbers, -1))
        segment = next_return(moved, capturing=False, count=lag[numbers])
        change = np.where(segment.has_returned, segment.x - image.take(numbers, -1), np.nan)
        return change / scale.take(numbers, -1)

    steps = np.where(counts, _DIFFERENCE, 0.0)
    return flow_jacobian(change_of_image, steps, image=np.zeros_like(image), central=central)[1]
