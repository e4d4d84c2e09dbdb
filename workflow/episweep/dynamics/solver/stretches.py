"""How trajectories cross a stretch between two stops, through a trough of any depth.

A run starts in the model's own states, which is fastest and keeps conserved totals to rounding. If
it takes long or its infection nears underflow, it goes on with the infected states as logarithms.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, all_of, any_of, filled, is_among
from episweep.dynamics.solver.events import EventLog
from episweep.dynamics.solver.kernel import integrate
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.points import Points
from episweep.engine.algebra import total
from episweep.engine.ends import End
from episweep.engine.functions import Ode
from episweep.engine.scales import ABSENT, Scale

SMALLEST_FLOOR = 1e-190
#: The steps in the model's own states, after which a run tries logarithms.
_PLAIN_STEPS = 200
#: A run stays in logarithms across a stop if an infected state's logarithm is below this.
_DEEP = -400.0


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
    log: EventLog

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


def cross_stretch(runs: Progress, stop: Floats) -> None:
    """Takes every run to its `stop` (point,), or to the zero of a signal before it."""
    layout, most_steps = runs.points.layout, runs.accuracy.steps
    logged = layout.logged
    if any_of(runs.in_logs):
        runs.in_logs &= ((runs.x[logged] < _DEEP) & (runs.x[logged] > ABSENT)).any(axis=0)
    is_deep = runs.in_logs.copy()
    _integrate_some(runs, ~is_deep, stop, _PLAIN_STEPS, in_logs=False)
    unfinished = is_deep | (runs.end == End.OUT_OF_STEPS.value) | (runs.end == End.UNDERFLOW.value)
    if not any_of(unfinished):
        return

    before = runs[unfinished]
    if logged:
        is_positive = (runs.y >= -runs.rounding())[logged].all(axis=0)
        # A logarithm of zero would miss an inflow that a threshold or a series turns on later.
        may_be_fed = (layout.may_switch_on[logged, None] & (runs.y[logged] == 0)).any(axis=0)
        suits_logs = is_positive & (is_deep | ~may_be_fed)
        _integrate_some(runs, unfinished & suits_logs, stop, most_steps, in_logs=True)

    # A logarithm cannot follow a state through zero. The plain states show what happens there.
    again = unfinished & ~is_deep & (runs.end != End.DONE)
    runs[again] = before[again[unfinished]]
    _integrate_some(runs, again, stop, most_steps, in_logs=False)

    if not logged:
        # With no logarithms to turn to, a state that underflows gets an absolute error.
        underflows = runs.end == End.UNDERFLOW
        runs.floor = np.where(underflows, SMALLEST_FLOOR, runs.floor)
        absolute = (Scale.MIXED,) * len(runs.y)
        _integrate_some(runs, underflows, stop, most_steps, in_logs=False, scales=absolute)


def _integrate_some(
    runs: Progress,
    which: Mask,
    stop: Floats,
    steps: ArrayLike,
    in_logs: bool,
    scales: tuple[Scale, ...] | None = None,
) -> None:
    if not any_of(which):
        return
    if all_of(which):
        _integrate(runs, stop, steps, in_logs, scales or runs.scales)
    else:
        with runs.only(which) as part:
            _integrate(part, stop[which], steps, in_logs, scales or runs.scales)


def _integrate(
    runs: Progress, stop: Floats, steps: ArrayLike, in_logs: bool, scales: tuple[Scale, ...] | None
) -> None:
    """Makes one call of the kernel, in plain or in log coordinates, and takes in its results."""
    system, points = runs.points.system, runs.points.on_lines(runs.t)
    y = seed_empty_states(points, runs.logarithms(), runs.t, stop - runs.t) if in_logs else runs.y
    n_sides = len(runs.log.sides)
    parameters = np.vstack([runs.log.sides, points.parameters]) if n_sides else points.parameters
    ode = runs.watch.ode(in_logs)
    work = ode.runs(y, parameters)
    work.scales, is_relative = _scales_of(ode, scales)
    if tables := system.clock.lines.all_tables:
        work.follow(tables, n_sides + system.parameters.first_line)
    if runs.saved is not None:
        work.write_at(runs.saved.times, runs.saved.states)
        work.next_saved, work.saved_row = runs.next_saved, runs.place
    work.t, work.t_end = runs.t, stop
    work.rtol, work.steps_left = runs.accuracy.rtol, steps
    work.floor = runs.floor
    np.copyto(work.floor, 0.0, where=is_relative & (y != 0))
    has_peaks = len(runs.peak) > 0
    if has_peaks:
        work.peak, work.peak_time = runs.peak, runs.peak_time

    integrate(system, work, first_parameter=n_sides)

    if has_peaks:
        # Of equal peaks, as where an event turns the infection back, the first counts.
        is_level = work.peak <= runs.peak + th.PLATEAU * np.abs(runs.peak)
        is_repeat = is_level & (runs.peak_time < runs.t)
        runs.peak_time = np.where(is_repeat, runs.peak_time, work.peak_time)
        runs.peak = work.peak
    runs.t, runs.next_saved, runs.end = work.t, work.next_saved, work.end
    runs.end[runs.end == End.SIGNALLED.value] = End.DONE.value
    if in_logs:
        runs.x = work.y
        runs.y, low = system.layout.from_logs(work.y), system.layout.from_logs(work.low)
    else:
        runs.y, low = work.y, work.low
    runs.low = np.minimum(runs.low, low, out=low)
    runs.in_logs = filled(len(runs), in_logs, bool)


@lru_cache(maxsize=128)
def _scales_of(ode: Ode, scales: tuple[Scale, ...] | None) -> tuple[Floats, Mask]:
    """The `scales` (row,), or else those of the equations, and which are relative, on (row, 1)."""
    array = ode.scales if scales is None else np.array(scales, float)
    return array, is_among(array[:, None], (Scale.RELATIVE, Scale.TRACE))
