"""Where orbits went, as a record that needs nothing of the search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, first_case, is_among
from episweep.dynamics.orbits.orbits import Limit, Orbits
from episweep.dynamics.orbits.oscillations import Statistics
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.outcomes import Status

_KNOWN = (
    Limit.CAPTURED,
    Limit.AT_REST,
    Limit.CYCLE,
    Limit.KNOWN_CYCLE,
    Limit.IRREGULAR,
    Limit.ESCAPED,
)


@dataclass
class Endings(Batch):
    """Each field is on (orbit,) or (state, orbit)."""

    limit: Integers
    #: A state of the attractor, in logarithms. Counters are as the search left them.
    x: Floats
    #: The same out of logarithms, with what does not last set to zero.
    y: Floats
    lasts: Mask
    grows: Mask
    #: Some infected state lasts.
    is_infected: Mask
    #: The slot of the equilibrium that captured it, and that of its oscillation or -1.
    region: Integers
    oscillation: Integers
    #: Of those that oscillate.
    statistics: Statistics
    visits: Integers

    @classmethod
    def unknown(cls, space: PhaseSpace) -> Self:
        """One UNDECIDED for each point."""
        limit, region, visits = np.zeros((3, len(space)), int)
        x, y = np.full((2, *space.typical.shape), np.nan)
        lasts, grows = np.zeros((2, *x.shape), bool)
        return cls(
            limit, x, y, lasts, grows, limit > 0, region, limit - 1, Statistics.empty(space), visits
        )

    @classmethod
    def of(cls, orbits: Orbits, statistics: Statistics) -> Self:
        """Those of orbits whose `limit` is set. A captured one is moved to its equilibrium."""
        layout, centre = orbits.layout, at(orbits.regions.centre, orbits.region)
        centred = (orbits.limit == Limit.CAPTURED) & orbits.space.active[:, None]
        x = np.where(centred, centre, orbits.x)
        y = layout.from_logs(x)
        lasts = np.where(centred, y > 0, orbits.lasts)
        lasts[orbits.infected] &= orbits.limit != Limit.EXTINCT
        is_negative = y < -th.NEGLIGIBLE * orbits.space.typical
        y = np.where(lasts | ~orbits.space.active[:, None] | is_negative, y, 0.0)
        is_infected, slots = np.any(lasts[orbits.infected], axis=0), np.full(len(orbits), -1)
        masks = lasts, orbits.grows, is_infected
        is_outside = ~orbits.space.points.is_in_domain(y, th.ENDS_IN_DOMAIN)
        limit = np.where(is_outside & is_among(orbits.limit, _KNOWN), Limit.OUTSIDE, orbits.limit)
        return cls(limit, x, y, *masks, orbits.region, slots, statistics, orbits.visits)

    @property
    def is_known(self) -> Mask:
        """The attractor has been found in every state."""
        return is_among(self.limit, _KNOWN)

    @property
    def status(self) -> Integers:
        """Why it has not."""
        causes = {
            Status.OK: self.is_known,
            Status.NEGATIVE_STATE: self.limit == Limit.NEGATIVE,
            Status.NOT_FINITE: self.limit == Limit.FAILED,
            Status.OUTSIDE_DOMAIN: self.limit == Limit.OUTSIDE,
            Status.CYCLE_UNDECIDED: self.limit == Limit.SOME_CYCLE,
        }
        return first_case(causes, Status.ATTRACTOR_UNRESOLVED)

    @property
    def dies_out(self) -> Mask:
        """The infection does, whatever the hosts go on to do."""
        return (self.is_known | (self.limit == Limit.EXTINCT)) & ~self.is_infected

    @property
    def oscillates(self) -> Mask:
        """It has `statistics`, whose time is that of the cycle or of a long irregular stretch."""
        return is_among(self.limit, (Limit.CYCLE, Limit.IRREGULAR))
