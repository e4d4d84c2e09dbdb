from itertools import combinations

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import episweep
from episweep.dynamics.equilibria.lozinskii_measure import LozinskiiMeasure
from episweep.dynamics.evaluation.linearisation import linearise
from episweep.model.analysis.structure import jacobian
from episweep.model.loading.load import model_from_document
from episweep.model.numeric import compute
from episweep.model.symbolic import symbol


def with_geometry(name, **geometric):
    document = episweep.load_model(name).document
    return model_from_document({**document, "geometric": geometric or None})


def lozinskii(model, values):
    return episweep.evaluate(model, values, outcomes=["lozinskii"])["lozinskii"].values


def by_definition(model):
    """The measure as an expression, with J^[2] the derivative of the 2 by 2 minors of 1 + hJ."""
    chosen = [model.states.index(name) for name in model.geometric.states]
    h, matrix = sympy.Dummy(), jacobian(model)[chosen, chosen]
    moved, pairs = sympy.eye(len(chosen)) + h * matrix, list(combinations(range(len(chosen)), 2))
    compound = sympy.Matrix(
        [
            [moved[i, k] * moved[j, m] - moved[i, m] * moved[j, k] for k, m in pairs]
            for i, j in pairs
        ]
    )
    q = sympy.diag(*model.geometric.weights)
    motion = zip(model.states, model.rates, strict=True)
    q_f = sum((q.diff(symbol(name)) * rate for name, rate in motion), sympy.zeros(len(pairs)))
    b = (q_f + q * compound.diff(h).xreplace({h: 0})) * q.inv()
    b = b.T if model.geometric.norm == "1" else b

    def measure(values):
        entries = np.array([float(compute(entry, values)) for entry in b]).reshape(b.shape)
        return (np.abs(entries).sum(1) - np.abs(entries.diagonal()) + entries.diagonal()).max()

    return measure


def at(model, state, given=None):
    return model.parameters | (given or {}) | dict(zip(model.states, state, strict=True))


@pytest.mark.parametrize("norm", [1, "inf"])
def test_the_measure_is_that_of_the_compound_matrix(norm):
    weights = ["1/E", "S*V", "E/I", "2", "-I^2", "1/(S + R)"]
    model = with_geometry("wang_xu_2015", states=["I", "S", "V", "E"], weights=weights, norm=norm)
    measure, true = LozinskiiMeasure(model), by_definition(model)
    for state in np.random.default_rng(0).uniform(0.1, 2, (8, 5)):
        assert measure(at(model, state), ()) == pytest.approx(true(at(model, state)))


def test_two_states_give_the_trace_and_no_equilibrium_gives_nan():
    mu, gamma, beta = 0.02, 1, np.array([0.5, 2, 5])
    found = lozinskii(episweep.load_model("denes_rost_2016"), {"beta": beta, "a": 0})
    np.testing.assert_allclose(found, [np.nan, *(-mu * beta[1:] / (mu + gamma))], rtol=1e-3)


def test_orbits_that_spiral_in_give_the_value_at_the_focus():
    document = {
        **episweep.load_model("seir_seasonal").document,
        "forcing_period": None,
        "definitions": {"incidence": "b0*S*I"},
        "geometric": {"states": ["S", "E", "I"], "weights": [1, "E/I", "E/I"], "norm": 1},
    }
    model = model_from_document(document)
    s, e, i, _ = linearise(model, {}).endemic[0]
    assert lozinskii(model, {}) == pytest.approx(
        by_definition(model)(at(model, (s, e, i, 0))), 1e-2
    )


def test_a_cycle_counts_with_its_time_average():
    model = with_geometry("bai_ren_2015", states=["S", "E", "I"], weights=[1, 1, "S/I"], norm=1)
    true, period = by_definition(model), 2.1080428070908965
    states = episweep.simulate(model, {}, [600], rtol=1e-9)[list(model.states)]
    times = np.linspace(0, period, 1000, endpoint=False)
    orbit = solve_ivp(
        lambda _, y: [compute(rate, at(model, y)) for rate in model.rates],
        (0, period),
        states.to_array().values.ravel(),
        "LSODA",
        times,
        rtol=1e-7,
    )
    mean = np.mean([true(at(model, state)) for state in orbit.y.T])
    assert mean > 1.1 * true(at(model, linearise(model, {}).endemic[0]))
    assert lozinskii(model, {}) == pytest.approx(mean, rel=0.005)


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("bai_ren_2015", {"tau": (1, 1e4), "alpha": (1e-7, 1e-3)}),
        ("long_xiang_2011", {"tau": (1, 300), "alpha": (0.01, 3)}),
        ("gao_2018", {"m": (0.1, 10), "n": (0.01, 10), "gamma": (0.1, 30)}),
        ("wang_xu_2015", {"beta": (1, 30), "omega": (0.01, 3)}),
    ],
)
def test_it_is_never_below_the_two_largest_real_parts(name, ranges):
    model, random = episweep.load_model(name), np.random.default_rng(0)
    values = {key: np.exp(random.uniform(*np.log(ends), 24)) for key, ends in ranges.items()}
    names = model.geometric.states if model.geometric else model.states
    chosen = [model.states.index(state) for state in names]
    matrix, found, sums = jacobian(model)[chosen, chosen], lozinskii(model, values), []
    for index, value in enumerate(found):
        given = {key: column[index] for key, column in values.items()}
        endemic = linearise(model, given).endemic
        assert np.isnan(value) == (not len(endemic))
        for state in endemic:
            entries = [float(compute(entry, at(model, state, given))) for entry in matrix]
            real = np.linalg.eigvals(np.reshape(entries, matrix.shape)).real
            sums.append(np.sort(real)[-2:].sum())
            assert value >= sums[-1] - 1e-9
    assert len(sums) > 10
    assert name != "bai_ren_2015" or max(sums) > 0


def test_a_point_does_not_depend_on_the_others():
    model, taus = episweep.load_model("bai_ren_2015"), [20, 1000, 1e4]
    alone = np.concatenate([lozinskii(model, {"tau": tau}) for tau in taus])
    np.testing.assert_array_equal(lozinskii(model, {"tau": taus}), alone)
