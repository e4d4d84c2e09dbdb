"""`eigenvalue(M)`, against NumPy's eigenvalues and against known values of R0."""

import pickle

import numpy as np
import pytest
import xarray as xr

from episweep import evaluate
from episweep.dynamics.evaluation.elasticity import elasticities
from episweep.errors import InputError
from episweep.model.loading.load import model_from_document
from episweep.model.printing.latex import latex
from episweep.model.printing.text import to_text
from studies import assert_same_arrays, gathered, make_outcomes, prepared, simulate_missing

MIXED = "(1 - closure)*school + other"


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def matrices(size):
    return np.random.default_rng(size).uniform(0.1, 3, (2, size, size)).round(2)


def written(size=3, parameters=(), rate=f"q*S * ({MIXED}) @ I", **keys):
    """Groups of size 1, so that R0 is 5 q times the leading eigenvalue."""
    school, other = matrices(size).tolist()
    values = {"school": school, "other": other, "closure": 0.25, "k": 2, "R0": 1.8}
    return {
        "groups": size,
        "states": {"S": 0.999, "I": 0.001, "R": 0},
        "parameters": values | {"q": f"R0/5/eigenvalue({MIXED})"} | dict(parameters),
        "flows": [{"S -> I": rate}, {"I -> R": "I/5"}],
        "infected": ["I"],
        **keys,
    }


def built(*arguments, **keys):
    return model_from_document(written(*arguments, **keys))


@pytest.mark.parametrize("size", [1, 3, 16, 85])
def test_it_follows_the_parameters(size):
    rules = {
        "plain": "eigenvalue(school)",
        "scaled": "eigenvalue(k*(1 - closure)*school/3)",
        "mixed": f"eigenvalue({MIXED})",
    }
    model, (school, other) = built(size, rules), matrices(size)
    closure, k = np.array([0, 0.4, 1, 0.4]), np.array([[0.5], [3]])
    found = model.parameter_values({"closure": closure, "k": k})
    assert found["plain"] == pytest.approx(radius(school), rel=1e-13)
    assert found["scaled"] == pytest.approx(k * (1 - closure) * radius(school) / 3, rel=1e-13)
    expected = [radius((1 - x) * school + other) for x in closure]
    assert found["mixed"] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("size", [3, 16])
def test_it_scales_a_model_to_its_r0(size):
    found = evaluate(built(size), {"closure": [0, 0.5, 1]}, outcomes=["r0"])
    assert found.r0.values == pytest.approx(1.8, rel=1e-9)


def test_a_scaled_matrix_may_stand_in_a_rate():
    model = built(rate="R0/5/eigenvalue((1 - closure)*school)*S * ((1 - closure)*school) @ I")
    assert evaluate(model, {"closure": [0, 0.5]}, outcomes=["r0"]).r0.values == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        (np.zeros((4, 4)).tolist(), 0),
        (np.zeros((16, 16)).tolist(), 0),
        (np.triu(np.ones((4, 4)), 1).tolist(), 0),
        (np.roll(3 * np.eye(4), 1, axis=0).tolist(), 3),
        ([[1, 1, 2, 1], [0, 1, 0, 2], [2, 1, 1, 1], [0, 2, 0, 1]], 3),
        ([[1, 1, "k", 1], [0, 1, 0, 2], ["k", 1, 1, 1], [0, 2, 0, 1]], 3),
        ([["k^2", 0], [7, "k > 1"]], 4),
    ],
)
def test_reducible_periodic_and_zero_matrices(matrix, expected):
    model = built(len(matrix), {"M": matrix, "x": "eigenvalue(M)"})
    assert model.parameters["x"] == pytest.approx(expected, rel=1e-14, abs=0)


def test_a_point_with_a_negative_entry_has_no_value():
    found = evaluate(built(), {"closure": [0.5, 40]}, outcomes=["r0"])
    assert found.r0.values == pytest.approx([1.8, np.nan], nan_ok=True)


@pytest.mark.parametrize("size", [3, 16])
def test_elasticities_see_through_it(size):
    fixed = elasticities(built(size), {})["r0"]
    assert (fixed["R0"], fixed["closure"]) == pytest.approx((1, 0), abs=1e-10)
    school, other = matrices(size)
    low, high = (np.log(radius((1 - 0.25 * x) * school + other)) for x in (1 - 1e-5, 1 + 1e-5))
    found = elasticities(built(size, rate="q*S * other @ I"), {})["r0"]["closure"]
    assert found == pytest.approx(-(high - low) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": {"x": "eigenvalue(k)"}}, "takes one matrix"),
        ({"parameters": {"x": "eigenvalue(school, other)"}}, "takes one matrix"),
        ({"parameters": {"x": "eigenvalue(-school)"}}, "no negative entries"),
        ({"parameters": {"x": "eigenvalue((1 - k)*school)"}}, "no negative entries"),
        ({"parameters": {"closure": 40}}, "See row 1, column 1."),
        ({"size": 16, "parameters": {"x": "eigenvalue(school - other)"}}, "no negative entries"),
        ({"definitions": {"x": "eigenvalue(t*school)"}}, "cannot depend on the time"),
        ({"definitions": {"x": "eigenvalue(sum(S)*school)"}}, "cannot depend on the state"),
        ({"rate": f"S*I/eigenvalue({MIXED})"}, f"Write 'radius: eigenvalue({MIXED})'"),
        ({"outputs": {"x": {"max": f"I*eigenvalue({MIXED})"}}}, "must be a parameter"),
        ({"transmission": "closure"}, "'transmission' cannot be 'closure'"),
        ({"transmission": "R0"}, f"Write 'radius: eigenvalue({MIXED})'"),
        ({"parameters": {"eigenvalue": 2, "x": "eigenvalue(k)"}}, "is not a function"),
    ],
)
def test_what_is_refused(keys, words):
    with pytest.raises(InputError) as raised:
        built(**keys)
    (problem,) = raised.value.problems
    assert words in str(problem)


def test_its_name_is_not_reserved():
    model = built(3, {"eigenvalue": "eigenvalue(school)", "x": "2*eigenvalue"})
    assert model.parameters["x"] == pytest.approx(2 * radius(matrices(3)[0]))
    model = built(3, {"x": "2*eigenvalue"}, definitions={"eigenvalue": "k + 1"})
    assert model.parameters["x"] == 6


def test_formulas_by_group_take_it_as_a_single_value():
    outputs = {"cases": {"final": "R"}, "scaled": f"cases*eigenvalue({MIXED})"}
    model, (school, other) = built(outputs=outputs), matrices(3)
    found = evaluate(model, {}, horizon=500, outcomes=["cases", "scaled"])
    assert not model.warnings
    assert found.scaled.values == pytest.approx(found.cases.values * radius(0.75 * school + other))


def test_it_is_printed_as_it_was_written():
    model = built(16)
    rule = model.parameter_rules["q"]
    assert built(16, {"q": to_text(rule)}).parameter_rules["q"] == rule
    assert r"\operatorname{eigenvalue}\left((1 - \mathrm{closure}) \cdot" in latex(rule, model)
    assert pickle.loads(pickle.dumps(rule)) == rule


def test_a_sweep_with_variants_runs_again(tmp_path):
    study = {
        "model": written(),
        "vary": {"closure": [0, 0.5, 1]},
        "variants": {"usual": {}, "other": {"parameters": {"R0": 3, "school": [[1, 0, 2]] * 3}}},
        "outcomes": ["r0"],
    }
    path = make_outcomes(study, tmp_path)
    r0 = xr.load_dataset(path).r0.transpose("closure", "variant")
    assert r0.values == pytest.approx(np.tile([1.8, 3], (3, 1)))
    again = prepared(path, tmp_path / "again")
    simulate_missing(*again)
    assert_same_arrays(path, gathered(*again))
