import pytest

from episweep.errors import InputError
from episweep.model.loading.variants import Variables
from episweep.study.designs.read import read_design
from episweep.text.document import read_document

TWO = "{a: {min: 0, max: 1}, b: {min: 0, max: 1}}"
THREE = "{a: [0, 1], b: [0, 1], c: [0, 1]}"
HUGE = "{min: 0, max: 1, n: 1e6}"


def read(folder, text, parameters=()):
    (folder / "study.yaml").write_text(text)
    return read_design(read_document(folder / "study.yaml"), folder, Variables(list(parameters)))[0]


@pytest.mark.parametrize(
    ("design", "vary", "line", "words"),
    [
        ("grid", "{a: {min: 2, max: 1, n: 3}}", 2, "min (2) is above max (1)"),
        ("lhs", "{a: {min: 2, max: 1}}", 2, "min (2) is above max (1)"),
        ("grid", "{a: {min: 0, max: 1, n: 3, scale: log}}", 2, "log scale cannot reach zero"),
        ("sobol", "{a: {min: -1, max: 1, scale: log}}", 2, "log scale cannot reach zero"),
        ("grid", f"{{a: {HUGE}, b: {HUGE}}}", 2, "too large: 1,000,000,000,000 points"),
        ("grid", "{a: {min: 0, max: 1, n: 1e12}}", 2, "too large"),
        ("{method: lhs, n: 1e15}", TWO, 1, "too large"),
        ("grid", "{a: {min: 0, max: 1}}", 2, "'n' is missing"),
        ("grid", "{a: {min: 1, max: 1.0000000000001, n: 9}}", 2, "do not differ"),
        ("grid", "{a: [1, 2, 1]}", 2, "listed twice"),
        ("grid", "{a: [1, two]}", 2, "expected a number"),
        ("grid", "{a: 3}", 2, "needs a range or a list"),
        ("lhs", "{}", 2, "one parameter or more"),
        ("grid", "{a: {distribution: normal, mean: 0, sd: 1}}", 2, "a grid has no distributions"),
        ("sobol", "{a: {min: 0, max: 1, n: 8}}", 2, "'n' belongs to a grid"),
        ("sobel", TWO, 1, "Did you mean 'sobol'?"),
        ("{n: 8}", TWO, 1, "needs a 'method'"),
        ("{method: sobol, sed: 3}", TWO, 1, "Did you mean 'seed'?"),
        ("{method: sobol, n: 1000}", TWO, 1, "n: 512 (3072 runs) or n: 1024 (6144 runs)"),
        ("{method: morris, levels: 5}", TWO, 1, "multiple of 2"),
        ("{method: efast, n: 64}", TWO, 1, "greater than 64"),
        ("lhs", "{a: {distribution: normall}}", 2, "Did you mean 'normal'?"),
        ("lhs", "{a: {distribution: normal, mean: 0, sd: 0}}", 2, "greater than 0"),
        ("lhs", "{a: {distribution: triangular, min: 0, mode: 2, max: 1}}", 2, "mode (2)"),
        ("lhs", "{a: {distribution: gamma, shape: 2}}", 2, "shape and scale; shape and rate"),
        ("lhs", "{a: {distribution: lognormal, meanlog: 1000, sdlog: 1}}", 2, "too large"),
        ("{method: sobol, groups: {all: [a, b]}}", TWO, 1, "a single group"),
        ("{method: morris, groups: {g: [a, x]}}", TWO, 1, "'x' is not varied"),
        ("{method: sobol, groups: {g: [a, b], h: [b]}}", THREE, 1, "'b' is listed twice"),
        ("{method: sobol, correlations: [[a, b, 0.5]]}", TWO, 1, "assumes independent inputs"),
        ("{method: efast, correlations: [[a, b, 0.5]]}", TWO, 1, "assumes independent inputs"),
        ("{method: lhs, correlations: [[a, b, 1.5]]}", TWO, 1, "between -1 and 1"),
        ("{method: lhs, correlations: [[a, b, 0.9], [b, c, 0.9]]}", THREE, 1, "contradict"),
        ("table", "[a]", 1, "needs a file"),
        ("{method: table, file: none.csv}", "[a]", 1, "there is no file"),
        ("{method: table, file: none.csv}", TWO, 2, "takes its values from the file"),
    ],
)
def test_a_mistake_is_named_at_its_line(tmp_path, design, vary, line, words):
    with pytest.raises(InputError) as raised:
        read(tmp_path, f"design: {design}\nvary: {vary}\n")
    (problem,) = raised.value.problems
    assert words in str(problem)
    assert problem.line == line


def test_all_mistakes_come_at_once(tmp_path):
    text = "design: {method: sobol, n: 100}\nvary:\n a: {min: 2, max: 1}\n b: {min: 0, mx: 1}\n"
    with pytest.raises(InputError) as raised:
        read(tmp_path, text)
    assert sorted(problem.line for problem in raised.value.problems) == [1, 3, 4]


def test_a_table_varies_the_parameters_it_has_columns_for(tmp_path):
    (tmp_path / "draws.csv").write_text("b,lp__,a\n1,9,0.1\n2,9,0.2\n")
    study = "design: {method: table, file: draws.csv}\n"
    assert read(tmp_path, study, ["a", "b", "c"]).points([1]) == {"a": 0.2, "b": 2}
    assert read(tmp_path, study + "vary: [a]").names == ("a",)
    with pytest.raises(InputError, match="c"):
        read(tmp_path, study + "vary: [a, c]")
