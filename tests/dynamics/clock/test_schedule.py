"""Events at set times, each of which must fire exactly once."""

import numpy as np
import pytest
from sympy import Integer, Rational, oo

from dynamics.clock.timing import a, arrays, b
from episweep.dynamics.clock.schedule import Schedule, Timetable
from episweep.dynamics.clock.stops import NEXT_STOP, NOW
from episweep.engine.emitting.statements import Set
from episweep.engine.odes.procedures import Procedure
from episweep.model.symbolic import Event, symbol

TENTH = Rational(1, 10)


def taking(events, **values):
    """A function that takes the events due by `now` from a schedule, by its compiled timetable.

    It returns which they are (event, point), and when the next is due (point,).
    """
    timetable, parameters = Timetable(events), arrays(**values)
    rows = [*timetable.due, *timetable.passed]
    is_due = [symbol(f"is due {k}") for k in range(len(events))]
    before = [symbol(f"before {k}") for k in range(len(rows))]
    statements = [
        Set(dict(zip(rows, before, strict=True)) | dict.fromkeys(is_due, 0) | {NEXT_STOP: oo}),
        *timetable.firing([[Set({flag: 1})] for flag in is_due]),
        *timetable.lowering(),
    ]
    outputs, names = [NEXT_STOP, *is_due, *rows], [*map(symbol, parameters)]
    procedure = Procedure(outputs, [NOW, *before], names, statements=statements)

    def take(schedule, now):
        given = np.reshape([*parameters.values()], (len(names), len(now)))
        found, _ = procedure(np.vstack([now, schedule.times, schedule.passed]), given)
        due, times, schedule.passed = np.split(found[1:], 3)
        assert times == pytest.approx(schedule.times, rel=1e-15)
        return due > 0, found[0]

    return take


def fired(end, *events):
    """The times at which each event of one point fires, as a run's transition would take them."""
    schedule, take = schedule_of(*events), taking(events)
    times, now = [[] for _ in events], schedule.times.min(axis=0)
    while now <= end:
        due, later = take(schedule, now)
        assert due.any()
        for row in np.flatnonzero(due):
            times[row].append(now[0])
        now = later
    return times


def schedule_of(*events, size=1, **values):
    return Schedule.of(events, arrays(**values), size)


@pytest.mark.parametrize(
    ("time", "every", "until", "true"),
    [
        (4, None, None, [4]),
        (0, None, None, [0]),
        (-1, None, None, []),
        (2, 3, None, [2, 5, 8]),
        (2, 3, 5, [2, 5]),
        (2, 3, 1, []),
        (-7, 4, None, [1, 5, 9]),
        (-8, 4, None, [0, 4, 8]),
        (0, TENTH, 3 * TENTH, [0, 0.1, 0.2, 0.3]),
        (-21 * TENTH, 7 * TENTH, 1, [0, 0.7]),
    ],
    ids=str,
)
def test_the_times_of_one_event(time, every, until, true):
    time, every, until = (x if x is None else Rational(x) for x in (time, every, until))
    [times] = fired(10, Event(time, {}, every, until))
    assert times == pytest.approx(true)


def test_rounding_does_not_build_up():
    [times] = fired(1e6, Event(TENTH, {}, TENTH, Integer(300)))
    assert times == pytest.approx(np.arange(1, 3001) / 10, rel=1e-15)


def test_events_that_only_rounding_sets_apart_fire_together():
    often, once = fired(0.45, Event(Integer(0), {}, TENTH), Event(3 * TENTH, {}))
    assert len(often) == 5 and once == [often[3]]


def test_only_the_points_at_which_an_event_is_due_move_on():
    events, values = [Event(a, {}, b)], {"a": [1, 1, 2], "b": [5, 5, 5]}
    schedule = schedule_of(*events, size=3, **values)
    due, next_time = taking(events, **values)(schedule, np.array([1, 0.5, 1]))
    assert due.tolist() == [[True, False, False]]
    assert next_time.tolist() == [6, 1, 2]


def test_after_a_time_it_is_as_if_the_events_had_always_repeated():
    schedule = schedule_of(Event(a, {}, b), size=4, a=[2, 2, 32, 0], b=[10, 10, 10, 0.1])
    later = schedule.after(np.array([15, 12, 0, 0.3]))
    assert later.times[0] == pytest.approx([22, 22, 2, 0.4])


def test_the_count_of_events_to_come_is_right_to_within_one():
    schedule = schedule_of(Event(a, {}, Integer(2), b), size=3, a=[1, 1, 200], b=[51, 1e9, 300])
    assert schedule.count_until(np.full(3, 101.0)) == pytest.approx([26, 51, 0], abs=1)


def test_times_must_be_numbers_and_spacings_positive():
    with np.errstate(all="ignore"):
        schedule = schedule_of(Event(a, {}, b), size=4, a=[1, np.nan, 1, 1], b=[1, 1, 0, -1])
    assert schedule.is_valid.tolist() == [True, False, False, False]
    assert taking([])(schedule_of(size=2), np.zeros(2))[1].tolist() == [np.inf, np.inf]
