"""Orbits on their way to an attractor, and the `ReturnMap` by which they are followed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.orbits.capture_regions import CaptureRegions
from episweep.dynamics.orbits.surroundings import Surroundings
from episweep.dynamics.solver.options import Accuracy, Save
from episweep.dynamics.solver.orbits import OrbitSolution
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.space.structure import Structure
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.points import Points
from episweep.dynamics.system.system import System
from episweep.engine.algebra import total
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_NOTHING

#: The tolerance with which an orbit starts, and the tightest that a cycle may come to need.
SEARCH_RTOL, TIGHTEST_RTOL = 1e-6, 1e-12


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
    """A piece of each orbit, in log coordinates."""

    #: On (state, orbit): where it ends, and the least and the greatest value on the way.
    x: Floats
    low: Floats
    high: Floats
    #: On (orbit,): how long it took, and why it ended. It is CROSSED if the orbit has returned.
    time: Floats
    end: Floats
    #: On (orbit,): the relative size of its oscillation.
    amplitude: Floats

    @property
    def has_returned(self) -> Mask:
        return self.end == End.CROSSED.value


class ReturnMap(ABC):
    """The map from one turn of an orbit to the next, whose fixed points are the cycles.

    It holds all in which following an orbit depends on whether the model is forced.
    """

    #: Whether a slow approach may be cut short along a secant, and a stretch by the map be taken
    #: for a sign of chaos. Where basins interlace, neither is safe.
    has_smooth_basins: ClassVar[bool]

    @abstractmethod
    def solve(
        self,
        orbits: "Orbits",
        *,
        count: Integers | int,
        accuracy: Accuracy,
        save: Save,
        capturing: bool,
    ) -> OrbitSolution:
        """Runs each orbit for `count` (orbit,) returns, with the `accuracy`'s steps for each.

        A run that has made them ends as CROSSED. If it is `capturing`, it may instead end in the
        nearest capture region.
        """

    @abstractmethod
    def unseen_returns(self, count: int, n_looked_at: int) -> int:
        """How many of `count` returns may be made in one run, if only the last are looked at."""

    @abstractmethod
    def amplitude(self, orbits: "Orbits", x: Floats, extent: Floats) -> Floats:
        """The relative size (orbit,) of an oscillation with an `extent` that ends in `x`.

        Both are on (state, orbit).
        """

    @abstractmethod
    def is_under_way(self, orbits: "Orbits", segment: Segment) -> Mask:
        """Whether a return (orbit,) shows that the orbit is neither at rest nor dying out."""

    @abstractmethod
    def has_stopped(self, orbits: "Orbits", segment: Segment) -> Mask:
        """Whether the orbit (orbit,) has come to rest on the segment."""

    @abstractmethod
    def may_recover(self, orbits: "Orbits", segment: Segment) -> Mask:
        """Whether hosts that have all but died out may yet come back, on (orbit,)."""

    @abstractmethod
    def climb(self, orbits: "Orbits", leader: Mask, time: Floats) -> tuple[OrbitSolution, float]:
        """Follows an escape until the `leader` (state, orbit) is far higher, or for about `time`.

        Also returns the e-folds by which it must have risen if it is truly escaping.
        """


@dataclass
class Orbits(Batch):
    """Orbits of some points. Arrays are on (orbit,) or (state, orbit), in log coordinates."""

    constant = ("surroundings",)

    surroundings: Surroundings
    return_map: ReturnMap
    #: Where each stands, and a level beyond every equilibrium.
    x: Floats
    ceiling: Floats
    rtol: Floats
    #: The section is where the coordinate in row `section` rises through `level`, no sooner than
    #: `earliest` after the last return. Without one, `section` is -1.
    section: Integers
    level: Floats
    earliest: Floats
    #: The returns that it has been given to settle by itself.
    visits: Integers
    limit: Integers
    #: The capture region that was nearest when the orbit last moved.
    region: Integers
    #: Whether each state lasts, and whether it grows without bound, once `limit` is known.
    lasts: Mask
    grows: Mask

    def __len__(self) -> int:
        return len(self.limit)

    @property
    def point(self) -> Integers:
        """The number (orbit,) of the point that each belongs to."""
        return self.surroundings.point

    @property
    def space(self) -> PhaseSpace:
        return self.surroundings.space

    @property
    def points(self) -> Points:
        return self.surroundings.points

    @property
    def regions(self) -> CaptureRegions:
        return self.surroundings.regions

    @property
    def typical(self) -> Floats:
        return self.surroundings.typical

    @property
    def longest_time(self) -> Floats:
        return self.surroundings.longest_time

    @property
    def depth(self) -> Floats:
        return self.surroundings.depth

    @property
    def structure(self) -> Structure:
        return self.surroundings.terrain.structure

    @property
    def active(self) -> Mask:
        return self.structure.active

    @property
    def system(self) -> System:
        return self.surroundings.terrain.space.system

    @property
    def layout(self) -> StateLayout:
        return self.surroundings.terrain.layout

    @property
    def infected(self) -> list[int]:
        return self.layout.infected

    @property
    def undecided(self) -> Mask:
        """Where (orbit,) the limit is not yet known."""
        return self.limit == Limit.UNDECIDED.value

    @property
    def y(self) -> Floats:
        """The states (state, orbit) themselves, out of logarithms."""
        return self.layout.from_logs(self.x)

    def in_section(self, rows: Floats) -> Floats:
        """Of `rows` (state, orbit), the entry (orbit,) in each orbit's `section`."""
        size = len(self.section)
        return rows.take(self.section * size + np.arange(size))

    def is_on_section(self, x: Floats) -> Mask:
        """Whether (orbit,) `x` (state, orbit) lies on each orbit's section."""
        return np.abs(self.in_section(x) - self.level) < th.STILL

    def centres(self) -> list[tuple[int, Floats]]:
        """The slots with capture regions, and their centres (state, orbit), or else NaN."""
        centres = self.surroundings.terrain.centres
        return [(slot, x.take(self.point, -1)) for slot, x in centres.items()]

    def accuracy(self, steps: ArrayLike, rtol: ArrayLike | None = None) -> Accuracy:
        """The orbits' own tolerance, or another, down to a negligible size of each state."""
        floor = self.surroundings.floor
        return Accuracy(rtol=self.rtol if rtol is None else rtol, floor=floor, steps=steps)

    def units(self, x: Floats) -> Floats:
        """What a change in each coordinate of `x` (state, orbit) is relative to."""
        units = np.abs(x) + th.LEAST_UNIT * self.typical
        units[self.layout.logged] = 1.0
        return units

    def dying(self, start: Floats, segment: Segment) -> Mask:
        """Whether a state is absent, or negligible and lower than at `start`, on (state, orbit)."""
        has_sunk = (segment.high < self.depth) & (segment.x < start)
        return (has_sunk | (start < LOG_OF_NOTHING)) & self.layout.is_logged

    def on_totals(self, x: Floats) -> Floats:
        """`x` (state, orbit) without the integrator's drift of the conserved totals."""
        structure, layout = self.structure, self.layout
        if not structure.pivots:
            return x
        x, amounts = x.copy(), self.surroundings.amounts
        # A total of logarithms alone is put right by scaling them all alike.
        for k in structure.shared:
            parts = structure.totals[k, :, None] * layout.from_logs(x)
            # The section's state stays where it is, unless the others are too small to make up.
            kept = (np.arange(len(x))[:, None] == self.section) & (parts < amounts[k] / 2)
            shift = np.log((amounts[k] - total(parts * kept)) / total(parts * ~kept))
            x += np.where((structure.totals[k, :, None] != 0) & ~kept, shift, 0.0)
        # In any other, the pivot makes up the difference.
        if pivots := [i for i in structure.pivots if i not in structure.coordinates]:
            y = structure.with_totals(layout.from_logs(x), amounts)
            x[pivots] = layout.to_logs(np.maximum(y, 0.0))[pivots]
        return x

    def distances_to_regions(self, x: Floats) -> Floats:
        """The relative distances (region, orbit) from `x` (state, orbit); negative inside."""
        regions = self.regions
        outside = np.maximum(regions.low - x, x - regions.high) / self.units(x)
        farthest = outside[:, self.active].max(axis=1, initial=-1.0)
        return np.where(np.isnan(regions.dwell), np.inf, farthest)

    def segment_of(self, run: OrbitSolution, x: Floats | None = None) -> Segment:
        """A run that ends in `x`, or as it did, exactly on its section and its conserved totals."""
        x = run.x if x is None else x
        on_section = (np.arange(len(x))[:, None] == self.section) & (run.end == End.CROSSED.value)
        x = self.on_totals(np.where(on_section, self.level, x))
        amplitude = self.return_map.amplitude(self, x, run.high - run.low)
        return Segment(
            x=x, low=run.low, high=run.high, time=run.time, end=run.end, amplitude=amplitude
        )
