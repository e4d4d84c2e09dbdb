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
    """The limit set of each orbit. Arrays are on (orbit,) or (state, orbit)."""

    limit: Integers
    #: A state of the attractor, in logarithms. Counters are as the search left them.
    x: Floats
    #: The same out of logarithms, with what does not last set to zero.
    y: Floats
    #: Whether each state lasts, and whether it grows without bound.
    lasts: Mask
    grows: Mask
    #: Some infected state lasts.
    is_infected: Mask
    #: The slot of the equilibrium that captured it, and that of its oscillation or -1.
    region: Integers
    oscillation: Integers
    #: What `observe` does, where the orbit oscillates.
    statistics: Statistics
    #: The returns that the orbit took to settle.
    visits: Integers

    @classmethod
    def unknown(cls, space: PhaseSpace) -> Self:
        """An UNDECIDED ending for each point."""
        size, shape = len(space), space.typical.shape
        return cls(
            limit=np.full(size, Limit.UNDECIDED.value),
            x=np.full(shape, np.nan),
            y=np.full(shape, np.nan),
            lasts=np.zeros(shape, bool),
            grows=np.zeros(shape, bool),
            is_infected=np.zeros(size, bool),
            region=np.zeros(size, int),
            oscillation=np.full(size, -1),
            statistics=Statistics.empty(space),
            visits=np.zeros(size, int),
        )

    @classmethod
    def of(cls, orbits: Orbits, statistics: Statistics) -> Self:
        """The endings of settled orbits. A captured one is moved to its equilibrium."""
        space = orbits.space
        is_captured = (orbits.limit == Limit.CAPTURED) & space.active[:, None]
        x = np.where(is_captured, at(orbits.regions.centre, orbits.region), orbits.x)
        y = space.layout.from_logs(x)
        lasts = np.where(is_captured, y > 0, orbits.lasts)
        lasts[space.infected] &= orbits.limit != Limit.EXTINCT
        is_negative = y < -th.NEGLIGIBLE * space.typical
        y = np.where(lasts | ~space.active[:, None] | is_negative, y, 0.0)
        is_outside = ~space.points.is_in_domain(y, th.ENDS_IN_DOMAIN)
        is_outside &= is_among(orbits.limit, _KNOWN)
        return cls(
            limit=np.where(is_outside, Limit.OUTSIDE, orbits.limit),
            x=x,
            y=y,
            lasts=lasts,
            grows=orbits.grows,
            is_infected=np.any(lasts[space.infected], axis=0),
            region=orbits.region,
            oscillation=np.full(len(orbits), -1),
            statistics=statistics,
            visits=orbits.visits,
        )

    @property
    def is_known(self) -> Mask:
        """Whether the attractor has been found in every state."""
        return is_among(self.limit, _KNOWN)

    @property
    def status(self) -> Integers:
        """OK where the attractor is known, and else the Status that says why it is not."""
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
        """Whether the infection dies out, whatever the hosts go on to do."""
        return (self.is_known | (self.limit == Limit.EXTINCT)) & ~self.is_infected

    @property
    def oscillates(self) -> Mask:
        """Whether it has `statistics`, over one cycle or over a long irregular stretch."""
        return is_among(self.limit, (Limit.CYCLE, Limit.IRREGULAR))
