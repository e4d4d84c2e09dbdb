"""The order of each method, and the choice between them."""

import numpy as np
import pytest
import sympy

from episweep.engine.algebra import solve_linear
from episweep.engine.ends import End
from episweep.engine.odes.ode import Ode, padded_times
from episweep.engine.scales import Scale
from episweep.model.symbolic import TIME, symbol

u, v, k = symbol("u"), symbol("v"), symbol("k")
# Solved by u = 2 + sin t and v = 1/(1 + t), whatever k is.
RELAXING = Ode(
    [sympy.cos(TIME) - k * (u * v - (2 + sympy.sin(TIME)) / (1 + TIME)), -(v**2)],
    [u, v],
    [k],
    [Scale.MIXED] * 2,
    extremes=[u],
)


def runs(rates, t_end, rtol, **shared):
    start = np.tile([[2.0], [1.0]], len(rates))
    work = RELAXING.runs(start, np.array([rates], float), **shared)
    work.t_end, work.rtol, work.steps_left = t_end, rtol, 1e5
    return work


def error(work):
    return np.abs(work.y - [2 + np.sin(work.t), 1 / (1 + work.t)]).max(axis=0)


@pytest.mark.parametrize(
    ("stiff", "n_terms", "order", "h"), [(False, 0, 8, 0.1), (False, 9, 9, 0.1), (True, 0, 5, 0.02)]
)
def test_order(stiff, n_terms, order, h):
    # The first run is very stiff, so that the engine turns to the other method's runs at all.
    work = runs([1e6, 1, 1], [1, h, h / 2], [1e-6, 1, 1])
    work.h, work.n_terms = work.t_end, n_terms
    work.end[1:] = End.WANTS_STIFF if stiff else End.RUNNING
    work.execute()
    assert (work.end == End.DONE).all() and (work.steps_left[1:] == 1e5 - 1).all()
    assert np.log2(error(work)[1] / error(work)[2]) == pytest.approx(order + 1, abs=0.5)


@pytest.mark.parametrize("n_terms", [0, 8, 23])
def test_stiffness_costs_few_steps_and_no_accuracy(n_terms):
    work = runs(np.geomspace(1e-1, 1e9, 41), 10, 1e-8)
    work.n_terms = n_terms
    work.execute()
    assert error(work).max() < 1e-7
    # The explicit method alone would need about k steps.
    assert (1e5 - work.steps_left).max() < 1000


def test_extremes_are_found_between_steps():
    work = runs([1, 1e4], 6, 1e-9, watching_minima=True)
    work.execute()
    np.testing.assert_allclose([*work.peak, *work.trough], [[3, 3], [1, 1]], rtol=1e-8)
    np.testing.assert_allclose(work.peak_time, np.pi / 2, rtol=1e-4)


def test_a_run_ends_on_its_section():
    work = runs([1, 1e4], 100, 1e-10, tracked=True)
    work.section, work.level, work.earliest = 0, 2.5, 1
    work.execute()
    assert (work.end == End.CROSSED).all()
    np.testing.assert_allclose(work.t, 2 * np.pi + np.pi / 6, rtol=1e-8)


def test_a_run_passes_its_section_so_many_times():
    work = runs([1, 1e4, 1, 1e4], 100, 1e-10, tracked=True)
    work.section, work.level, work.passes = 0, 2.5, 3
    # A wait of one and a half turns skips every other crossing.
    work.earliest = [1, 1, 3 * np.pi, 3 * np.pi]
    work.execute()
    assert (work.end == End.CROSSED).all()
    turns = np.array([4, 4, 8, 8])
    np.testing.assert_allclose(work.t, 2 * np.pi * turns + np.pi / 6, rtol=1e-8)


def test_states_that_no_rate_reads_are_as_accurate_as_the_others():
    sums = [symbol("a"), symbol("b")]
    ode = Ode([*RELAXING.rates.outputs, u, v**2], [u, v, *sums], [k], [Scale.MIXED] * 4)
    work = ode.runs(np.tile([[2.0], [1], [0], [0]], 3), np.array([[1, 1e3, 1e8]]))
    work.t_end, work.rtol, work.steps_left, work.floor = 10, 1e-9, 2000, 1e-3
    work.execute()
    assert work.order == 2 and (work.end == End.DONE).all()
    np.testing.assert_allclose(work.y[2:].T, [[21 - np.cos(10), 10 / 11]] * 3, rtol=1e-8)


@pytest.mark.parametrize("order", [*range(1, 13), 48, 49])
def test_linear_systems_that_need_pivots(order):
    random = np.random.default_rng(order)
    matrices, sides = random.normal(size=(19, order, order)), random.normal(size=(19, order, 2))
    matrices[::2, 0, 0] *= order == 1
    found = solve_linear(matrices.transpose(1, 2, 0), sides.transpose(1, 2, 0))
    np.testing.assert_allclose(found.transpose(2, 0, 1), np.linalg.solve(matrices, sides), 1e-7)


@pytest.mark.parametrize("rtol", [1e-5, 1e-8])
def test_stiff_steps_pass_over_saved_times_and_keep_the_tolerance_there(rtol):
    rates, times = np.geomspace(1e3, 1e9, 13), np.linspace(0, 10, 20_001)[:-1]

    def saved(rates):
        work, states = runs(rates, 10, rtol), np.full((2, len(rates), len(times)), np.nan)
        work.write_at(padded_times(times), states)
        work.saved_row = range(len(rates))
        work.execute()
        assert (work.end == End.DONE).all()
        return states, 1e5 - work.steps_left

    states, steps = saved(rates)
    exact = np.array([2 + np.sin(times), 1 / (1 + times)])
    assert np.abs(states / exact[:, None] - 1).max() < rtol
    # To stop at each time would count for more than this.
    assert steps.max() < len(times) / 16
    assert np.array_equal(saved(rates[5:6])[0], states[:, 5:6])
