"""A point's outcomes and status are its own, whatever is computed beside it."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import episweep
from episweep.dynamics.space.agreement import agreed, in_like_sets
from labels import example, labels, point, written

LONG_RUN = Path(__file__).parents[2] / "data" / "long_run"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name):
    path = LONG_RUN / f"{name}.yaml"
    return episweep.load_model(path if path.exists() else name)


def assert_each_as_alone(model, values):
    together = episweep.evaluate(model, values)
    for row in range(together.sizes["sample"]):
        alone = episweep.evaluate(model, {name: column[[row]] for name, column in values.items()})
        xr.testing.assert_identical(alone, together.isel(sample=[row]))


@pytest.mark.parametrize("order", [[0.1, 0], [0, 0.1]])
def test_a_share_of_zero_beside_one_that_is_not(order):
    found = episweep.evaluate(load("immune_share"), {"p": order})
    assert set(labels(found.fate)) == set(labels(found.regime)) == {"endemic"}
    # The mean of both is from SciPy's LSODA.
    assert found.prevalence.mean() == pytest.approx(0.0053445962640437696, rel=1e-7)


@pytest.mark.parametrize(
    "name", ["immune_share", "kribs_zaleta", "superinfection", "hosts_and_vectors", "feng_thieme"]
)
def test_zeros_ones_and_equal_rates_among_ordinary_points(name):
    model, random = load(name), np.random.default_rng(1)
    free = {x: value for x, value in model.parameters.items() if model.parameter_rules[x].is_number}
    names = list(free)
    changes = [{x: 0.0} for x in names] + [{x: 1.0} for x in names if 0 < free[x] < 1][:3]
    changes += [{one: free[other]} for one, other in random.choice(names, (3, 2))] + [{}]
    rows = [free | changes[k] for k in random.permutation(len(changes))]
    assert_each_as_alone(model, {x: np.array([row[x] for row in rows]) for x in names})


def test_a_tiny_death_rate_is_not_taken_for_the_zero_before_it(tmp_path):
    model = written(
        "states: {S: 0.9, I: 0.1}\nparameters: {v: 0}\ninfected: [I]\n"
        "flows: [S -> I: 2*S*I, I -> S: I, 'I ->': v*I]",
        tmp_path,
    )
    assert_each_as_alone(model, {"v": np.append(0, np.geomspace(1e-15, 1e-9, 13))})


def test_totals_whose_weights_vary(tmp_path):
    model = written(
        "states: {S: 0.9, I: 0.1}\nparameters: {y: 1, b: 2}\ninfected: [I]\n"
        "equations: {S: (I - b*S*I)/y, I: b*S*I - I}\nnew_infections: {I: b*S*I}",
        tmp_path,
    )
    values = {"y": np.tile([0.7, 1, 1.3], 2), "b": np.repeat([2.0, 3.0], 3)}
    assert_each_as_alone(model, values)
    prevalence = 0.1 + values["y"] * (0.9 - 1 / values["b"])
    np.testing.assert_allclose(episweep.evaluate(model, values).prevalence, prevalence, rtol=1e-9)


def test_unlike_points_are_parted_until_they_agree():
    kinds = np.array([3, 1, 3, 2, 1, 3])

    def work(numbers):
        agreed(kinds[numbers] == kinds[numbers[0]])
        return kinds[numbers[0]]

    found = sorted((kind, numbers.tolist()) for numbers, kind in in_like_sets(len(kinds), work))
    assert found == [(1, [1, 4]), (2, [3]), (3, [0, 2, 5])]


def test_the_threshold_is_the_same_without_any_transmission():
    model = example("limited_treatment")
    none, some = (point(model, {model.transmission: x}) for x in (0, 0.5))
    assert (none["status"], none["r0"], none["direction"]) == ("ok", 0, some["direction"])
    assert none["r0_critical"] == pytest.approx(some["r0_critical"], rel=1e-8)
