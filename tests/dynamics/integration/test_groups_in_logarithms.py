"""Products and sums over groups, in the log coordinates that a long run goes on in."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from episweep.dynamics.system.system import system_of
from episweep.model.contents import found_in
from episweep.model.products import RowProduct

GROUPS = 14
CONTACTS = np.round(np.random.default_rng(0).uniform(0, 0.1, (GROUPS, GROUPS)), 3)
WEIGHTS = np.arange(GROUPS) / 100


def load(folder, force, parameters):
    (folder / "model.yaml").write_text(f"""
name: groups
groups: {GROUPS}
states: {{S: 1, E: 0, I: 0.001, R: 0}}
parameters: {{{parameters}}}
flows:
  - S -> E: S*{force}
  - E -> I: 1000*E
  - I -> R: gamma*I
infected: [E, I]
""")
    return episweep.load_model(folder / "model.yaml")


def test_a_stiff_outbreak_has_one_product_and_is_that_of_scipy(tmp_path):
    model = load(tmp_path, "C @ (I/(S + E + I + R))", f"gamma: 0.2, C: {CONTACTS.tolist()}")
    ode = system_of(model, {}).odes.in_logs
    assert len({row.column for x in ode.rates.outputs for row in found_in(x, RowProduct)}) == 1

    def rates(_, y):
        s, e, i, r = y.reshape(4, GROUPS)
        new = s * (CONTACTS @ (i / (s + e + i + r)))
        return np.concatenate([-new, new - 1000 * e, 1000 * e - 0.2 * i, 0.2 * i])

    times, start = np.arange(0.0, 101), np.repeat([1, 0, 0.001, 0], GROUPS)
    expected = solve_ivp(rates, (0, 100), start, "LSODA", times, rtol=1e-11, atol=1e-20).y
    found = episweep.simulate(model, times=times)
    np.testing.assert_allclose([found[x].values[0] for x in model.states], expected, rtol=1e-7)


@pytest.mark.parametrize("depth", [0, -2000])
def test_a_sum_is_exact_however_far_above_the_others_a_group_with_no_weight_is(tmp_path, depth):
    model = load(tmp_path, "sum(w*I)", f"gamma: 0.2, w: {WEIGHTS.tolist()}")
    system = system_of(model, {})
    exposed, infectious = np.log(np.linspace([1, 3], [2, 5], GROUPS).T)
    x = np.concatenate([np.ones(GROUPS), exposed + depth, infectious + depth, np.zeros(GROUPS)])
    x[2 * GROUPS] = 0
    parameters = [[model.parameters[name.name]] for name in system.parameters.symbols]
    rates, _ = system.odes.in_logs.rates(x[:, None], np.array(parameters, float))
    expected = WEIGHTS @ np.exp(infectious) / np.exp(exposed) - 1000
    np.testing.assert_allclose(rates[GROUPS : 2 * GROUPS, 0], expected, rtol=1e-12)
