"""Lets an orbit whose waves are fading quickly make several plain returns in one run.

Such an orbit gains nothing from a look at each return, and a run costs some steps to start and to
land. Nothing is extrapolated, so a stride that is too long costs only time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.orbits.cycle_search import CycleSearch

#: While a return changes the log of a large swing by more, returns are cheaper than extrapolating.
BRISK = 0.08
_LONGEST_STRIDE = 8


@dataclass
class Strides(Batch):
    """How many returns each orbit makes in a run. Arrays are on (orbit,)."""

    #: Its section is through a stable equilibrium, and no cycle is known that it could stop on.
    may_fade: Mask
    #: The returns of its next run, and those of the run before, or 0.
    count: Integers
    last_count: Integers

    @classmethod
    def before(cls, search: CycleSearch) -> Self:
        """Single returns, for orbits that have not returned yet."""
        orbits, size = search.orbits, len(search)
        may_fade = np.zeros(size, bool)
        for _, centre in orbits.centres():
            may_fade |= orbits.is_on_section(centre)
        may_fade &= np.isnan(search.known[0]) & (search.lag == 1)
        return cls(may_fade, count=np.ones(size, int), last_count=np.zeros(size, int))

    def plan(self, amplitude: Floats, growth: Floats, is_plain: Mask, is_near: Mask) -> None:
        """Sets `count` after a run, from its swing and the `growth` of that since the run before.

        An orbit `is_plain` if it goes on without a jump, and has come here without one. A stride
        ends before the swing is small enough for M to show that it spirals in. If it is that small
        already, and yet the returns are too far apart for M, it goes on towards the capture region.
        """
        # The swing of a fading run is that of its first return.
        fading = -np.log(growth) / self.last_count
        goal = np.where(is_near | (amplitude > th.NEAR_LINEAR), th.NEAR_LINEAR, th.CAPTURE_RADIUS)
        count = np.minimum(np.log(amplitude / goal) / fading - self.count, _LONGEST_STRIDE)
        strides = self.may_fade & is_plain & (self.last_count > 0) & (fading > BRISK) & (count > 1)
        self.last_count, self.count = self.count, np.where(strides, count, 1.0).astype(int)
