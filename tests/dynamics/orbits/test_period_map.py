"""The orbits of forced models, whose period maps are known."""

import numpy as np
import pytest
from scipy.integrate import quad

from episweep.dynamics.attractors.forced import ForcedAttractors
from episweep.dynamics.orbits.by_period.attempts import settle_by_periods
from episweep.dynamics.orbits.by_period.return_map import strobe
from episweep.dynamics.orbits.capture_regions import no_regions
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.orbits.oscillations import refine_cycles
from episweep.dynamics.orbits.returns import next_return, return_jacobian, scale_of
from spaces import QUIET, in_logs, space_of

pytestmark = QUIET
#: Logistic growth at a seasonal rate. The mean of I is r, and its multiplier exp(-r).
SEASONAL = """
forcing_period: 1
states: {I: 0.3}
parameters: {r: 1}
equations: {I: I*(r + 2*cos(2*pi*t) - I)}
infected: [I]
"""
#: A pulse applies the logistic map once in each period.
LOGISTIC_MAP = """
states: {I: 0.3}
parameters: {a: 3.2}
equations: {I: 0}
events: [{every: 1, set: {I: a*I*(1 - I)}}]
infected: [I]
"""


def orbits_of(text, folder, **values):
    space = space_of(text, folder, **values)
    attractors = ForcedAttractors(space, no_regions(space))
    return attractors.orbits(np.arange(len(space)), in_logs(space.points), rtol=1e-10)


def start_of_cycle(r):
    """1/I obeys a linear equation."""
    growth = quad(lambda t: np.exp(r * t + np.sin(2 * np.pi * t) / np.pi), 0, 1)[0]
    return np.expm1(r) / growth


def test_the_seasonal_cycle_and_its_multiplier(tmp_path):
    r = np.array([1, 0.02])
    search = CycleSearch.of(orbits_of(SEASONAL, tmp_path, r=r))
    settle_by_periods(search)
    found, orbits = refine_cycles(search), search.orbits
    assert (orbits.limit == Limit.CYCLE).all() and (found.time == 1).all()
    np.testing.assert_allclose(orbits.y[0], [start_of_cycle(x) for x in r], rtol=1e-6)
    np.testing.assert_allclose(found.integral, r, rtol=1e-5)
    segment = next_return(orbits)
    jacobian = return_jacobian(orbits, search.lag, scale_of(orbits, segment), segment.x, True)
    np.testing.assert_allclose(jacobian[0, 0], np.exp(-r), rtol=1e-5)


def test_an_infection_that_fades_over_the_year_comes_to_rest(tmp_path):
    search = CycleSearch.of(orbits_of(SEASONAL, tmp_path, r=[-1, -0.01]))
    settle_by_periods(search)
    assert (search.orbits.limit == Limit.AT_REST).all() and not search.orbits.lasts.any()


def test_the_periods_of_the_logistic_map(tmp_path):
    search = CycleSearch.of(orbits_of(LOGISTIC_MAP, tmp_path, a=[2.8, 3.2, 3.5, 3.56, 3.835]))
    settle_by_periods(search)
    assert refine_cycles(search).time.tolist() == [1, 2, 4, 8, 3]
    assert (search.orbits.limit == Limit.CYCLE).all()


def test_the_lyapunov_exponent_of_the_logistic_map(tmp_path):
    search = CycleSearch.of(orbits_of(LOGISTIC_MAP, tmp_path, a=3.9))
    found, x, stretches = settle_by_periods(search), 0.3, []
    for _ in range(50_000):
        x = 3.9 * x * (1 - x)
        stretches.append(np.log(abs(3.9 * (1 - 2 * x))))
    assert search.orbits.limit == Limit.IRREGULAR
    assert found.lyapunov == pytest.approx(np.mean(stretches), abs=0.04)


def test_the_strobe_shows_each_period(tmp_path):
    levels = strobe(orbits_of(LOGISTIC_MAP, tmp_path, a=2), count=4)[:, 0]
    np.testing.assert_allclose(levels, (1 - 0.4 ** (2 ** np.arange(4))) / 2, rtol=1e-12)


def test_following_an_orbit_leaves_its_start_for_the_second_opinion(tmp_path):
    space = space_of(SEASONAL, tmp_path)
    start = in_logs(space.points)
    endings = ForcedAttractors(space, no_regions(space)).follow(np.arange(1), start)
    assert endings.y[0] == pytest.approx(start_of_cycle(1), rel=1e-6)
    assert start[0] == np.log(0.3)
