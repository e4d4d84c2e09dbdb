"""What an event does to a state in log coordinates, and the record of a trajectory's events."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.points import Points
from episweep.engine.scales import ABSENT, LOG_OF_NOTHING
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Event


def jumped_in_logs(points: Points, event: Event, x: Floats, t: Floats) -> Floats:
    """`x` (state, point) after an event at the times `t` (point,). A negative state is NaN."""
    system, logged = points.system, points.layout.logged
    values = {**points.values, TIME.name: t}
    for row, coordinate in enumerate(system.coordinates.symbols):
        values[coordinate.name] = x[row]
    after = x.copy()
    for name, new in event.assignments.items():
        row = system.model.states.index(name)
        after[row] = compute(system.coordinates.jump(row, new), values)
    after[logged] = np.where(after[logged] < LOG_OF_NOTHING, ABSENT, after[logged])
    return after


@dataclass
class EventLog(Batch):
    """What has happened in some trajectories, in the order of their `Watch`'s lists."""

    #: On (point,): how often each has stopped, how often at a signal, and whether too often.
    stops: Floats
    signals: Floats
    has_too_many: Mask
    #: On (inequality, point): 1 where it holds.
    sides: Floats
    #: On (triggered event, point): whether its condition held when it was last read, when it last
    #: fired, and how often in a row it has followed itself at once.
    held: Mask
    last_fired: Floats
    chatters: Floats
    #: On (first, point): when its condition first held, or inf.
    first_times: Floats

    @classmethod
    def empty(cls, watch: Watch, size: int) -> Self:
        triggered = (len(watch.system.model.triggered_events), size)
        return cls(
            stops=np.zeros(size),
            signals=np.zeros(size),
            has_too_many=np.zeros(size, bool),
            sides=np.zeros((len(watch.inequalities), size)),
            # What holds from the start has not turned true.
            held=np.ones(triggered, bool),
            last_fired=np.full(triggered, -np.inf),
            chatters=np.zeros(triggered),
            first_times=np.full((len(watch.firsts), size), np.inf),
        )

    def note_fired(self, fired: Mask, t: Floats) -> None:
        """Notes that the triggered events `fired` (event, point) at the times `t` (point,)."""
        at_once = t - self.last_fired <= th.AT_ONCE * t
        self.chatters = np.where(fired, np.where(at_once, self.chatters + 1, 0.0), self.chatters)
        self.last_fired = np.where(fired, t, self.last_fired)

    @property
    def is_chattering(self) -> Mask:
        """Whether some event keeps following itself at once, on (point,)."""
        return np.any(self.chatters > th.MOST_AT_ONCE, axis=0)
