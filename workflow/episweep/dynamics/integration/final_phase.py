"""The phase after the last intervention, whose rates decide the long run."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import Batch, generic_values
from episweep.dynamics.integration.periodicity import same_rates, stays_periodic
from episweep.dynamics.solver.event_loop import resume
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.solve import AtTimeZero, solve
from episweep.dynamics.system.points import Points
from episweep.outcomes import Status

_ACCURACY = Accuracy(rtol=1e-9)
#: When the rates are compared after the last switch, in parts of its time.
_LATER = np.geomspace(1e-6, 1e6, 41) * (1 + 0.1 * generic_values(41))
#: How far ahead pulses are sought, in the same unit, and at how many moments.
_PULSE_SPANS, _PULSE_MOMENTS = 1e5, 32


@dataclass
class FinalPhase(Batch):
    """Points as they stand after their last switch."""

    #: With time counted from the phase's beginning.
    points: Points
    #: The state then (state, point), in log coordinates; NaN if it was not reached.
    start: Floats
    #: On (point,): the rates are constant or periodic from then on, and no event can be triggered.
    exists: Mask
    status: Integers

    @property
    def counted(self) -> Floats:
        """The state (state, point) whose conserved totals hold in this phase."""
        y = self.points.layout.from_logs(self.start)
        return np.where(np.isnan(y), self.points.initial, y)


def final_phase(points: Points, reach: bool = True) -> FinalPhase:
    """The rates after the last switch, whether they then stay the same, and the state reached.

    Without `reach` nothing is integrated, and the initial state stands for that state.
    """
    x = points.layout.to_logs(points.initial)
    status = np.where(points.starts_negative, Status.NEGATIVE_STATE, Status.OK)
    late, exists = points, np.full(len(points), not points.system.model.triggered_events)
    if points.system.clock.is_needed:
        begins, span = _beginning(points)
        late = points.with_clock(origin=begins, moment=begins + span)
        exists = _is_steady(late, span)
        if reach:
            x, status = _reach(points, late, np.where(exists, begins, 0.0), exists)
    start = np.where(status == Status.OK, x, np.nan)
    return FinalPhase(points=late, start=start, exists=exists, status=status)


def with_final_rates(points: Points) -> Points:
    """The points of `final_phase`, without its tests."""
    if not points.system.clock.is_needed:
        return points
    begins, span = _beginning(points)
    return points.with_clock(origin=begins, moment=begins + span)


def _beginning(points: Points) -> tuple[Floats, Floats]:
    """When the final phase begins, and a time that is long beside all before it, on (point,)."""
    last_switch = points.system.clock.last_switch(points.values, len(points))
    return points.next_whole_period(last_switch), np.where(last_switch > 0, last_switch, 1.0)


def _is_steady(late: Points, span: Floats) -> Mask:
    """Whether the rates of the `late` points stay constant, or periodic, on (point,).

    Constant rates are tested at a generic state, at times over twelve decades around `span`.
    """
    model = late.system.model
    if model.triggered_events:
        return np.zeros(len(late), bool)
    if model.is_periodic:
        return stays_periodic(late)
    if late.system.clock.recurs:
        return np.zeros(len(late), bool)
    is_steady = np.ones(len(late), bool)
    for multiple in _LATER:
        is_steady &= same_rates([late], [late.shifted(span * multiple)], tolerance=0.0)
    # Narrow pulses fall between those times.
    ahead = np.where(is_steady, _PULSE_SPANS * span, 0.0)
    for moment in islice(late.at_stops(ahead), _PULSE_MOMENTS):
        is_steady &= same_rates([late], [moment], tolerance=0.0)
    return is_steady


def _reach(points: Points, late: Points, begins: Floats, exists: Mask) -> tuple[Floats, Integers]:
    """The state (state, point) in log coordinates when the phase `begins`, and the Status."""
    n = len(points.initial)
    run = solve(points, AtTimeZero(), until=begins, accuracy=_ACCURACY)
    waits = exists & _waits_for_season(late, run.y[:n])
    if waits.any():
        resume(run, until=np.where(waits, begins + late.period, run.t))
    return run.logarithms()[:n], run.status()


def _waits_for_season(late: Points, y: Floats) -> Mask:
    """Whether something flows into an empty state of `y` only later in the period, on (point,).

    Orbits are followed in logarithms, which cannot leave zero. So that period is run first.
    """
    logged = late.layout.logged
    waits = ((y == 0) & (late.rates(y) == 0))[logged]
    if waits.any():
        waits &= np.any([moment.rates(y)[logged] > 0 for moment in late.moments()], axis=0)
    return np.any(waits, axis=0)
