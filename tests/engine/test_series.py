"""Taylor steps: which rates get them, and that they are as true as any other step."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from episweep.engine.ends import End
from episweep.engine.odes.ode import Ode
from episweep.engine.scales import Scale
from episweep.model.symbolic import TIME, symbol

u, v, k = symbol("u"), symbol("v"), symbol("k")


def solved(rates, states, start, t_end, rtol=1e-11, scale=Scale.MIXED, **watched):
    ode = Ode(rates, states, [k], [scale] * len(states), **watched)
    work = ode.runs(np.array(start, float)[:, None], np.array([[1.5]]))
    work.t_end, work.rtol, work.steps_left, work.floor = t_end, rtol, 1e4, 1e-3
    work.choose_order(rtol)
    work.execute()
    assert work.end[0] == End.DONE
    return work


@pytest.mark.parametrize(
    "rate",
    [
        k,
        TIME**3 - u,
        u * v / (k + u + v) - u**2 / k,
        1 / (1 + u) ** 2 - v**3 * u / (2 + v),
        sympy.sin(k * TIME + u) * v + sympy.cos(u * v),
        sympy.exp(-k * v - TIME / 3) * u - sympy.exp(k) * u / 9,
        sympy.Max(k, 1) * u * (1 - u / sympy.sqrt(k)),
    ],
    ids=str,
)
def test_smooth_rates_against_scipy(rate):
    rates = [sympy.S(rate), u - v]
    work = solved(rates, [u, v], [0.5, 2], 3)
    function = sympy.lambdify([TIME, (u, v)], [x.subs(k, 1.5) for x in rates])
    true = solve_ivp(function, (0, 3), [0.5, 2], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    assert work.n_terms > 8 and 1e4 - work.steps_left[0] < 30
    np.testing.assert_allclose(work.y[:, 0], true, rtol=1e-10)


@pytest.mark.parametrize(
    "rate",
    [
        sympy.sqrt(u),
        u**k,
        sympy.Min(u, k),
        sympy.Abs(TIME - k),
        sympy.tanh(50 * (TIME - k)),
        sympy.exp(-((TIME - k) ** 2)),
        1 / (1 + sympy.exp(-50 * (TIME - k))),
        sympy.cos(TIME) ** 40,
    ],
    ids=str,
)
def test_rates_with_a_branch_a_root_or_an_edge_have_no_series(rate):
    assert Ode([rate], [u], [k], [Scale.MIXED]).series is None


@pytest.mark.parametrize("length", [3, 14, 40])
def test_the_end_of_an_empty_chain_keeps_its_relative_error(length):
    states = [symbol(f"y{i}") for i in range(length)]
    rates = [k * (before - own) for before, own in zip([0, *states], states, strict=False)]
    work = solved(rates, states, np.eye(length)[0], 2, rtol=1e-9, scale=Scale.TRACE)
    poisson = [np.exp(-3.0) * 3.0**i / float(sympy.factorial(i)) for i in range(length)]
    np.testing.assert_allclose(work.y[:, 0], poisson, rtol=1e-7)


@pytest.mark.parametrize("size", 10.0 ** -np.arange(2, 8))
def test_a_long_step_hides_no_peak_of_a_small_wave(size):
    # u = 1 + size e^(t/20) sin t, whose last peak is its highest.
    for t_end in np.linspace(21.5, 25.5, 9):
        rates = [(u - 1) / 20 + v - 1, (v - 1) / 20 - (u - 1)]
        work = solved(rates, [u, v], [1, 1 + size], t_end, rtol=1e-10, extremes=[u])
        t = 6 * np.pi + np.pi / 2 + np.arctan(1 / 20)
        assert work.peak[0, 0] - 1 == pytest.approx(size * np.exp(t / 20) * np.sin(t), abs=1e-9)


@pytest.mark.parametrize("rtol", 10.0 ** -np.arange(3, 11))
def test_a_wave_that_fades_slowly_comes_to_rest(rtol):
    rates = [-(u - 1) / 300 + 3 * (v - 1), -(v - 1) / 300 - (u - 1) / 3]
    work = solved(rates, [u, v], [1, 1.01], 9000, rtol=float(rtol))
    np.testing.assert_allclose(work.y, 1, rtol=rtol)
