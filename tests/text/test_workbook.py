"""Workbooks as spreadsheets and libraries write them."""

import re
import zipfile
from datetime import datetime
from itertools import product

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.formula import ArrayFormula

from episweep.model.parsing.files.by_group import GroupTable
from episweep.text.tables.cells import Row, Sheet, is_missing
from episweep.text.tables.table import read_table
from models import problems

BY_EXCEL = ('<calcPr calcId="124519" fullCalcOnLoad="1" ?/>', '<calcPr calcId="191029"/>')
MANUAL = ('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"')
GROUPS = ("young", "old")


def storing(value):
    return ("<v ?/>|<v></v>", f"<v>{value}</v>")


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def saved(book, *edits):
        """The `edits` to its XML stand for what other programs write."""
        book.save(tmp_path / "plain.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "book.xlsx", "w") as edited,
        ):
            parts = {name: plain.read(name).decode() for name in plain.namelist()}
            for pattern, new in edits:
                assert any(re.search(pattern, text) for text in parts.values())
                parts = {name: re.sub(pattern, new, text) for name, text in parts.items()}
            for name, text in parts.items():
                edited.writestr(name, text)
        return Sheet.read(tmp_path / "book.xlsx")

    return saved


def values(sheet, name="beta"):
    return read_table(sheet, [name]).values[name].tolist()


def cells(sheet):
    return [row.cells for row in sheet.rows("\t")]


def matrix(sheet):
    return GroupTable(sheet, GROUPS).read()


@pytest.mark.parametrize(
    ("column", "meant"),
    [
        ([1.125, "0,5", 0.25, 1.125e-7], [1.125, 0.5, 0.25, 1.125e-7]),
        ([1.125, "0,5", "1,125"], [1.125, 0.5, 1.125]),
        ([1.125, "0,5", "1.125", "1.125%"], [1.125, 0.5, 1125, 11.25]),
        ([1.125, "0.5", "1,125"], [1.125, 0.5, 1125]),
        ([2.5, "1.125"], [2.5, 1.125]),
    ],
)
def test_only_text_has_separators(read, column, meant):
    assert values(read(book_of(["beta"], *([x] for x in column)))) == meant


@pytest.mark.parametrize(
    "rows", [[[0.5, 1, 1], ["1,125", 1, 1]], [["1.125", "0,5", "0.5"]]], ids=["comma", "point"]
)
def test_text_that_no_text_settles_is_refused(read, rows):
    sheet = read(book_of(["a", "b", "c"], *rows))
    [problem] = problems(read_table, sheet, ["a", "b", "c"])
    assert "ambiguous" in problem.cause and "as a number" in problem.fix


def test_text_and_numbers_are_told_apart_in_any_subset(read):
    sheet = read(book_of(["a", None, "0,5", 1.125, "1.125"]))
    [(line, row)] = sheet.rows("\t")
    picked = [Row(line, [row[4], row[3], row[2]])]
    assert sheet.numbers(picked, "abc", "\t").tolist() == [[1125, 1.125, 0.5]]


def test_a_matrix_gathers_numbers_and_text_from_several_lines(read):
    pairs = zip(product(GROUPS, repeat=2), ["0,5", 1.125, 2.125, "3,5"], strict=True)
    sheet = read(book_of(["from", "to", "n"], *([*pair, x] for pair, x in pairs)))
    assert matrix(sheet) == [[0.5, 1.125], [2.125, 3.5]]


def test_cells_look_plain(read):
    book = book_of([2020, 44, 2019.11, 1.125, "0,5", True, "#DIV/0!", "#N/A", 'a "b". c'])
    [row] = cells(read(book, ("<v>44</v>", "<v>44.0</v>")))
    assert row == ["2020", "44", "2019.11", "1.125", "0,5", "True", "#DIV/0!", "#N/A", 'a "b". c']
    assert [x for x in row if is_missing(x)] == ["#N/A"]


@pytest.mark.parametrize("cell", [True, "#DIV/0!", datetime(2020, 1, 2)])
def test_what_is_no_number_is_refused(read, cell):
    [problem] = problems(values, read(book_of(["beta"], [1], [cell])))
    assert problem.line == 3 and "not a finite number" in problem.cause


@pytest.mark.parametrize(
    "edits",
    [[], [BY_EXCEL], [storing(0)], [storing(0), MANUAL], [(storing(0)[0], "")]],
)
def test_a_formula_that_was_never_calculated_is_refused(read, edits):
    sheet = read(book_of(["beta"], [1.5], ["=A2*2"], [2]), *edits)
    [problem] = problems(values, sheet)
    assert problem.line == 3 and "A3 was never calculated" in problem.cause
    assert "recalculate" in problem.fix and not is_missing(cells(sheet)[2][0])


@pytest.mark.parametrize(
    ("edits", "meant"),
    [
        ([storing(3)], [1.5, 3]),
        ([storing(0), BY_EXCEL], [1.5, 0]),
        ([('r="A3"', 'r="A3" t="str"'), BY_EXCEL], [1.5]),
    ],
)
def test_a_calculated_formula_gives_its_result(read, edits, meant):
    assert values(read(book_of(["beta"], [1.5], ["=A2*2"]), *edits)) == meant


def test_formulas_in_an_unused_column_do_no_harm(read):
    table = read_table(read(book_of(["twice", "beta"], ["=2*B2", 1], ["=2*B3", 2])), ["beta"])
    assert table.values["beta"].tolist() == [1, 2] and not table.warnings


def test_an_array_formula_leaves_all_its_cells_uncalculated(read):
    book = book_of(["x", "beta"], [ArrayFormula("A2:B3", "=D1:E2"), 0])
    assert [problem.line for problem in problems(values, read(book))] == [2, 3]


@pytest.mark.parametrize(
    "rows",
    [
        [[1, "=A1"], [2, "=A2"]],
        [["=1", "=2"], ["=3", "=4"]],
        [["from", "to", "year", "n"], *([*x, 2020, "=1"] for x in product("ab", repeat=2))],
        [["group", "share", "size"], ["young", 0.4, "=B2*9"], ["old", 0.6, "=B3*9"]],
    ],
)
def test_a_column_of_formulas_is_not_passed_over(read, rows):
    assert "never calculated" in str(problems(matrix, read(book_of(*rows)))[0])


def test_formulas_that_head_a_column_or_mark_warm_up(read):
    [warning] = read_table(read(book_of(["beta", "=D1"], [1, 2])), ["beta"]).warnings
    assert "never calculated" in warning.cause
    sheet = read(book_of(["beta", "warmup"], [1, "=ROW()<3"]))
    assert "never calculated" in problems(values, sheet)[0].cause


def test_a_sheet_of_formulas_has_content(read):
    book = book_of(["=1"])
    book.create_sheet("other").append([1])
    assert "several sheets" in problems(read, book)[0].cause


def test_hidden_rows_and_columns_are_used_and_named(read):
    book = book_of(["x", "beta", "y"], *([0, k, 0] for k in range(6)))
    book.active.row_dimensions.group(3, 5, hidden=True)
    book.active.row_dimensions[7].hidden = True
    book.active.column_dimensions.group("B", "F", hidden=True)
    sheet = read(book)
    rows, columns = sheet.warnings
    assert values(sheet) == list(range(6))
    assert "4 rows are hidden (3 to 5, 7)" in rows.cause and "'rows:'" in rows.fix
    assert "2 columns are hidden (B to C)" in columns.cause


def test_hiding_what_is_empty_is_no_doubt(read):
    book = book_of(["x", None, "beta"], [], [1, None, 2])
    book.active.row_dimensions[2].hidden = book.active.row_dimensions[9].hidden = True
    book.active.column_dimensions["B"].hidden = True
    assert not read(book).warnings


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), CALENDAR_MAC_1904])
def test_dates_in_either_epoch(read, epoch):
    noisy = datetime(2020, 2, 29, 23, 59, 59, 999_000), datetime(2020, 3, 1, 0, 0, 0, 2000)
    book = book_of([datetime(2020, 3, 1), *noisy, datetime(2020, 3, 1, 11, 59, 59, 999_000)])
    book.epoch = epoch
    sheet = read(book)
    assert sheet.day_zero == epoch
    assert cells(sheet) == [["2020-03-01"] * 3 + ["2020-03-01T12:00:00"]]


def test_a_merged_label_stands_in_each_of_its_rows(read):
    book = book_of(["Title"], [], ["Oslo", 2020, 1], [None, None, 2], ["Rome", 2021, 3])
    for area in ("A1:C2", "A3:A4", "B3:B4", "A5:A9", "H20:H21"):
        book.active.merge_cells(area)
    sheet = read(book)
    assert cells(sheet)[1:] == [["Oslo", "2020", "1"], ["Oslo", "2020", "2"], ["Rome", "2021", "3"]]
    assert not sheet.warnings


def test_a_merged_label_may_stand_within_another(read):
    book = book_of(["Oslo", 2020, 1], [None, None, 2], [None, 2021, 3], [None, None, 4])
    for area in ("A1:A4", "B1:B2", "B3:B4"):
        book.active.merge_cells(area)
    sheet = read(book)
    assert cells(sheet)[-1] == ["Oslo", "2021", "4"] and not sheet.warnings


def test_a_merged_value_may_be_a_total(read):
    book = book_of(["day", "cases"], [1, 30], [2])
    book.active.merge_cells("B2:B3")
    sheet = read(book)
    assert values(sheet, "cases") == [30, 30] and "(B2)" in sheet.warnings[0].cause


def test_a_matrix_with_merged_titles(read):
    book = book_of(
        [None, None, "participant"],
        [None, None, "young", "old"],
        ["contact", "young", 1, 2],
        [None, "old", 3, 4],
    )
    for area in ("A1:B2", "C1:D1", "A3:A4"):
        book.active.merge_cells(area)
    assert matrix(read(book)) == [[1, 3], [2, 4]]
