from typing import Literal

import pytest

from episweep.text.document import read_document
from episweep.text.fields import Number, Section
from models import problems, written

TEXT = "name: café\nparameters:\n  β: 1e-5\n  on: NO\nflows:\n  - S -> I: a\n"
DATA = {"name": "café", "parameters": {"β": 1e-5, "on": "NO"}, "flows": [{"S -> I": "a"}]}


class Axis(Section):
    min: Number
    max: Number
    scale: Literal["linear", "log"] = "linear"


class Study(Section):
    horizon: Number = 10
    vary: dict[str, list[Number] | Axis]


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("  ", "\t"),
        TEXT.replace("  on", "\ton"),
        TEXT.replace(": ", ":\t"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("  - ", "  – "),
        TEXT.replace("café", "“café”"),
    ],
)
def test_however_it_was_saved_the_data_and_lines_are_the_same(tmp_path, content):
    document = read_document(written(tmp_path, content))
    assert document.data == DATA
    assert document.problem(("parameters", "on", "absent"), "").line == 4


def test_a_guessed_code_page_is_a_warning(tmp_path):
    document = read_document(written(tmp_path, "a: 1\nname: café".encode("cp1252")))
    assert document.data["name"] == "café"
    assert [warning.line for warning in document.warnings] == [2]


def test_a_call_inside_braces_keeps_its_commas(tmp_path):
    text = "a: {x: where(t > 1, min(p, 2), 0), y: 1}\nb: [max(1, 2), 3]"
    assert read_document(written(tmp_path, text)).data == {
        "a": {"x": "where(t > 1, min(p, 2), 0)", "y": 1},
        "b": ["max(1, 2)", 3],
    }


def test_anchors_and_merges(tmp_path):
    text = "a: &axis {min: 1, max: 2}\nb: {<<: *axis, max: 3}"
    assert read_document(written(tmp_path, text)).data["b"] == {"min": 1, "max": 3}


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", None, "empty"),
        ("- 1", 1, "key: value"),
        ("a: 1\nb: [1, 2\nc: 3", 2, "not valid YAML"),
        ("a: 1\nb:2\nc: 3", 2, "not valid YAML"),
        ("a: !!python/name:os.getcwd ''", 1, "tag"),
        ("a: &a [*a]", 1, "aliases"),
        ("a: " + "[" * 200 + "]" * 200, None, "nested"),
        ("a:\n    b:\n\tc: 1", 3, "width of a tab"),
        ("a: β\nb: ".encode() + b"\xff", 2, "not valid utf-8"),
        (b"PK\x03\x04", None, "not a text file"),
        pytest.param("#" * 2_000_001, None, "limit of 2 MB", id="large"),
    ],
)
def test_unreadable_files(tmp_path, content, line, cause):
    [problem] = problems(read_document, written(tmp_path, content))
    assert (problem.line, cause in problem.cause) == (line, True)


def test_numbers_as_people_type_them(tmp_path):
    text = "vary: {a: [1e-5, 1/14, −2, 2×10^3, 10⁻², -2^2, 1_000]}"
    study = read_document(written(tmp_path, text)).validate(Study)
    assert study.vary["a"] == [1e-5, 1 / 14, -2, 2000, 0.01, -4, 1000]


def test_every_mistake_comes_once_with_its_line_and_fix(tmp_path):
    text = (
        "horizn: 3\nvary:\n  a: {min: 1, mx: 2}\n  b: {min: 1/0, max: 2, scale: lg}\n"
        "  c: [1, x]\n  d: {min: 0,5, max: 1}\n  a: [1]\n"
    )
    found = problems(read_document(written(tmp_path, text)).validate, Study)
    assert [problem.line for problem in found] == [1, 3, 4, 4, 5, 6, 7]
    expected = ["'horizon'?", "'max'?", "finite", "'log'?", "not 'x'", "point", "first on line 3"]
    for problem, words in zip(found, expected, strict=True):
        assert words in str(problem)
