"""The adaptive loop, which takes every run to its end. Each lane has its own time and step.

Each run also has its own method, but the lanes must all take the same one at once. So the runs are
swept by the explicit method, then those that turned stiff by the stiff one, and so on until none is
left. A run's arithmetic never depends on its neighbours.

A step that meets the tolerance may still be taken back, because it has passed something that must
be landed on. Each `meet_...` function checks for one such thing. It sets `h_retry` in the lanes
that have passed it, and returns those whose step still stands.
"""

import math

from episweep.arrays import Mask
from episweep.engine.compiled.integration.control import (
    is_stuck,
    next_step,
    time_scale,
    wants_other_method,
    within_stability,
)
from episweep.engine.compiled.integration.lookup import load_tables
from episweep.engine.compiled.integration.passing import note_failed_interpolant, stop_at_saved_time
from episweep.engine.compiled.integration.saving import save_due, save_inside_step
from episweep.engine.compiled.integration.traces import (
    NEAR_UNDERFLOW,
    meet_onset,
    probe_empty_states,
)
from episweep.engine.compiled.integration.tracking import (
    meet_ceiling,
    meet_section,
    slide_to_section,
    track,
)
from episweep.engine.compiled.integration.transitions import (
    awaits_transition,
    next_transition,
    take_transitions,
)
from episweep.engine.compiled.integration.watchers import (
    end_signalled,
    meet_watched,
    note_plateaus,
    start_watching,
)
from episweep.engine.compiled.lanes import (
    Lanes,
    any_lane,
    at_least,
    at_most,
    call,
    kernel,
    lanes,
    no_lanes,
    where,
)
from episweep.engine.compiled.queue import refill, unload
from episweep.engine.compiled.steppers.base import Stepper, time_resolution
from episweep.engine.compiled.steppers.chosen import EXPLICIT, SMOOTH, STIFF
from episweep.engine.ends import End
from episweep.engine.records import Integration
from episweep.engine.scales import ABSENT, Scale
from episweep.engine.thresholds import PLUNGE

#: A run has FAILED once its step is no longer than this.
_SHORTEST_STEP = 1e-290
#: A logarithm that falls less in a step is not plunging, however stiff its rate may be.
_LEAST_FALL = 1e-3
#: The least that a step takes from `steps_left`, however much a stop has shortened it.
_LEAST_STEP_COST = 1 / 16
#: A run keeps its step across a stop, but no more than so many time scales of the new rates.
_TIME_SCALES_AFTER_A_STOP = 2.0


@kernel
def _refresh_rates(w: Integration, among: Mask) -> None:
    """Evaluates the rates and all that is watched anew, in lanes that are new or at a knot."""
    if w.n_tables:
        load_tables(w, among)
    call(w, w.rates, w.t, w.y, w.f_new)
    for i in range(w.n):
        w.f[i] = where(among, w.f_new[i], w.f[i])
    if w.n_watched:
        start_watching(w, among)
        end_signalled(w, among)


@kernel
def _leave_stop(w: Integration, among: Mask) -> None:
    """Saves the states that are due in these lanes, and sets their next stop."""
    latest = next_transition(w) if w.n_discrete else w.t_end
    w.t_stop = where(among, at_most(latest, w.t_knot), w.t_stop)
    if w.n_times:
        # A signalled run saves nothing yet, since its state may be about to jump.
        save_due(w, among & ~(w.end == End.SIGNALLED.value))


@kernel
def _start(w: Integration, stepper: Stepper, fresh: Mask) -> None:
    """Sets up the working memory of the lanes that have just been filled, or have left a stop."""
    w.end = where(fresh, End.RUNNING.value, w.end)
    w.t_knot = where(fresh, math.inf, w.t_knot)
    w.t_save = where(fresh, math.inf, w.t_save)
    note_plateaus(w, fresh)
    _refresh_rates(w, fresh)
    is_series = stepper.traits(w).is_series
    has_no_step = fresh & (w.h == 0)
    if any_lane(has_no_step):
        w.h = where(has_no_step, (1.0 if is_series else 0.1) * time_scale(w), w.h)
    if w.n_discrete:
        w.h = where(fresh, at_most(w.h, _TIME_SCALES_AFTER_A_STOP * time_scale(w)), w.h)
    w.h_retry = where(fresh, math.inf, w.h_retry)
    probe_empty_states(w, fresh, follows_onsets=is_series)
    w.last_error = where(fresh, 1.0, w.last_error)
    w.fastest_rate = where(fresh, 0.0, w.fastest_rate)
    w.stiff_gain = lanes(math.inf)
    w.h_interpolated = where(fresh, math.inf, w.h_interpolated)
    _leave_stop(w, fresh)


@kernel
def _commit(w: Integration, t_new: Lanes, accepted: Mask) -> None:
    """Moves the `accepted` lanes to the end of their step, and applies each state's `Scale`."""
    w.t = where(accepted, t_new, w.t)
    for i in range(w.n):
        old = w.y[i]
        new = where(accepted, w.y_new[i], old)
        w.y[i] = new
        w.f[i] = where(accepted, w.f_new[i], w.f[i])
        w.low[i] = at_most(w.low[i], new)
        if w.scales[i] == Scale.LOGARITHM.value:
            emptied = (new < old - _LEAST_FALL) & (w.f[i] * w.t < PLUNGE) & (w.t < w.t_end)
            w.y[i] = where(emptied, ABSENT, new)
            w.end = where(emptied, End.EMPTIED.value, w.end)
        elif w.scales[i] != Scale.MIXED.value:
            has_risen = abs(new) > w.floor[i]
            if w.scales[i] == Scale.TRACE.value:
                has_risen |= (new > 0) & (w.f[i] > 0)
            w.floor[i] = where(has_risen, 0.0, w.floor[i])
            w.end = where((abs(new) < NEAR_UNDERFLOW) & (new < old), End.UNDERFLOW.value, w.end)


@kernel
def _advance(w: Integration, stepper: Stepper, active: Mask) -> None:
    """Tries one step in every lane, and keeps it in the `active` lanes where it stands."""
    if stepper is STIFF and w.n_times:
        stop_at_saved_time(w, active)
    h = at_most(at_most(w.h, w.t_stop - w.t), w.h_retry)
    error = stepper.step(w, h)
    # A sum might miss the stop by rounding.
    t_new = where(h >= w.t_stop - w.t, w.t_stop, w.t + h)
    saves = active & (error <= 1.0) & (w.t_save < t_new)
    has_saves = w.n_times and any_lane(saves)
    if has_saves:
        error_inside = stepper.interpolate(w, h)
        if stepper is STIFF:
            note_failed_interpolant(w, h, saves & ~(error_inside <= 1.0))
        error = where(saves, at_least(error_inside, error), error)
        # Without a finite interpolant, a step must end on the saved time.
        w.t_stop = where(saves & ~(error_inside < math.inf), w.t_save, w.t_stop)
    accepted = active & (error <= 1.0)
    # A step that a stop has cut short counts for less, but a retry counts in full.
    w.steps_left -= where(w.h_retry < math.inf, 1.0, at_least(h / w.h, _LEAST_STEP_COST))

    # Take the step back where it has passed something that must be landed on.
    w.h_retry = lanes(math.inf)
    if any_lane(accepted & (w.has_empty > 0)):
        accepted = meet_onset(w, h, accepted)
    landed = passing = no_lanes()
    if w.n_tracked:
        accepted = meet_ceiling(w, h, accepted)
        accepted, landed, passing = meet_section(w, h, accepted)
    if w.n_watched:
        accepted = meet_watched(w, h, accepted, is_stiff=stepper is STIFF)

    # Keep the steps that stand, and choose the next size.
    if has_saves:
        save_inside_step(w, stepper, t_new, saves & accepted)
    _commit(w, t_new, accepted)
    traits = stepper.traits(w)
    proposed = next_step(w, h, error, traits.error_order)
    if stepper is not STIFF:
        proposed = within_stability(w, h, proposed, error, traits.stability_limit)
    w.h = where(active, proposed, w.h)

    # See to what the runs have reached: a signal, a knot, a stop, their end or their section.
    end_signalled(w, accepted)
    if w.n_tables:
        # An inflow that rises from zero may be too steep for a logarithm within the resolution of
        # the time. Once the time is past that, steps too short to move it can follow the rise.
        stuck = active & ~(error <= 1.0) & is_stuck(w, h)
        w.t = where(stuck, w.t + time_resolution(w), w.t)
        is_stale = stuck | (accepted & (w.t >= w.t_knot))
        if any_lane(is_stale):
            _refresh_rates(w, is_stale)
    if w.n_times + w.n_tables > 0:
        at_stop = accepted & (w.t >= w.t_stop)
        if any_lane(at_stop):
            _leave_stop(w, at_stop)
    w.end = where(w.t >= w.t_end, End.DONE.value, w.end)
    if w.n_tracked:
        if any_lane(landed & accepted):
            slide_to_section(w, landed & accepted)
        w.passes -= where(passing & accepted, 1.0, 0.0)
        w.t_passed = where(passing & accepted, w.t, w.t_passed)
        track(w, h, accepted)


@kernel
def _sweep(w: Integration, stepper: Stepper) -> bool:
    """Steps the runs that wait for this method; returns whether any now waits for the other."""
    waits_for_this = End.WANTS_STIFF.value if stepper is STIFF else End.RUNNING.value
    waits_for_other = End.RUNNING.value if stepper is STIFF else End.WANTS_STIFF.value
    next_run = 0
    any_handed_over = False
    w.run = lanes(-1.0)
    while True:
        next_run, fresh = refill(w, next_run, waits_for_this)
        active = w.run >= 0
        if not any_lane(active):
            return any_handed_over
        if w.n_discrete:
            fresh = take_transitions(w, fresh)
            active = w.run >= 0
        if any_lane(fresh):
            _start(w, stepper, fresh)
        h_before = w.h
        _advance(w, stepper, active & (w.end == End.RUNNING.value))
        changes = wants_other_method(w, stepper is STIFF, w.h / h_before)
        running = w.end == End.RUNNING.value
        w.end = where(running & (w.steps_left <= 0), End.OUT_OF_STEPS.value, w.end)
        w.end = where(running & ~(w.h > _SHORTEST_STEP), End.FAILED.value, w.end)
        running = w.end == End.RUNNING.value
        leaving = active & (changes | ~running)
        if w.n_discrete:
            leaving &= ~awaits_transition(w)
        if any_lane(leaving):
            any_handed_over |= any_lane(active & running & changes)
            w.end = where(running & changes, waits_for_other, w.end)
            unload(w, leaving)


def explicit_sweep(w: Integration) -> bool:
    """Steps the RUNNING runs until they end; returns whether any WANTS_STIFF now."""
    return _sweep(w, EXPLICIT)


def smooth_sweep(w: Integration) -> bool:
    """Does the same for a model that has a `series`."""
    return _sweep(w, SMOOTH)


def stiff_sweep(w: Integration) -> bool:
    """Steps the runs that are WANTS_STIFF until they end; returns whether any is RUNNING again."""
    return _sweep(w, STIFF)
