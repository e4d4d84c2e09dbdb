"""Series: how they are read, and that the solver follows them."""

from datetime import date, timedelta

import numpy as np
import pytest

import episweep
from episweep.dynamics.system.system import system_of
from labels import labels
from models import SIR, loaded, problems, written

SUMMED = "time_unit: day\nstates: {x: 0}\nequations: {x: u}\nseries:\n  u: "


def data_of(model):
    samples = model.rates[0].samples
    return samples.times.tolist(), samples.values.tolist()


def from_table(folder, rows, keys="", unit="day"):
    written(folder, "date,u\n" + "".join(f'"{time}",{value}\n' for time, value in rows), "u.csv")
    return loaded(folder, SUMMED.replace("day", unit) + f"{{file: u.csv{keys}}}")


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        (["2020-02-28", "2020-03-01"], ""),
        (["2020/2/28", "2020/3/1"], ""),
        (["20200228", "20200301"], ""),
        (["28/02/2020", "01/03/2020"], ""),
        (["2/28/20", "3/1/20"], ""),
        (["28.02.2020", "01.03.2020"], ", start: 28.02.2020"),
        (["02/03/2020", "04/03/2020"], ", format: dd/mm/yyyy"),
        (["03/02/2020", "03/04/2020"], ", format: '%m/%d/%Y'"),
        (["Fri, 28-Feb-20", "Sun, 1-Mar-20"], ""),
        (["February 28th, 2020", "March 1st, 2020"], ""),
        (["2020-02-28T12:00:00Z", "2020-03-01 12:00 PM"], ""),
        (["43889", "43891"], ", start: 2020-02-28"),
        (["10", "12"], ", start: 10"),
    ],
)
def test_dates_as_people_write_them(tmp_path, cells, keys):
    model = from_table(tmp_path, zip(cells[::-1], [7, 5], strict=True), keys)
    assert data_of(model) == ([0, 2], [5, 7])


def test_dates_are_counted_from_the_start_in_the_unit_of_time(tmp_path):
    model = from_table(tmp_path, [("2020-W02", 1), ("2020-W05", 2)], ", start: 2020-01-13", "weeks")
    assert data_of(model)[0] == [-1, 2]


@pytest.mark.parametrize(
    ("rows", "keys", "said"),
    [
        ([("01/03/2020", 1), ("02/03/2020", 2)], "", "could be 01 March 2020 or 03 January 2020"),
        ([("2020-03-01", 1), ("2020-02-30", 2)], "", "'2020-02-30' is not a date"),
        ([("2020-03-01", 1), ("2020-03-01", 2)], "", "is given twice"),
        ([("20-03-13", 1), ("20-03-14", 2)], "", "could be 20 March 2013 or 13 March 2020"),
        ([("13/01/68", 1), ("13/01/69", 2)], "", "from 1969 to 2068"),
        ([("2020-03-01", "many")], "", "'many' is not a finite number"),
        ([(1, 1), (2, 2)], ", start: 2020-03-01", "'start' is a date, but the times are not"),
        ([(1, 1)], ", value: v", "there is no column 'v'"),
    ],
)
def test_doubts_are_mistakes(tmp_path, rows, keys, said):
    assert said in problems(from_table, tmp_path, rows, keys)[0].cause


def test_a_gap_is_bridged_with_a_warning(tmp_path):
    model = from_table(tmp_path, [(0, 1), (1, "NA"), (2, 3)])
    assert "1 of the 3 rows" in model.warnings[0].cause
    np.testing.assert_allclose(episweep.simulate(model, times=[2]).x, 4)


@pytest.mark.parametrize("kind", ["step", "linear"])
def test_ten_years_of_days_are_integrated_exactly_by_the_same_code_as_two(tmp_path, kind):
    values = np.random.default_rng(0).uniform(size=3653).round(3)
    rows = [(date(2015, 1, 1) + timedelta(k), value) for k, value in enumerate(values)]
    long, short = (from_table(tmp_path, x, f", interpolate: {kind}") for x in (rows, rows[:2]))
    days = values[:-1] if kind == "step" else (values[1:] + values[:-1]) / 2
    found = episweep.simulate(long, times=[1000, 3652, 4000]).x[0]
    np.testing.assert_allclose(
        found, [days[:1000].sum(), days.sum(), days.sum() + 348 * values[-1]], 1e-11
    )
    assert len({system_of(x, ()).odes.plain.rates.address for x in (long, short)}) == 1


def test_conditions_on_a_series_switch_on_time(tmp_path):
    text = SUMMED.replace("x: u", "x: u > 1") + "{times: [0, 10, 10.2, 10.4], values: [0, 0, 2, 0]}"
    text += "\noutputs: {all: {final: x}, top: {time_of_max: u}, passed: {first: u < x}}"
    found = episweep.evaluate(loaded(tmp_path, text), horizon=99, outcomes=["all", "top", "passed"])
    np.testing.assert_allclose(
        [found["all"], found.top, found.passed], [[0.2], [10.2], [10.38]], 1e-8
    )


def test_r0_is_that_of_the_first_value_and_the_long_run_that_of_the_last(tmp_path):
    text = SIR.replace("beta*S", "c*beta*S").replace("I -> R", "I -> S").replace(", R: 0", "")
    found = episweep.evaluate(
        loaded(tmp_path, text + "series: {c: {times: [0, 9], values: [0.25, 2]}}")
    )
    np.testing.assert_allclose([found.r0, found.prevalence], [[0.5], [0.75]], 1e-8)
    assert labels(found.fate[0]) == "endemic"


def test_a_series_seeds_an_empty_state_late_in_a_long_run(tmp_path):
    text = """
states: {S: 1, I: 0}
series: {seed: {times: [0, 900, 901], values: [0, 1, 0], interpolate: step}}
equations: {S: cos(t), I: seed - I}
infected: [I]
"""
    found = episweep.simulate(loaded(tmp_path, text), times=[902])
    np.testing.assert_allclose(found.I, (1 - np.exp(-1)) / np.e, 1e-7)


@pytest.mark.parametrize("condition", ["u > 1.5", "u == 2", "u > 1.5 and x > 0"])
def test_a_step_of_a_series_triggers_events_and_is_a_first_time(tmp_path, condition):
    text = SUMMED.replace("{x: 0}", "{x: 0, n: 0}").replace("x: u", "x: u, n: 0")
    text += f"""{{times: [0, 3, 5, 7, 9], values: [1, 2, 1, 2, 1], interpolate: step}}
events: [{{when: {condition}, set: {{n: n + t}}}}]
outputs: {{sum_of_times: {{final: n}}, once: {{first: {condition}}}}}
"""
    found = episweep.evaluate(loaded(tmp_path, text), outcomes=["sum_of_times", "once"])
    assert (found.sum_of_times, found.once) == (10, 3)


def test_a_date_is_a_time_beside_a_dated_series_and_else_a_mistake(tmp_path):
    keys = "\nevents: [{at: 2020-03-11, set: {x: 0}}]\noutputs: {v: {value: x, at: 2020-03-21}}"
    dated = loaded(tmp_path, SUMMED + "{times: [2020-03-01], values: [1]}" + keys)
    np.testing.assert_allclose(episweep.evaluate(dated, outcomes=["v"]).v, 10)
    assert "cannot be turned" in problems(loaded, tmp_path, SIR + keys.replace("x", "I"))[0].cause
    assert "'start:" in problems(loaded, tmp_path, SIR + "observe: I*(t > 2020-03-11)")[0].fix


def test_weeks_are_not_taken_for_months(tmp_path):
    rows = [("2020-01", 1), ("2020-03", 2)]
    assert "a month or a week" in problems(from_table, tmp_path, rows, "", "week")[0].cause
    model = from_table(tmp_path, rows, ", format: yyyy-ww", "week")
    assert data_of(model)[0] == [0, 2]
