"""The adaptive loop. Each lane has its own time and step, and each run its own method.

The lanes all take the same method at once, so the runs are swept by one method and then the other
until none is left. A run's arithmetic never depends on its neighbours.
"""

import math

from episweep.arrays import Mask
from episweep.engine.compiled.lanes import (
    Lanes,
    any_lane,
    at_least,
    at_most,
    call,
    kernel,
    lanes,
    where,
)
from episweep.engine.compiled.observers import (
    meet_ceiling,
    meet_section,
    slide_to_section,
    track,
)
from episweep.engine.compiled.outputs import write_outputs, write_passed
from episweep.engine.compiled.queue import refill, unload
from episweep.engine.compiled.steppers import dop853, rodas
from episweep.engine.compiled.steppers.control import (
    first_step,
    grain_of_time,
    is_stuck,
    next_step,
    wants_other_method,
    within_stability,
)
from episweep.engine.compiled.steppers.lines import load_lines
from episweep.engine.compiled.steppers.traces import NEAR_UNDERFLOW, meet_onset, probe_empty_states
from episweep.engine.compiled.watchers import end_signalled, follow_watched, start_watching
from episweep.engine.ends import End
from episweep.engine.records import PLUNGE, Integration
from episweep.engine.scales import ABSENT, Scale

_SHORTEST_STEP = 1e-290
#: A logarithm that falls less in a step is not plunging, however stiff its rate may be.
_LEAST_FALL = 1e-3
_LEAST_STEP_COST = 1 / 16


@kernel
def _take_rates(w: Integration, among: Mask) -> None:
    """Evaluates all anew in these lanes, whose runs have just come in or passed a knot."""
    if w.n_tables:
        load_lines(w, among)
    call(w, w.rates, w.t, w.y, w.f_new)
    for i in range(w.n):
        w.f[i] = where(among, w.f_new[i], w.f[i])
    if w.n_watched:
        start_watching(w, among)
        end_signalled(w, among)


@kernel
def _leave_stop(w: Integration, stiff: bool, among: Mask) -> None:
    """Sets the next stop. A signalled run writes no output yet, since its state may jump."""
    w.t_stop = where(among, at_most(w.t_end, w.t_knot), w.t_stop)
    if w.n_times:
        write_outputs(w, among & ~(w.end == End.SIGNALLED.value))
        if stiff:
            w.t_stop = where(among, at_most(w.t_stop, w.t_output), w.t_stop)


@kernel
def _start(w: Integration, stiff: bool, fresh: Mask) -> None:
    w.end = where(fresh, End.RUNNING.value, w.end)
    w.t_knot = where(fresh, math.inf, w.t_knot)
    w.t_output = where(fresh, math.inf, w.t_output)
    _take_rates(w, fresh)
    if any_lane(fresh & (w.h == 0)):
        w.h = where(fresh & (w.h == 0), first_step(w), w.h)
    w.aim = where(fresh, math.inf, w.aim)
    probe_empty_states(w, fresh)
    w.last_error = where(fresh, 1.0, w.last_error)
    w.fastest = where(fresh, 0.0, w.fastest)
    _leave_stop(w, stiff, fresh)


@kernel
def _commit(w: Integration, t_new: Lanes, accepted: Mask) -> None:
    w.t = where(accepted, t_new, w.t)
    for i in range(w.n):
        old, new = w.y[i], where(accepted, w.y_new[i], w.y[i])
        w.y[i] = new
        w.f[i] = where(accepted, w.f_new[i], w.f[i])
        w.low[i] = at_most(w.low[i], new)
        if w.scales[i] == Scale.LOGARITHM.value:
            emptied = (new < old - _LEAST_FALL) & (w.f[i] * w.t < PLUNGE) & (w.t < w.t_end)
            w.y[i], w.end = where(emptied, ABSENT, new), where(emptied, End.EMPTIED.value, w.end)
        elif w.scales[i] != Scale.MIXED.value:
            has_risen = abs(new) > w.floor[i]
            if w.scales[i] == Scale.TRACE.value:
                has_risen |= (new > 0) & (w.f[i] > 0)
            w.floor[i] = where(has_risen, 0.0, w.floor[i])
            w.end = where((abs(new) < NEAR_UNDERFLOW) & (new < old), End.UNDERFLOW.value, w.end)


@kernel
def _advance(w: Integration, stiff: bool, active: Mask) -> None:
    """Tries one step in every lane."""
    h = at_most(at_most(w.h, w.t_stop - w.t), w.aim)
    error = rodas.step(w, h) if stiff else dop853.step(w, h)
    t_new = where(h >= w.t_stop - w.t, w.t_stop, w.t + h)
    has_outputs = active & (error <= 1.0) & (w.t_output < t_new)
    if any_lane(has_outputs):
        inside = dop853.interpolate(w, h)
        error = where(has_outputs, at_least(inside, error), error)
        # Without a finite interpolant, a step must end on the output.
        w.t_stop = where(has_outputs & ~(inside < math.inf), w.t_output, w.t_stop)
    accepted = active & (error <= 1.0)
    # A step that was cut short to meet an output counts for less.
    w.steps_left -= where(w.aim < math.inf, 1.0, at_least(h / w.h, _LEAST_STEP_COST))
    w.aim = lanes(math.inf)
    if any_lane(accepted & (w.has_empty > 0)):
        accepted = meet_onset(w, h, accepted)
    landed = passing = accepted & ~accepted
    if w.n_tracked:
        accepted, landed, passing = meet_section(w, h, meet_ceiling(w, h, accepted))
    if w.n_watched:
        accepted = follow_watched(w, h, accepted)
    if any_lane(has_outputs & accepted):
        write_passed(w, t_new, has_outputs & accepted)
    _commit(w, t_new, accepted)
    order = rodas.ERROR_ORDER if stiff else dop853.ERROR_ORDER
    proposed = next_step(w, h, error, order)
    w.h = where(active, proposed if stiff else within_stability(w, h, proposed, error), w.h)
    end_signalled(w, accepted)
    if w.n_tables:
        # An inflow that rises from zero may be too steep for a logarithm within a grain of time.
        # Once the time is past that grain, steps too short to move it can follow the rise.
        stuck = active & ~(error <= 1.0) & is_stuck(w, h)
        w.t = where(stuck, w.t + grain_of_time(w), w.t)
        if any_lane(stuck | (accepted & (w.t >= w.t_knot))):
            _take_rates(w, stuck | (accepted & (w.t >= w.t_knot)))
    if w.n_times + w.n_tables and any_lane(accepted & (w.t >= w.t_stop)):
        _leave_stop(w, stiff, accepted & (w.t >= w.t_stop))
    w.end = where(w.t >= w.t_end, End.DONE.value, w.end)
    if w.n_tracked:
        if any_lane(landed & accepted):
            slide_to_section(w, landed & accepted)
        w.passes -= where(passing & accepted, 1.0, 0.0)
        w.t_passed = where(passing & accepted, w.t, w.t_passed)
        track(w, h, accepted)


@kernel
def _sweep(w: Integration, stiff: bool) -> bool:
    """Steps the runs that wait for this method; returns whether any now waits for the other."""
    waiting, handed_over = (End.WANTS_STIFF.value, End.RUNNING.value)
    if not stiff:
        waiting, handed_over = handed_over, waiting
    run, any_handed_over = 0, False
    w.run = lanes(-1.0)
    while True:
        run, fresh = refill(w, run, waiting)
        active = w.run >= 0
        if not any_lane(active):
            return any_handed_over
        if any_lane(fresh):
            _start(w, stiff, fresh)
        planned = w.h
        _advance(w, stiff, active & (w.end == End.RUNNING.value))
        changes = wants_other_method(w, stiff, w.h / planned)
        running = w.end == End.RUNNING.value
        w.end = where(running & (w.steps_left <= 0), End.OUT_OF_STEPS.value, w.end)
        w.end = where(running & ~(w.h > _SHORTEST_STEP), End.FAILED.value, w.end)
        running = w.end == End.RUNNING.value
        if any_lane(active & (changes | ~running)):
            any_handed_over |= any_lane(active & running & changes)
            w.end = where(running & changes, handed_over, w.end)
            unload(w, active & (changes | ~running))


def main(w: Integration) -> None:
    """Integrates every run until `t_end`, or until an observer or a failure ends it."""
    sweeps = 0
    # A call in the loop's condition would be compiled twice.
    while True:
        # Runs may be waiting for the stiff method from the start.
        is_over = not _sweep(w, sweeps % 2 == 1) and sweeps > 0
        if is_over or not w.has_jacobian:
            return
        sweeps += 1
