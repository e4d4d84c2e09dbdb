"""Integration through whole periods of a model with seasons or pulses."""

import numpy as np

from episweep.arrays import Floats, Mask, Numbers
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.clock.stops import PHASE
from episweep.dynamics.clock.switching_times import ORIGIN
from episweep.dynamics.integration.events import jumped_in_logs
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.records import LOG_OF_NOTHING, End
from episweep.engine.system import OdeRuns
from episweep.model.symbolic import Event


def run_period(points: Points, work: OdeRuns, periods: Numbers | float = 1) -> None:
    """Integrates runs in logarithms through forcing `periods` (point,), across switches and pulses.

    A pulse that falls on the end is applied, and one on the start has been.
    """
    equations, pulses = points.equations, points.equations.model.pulses
    period = periods * points.period
    work.steps_left *= periods
    if (lines := equations.clock.lines).repeating_knots:
        # Series that end stay as they are held.
        work.shared |= lines.repeating_tables | {"first_line": equations.first_line}
        work.origin = points.parameters[equations.row(ORIGIN)]
        work.steps_left += sum(knots.count_in(period) for knots in lines.repeating_knots)
    if not (equations.clock.stops_in_a_period or pulses):
        work.t_end = period
        integrate(equations, work)
        return
    values, origin = points.values, points.parameters[equations.row(ORIGIN)]
    schedule = Schedule.of(pulses, values, len(points)).after(origin)
    now, going = origin, np.ones(len(points), bool)
    while going.any():
        stop = equations.clock.next_stop(
            values, now, np.minimum(origin + period, schedule.next_time)
        )
        work.parameters[equations.row(PHASE)] = (now + stop) / 2
        equations.put(work.parameters, lines.readings((now + stop) / 2))
        work.t_end = np.where(going, stop - origin, work.t_end)
        work.end[going] = End.RUNNING
        work.steps_left += 2
        integrate(equations, work)
        for event, due in zip(
            pulses, schedule.take_due(stop, going & (work.end == End.DONE)), strict=True
        ):
            _pulse(points, work, event, due, stop)
        now, going = stop, going & (work.end == End.DONE) & (stop < origin + period)


def _pulse(points: Points, work: OdeRuns, event: Event, due: Mask, t: Floats) -> None:
    if not due.any():
        return
    n, logged = len(points.initial), points.equations.logged
    x = jumped_in_logs(points, event, work.y[:n], t)
    if ((x[logged] < LOG_OF_NOTHING) != (work.y[logged] < LOG_OF_NOTHING)).any():
        if points.equations.clock.lines.repeating_knots:
            x = seed_empty_states(points.shifted(work.t), x, 0.0, points.period)
        else:
            x = seed_empty_states(points, x, work.t, points.period)
    work.end[due & np.isnan(x).any(axis=0)] = End.EMPTIED
    work.y[:n] = np.where(due & (work.end == End.DONE), x, work.y[:n])
    work.low = np.minimum(work.low, work.y)
    if work.n_tracked:
        work.high = np.maximum(work.high, work.y)
