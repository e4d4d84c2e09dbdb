"""The reference itself, against closed forms and values found by other means."""

import numpy as np
import pytest
from scipy.special import lambertw

from dynamics.random_models.blueprint import Blueprint, Term
from dynamics.random_models.reference import reference


def solved(initial, flows, infected, values, **known):
    """The outcomes of flows written as `source>target:rate`. The first state is the susceptible."""
    terms = [Term(*flow.replace(":", ">").split(">")) for flow in flows.split()]
    first = next(iter(initial))
    known = {"hosts": list(initial), "susceptible": dict.fromkeys(infected, first)} | known
    values = {name: [value] for name, value in ({"K": 1} | values).items()}
    initial = {state: str(value) for state, value in initial.items()}
    return reference(Blueprint(initial, values, terms, infected=infected, **known), 0)


def test_final_size_of_a_closed_outbreak():
    initial, values = {"S": 0.99, "I": 0.01, "R": 0}, {"b": 2, "g": 1}
    found = solved(initial, "S>I:b*S*I I>R:g*I", ["I"], values, parts={"burnout"})
    left = -lambertw(-2 * 0.99 * np.exp(-2)).real / 2
    assert found["long_run"] == pytest.approx([left, 0, 1 - left], rel=1e-7)
    assert (found["r0"], found["regime"]) == (pytest.approx(2, rel=1e-9), "burnout")


def test_an_immune_response_holds_infected_cells_at_its_threshold():
    found = solved(
        {"x": 100, "y": 0, "v": 0.01, "z": 0.01},
        ">x:1 x>:mu*x x>y:0.005*x*v y>:0.5*y y>:y*z >v:50*y v>:5*v >z:0.2*y*z z>:0.3*z",
        ["y", "v"],
        {"mu": 0.01},
        strains={"y": ["y", "v"]},
        species={"z": ["z"]},
    )
    assert found["long_run"][:3] == pytest.approx([1 / 0.085, 1.5, 15], rel=1e-9)
    assert found["r0"] == pytest.approx(10, rel=1e-9)
    assert (found["n_endemic"], found["n_stable_endemic"]) == (2, 1)
    assert found["survivors"] == {"y", "z"}


def test_a_cycle_on_which_a_share_comes_within_rounding_of_one():
    found = solved(
        {"S": 0.05, "I": 1e-4, "x": 0.95, "y": 0.05},
        ">S:mu*y S>:mu*S S>I:b*S*I I>:(g+mu)*I x>y:k*x*y y>x:k*11732*I*x*y",
        ["I"],
        {"mu": 0.02, "g": 36.5, "b": 359.48, "k": 1.2931},
        hosts=["S", "I"],
        totals=[["x", "y"]],
        complements={"y": "x"},
    )
    assert (found["fate"], found["period"]) == ("cycle", pytest.approx(214.25, rel=1e-4))
    # The mean of d log(I)/dt over a period is zero.
    assert found["long_run"][0] == pytest.approx(36.52 / 359.48, rel=1e-6)


def test_hosts_that_cycle_with_a_predator_keep_the_infection_out():
    found = solved(
        {"S": 30, "I": 10, "P": 15},
        ">S:r*S S>:r*S*N/K S>I:0.030605*S*I I>:mu*I P>:0.0898*P S>:n*S*P/A I>:m*I*P/B "
        ">P:0.4*n*S*P/A >P:0.4*m*I*P/B",
        ["I"],
        {"K": 120.6, "a": 24.266, "m": 1.345, "mu": 0.34485, "n": 0.54479, "r": 2.6963},
        hosts=["S", "I"],
        sums={"N": ["S", "I"], "A": ["a", "S"], "B": ["a", "I"]},
    )
    assert (found["n_endemic"], found["n_stable_endemic"]) == (1, 0)
    assert found["regime"] == "disease_free"
    assert "r0" not in found


@pytest.mark.parametrize(
    ("birth", "fate"), [(0.02469, "disease_free"), (0.06, "unbounded")], ids=["shrinks", "grows"]
)
def test_standard_incidence_in_a_changing_population(birth, fate):
    found = solved(
        {"S": 990, "I": 10, "R": 0},
        ">S:birth*N S>I:3.3084*S*I/N I>R:0.63279*I R>S:0.031167*R S>:mu*S R>:mu*R I>:(mu+v)*I",
        ["I"],
        {"birth": birth, "mu": 0.037426, "v": 0.04121},
        sums={"N": ["S", "I", "R"]},
        parts={"exponential", "standard"},
    )
    assert found["r0"] == pytest.approx(4.650378254379233, rel=1e-9)
    assert (found["fate"], found["regime"], found["n_endemic"]) == (fate, fate, 0)


@pytest.mark.parametrize(("virulence", "fate"), [(0.03, "unbounded"), (0.2, "endemic")])
def test_a_disease_regulates_growing_hosts_if_it_is_deadly_enough(virulence, fate):
    """The threshold is (birth - mu)(1 + g/(mu + w)) = 0.0347."""
    found = solved(
        {"S": 50, "I": 1, "R": 0},
        ">S:birth*N S>I:0.0056*S*I I>R:g*I R>S:w*R S>:mu*S R>:mu*R I>:(mu+v)*I",
        ["I"],
        {"birth": 0.02, "mu": 0.006, "g": 0.04, "w": 0.021, "v": virulence, "K": 50},
        sums={"N": ["S", "I", "R"]},
        parts={"exponential"},
    )
    assert (found["r0"], found["fate"], found["regime"]) == (np.inf, fate, fate)


def test_two_weakly_coupled_bistable_patches():
    flows = "S>I:0.05*S*I S>I:S*I*I S>I:e*S*J I>S:g*I T>J:0.05*T*J T>J:T*J*J T>J:e*T*I J>T:g*J"
    found = solved(
        {"S": 0.5, "I": 0.5, "T": 0.999, "J": 0.001},
        flows,
        ["I", "J"],
        {"g": 0.2, "e": 1e-4},
        susceptible={"I": "S", "J": "T"},
        totals=[["S", "I"], ["T", "J"]],
        parts={"patches"},
    )
    assert (found["n_endemic"], found["n_stable_endemic"]) == (8, 3)
    assert (found["r0"], found["regime"]) == (pytest.approx(0.2505), "multistable")


def test_r0_of_hosts_that_start_below_their_allee_threshold():
    found = solved(
        {"S": 0.05, "I": 0.01},
        ">S:mu*N >S:1.2*N*N S>I:3*S*I S>:(mu+0.2)*S S>:S*N*N I>:(mu+0.7)*I I>:I*N*N",
        ["I"],
        {"mu": 0.1},
        sums={"N": ["S", "I"]},
        parts={"allee"},
    )
    assert (found["r0"], found["fate"]) == (pytest.approx(3 / 1.8, rel=1e-9), "disease_free")
    assert found["regime"] == "disease_free_or_endemic"
