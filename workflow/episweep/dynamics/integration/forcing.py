"""Integration through whole periods of a seasonal model."""

import numpy as np

from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.switching_times import ORIGIN, PHASE
from episweep.engine.kernels import execute
from episweep.engine.records import End, Integration
from episweep.engine.workspace import Array


def run_period(points: Points, frame: Integration, periods: Array | int = 1) -> None:
    """Runs a frame through whole forcing periods, stopping at each switch."""
    equations = points.equations
    period = periods * points.compute(equations.model.forcing_period)
    frame.steps_left *= periods
    if not equations.clock.recurs:
        frame.t_end = period
        execute(frame)
        return
    values, origin = equations.values(points.parameters), points.parameters[equations.row(ORIGIN)]
    now, going = origin, np.ones(len(points), bool)
    while going.any():
        stop = equations.clock.next_stop(values, now, origin + period)
        frame.parameters[equations.row(PHASE)] = (now + stop) / 2
        frame.t_end = np.where(going, stop - origin, frame.t_end)
        frame.end[going] = End.RUNNING
        frame.steps_left += 2
        execute(frame)
        now, going = stop, going & (frame.end == End.DONE) & (stop < origin + period)
