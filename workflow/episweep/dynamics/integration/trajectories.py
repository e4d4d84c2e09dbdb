"""Trajectories from time 0, across switches and events."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.integration.events import fire_due, fire_triggered, give_up
from episweep.dynamics.integration.runs import Runs, cross_stretch, start, status_of
from episweep.dynamics.system.equations import equations_of
from episweep.dynamics.system.parameter_points import NO_STATES, checked_values, chunks
from episweep.dynamics.system.watch import watch_of
from episweep.engine.records import End
from episweep.engine.workspace import LANES
from episweep.errors import InputError
from episweep.model.symbolic import Model
from episweep.outcomes import Status

DEFAULT_RTOL = 1e-8


def advance(run: Runs, t_end: ArrayLike) -> Integers:
    """Takes the runs to `t_end`, a number or (point,), and returns their Status (point,).

    Each stretch between switches is stepped by DOP853 (Hairer, Nørsett and Wanner 1993), and by
    Rodas5P (Steinebach 2023) while it is stiff.
    """
    t_end = np.broadcast_to(t_end, len(run))
    give_up(run, run.log.schedule.count_until(t_end) > th.MOST_STOPS)
    _fire(run)
    while (going := (run.end == End.DONE) & (run.t < t_end)).any():
        part, stop = (run, t_end) if going.all() else (run[going], t_end[going])
        if part.points.equations.clock.is_needed:
            stop = _next_stop(part, stop)
            _read_at(part, (part.t + stop) / 2)
        _cross(part, stop)
        _fire(part)
        if part is not run:
            run[going] = part
    return status_of(run)


def _next_stop(run: Runs, t_end: Floats) -> Floats:
    points, due = run.points.on_lines(run.t), run.log.schedule.next_time
    if (times := run.shared.get("times")) is not None:
        # An output that only rounding puts before an event is to show the state after it.
        wanted = times[np.searchsorted(times, due * (1 - th.SAME_TIME / 2))]
        due = np.where(wanted > run.t, np.minimum(due, wanted), due)
    return points.equations.clock.next_stop(points.values, run.t, np.minimum(due, t_end))


def _read_at(run: Runs, stage: Floats) -> None:
    """Reads the conditions on time at `stage` (point,), which may trigger events."""
    if run.points.equations.clock.is_needed:
        run.points = run.points.with_clock(0.0, stage).on_lines(run.t)
    fire_triggered(run)


def _fire(run: Runs) -> None:
    """A condition that holds only until a timed event undoes it has still turned true."""
    if run.watch.conditions and len(run.log.schedule.first):
        _read_at(run, run.t)
    fire_due(run)
    if run.watch.conditions or run.watch.inequalities:
        _read_at(run, run.t)


def _cross(run: Runs, stop: Floats) -> None:
    if (sound := run.end == End.DONE).all():
        cross_stretch(run, stop)
    else:
        part = run[sound]
        cross_stretch(part, stop[sound])
        run[sound] = part
    run.log.stops += 1
    run.log.signalled += run.t < stop
    give_up(run, run.log.signalled > th.MOST_STOPS)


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


def _finish(outputs: Floats, run: Runs, first_at_end: np.intp, status: Integers) -> None:
    """Fills in the `outputs` (state, point, time) at the end, and those after a failure."""
    outputs[:, :, first_at_end:] = run.y[:, :, None]
    if (failed := run.end != End.DONE).any():
        reached = np.where(failed, np.minimum(run.next_output, first_at_end), np.inf)
        outputs[:, np.arange(outputs.shape[-1]) >= reached[:, None]] = np.nan
    # What is below zero in a sound run is so by rounding.
    rounded = (run.low < 0) & (status == Status.OK)
    rounded[: len(run.points.initial)] &= run.points.initial >= 0
    if rounded.any():
        outputs[rounded] = np.maximum(outputs[rounded], 0.0)


@np.errstate(all="ignore")
def simulate_points(
    model: Model,
    values: Mapping[str, ArrayLike],
    times: ArrayLike,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
    initial: Floats | None = None,
    on_progress: Callable[[int], object] = lambda count: None,
) -> tuple[Floats, Integers]:
    """The states (point, time, state), NaN after a failure, and the Status (point,); see `advance`.

    `values` are scalars or (point,). `initial` (point, state) replaces the model's initial state.
    """
    given, size = checked_values(model, values)
    if not model.states:
        raise InputError(NO_STATES)
    times = _checked_times(times)
    _check_tolerances(rtol, atol)
    if initial is not None and size == 1:
        given, size = {k: np.repeat(v, len(initial)) for k, v in given.items()}, len(initial)
    outputs = np.empty((watch_of(equations_of(model, given)).n_rows, size, len(times)))
    status = np.empty(size, np.int8)
    padded = np.append(times, np.full(LANES, np.inf))
    shared = {"n_times": len(times), "times": padded, "outputs": outputs}
    for rows, points in chunks(model, given, size, is_light=True):
        if initial is not None:
            starts = np.array(initial[rows].T, dtype=float)
            points.initial = points.equations.completed(starts, points.parameters)
        run = start(points, rtol, atol)
        run.shared |= {**shared, "output_stride": size * len(times)}
        run.output_row += rows.start
        status[rows] = advance(run, times[-1])
        _finish(outputs[:, rows], run, np.searchsorted(times, times[-1]), status[rows])
        on_progress(len(points))
    return outputs[: len(model.states)].transpose(1, 2, 0), status
