"""What is read from a sequence of returns, on sequences that are made by a formula."""

import numpy as np
import pytest

from episweep.dynamics.orbits.extrapolation import secant
from episweep.dynamics.orbits.quasi_periodic import Averages
from episweep.dynamics.orbits.transients import repeating_lag
from spaces import QUIET

pytestmark = QUIET


@pytest.mark.parametrize("period", [1, 2, 3, 7, 16])
def test_the_lag_is_the_least_period_of_returns_that_close_in(period):
    k = np.arange(64)
    cycle = np.random.default_rng(period).uniform(size=(period, 2))
    latest_first = cycle[k % period] + 1e-4 * 1.02 ** k[:, None]
    assert repeating_lag(latest_first[..., None], scale=np.ones((2, 1))) == period


def test_an_orbit_that_has_not_returned_has_no_lag():
    assert repeating_lag(np.full((8, 2, 1), np.nan), scale=np.ones((2, 1))) == 0


def test_the_secant_gives_the_multiplier_only_along_a_line():
    matrices = np.array([np.diag([0.8, 0.8]), [[0, -0.8], [0.8, 0]]])
    x0 = np.array([1.0, 2.0])
    x1 = matrices @ x0
    x2 = np.einsum("kij,kj->ki", matrices, x1)
    multiplier, along = secant(way=(x1 - x0).T, before=(x1 - x0).T, step=(x2 - x1).T)
    assert multiplier[0] == pytest.approx(0.8) and np.isnan(multiplier[1])
    np.testing.assert_allclose(along[:, 0], (x2 - x1)[0])


def test_only_a_rotation_has_steady_averages():
    k, chaos = np.arange(600), [0.3]
    for _ in k[1:]:
        chaos.append(4 * chaos[-1] * (1 - chaos[-1]))
    rotation = np.cos(np.pi * (np.sqrt(5) - 1) * k)
    sequences = [rotation, chaos, rotation * 0.999**k, np.cos(2 * np.pi * 2 / 7 * k)]
    averages = Averages(len(k), shape=(1, len(sequences)))
    for returns in np.transpose(sequences):
        averages.add(returns[None])
    assert averages.are_steady.tolist() == [True, False, False, False]
