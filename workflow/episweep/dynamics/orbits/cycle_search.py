"""What is known of the cycles that some orbits may be nearing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.orbits.orbits import Limit, Orbits, Segment


@dataclass
class CycleSearch(Batch):
    """Orbits, and the cycle that each may be nearing. Arrays are on (orbit,) or (state, orbit)."""

    orbits: Orbits
    #: The returns that make up the cycle.
    lag: Integers
    #: The size of each coordinate on the cycle; inf for one that does not count.
    scale: Floats
    #: M, the Jacobian (state, state, orbit) of those returns, for coordinates divided by `scale`.
    jacobian: Floats
    #: The last segment from `orbits.x`.
    segment: Segment
    #: A point on a cycle that an earlier orbit found, or NaN; and that cycle's `scale`.
    known: Floats
    known_scale: Floats
    #: An earlier orbit was irregular, and this one is only to find what else there is.
    knows_chaos: Mask
    #: M is taken by central differences, as it is near a period doubling, or once one-sided ones
    #: have sent the orbit to and fro.
    needs_central_differences: Mask
    #: The map has stretched it, as chaos does, and its own fate matters.
    is_wandering: Mask
    #: Only the attractor matters, and any nearby orbit would do as well.
    is_rough: bool

    @classmethod
    def of(cls, orbits: Orbits, is_rough: bool = False) -> Self:
        """A search in which nothing is known yet."""
        n, size = orbits.x.shape

        def unknown() -> Floats:
            return np.full((n, size), np.nan)

        return cls(
            orbits=orbits,
            lag=np.ones(size, int),
            scale=unknown(),
            jacobian=np.zeros((n, n, size)),
            segment=Segment(
                x=unknown(),
                low=unknown(),
                high=unknown(),
                time=np.zeros(size),
                end=np.zeros(size),
                amplitude=np.zeros(size),
            ),
            known=unknown(),
            known_scale=unknown(),
            knows_chaos=np.zeros(size, bool),
            needs_central_differences=np.zeros(size, bool),
            is_wandering=np.zeros(size, bool),
            is_rough=is_rough,
        )

    def note_known_cycle(self, returned: Mask) -> None:
        """Sets the `limit` of the orbits that have `returned` (orbit,) onto the known cycle."""
        if np.isnan(self.known[0]).all():
            return
        # The orbit's scale may be that of a large transient, and the cycle's lacks what died there.
        scale = np.minimum(self.scale, self.known_scale)
        gap = max_norm((self.orbits.x - self.known) / scale)
        self.orbits.limit[returned & (gap < th.SAME_CYCLE)] = Limit.KNOWN_CYCLE

    def displaced(self, start: Floats, change: Floats) -> Floats:
        """A `start` (state, orbit) moved by a scaled `change`.

        Coordinates that do not count follow the last return, and no state is moved below zero.
        """
        image, plain = self.segment.x, self.orbits.layout.plain
        x = np.where(np.isfinite(self.scale), start + change * self.scale, image)
        x[plain] = np.maximum(x[plain], np.minimum(image[plain], 0.0))
        return self.orbits.on_totals(x)
