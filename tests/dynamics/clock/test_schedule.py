"""Events at set times, each of which must fire exactly once."""

import numpy as np
import pytest
from sympy import Integer, Rational

from dynamics.clock.timing import a, arrays, b
from episweep.dynamics.clock.schedule import Schedule
from episweep.model.symbolic import Event

TENTH = Rational(1, 10)


def fired(schedule, end):
    """The times at which each event of one point fires, as the solver's loop would take them."""
    times = [[] for _ in schedule.first]
    while (now := schedule.next_time) <= end:
        due = schedule.take_due(now, among=np.ones(1, bool))
        assert due.any()
        for row in np.flatnonzero(due):
            times[row].append(now[0])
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
    [times] = fired(schedule_of(Event(time, {}, every, until)), 10)
    assert times == pytest.approx(true)


def test_rounding_does_not_build_up():
    [times] = fired(schedule_of(Event(TENTH, {}, TENTH, Integer(300))), 1e6)
    assert times == pytest.approx(np.arange(1, 3001) / 10, rel=1e-15)


def test_events_that_only_rounding_sets_apart_fire_together():
    often, once = fired(schedule_of(Event(Integer(0), {}, TENTH), Event(3 * TENTH, {})), 0.45)
    assert len(often) == 5 and once == [often[3]]


def test_only_the_points_that_are_asked_move_on():
    schedule = schedule_of(Event(a, {}, b), size=3, a=[1, 1, 2], b=[5, 5, 5])
    due = schedule.take_due(np.ones(3), among=np.array([True, False, True]))
    assert due.tolist() == [[True, False, False]]
    assert schedule.next_time.tolist() == [6, 1, 2]


def test_after_a_time_it_is_as_if_the_events_had_always_repeated():
    schedule = schedule_of(Event(a, {}, b), size=4, a=[2, 2, 32, 0], b=[10, 10, 10, 0.1])
    later = schedule.after(np.array([15, 12, 0, 0.3]))
    assert later.next_time == pytest.approx([22, 22, 2, 0.4])


def test_the_count_of_events_to_come_is_right_to_within_one():
    schedule = schedule_of(Event(a, {}, Integer(2), b), size=3, a=[1, 1, 200], b=[51, 1e9, 300])
    assert schedule.count_until(np.full(3, 101.0)) == pytest.approx([26, 51, 0], abs=1)


def test_times_must_be_numbers_and_spacings_positive():
    with np.errstate(all="ignore"):
        schedule = schedule_of(Event(a, {}, b), size=4, a=[1, np.nan, 1, 1], b=[1, 1, 0, -1])
    assert schedule.is_valid.tolist() == [True, False, False, False]
    assert schedule_of(size=2).next_time.tolist() == [np.inf, np.inf]
