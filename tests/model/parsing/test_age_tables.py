"""Values by group from larger tables: several columns, several countries, finer ages."""

import pytest

from models import loaded, problems, written

FINE = "age,n|0-9,1|10-19,2|20-39,3|40-59,4|60-79,5|80+,6"
YEARS = "name,All ages," + ",".join(map(str, range(90))) + ",90+|A,91" + ",1" * 91


def model_of(folder, table, keys="", groups="groups: [0-19, 20-59, 60+]"):
    written(folder, table.replace("|", "\n") + "\n", "n.csv")
    text = f"{groups}\nstates: {{x: 0}}\nequations: {{x: 1}}\n"
    return loaded(folder, f"{text}parameters:\n  N: {{file: n.csv, {keys}}}")


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        (FINE, "combine: sum", [3, 7, 11]),
        (FINE.removeprefix("age,n|"), "combine: sum", [3, 7, 11]),
        (FINE + "|Total,21|1,Counted in the middle of the year", "combine: sum", [3, 7, 11]),
        ("id,C,0-19,20-59,60+|a,A,1,1,1|b,B,1,2,3", "rows: {C: [A, B]}, combine: sum", [2, 3, 4]),
        (
            "Age,n|Under 5 years,1|5 to 19 years,4|20 to 59 years,2|60 years and over,3",
            "combine: sum",
            [5, 2, 3],
        ),
        ("n|1,2|2,5|3,1", "decimal: comma", [1.2, 2.5, 3.1]),
        (FINE, "combine: mean", [1.5, 3.5, 5.5]),
        (YEARS, "combine: sum", [20, 40, 31]),
        (YEARS.replace("90+", "90 et plus (1)"), "combine: sum", [20, 40, 31]),
        ("a,n|A00-A09,1|A10-A19,5|A20-A59,3|A60+,4", "column: n, combine: sum", [6, 3, 4]),
        (
            "a,n|unter 20 Jahre,1|20 bis unter 60 Jahre,5|60 Jahre und mehr,3",
            "column: n",
            [1, 5, 3],
        ),
        ("age,n|[0,10),1|[10,20),2|[20,60),3|[60,Inf),4", "combine: sum", [3, 3, 4]),
        (
            '"","band","mid","low"|"1","60+",3,0|"2","0-19",1,0|"3","20-59",2,0',
            "column: mid",
            [1, 2, 3],
        ),
        (",Country,0-19,20-59,60+|3345,B,1,2,3", "", [1, 2, 3]),
        ("C,0-19,20-59,60+|A,9,9,9|B,1,2,3", "rows: {C: B}", [1, 2, 3]),
        (
            "sex,age,n|F,0-19,1|F,20-59,2|F,60+,3|M,0-19,1|M,20-59,1|M,60+,1",
            "rows: {sex: [F, M]}, combine: sum",
            [2, 3, 4],
        ),
        (
            'Title|age,2020,2021|0 to 19,"1,000",1|20 to 59,"2,000",1|60 years and older,3,1',
            "column: 2020, decimal: point",
            [1000, 2000, 3],
        ),
    ],
)
def test_values(tmp_path, table, keys, expected):
    model = model_of(tmp_path, table, keys)
    assert (list(model.parameters.values()), model.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (FINE, "", "'combine: sum'"),
        (FINE.replace("10-19", "10-24").replace("20-39", "25-39"), "combine: sum", "'0-19' does"),
        (FINE.replace("|20-39,3", ""), "combine: sum", "between '10-19' and '40-59' are missing"),
        (FINE.replace("80+,6", "80-99,6|100+,"), "combine: sum", "the cell is empty"),
        ("age,n", "column: n", "no rows"),
        (
            "a,n|babes,1|young,5|grown,3|old,4",
            "column: n, combine: sum",
            "needs the groups' labels",
        ),
        (FINE.replace("10-19", "Oct-19"), "combine: sum", "not read as ages: Oct-19"),
        (
            "sex,age,n|F,0-19,1|F,20-59,2|F,60+,3|M,0-19,1|M,60+,1",
            "rows: {sex: [F, M]}, combine: sum",
            "'20-59' has 1 of the 2 rows",
        ),
        (FINE + "|65+,9", "combine: sum", "overlap"),
        (FINE.replace(",3", ",NA"), "combine: sum", "'NA' is not a finite number"),
        ("age,mid,low|0-19,1,0|20-59,2,1|60+,3,2", "", "'column: mid'"),
        ("C,0-19,20-59,60+|A,9,9,9|B,1,2,3", "", "'rows: {C: A}'"),
        (
            "y,age,n|1999,0-19,1|1999,20-59,2|1999,60+,3|2000,0-19,1|2000,20-59,1|2000,60+,1",
            "combine: sum",
            "'rows: {y: 1999}'",
        ),
    ],
)
def test_mistakes(tmp_path, table, keys, words):
    assert words in str(problems(model_of, tmp_path, table, keys)[-1])


def test_ages_beyond_the_groups_are_left_out_with_a_warning(tmp_path):
    model = model_of(tmp_path, FINE, "combine: sum", "groups: [0-19, 20-59]")
    assert list(model.parameters.values()) == [3, 7] and "60-79, 80+" in model.warnings[0].cause


@pytest.mark.parametrize(
    ("table", "groups", "words"),
    [
        (FINE + "|Total,21|Source: a census", "", "'Total' is combined"),
        (FINE.replace(",3", ",-999"), "groups: [0-19, 20+]", "-999 looks like a code"),
    ],
)
def test_a_doubtful_sum_warns(tmp_path, table, groups, words):
    assert words in model_of(tmp_path, table, "column: n, combine: sum", groups).warnings[0].cause


def test_one_number_of_a_table(tmp_path):
    table = "C,2019,2020|A,1,2|B,3,4"
    assert model_of(tmp_path, table, "rows: {C: B}, column: 2020", "").parameters == {"N": 4}
    assert "'rows: {C: A}'" in problems(model_of, tmp_path, table, "column: 2020", "")[-1].fix


def test_one_matrix_of_several(tmp_path):
    pairs = [(a, b) for a in ("x", "y") for b in ("x", "y")]
    rows = (
        f"{c},{a},{b},{k + s},0.5"
        for c, s in (("A", 1), ("B", 5))
        for k, (a, b) in enumerate(pairs)
    )
    table, groups = "|".join(["land,participant,contact,mean,sd", *rows]), "groups: [x, y]"
    model = model_of(tmp_path, table, "rows: {land: B}, column: mean", groups)
    assert model.document["parameters"]["N"] == {"value": [[5, 6], [7, 8]]}
    assert "'rows: {land: A}'" in problems(model_of, tmp_path, table, "", groups)[-1].fix


def test_a_key_of_files_needs_a_file(tmp_path):
    text = "states: {x: 0}\nequations: {x: N}\nparameters: {N: {value: 1, column: n}}"
    assert "need a 'file'" in problems(loaded, tmp_path, text)[0].cause
