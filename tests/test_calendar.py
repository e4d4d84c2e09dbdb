"""Dates in models, studies and the library, and in what is stored and shown."""

import re
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import episweep
from episweep.model.loading.load import model_from_document
from episweep.pipeline.prepare import plan_file
from episweep.report.text.summary import findings
from episweep.store.recorded import plan_recorded
from episweep.study.planner import plan_document
from episweep.text.document import Document
from models import loaded, problems, written
from studies import assert_same_arrays, make_outcomes
from studies import episweep as command

#: x is the time since the reopening, which is on day 30.
CLOCK = """\
time_unit: day
start: 2020-02-23
states: {x: 0}
parameters: {reopen: 2020-03-24}
equations: {x: t > reopen}
outputs: {open: {final: x}}
"""
UNDATED = CLOCK.replace("start: 2020-02-23\n", "")
SPELLINGS = [
    *("2020-03-24", "2020/3/24", "2020-3-24", "20200324", "24/03/2020", "3/24/2020", "3/24/20"),
    *("24.03.2020", "24 Mar 2020", "March 24th, 2020", "24-Mar-20", "24Mar2020", "2020-W13-2"),
    *("2020-03-24 00:00", "2020-03-24T00:00:00Z", "2020−03−24", "2020-03-10 + 14"),
]
COULD_BE_ARITHMETIC = ("20200324", "3/24/20")


def time_open(model, parameters=None, horizon=40):
    return episweep.evaluate(model, parameters, horizon, ["open"]).open.values.tolist()


def planned(folder, model=CLOCK, **keys):
    study = {"model": str(written(folder, model)), "outcomes": ["open"], **keys}
    return plan_document(Document(study, "study"), "study", folder)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("place", ["parameter", "condition", "event", "window"])
def test_a_date_stands_for_a_time_in_a_model(tmp_path, spelling, place):
    text = {
        "parameter": CLOCK.replace("2020-03-24", spelling),
        "condition": CLOCK.replace("> reopen", f"> {spelling}"),
        "event": CLOCK.replace("t > reopen", "1") + f"events: [{{at: {spelling}, set: {{x: 0}}}}]",
        "window": CLOCK.replace("final: x", f"total: 1, from: {spelling}"),
    }[place]
    model = loaded(tmp_path, text)
    assert time_open(model) == pytest.approx([10]) and not model.warnings
    undated = text.replace("start: 2020-02-23", "")
    if place != "parameter":
        undated = undated.replace("reopen: 2020-03-24", "reopen: 30")
    if spelling in COULD_BE_ARITHMETIC:
        assert "looks like a date" in loaded(tmp_path, undated).warnings[0].cause
    else:
        assert "cannot be turned into a time" in problems(loaded, tmp_path, undated)[0].cause


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_date_stands_for_a_time_in_a_study(tmp_path, spelling):
    keys = {"horizon": spelling, "times": [1, spelling], "vary": {"reopen": [1, spelling]}}
    plan, _ = planned(tmp_path, **keys)
    assert [plan.study.horizon, plan.study.times[1], plan.design.axes["reopen"][1]] == [30] * 3
    undated = UNDATED.replace("2020-03-24", "30")
    if spelling in COULD_BE_ARITHMETIC:
        assert "looks like a date" in planned(tmp_path, undated, horizon=spelling)[1][0].cause
    else:
        assert len(problems(planned, tmp_path, undated, **keys)) == 3


@pytest.mark.parametrize("start", ["", "start: 2020-02-23\n"])
def test_arithmetic_that_only_resembles_a_date_stays(tmp_path, start):
    values = {"a": "1/12/70", "b": "20110315", "c": "2000/12", "d": "2*1/7/2000", "e": "9-dec-10"}
    text = f"{start}time_unit: day\ndefinitions: {{y: a}}\nparameters: {{dec: 1, {str(values)[1:]}"
    model = loaded(tmp_path, text.replace("'", ""))
    expected = {"dec": 1, "a": 1 / 840, "b": 20110315, "c": 2000 / 12, "d": 1 / 7000, "e": -2}
    assert model.parameters == pytest.approx(expected) and not model.warnings


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("21/7/52", 3 / 52),
        ("6/24/22", 1 / 88),
        ("2100/12", 175),
        ("2012-10-2000", 2),
        ("2000-Q1", 1999),
    ],
)
def test_a_dated_series_does_not_turn_arithmetic_into_dates(tmp_path, written, value):
    text = UNDATED.replace("2020-03-24", f"{written}, Q1: 1").replace("t >", "u*t > 0 and t >")
    model = loaded(tmp_path, text + "series: {u: {times: [2020-02-23], values: [1]}}")
    assert model.parameters["reopen"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("condition", "more"),
    [
        ("now > 3/24/20", "definitions: {now: t - 0}"),
        ("t > 30 and reopen < 4/23/20", ""),
        ("t > p_a", "groups: [a]\nshared: [x]"),
    ],
)
def test_times_are_followed_through_names(tmp_path, condition, more):
    text = CLOCK.replace("t > reopen", condition)
    text = text.replace("{reopen", "{p: [20200324], reopen") if "groups" in more else text
    assert time_open(loaded(tmp_path, text + more)) == pytest.approx([10])


def test_what_is_near_the_start_is_not_calculated_in_silence(tmp_path):
    model = loaded(
        tmp_path, CLOCK.replace("2020-03-24", "3/24/20").replace("> reopen", "> 1*reopen")
    )
    assert "looks like a date, but is calculated" in model.warnings[0].cause


@pytest.mark.parametrize(
    ("start", "later"),
    [
        ("1348-09-15", "1348-10-15"),
        ("1918-09-15", "15-Oct-18"),
        ("2199-12-02", "2200-01-01"),
        ("2020-03-02", "2020/4"),
    ],
)
def test_other_centuries(tmp_path, start, later):
    text = CLOCK.replace("2020-02-23", start).replace("2020-03-24", later)
    model = loaded(tmp_path, text + f"series: {{u: {{times: [{later}], values: [0]}}}}")
    assert model.parameters == model_from_document(model.document).parameters == {"reopen": 30}
    assert model.calendar.shown(30) == model.document["series"]["u"]["times"][0]


def test_dates_by_group_from_a_file(tmp_path):
    written(tmp_path, "place,opens\nb,03/04/2020\na,24/03/2020\n", "d.csv")
    model = loaded(tmp_path, CLOCK.replace("2020-03-24", "{file: d.csv}") + "groups: [a, b]")
    assert model.parameters == {"reopen_a": 30, "reopen_b": 40}
    written(tmp_path, "place,date\nb,43924\na,43914\n", "d.csv")
    text = CLOCK.replace("2020-03-24", "{file: d.csv, column: date}") + "groups: [a, b]"
    assert loaded(tmp_path, text).parameters == model.parameters


def test_a_likely_date_that_is_no_time_is_calculated_with_a_warning(tmp_path):
    model = loaded(tmp_path, "parameters: {b: 1/14/2000}\ndefinitions: {y: b}")
    assert model.parameters == {"b": 1 / 28000} and "looks like a date" in model.warnings[0].cause


def test_a_stored_model_is_calculated_as_it_was():
    stored = {"states": {"x": 0}, "parameters": {"a": "2020/03/24"}, "equations": {"x": "t > a"}}
    assert model_from_document(stored).parameters["a"] == pytest.approx(2020 / 72)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2020-03-24", "03/04/2020", "could be 03 April 2020 or 04 March 2020"),
        ("2020-03-24", "2020-02-30", "not a date"),
        ("2020-02-23", "soon", "'start'"),
        ("unit: day", "unit: generation", "cannot be counted"),
        ("outputs", "events: [{every: 2020-03-01, set: {x: 0}}]\noutputs", "length of time"),
    ],
)
def test_mistakes_in_a_model(tmp_path, old, new, words):
    assert words in problems(loaded, tmp_path, CLOCK.replace(old, new))[0].cause


def test_a_round_that_just_misses_its_last_date_warns(tmp_path):
    text = CLOCK.replace("unit: day", "unit: month")
    text += "events: [{every: 1, from: 2021-01-15, until: 2021-06-15, set: {x: 0}}]"
    assert "on 2021-06-16, just after" in loaded(tmp_path, text).warnings[0].cause
    assert not loaded(tmp_path, text.replace("06-15", "06-20")).warnings


def test_the_last_month_of_a_series_has_its_own_length(tmp_path):
    series = (
        "{times: [2021-01, 2021-02, 2021-03], values: [1, 1, 1], interpolate: step, outside: 0}"
    )
    model = loaded(tmp_path, CLOCK.replace("t > reopen", "u") + f"series: {{u: {series}}}")
    assert time_open(model, horizon=999) == pytest.approx([90])


def test_describe_shows_how_dates_were_read(tmp_path):
    more = "series: {u: {times: [2020-02-23, 2020-03-04], values: [1, 2], outside: 0}}\n"
    more += "events: [{at: 1 Aug 2020, set: {x: 0}}]"
    path = written(tmp_path, CLOCK.replace("t > reopen", "u*(t > reopen)") + more)
    printed = command("describe", path, cwd=tmp_path)
    shown = ("30 (2020-03-24)", "160 (2020-08-01)", "2 from 2020-02-23 to 2020-03-04")
    assert all(text in printed for text in shown), printed


def test_a_year_is_not_taken_for_a_date_in_silence(tmp_path):
    text = CLOCK.replace("unit: day", "unit: year").replace("2020-03-24", "2030")
    assert "years after the start" in loaded(tmp_path, text).warnings[0].cause
    with pytest.warns(UserWarning, match="years after the start"):
        time_open(loaded(tmp_path, CLOCK.replace("unit: day", "unit: year")), horizon=2030)


@pytest.mark.parametrize(
    "dates",
    [
        ["2020-03-14", "2020-03-24"],
        ["14/03/2020", "24 Mar 2020"],
        [20, date(2020, 3, 24)],
        [20200314, 20200324],
        [timedelta(20), datetime(2020, 3, 24)],
        np.array(["2020-03-14", "2020-03-24"], "datetime64[D]"),
        pd.Series(pd.to_datetime(["2020-03-14", "2020-03-24"])),
        pd.date_range("2020-03-14", periods=2, freq="10D", tz="Asia/Tokyo"),
        pd.to_timedelta([20, 30], "D"),
        [np.timedelta64(480, "h"), 30],
    ],
)
def test_the_library_takes_dates(tmp_path, dates):
    model = loaded(tmp_path, CLOCK)
    assert time_open(model, {"reopen": dates}, "2020-04-03") == pytest.approx([20, 10])
    found = episweep.simulate(model, {"reopen": 0}, dates)
    assert found.x.values[0] == pytest.approx([20, 30])
    assert found.date.dt.day.values.tolist() == [14, 24]


def test_the_library_refuses_dates_without_a_start_or_before_it():
    dates = np.array(["2020-03-14"], "datetime64[D]")
    assert "no calendar" in str(
        problems(episweep.simulate, episweep.load_model("sir"), times=dates)
    )
    model = episweep.load_model("sir", start=date(2020, 4, 1))
    assert "before the start" in str(problems(episweep.simulate, model, times=dates))


def test_the_name_date_is_not_reserved(tmp_path):
    found = episweep.simulate(loaded(tmp_path, CLOCK.replace("x", "date")), times=[40])
    assert found.date.item() == pytest.approx(10) and found.date_.dt.month == 4


@pytest.mark.parametrize(
    ("design", "entry"),
    [
        ("grid", {"min": "14/03/2020", "max": "03/04/2020", "n": 3}),
        ("sobol", {"min": "2020-03-14", "max": "2020-04-03"}),
        ("lhs", {"distribution": "normal", "mean": "2020-03-24", "sd": 3}),
        ("morris", {"distribution": "normal", "interval": ["2020-03-14", "2020-04-03"]}),
        ("efast", {"values": ["2020-03-14", "2020-03-24", "2020-04-03"]}),
    ],
)
def test_every_design_takes_dates(tmp_path, design, entry):
    model = CLOCK.replace("2020-03-24", "1")
    plan, _ = planned(tmp_path, model, design=design, vary={"reopen": entry})
    assert plan.design.medians["reopen"] == pytest.approx(30)
    assert plan.parameters["reopen"].dates == "days since 2020-02-23"


def test_a_table_has_dates_and_rows_to_pick(tmp_path):
    written(tmp_path, "plan,reopen\na,14/03/2020\nb,1/1/2021\na,03/04/2020\n", "t.csv")
    plan, _ = planned(tmp_path, design={"method": "table", "file": "t.csv", "rows": {"plan": "a"}})
    assert plan.design.values.tolist() == [[20, 40]]


def test_a_date_has_no_relative_range(tmp_path):
    assert "is a date" in problems(planned, tmp_path, vary={"reopen": {"spread": 0.1}})[0].cause
    entry = {"min": "2020-03-01", "max": "2020-04-01", "n": 3, "scale": "log"}
    assert "depends on the start" in problems(planned, tmp_path, vary={"reopen": entry})[0].cause


def test_a_later_start_moves_numbers_but_no_dates(tmp_path):
    text = CLOCK.replace("t > reopen", "u") + "series: {u: {times: [2020-03-24], values: [1]}}"
    document = loaded(tmp_path, text).document
    study = {"model": document, "start": "2020-03-01", "outcomes": ["open"]}
    plan, _ = plan_document(Document(study, "study"), "study", tmp_path)
    model = model_from_document(plan.models[""])
    assert (model.parameters["reopen"], *model.rates[0].samples.times) == (23, 23)


def test_variants_with_their_own_starts_share_no_date(tmp_path):
    variants = {"early": {}, "late": {"start": "2020-03-01"}}
    plan, [warning] = planned(tmp_path, variants=variants, horizon=40, times=[1])
    assert plan.date_axis == "" and "their times are no dates" in warning.cause
    [problem] = problems(planned, tmp_path, variants=variants, horizon="2020-05-01")
    assert "another time in each variant" in problem.cause


def test_the_unit_counts_as_an_edit_only_beside_dates(tmp_path):
    def equations(text):
        return [planned(tmp_path, text.replace("day", x))[0].equations for x in ("day", "week")]

    dated, plain = equations(CLOCK), equations(UNDATED.replace("2020-03-24", "30"))
    assert dated[0] != dated[1] and plain[0] == plain[1]
    assert "not converted" in problems(planned, tmp_path, time_unit="week")[0].cause


def test_a_file_that_ends_before_the_horizon_warns(tmp_path):
    written(tmp_path, "date,u\n2020-02-23,1\n2020-03-01,2\n", "u.csv")
    text = CLOCK.replace("t > reopen", "u") + "series: {u: {file: u.csv}}"
    assert "last value, 2," in planned(tmp_path, text, horizon=40)[1][0].cause
    assert not planned(tmp_path, text, horizon=7)[1]
    assert not planned(tmp_path, text.replace("csv", "csv, outside: hold"), horizon=40)[1]


def test_dates_are_stored_and_rerun(tmp_path):
    written(tmp_path, CLOCK)
    study = """
model: model.yaml
horizon: 2020-04-03
outcomes: [open]
times: {min: 2020-03-01, max: 2020-04-03, step: 7}
vary: {reopen: [2020-03-14, 2020-03-24]}
"""
    path = make_outcomes(study, tmp_path)
    with xr.open_dataset(path) as stored:
        np.testing.assert_allclose(stored.open, [20, 10])
        np.testing.assert_array_equal(
            stored.date, pd.date_range("2020-03-01", periods=5, freq="7D")
        )
        assert "date" in stored.trajectory.coords
    again, first = plan_recorded(path), plan_file(tmp_path / "study.yaml")[0]
    assert again.model_dump(exclude={"source"}) == first.model_dump(exclude={"source"})


def test_the_example_of_the_manual_has_dates_throughout(tmp_path):
    page = (Path(__file__).parents[1] / "docs" / "dates.md").read_text(encoding="utf-8")
    study = written(tmp_path, re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], "dated.yaml")
    results = episweep.run(study, tmp_path / "results")
    assert eval(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]).time == 42
    first = date(2020, 2, 23) + timedelta(int(results.outcomes.peak_time[0]))
    assert f"The date of the peak: {first} to" in " ".join(findings(results.folder))
    for name, tick in (("scenarios", "May"), ("outcome_curves", "30 Mar")):
        ticks = results.figure(name).axes[-1].get_xticklabels()
        assert tick in [label.get_text().split("\n")[0] for label in ticks]
    rerun = episweep.run(results.folder / "outcomes.nc", tmp_path / "again")
    assert_same_arrays(results.folder / "outcomes.nc", rerun.folder / "outcomes.nc")
