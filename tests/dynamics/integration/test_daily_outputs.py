"""States at many times, which come from the steps' interpolants."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import episweep
from labels import written

SEIR = """
states: {S: 0.9999, E: 0, I: 0.0001, R: 0}
parameters: {beta: 0.5, sigma: 0.3}
flows: [S -> E: beta*S*I, E -> I: sigma*E, I -> R: I/5]
infected: [E, I]
"""


@pytest.mark.parametrize("sigma", [0.2, 0.5, 5, 5000])
@pytest.mark.parametrize("days", [np.arange(366.0), np.linspace(0, 2000, 20_011)])
def test_they_are_as_accurate_as_the_steps(sigma, days, tmp_path):
    def rates(_, y):
        return np.array([[-1, 0, 0], [1, -1, 0], [0, 1, -1], [0, 0, 1]]) @ [
            0.9 * y[0] * y[2],
            sigma * y[1],
            y[2] / 5,
        ]

    start = [0.9999, 1e-30, 1e-4, 1e-30]
    exact = solve_ivp(rates, (0, days[-1]), start, "LSODA", days, rtol=1e-13, atol=1e-280).y
    found = episweep.simulate(written(SEIR, tmp_path), {"beta": 0.9, "sigma": sigma}, days)
    np.testing.assert_allclose([found[name][0, 1:] for name in "SEIR"], exact[:, 1:], 1e-6)
    np.testing.assert_allclose([found[name][0] for name in "SEIR"], exact, 0, 2e-8)


def test_a_run_does_not_depend_on_its_neighbours(tmp_path):
    model, beta = written(SEIR, tmp_path), np.linspace(0.1, 2, 70)
    together, alone = (
        episweep.simulate(model, {"beta": x}, range(366)) for x in (beta, beta[41:42])
    )
    assert alone.identical(together.isel(sample=[41]))


def test_what_comes_after_a_failure_is_missing(tmp_path):
    model = written("states: {y: 1}\nparameters: {a: 1}\nequations: {y: a*y^2}", tmp_path)
    times = np.arange(0.05, 2, 0.1)
    found = episweep.simulate(model, {"a": [1, -1, np.nan]}, times).y
    expected = [np.where(times < 1, 1 / (1 - times), np.nan), 1 / (1 + times), np.nan * times]
    np.testing.assert_allclose(found, expected, 1e-6)
