"""The states of many points at given times."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers
from episweep.dynamics.batch import all_of
from episweep.dynamics.solver.options import Accuracy, Save
from episweep.dynamics.solver.solve import AtTimeZero, Solver
from episweep.dynamics.system.passes.proportions import with_rests
from episweep.dynamics.system.points import NO_STATES, checked_values, chunks
from episweep.dynamics.system.system import system_of
from episweep.errors import InputError
from episweep.model.symbolic import Model

DEFAULT_RTOL = 1e-8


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
    """The states (point, time, state), which are NaN after a failure, and the Status (point,).

    `values` are scalars or on (point,). `initial` (point, state) replaces the model's initial
    state. `on_progress` is told of each number of points that are done.
    """
    given, size = checked_values(model, values)
    if not model.states:
        raise InputError(NO_STATES)
    times = _checked_times(times)
    accuracy = _checked_accuracy(rtol, atol)
    if initial is not None and size == 1:
        size = len(initial)
        given = {name: np.repeat(value, size) for name, value in given.items()}
    solver = Solver(system_of(model, given), Save(times=times))
    states, status = solver.room_for_states(size), np.empty(size, np.int8)
    for rows, points in chunks(model, given, size, is_light=True):
        if initial is not None:
            starts = np.array(initial[rows].T, dtype=float)
            points.initial = with_rests(solver.system.model, starts, points.values)
        runs = solver(points, AtTimeZero(into=states[:, rows]), until=times[-1], accuracy=accuracy)
        status[rows] = found = runs.status()
        runs.saved_states(found)
        on_progress(len(points))
    return states[: len(model.states)].transpose(1, 2, 0), status


def _checked_times(times: ArrayLike) -> Floats:
    try:
        array = np.array(times, dtype=float, ndmin=1, copy=None)
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if array.ndim == 1 and len(array):
        # No comparison with NaN holds, so the ends of times that are in order stand for all.
        if array[0] >= 0 and array[-1] < np.inf and all_of(array[1:] >= array[:-1]):
            return array
        if np.all(np.isfinite(array) & (array >= 0)):
            raise InputError("times must be in increasing order.")
    raise InputError("times must be one or more finite numbers, none of them below 0.")


def _checked_accuracy(rtol: float, atol: float | None) -> Accuracy:
    if not 1e-15 <= rtol <= 0.1:
        raise InputError(f"rtol must lie between 1e-15 and 0.1, and is {rtol}.")
    if atol is not None and not 0 <= atol < np.inf:
        raise InputError(f"atol must be zero or a positive number, and is {atol}.")
    return Accuracy(rtol=rtol, floor=None if atol is None else atol / rtol)
