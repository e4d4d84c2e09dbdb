"""Contact matrices and values by group, under the labels that people give ages."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from episweep.model.parsing.files.by_group import GroupTable
from episweep.text.tables.cells import Sheet
from models import problems, written

AGES = ("0-4", "5-14", "15-64", "65+")
MATRIX = np.arange(16).reshape(4, 4) + 0.5
#: The order of AGES as text.
SHUFFLE = [0, 2, 1, 3]


def read(folder, text, groups=AGES):
    table = GroupTable(Sheet.read(written(folder, text, "c.csv")), groups)
    return table.read(), " ".join(warning.cause for warning in table.warnings)


def wide(labels, quote='"'):
    names = [f"{quote}{labels[k]}{quote}" for k in SHUFFLE]
    rows = zip(names, MATRIX[np.ix_(SHUFFLE, SHUFFLE)], strict=True)
    return "\n".join([",".join(["", *names]), *(",".join([x, *map(str, row)]) for x, row in rows)])


@pytest.mark.parametrize(
    "labels",
    [
        "0 to 4|5 to 14|15 to 64|65 and over",
        "[0,5)|[5,15)|[15,65)|[65,Inf)",
        "[0,4]|(4,14]|(14,64]|(64,100]",
        "(0,5]|(5,15]|(15,65]|(65,120]",
        "00_04|05_14|15_64|65_",
        "X0.4|X5.14|X15.64|X65.",
        "X.0.5.|X.5.15.|X.15.65.|X65.",
        "<5|5–14 years|15–64 years|≥65",
        "Under 5s|Aged 5-14|Aged 15-64|Over 64",
        "Y_LT5|Y5-14|Y15-64|Y_GE65",
        "age_0_4|age_5_14|age_15_64|age_65plus",
        "0-5|5-15|15-65|65-100",
        "0|5|15|65",
        "[0.0, 5.0)|[5.0, 15.0)|[15.0, 65.0)|[65.0, inf)",
        "(-0.001, 4.0]|(4.0, 14.0]|(14.0, 64.0]|(64.0, 120.0]",
        "Aged 4 years and under|From 5 to 14 years|From 15 to 64 years|65 years or over",
    ],
)
def test_ages_are_matched_by_what_they_mean(tmp_path, labels):
    assert read(tmp_path, wide(labels.split("|"))) == (MATRIX.tolist(), "")
    sizes = "".join(f'"{labels.split("|")[k]}",{k}.5\n' for k in SHUFFLE)
    assert read(tmp_path, f"age,size\n{sizes}") == ([0.5, 1.5, 2.5, 3.5], "")


def test_the_commas_of_intervals_need_no_quotes(tmp_path):
    assert read(tmp_path, wide(["[0,5)", "[5,15)", "[15,65)", "65+"], "")) == (MATRIX.tolist(), "")


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("age_participant,age_contact,contacts", "{a},{b},{x}", ""),
        ("contact.age.group,age.group,contacts", "{b},{a},{x}", ""),
        (",country,value,age_to,age_from", "{k},UK,{x},{b},{a}", ""),
        ("one,other,x", "{a},{b},{x}", "'one' is taken as the group whose people"),
    ],
)
def test_the_long_layout(tmp_path, header, row, said):
    pairs = enumerate(product(SHUFFLE, SHUFFLE[::-1]))
    rows = [row.format(k=k, a=AGES[i], b=AGES[j], x=MATRIX[i, j]) for k, (i, j) in pairs]
    found, warned = read(tmp_path, "\n".join([header, *rows]))
    assert found == MATRIX.tolist() and said in warned and bool(said) == bool(warned)


def test_two_columns_of_values_are_a_mistake(tmp_path):
    rows = (f"{a},{b},{k}.5,{k}.25" for k, (a, b) in enumerate(product(AGES, AGES)))
    assert (
        "home, work" in problems(read, tmp_path, "\n".join(["from,to,home,work", *rows]))[0].cause
    )


def test_labels_that_cannot_be_matched_are_warned_of(tmp_path):
    found, said = read(tmp_path, wide(["0-9", "10-19", "20-69", "70+"]))
    assert found == MATRIX.tolist() and "from the youngest up: 0-9 as 0-4, 10-19 as 5-14" in said
    found, said = read(tmp_path, wide(AGES), ("1", "2", "3", "4"))
    assert found == MATRIX.tolist() and "from the youngest up" in said
    assert (
        "by position: north as 0-4" in read(tmp_path, wide(["north", "east", "south", "west"]))[1]
    )


@pytest.mark.parametrize("form", ["{}.000,{}000", "{},g{},{}000"])
def test_row_numbers_are_no_values(tmp_path, form):
    text = "\n".join(form.format(k, k + 1, k + 1) for k in range(3))
    assert read(tmp_path, text, ("g1", "g2", "g3")) == ([1000, 2000, 3000], "")


def test_numbers_sorted_as_text_are_put_in_order(tmp_path):
    text = "\n".join(f"{k},{k}.5" for k in sorted(map(str, range(1, 12))))
    assert read(tmp_path, text, tuple("abcdefghijk"))[0] == [k + 0.5 for k in range(1, 12)]


@pytest.mark.parametrize("header", ['"lower.age.limit","population"', "region,size", ",0"])
def test_two_columns_of_whole_numbers_are_not_one_with_decimal_commas(tmp_path, header):
    found, said = read(tmp_path, f"{header}\n17,12000\n4,40000\n9,11000", ("a", "b", "c"))
    assert found == [12000, 40000, 11000] and "by position" in said


def framed(top, matrix, delimiter=","):
    """The matrix with its rows' labels, below `top`, where @ stands for the columns' labels."""
    rows = (delimiter.join([x, *map(str, row)]) for x, row in zip(AGES, matrix, strict=True))
    return "\n".join([top.replace("@", delimiter.join(AGES)), *rows])


@pytest.mark.parametrize(
    ("top", "delimiter"),
    [
        ("{rows} \\ {columns},@", ","),
        ("{rows} (rows) / {columns} (columns),@", ","),
        ("columns: {columns}s; rows: {rows}s,@", ","),
        ("# Rows are contacts and columns are participants\n{rows} \\ {columns},@", ","),
        (",Age of {columns},,,\nAge of {rows},@", ","),
        (",x,x,x,x\n{columns},@\n{rows},,,,", ","),
        ("     {columns}.age\n{rows}.age @", " "),
        ('     "{columns}" @\n"{rows}"', " "),
    ],
)
def test_titles_say_which_way_round_a_matrix_is(tmp_path, top, delimiter):
    for rows, columns, matrix in (
        ("participant", "contact", MATRIX),
        ("contact", "participant", MATRIX.T),
    ):
        text = framed(top.format(rows=rows, columns=columns), matrix, delimiter)
        assert read(tmp_path, text) == (MATRIX.tolist(), "")


def test_a_note_transposes_a_matrix_with_a_warning(tmp_path):
    note = "# Mean contacts: rows are {}s and columns are {}s\n,@"
    found, said = read(tmp_path, framed(note.format("contact", "participant"), MATRIX.T))
    assert found == MATRIX.tolist() and "so the matrix is transposed" in said
    upright = framed(note.format("participant", "contact"), MATRIX)
    assert read(tmp_path, upright) == (MATRIX.tolist(), "")


def test_a_title_may_stand_beside_the_rows(tmp_path):
    top, *rows = framed(",,@", MATRIX.T).split("\n")
    lines = [",,Age of participant,,,", top, "Age of contact," + "\n,".join(rows)]
    assert read(tmp_path, "\n".join(lines)) == (MATRIX.tolist(), "")


@pytest.mark.parametrize(
    ("top", "is_doubted"),
    [
        ("Age of contact,@", True),
        (",Age of participant,,,\n,@", True),
        ("to \\ from,@", True),
        ("contacts/participant,@", True),
        ("contacts,@", False),
        ("contacts/day,@", False),
        ("Contact matrix,@", False),
        ("Mean contacts of participants\nage.group,@", False),
        ("age,@\n,-,-,-,-", False),
    ],
)
def test_an_unclear_title_leaves_the_matrix_as_it_stands(tmp_path, top, is_doubted):
    found, said = read(tmp_path, framed(top, MATRIX))
    assert found == MATRIX.tolist()
    assert "a column for each participant" in said if is_doubted else not said


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("0-4|5-9|15-19|65+", "5-9 as 5-14, 15-19 as 15-64"),
        ("0-4|5-14|15-64|65-69", "65-69 as 65+"),
        ("<1|5-14|15-64|65+", "<1 as 0-4"),
        ("0-4|5-14|15+|65+", "15+ as 15-64"),
    ],
)
def test_ages_that_end_elsewhere_are_warned_of(tmp_path, labels, words):
    text = "\n".join(f"{x},{k}.5" for k, x in enumerate(labels.split("|")))
    found, said = read(tmp_path, text)
    assert found == [0.5, 1.5, 2.5, 3.5] and words in said


def test_a_header_of_pandas_does_not_silently_fill_a_missing_group(tmp_path):
    for short in (pd.Series([7, 8, 9]), pd.DataFrame(MATRIX[:3])):
        assert "the header that pandas writes" in read(tmp_path, short.to_csv(index=False))[1]
    assert read(tmp_path, "I\n0\n7\n8\n9") == ([0, 7, 8, 9], "")
    assert read(tmp_path, "0\n6\n7\n8\n9") == ([6, 7, 8, 9], "")


@pytest.mark.parametrize(
    "text",
    [
        pd.Series([7, 8, 9]).to_csv(),
        pd.DataFrame(MATRIX[:, :3]).to_csv(),
        pd.DataFrame([[7, 8, 9]]).to_csv(),
        "1\n6\n7\n8\n9",
        "0-1,2000\n0-4,6\n5-14,7\n15-64,8\n65+,9",
        "age,rate,size\n0-4,1,6\n5-14,1,7\n15-64,1,8\n65+,1,9",
    ],
)
def test_a_table_of_another_shape_is_refused(tmp_path, text):
    assert "expected 4 by 4" in problems(read, tmp_path, text)[0].cause


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("size,age", "{x},{age}"),
        ("age,2020", "{age},{x}"),
        ("age,country,sex,year,size", "{age},UK,both,2020,{x}"),
        (",country,age,year,size,source", "{k},UK,{age},2020,{x},census"),
    ],
)
def test_a_column_of_values_among_others(tmp_path, header, row):
    rows = (row.format(k=k, age=AGES[i], x=i + 0.5) for k, i in enumerate(SHUFFLE))
    assert read(tmp_path, "\n".join([header, *rows])) == ([0.5, 1.5, 2.5, 3.5], "")


def test_a_missing_first_value_is_named(tmp_path):
    [problem] = problems(read, tmp_path, "age,size\n0-4,NA\n5-14,7\n15-64,8\n65+,9")
    assert problem.line == 2 and "'NA' is not a finite number" in problem.cause


def test_a_matrix_that_pandas_has_stacked(tmp_path):
    axes = (pd.Index(AGES, name=name) for name in ("contact", "participant"))
    stacked = pd.DataFrame(MATRIX.T, *axes).stack()
    assert read(tmp_path, stacked.to_csv()) == (MATRIX.tolist(), "")
    stacked.to_excel(tmp_path / "c.xlsx")
    assert GroupTable(Sheet.read(tmp_path / "c.xlsx"), AGES).read() == MATRIX.tolist()


def test_a_constant_column_beside_the_values_is_warned_of(tmp_path):
    rows = (f"{a},{b},2020,{k}.5,0" for k, (a, b) in enumerate(product(AGES, AGES)))
    found, said = read(tmp_path, "\n".join(["from,to,year,home,work", *rows]))
    assert found == MATRIX.tolist() and "'work'" in said and "year" not in said
