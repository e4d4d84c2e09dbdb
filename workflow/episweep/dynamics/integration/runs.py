"""Trajectories under way, and how they cross a stretch with no switch, through any trough.

A run starts in the model's own states, which is fastest and keeps conserved totals to rounding. If
it takes long or its infection nears underflow, it goes on with the infected states as logarithms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, first_case, is_among
from episweep.dynamics.clock.schedule import Schedule
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.watch import Watch, watch_of
from episweep.engine.algebra import total
from episweep.engine.records import ABSENT, End, Scale
from episweep.outcomes import Status

_PLAIN_STEPS = 200
#: A run stays in logarithms across a switch if an infected state is below this.
_DEEP = -400.0
_SMALLEST_FLOOR = 1e-190
#: A relative move that is a little more than rounding.
_JUST_AHEAD = 1e-12


@dataclass
class EventLog(Batch):
    """What has happened in some runs, by the lists of their `Watch`."""

    #: On (point,): how often each has stopped, how often at a signal, and whether too often.
    stops: Floats
    signalled: Floats
    is_endless: Mask
    schedule: Schedule
    #: On (inequality, point): 1 where it holds.
    sides: Floats
    #: On (triggered event, point): whether its condition held when it was last read, when it last
    #: fired, and how often in a row that was at once.
    held: Mask
    fired: Floats
    hasty: Floats
    #: On (first, point): when its condition first held, or inf.
    first_times: Floats


@dataclass
class Runs(Batch):
    """Trajectories under way. After the states, `y` has the integrals of the `watch`."""

    points: Points
    y: Floats
    #: `y` with the infected as logarithms; up to date only where `in_logs`.
    x: Floats
    in_logs: Mask
    t: Floats
    floor: Floats
    low: Floats
    end: Numbers
    #: On (extreme, point).
    peak: Floats
    peak_time: Floats
    next_output: Floats
    output_row: Integers
    log: EventLog
    watch: Watch
    rtol: float
    #: Fields of the workspace that all runs share.
    shared: dict[str, Any]
    most_steps: int = th.MOST_STEPS

    def logarithms(self) -> Floats:
        """The state (state, point) in log coordinates."""
        return np.where(self.in_logs, self.x, self.points.equations.to_logs(self.y))


def start(
    points: Points, rtol: float, atol: float | None = None, watch: Watch | None = None
) -> Runs:
    """Runs at the initial state and time 0; see `episweep.simulate` for the tolerances."""
    equations, size, n = points.equations, len(points), len(points.initial)
    watch = watch or watch_of(equations)
    y = np.vstack([points.initial, np.zeros((watch.n_rows - n, size))])
    floor, log = default_floor(y), _empty_log(points, watch)
    if atol is not None:
        asked = max(atol / rtol, _SMALLEST_FLOOR)
        floor[equations.logged] = np.minimum(floor[equations.logged], asked)
        floor[equations.plain] = asked
    shared: dict[str, Any] = {}
    if not equations.logged and atol is None:
        # A model that names no infected has all its states held to a relative error.
        shared["scales"] = np.where(np.arange(len(y)) < n, Scale.RELATIVE, Scale.MIXED) * 1.0
    if tables := equations.clock.lines.all_tables:
        shared |= tables | {"first_line": len(log.sides) + equations.first_line}
    return Runs(
        *(points, y, np.zeros_like(y), np.zeros(size, bool), np.zeros(size), floor, y.copy()),
        end=np.where(points.is_valid & log.schedule.is_valid, End.DONE, End.FAILED),
        peak=np.full((len(watch.extremes), size), -np.inf),
        peak_time=np.zeros((len(watch.extremes), size)),
        next_output=np.zeros(size),
        output_row=np.arange(size),
        log=log,
        watch=watch,
        rtol=rtol,
        shared=shared,
    )


def _empty_log(points: Points, watch: Watch) -> EventLog:
    model, size = points.equations.model, len(points)
    timed = [event for event in model.events if event.condition is None]
    triggered = (len(model.triggered_events), size)
    return EventLog(
        stops=np.zeros(size),
        signalled=np.zeros(size),
        is_endless=np.zeros(size, bool),
        schedule=Schedule.of(timed, points.values, size),
        sides=np.zeros((len(watch.inequalities), size)),
        # What holds from the start has not turned true.
        held=np.ones(triggered, bool),
        fired=np.full(triggered, -np.inf),
        hasty=np.zeros(triggered),
        first_times=np.full((len(watch.firsts), size), np.inf),
    )


def _integrate(run: Runs, stop: Floats, steps: int, in_logs: bool, **shared: Any) -> None:
    equations, points = run.points.equations, run.points.on_lines(run.t)
    y = seed_empty_states(points, run.logarithms(), run.t, stop - run.t) if in_logs else run.y
    parameters = np.vstack([run.log.sides, points.parameters])
    work = run.watch.ode(in_logs).runs(y, parameters, **(run.shared | shared))
    work.t, work.t_end, work.rtol, work.steps_left = run.t, stop, run.rtol, steps
    is_relative = is_among(work.scales[:, None], (Scale.RELATIVE, Scale.TRACE))
    work.floor = np.where(is_relative & (y != 0), 0.0, run.floor)
    work.next_output, work.output_row = run.next_output, run.output_row
    work.peak, work.peak_time = run.peak, run.peak_time
    integrate(equations, work, len(run.log.sides))
    # Of equal peaks, such as those at which an event turns the infection back, the first counts.
    is_equal = (work.peak <= run.peak + th.PLATEAU * np.abs(run.peak)) & (run.peak_time < run.t)
    run.peak, run.peak_time = work.peak, np.where(is_equal, run.peak_time, work.peak_time)
    run.t, run.next_output, run.x = work.t, work.next_output, work.y.copy()
    run.end = np.where(work.end == End.SIGNALLED, End.DONE, work.end)
    run.y = equations.from_logs(work.y) if in_logs else work.y
    run.low = np.minimum(run.low, equations.from_logs(work.low) if in_logs else work.low)
    run.in_logs = np.full(len(run), in_logs)


def default_floor(y: Floats) -> Floats:
    """On (state, point): the size below which an error is no longer relative to `y`."""
    size = np.abs(y)
    smallest = np.where(size > 0, size, np.inf).min(axis=0)
    return np.where(size > 0, 1e-6 * size, 1e-3 * np.where(smallest < np.inf, smallest, 1e-3))


def _continue(run: Runs, which: Mask, stop: Floats, steps: int, **options: Any) -> None:
    if which.all():
        _integrate(run, stop, steps, **options)
    elif which.any():
        part = run[which]
        _integrate(part, stop[which], steps, **options)
        run[which] = part


def _rounding(run: Runs) -> Floats:
    """How far below zero the integrator's error alone may take each state."""
    size = total(np.abs(run.points.initial))
    return th.NEGATIVE_TOLERANCES * run.rtol * run.floor + th.NEGATIVE_SHARE * size


def cross_stretch(run: Runs, stop: Floats) -> None:
    """Takes every run to its `stop`, with no switch on the way, or to the zero of a signal."""
    logged = run.points.equations.logged
    if run.in_logs.any():
        run.in_logs &= ((run.x[logged] < _DEEP) & (run.x[logged] > ABSENT)).any(axis=0)
    deep = run.in_logs.copy()
    _continue(run, ~deep, stop, _PLAIN_STEPS, in_logs=False)
    unfinished = deep | (run.end == End.OUT_OF_STEPS) | (run.end == End.UNDERFLOW)
    if not unfinished.any():
        return
    before = run[unfinished]
    positive = (run.y >= -_rounding(run))[logged].all(axis=0) & bool(logged)
    # A logarithm of zero would miss an inflow that a threshold or a series turns on later.
    triggered = run.points.equations.may_switch_on[logged, None]
    positive &= deep | ~(triggered & (run.y[logged] == 0)).any(axis=0)
    _continue(run, unfinished & positive, stop, run.most_steps, in_logs=True)
    # A logarithm cannot follow a state through zero. The plain states show what happens there.
    again = unfinished & ~deep & (run.end != End.DONE)
    run[again] = before[again[unfinished]]
    _continue(run, again, stop, run.most_steps, in_logs=False)
    if not logged:
        underflows = run.end == End.UNDERFLOW
        run.floor = np.where(underflows, _SMALLEST_FLOOR, run.floor)
        absolute = np.full(len(run.y), float(Scale.MIXED))
        _continue(run, underflows, stop, run.most_steps, in_logs=False, scales=absolute)


def _is_slow(run: Runs) -> Mask:
    """Whether the steps ran out, other than by creeping up to where a rate is undefined."""
    if (slow := run.end == End.OUT_OF_STEPS).any():
        y = run.y[: len(run.points.initial)]
        ahead = y + _JUST_AHEAD * np.abs(y) * np.sign(run.points.rates(y, run.t))
        slow &= ~np.isnan(run.points.rates(ahead, run.t * (1 + _JUST_AHEAD))).any(axis=0)
    return slow


def status_of(run: Runs) -> Integers:
    """The Status (point,) of the runs so far."""
    initial, n = run.points.initial, len(run.points.initial)
    negative = ((initial >= 0) & (run.low < -_rounding(run))[:n]).any(axis=0)
    negative |= run.end == End.EMPTIED
    cases = {
        Status.INVALID_INPUT: ~(run.points.is_valid & run.log.schedule.is_valid),
        Status.NEGATIVE_STATE: negative,
        Status.TOO_MANY_EVENTS: run.log.is_endless,
        Status.TOO_MANY_STEPS: _is_slow(run),
        Status.NOT_FINITE: run.end != End.DONE,
    }
    return first_case(cases, Status.OK).astype(np.int8)
