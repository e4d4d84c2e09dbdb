"""Chooses each orbit's Poincaré section: a coordinate, and a level that it rises through."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics.batch import at
from episweep.dynamics.orbits.orbits import Orbits, Segment
from episweep.engine.scales import LOG_OF_NOTHING

#: The share of a swing, at each end, in which no section is put.
_GRAZING = 0.1


def section_through_equilibrium(orbits: Orbits, segment: Segment | None = None) -> Mask:
    """Puts the section through the equilibrium that the orbit may be circling.

    It is across the largest infected state. With a `segment` the level must be within its range,
    and failing that the present section's state will do. Returns where (orbit,) there was one.
    """
    centres = orbits.regions.centre
    largest = np.nan_to_num(centres[0, orbits.infected]).argmax(axis=0)
    candidates = [np.array(orbits.infected)[largest]]
    if segment is not None:
        candidates.append(orbits.section)
    is_chosen = np.zeros(len(orbits), bool)
    for row in candidates:
        levels = at(centres.swapaxes(0, 1), row)
        is_usable = (levels > LOG_OF_NOTHING) & ~is_chosen
        if segment is not None:
            # A section that the orbit only grazes can be passed twice within one step.
            extent = segment.high - segment.low
            margin = at(np.minimum(_GRAZING * extent, 3 * _GRAZING * orbits.units(segment.x)), row)
            is_usable &= levels > at(segment.low, row) + margin
            is_usable &= levels < at(segment.high, row) - margin
        # A spiral needs the very level of its centre. One that does not turn comes last.
        gaps = np.abs(levels - at(orbits.x, row)) * np.where(orbits.regions.turns, 1, 1e6)
        nearest = at(levels, np.where(is_usable, gaps, np.inf).argmin(axis=0))
        is_found = is_usable.any(axis=0)
        orbits.section = np.where(is_found, row, orbits.section)
        orbits.level = np.where(is_found, nearest, orbits.level)
        is_chosen |= is_found
    return is_chosen


def section_through_swing(orbits: Orbits, start: Floats, segment: Segment) -> None:
    """Puts the section across a coordinate that went to and fro on the segment from `start`."""
    extent, rows = segment.high - segment.low, np.arange(len(start))[:, None]
    swings = (extent > 1.05 * np.abs(segment.x - start)) & ~orbits.dying(start, segment)
    # A swing counts most, then being infected, and then the extent.
    merit = np.tanh(extent / orbits.units(segment.x))
    merit += np.where(np.isin(rows, orbits.infected), 2, 0)
    merit += np.where(swings, 4, 0)
    is_free = np.isin(rows, orbits.structure.coordinates)
    orbits.section = np.where(is_free, merit, -1).argmax(axis=0)
    # The level is halfway down, but near the top of a logarithm, whose troughs may be very deep.
    halfway = np.where(orbits.layout.is_logged, np.minimum(extent / 2, 2.0), extent / 2)
    # A chaotic orbit may seldom reach the middle of its range, so lean to where it stands.
    below_top = np.clip(segment.high - segment.x, 0.5 * halfway, 1.5 * halfway)
    orbits.level = at(segment.high - below_top, orbits.section)
