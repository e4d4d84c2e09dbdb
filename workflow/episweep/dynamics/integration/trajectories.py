"""Trajectories from time 0, across switches and events, and through troughs of any depth.

A run starts in the model's own states, which is fastest and keeps conserved totals to rounding. If
it takes long or its infection nears underflow, it goes on with the infected states as logarithms.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.integration.execution import integrate
from episweep.dynamics.system.equations import equations_of
from episweep.dynamics.system.parameter_points import Points, checked_values, chunks
from episweep.engine.algebra import total
from episweep.engine.records import ABSENT, LOG_OF_NOTHING, End, Scale
from episweep.errors import InputError
from episweep.model.symbolic import Model
from episweep.outcomes import Status

DEFAULT_RTOL = 1e-8
_PLAIN_STEPS = 200
#: A run stays in logarithms across a switch if an infected state is below this.
_DEEP = -400.0
_SMALLEST_FLOOR = 1e-190
#: A relative move that is a little more than rounding.
_JUST_AHEAD = 1e-12


@dataclass
class Runs(Batch):
    """Trajectories under way. With `outbreak`, a last row of `y` sums the new infections."""

    points: Points
    y: Floats
    #: `y` with the infected as logarithms; up to date only where `in_logs`.
    x: Floats
    in_logs: Mask
    t: Floats
    floor: Floats
    low: Floats
    end: Numbers
    peak: Floats
    peak_time: Floats
    next_output: Floats
    output_row: Integers
    rtol: float
    outbreak: bool
    #: Fields of the workspace that all runs share.
    shared: dict[str, Any]

    def logarithms(self) -> Floats:
        """The state (state, point) in log coordinates."""
        return np.where(self.in_logs, self.x, self.points.equations.to_logs(self.y))


def default_floor(y: Floats) -> Floats:
    """On (state, point): the size below which an error is no longer relative to `y`."""
    size = np.abs(y)
    smallest = np.where(size > 0, size, np.inf).min(axis=0)
    return np.where(size > 0, 1e-6 * size, 1e-3 * np.where(smallest < np.inf, smallest, 1e-3))


def start(points: Points, rtol: float, atol: float | None = None, outbreak: bool = False) -> Runs:
    """Runs at the initial state and time 0; see `episweep.simulate` for the tolerances."""
    size, logged = len(points), points.equations.logged
    y = np.vstack([points.initial, np.zeros((int(outbreak), size))])
    floor = default_floor(y)
    if atol is not None:
        asked = max(atol / rtol, _SMALLEST_FLOOR)
        floor[logged] = np.minimum(floor[logged], asked)
        floor[points.equations.plain] = asked
    # A model that names no infected has all its states held to a relative error.
    relative = {"scales": np.full(len(y), float(Scale.RELATIVE))}
    return Runs(
        *(points, y, np.zeros_like(y), np.zeros(size, bool), np.zeros(size), floor, y.copy()),
        end=np.where(points.is_valid, End.DONE, End.FAILED),
        peak=np.full(size, -np.inf),
        peak_time=np.zeros(size),
        next_output=np.zeros(size),
        output_row=np.arange(size),
        rtol=rtol,
        outbreak=outbreak,
        shared={} if logged or atol is not None else relative,
    )


def _integrate(run: Runs, stop: Floats, steps: int, in_logs: bool, **shared: Any) -> None:
    equations = run.points.equations
    ode = equations.trajectory(in_logs, run.outbreak)
    y = seed_empty_states(run.points, run.logarithms(), run.t, stop - run.t) if in_logs else run.y
    work = ode.runs(y, run.points.parameters, **(run.shared | shared))
    work.t, work.t_end, work.rtol, work.steps_left = run.t, stop, run.rtol, steps
    is_relative = work.scales[:, None] == Scale.RELATIVE
    work.floor = np.where(is_relative & (y != 0), 0.0, run.floor)
    work.next_output, work.output_row = run.next_output, run.output_row
    work.peak, work.peak_time = run.peak, run.peak_time
    integrate(equations, work)
    run.t, run.end, run.next_output = work.t, work.end, work.next_output
    run.peak, run.peak_time, run.x = work.peak, work.peak_time, work.y.copy()
    run.y = equations.from_logs(work.y) if in_logs else work.y
    run.low = np.minimum(run.low, equations.from_logs(work.low) if in_logs else work.low)
    run.in_logs = np.full(len(run), in_logs)


def _continue(run: Runs, which: Mask, stop: Floats, steps: int, **options: Any) -> None:
    if which.all():
        _integrate(run, stop, steps, **options)
    elif which.any():
        part = run[which]
        _integrate(part, stop[which], steps, **options)
        run[which] = part


def seed_empty_states(points: Points, x: Floats, t: ArrayLike, longest: ArrayLike) -> Floats:
    """`x` (state, point) with a first value in each empty state that something flows into.

    A logarithm cannot leave zero, so it gets one Euler step, far shorter than any time scale or
    `longest`.
    """
    equations, logged = points.equations, points.equations.logged
    empty = x[logged] < LOG_OF_NOTHING
    waiting = np.flatnonzero(empty.any(axis=0))
    if len(waiting):
        shallow = x.copy()
        shallow[logged] = np.where(empty, ABSENT, np.maximum(x[logged], _DEEP / 2))
        y = equations.from_logs(shallow)[: len(points.initial)]
        fastest = max_norm(diagonal(points.jacobian(y)))
        instant = 1e-12 / np.maximum(fastest, 1 / np.asarray(longest))
        # The inflow may pass through any other empty state.
        while (fed := (y == 0) & ((inflow := instant * points.rates(y, t)) > 0)).any():
            y = np.where(fed, inflow, y)
        x = x.copy()
        x[logged] = np.where(empty, equations.to_logs(y)[logged], x[logged])
    return x


def _rounding(run: Runs) -> Floats:
    """How far below zero the integrator's error alone may take each state."""
    size = total(np.abs(run.points.initial))
    return th.NEGATIVE_TOLERANCES * run.rtol * run.floor + th.NEGATIVE_SHARE * size


def _cross_segment(run: Runs, stop: Floats) -> None:
    """Takes every run to its `stop`, with no switch on the way."""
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
    # A logarithm of zero would miss an inflow that a threshold turns on later.
    triggered = np.any(run.points.equations.read_by_switches, axis=1)[logged, None]
    positive &= deep | ~(triggered & (run.y[logged] == 0)).any(axis=0)
    _continue(run, unfinished & positive, stop, th.MOST_STEPS, in_logs=True)
    # A logarithm cannot follow a state through zero. The plain states show what happens there.
    again = unfinished & ~deep & (run.end != End.DONE)
    run[again] = before[again[unfinished]]
    _continue(run, again, stop, th.MOST_STEPS, in_logs=False)
    if not logged:
        underflows = run.end == End.UNDERFLOW
        run.floor = np.where(underflows, _SMALLEST_FLOOR, run.floor)
        absolute = np.full(len(run.y), float(Scale.MIXED))
        _continue(run, underflows, stop, th.MOST_STEPS, in_logs=False, scales=absolute)


def _apply_events(run: Runs) -> None:
    equations, model = run.points.equations, run.points.equations.model
    for event in model.events:
        due, before = run.points.compute(event.time) == run.t, run.y.copy()
        for name, value in event.assignments.items():
            row = model.states.index(name)
            run.y[row] = np.where(due, run.points.compute(value, before, run.t), before[row])
        run.x = np.where(run.y != before, equations.to_logs(run.y), run.x)
        run.low = np.minimum(run.low, run.y)


def advance(run: Runs, t_end: ArrayLike) -> Integers:
    """Takes the runs to `t_end`, a number or (point,), and returns their Status (point,).

    Each stretch between switches is stepped by DOP853 (Hairer, Nørsett and Wanner 1993), and by
    Rodas5P (Steinebach 2023) while it is stiff.
    """
    equations, t_end = run.points.equations, np.broadcast_to(t_end, len(run))
    _apply_events(run)
    while (going := (run.end == End.DONE) & (run.t < t_end)).any():
        part, stop = (run, t_end) if going.all() else (run[going], t_end[going])
        if equations.clock.is_needed:
            stop = equations.clock.next_stop(equations.values(part.points.parameters), part.t, stop)
            part.points = part.points.with_clock(0.0, (part.t + stop) / 2)
        _cross_segment(part, stop)
        _apply_events(part)
        if part is not run:
            run[going] = part
    return _status(run)


def _is_slow(run: Runs) -> Mask:
    """Whether the steps ran out, other than by creeping up to where a rate is undefined."""
    if (slow := run.end == End.OUT_OF_STEPS).any():
        y = run.y[: len(run.points.initial)]
        ahead = y + _JUST_AHEAD * np.abs(y) * np.sign(run.points.rates(y, run.t))
        slow &= ~np.isnan(run.points.rates(ahead, run.t * (1 + _JUST_AHEAD))).any(axis=0)
    return slow


def _status(run: Runs) -> Integers:
    initial, n = run.points.initial, len(run.points.initial)
    negative = ((initial >= 0) & (run.low < -_rounding(run))[:n]).any(axis=0)
    negative |= run.end == End.EMPTIED
    causes = [~run.points.is_valid, negative, _is_slow(run), run.end != End.DONE]
    codes = [Status.INVALID_INPUT, Status.NEGATIVE_STATE, Status.TOO_MANY_STEPS, Status.NOT_FINITE]
    return np.select(causes, codes, Status.OK).astype(np.int8)


def _checked_times(times: ArrayLike) -> Floats:
    try:
        array = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if array.ndim != 1 or not len(array) or not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError("times must be one or more finite numbers, none of them below 0.")
    if np.any(np.diff(array) < 0):
        raise InputError("times must be in increasing order.")
    return array


def _check_tolerances(rtol: float, atol: float | None) -> None:
    if not 1e-15 <= rtol <= 0.1:
        raise InputError(f"rtol must lie between 1e-15 and 0.1, and is {rtol}.")
    if atol is not None and not 0 <= atol < np.inf:
        raise InputError(f"atol must be zero or a positive number, and is {atol}.")


@np.errstate(all="ignore")
def simulate_points(
    model: Model,
    values: Mapping[str, ArrayLike],
    times: ArrayLike,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
    initial: Floats | None = None,
) -> tuple[Floats, Integers]:
    """The states (point, time, state), NaN after a failure, and the Status (point,); see `advance`.

    `values` are scalars or (point,). `initial` (point, state) replaces the model's initial state.
    """
    given, size = checked_values(model, values)
    times = _checked_times(times)
    _check_tolerances(rtol, atol)
    if initial is not None and size == 1:
        given, size = {k: np.repeat(v, len(initial)) for k, v in given.items()}, len(initial)
    outputs = np.full((len(equations_of(model, given).states), size, len(times)), np.nan)
    status = np.empty(size, np.int8)
    shared = {"n_times": len(times), "times": np.append(times, np.inf), "outputs": outputs}
    for rows, points in chunks(model, given, size):
        if initial is not None:
            starts = np.array(initial[rows].T, dtype=float)
            points.initial = points.equations.completed(starts, points.parameters)
        run = start(points, rtol, atol)
        run.shared |= {**shared, "output_stride": size * len(times)}
        run.output_row += rows.start
        status[rows] = advance(run, times[-1])
        last = np.where(run.end == End.DONE, run.y, np.nan)
        outputs[:, rows, np.searchsorted(times, times[-1]) :] = last[:, :, None]
        # What is below zero in a sound run is so by rounding.
        rounded = (points.initial >= 0) & (run.low < 0) & (status[rows] == Status.OK)
        outputs[:, rows][rounded] = np.maximum(outputs[:, rows][rounded], 0.0)
    return outputs[: len(model.states)].transpose(1, 2, 0), status
