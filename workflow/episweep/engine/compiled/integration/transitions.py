"""Takes runs through their stops, so that none has to leave the kernel there.

A *transition* is a model function that a run meets at its stop, at a signal and at its end. It may
change the states, the parameters and the run's own `discrete` rows, of which the first are the
`TransitionRow`s. It sets the next stop, or ends the run.
"""

import math

from episweep.arrays import Mask
from episweep.engine.compiled.integration.lookup import load_tables
from episweep.engine.compiled.integration.saving import save_due
from episweep.engine.compiled.lanes import (
    Lanes,
    any_lane,
    at_least,
    at_most,
    bits,
    call,
    first_lane,
    kernel,
    lane_of,
    where,
    with_lane,
)
from episweep.engine.compiled.queue import unload
from episweep.engine.ends import End
from episweep.engine.records import Integration, TransitionRow
from episweep.engine.scales import Scale


@kernel
def next_transition(w: Integration) -> Lanes:
    """Returns the time by which each run meets its transition."""
    return at_most(w.discrete[TransitionRow.T_STOP.value], w.t_end)


@kernel
def awaits_transition(w: Integration) -> Mask:
    """Returns the lanes that a step has ended, but which must meet their transition first."""
    return (w.end == End.SIGNALLED.value) | (w.end == End.DONE.value)


@kernel
def _take_back_saved(w: Integration, among: Mask) -> None:
    """Has these lanes save again the times that are to show the state after the transition."""
    since = w.discrete[TransitionRow.T_SAVED.value]
    pending = bits(among)
    while pending:
        lane, pending = first_lane(pending)
        k = int(lane_of(w.next_saved, lane))
        while k > 0 and w.times[k - 1] >= lane_of(since, lane):
            k -= 1
        w.next_saved = with_lane(w.next_saved, lane, k)


@kernel
def _take_new_states(w: Integration, among: Mask) -> None:
    """Notes states that may have jumped in these lanes. One that is empty gets its floor back."""
    for i in range(w.n):
        w.low[i] = where(among, at_most(w.low[i], w.y[i]), w.low[i])
        if w.n_tracked:
            w.high[i] = where(among, at_least(w.high[i], w.y[i]), w.high[i])
        if w.scales[i] == Scale.RELATIVE.value or w.scales[i] == Scale.TRACE.value:
            w.floor[i] = where(among, where(w.y[i] == 0, w.empty_floor[i], 0.0), w.floor[i])


@kernel
def take_transitions(w: Integration, fresh: Mask) -> Mask:
    """Calls the transition in the lanes where it is due, and frees those whose runs it ends.

    Returns the lanes that begin afresh: those that it lets go on, and the other `fresh` ones.
    """
    due = (w.run >= 0) & ((w.end == End.SIGNALLED.value) | (w.t >= next_transition(w)))
    if not any_lane(due):
        return fresh
    w.t_knot = where(fresh, math.inf, w.t_knot)
    if w.n_tables:
        load_tables(w, due & fresh)
    rows = w.discrete
    rows[TransitionRow.IS_DUE.value] = where(due, 1.0, 0.0)
    rows[TransitionRow.T_END.value] = w.t_end
    rows[TransitionRow.T_KNOT.value] = w.t_knot
    rows[TransitionRow.STEPS_LEFT.value] = w.steps_left
    call(w, w.transition, w.t, w.y, rows)
    w.steps_left = rows[TransitionRow.STEPS_LEFT.value]
    w.end = where(due, rows[TransitionRow.END.value], w.end)

    going = due & (w.end == End.RUNNING.value)
    _take_new_states(w, going)
    if w.n_times:
        _take_back_saved(w, due)
    ended = due & ~going
    if any_lane(ended):
        if w.n_times:
            save_due(w, ended & (w.end == End.DONE.value))
        unload(w, ended)
    return (fresh | due) & ~ended
