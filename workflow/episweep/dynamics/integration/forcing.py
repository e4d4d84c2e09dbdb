"""Integration through whole periods of a seasonal model."""

from collections.abc import Iterator

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.switching_times import ORIGIN, PHASE
from episweep.engine.records import End, Integration


def run_period(points: Points, work: Integration, periods: Integers | int = 1) -> None:
    """Integrates a workspace through whole forcing `periods` (point,), stopping at each switch."""
    equations = points.equations
    period = periods * points.period
    work.steps_left *= periods
    if not equations.clock.stops_in_a_period:
        work.t_end = period
        equations.integrate(work)
        return
    values, origin = equations.values(points.parameters), points.parameters[equations.row(ORIGIN)]
    now, going = origin, np.ones(len(points), bool)
    while going.any():
        stop = equations.clock.next_stop(values, now, origin + period)
        work.parameters[equations.row(PHASE)] = (now + stop) / 2
        work.t_end = np.where(going, stop - origin, work.t_end)
        work.end[going] = End.RUNNING
        work.steps_left += 2
        equations.integrate(work)
        now, going = stop, going & (work.end == End.DONE) & (stop < origin + period)


def at_stops(points: Points, span: Floats) -> Iterator[Points]:
    """The points at each stop within `span` (point,), and between each two."""
    equations = points.equations
    values, origin = equations.values(points.parameters), points.parameters[equations.row(ORIGIN)]
    now = origin
    while equations.clock.stops_in_a_period and (now < origin + span).any():
        stop = equations.clock.next_stop(values, now, origin + span)
        yield points.shifted((now + stop) / 2 - origin)
        yield points.shifted(stop - origin)
        now = stop
