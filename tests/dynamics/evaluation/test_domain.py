"""Equilibria and starts outside a model's `domain` are no part of it."""

import numpy as np
import pytest

import episweep
from episweep.dynamics.bifurcations.atlas import locate
from episweep.errors import InputError
from labels import labels, point, written

#: Its equilibria are 0 and 2, which repel, and a and 3, which attract.
TWO_LEVELS = """\
states: {I: I0}
parameters: {I0: 0.1, a: 0.5, top: 1}
equations: {I: I*(a - I)*(2 - I)*(3 - I)}
new_infections: {I: I*(a - I)*(2 - I)*(3 - I) + 5*I}
infected: [I]
"""
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def bounded(tmp_path):
    return written(TWO_LEVELS + "domain: [I <= top]", tmp_path)


def test_equilibria_beyond_it_do_not_count(bounded):
    found = episweep.evaluate(bounded, {"top": [1, 2.5, 3, 10]})
    assert found.n_endemic.values.tolist() == [1, 2, 3, 3]
    assert labels(found.regime).tolist() == ["endemic", "endemic", "multistable", "multistable"]
    np.testing.assert_allclose(found.equilibrium[:, 0], [0.5, 2, 3, 3])
    assert set(labels(found.status)) == {"ok"}


def test_a_start_beyond_it_has_no_outcomes(bounded):
    found = point(bounded, {"I0": 1.5})
    assert (found["status"], found["fate"]) == ("outside_domain", "unresolved")
    assert np.isnan(found["peak"])


def test_an_orbit_that_leaves_it_has_no_fate(bounded):
    found = point(bounded, {"I0": 2.2, "top": 2.5})
    assert (found["status"], found["fate"]) == ("outside_domain", "unresolved")
    assert (found["regime"], found["n_endemic"]) == ("endemic", 2)


def test_basins_are_shares_of_the_starts_within_it(bounded):
    shares = episweep.evaluate(bounded, {"top": 0.6}, outcomes=["basin_share"]).basin_share
    assert shares.sel(attractor="endemic") == 1


def test_no_bifurcation_lies_beyond_it(tmp_path):
    folding = TWO_LEVELS.replace("(a - I)*(2 - I)*(3 - I)", "(0.5 - I)*((I - 2)^2 + 1 - a)")
    axes = {"a": np.linspace(0.5, 1.6, 5)}
    assert locate(written(folding, tmp_path), axes).a.tolist() == pytest.approx([1])
    assert locate(written(folding + "domain: [I <= 1]", tmp_path), axes).empty


def test_a_condition_holds_in_every_group(tmp_path):
    model = written(
        "groups: 2\nstates: {S: 1 - x, I: x}\nparameters: {x: [0.1, 0.2]}\ninfected: [I]\n"
        "flows: [S -> I: 2*S*sum(I), I -> S: I]\ndomain: I <= 0.8",
        tmp_path,
    )
    found = episweep.evaluate(model, {"x_2": [0.2, 0.9]})
    assert labels(found.status).tolist() == ["ok", "outside_domain"]


@pytest.mark.parametrize(
    ("domain", "said"),
    [("[I]", "must be a condition"), ("[I < t]", "change with time"), ("[J < 1]", "'J'")],
)
def test_mistakes_are_named(domain, said, tmp_path):
    with pytest.raises(InputError, match=said):
        written(f"{TWO_LEVELS}domain: {domain}", tmp_path)
