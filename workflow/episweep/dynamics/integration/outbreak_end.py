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

#: The first stage in shortest time scales, how much longer each next one is, and how many.
_FIRST_STAGE, _LONGER, _MOST_STAGES = 30, 4, 36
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


def _first_time(survey: Survey) -> Floats:
    points = survey.run.points
    last = points.equations.clock.last_switch(points.values, len(points))
    shortest, _ = time_scales(points, points.initial)
    time = np.maximum(_FIRST_STAGE * shortest, np.maximum(last, survey.run.t) + shortest)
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


def follow_to_end(survey: Survey, most_stops: int) -> Integers:
    """Closes the windows that are open at their limits, or at NaN; returns the Status (point,).

    A run that has stopped more than `most_stops` times is not begun on a further stage.
    """
    equations, infected = survey.run.points.equations, survey.run.points.equations.infected
    by_rates, by_any = _rows_read(survey)
    is_mean = np.array([[x.measure is Measure.MEAN] for x in survey.run.watch.outputs])
    last_stages = _LAST_FORCED_STAGES if equations.is_forced else _LAST_STAGES
    status, gone_for = np.full(len(survey), Status.ATTRACTOR_UNRESOLVED), np.zeros(len(survey))
    time, going = _first_time(survey), np.arange(len(survey))
    for stage in range(_MOST_STAGES):
        part = survey[going]
        before, found = _standing(part), part.go_to(time[going] * _LONGER**stage)
        now, is_sound = _standing(part), found == Status.OK
        moved = np.abs(now.y - before.y) > th.RELAXED * (
            np.abs(now.y) + part.run.floor[: len(now.y)]
        )
        changed = ~np.isclose(now.x[infected], before.x[infected], 0.0, th.RELAXED)
        is_gone = is_sound & ((now.y == 0) & (now.x <= before.x))[infected].all(axis=0)
        is_endemic = is_sound & ~is_gone & ~moved[by_rates].any(axis=0) & ~changed.any(axis=0)
        waits = np.isinf(part.closes) & ~is_mean
        settled = np.isclose(now.values, before.values, th.RELAXED, 0.0, equal_nan=True)
        part.values = np.where(
            waits & is_sound, np.where(settled & is_gone, now.values, np.nan), part.values
        )
        survey[going] = part
        # Hosts that grow for ever overflow in the end, which says nothing against the limits.
        stands = np.where(is_sound, is_gone & (gone_for[going] > 0), gone_for[going] > 1)
        gone_for[going] = (gone_for[going] + 1) * is_gone
        is_over = is_gone & (settled | ~waits).all(axis=0) & ~moved[by_any].any(axis=0)
        cases = {Status.OK: stands | is_over, Status.OUTBREAK_NEVER_ENDS: is_endemic}
        status[going] = first_case(cases, Status.ATTRACTOR_UNRESOLVED)
        status[going[~is_sound & ~stands]] = found[~is_sound & ~stands]
        is_spent = (gone_for[going] >= last_stages) | (part.run.log.stops > most_stops)
        if not len(going := going[is_sound & ~(is_over | is_endemic | is_spent)]):
            break
    return status
