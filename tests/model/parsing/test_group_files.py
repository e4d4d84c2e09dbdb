"""Contact matrices and values by group, under the labels that people give ages."""

from itertools import product

import numpy as np
import pytest

from episweep.model.parsing.group_files import GroupTable
from episweep.model.parsing.groups import Groups
from episweep.text.cells import Sheet
from models import problems, written

AGES = ("0-4", "5-14", "15-64", "65+")
MATRIX = np.arange(16).reshape(4, 4) + 0.5
#: The order of AGES as text.
SHUFFLE = [0, 2, 1, 3]


def read(folder, text, groups=AGES):
    table = GroupTable(Sheet.read(written(folder, text, "c.csv")), Groups(groups))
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
        "0-5|5-15|15-65|65-80",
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
