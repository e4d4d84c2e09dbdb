"""The event loop, which takes runs from stop to stop and fires the events that fall due.

A *stop* is a time at which a rate may switch or an event is due, so that no step passes over it.
Between two stops the rates are smooth, and the kernel crosses that *stretch* by itself.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.system.points import Points
from episweep.model.symbolic import Event


class Runs(Protocol):
    """What the loop needs of the runs that it drives. All arrays are on (point,)."""

    points: Points
    #: The events that keep a timetable, and when each is due.
    timed_events: Sequence[Event]
    schedule: Schedule
    #: Whether there can be a stop before the end.
    has_stops: bool
    #: The clock's time at the end.
    t_end: Floats

    @property
    def now(self) -> Floats:
        """The clock's time."""

    @property
    def is_sound(self) -> Mask:
        """Where the last stretch ended at its stop, so that the run can go on."""

    def aim_at(self, until: ArrayLike) -> None:
        """Sets `t_end` to this time after the start."""

    def unfinished(self) -> Mask:
        """Where there is another stretch to cross."""

    def only(self, which: Mask) -> AbstractContextManager[Self]:
        """Some of the runs, whose changes are taken over when the context ends."""

    def clock_values(self) -> Mapping[str, Floats]:
        """The parameters from which the clock tells the next switch."""

    def next_event_time(self) -> Floats:
        """When the next of the timed events is due, or inf."""

    def read_conditions(self, moment: Floats) -> None:
        """Sets every condition on time as it stands at this moment."""

    def cross(self, stop: Floats) -> None:
        """Integrates up to the stop, unless something ends the stretch sooner."""

    def jump(self, event: Event, due: Mask) -> None:
        """Applies an event where it is due."""

    def fire_triggered(self) -> None:
        """Applies the events whose conditions have turned true."""


def resume(runs: Runs, until: ArrayLike) -> None:
    """Takes the runs on, to the time `until` (point,) after their start.

    An event that is due at the end has been applied.
    """
    runs.aim_at(until)
    _fire_events(runs)
    while (going := runs.unfinished()).any():
        with runs.only(going) as part:
            stop = part.t_end
            if part.has_stops:
                stop = _next_stop(part)
                # Read in the middle, a condition keeps one value right up to both ends.
                part.read_conditions((part.now + stop) / 2)
            part.cross(stop)
            _fire_events(part)


def _next_stop(runs: Runs) -> Floats:
    latest = np.minimum(runs.next_event_time(), runs.t_end)
    return runs.points.system.clock.next_stop(runs.clock_values(), runs.now, latest)


def _fire_events(runs: Runs) -> None:
    """Fires the timed events that are due, in the model's order, and all that are triggered."""
    if runs.timed_events:
        # A condition that holds only until a timed event undoes it has still turned true.
        runs.fire_triggered()
        due = runs.schedule.take_due(runs.now, among=runs.is_sound)
        for event, is_due in zip(runs.timed_events, due, strict=True):
            if is_due.any():
                runs.jump(event, is_due)
    runs.fire_triggered()
