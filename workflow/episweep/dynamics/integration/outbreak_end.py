"""Follows outbreaks until they are over, and takes each output's limit."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case
from episweep.dynamics.integration.survey import Survey
from episweep.dynamics.solver.rest import FIRST_STAGE, has_moved, run_to_rest, time_scales
from episweep.dynamics.solver.watch import Watch
from episweep.model.symbolic import Measure, symbols_in
from episweep.outcomes import Status

#: With more stages, rounding would end an outbreak that fades as 1/t, and has no final size.
_MOST_STAGES = 18
#: The stages for which the hosts and the outputs may go on settling once the infection is gone.
#: Under seasons each costs four times the one before, so there are fewer.
_LAST_STAGES, _LAST_PERIODIC_STAGES = 7, 4

#: Is given some runs and their numbers. It returns those (number,) whose ends it can foresee, and
#: which need not be followed. It may take runs on, to less than four times their time.
Foresight = Callable[[Survey, Integers], Mask]


class _Snapshot(NamedTuple):
    """Where some runs stand: their states (state, point), and their outputs (output, point)."""

    y: Floats
    #: The states in log coordinates.
    x: Floats
    outputs: Floats


class _StageResult(NamedTuple):
    """What a stage has shown, on (point,); but `is_settled` is on (output, point)."""

    is_gone: Mask
    is_endemic: Mask
    hosts_rest: Mask
    is_settled: Mask


def follow_to_end(
    survey: Survey, most_steps: int, most_stops: int, foresee: Foresight | None = None
) -> Integers:
    """Closes the windows that are open at their limits, or at NaN; returns the Status (point,).

    The status is OK where the first output has a limit. No stretch takes over `most_steps`, and a
    run that has stopped more than `most_stops` times is not begun on a further stage. The status
    and the values mean nothing for runs whose ends were foreseen.
    """
    system = survey.run.points.system
    pass_switches(survey)
    first_time = _first_time(survey)
    survey.run.accuracy = replace(survey.run.accuracy, steps=most_steps)
    survey.run.stops[:] = 0
    is_mean = np.array([[x.measure is Measure.MEAN] for x in survey.run.watch.outputs])
    last_stages = _LAST_PERIODIC_STAGES if system.model.is_periodic else _LAST_STAGES
    status = np.full(len(survey), Status.ATTRACTOR_UNRESOLVED)
    stages_gone = np.zeros(len(survey), int)

    def run_stage(going: Integers, t_end: Floats) -> Mask:
        """Notes the status and the limits that this stage shows; see `Stage`."""
        part = survey[going]
        before = _snapshot(part)
        reached = part.go_to(t_end)
        now = _snapshot(part)
        is_sound = reached == Status.OK
        # Hosts that grow for ever overflow in the end, which says nothing against the limits.
        fails = ~is_sound & (status[going] != Status.OK) & (reached != Status.TOO_MANY_STEPS)
        status[going[fails]] = reached[fails]

        shown = _compare(part, before, now)
        needs_limit = np.isinf(part.closes) & ~is_mean
        limits = np.where(shown.is_settled & shown.is_gone, now.outputs, np.nan)
        part.values = np.where(needs_limit & is_sound, limits, part.values)
        stages_gone[going] = np.where(shown.is_gone, stages_gone[going] + 1, 0)
        cases = {
            Status.OK: shown.is_gone & shown.is_settled[0],
            Status.OUTBREAK_NEVER_ENDS: shown.is_endemic,
        }
        status[going[is_sound]] = first_case(cases, Status.ATTRACTOR_UNRESOLVED)[is_sound]

        has_limits = (shown.is_settled | ~needs_limit).all(axis=0)
        is_over = shown.is_gone & shown.hosts_rest & has_limits & _rest_lasts(part)
        is_spent = (stages_gone[going] >= last_stages) | (part.run.stops > most_stops)
        goes_on = is_sound & ~(is_over | shown.is_endemic | is_spent)
        if foresee and goes_on.any():
            with part.only(goes_on) as left:
                is_foreseen = foresee(left, going[goes_on])
            goes_on[goes_on] = ~is_foreseen
        survey[going] = part
        return goes_on

    run_to_rest(run_stage, first_time, _MOST_STAGES)
    return status


def pass_switches(survey: Survey) -> None:
    """Goes on to the last switch."""
    points = survey.run.points
    last_switch = points.system.clock.last_switch(points.values, len(points))
    if (last_switch > survey.run.t).any():
        survey.go_to(np.maximum(last_switch, survey.run.t))


def _first_time(survey: Survey) -> Floats:
    """The time (point,) at which the first stage ends."""
    points = survey.run.points
    shortest = time_scales(points, points.initial).shortest
    time = np.maximum(FIRST_STAGE * shortest, 2 * survey.run.t)
    # Hosts that follow the seasons are compared at one time of the year.
    return np.fmax(time, points.next_whole_period(time))


def _snapshot(survey: Survey) -> _Snapshot:
    """Reads the runs, with what has all but vanished taken at its limit, which is zero."""
    run, n = survey.run, len(survey.run.points.initial)
    least = th.RELAXED * run.floor
    least[run.points.layout.infected] = th.OVER * run.points.extent()
    limit = run.y.copy()
    limit[:n] = np.where(np.abs(run.y) < least, 0.0, run.y)[:n]
    return _Snapshot(y=limit[:n], x=run.logarithms()[:n], outputs=survey.read(limit))


def _compare(survey: Survey, before: _Snapshot, now: _Snapshot) -> _StageResult:
    """Compares the two ends of a stage."""
    infected = survey.run.points.layout.infected
    read_by_rates, read_at_all = _rows_read(survey.run.watch)
    moved = has_moved(before.y, now.y, survey.run.floor[: len(now.y)])
    is_level = np.isclose(now.x[infected], before.x[infected], rtol=0, atol=th.RELAXED).all(axis=0)
    is_gone = ((now.y == 0) & (now.x <= before.x))[infected].all(axis=0)
    return _StageResult(
        is_gone=is_gone,
        is_endemic=~is_gone & is_level & ~moved[read_by_rates].any(axis=0) & _rest_lasts(survey),
        hosts_rest=~np.any(moved[read_at_all], axis=0),
        is_settled=np.isclose(now.outputs, before.outputs, th.RELAXED, atol=0, equal_nan=True),
    )


@lru_cache(maxsize=64)
def _rows_read(watch: Watch) -> tuple[Mask, Mask]:
    """Whether the rates read each state, and whether they or the outputs do, on (state,)."""
    system = watch.system
    in_events = (x for event in system.model.triggered_events for x in event.expressions)
    by_rates = symbols_in([*system.model.rates, *in_events])
    by_any = by_rates | symbols_in(output.expression for output in watch.outputs)
    states = system.layout.states
    return np.array([y in by_rates for y in states]), np.array([y in by_any for y in states])


def _rest_lasts(survey: Survey) -> bool:
    """Whether a state of rest lasts. Rates that drift with time may yet bring a further wave."""
    return not survey.run.points.system.expressions.drifts
