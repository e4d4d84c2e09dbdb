"""The phase after the last intervention, whose rates decide the long run."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import Batch, generic_values
from episweep.dynamics.integration.periodicity import same_rates, stays_periodic
from episweep.dynamics.integration.runs import start
from episweep.dynamics.integration.trajectories import advance
from episweep.dynamics.system.parameter_points import Points
from episweep.outcomes import Status

_RTOL = 1e-9
#: When the rates are compared after the last switch, in parts of its time.
_LATER = np.geomspace(1e-6, 1e6, 41) * (1 + 0.1 * generic_values(41))
#: How far ahead pulses are sought, in the same unit, and at how many moments.
_PULSE_SPANS, _PULSE_MOMENTS = 1e5, 32


@dataclass
class FinalPhase(Batch):
    """Points as they stand after their last switch."""

    #: With time counted from the phase's beginning.
    points: Points
    #: The state then (state, point), in logarithms; NaN if it was not reached.
    start: Floats
    #: The rates are constant from then on or, in a forced model, periodic; and no event can be
    #: triggered.
    exists: Mask
    status: Integers

    @property
    def counted(self) -> Floats:
        """The state (state, point) whose conserved totals hold in this phase."""
        y = self.points.equations.from_logs(self.start)
        return np.where(np.isnan(y), self.points.initial, y)


def _is_steady(late: Points, span: Floats) -> Mask:
    if late.equations.model.triggered_events:
        return np.zeros(len(late), bool)
    if late.equations.is_forced:
        return stays_periodic(late)
    if late.equations.clock.recurs:
        return np.zeros(len(late), bool)
    steady = np.all([same_rates([late], [late.shifted(span * x)], 0.0) for x in _LATER], axis=0)
    # Narrow pulses fall between those times.
    for moment in islice(late.at_stops(steady * _PULSE_SPANS * span), _PULSE_MOMENTS):
        steady &= same_rates([late], [moment], 0.0)
    return steady


def _beginning(points: Points) -> tuple[Floats, Floats]:
    """On (point,): when the final phase begins, and a time that is long beside all before it."""
    begins = points.equations.clock.last_switch(points.values, len(points))
    span = np.where(begins > 0, begins, 1.0)
    if points.equations.is_forced:
        period = points.period
        begins = np.nan_to_num(np.ceil(begins / period) * period)
    return begins, span


def _waits_for_season(late: Points, y: Floats) -> Mask:
    """On (point,): something flows into an empty state of `y`, but only later in the period.

    Orbits are followed in logarithms, which cannot leave zero. So that period is run first.
    """
    logged = late.equations.logged
    waits = ((y == 0) & (late.rates(y) == 0))[logged]
    if waits.any():
        waits &= np.any([moment.rates(y)[logged] > 0 for moment in late.moments()], axis=0)
    return np.any(waits, axis=0)


def with_final_rates(points: Points) -> Points:
    """The points of `final_phase`, without its tests."""
    if not points.equations.clock.is_needed:
        return points
    begins, span = _beginning(points)
    return points.with_clock(begins, begins + span)


def final_phase(points: Points, reach: bool = True) -> FinalPhase:
    """The rates after the last switch, whether they then stay the same, and the state reached.

    That is tested at a generic state, at times over twelve decades. Without `reach`, nothing is
    integrated.
    """
    equations, size = points.equations, len(points)
    negative = points.starts_negative
    status = np.where(negative, Status.NEGATIVE_STATE, Status.OK)
    x, exists = (
        equations.to_logs(points.initial),
        np.full(size, not equations.model.triggered_events),
    )
    if not equations.clock.is_needed:
        return FinalPhase(points, np.where(negative, np.nan, x), exists, status)
    begins, span = _beginning(points)
    late = points.with_clock(begins, begins + span)
    exists = _is_steady(late, span)
    if reach:
        run = start(points, _RTOL)
        status = advance(run, np.where(exists, begins, 0.0))
        if (
            equations.is_forced
            and (waits := exists & _waits_for_season(late, run.y[: len(x)])).any()
        ):
            status = advance(run, np.where(waits, begins + late.period, run.t))
        x = run.logarithms()[: len(x)]
    return FinalPhase(late, np.where(status == Status.OK, x, np.nan), exists, status)
