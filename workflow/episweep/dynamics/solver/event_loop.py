"""The loop that takes runs to their end, and finds the stops that have no formula.

The kernel takes a run through all other stops by itself; see `transitions.py`.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Protocol, Self

from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.dynamics.batch import any_of
from episweep.dynamics.system.points import Points


class Runs(Protocol):
    """What the loop needs of the runs that it drives. All arrays are on (point,)."""

    points: Points
    #: Whether some of their stops must be searched for.
    needs_search: bool
    #: The clock's time at the end.
    t_end: Floats

    @property
    def now(self) -> Floats:
        """The clock's time."""

    def aim_at(self, until: ArrayLike) -> None:
        """Sets `t_end` to this time after the start."""

    def unfinished(self) -> Mask:
        """Where there is more to do before the end."""

    def only(self, which: Mask) -> AbstractContextManager[Self]:
        """Some of the runs, whose changes are taken over when the context ends."""

    def clock_values(self) -> Mapping[str, Floats]:
        """The parameters from which the clock tells the next switch."""

    def advance(self, stop: Floats) -> None:
        """Integrates up to the clock's time `stop`, unless a run ends or is handed back sooner."""


def resume(runs: Runs, until: ArrayLike) -> None:
    """Takes the runs on, to the time `until` (point,) after their start.

    An event that is due at the end has been applied. Only trajectories can be resumed again.
    """
    runs.aim_at(until)
    while any_of(going := runs.unfinished()):
        with runs.only(going) as part:
            stop = part.t_end
            if part.needs_search:
                stop = part.points.system.clock.next_stop(part.clock_values(), part.now, stop)
            part.advance(stop)
