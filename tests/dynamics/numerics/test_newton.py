"""Newton's iteration, against square roots and the fixed points of linear maps."""

import numpy as np

from episweep.dynamics.numerics.newton import newton, to_fixed_point


def square_roots(squares, most_iterations=30):
    """Heron's iteration from 1: the roots, the last distances, and the corrections of each."""
    x, counts = np.ones(len(squares)), np.zeros(len(squares), int)

    def correct(numbers):
        change = (squares[numbers] / x[numbers] - x[numbers]) / 2
        x[numbers] += change
        counts[numbers] += 1
        return np.abs(change)

    return x, newton(correct, len(squares), 1e-9, most_iterations), counts


def test_each_point_converges_at_its_own_pace():
    squares = np.array([1.0, 2, 1e4])
    x, distance, counts = square_roots(squares)
    np.testing.assert_allclose(x, np.sqrt(squares), rtol=1e-15)
    assert (distance < 1e-9).all() and 1 == counts[0] < counts[1] < counts[2]
    assert list(x) == [square_roots(squares[[k]])[0][0] for k in range(3)]


def test_nan_gives_a_point_up_and_infinity_keeps_it_going():
    _, distance, counts = square_roots(np.array([np.nan, 4.0]))
    assert counts[0] == 1 and np.isnan(distance[0]) and distance[1] < 1e-9
    asked = []
    newton(lambda numbers: asked.append(len(numbers)) or np.full(1, np.inf), 1, 1e-9, 5)
    assert asked == [1] * 5


def test_a_point_that_runs_out_of_iterations_has_not_converged():
    _, distance, counts = square_roots(np.array([1e4]), most_iterations=3)
    assert counts[0] == 3 and distance[0] > 1


def test_one_correction_reaches_the_fixed_point_of_a_linear_map():
    # P(x) = M (x - c) + c, once contracting and once a saddle.
    maps = np.stack([[[0.5, 0.2], [-0.1, 0.3]], [[3.0, 1.0], [0.0, -0.5]]], axis=-1)
    centre, x = np.array([[1.0, -2.0], [4.0, 0.5]]), np.full((2, 2), 7.0)
    image = np.einsum("ijp,jp->ip", maps, x - centre) + centre
    np.testing.assert_allclose(x + to_fixed_point(maps, image - x), centre, rtol=1e-13)
