"""Follows outbreaks until they are over, in ever longer stages, and takes each output's limit."""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case
from episweep.dynamics.integration.relaxation import time_scales
from episweep.dynamics.integration.survey import Survey
from episweep.model.symbolic import Measure, symbols_in
from episweep.outcomes import Status

#: The first stage in shortest time scales, how much longer each next one is, and how many. Later,
#: rounding would end an outbreak that fades as 1/t, and has no final size.
_FIRST_STAGE, _LONGER, _MOST_STAGES = 30, 4, 18
#: The stages for which the hosts and the outputs may go on settling once the infection is gone.
_LAST_STAGES, _LAST_FORCED_STAGES = 7, 4


class _Stage(NamedTuple):
    """Where some runs stand: the state, it in logarithms, and the outputs (..., point)."""

    y: Floats
    x: Floats
    values: Floats


def _standing(survey: Survey) -> _Stage:
    """What has all but vanished is taken at its limit, which is zero."""
    run, n = survey.run, len(survey.run.points.initial)
    least = th.RELAXED * run.floor
    least[run.points.equations.infected] = th.OVER * run.points.extent()
    y = np.where(np.abs(run.y) < least, 0.0, run.y)
    return _Stage(y[:n], run.logarithms()[:n], survey.read(y))


def _pass_switches(survey: Survey) -> Floats:
    """Goes on to the last switch, and returns the time (point,) at which the first stage ends."""
    points = survey.run.points
    last = points.equations.clock.last_switch(points.values, len(points))
    survey.go_to(np.maximum(last, survey.run.t))
    shortest, _ = time_scales(points, points.initial)
    time = np.maximum(_FIRST_STAGE * shortest, 2 * survey.run.t)
    if points.equations.is_forced:
        # Hosts that follow the seasons are compared at one time of the year.
        time = np.fmax(time, np.ceil(time / points.period) * points.period)
    return time


def _rows_read(survey: Survey) -> tuple[Mask, Mask]:
    """On (state,): whether the rates read it, and whether they or the outputs do."""
    equations, outputs = survey.run.points.equations, survey.run.watch.outputs
    events = (x for event in equations.model.triggered_events for x in event.expressions)
    by_rates = symbols_in([*equations.model.rates, *events])
    by_any = by_rates | symbols_in(output.expression for output in outputs)
    rates, anything = (
        np.array([y in read for y in equations.states]) for read in (by_rates, by_any)
    )
    return rates, anything


class _Verdict(NamedTuple):
    """What a stage has shown, on (point,); but `settled` is on (output, point)."""

    is_gone: Mask
    is_endemic: Mask
    hosts_rest: Mask
    settled: Mask


def _judge(survey: Survey, before: _Stage, now: _Stage) -> _Verdict:
    (by_rates, by_any), infected = _rows_read(survey), survey.run.points.equations.infected
    floor = survey.run.floor[: len(now.y)]
    moved = np.abs(now.y - before.y) > th.RELAXED * (np.abs(now.y) + floor)
    is_level = np.all(np.isclose(now.x[infected], before.x[infected], 0.0, th.RELAXED), axis=0)
    is_gone = np.all(((now.y == 0) & (now.x <= before.x))[infected], axis=0)
    return _Verdict(
        is_gone,
        ~is_gone & is_level & ~np.any(moved[by_rates], axis=0) & _has_own_pace(survey),
        ~np.any(moved[by_any], axis=0),
        np.isclose(now.values, before.values, th.RELAXED, 0.0, equal_nan=True),
    )


def _has_own_pace(survey: Survey) -> bool:
    """Whether a state of rest lasts. Rates that drift with time may yet bring a further wave."""
    equations = survey.run.points.equations
    return equations.is_forced or not equations.drifts


def follow_to_end(survey: Survey, most_steps: int, most_stops: int) -> Integers:
    """Closes the windows that are open at their limits, or at NaN; returns the Status (point,).

    The first output must have one. No stretch takes over `most_steps`, and a run that has stopped
    more than `most_stops` times is not begun on a further stage.
    """
    equations, size = survey.run.points.equations, len(survey)
    time, going = _pass_switches(survey), np.arange(size)
    survey.run.most_steps, survey.run.log.stops[:] = most_steps, 0
    is_mean = np.array([[x.measure is Measure.MEAN] for x in survey.run.watch.outputs])
    last_stages = _LAST_FORCED_STAGES if equations.is_forced else _LAST_STAGES
    status, gone_for = np.full(size, Status.ATTRACTOR_UNRESOLVED), np.zeros(size)
    for stage in range(_MOST_STAGES):
        part = survey[going]
        before, found = _standing(part), part.go_to(time[going] * _LONGER**stage)
        now, is_sound = _standing(part), found == Status.OK
        # Hosts that grow for ever overflow in the end, which says nothing against the limits.
        fails = ~is_sound & (status[going] != Status.OK) & (found != Status.TOO_MANY_STEPS)
        status[going[fails]] = found[fails]
        is_gone, is_endemic, hosts_rest, settled = _judge(part, before, now)
        waits = np.isinf(part.closes) & ~is_mean
        limits = np.where(settled & is_gone, now.values, np.nan)
        part.values = np.where(waits & is_sound, limits, part.values)
        survey[going], gone_for[going] = part, (gone_for[going] + 1) * is_gone
        cases = {Status.OK: is_gone & settled[0], Status.OUTBREAK_NEVER_ENDS: is_endemic}
        status[going[is_sound]] = first_case(cases, Status.ATTRACTOR_UNRESOLVED)[is_sound]
        is_over = is_gone & hosts_rest & (settled | ~waits).all(axis=0) & _has_own_pace(part)
        is_spent = (gone_for[going] >= last_stages) | (part.run.log.stops > most_stops)
        if not len(going := going[is_sound & ~(is_over | is_endemic | is_spent)]):
            break
    return status
