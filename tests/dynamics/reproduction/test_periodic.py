"""The disease-free cycle and the periodic R0, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from episweep.dynamics.reproduction.periodic_hosts import periodic_hosts
from episweep.dynamics.reproduction.periodic_r0 import ResidentCycle, log_multiplier, periodic_r0
from spaces import QUIET, in_logs, space_of

pytestmark = QUIET
SIS = """
forcing_period: 1
states: {S: 0.99, I: 0.01}
parameters: {beta: 3, b: 0.5, gamma: 2}
flows: [S -> I: beta*(1 + b*cos(2*pi*t))*S*I, I -> S: gamma*I]
infected: [I]
"""
SEIS = """
forcing_period: 1
states: {S: 0.99, E: 0, I: 0.01}
parameters: {b: 0.9}
flows: [S -> E: 30*(1 + b*cos(2*pi*t))*S*I, E -> I: 5*E, I -> S: 10*I]
infected: [E, I]
"""
VACCINATED = """
states: {S: 0.5, I: 0.01}
parameters: {p: 0.6, mu: 0.5}
flows: [-> S: mu, S ->: mu*S, S -> I: 4*S*I, I ->: I]
events: [{every: 1, set: {S: (1 - p)*S}}]
infected: [I]
"""


def cycle_at(space, y):
    return ResidentCycle(space, x=in_logs(space.points, y), period=space.points.period)


def test_with_one_infected_state_r0_is_that_of_the_mean_rates(tmp_path):
    beta = np.array([3, 0.1, 400])
    space = space_of(SIS, tmp_path, beta=beta)
    cycle, infection = cycle_at(space, [1, 0]), space.system.generations
    np.testing.assert_allclose(periodic_r0(cycle, infection), beta / 2, rtol=1e-9)
    growth = log_multiplier(cycle, infection, factor=np.full(3, 0.5))
    np.testing.assert_allclose(growth, beta / 2 - 2, rtol=1e-8)


def test_without_transmission_or_recovery(tmp_path):
    for values, true in [({"beta": 0}, 0), ({"gamma": 0}, np.inf)]:
        space = space_of(SIS, tmp_path, **values)
        assert periodic_r0(cycle_at(space, [1, 0]), space.system.generations) == true


def test_with_a_latent_period_it_is_not(tmp_path):
    def growth(r0):
        def rates(t, flat):
            matrix = [[-5, 30 * (1 + 0.9 * np.cos(2 * np.pi * t)) / r0], [5, -10]]
            return (matrix @ flat.reshape(2, 2)).ravel()

        run = solve_ivp(rates, (0, 1), np.eye(2).ravel(), "DOP853", rtol=1e-12, atol=1e-14)
        return np.log(np.abs(np.linalg.eigvals(run.y[:, -1].reshape(2, 2))).max())

    space, true = space_of(SEIS, tmp_path), brentq(growth, 1, 4, xtol=1e-12)
    assert true < 0.95 * 3
    r0 = periodic_r0(cycle_at(space, [1, 0, 0]), space.system.generations)
    assert r0 == pytest.approx(true, rel=1e-8)


def test_pulse_vaccination(tmp_path):
    p, decay = np.array([0.6, 0.1, 0.99]), np.exp(-0.5)
    space = space_of(VACCINATED, tmp_path, p=p)
    y = periodic_hosts(space, np.tile([[1.0], [0.0]], 3))
    after_pulse = (1 - p) * (1 - decay) / (1 - (1 - p) * decay)
    np.testing.assert_allclose(y, [after_pulse, np.zeros(3)], rtol=1e-8)
    mean = 1 - (1 - after_pulse) * (1 - decay) / 0.5
    r0 = periodic_r0(cycle_at(space, y), space.system.generations)
    np.testing.assert_allclose(r0, 4 * mean, rtol=1e-8)


def test_seasonal_births(tmp_path):
    text = """
    forcing_period: 1
    states: {S: 5, I: 0.01}
    parameters: {mu: 0.1}
    flows: [-> S: mu*(1 + sin(2*pi*t)), S ->: mu*S, S -> I: S*I, I ->: I]
    infected: [I]
    """
    mu, speed = np.array([0.01, 3]), 2 * np.pi
    y = periodic_hosts(space_of(text, tmp_path, mu=mu), np.tile([[5.0], [0.0]], 2))
    np.testing.assert_allclose(y[0], 1 - mu * speed / (mu**2 + speed**2), rtol=1e-8)


def test_newtons_method_does_not_settle_on_the_unstable_empty_state(tmp_path):
    text = """
    forcing_period: 1
    states: {S: 0.5, I: 0.01}
    flows: [-> S: 2*(1 + cos(2*pi*t))*S, S ->: 2*(1 + cos(2*pi*t))*S^2, S -> I: S*I, I ->: I]
    infected: [I]
    """
    y = periodic_hosts(space_of(text, tmp_path), np.array([[1e-3], [0.0]]))
    assert y[0] == pytest.approx(1, rel=1e-8)
