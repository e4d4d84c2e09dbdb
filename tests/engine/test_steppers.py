"""The order of each method, and the choice between them."""

import numpy as np
import pytest
import sympy

from episweep.engine.records import End, Scale
from episweep.engine.system import Ode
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


@pytest.mark.parametrize(("stiff", "order", "h"), [(False, 8, 0.1), (True, 5, 0.02)])
def test_order(stiff, order, h):
    # The first run is very stiff, so that the engine turns to the other method's runs at all.
    work = runs([1e6, 1, 1], [1, h, h / 2], [1e-6, 1, 1])
    work.h = work.t_end
    work.end[1:] = End.WANTS_STIFF if stiff else End.RUNNING
    work.execute()
    assert (work.end == End.DONE).all() and (work.steps_left[1:] == 1e5 - 1).all()
    assert np.log2(error(work)[1] / error(work)[2]) == pytest.approx(order + 1, abs=0.5)


def test_stiffness_costs_few_steps_and_no_accuracy():
    work = runs(np.geomspace(1e-1, 1e9, 41), 10, 1e-8)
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
