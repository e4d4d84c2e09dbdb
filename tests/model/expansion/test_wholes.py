"""The whole of an output that differs by group, against closed forms."""

import re

import numpy as np
import pytest

import episweep
from episweep.model.expansion.wholes.trees import shown
from episweep.model.loading.load import model_from_document
from episweep.text.syntax import parse

# Each group decays by itself: x = N exp(-k t), and y = N - x. The shared w stays at 7.
N, K, PRICE, LIMIT = np.array([[200, 600], [1, 3], [50, 400], [150, 500]], float)
WEIGHT, SHARE = np.array([[0.3, 0.7], [0.2, 0.5]])
CASES = N * (1 - np.exp(-K))
DAYS = CASES / K
COST = PRICE @ CASES

MODEL = {
    "groups": ["a", "b"],
    "shared": ["w"],
    "states": {"x": "N", "y": 0, "w": 7},
    "parameters": {
        **{"N": [200, 600], "k": [1, 3], "price": [50, 400], "limit": [150, 500]},
        **{"weight": [0.3, 0.7], "share": [0.2, 0.5], "campaign": 1e5, "doses": "share*N"},
        "mixing": [[1, 2], [3, 4]],
    },
    "definitions": {"spending": "price*x + campaign", "left": "x/N", "extra": "2*price"},
    "flows": [{"x -> y": "k*x"}],
    "equations": {"w": 0},
    "outputs": {
        "cases": {"final": "y"},
        "days": {"total": "x"},
        "cost": "price*cases + campaign",
        "attack": "cases/N",
        "half": {"first": "y > N/2"},
    },
}


def read(written, base=MODEL):
    """The model with this output, and what it is warned of."""
    model = model_from_document(base | {"outputs": base.get("outputs", {}) | {"it": written}})
    return model, [str(warning) for warning in model.warnings if "'it'" in warning.cause]


def value(model, name="it"):
    return episweep.evaluate(model, horizon=1, outcomes=[name])[name].item()


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("price*cases + campaign", COST + 1e5),
        ("campaign - extra*cases", 1e5 - 2 * COST),
        ("2*(price*cases + campaign)/3", 2 * (COST + 1e5) / 3),
        ("price*cases + price*doses + limit + campaign", COST + PRICE @ (SHARE * N) + 650 + 1e5),
        ("(price*cases)/cases", COST / CASES.sum()),
        ("campaign/(price*cases)", 1e5 / COST),
        ("cost/cases", (COST + 1e5) / CASES.sum()),
        ("2*cost + price*days", 2 * (COST + 1e5) + PRICE @ DAYS),
        ("1e5*cases/N", 1e5 * CASES.sum() / 800),
        ("1 - cases*N^-1", 1 - CASES.sum() / 800),
        ("price*(cases/N)", COST / 800),
        ("cases/doses", CASES.sum() / (SHARE @ N)),
        ("cases/share", (CASES / SHARE).sum()),
        ("price*(1 - share)*cases", (PRICE * (1 - SHARE)) @ CASES),
        ("N*attack", CASES.sum()),
        ("weight*attack", WEIGHT @ (CASES / N)),
        ("log(price*cases)", np.log(COST)),
        ("sqrt(price*cases + campaign)", np.sqrt(COST + 1e5)),
        ("min(cases/N, 0.9)", CASES.sum() / 800),
        ("min(cases, limit)", np.minimum(CASES, LIMIT).sum()),
        ("max(cases - limit, 0)", np.maximum(CASES - LIMIT, 0).sum()),
        ("max(cases - 600, 0)", CASES.sum() - 600),
        ("where(cases > limit, price*cases, 0)", 400 * CASES[1]),
        ("where(campaign < 1, price*cases, campaign)", 1e5),
        ("where(cases > 0, price*days/cases, 0)", PRICE @ DAYS / CASES.sum()),
        ("campaign*(cases < 2*limit)", 2e5),
        ("cases > limit", 1),
        ("cases > 600", 1),
        ("N", 800),
        ("sum(price*cases + campaign)", COST + 2e5),
        ({"total": "price*x + campaign"}, PRICE @ DAYS + 1e5),
        (
            {"total": "spending*exp(-t)"},
            PRICE @ (N * -np.expm1(-K - 1) / (K + 1)) - 1e5 * np.expm1(-1),
        ),
        ({"final": "y + campaign"}, CASES.sum() + 1e5),
        ({"max": "y + w"}, CASES.sum() + 7),
        ({"final": "N - x"}, CASES.sum()),
        ({"final": "x*y/N"}, ((N - CASES) * CASES / N).sum()),
        ({"total": "price*(y > N/2) + campaign"}, PRICE @ (1 - np.log(2) / K) + 1e5),
    ],
)
def test_the_whole_has_its_one_meaning(written, expected):
    model, warnings = read(written)
    assert value(model) == pytest.approx(expected, 1e-5) and not warnings


@pytest.mark.parametrize(
    ("written", "expected", "taken"),
    [
        ({"final": "y/N"}, CASES.sum() / 800, "sum(y)/sum(N)"),
        ({"min": "price*left"}, PRICE @ (N - CASES) / 800, "sum(price*x)/sum(N)"),
        ({"max": "y/(x + y)"}, CASES.sum() / 800, "sum(y)/sum(x + y)"),
        ({"final": "log(y)"}, np.log(CASES.sum()), "log(sum(y))"),
        ({"final": "max(y - 100, 0)"}, CASES.sum() - 200, "sum(max(y - 100, 0))"),
        ("min(price*cases, campaign)", 1e5, "min(sum(price*cases), campaign)"),
        ("price*cases > 230000", 1, "sum(price*cases) > 230000"),
        ("cases/N > 0.9", 0, "sum(cases)/sum(N) > 0.9"),
        (
            "where(cases > 200, price*cases, 0)",
            400 * CASES[1],
            "sum(where(cases > 200, price*cases, 0))",
        ),
        ("cases*days", CASES.sum() * DAYS.sum(), "sum(cases)*sum(days)"),
        ("price*cases^2", PRICE @ CASES**2, "sum(price*cases^2)"),
        ("(cases - limit)^2", ((CASES - LIMIT) ** 2).sum(), "sum((cases - limit)^2)"),
        ("cases/limit", (CASES / LIMIT).sum(), "sum(cases/limit)"),
        ("weight*cases/N", WEIGHT @ (CASES / N), "sum(weight*cases/N)"),
        ("price*limit + campaign", PRICE @ LIMIT + 1e5, "sum(price*limit) + campaign"),
        ("price", 450, "sum(price)"),
    ],
)
def test_a_doubt_shows_the_formula_that_was_taken(written, expected, taken):
    model, [warning] = read(written)
    assert value(model) == pytest.approx(expected, 1e-5) and f" {taken}" in warning
    again, warnings = read(dict.fromkeys(written, taken) if isinstance(written, dict) else taken)
    assert value(again) == pytest.approx(expected, 1e-5) and not warnings


@pytest.mark.parametrize(
    ("written", "first_group"),
    [
        ({"max": "mixing @ left"}, 3),
        ("cases/N - share", CASES[0] / 200 - 0.2),
        ("half - limit", np.log(2) - 150),
        ("1 - share", 0.8),
    ],
)
def test_a_whole_without_meaning_is_nan_beside_the_groups(written, first_group):
    model, [warning] = read(written)
    assert np.isnan(value(model)) and value(model, "it_a") == pytest.approx(first_group, 1e-5)
    offered = re.search(r"as in (.*sum\(.*)\.$", warning)[1]
    again, warnings = read(
        dict.fromkeys(written, offered) if isinstance(written, dict) else offered
    )
    assert np.isfinite(value(again)) and not warnings


def test_each_group_holds_all_of_a_single_term_and_says_so():
    model, [warning] = read("sum(cost)")
    found = episweep.evaluate(model, horizon=1, outcomes=["cost_a"]).cost_a
    assert found.item() == pytest.approx(50 * CASES[0] + 1e5, 1e-5)
    assert "with all of campaign" in found.long_name
    assert "counts campaign for each group" in warning


@pytest.mark.parametrize(
    ("start", "written", "expected"),
    [
        ("size", {"final": "size - x"}, 100 * (2 - np.exp(-K).sum())),
        ("size", "cases/size", 1 - np.exp(-K).mean()),
        ("size/2", {"final": "size - x"}, 100 - 50 * np.exp(-K).sum()),
        ("size/2", {"final": "size/2 - x"}, 100 - 50 * np.exp(-K).sum()),
        ("size/2", "cases/size", 1 - np.exp(-K).mean()),
        (1, {"final": "1 - x"}, 2 - np.exp(-K).sum()),
        ([0.5, 0.5], {"final": "1 - x"}, 1 - np.exp(-K).mean()),
        ([199, 599], "cases/N", [199, 599] @ (1 - np.exp(-K)) / 800),
        ("N*(1 - share)", "cases/N", (1 - SHARE) @ CASES / 800),
        ("size*weight", "cases/(size*weight)", WEIGHT @ (1 - np.exp(-K))),
    ],
)
def test_the_sizes_of_groups_are_recognised(start, written, expected):
    base = MODEL | {"states": {"x": start, "y": 0, "w": 7}, "outputs": {"cases": {"final": "y"}}}
    model, warnings = read(written, base | {"parameters": MODEL["parameters"] | {"size": 100}})
    assert value(model) == pytest.approx(expected, 1e-5) and not warnings


@pytest.mark.parametrize("flow", ["k*x + v", "v*x/N", "v*x/(1 + x/50)", "min(x, v)"])
def test_a_flow_is_summed_whatever_its_form(flow):
    base = MODEL | {"flows": [{"x -> y": flow}], "parameters": MODEL["parameters"] | {"v": 5}}
    model, warnings = read({"total": f"2*({flow})"}, base)
    assert value(model) == pytest.approx(2 * value(model, "cases"), 1e-5) and not warnings


@pytest.mark.filterwarnings("ignore:.*none for the whole")
def test_a_study_with_a_whole_that_is_nan_runs_and_opens(tmp_path):
    outputs = {"force": {"max": "mixing @ left"}, "twice": "2*force"}
    study = {
        "model": MODEL | {"outputs": MODEL["outputs"] | outputs},
        "horizon": 1,
        "outcomes": ["cost", "force", "force_a", "twice"],
        "vary": {"campaign": [0, 1e5]},
    }
    results = episweep.run(study, tmp_path)
    np.testing.assert_allclose(results.outcomes.cost, [COST, COST + 1e5], 1e-5)
    assert results.outcomes.twice.isnull().all() and "force no value" in repr(results)
    assert all(results.figure(name).axes for name in results.figures)


@pytest.mark.parametrize(
    "text",
    ["a - (b - c)*d^(-e)", "-(a + b)^2", "not (a < b or c)", "a/(b*c) @ d", 'min(a, b == "c")'],
)
def test_a_formula_is_shown_as_it_reads(text):
    assert parse(shown(parse(text))) == parse(text)
