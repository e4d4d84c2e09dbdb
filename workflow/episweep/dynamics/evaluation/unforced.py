"""Points of a forced model whose seasons and pulses have no effect, as at an amplitude of 0.

They have equilibria, and cycles with periods of their own, so they get the searches of those.
"""

from dataclasses import replace

import numpy as np

from episweep.arrays import Mask
from episweep.dynamics.clock.switching_times import ORIGIN, STAGE
from episweep.dynamics.integration.final_phase import FinalPhase
from episweep.dynamics.space.trials import beyond_switches, trial_states
from episweep.dynamics.system.parameter_points import at_time_zero
from episweep.model.contents import reads
from episweep.model.symbolic import TIME


def is_unforced(phase: FinalPhase) -> Mask:
    """On (point,): the rates are exactly the same in every season, with or without the pulses."""
    points, equations = phase.points, phase.points.equations
    same = phase.exists & equations.is_forced & (not reads(equations.written.observe, TIME))
    if not same.any():
        return same
    moments = points.moments()
    for y in np.hstack([trial_states(points, count=1), beyond_switches(points)]).swapaxes(0, 1):
        rates = points.rates(y)
        for moment in moments:
            same &= np.isclose(moment.rates(y), rates, 0, 0, equal_nan=True).all(axis=0)
            if not same.any():
                return same
    return same & (equations.unforced.states == equations.states)


def without_forcing(phase: FinalPhase) -> FinalPhase:
    """The same phase in the equations that have no forcing."""
    forced, own = phase.points, phase.points.equations
    points = at_time_zero(equations := own.unforced, forced.values, forced.initial)
    if equations.clock.is_needed:
        points = points.with_clock(*forced.parameters[[own.row(ORIGIN), own.row(STAGE)]])
    # A logarithm keeps its depth, which could not be had back from the number.
    start = equations.to_logs(own.from_logs(phase.start))
    rows = sorted({*own.logged} & {*equations.logged})
    start[rows] = phase.start[rows]
    return replace(phase, points=points, start=start)
