"""The stiff steps of large models, which solve a sparse system in place of the Jacobian."""

from functools import cache

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

from episweep.engine.compiled.steppers import rodas
from episweep.engine.ends import End
from episweep.engine.kernels import STIFF_SWEEP
from episweep.engine.odes.ode import Ode
from episweep.engine.records import LARGEST_DENSE
from episweep.engine.scales import Scale
from episweep.model.products import Column, RowProduct, Weights
from episweep.model.symbolic import TIME, symbol

GROUPS = 19
K = symbol("k")
S, E, I, R = (np.array([symbol(f"{x}{g}") for g in range(GROUPS)]) for x in "SEIR")
STATES = [*S, *E, *I, *R]
HOME, WORK = np.round(np.random.default_rng(0).uniform(0, 0.2, (2, GROUPS, GROUPS)), 3)


def times(matrix, entries):
    weights, column = Weights(matrix), Column(*entries)
    return np.array([RowProduct(row, weights, column) for row in range(len(matrix))])


def seirs(force, moves=lambda x: 0):
    infection = force * S
    rates = [R / 50 - infection, infection - K * E, K * E - I / 4, I / 4 - R / 50]
    return list(np.concatenate([f + moves(x) for f, x in zip(rates, (S, E, I, R), strict=True)]))


def at_random():
    """Rates with no pattern, among them a state itself, a constant and a repeat."""
    random = np.random.default_rng(1)
    rates = [
        sum(a * b / (3 + k) for k, (a, b) in enumerate(random.choice(STATES, (2, 2)))) - K * x
        for x in STATES[:-3]
    ]
    return [*rates, I[0], sympy.S.One, rates[0]]


#: The rates of each kind of model, and the most unknowns that its core may have.
KINDS = {
    "a matrix": (lambda: seirs((2 + sympy.cos(TIME)) * times(HOME, I)), GROUPS),
    "two matrices": (lambda: seirs(times(HOME, I) + times(WORK, I + E)), GROUPS),
    "ageing": (
        lambda: seirs(
            times(HOME, I / (S + E + I + R)), lambda x: times(np.eye(GROUPS, k=-1), x) - x
        ),
        GROUPS,
    ),
    "commuting": (lambda: seirs(times(HOME, times(WORK, I) / times(WORK, I + S))), 2 * GROUPS),
    "fast travel": (
        lambda: seirs(I, lambda x: K * (times(HOME, x) - HOME.sum(axis=0) * x)),
        4 * GROUPS,
    ),
    "sums": (lambda: seirs(sum(I) / sum(STATES)), 2),
    "written out": (lambda: seirs(HOME @ I), GROUPS),
    "a chain": (lambda: [K * (STATES[k - 1] - x) for k, x in enumerate(STATES)], 0),
    "a rate that is a row": (
        lambda: [*times(HOME, [E[0] + TIME, *E[1:-1], E[1]]), *(-K * S), *(-I), *(I - R)],
        GROUPS,
    ),
    "at random": (at_random, 2 * GROUPS),
    "a root": (lambda: seirs(np.array([sympy.sqrt(x) for x in times(HOME, I**2)])), GROUPS),
}


@cache
def ode_of(kind):
    return Ode(KINDS[kind][0](), STATES, [K], [Scale.MIXED] * len(STATES))


def one_step(ode, y, k, h):
    """Returns the runs after they have tried one stiff step from time 1, with a lax tolerance."""
    assert len(y) > LARGEST_DENSE
    work = ode.runs(y, np.atleast_2d(k).astype(float))
    work.t, work.h, work.t_end = 1, h, 1 + np.array(h)
    work.rtol, work.floor, work.steps_left, work.end = 1e20, 1, 1, End.WANTS_STIFF
    work.load_jacobian()
    ode.sweep(STIFF_SWEEP, work)
    return work


def by_numpy(ode, y, k, h):
    """The same step, with the whole Jacobian and LAPACK."""
    parameters = np.array([[k]], float)
    slopes = ode.jacobian(y[:, None], parameters, 1.0)[1][..., 0]
    matrix = np.eye(len(y)) / (rodas._GAMMA * h) - slopes[:, :-1]
    stages = np.zeros((0, len(y)))
    for a, c, node, weight in zip(
        rodas._A, rodas._C, rodas._NODES, rodas._TIME_WEIGHTS, strict=True
    ):
        state = y + np.array(a) @ stages
        side = ode.rates(state[:, None], parameters, 1 + node * h)[0][:, 0]
        side += np.array(c) @ stages / h + weight * h * slopes[:, -1]
        stages = np.vstack([stages, np.linalg.solve(matrix, side)])
    return state + stages[-1]


@pytest.mark.parametrize("kind", KINDS)
def test_a_step_is_that_of_the_whole_jacobian_whatever_its_neighbours(kind):
    ode = ode_of(kind)
    y = np.random.default_rng(2).uniform(0.5, 1, (len(STATES), 11))
    y[:, 3], y[:GROUPS, 4] = np.nan, 0
    k, h = np.geomspace(1e4, 1, 11), np.repeat([0.125, 0.03125], [6, 5])
    work = one_step(ode, y, k, h)
    assert ode.sparse_jacobian[1].core_order <= KINDS[kind][1]
    assert work.end[3] != End.DONE
    for run in (0, 5, 10):
        expected = by_numpy(ode, y[:, run], k[run], h[run])
        np.testing.assert_allclose(work.y[:, run], expected, rtol=1e-9, atol=1e-11)
        assert np.array_equal(one_step(ode, y[:, [run]], k[run], h[run]).y[:, 0], work.y[:, run])


@pytest.mark.parametrize("kind", ["a matrix", "ageing", "fast travel", "sums"])
def test_a_stiff_outbreak_is_that_of_scipy(kind):
    ode, k = ode_of(kind), np.array([[1e5]])
    y = np.repeat([1, 0, 1e-3, 0], GROUPS) * np.linspace(1, 2, len(STATES))
    work = ode.runs(y[:, None], k)
    work.t_end, work.rtol, work.floor, work.steps_left = 12, 1e-9, 1e-9, 2000
    work.execute()
    assert work.end == End.DONE
    expected = solve_ivp(
        lambda t, y: ode.rates(y[:, None], k, t)[0][:, 0],
        (0, 12),
        y,
        method="LSODA",
        jac=lambda t, y: ode.jacobian(y[:, None], k, t)[1][:, :-1, 0],
        rtol=1e-10,
        atol=1e-17,
    )
    np.testing.assert_allclose(work.y[:, 0], expected.y[:, -1], rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize("kind", ["a matrix", "two matrices", "ageing", "sums", "a root"])
def test_what_stays_empty_is_not_seeded_however_long_the_step(kind):
    h = 2.0 ** np.arange(-3, 13)
    y = np.tile(np.repeat([1.0, 0, 0, 1], GROUPS)[:, None], len(h))
    work = one_step(ode_of(kind), y, np.full(len(h), 100), h)
    assert (work.end == End.DONE).all()
    assert not work.y[GROUPS : 3 * GROUPS].any()


def test_a_core_whose_diagonal_cancels_finds_other_pivots():
    matrix, h = HOME + np.eye(GROUPS), 0.5
    rates = [*(K * times(matrix, S)), *(-np.array(STATES[GROUPS:]))]
    ode = Ode(rates, STATES, [K], [Scale.MIXED] * len(STATES))
    y, k = np.linspace(1, 2, len(STATES)), 1 / (rodas._GAMMA * h * matrix[0, 0])
    found = one_step(ode, y[:, None], k, h).y[:, 0]
    np.testing.assert_allclose(found, by_numpy(ode, y, k, h), rtol=1e-8)


def test_a_step_whose_sparse_pivot_has_cancelled_is_rejected():
    rates = [*(K * S + E), *(-S - K * E), *(-I), *(-R)]
    ode = Ode(rates, STATES, [K], [Scale.MIXED] * len(STATES))
    k = np.array([1 + 1e-12, 1.1]) / (rodas._GAMMA * 0.5)
    work = one_step(ode, np.ones((len(STATES), 2)), k, 0.5)
    assert work.t.tolist() == [1, 1.5]


def test_the_workspace_does_not_grow_with_the_square_of_the_states():
    def room(n):
        states = [symbol(f"x{k}") for k in range(n)]
        ode = Ode([-K * x for x in states], states, [K], [Scale.MIXED] * n)
        return ode.runs(np.ones((n, 1)), np.ones((1, 1))).block.size

    assert room(80) <= 2 * room(40)
