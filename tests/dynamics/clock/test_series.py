"""Series as lines between knots, their crossings of a level, and the moments that show a season."""

import numpy as np
import pytest
from sympy import Max, Rational

from dynamics.clock.timing import (
    I,
    a,
    arrays,
    b,
    clock_of,
    distinct,
    includes,
    series,
    stops_of,
    t,
    where,
)
from episweep.dynamics.clock.seasons import Seasons
from episweep.dynamics.clock.switching_times import FROZEN, ORIGIN
from episweep.model.numeric import compute

RAMP = series("ramp", [2, 4, 8], [1, 5, 3])
STAIRS = series("stairs", [0, 3, 6], [2, 7, 4], is_step=True)
#: It rises from 0 to 4 in two days, and falls back in eight.
SAW = series("saw", [0, 2], [0, 4], repeat=10)
SHIFTS = series("shifts", [0, 1, 2, 3], [1, 2, 9, 1], is_step=True, repeat=7)
TRUE = {
    RAMP: lambda x: np.interp(x, [2, 4, 8], [1, 5, 3]),
    STAIRS: lambda x: np.select([x < 3, x < 6], [2, 7], 4),
    SAW: lambda x: np.interp(x, [0, 2], [0, 4], period=10),
    SHIFTS: lambda x: np.array([1, 2, 9, 1, 1, 1, 1])[(x % 7).astype(int)],
}
TIMES = np.arange(0, 40, 0.25)


def on_lines(clock, expression, coefficients, times):
    values = {t.name: times, ORIGIN.name: 0.0, FROZEN.name: 0.0}
    return compute(clock.read(expression), values | coefficients)


@pytest.mark.parametrize("x", TRUE, ids=str)
def test_a_line_is_its_series_up_to_the_next_knot(x):
    clock = clock_of(*TRUE)
    for times in (TIMES, TIMES + 0.2):
        assert on_lines(clock, x, clock.lines.after(TIMES), times) == pytest.approx(TRUE[x](times))


@pytest.mark.parametrize("x", TRUE, ids=str)
def test_a_series_that_is_held_keeps_its_value(x):
    clock = clock_of(*TRUE)
    held = clock.lines.finite_held(TIMES) | clock.lines.repeating_held(TIMES)
    assert on_lines(clock, x, held, TIMES + 123) == pytest.approx(TRUE[x](TIMES))


def test_series_with_one_period_share_their_knots():
    lines = clock_of(*TRUE).lines
    assert lines.finite_knots.starts.tolist() == [-np.inf, 0, 2, 3, 4, 6, 8]
    found = {knots.period: knots.starts.tolist() for knots in lines.repeating_knots}
    assert found == {7: [0, 1, 2, 3], 10: [0, 2]}


def test_the_slopes_of_a_season_inside_a_bend_are_cut_finer():
    clock = clock_of(I * Max(SAW - 3, 0))
    [knots] = clock.lines.repeating_knots
    assert np.diff(knots.starts, append=10).max() <= 10 / 128
    assert on_lines(clock, SAW, clock.lines.after(TIMES), TIMES) == pytest.approx(TRUE[SAW](TIMES))


def test_knots_are_no_stops_unless_a_switch_reads_them():
    assert stops_of(clock_of(*(I * x for x in TRUE)), 40) == []
    stops = stops_of(clock_of(I * where(a < RAMP)), 40, a=4)
    assert distinct(stops) == pytest.approx([2, 3.5, 4, 6, 8])


def test_the_last_knot_of_a_series_that_ends_is_a_switch():
    assert clock_of(I * RAMP * SAW).last_switch({}, 1) == [8]
    assert clock_of(I * where(a < SAW)).last_switch(arrays(a=1), 1) == [0]


@pytest.mark.parametrize(
    ("condition", "true", "may_drift_off"),
    [
        (SAW > 3, [1.5, 4, 11.5, 14], False),
        (3 + t / 4 < SHIFTS, [2, 3, 9, 10, 16, 17], True),
    ],
    ids=str,
)
def test_a_run_stops_where_a_season_crosses_a_level_and_nowhere_else(
    condition, true, may_drift_off
):
    clock = clock_of(I * where(condition))
    assert distinct(stops_of(clock, 18)) == pytest.approx(true)
    assert clock.recurs
    assert clock.may_drift_off == may_drift_off


def test_a_season_crosses_a_rising_level_at_other_times_in_each_period():
    stops = stops_of(clock_of(I * where(2 + t / 10 < SAW)), 18)
    assert includes(stops, [20 / 19, 5, 220 / 19, 40 / 3])


def test_a_knot_that_only_touches_the_level_is_a_stop():
    assert distinct(stops_of(clock_of(I * where(SAW >= 4)), 18)) == pytest.approx([2, 12])


def test_each_point_has_its_own_crossing():
    clock, now = clock_of(I * where(a < SAW)), np.array([0, 0, 3, 0, 0.0])
    found = clock.next_stop(arrays(a=[1, 3, 3, 1, 9]), now, np.full(5, 8.0))
    assert found == pytest.approx([0.5, 1.5, 4, 0.5, 8])


def test_a_crossing_is_found_beyond_the_pieces_of_one_search():
    days = np.arange(365)
    warm = series("warm", days, days == 300, repeat=365)
    stops = stops_of(clock_of(I * where(warm > Rational(1, 2))), 365)
    assert stops[-2:] == pytest.approx([299.5, 300.5]) and len(stops) == 3


def test_a_switch_on_a_season_stays_as_it_was_read():
    switch = where(SAW > 3)
    clock = clock_of(switch)
    coefficients = clock.lines.after(np.full(2, 9.0)) | clock.lines.readings(np.array([2.0, 8.0]))
    assert on_lines(clock, switch, coefficients, 9.0).tolist() == [1, 0]


def moments_of(rate, **values):
    clock, values = clock_of(rate), arrays(**values)
    zero = np.zeros(max(map(len, values.values()), default=1))
    seasons = Seasons(clock.lines, [clock.read(rate)], [I])
    return seasons.times(values | {ORIGIN.name: zero, FROZEN.name: zero})


@pytest.mark.parametrize("factor", [SAW, 5 - SAW], ids=str)
def test_the_moments_of_a_season_show_its_highest_and_lowest_value(factor):
    levels = TRUE[SAW](moments_of(I * factor))
    assert (levels.min(), levels.max()) == pytest.approx((0, 4), abs=1e-4)


def test_a_series_that_ends_has_no_such_moments():
    assert moments_of(I * RAMP).size == 0


def test_the_moments_show_a_term_that_acts_only_within_a_range():
    lows = np.array([0.5, 3.0])
    levels = TRUE[SAW](moments_of(I * Max(0, (SAW - a) * (b - SAW)), a=lows, b=lows + 0.05))
    assert ((levels > lows) & (levels < lows + 0.05)).any(axis=0).all()


def test_the_moments_show_the_one_day_on_which_two_seasons_meet():
    weekly = series("weekly", [0, 3, 4], [0, 1, 0], is_step=True, repeat=7)
    other = series("other", [0, 2, 3], [0, 1, 0], is_step=True, repeat=5)
    assert 17 in np.floor(moments_of(I * weekly * other))
    assert 17 in np.floor(moments_of(I * (1 + weekly) * (1 + other)))
