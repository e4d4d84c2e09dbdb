"""The clock: its next stop, its last switch, and how it has the rates read time."""

import numpy as np
import pytest
from sympy import Abs, Heaviside, Max, Min, Rational, ceiling, cos, exp, floor, pi, sin

from dynamics.clock.timing import I, a, arrays, b, clock_of, distinct, mod, stops_of, t, where
from episweep.dynamics.clock.sign_changes import Signal
from episweep.dynamics.clock.stops import RECURRING_MOMENT
from episweep.dynamics.clock.switching_times import FROZEN, ONE_OFF_MOMENT, ORIGIN
from episweep.model.numeric import compute

WINDOW = where((t > a) & (t < b))
WEEKEND = where(mod(t, 7) >= 5)


@pytest.mark.parametrize(
    ("rate", "stops", "recurs"),
    [
        (I * WINDOW, [3, 7], False),
        (I * where(t**2 > b), [7**0.5], False),
        (I * Heaviside(t - b), [7], False),
        (I * Abs(t - a), [3], False),
        (I * Min(1, t / b), [7], False),
        (I * Max(a, t / 2, 2 * t - 15), [6, 7.5, 9, 10], False),
        (I * floor(t / b), [7, 14], True),
        (I * ceiling(t / 6), [6, 12, 18], True),
        (I * WEEKEND, [5, 7, 12, 14, 19], True),
        (I * where(mod(t, b) ** 2 > 4), [2, 7, 9, 14, 16], True),
        (I * where(sin(pi * t / 6) > Rational(1, 2)), [1, 5, 13, 17], True),
        (I * (1 + cos(t)), [], False),
        (where(a < I), [], False),
    ],
    ids=str,
)
def test_the_stops_of_a_rate(rate, stops, recurs):
    clock = clock_of(rate)
    assert distinct(stops_of(clock, 20, a=3, b=7)) == pytest.approx(stops, rel=1e-13)
    assert clock.recurs == clock.stops_in_a_period == recurs


@pytest.mark.parametrize(
    "switch",
    [
        where(mod(mod(t, b), 2) < Rational(1, 2)),
        where(mod(t, b) > floor(t / b) + Rational(1, 3)),
        where(where(t < b, t, 20 - t) > a),
        where(sin(t) + t / 20 > Rational(1, 2)),
        floor(t**2 / 40),
    ],
    ids=str,
)
def test_nested_switches_are_constant_between_two_stops(switch):
    edges = np.array([0, *distinct(stops_of(clock_of(I * switch), 20, a=3, b=7)), 20])
    times = np.linspace(edges[:-1] + 1e-9, edges[1:] - 1e-9, 200)
    levels = compute(switch, {t.name: times, "a": 3, "b": 7})
    assert (levels == levels[0]).all()
    assert np.count_nonzero(np.diff(levels[0])) >= 2


def test_a_condition_on_a_remainder_is_solved_without_a_search(monkeypatch):
    monkeypatch.delattr(Signal, "next_change")
    assert distinct(stops_of(clock_of(I * WEEKEND), 13)) == pytest.approx([5, 7, 12])


def test_each_point_stops_at_its_own_switch_event_or_end():
    clock = clock_of(I * where(t > a), events=[b])
    values = arrays(a=[3, 9, 3, 30], b=[7, 7, 7, 40])
    now = np.array([0, 0, 3, 0.0])
    assert clock.next_stop(values, now, np.full(4, 20.0)).tolist() == [3, 7, 7, 20]


def test_the_last_switch_is_the_latest_that_does_not_recur():
    values = arrays(a=[3, 9, -2, np.inf], b=[7, 7, -1, 4])
    assert clock_of(I * WINDOW).last_switch(values, 4).tolist() == [7, 9, 0, 4]
    assert clock_of(I * WEEKEND, events=[2 * b]).last_switch(values, 4).tolist() == [14, 14, 0, 8]
    assert clock_of(I * WEEKEND).last_switch(values, 4).tolist() == [0, 0, 0, 0]


def test_a_model_without_time_needs_no_clock():
    assert not clock_of(a * I).is_needed
    assert clock_of(a * I).read(a * I) == a * I
    assert clock_of(a * I, events=[b]).is_needed


def read_at(expression, time=0.0, origin=0.0, stage=0.0, phase=0.0, frozen=0.0):
    clock = {
        t: time,
        ORIGIN: origin,
        ONE_OFF_MOMENT: stage,
        RECURRING_MOMENT: phase,
        FROZEN: frozen,
    }
    values = {x.name: value for x, value in clock.items()} | {"a": 3, "b": 7}
    return compute(clock_of(expression).read(expression), values)


def test_a_switch_is_read_at_its_own_moment_whatever_the_time():
    assert read_at(WINDOW, time=7, stage=5) == 1
    assert read_at(WINDOW, time=5, phase=5, stage=8) == 0
    assert read_at(WEEKEND, time=7, phase=6) == 1
    assert read_at(WEEKEND, time=6, stage=6, phase=8) == 0
    assert read_at(mod(t, 7), time=7, phase=6) == 7


def test_smooth_time_counts_from_the_origin_unless_it_is_frozen():
    assert read_at(exp(-t), time=1, origin=2) == pytest.approx(np.exp(-3))
    assert read_at(exp(-t), time=1, origin=2, frozen=1) == pytest.approx(np.exp(-2))


def test_the_lengths_of_cycles():
    clock = clock_of(I * WEEKEND * cos(2 * pi * t / a), sin(-t / b), sin(t**2), sin(t * I))
    lengths = [float(compute(x, {"a": 365, "b": 2})) for x in clock.cycle_lengths]
    assert sorted(lengths) == pytest.approx([7, 4 * np.pi, 365])
