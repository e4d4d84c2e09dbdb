"""Series in the layouts that agencies publish: read rightly, or refused with the key to write."""

import re

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import episweep
from models import loaded, problems, written

AGES = "groups: [0-19, 20-59, 60+]"


def model_of(folder, table, keys="", more="", unit="day"):
    written(folder, table.replace("|", "\n") + "\n", "u.csv")
    text = f"time_unit: {unit}\n{more}\nstates: {{x: 0}}\nequations: {{x: u}}\n"
    return loaded(folder, f"{text}series:\n  u: {{file: u.csv, {keys}}}")


def data_of(model, group=0):
    samples = model.rates[group].samples
    return dict(zip(samples.times.tolist(), samples.values.tolist(), strict=True))


def said(model):
    return "\n".join(map(str, model.warnings))


WINTER = "title|AREA,YEAR,WEEK,u|N,2014,52,1|N,2014,53,2|N,2015,1,3"
PLACES = "place,date,u|A,2020-03-01,1|A,2020-03-08,2|B,2020-03-01,3|B,2020-03-08,4"


@pytest.mark.parametrize(
    ("table", "keys", "start", "expected"),
    [
        (WINTER, "time: {year: YEAR, week: WEEK}, weeks: mmwr", "2014-12-21", {0: 1, 7: 2, 14: 3}),
        (
            "MMWR year,MMWR week,u|2020,53,1|2021,1,2",
            "time: {year: MMWR year, week: MMWR week}",
            "2020-12-27",
            {0: 1, 7: 2},
        ),
        ("SE,u|202001,2|201952,1", "time: SE, weeks: iso", "2019-12-23", {0: 1, 7: 2}),
        (
            "k,u|202001.0,2|201952.0,1",
            "time: k, format: yyyyww, weeks: mmwr",
            "2019-12-22",
            {0: 1, 7: 2},
        ),
        (
            "Y,M,D,u|2023,12,31,1|2024,1,1,2",
            "time: {year: Y, month: M, day: D}",
            "2023-12-31",
            {0: 1, 1: 2},
        ),
        ("Y,DOY,u|2020,366,1|2021,1,2", "time: {year: Y, day: DOY}", "2020-12-31", {0: 1, 1: 2}),
        (
            "Y,M,u|2019,Dec,1|2020,January,2",
            "time: {year: Y, month: M}",
            "2019-12-01",
            {0: 1, 31: 2},
        ),
        ("date;u|2019/12;1|2020/01;2", "", "2019-12-01", {0: 1, 31: 2}),
        ("month,u|2019.09,1|2019.1,2|2019.11,3", "", "2019-09-01", {0: 1, 30: 2, 61: 3}),
        (
            "Year,Nov,Dec,Annual|2019,1,2,9",
            "time: {year: Year, month: headings}",
            "2019-11-01",
            {0: 1, 30: 2},
        ),
        ("r,2019,2020*,2021 (p)|A,1,2,3", "", "2019-01-01", {0: 1, 365: 2, 731: 3}),
        ("time,u|UTC,degree_C|2020-03-01,1|2020-03-02,2|Total,3", "", "2020-03-01", {0: 1, 1: 2}),
        ("c,Jan-19,Feb-19|A,1,2", "time: headings, format: mmm-yy", "2019-01-01", {0: 1, 31: 2}),
        ("date,u|2020-03-13,1|2020-03-14,2", "format: dd/mm/yyyy", "2020-03-13", {0: 1, 1: 2}),
        ("TIME,u|2019,1|2020,2", "start: 2019-01-01", "2019-01-01", {0: 1, 365: 2}),
        ("t,u|2019.09,1|2019.10,2", "format: yyyymm", "2019-09-01", {0: 1, 30: 2}),
        ("epi_wk,u|2020-09,1|2020-10,2", "time: epi_wk, weeks: iso", "2020-02-24", {0: 1, 7: 2}),
        ("day,holiday,u|0,no,1|1,yes,2|2,no,3|3,yes,4", "", None, {0: 1, 1: 2, 2: 3, 3: 4}),
        ("c,day,u|10,0,1|010,0,2", "rows: {c: 010}", None, {0: 2}),
        ("date,u|01-May-2020,1|01-June-2020,2", "", "2020-05-01", {0: 1, 31: 2}),
        ("k,u|202053,1|20211,2", "time: k, weeks: iso", "2020-12-28", {0: 1, 7: 2}),
        ("date,u|43891,1|43892,2", "", "2020-03-01", {0: 1, 1: 2}),
        (PLACES, "rows: {place: b}", "2020-03-01", {0: 3, 7: 4}),
        (PLACES, "combine: sum", "2020-03-01", {0: 4, 7: 6}),
        (PLACES, "combine: mean", "2020-03-01", {0: 2, 7: 3}),
        (
            "code,date,u|01001,2020-03-01,1|01002,2020-03-01,2",
            "rows: {code: 01002}",
            "2020-03-01",
            {0: 2},
        ),
        ("part,date,u|,2020-03-01,1|N,2020-03-01,2", "rows: {part: ''}", "2020-03-01", {0: 1}),
        (
            "P,C,Lat,3/16/20,3/23/20|,A,1.5,1,2|,B,2.5,3,4",
            "rows: {C: B}",
            "2020-03-16",
            {0: 3, 7: 4},
        ),
        ('"","C","X3.16.20","X3.23.20"|"1","A",1,2', "", "2020-03-16", {0: 1, 7: 2}),
        ("Source,Bank||C,1999,2000,|A,1,2,", "rows: {C: A}", "1999-01-01", {0: 1, 365: 2}),
        (
            "Title,,|,Estimate,|,Middle,Low|2020-03-01,1,0|2020-03-02,2,0|Source: us,,",
            "time: 1, value: 2",
            "2020-03-01",
            {0: 1, 1: 2},
        ),
        ("date,u|2020-03-01,1|2020-03-02,2|Source: a survey", "", "2020-03-01", {0: 1, 1: 2}),
    ],
)
def test_layouts(tmp_path, table, keys, start, expected):
    model = model_of(tmp_path, table, keys)
    assert (data_of(model), said(model)) == (expected, "")
    assert (model.calendar and model.calendar.shown(0)) == start


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (WINTER, "weeks: mmwr", ["start again", "'time: {year: YEAR, week: WEEK}'"]),
        ("YEAR,WEEK,u|2015,1,3|2014,52,1|2014,51,1", "", ["as 'YEAR' shows", "'time: {year"]),
        ("seen,day,u|30/09/2021,30,1|01/10/2021,1,2", "", ["'time: seen'"]),
        ("YEAR,DOY,u|2020,1,1|2020,2,2", "", ["differ in 'DOY'", "'time: {year: YEAR, day: DOY}'"]),
        (PLACES, "", ["given twice", "differ in 'place' (A, B)", "'rows: {place: A}'"]),
        ("C,3/16/20,3/23/20|A: 1,1,2|B,3,4", "", ["differ in 'C'", "'rows: {C: \"A: 1\"}'"]),
        ("week,u|51,1|52,2|1,3|2,4", "", ["start again here", "'format: number'"]),
        ("t,u|2,1|1,2|12,3|11,4", "", ["start again here", "'format: number'"]),
        ("t,u|201952,1|202001,2", "", ["year and a week", "'format: yyyyww'"]),
        ("t,u|201912,1|202001,2", "", ["a month or a week", "'format: yyyymm'"]),
        ("t,u|2019.11,1|2019.12,2|2020.01,3", "", ["a month or a week", "'format: yyyy.mm'"]),
        ("day,u|0,20|1,-999|2,22", "", ["-999 looks like a code", "'missing: -999'"]),
        ("day,u|0,20|1,-999.900024|2,22", "", ["looks like a code"]),
        ("day;u|0;950|1;1.250", "", ["ambiguous", "'decimal: comma'"]),
        ("date,u|11/19,1|12/19,2|01/20,3", "", ["looks like a date", "mm/yy"]),
        ("date,u|30.03,1|31.03,2|1.04,3", "", ["looks like a date"]),
        ("t,u|30032020,1|1042020,2", "", ["looks like a date", "ddmmyyyy"]),
        ("day,u|0,20|1,X|2,22", "", ["'X' is not a finite number", "'missing: \"X\"'"]),
    ],
)
def test_a_doubt_is_named_and_its_key_settles_it(tmp_path, table, keys, words):
    [problem] = problems(model_of, tmp_path, table, keys)
    assert all(word in str(problem) for word in words), problem
    key = re.search(r"'(\w+: .*?)'(?= |\.|,)", problem.fix)[1]
    assert len(data_of(model_of(tmp_path, table, f"{key}, {keys}"))) > 1


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (WINTER, "time: {year: YEAR, week: WEEK}", "2014 has no week 53 in ISO"),
        ("Y,DOY,u|2021,366,1", "time: {year: Y, day: DOY}", "2021 has no day 366"),
        ("t,u|2010/11,1|2011/12,2", "", "season"),
        ("month,u|Jan,1|Feb,2", "", "no year"),
        ("r,2019,,2020,|,H1,H2,H1,H2|A,1,2,3,4", "rows: {r: A}", "stands over several columns"),
        ("day,u|0,12|1,-9999|2,-7777|3,14", "", "-9999 looks like a code"),
        ("Y,W,u|2021,53,1", "time: {year: Y, week: W}, weeks: iso", "Check its year"),
        ("date,u|2020-12-03,1|13/03/2020,2", "", "swapped"),
        ("date,u|30.03,1", "format: dd.mm", "no year"),
        ("year,month,day,u|2020,3,10,1", "time: {year: year, day: day}", "'month: month'"),
        ("t,u|2018,1|2019,2|2020*,3", "", "'2020*' is not a number"),
        ("day,u|0,20|1,-999|2,-9999", "missing: -999", "'missing: [-999, -9999]'"),
        (PLACES, "rows: {place: C}", "no row has 'C' under 'place'"),
        (PLACES, "rows: {land: A}", "no column 'land'"),
        (PLACES, "group: place", "no groups"),
        ("day,u|0,1|400,2", "repeat: 365", "span 400"),
        ("day,u|0,1|300,2", "repeat: 365, outside: 0", "no 'outside'"),
        ("day,u|0,1", "outside: none", "a number or 'hold'"),
    ],
)
def test_mistakes(tmp_path, table, keys, words):
    assert words in str(problems(model_of, tmp_path, table, keys)[0])


@pytest.mark.parametrize(
    ("table", "keys", "words", "settled"),
    [
        ("Y,W,u|2020,1,1|2020,2,2", "time: {year: Y, week: W}", "ISO weeks", "weeks: iso"),
        ("day,u|90,5|97,6|300,7", "", "holds its first value, 5,", "outside: 0"),
        ("day,u|90,5|97,6|300,7", "", "holds its first value, 5,", "outside: hold"),
        ("day,u|0,20|1,9999|2,22", "", "9999 looks like a code", "missing: []"),
        ("week,u|1,1|2,1|3,1|51,1|52,1", "outside: 0", "may start again", "format: number"),
    ],
)
def test_lesser_doubts_warn_until_they_are_settled(tmp_path, table, keys, words, settled):
    assert words in said(model_of(tmp_path, table, keys))
    assert not said(model_of(tmp_path, table, f"{settled}, {keys}"))


@pytest.mark.parametrize(
    "table",
    [
        "t,u|2019.0,1|2019.25,2|2019.5,3",
        "t,u|10,1|11,2|12,3|8,4|9,5",
        "day,year,u|0,2020,1|40,2020,2|80,2021,3",
        "day,u|10,1|20,2|0,3|5,1",
        "day,u|0,-12|1,-99|2,-80",
    ],
)
def test_plain_numbers_stay_as_they_are(tmp_path, table):
    rows = [row.split(",") for row in table.split("|")[1:]]
    assert data_of(model_of(tmp_path, table)) == {float(x[0]): float(x[-1]) for x in rows}


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("Y,W,u|2019,51,1|2019,52,2|2019,1,3", "time: {year: Y, week: W}", "a year out"),
        ("t,u|2019-W51,1|2019-W52,2|2019-W01,3|2020-W02,4", "", "a year out"),
        ("Y,Nov,Dec,Jan,Feb|2018,1,2,3,4", "time: {year: Y, month: headings}", "a year out"),
        ("t,u|2020-10-03,1|2020-11-03,1|2020-12-03,1|2020-03-13,1|2020-03-14,1", "", "swapped"),
        ("sex,day,u|F,0,10|M,0,20|T,0,30", "combine: sum", "the sum of the others"),
        ("age,day,u|0-4,0,1|5-14,0,2|0-17,0,9", "combine: sum", "overlap"),
        (
            "c,day,u|W,0,37|E,0,30|F,0,10|I,0,20|A,0,7|J,0,7",
            "combine: sum",
            "the sum of the others",
        ),
        ("Y,Oct,Nov,Dez|2019,1,2,3", "time: {year: Y, month: headings}", "left out: Dez"),
        ("day,u,|,M,F|0,1,2|1,3,4", "", "stands over 2 columns"),
        ("day,u|0,120|1,-999|2,-150|3,1200", "", "-999 looks like a code"),
        ("t,u|18322,1|18323,2", "outside: 0", "a number for a date"),
        ("c,day,u|A,0,1|A,7,2|B,1,500|B,8,600", "", "several series seem to be read as one"),
        ("country,day,u|A,0,1|B,1,500|A,7,2|B,8,600", "combine: sum", "'rows: {country: A}'"),
        ("c,indicator,day,u|A,cases,0,9|A,deaths,0,1", "combine: sum", "different 'indicator'"),
        ("c,day,u|A,0,100|B,0,200|C,0,300|US,0,640", "combine: sum", "the sum of the others"),
        ("seen,day,u|14/03/2020,14,1|15/03/2020,15,2", "outside: 0", "'time: seen'"),
        ("day,u|0,120|1,-1|2,150", "", "-1 looks like a code"),
        ("r,2019,2020,2021 so far|A,1,2,3", "", "left out: 2021 so far"),
    ],
)
def test_what_a_table_shows_of_its_own_faults_warns(tmp_path, table, keys, words):
    assert words in said(model_of(tmp_path, table, keys))


def test_a_column_for_week_53_may_be_empty(tmp_path):
    keys = "time: {year: Y, week: headings}, weeks: iso"
    model = model_of(tmp_path, "Y,52,53|2019,1,|2020,2,3", keys)
    assert data_of(model) == {0: 1, 364: 2, 371: 3} and not said(model)


def test_rows_without_a_value_still_count_for_time_zero(tmp_path):
    table = "date,u|2020-03-01,|2020-03-02,-999|2020-03-03,0|2020-03-04,:|2020-03-05,8 p"
    assert data_of(model_of(tmp_path, table, "missing: -999")) == {2: 0, 4: 8}


def test_a_part_of_a_date_is_not_counted_from_the_start(tmp_path):
    table = "YEAR,WEEK,u|2020,44,1|2020,45,2"
    [problem] = problems(model_of, tmp_path, table, "", "start: 2020-10-01", "week")
    assert "{year: YEAR, week: WEEK}" in problem.fix


def test_months_of_one_year_are_whole_months_from_their_own_start(tmp_path):
    model = model_of(tmp_path, "t,u|202001,1|202003,2", "start: 202001", unit="month")
    assert data_of(model) == {0: 1, 2: 2}


def test_a_climate_has_the_year_of_the_start(tmp_path):
    model = model_of(tmp_path, "month,u|Jan,1|Jul,2", "repeat: 365", "start: 2021-03-01")
    assert data_of(model) == {-59: 1, 122: 2}


def test_a_label_that_heads_a_block_picks_the_block(tmp_path):
    model = model_of(tmp_path, "place,day,u|A,0,1|,1,2|B,0,3|,1,4", "rows: {place: B}")
    assert data_of(model) == {0: 3, 1: 4} and "label above" in said(model)


def test_day_numbers_follow_the_epoch_of_their_workbook(tmp_path):
    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [("date", "u"), (42429, 1), (42430, 2)]:
        book.active.append(row)
    book.save(tmp_path / "u.xlsx")
    text = "time_unit: day\nstart: 2020-03-01\nstates: {x: 0}\nequations: {x: u}\n"
    assert data_of(loaded(tmp_path, text + "series: {u: {file: u.xlsx}}")) == {0: 1, 1: 2}


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("day,age,u|0,60+,3|0,0-19,1|0,20-59,2|0,Total,6|2,0-19,4|2,20-59,5|2,60+,6", "group: age"),
        ("day,0 to 19,20 to 59,60 and older|0,1,2,3|2,4,5,6", ""),
        ("day,old,mid,young|0,3,2,1|2,6,5,4", "value: [young, mid, old]"),
        ("age,3/16/20,3/18/20|0-19,1,4|20-59,2,5|60+,3,6", "group: age"),
        ("day,0-9,10-19,20-59,60+|0,0.5,0.5,2,3|2,1,3,5,6", "combine: sum"),
    ],
)
def test_series_by_group(tmp_path, table, keys):
    model = model_of(tmp_path, table, keys, AGES + "\noutputs: {old: {total: u_60plus}}")
    assert [data_of(model, k) for k in range(3)] == [{0: 1, 2: 4}, {0: 2, 2: 5}, {0: 3, 2: 6}]
    assert not said(model)
    np.testing.assert_allclose(episweep.evaluate(model, horizon=2, outcomes=["old"]).old, 9)


def test_columns_that_are_listed_against_their_names_warn(tmp_path):
    model = model_of(
        tmp_path, "day,n_old,n_young|0,1,2", "value: [n_old, n_young]", "groups: [young, old]"
    )
    assert "'n_old' is taken for the group 'young'" in said(model)


def test_each_group_has_its_own_times(tmp_path):
    model = model_of(
        tmp_path, "day,age,u|0,a,1|2,a,1|1,b,5|3,b,5", "group: age, outside: 0", "groups: [a, b]"
    )
    assert (data_of(model, 0), data_of(model, 1), said(model)) == ({0: 1, 2: 1}, {1: 5, 3: 5}, "")


def test_a_sum_that_lacks_a_part_has_no_value(tmp_path):
    table = "day,0-9,10-19,20-59,60+|0,1,1,2,3|1,1,NA,2,3|2,1,3,5,6"
    model = model_of(tmp_path, table, "combine: sum", AGES)
    assert (data_of(model, 0), data_of(model, 1)) == ({0: 2, 2: 4}, {0: 2, 1: 2, 2: 5})
    assert "1 of the 12 rows" in said(model)


def test_groups_are_not_summed_over_places_unless_those_are_listed(tmp_path):
    rows = (f"{place},0,{age},1" for place in "AB" for age in ("0-19", "20-59", "60+"))
    table, keys = "|".join(["place,day,age,u", *rows]), "group: age, combine: sum"
    assert "differ in 'place'" in problems(model_of, tmp_path, table, keys, AGES)[0].cause
    assert data_of(model_of(tmp_path, table, keys + ", rows: {place: [A, B]}", AGES)) == {0: 2}


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%Y-%m-%d 00:00:00", "%Y%j"]
)
@pytest.mark.parametrize("order", ["falling", "as text", "by value"])
@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_however_it_is_saved_again_it_is_the_same(tmp_path, form, order, marks):
    values = np.random.default_rng(0).uniform(size=30).round(4)
    dates = pd.date_range("2019-12-20", periods=30).strftime(form)
    table = pd.DataFrame({"date": dates, "u": values})
    table = (
        table[::-1] if order == "falling" else table.sort_values(["date", "u"][order != "as text"])
    )
    model = model_of(tmp_path, table.to_csv(sep=marks[0], decimal=marks[1]))
    assert data_of(model) == dict(enumerate(values)) and not said(model)
