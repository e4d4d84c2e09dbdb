"""Functions that are emitted as loops, and linear systems that are solved one lane at a time."""

import numpy as np
import pytest
import sympy

from episweep.dynamics.eigenvalues import eigenvalues, perron_root
from episweep.engine.algebra import multiply, power_method, solve_linear
from episweep.engine.emitting.function import emit_function
from episweep.engine.emitting.program import Program
from episweep.engine.functions import Function
from episweep.model.numeric import compute
from episweep.model.products import Column, RowProduct, Weights, written_out
from episweep.model.symbolic import TIME, symbol

RNG = np.random.default_rng(0)
A = symbol("a")


def names(letter, count):
    return [symbol(f"{letter}{k}") for k in range(count)]


def product(entries):
    weights = Weights(np.round(RNG.uniform(-0.2, 1, (len(entries),) * 2), 3).clip(0))
    return [RowProduct(k, weights, Column(*entries)) for k in range(len(entries))]


def commuting(x, y):
    present = product([u + v for u, v in zip(x, y, strict=True)])
    risks = product([u / v for u, v in zip(product(y), present, strict=True)])
    return [-A * u * risk for u, risk in zip(x, risks, strict=True)]


KINDS = {
    "a product": lambda x, y: [
        u * (1 - sympy.exp(-A * row)) for u, row in zip(x, product(y), strict=True)
    ],
    "products of products": commuting,
    "a long sum": lambda x, y: [u * sum(y) / sum(x + y) for u in x + y],
    "a long maximum": lambda x, y: [u * sympy.Max(*y, evaluate=False) for u in x + y],
    "a factor for each": lambda x, y: [
        sympy.Rational(k + 2, 7) * u**2 / (A + u) for k, u in enumerate(x + y)
    ],
    "plain outputs too": lambda x, y: [*product(y), x[0], A, sympy.S.Zero, sympy.pi, x[0]],
}


@pytest.mark.parametrize("kind", KINDS)
def test_values_and_derivatives_are_those_of_the_sums(kind):
    states = names("x", 17) + names("y", 17)
    outputs = KINDS[kind](states[:17], states[17:])
    assert Program(outputs, states, states).pays
    y, a = RNG.uniform(0.1, 1, (len(states), 5)), RNG.uniform(0.1, 0.3, (1, 5))
    values, slopes = Function(outputs, states, [A], states)(y, a)

    def numerically(expressions, y):
        known = {"a": a[0], **{x.name: row for x, row in zip(states, y, strict=True)}}
        return np.array([compute(x, known) + 0 * y[0] for x in expressions])

    np.testing.assert_allclose(values, numerically(map(written_out, outputs), y), 1e-13)
    steps = 1e-6 * np.eye(len(states))[:, :, None]
    above, below = (numerically(outputs, y[:, None] + side * steps) for side in (1, -1))
    np.testing.assert_allclose(slopes, (above - below) / 2e-6, 1e-6, 1e-8)


def test_the_code_does_not_grow_with_the_groups():
    def lines(count):
        x, y = names("x", count), names("y", count)
        return emit_function(commuting(x, y), [[TIME], x + y, [A]], x + y).count("\n")

    assert lines(96) < 1.1 * lines(24)


@pytest.mark.parametrize("order", [49, 64, 131])
@pytest.mark.parametrize("filled", [1, 0.05])
def test_large_systems_need_pivots_and_no_neighbours(order, filled):
    matrices = RNG.normal(size=(35, order, order)) * (RNG.random((35, order, order)) < filled)
    matrices += 3 * np.eye(order)[RNG.permutation(order)]
    matrices[3] = np.nan
    sides = RNG.normal(size=(35, order, 2))
    found = solve_linear(matrices.transpose(1, 2, 0), sides.transpose(1, 2, 0))
    back = multiply(matrices.transpose(1, 2, 0), found).transpose(2, 0, 1)
    np.testing.assert_allclose(np.delete(back, 3, 0), np.delete(sides, 3, 0), atol=1e-8)
    assert np.isnan(found[..., 3]).all()
    assert np.array_equal(
        solve_linear(matrices[34, ..., None], sides[34, ..., None]), found[..., 34:]
    )


def test_perron_roots_of_awkward_matrices():
    full, zero = RNG.random((10, 10)), np.zeros((10, 10))
    matrices = [
        RNG.random((20, 20)),
        np.block([[zero, 1e6 * full], [1e-3 * full.T, zero]]),
        np.block([[full, zero], [full, 1.001 * full]]),
        np.block([[zero, zero], [full, full]]),
        np.eye(20) + 1e-5 * RNG.random((20, 20)),
        np.roll(np.diag(RNG.uniform(1, 2, 20)), 1, axis=0),
        np.zeros((20, 20)),
    ]
    radii = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(perron_root(np.array(matrices)), radii, 1e-11)


def test_the_power_method_is_right_or_silent_whatever_its_neighbours():
    full, zero, states = RNG.random((5, 5)), np.zeros((5, 5)), names("x", 10)
    found_soon = [
        RNG.random((10, 10)),
        np.block([[zero, 1e6 * full], [1e-3 * full.T, zero]]),
        np.block([[zero, zero], [full, full]]),
    ]
    others = [
        np.block([[full, zero], [zero, 1.001 * full]]),
        np.eye(10) + 1e-5 * RNG.random((10, 10)),
        np.roll(np.diag(RNG.uniform(1, 2, 10)), 1, axis=0),
        RNG.random((10, 10)) - 0.1,
        np.full((10, 10), np.nan),
        np.zeros((10, 10)),
    ]
    matrices, entries = np.array(found_soon + others), names("m", 100)
    function = Function(
        [*sympy.Matrix(10, 10, entries) @ sympy.Matrix(states)], states, entries, states
    )
    places, weights = np.tile(np.arange(10), (2, 1)), RNG.uniform(0.5, 1, (2, 10, 9))
    weights[..., 4] = 1

    def radii(some):
        parameters = matrices[some].reshape(-1, 100).T
        return power_method(
            function, np.ones((10, len(some))), parameters, places, weights[..., some]
        )

    found = radii(range(9))
    exact = np.abs(np.linalg.eigvals(matrices[:3] * weights.sum(axis=0).T[:3, None])).max(axis=1)
    np.testing.assert_allclose(found[:3], exact, 1e-12)
    assert np.isnan(found[3:]).all()
    assert radii([1]) == found[1]


@pytest.mark.parametrize(("order", "up"), [(12, 1e-9), (120, 0.1), (200, 1e-4), (30, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_eigenvalues_of_a_chain_whose_states_have_any_sizes(order, up, seed):
    sizes = 10 ** np.random.default_rng(seed).uniform(-4, 4, order)
    chain = (
        (3 * np.eye(order) + np.eye(order, k=-1) + up * np.eye(order, k=1)) * sizes / sizes[:, None]
    )
    exact = 3 + 2 * np.sqrt(up) * np.cos(np.pi * np.arange(order, 0, -1) / (order + 1))
    np.testing.assert_allclose(np.sort(eigenvalues(chain[..., None])[:, 0]), exact, 1e-9)
    with np.errstate(all="ignore"):
        assert perron_root(chain[None]) == pytest.approx(exact[-1], 1e-10)
