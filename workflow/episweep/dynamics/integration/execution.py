"""Hands a model's runs to the integrator, and decides what a state that reaches zero does next."""

import numpy as np

from episweep.arrays import Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.system.equations import Equations
from episweep.engine.records import LOG_OF_NOTHING, End, Scale
from episweep.engine.system import OdeRuns


def integrate(equations: Equations, work: OdeRuns, skipped: int = 0) -> None:
    """Executes the runs. One that would go negative in logarithms is left EMPTIED.

    A state that reaches zero and is drained no further stays absent, and its run goes on. The
    model's own parameters come after so many `skipped` ones.
    """
    work.wary = bool(equations.clock.pulses) or equations.has_ramps
    if equations.has_ramps:
        work.rtol = np.minimum(work.rtol, th.RAMP_RTOL)
    end = work.end
    running = end == End.RUNNING.value
    while True:
        if not work.y.min(initial=0.0) >= LOG_OF_NOTHING:
            end[running & _is_drained(equations, work, skipped)] = End.EMPTIED
        if not (running := end == End.RUNNING.value).any():
            return
        work.execute()
        if (paused := running & (end == End.EMPTIED.value)).any():
            end[paused], work.h[paused] = End.RUNNING, 0.0


def _is_drained(equations: Equations, work: OdeRuns, skipped: int) -> Mask:
    n = len(equations.states)
    absent = (work.y[:n] < LOG_OF_NOTHING) & (work.scales[:n, None] == Scale.LOGARITHM)
    if absent.any():
        y, parameters = np.maximum(equations.from_logs(work.y[:n]), 0.0), work.parameters[skipped:]
        ode, lines = equations.trajectory(False), equations.clock.lines
        if work.n_tables and lines.repeating_knots:
            # The lines that the kernel has loaded are not handed back.
            parameters = parameters.copy()
            equations.put(parameters, lines.repeating_after(work.origin + work.t))
        absent &= ode.rates(y, parameters[: len(equations.parameters)], work.t)[0] < -th.DRAINED
    return absent.any(axis=0)
