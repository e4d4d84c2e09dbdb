"""Weeks, spellings and the calendar's arithmetic."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from episweep.text.calendar import Calendar
from episweep.text.dates import DateError, first_day_of_week, read_dates


def test_iso_weeks_are_those_of_the_standard_library():
    for day in (date(1995, 1, 2) + timedelta(weeks=k) for k in range(2000)):
        year, week, _ = day.isocalendar()
        assert first_day_of_week(year, week, "iso").date() == day


def test_mmwr_week_one_is_the_first_with_four_days_in_the_year():
    numbers = {}
    for sunday in (datetime(1995, 1, 1) + timedelta(weeks=k) for k in range(2000)):
        year = (sunday + timedelta(3)).year
        numbers[year] = numbers.get(year, 0) + 1
        assert first_day_of_week(year, numbers[year], "mmwr") == sunday
    assert [year for year in range(2000, 2026) if numbers[year] == 53] == [
        *(2003, 2008, 2014, 2020, 2025)
    ]


@pytest.mark.parametrize(("cell", "weeks"), [("2014-W53", "iso"), ("2015-W53", "mmwr")])
def test_a_week_that_a_year_lacks_points_to_the_other_kind(cell, weeks):
    with pytest.raises(DateError, match="has no week 53") as raised:
        read_dates([cell], weeks=weeks)
    assert "weeks:" in raised.value.fix


@pytest.mark.parametrize("cell", ["9999-W53", "0000-W53"])
def test_week_53_of_a_year_beyond_the_calendar_is_refused_as_a_date(cell):
    with pytest.raises(DateError) as raised:
        read_dates([cell])
    assert raised.value.fix.startswith("Check its year")


@pytest.mark.parametrize(
    ("cell", "written", "meant"),
    [
        ("2020Q2", None, "2020-04-01"),
        ("2020M03", None, "2020-03-01"),
        ("2020033114", None, "2020-03-31T14:00"),
        ("01Jan2020", None, "2020-01-01"),
        ("2020-W14-3", None, "2020-04-01"),
        ("KW 14/2020", "ww/yyyy", "2020-03-30"),
        ("2020091", "yyyyddd", "2020-03-31"),
        ("1032020", "ddmmyyyy", "2020-03-01"),
        ("Mar-20", "mmm-yy", "2020-03-01"),
    ],
)
def test_spellings(cell, written, meant):
    assert read_dates([cell], written) == [datetime.fromisoformat(meant)]


def test_days_with_the_year_first_are_not_taken_for_years():
    with pytest.raises(DateError, match="could be"):
        read_dates(["20/03/13", "20/03/14", "20/03/15"])
    assert read_dates(["13/03/20", "14/03/20"])[0] == datetime(2020, 3, 13)


@pytest.mark.parametrize("unit", ["second", "hour", "day", "week", "month", "year"])
def test_a_date_comes_back_from_its_time(unit):
    calendar = Calendar.parse(f"{unit}s since 2020-02-23")
    dates = np.arange("2019-01-01", "2023-01-01", dtype="datetime64[D]")
    np.testing.assert_array_equal(calendar.dates_of(calendar.times_of(dates)), dates)
    assert calendar.times_of(dates).tolist() == [
        calendar.time_of(x) for x in dates.astype("datetime64[s]").tolist()
    ]
    assert np.isnat(calendar.dates_of([np.nan, np.inf, 1e30])).all()
