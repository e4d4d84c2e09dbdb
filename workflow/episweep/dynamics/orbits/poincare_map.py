"""The Poincaré map: from a section across the flow to the orbit's next return.

A section is where one coordinate rises through a level. In a forced model the map is that of one
forcing period (Kuznetsov 2004, section 1.5).
"""

from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import at, is_among
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.integration.forcing import run_period
from episweep.dynamics.orbits.orbits import (
    STEPS_PER_RETURN,
    Orbits,
    Segment,
    aim_at_nearest_region,
    new_workspace,
    segment_of,
)
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.engine.system import OdeRuns
from episweep.outcomes import VISIT

#: The step of a finite difference, in parts of the cycle's size.
_DIFFERENCE = 3e-4
#: The share of a swing, at each end, in which no section is put.
_GRAZING = 0.1


def section_through_equilibrium(orbits: Orbits, segment: Segment | None = None) -> Mask:
    """Puts the section through the equilibrium that the orbit may be circling.

    It is across the largest infected state. With a `segment` the level must be within its range,
    and failing that the present section's state will do. Returns where (orbit,) there was one.
    """
    largest = np.nan_to_num(orbits.regions.centre[0, orbits.infected]).argmax(axis=0)
    sections, chosen = [np.array(orbits.infected)[largest]], np.zeros(len(orbits), bool)
    for section in sections if segment is None else [*sections, orbits.section]:
        levels = at(orbits.regions.centre.swapaxes(0, 1), section)
        usable = (levels > LOG_OF_NOTHING) & ~chosen
        if segment is not None:
            # A section that the orbit only grazes can be passed twice within one step.
            extent = segment.high - segment.low
            margin = at(
                np.minimum(_GRAZING * extent, 3 * _GRAZING * orbits.units(segment.x)), section
            )
            usable &= levels > at(segment.low, section) + margin
            usable &= levels < at(segment.high, section) - margin
        # A spiral needs the very level of its centre. One that does not turn comes last.
        gaps = np.abs(levels - at(orbits.x, section)) * np.where(orbits.regions.turns, 1, 1e6)
        nearest, found = (
            at(levels, np.where(usable, gaps, np.inf).argmin(axis=0)),
            usable.any(axis=0),
        )
        orbits.section = np.where(found, section, orbits.section)
        orbits.level = np.where(found, nearest, orbits.level)
        chosen |= found
    return chosen


def section_through_swing(orbits: Orbits, start: Floats, segment: Segment) -> None:
    """Puts the section across a coordinate that went to and fro, an infected one if possible."""
    extent, rows = segment.high - segment.low, np.arange(len(start))[:, None]
    swings = (extent > 1.05 * np.abs(segment.x - start)) & ~orbits.dying(start, segment)
    is_infected, is_logged = np.isin(rows, orbits.infected), np.isin(rows, orbits.equations.logged)
    merit = np.tanh(extent / orbits.units(segment.x)) + 2 * is_infected + 4 * swings
    orbits.section = np.where(np.isin(rows, orbits.system.structure.coordinates), merit, -1).argmax(
        axis=0
    )
    depth = np.where(is_logged, np.minimum(extent / 2, 2.0), extent / 2)
    # A chaotic orbit may seldom reach the middle of its range, so lean to where it stands.
    below = np.clip(segment.high - segment.x, 0.5 * depth, 1.5 * depth)
    orbits.level = at(segment.high - below, orbits.section)


def run_to_return(orbits: Orbits, work: OdeRuns, count: Integers | int = 1) -> None:
    """Integrates for `count` (orbit,) returns or forcing periods; then `work.end` is CROSSED."""
    if orbits.is_forced:
        run_period(orbits.system.points, work, count)
        work.end[work.end == End.DONE] = End.CROSSED
    else:
        work.section, work.level, work.earliest = orbits.section, orbits.level, orbits.earliest
        work.passes, work.steps_left = count - 1, count * work.steps_left
        integrate(orbits.equations, work)


def next_return(orbits: Orbits, capturing: bool = True, count: Integers | int = 1) -> Segment:
    """The Poincaré map, `count` (orbit,) times: each orbit's segment. No orbit is moved."""
    work = new_workspace(orbits, orbits.equations.trajectory(True), orbits.x, STEPS_PER_RETURN)
    if capturing and not orbits.is_forced:
        aim_at_nearest_region(orbits, work)
    run_to_return(orbits, work, count)
    return segment_of(orbits, work)


def amplitude_of(orbits: Orbits, segment: Segment) -> Floats:
    """On (orbit,): the relative swing of the section's coordinate."""
    if orbits.is_forced:
        return np.ones(len(orbits))
    return at((segment.high - segment.low) / orbits.units(segment.x), orbits.section)


def scale_of(orbits: Orbits, segment: Segment) -> Floats:
    """On (state, orbit): each coordinate's size on the cycle; inf if it is not free there."""
    units, extent = orbits.units(segment.x), segment.high - segment.low
    logged = orbits.equations.logged
    extent[logged] = np.minimum(extent[logged], 1.0)
    scale = extent + 0.02 * np.minimum(amplitude_of(orbits, segment), 1.0) * units
    rows = np.arange(len(scale))[:, None]
    counts = is_among(rows, orbits.system.structure.coordinates) & (rows != orbits.section)
    return np.where(counts & ~orbits.dying(orbits.x, segment), scale, np.inf)


def poincare_jacobian(
    orbits: Orbits, lag: Integers, scale: Floats, image: Floats, side: int = 1
) -> Floats:
    """The Jacobian (state, state, orbit) of the `lag`-fold map, by differences to one `side`.

    Coordinates are divided by `scale`, and `image` is where the map takes `orbits.x`; both are on
    (state, orbit). On a cycle its eigenvalues are the Floquet multipliers.
    """
    column, number = np.nonzero(np.isfinite(scale))
    jacobian = np.zeros((len(scale), *scale.shape))
    if len(number):
        moved = orbits[number]
        moved.x[column, np.arange(len(number))] += side * _DIFFERENCE * scale[column, number]
        moved.x = moved.on_totals(moved.x)
        segment = next_return(moved, capturing=False, count=lag[number])
        change = np.where(segment.end == End.CROSSED, segment.x - image[:, number], np.nan)
        jacobian[:, column, number] = change / scale[:, number] / (side * _DIFFERENCE)
    return jacobian


def strobe(orbits: Orbits) -> Floats:
    """The stroboscopic map: `observe` (visit, orbit) at the start of each coming period."""
    levels, moving = np.empty((len(VISIT.values), len(orbits))), replace(orbits)
    for visit in range(len(levels)):
        levels[visit] = orbits.system.points.observed(moving.y)
        moving.x = next_return(moving, capturing=False).x
    return levels
