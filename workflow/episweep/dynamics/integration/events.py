"""Fires the events of runs that have stopped: those that are due, and those that are triggered."""

from collections.abc import Sequence

import numpy as np
import sympy

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.integration.runs import Runs
from episweep.dynamics.system.log_coordinates import logarithm_of
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.records import ABSENT, LOG_OF_NOTHING, End
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Event

#: Below this a state has lost its digits, and only its logarithm can jump.
_UNDERFLOW = 1e-290


def jumped_in_logs(points: Points, event: Event, x: Floats, t: Floats) -> Floats:
    """`x` (state, point) after an event at the times `t` (point,). A negative logarithm is NaN."""
    equations, after = points.equations, x.copy()
    values = {**points.values, TIME.name: t}
    for row, state in enumerate(equations.states):
        values[(logarithm_of(state) if row in equations.logged else state).name] = x[row]
    for name, new in event.assignments.items():
        row = equations.model.states.index(name)
        after[row] = compute(equations.jumps_in_logs(row, new), values)
    logs = after[equations.logged]
    after[equations.logged] = np.where(logs < LOG_OF_NOTHING, ABSENT, logs)
    return after


def _jump(run: Runs, event: Event, due: Mask) -> None:
    if not due.any():
        return
    points, before = run.points, run.y.copy()
    rows = list(map(points.equations.model.states.index, event.assignments))
    for row, new in zip(rows, event.assignments.values(), strict=True):
        run.y[row] = np.where(due, points.compute(new, before, run.t), before[row])
    if (due & run.in_logs).any():
        deep, x = jumped_in_logs(points, event, run.x, run.t), points.equations.to_logs(run.y)
        x = np.where((np.abs(run.y) < _UNDERFLOW) & ~np.isnan(deep), deep, x)
        run.x[rows] = np.where(due, x[rows], run.x[rows])
    run.low = np.minimum(run.low, run.y)
    run.end = np.where(due & ~np.isfinite(run.y[rows]).all(axis=0), End.FAILED, run.end)


def give_up(run: Runs, which: Mask) -> None:
    """Ends these runs (point,) as having too many events."""
    which = which & (run.end == End.DONE)
    run.log.is_endless |= which
    run.end = np.where(which, End.FAILED, run.end)


def fire_due(run: Runs) -> None:
    """Fires the events whose time has come, in the order of the model."""
    timed = [event for event in run.points.equations.model.events if event.condition is None]
    if timed:
        due = run.log.schedule.take_due(run.t, run.end == End.DONE)
        for event, now in zip(timed, due, strict=True):
            _jump(run, event, now)


def _truths(run: Runs, conditions: Sequence[sympy.Basic]) -> Mask:
    # An infection that has underflowed is still there.
    y = np.where(
        run.in_logs & (run.y == 0) & (run.x < 0) & (run.x > LOG_OF_NOTHING), _UNDERFLOW, run.y
    )
    found = [run.points.compute(condition, y, run.t) for condition in conditions]
    return np.array(found, bool).reshape(len(conditions), len(run))


def _note_firsts(run: Runs, holds: Mask) -> None:
    for times, (_, begins, _), now in zip(
        run.log.first_times, run.watch.firsts, holds, strict=True
    ):
        is_first = now & np.isinf(times) & (run.t >= run.points.compute(begins))
        times[is_first] = run.t[is_first]


def fire_triggered(run: Runs) -> None:
    """Reads every condition, and fires the events whose own has turned true, until none has."""
    log, events = run.log, run.points.equations.model.triggered_events
    while run.watch.conditions:
        holds, firsts = np.split(_truths(run, run.watch.conditions), [len(events)])
        _note_firsts(run, firsts)
        turned, log.held = holds & ~log.held & (run.end == End.DONE), holds
        if not turned.any():
            break
        for event, now in zip(events, turned, strict=True):
            _jump(run, event, now)
        is_hasty = run.t - log.fired <= th.HASTY * run.t
        log.hasty = np.where(turned, (log.hasty + 1) * is_hasty, log.hasty)
        log.fired = np.where(turned, run.t, log.fired)
        give_up(run, np.any(log.hasty > th.MOST_HASTY, axis=0))
    log.sides = _truths(run, run.watch.inequalities).astype(float)
