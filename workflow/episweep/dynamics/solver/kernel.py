"""Hands runs to the compiled integrator, and sees to the states that reach zero there."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import any_of
from episweep.dynamics.system.system import System
from episweep.engine.ends import End
from episweep.engine.odes.ode import OdeRuns
from episweep.engine.scales import LOG_OF_NOTHING, Scale


def default_floor(y: Floats) -> Floats:
    """The size (state, point) below which an error is no longer relative, for a start at `y`.

    An empty state takes it from the smallest one that is not.
    """
    floor = np.abs(y)
    is_empty = ~(floor > 0)
    np.copyto(floor, np.inf, where=is_empty)
    smallest = np.minimum.reduce(floor)
    smallest[smallest == np.inf] = 1e-3
    floor *= 1e-6
    np.copyto(floor, 1e-3 * smallest, where=is_empty)
    return floor


def integrate(system: System, work: OdeRuns, first_parameter: int = 0) -> None:
    """Executes the runs of a workspace, whose model's parameters begin in row `first_parameter`.

    A logarithm that reaches zero in a finite time pauses its run. If nothing drains the state any
    further, it stays absent and the run goes on. Otherwise it would turn negative, and the run is
    left EMPTIED.
    """
    has_ramps = system.expressions.has_ramps
    if system.clock.pulses or has_ramps:
        work.beware_of_edges()
    if has_ramps:
        work.rtol = np.minimum(work.rtol, th.RAMP_RTOL)
    has_logs = Scale.LOGARITHM.value in work.scales.tolist()
    end = work.end
    running = end == End.RUNNING.value
    while True:
        if has_logs and not work.y.min(initial=0.0) >= LOG_OF_NOTHING:
            # The rates of a run that is at a stop are not yet those that it goes on with.
            is_drained = _is_drained(system, work, first_parameter) & ~work.is_at_stop
            end[running & is_drained] = End.EMPTIED
        running = end == End.RUNNING.value
        if not any_of(running):
            return
        work.execute()
        if has_logs and any_of(paused := running & (end == End.EMPTIED.value)):
            paused &= ~work.is_ended_by_transition
            end[paused] = End.RUNNING
            work.h[paused] = 0.0


def _is_drained(system: System, work: OdeRuns, first_parameter: int) -> Mask:
    """Whether some absent state of a run has a negative rate, on (run,)."""
    n = len(system.layout.states)
    absent = (work.y[:n] < LOG_OF_NOTHING) & (work.scales[:n, None] == Scale.LOGARITHM)
    if absent.any():
        y = np.maximum(system.layout.from_logs(work.y[:n]), 0.0)
        parameters = work.parameters[first_parameter:][: len(system.parameters.symbols)]
        rates, _ = system.odes.plain.rates(y, parameters, work.t)
        absent &= rates < -th.DRAINED
    return absent.any(axis=0)
