"""How trajectories cross the stretches between their stops, through a trough of any depth.

A run starts in the model's own states, which is fastest and keeps conserved totals to rounding. If
a stretch takes long or its infection nears underflow, it goes on with the infected states as
logarithms, up to the first stop at which none of them is deep.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, all_of, any_of, filled, is_among
from episweep.dynamics.solver.discrete import (
    END,
    STEPS_IN_STRETCH,
    STOPS_IN_CALL,
    T_STOP,
    DiscreteState,
)
from episweep.dynamics.solver.kernel import integrate
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.solver.transitions import (
    DEEP,
    MOST_STOPS_IN_CALL,
    TrajectoryTransition,
    trajectory_transition,
)
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.points import Points
from episweep.engine.algebra import total
from episweep.engine.ends import End
from episweep.engine.odes.ode import Ode, OdeRuns
from episweep.engine.scales import ABSENT, Scale

SMALLEST_FLOOR = 1e-190
#: The steps in the model's own states, after which a run tries logarithms.
_PLAIN_STEPS = 200


class SavedStates(NamedTuple):
    """The `times` (time,) at which the kernel writes the `states` (row, point, time)."""

    times: Floats
    states: Floats


@dataclass
class Progress(Batch):
    """Where some trajectories stand. Their rows are the states, then the `watch`'s integrals."""

    points: Points
    watch: Watch
    accuracy: Accuracy
    #: How the error of each row is measured in plain states, if not as the equations have it.
    scales: tuple[Scale, ...] | None
    saved: SavedStates | None

    #: On (point,): the time, and the `End` of the last stretch.
    t: Floats
    end: Numbers
    #: On (row, point): the values, their floors, and their least values so far.
    y: Floats
    floor: Floats
    low: Floats
    #: `y` in log coordinates, which is up to date only where (point,) it is `in_logs`.
    x: Floats
    in_logs: Mask
    #: On (extreme, point).
    peak: Floats
    peak_time: Floats
    #: On (point,): its place among the points of `saved`, and the next time to be written there.
    place: Integers
    next_saved: Floats
    discrete: DiscreteState
    #: On (inequality, point): 1 where each of the `watch`'s holds.
    sides: Floats

    def __len__(self) -> int:
        return len(self.t)

    def logarithms(self) -> Floats:
        """The rows (row, point) in log coordinates."""
        return np.where(self.in_logs, self.x, self.points.layout.to_logs(self.y))

    def rounding(self) -> Floats:
        """How far below zero the integrator's error alone may take each row, on (row, point)."""
        size = total(np.abs(self.points.initial))
        tolerances = np.multiply(th.NEGATIVE_TOLERANCES, self.accuracy.rtol) * self.floor
        return tolerances + th.NEGATIVE_SHARE * size


class _Call(NamedTuple):
    """How a call of the kernel is to take runs on."""

    in_logs: bool
    #: The most steps in one stretch.
    steps: ArrayLike
    #: How the error of each row is measured, if not as the runs have it.
    scales: tuple[Scale, ...] | None = None


def cross_stretches(runs: Progress, stop: Floats) -> None:
    """Takes every run to `stop` (point,), or to an earlier stop at which it changes coordinates."""
    layout, most_steps = runs.points.layout, runs.accuracy.steps
    logged = layout.logged
    if any_of(runs.in_logs):
        runs.in_logs &= ((runs.x[logged] < DEEP) & (runs.x[logged] > ABSENT)).any(axis=0)
    is_deep = runs.in_logs.copy()
    runs.discrete.put(STOPS_IN_CALL, MOST_STOPS_IN_CALL)
    _integrate_some(runs, ~is_deep, stop, _Call(in_logs=False, steps=_PLAIN_STEPS))
    unfinished = is_deep | (runs.end == End.OUT_OF_STEPS.value) | (runs.end == End.UNDERFLOW.value)
    if not any_of(unfinished):
        return

    # What follows is for the present stretch alone, unless the run is deep.
    runs.discrete.put(STOPS_IN_CALL, np.where(is_deep, MOST_STOPS_IN_CALL, 1))
    before = runs[unfinished]
    if logged:
        is_positive = (runs.y >= -runs.rounding())[logged].all(axis=0)
        runs.end = np.where(is_deep & ~is_positive, End.EMPTIED.value, runs.end)
        # A logarithm of zero would miss an inflow that a threshold or a series turns on later.
        may_be_fed = (layout.may_switch_on[logged, None] & (runs.y[logged] == 0)).any(axis=0)
        suits_logs = is_positive & (is_deep | ~may_be_fed)
        _integrate_some(runs, unfinished & suits_logs, stop, _Call(in_logs=True, steps=most_steps))

    # A logarithm cannot follow a state through zero. The plain states show what happens there.
    has_crossed = (runs.end == End.DONE.value) | runs.discrete.has_ended_run
    again = unfinished & ~is_deep & ~has_crossed
    if any_of(again):
        runs[again] = before[again[unfinished]]
        _integrate_some(runs, again, stop, _Call(in_logs=False, steps=most_steps))

    if not logged:
        # With no logarithms to turn to, a state that underflows gets an absolute error.
        underflows = runs.end == End.UNDERFLOW
        runs.floor = np.where(underflows, SMALLEST_FLOOR, runs.floor)
        absolute = _Call(in_logs=False, steps=most_steps, scales=(Scale.MIXED,) * len(runs.y))
        _integrate_some(runs, underflows, stop, absolute)


def _integrate_some(runs: Progress, which: Mask, stop: Floats, call: _Call) -> None:
    if not any_of(which):
        return
    if all_of(which):
        _integrate(runs, stop, call)
    else:
        with runs.only(which) as part:
            _integrate(part, stop[which], call)


def _integrate(runs: Progress, stop: Floats, call: _Call) -> None:
    """Makes one call of the kernel, in plain or in log coordinates, and takes in its results."""
    system, points, in_logs = runs.points.system, runs.points.on_lines(runs.t), call.in_logs
    transition = trajectory_transition(runs.watch, in_logs)
    y = _seeded(runs, points, stop, transition.is_needed) if in_logs else runs.y
    n_sides = len(runs.sides)
    parameters = np.vstack([runs.sides, points.parameters]) if n_sides else points.parameters
    ode = runs.watch.ode(in_logs)
    procedure = transition.procedure if transition.is_needed else None
    work = ode.runs(y, parameters, transition=procedure)
    work.scales, is_relative = _scales_of(ode, call.scales or runs.scales)
    if tables := system.clock.lines.all_tables:
        work.follow(tables, n_sides + system.parameters.first_line)
    if runs.saved is not None:
        work.write_at(runs.saved.times, runs.saved.states)
        work.next_saved, work.saved_row = runs.next_saved, runs.place
    work.t, work.t_end = runs.t, stop
    work.rtol, work.steps_left = runs.accuracy.rtol, call.steps
    work.choose_order(runs.accuracy.rtol)
    work.floor = runs.floor
    np.copyto(work.floor, 0.0, where=is_relative & (y != 0))
    has_peaks = len(runs.peak) > 0
    if has_peaks:
        work.peak, work.peak_time = runs.peak, runs.peak_time
    if transition.is_needed:
        runs.discrete.put(END, End.RUNNING.value)
        runs.discrete.put(STEPS_IN_STRETCH, call.steps)
        work.discrete[: len(transition.places)] = runs.discrete.rows
        work.empty_floor = runs.floor

    integrate(system, work, first_parameter=n_sides)

    if has_peaks:
        runs.peak, runs.peak_time = work.peak, work.peak_time
    runs.t, runs.next_saved, runs.end = work.t, work.next_saved, work.end
    if in_logs:
        runs.x = work.y
        runs.y, low = system.layout.from_logs(work.y), system.layout.from_logs(work.low)
    else:
        runs.y, low = work.y, work.low
    runs.low = np.minimum(runs.low, low, out=low)
    runs.in_logs = filled(len(runs), in_logs, bool)
    if transition.is_needed:
        _take_discrete(runs, work, transition)


def _seeded(runs: Progress, points: Points, stop: Floats, has_transition: bool) -> Floats:
    """The runs' logarithms, with a first value in each empty state that their stretch feeds."""
    x = runs.logarithms()
    if not has_transition:
        return seed_empty_states(points, x, runs.t, stop - runs.t)
    # A run that is at a stop is handed back for this, once its next rates are known.
    length = np.minimum(runs.discrete.of(T_STOP), stop) - runs.t
    return np.where(length > 0, seed_empty_states(points, x, runs.t, length), x)


def _take_discrete(runs: Progress, work: OdeRuns, transition: TrajectoryTransition) -> None:
    """Takes in what the transition has changed."""
    n_rows, n_sides, events = len(transition.places), len(runs.sides), transition.events
    runs.discrete.rows = work.discrete[:n_rows]
    runs.sides = work.parameters[:n_sides]
    runs.points.parameters[:] = work.parameters[n_sides:]
    runs.end[runs.end == End.HANDED_BACK.value] = End.DONE.value
    if events.assigned:
        least = runs.discrete.of_each(transition.least)
        runs.low[events.assigned] = np.minimum(runs.low[events.assigned], least)
    # An event may have left an amount that no logarithm holds, such as a negative one.
    states = runs.points.layout.states
    for state, amount in zip(events.amounts, work.discrete[n_rows:], strict=True):
        np.copyto(runs.y[states.index(state)], amount, where=runs.discrete.has_ended_run)


@lru_cache(maxsize=128)
def _scales_of(ode: Ode, scales: tuple[Scale, ...] | None) -> tuple[Floats, Mask]:
    """The `scales` (row,), or else those of the equations, and which are relative, on (row, 1)."""
    array = ode.scales if scales is None else np.array(scales, float)
    return array, is_among(array[:, None], (Scale.RELATIVE, Scale.TRACE))
