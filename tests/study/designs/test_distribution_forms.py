"""Distributions by their moments or their central 95%, against SciPy's."""

import json

import numpy as np
import pytest
from scipy import stats

from designs import UNIT, make_design, matrix
from episweep.errors import InputError
from episweep.report.html.page import page_entry
from studies import assert_same_arrays, gathered, make_outcomes, prepared, simulate_missing

LAWS = [
    ("normal", stats.norm(-3, 2)),
    ("normal", stats.norm(1, 1e-9)),
    *(("lognormal", stats.lognorm(s, scale=3)) for s in (1e-5, 0.3, 5)),
    *(("gamma", stats.gamma(shape, scale=1e-4)) for shape in (0.02, 0.5, 1, 7, 1e4, 1e10)),
    *(
        ("beta", stats.beta(a, b))
        for a, b in [(2, 5), (0.2, 0.3), (1, 1), (0.05, 40), (300, 0.5), (3, 1e8), (1e7, 3e7)]
    ),
]
LEVELS = np.array([0.001, 0.025, 0.3, 0.5, 0.975, 0.999])
VARY = {
    "a": {"distribution": "lognormal", "mean": 6, "sd": 2},
    "b": {"distribution": "gamma", "interval": [0.2, 0.6]},
    "c": {"distribution": "beta", "interval": [2.5, 3], "min": 2, "max": 5},
    "d": {"distribution": "exponential", "mean": 4},
}


def law_of(name, **keys):
    return make_design("lhs", {"x": {"distribution": name, **keys}}).distributions[0]


@pytest.mark.parametrize(("name", "law"), LAWS)
def test_moments_and_intervals_give_the_law_that_has_them(name, law):
    by_moments = law_of(name, mean=float(law.mean()), sd=float(law.std()))
    by_interval = law_of(name, interval=law.ppf([0.025, 0.975]).tolist())
    for found in (by_moments, by_interval):
        assert law.cdf(found.quantile(LEVELS[:-1])) == pytest.approx(LEVELS[:-1], rel=1e-5)
        assert found.quantile(LEVELS) == pytest.approx(law.ppf(LEVELS), rel=1e-6, abs=0)


def test_a_beta_lies_within_its_min_and_max():
    law = stats.beta(2, 5, -1, 4)
    for keys in ({"mean": law.mean(), "sd": law.std()}, {"interval": list(law.interval(0.95))}):
        found = law_of("beta", min=-1, max=3, **keys)
        assert found.quantile(LEVELS) == pytest.approx(law.ppf(LEVELS), rel=1e-9)


@pytest.mark.parametrize("keys", [{"rate": "1/4"}, {"mean": 4}])
def test_an_exponential(keys):
    assert law_of("exponential", **keys).quantile(LEVELS) == pytest.approx(
        stats.expon(scale=4).ppf(LEVELS), rel=1e-13
    )


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("lognormal", {"mean": 6, "sdlog": 1}, "meanlog and sdlog; mean and sd; interval."),
        ("lognormal", {"median": 6, "sd": 1}, "not defined by median and sd"),
        ("lognormal", {"mean": 6}, "not defined by mean"),
        ("lognormal", {}, "needs more keys"),
        ("lognormal", {"medain": 6, "sdlog": 1}, "Did you mean 'median'?"),
        ("gamma", {"median": 6, "sd": 1}, "shape and scale; shape and rate; mean and sd"),
        ("normal", {"mean": 6, "sd": 1, "interval": [1, 2]}, "mean, sd and interval"),
        ("exponential", {"mean": 6, "rate": 1}, "sets: rate; mean."),
        ("beta", {"mean": 0.5, "sd": 0.5}, "has an sd below 0.5"),
        ("beta", {"mean": 0.1, "sd": 0.3}, "has an sd below 0.3"),
        ("beta", {"mean": 60, "sd": 5}, "between min (0) and max (1)"),
        ("beta", {"mean": 1, "sd": 1, "min": 2, "max": 0}, "min (2) is above max (0)"),
        ("beta", {"interval": [0, 0.5]}, "strictly between"),
        ("gamma", {"interval": [0, 2]}, "must lie above 0"),
        ("lognormal", {"interval": [-1, 2]}, "must lie above 0"),
        ("normal", {"interval": [3, 2]}, "swap them"),
        ("normal", {"interval": [2, 2]}, "both ends are 2"),
        ("gamma", {"interval": [1, 2, 3]}, "two ends"),
        ("gamma", {"interval": [1e-300, 1e300]}, "no gamma distribution can be computed"),
        ("beta", {"interval": [0.3, 0.3 + 1e-10]}, "no beta distribution can be computed"),
        ("beta", {"mean": 0.3, "sd": 1e-8}, "too small or too large"),
        ("gamma", {"mean": 1, "sd": 1e-200}, "too small or too large"),
    ],
)
def test_a_mistake_has_one_message(name, keys, words):
    with pytest.raises(InputError) as raised:
        law_of(name, **keys)
    (problem,) = raised.value.problems
    assert words in str(problem)


@pytest.mark.parametrize(
    "text",
    [
        '{"min": 0.0, "max": 1.0, "distribution": "beta", "alpha": 2.0, "beta": 5.0}',
        '{"distribution": "normal", "mean": 0.0, "sd": 1.0}',
        '{"distribution": "lognormal", "median": 3.0, "sdlog": 0.5}',
        '{"distribution": "gamma", "shape": 2.0, "rate": 4.0}',
        '{"distribution": "gamma", "mean": 2.0, "sd": 4.0}',
        '{"distribution": "gamma", "interval": [2.0, 4.0]}',
    ],
)
def test_the_layout_holds_what_was_written(text):
    entry = json.loads(text)
    assert (
        json.dumps(law_of(entry.pop("distribution"), **entry).model_dump(exclude_none=True)) == text
    )


@pytest.mark.parametrize(
    "design",
    ["sobol", "morris", "efast", {"method": "lhs", "correlations": [["a", "b", 0.6]]}],
)
def test_every_design_samples_them(design):
    levels = matrix(make_design(design, dict.fromkeys(VARY, UNIT)))
    if design == "morris":
        levels[:, [0, 1, 3]] = 0.025 + 0.95 * levels[:, [0, 1, 3]]
    found = matrix(make_design(design, VARY))
    variance = np.log(1 + 1 / 9)
    lognormal = stats.lognorm(variance**0.5, scale=6 * np.exp(-variance / 2))
    assert found[:, 0] == pytest.approx(lognormal.ppf(levels[:, 0]))
    assert found[:, 3] == pytest.approx(stats.expon(scale=4).ppf(levels[:, 3]))
    for k, (low, high) in ((1, (0.2, 0.6)), (2, (2.5, 3))):
        assert (found[levels[:, k] < 0.0249, k] < low).all()
        assert (found[levels[:, k] > 0.9751, k] > high).all()
        inside = found[abs(levels[:, k] - 0.5) < 0.4749, k]
        assert low < inside.min() < inside.max() < high


def test_a_study_names_them_on_its_page_and_runs_again(tmp_path):
    model = {"states": {"x": 1}, "parameters": dict.fromkeys(VARY, 1), "equations": {"x": "-x"}}
    model["definitions"] = {"total": "a + b + c + d"}
    study = {"model": model, "design": {"method": "lhs", "n": 64}, "vary": VARY}
    path = make_outcomes(study | {"outcomes": ["total"]}, tmp_path)
    html = page_entry(path.parent, "study")["html"]
    assert "gamma: central 95% from 0.2 to 0.6" in html
    assert "lognormal: mean 6, sd 2" in html
    again = prepared(path, tmp_path / "again")
    simulate_missing(*again)
    assert_same_arrays(path, gathered(*again))
