"""What is fixed for all the orbits of a point, and is looked up only when it is needed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.orbits.capture_regions import CaptureRegions
from episweep.dynamics.solver.options import Box
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.points import Points


class Terrain:
    """The phase space of some points, with its capture regions and the bounds of its search."""

    def __init__(self, space: PhaseSpace, regions: CaptureRegions) -> None:
        self.space, self.regions = space, regions
        self.layout, self.structure = space.layout, space.structure
        self.amounts = space.amounts
        #: On (point,): a time after which nothing can be changing any more.
        self.longest_time = _longest_time(space)
        #: On (state, point): the coordinate below which a state no longer matters.
        self.depth = _depth(space)
        exists = ~np.isnan(regions.dwell)
        #: On (point,): the slot of the first capture region, and whether there are others.
        self.first_region, self.has_several_regions = exists.argmax(axis=0), exists.sum(axis=0) > 1
        #: For each slot with some region: the centre (state, point), or NaN where there is none.
        self.centres = {
            slot: np.where(exists[slot], regions.centre[slot], np.nan)
            for slot in np.flatnonzero(exists.any(axis=1)).tolist()
        }
        self._low, self._high = np.hstack(list(regions.low)), np.hstack(list(regions.high))

    @cached_property
    def period(self) -> Floats:
        """The forcing period, on (point,)."""
        return self.space.points.period

    def box(self, region: Integers, point: Integers) -> Box:
        """The box of the capture region in a slot (orbit,) of each of these points (orbit,)."""
        places = region * len(self.first_region) + point
        return Box(
            low=self._low.take(places, -1),
            high=self._high.take(places, -1),
            dwell=self.regions.dwell.take(places),
        )


@dataclass
class Surroundings(Batch):
    """The terrain at the `point` (orbit,) of each orbit. Each part is copied on first use.

    A search cuts its orbits down at every return, and most of the cuts need few of these parts.
    """

    terrain: Terrain
    point: Integers

    def __getitem__(self, which: Mask | Integers) -> Self:
        return type(self)(self.terrain, self.point[which])

    @cached_property
    def space(self) -> PhaseSpace:
        return self.terrain.space[self.point]

    @cached_property
    def points(self) -> Points:
        return self.terrain.space.points[self.point]

    @cached_property
    def regions(self) -> CaptureRegions:
        return self.terrain.regions[self.point]

    @cached_property
    def typical(self) -> Floats:
        return self.terrain.space.typical.take(self.point, -1)

    @cached_property
    def floor(self) -> Floats:
        """A negligible size (state, orbit) of each state."""
        return th.NEGLIGIBLE * self.typical

    @cached_property
    def amounts(self) -> Floats:
        return self.terrain.amounts.take(self.point, -1)

    @cached_property
    def longest_time(self) -> Floats:
        return self.terrain.longest_time.take(self.point)

    @cached_property
    def period(self) -> Floats:
        return self.terrain.period.take(self.point)

    @cached_property
    def depth(self) -> Floats:
        return self.terrain.depth.take(self.point, -1)


def _depth(space: PhaseSpace) -> Floats:
    depth, logged = th.NEGLIGIBLE * space.typical, space.layout.logged
    depth[logged] = np.log(space.typical[logged]) - th.DYING
    return depth


def _longest_time(space: PhaseSpace) -> Floats:
    """It goes by the rates among healthy hosts."""
    y = np.where(np.isnan(space.disease_free), space.typical, space.hosts)
    rates = space.gross_rates(y, space.points.jacobian(y))
    rates = np.where((rates > 0) & (rates < np.inf), rates, np.nan)
    fastest, slowest = np.fmax.reduce(rates), np.fmin.reduce(rates)
    return np.nan_to_num(np.maximum(th.FAST_TIMES / fastest, th.SLOW_TIMES / slowest), nan=1e16)
