"""Integration through whole periods of a seasonal model."""

import numpy as np

from episweep.arrays import Integers
from episweep.dynamics.clock.stops import PHASE
from episweep.dynamics.clock.switching_times import ORIGIN
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.records import End, Integration


def run_period(points: Points, work: Integration, periods: Integers | int = 1) -> None:
    """Integrates a workspace through whole forcing `periods` (point,), stopping at each switch."""
    equations = points.equations
    period = periods * points.period
    work.steps_left *= periods
    if not equations.clock.stops_in_a_period:
        work.t_end = period
        integrate(equations, work)
        return
    values, origin = equations.values(points.parameters), points.parameters[equations.row(ORIGIN)]
    now, going = origin, np.ones(len(points), bool)
    while going.any():
        stop = equations.clock.next_stop(values, now, origin + period)
        work.parameters[equations.row(PHASE)] = (now + stop) / 2
        work.t_end = np.where(going, stop - origin, work.t_end)
        work.end[going] = End.RUNNING
        work.steps_left += 2
        integrate(equations, work)
        now, going = stop, going & (work.end == End.DONE) & (stop < origin + period)
