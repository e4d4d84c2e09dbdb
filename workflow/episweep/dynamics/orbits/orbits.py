"""Orbits on their way to an attractor, in log coordinates."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at
from episweep.dynamics.orbits.capture_regions import CaptureRegions
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.equations import Equations
from episweep.engine.algebra import total
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.engine.system import Ode, OdeRuns

STEPS_PER_RETURN = 5000


class Limit(IntEnum):
    """What an orbit's ω-limit set has been found to be."""

    UNDECIDED = 0
    #: The infection has died out, and the rest has not settled.
    EXTINCT = 1
    #: In the capture region of a known stable equilibrium.
    CAPTURED = 2
    #: At some other equilibrium.
    AT_REST = 3
    CYCLE = 4
    #: On the oscillation that an earlier orbit found.
    KNOWN_CYCLE = 5
    #: Chaotic, or on a torus.
    IRREGULAR = 6
    NEGATIVE = 7
    FAILED = 8
    #: Some states grow without bound.
    ESCAPED = 9
    #: It has ended outside the model's domain.
    OUTSIDE = 10
    #: On one of several cycles with infection, but rounding decides on which.
    SOME_CYCLE = 11


@dataclass
class Segment(Batch):
    """A piece of each orbit: its end and extremes (state, orbit), its time, and why it ended."""

    x: Floats
    time: Floats
    low: Floats
    high: Floats
    end: Floats


@dataclass
class Orbits(Batch):
    """Orbits of some points, each at its state `x` (state, orbit)."""

    constant = ("system", "regions", "point", "longest_time", "depth")

    system: PhaseSpace
    regions: CaptureRegions
    #: The number of the point that each belongs to.
    point: Integers
    x: Floats
    #: A time after which nothing can be changing any more.
    longest_time: Floats
    #: On (state, orbit): the coordinate below which a state no longer matters.
    depth: Floats
    rtol: Floats
    #: Returns are counted where state number `section` rises through `level`, and no sooner
    #: than `earliest`. In a forced model they are a period apart, and `section` is -1.
    section: Integers
    level: Floats
    earliest: Floats
    #: The returns that it has been given to settle by itself.
    visits: Integers
    limit: Integers
    #: The capture region that was nearest when the orbit last moved.
    region: Integers
    #: On (state, orbit): a level beyond every equilibrium.
    ceiling: Floats
    #: On (state, orbit): whether it lasts, and grows without bound, once `limit` is known.
    lasts: Mask
    grows: Mask

    @property
    def equations(self) -> Equations:
        return self.system.equations

    @property
    def infected(self) -> list[int]:
        return self.system.infected

    @property
    def is_forced(self) -> bool:
        return self.system.equations.is_forced

    @property
    def undecided(self) -> Mask:
        """On (orbit,): its limit is not yet known."""
        return self.limit == Limit.UNDECIDED

    @property
    def y(self) -> Floats:
        """The states (state, orbit) themselves, out of logarithms."""
        return self.equations.from_logs(self.x)

    def units(self, x: Floats) -> Floats:
        """On (state, orbit): what a change in each coordinate of `x` is relative to."""
        units = np.abs(x) + th.LEAST_UNIT * self.system.typical
        units[self.equations.logged] = 1.0
        return units

    def dying(self, start: Floats, segment: Segment) -> Mask:
        """On (state, orbit): absent, or negligible and falling since `start`."""
        i, dying = self.equations.logged, np.zeros(start.shape, bool)
        negligible = segment.high[i] < self.depth[i]
        dying[i] = (negligible & (segment.x[i] < start[i])) | (start[i] < LOG_OF_NOTHING)
        return dying

    def on_totals(self, x: Floats) -> Floats:
        """`x` (state, orbit) without the integrator's drift of the conserved totals."""
        structure = self.system.structure
        if not structure.pivots:
            return x
        x, amounts = x.copy(), self.system.amounts
        for k in structure.shared:
            parts = structure.totals[k, :, None] * self.equations.from_logs(x)
            # The section's state stays where it is, unless the others are too small to make up.
            kept = (np.arange(len(x))[:, None] == self.section) & (parts < amounts[k] / 2)
            shift = np.log((amounts[k] - total(parts * kept)) / total(parts * ~kept))
            x += np.where((structure.totals[k, :, None] != 0) & ~kept, shift, 0.0)
        if pivots := [i for i in structure.pivots if i not in structure.coordinates]:
            y = self.system.with_totals(self.equations.from_logs(x))
            x[pivots] = self.equations.to_logs(np.maximum(y, 0.0))[pivots]
        return x


def distances_to_regions(orbits: Orbits, x: Floats) -> Floats:
    """The relative distances (region, orbit) from `x` (state, orbit); negative inside."""
    regions, active = orbits.regions, orbits.system.active
    outside = np.maximum(regions.low - x, x - regions.high) / orbits.units(x)
    return np.where(np.isnan(regions.dwell), np.inf, outside[:, active].max(axis=1, initial=-1.0))


def aim_at_nearest_region(orbits: Orbits, work: OdeRuns) -> None:
    """Makes each run stop once it is captured by the region that is nearest now."""
    regions = orbits.regions
    orbits.region = np.isnan(regions.dwell).argmin(axis=0)
    if ((~np.isnan(regions.dwell)).sum(axis=0) > 1).any():
        orbits.region = distances_to_regions(orbits, orbits.x).argmin(axis=0)
    work.capture_low = at(regions.low, orbits.region)
    work.capture_high = at(regions.high, orbits.region)
    work.dwell = at(regions.dwell, orbits.region)


def new_workspace(orbits: Orbits, ode: Ode, x: Floats, steps: int, **shared: Any) -> OdeRuns:
    """Runs from `x` (state, orbit), with no region or section. Further rows are integrals."""
    work = ode.runs(x, orbits.system.points.parameters, tracked=True, **shared)
    work.floor[: len(orbits.x)] = th.NEGLIGIBLE * orbits.system.typical
    work.rtol, work.steps_left, work.t_end = orbits.rtol, steps, orbits.longest_time
    work.section = -1
    if not orbits.is_forced:
        work.ceiling[: len(orbits.x)] = orbits.ceiling
    return work


def segment_of(orbits: Orbits, work: OdeRuns) -> Segment:
    """A workspace's result, with the section's coordinate exact and the totals restored."""
    n = len(orbits.x)
    on_section = (np.arange(n)[:, None] == orbits.section) & (work.end == End.CROSSED)
    x = orbits.on_totals(np.where(on_section, orbits.level, work.y[:n]))
    return Segment(x, work.t, work.low[:n], work.high[:n], work.end)
