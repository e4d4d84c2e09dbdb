"""Differences of a flow, against the logistic equation and a state that it drives."""

import numpy as np
import pytest

from episweep.dynamics.numerics.flow_jacobian import flow_jacobian

START = np.array([[0.1, 0.5, 2.0], [1.0, -3.0, 0.25]])
STEPS = np.full(START.shape, 1e-5)


def image_of(start):
    """Where x' = x (1 - x) and y' = x y are after one unit of time."""
    x, y = start
    growth = 1 + x * (np.e - 1)
    return np.array([x * np.e / growth, y * growth])


def true_jacobian():
    x, y = START
    growth = 1 + x * (np.e - 1)
    return np.array([[np.e / growth**2, 0 * x], [y * (np.e - 1), growth]])


def flow(numbers, offsets):
    return image_of(START[:, numbers] + offsets)


@pytest.mark.parametrize(("central", "error"), [(False, 1e-4), (True, 1e-9)])
def test_the_image_and_its_jacobian(central, error):
    image, jacobian = flow_jacobian(flow, STEPS, central=central)
    np.testing.assert_array_equal(image, image_of(START))
    np.testing.assert_allclose(jacobian, true_jacobian(), rtol=error, atol=1e-10)


def test_each_point_has_its_own_kind_of_difference():
    central = np.array([True, False, True])
    forward, two_sided = (flow_jacobian(flow, STEPS, central=x)[1] for x in (False, True))
    mixed = flow_jacobian(flow, STEPS, central=central)[1]
    np.testing.assert_array_equal(mixed, np.where(central, two_sided, forward))


def test_a_known_image_and_a_step_of_zero_each_save_a_run():
    runs = []

    def counted(numbers, offsets):
        runs.append(len(numbers))
        return flow(numbers, offsets)

    _, jacobian = flow_jacobian(counted, STEPS * [[0], [-1]], image=image_of(START))
    np.testing.assert_allclose(jacobian, true_jacobian() * [[0], [1]], rtol=1e-9)
    assert not flow_jacobian(counted, 0 * STEPS, image=image_of(START))[1].any()
    assert runs == [3]


def test_a_central_difference_falls_back_where_the_run_behind_fails():
    def one_sided(numbers, offsets):
        return np.where((offsets < 0).any(axis=0), np.nan, flow(numbers, offsets))

    found = flow_jacobian(one_sided, STEPS, central=True)[1]
    np.testing.assert_array_equal(found, flow_jacobian(flow, STEPS)[1])
