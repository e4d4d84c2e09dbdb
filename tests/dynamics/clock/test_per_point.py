"""Sharing an answer among like points, and remembering it."""

import numpy as np

from dynamics.clock.timing import arrays
from episweep.dynamics.clock.per_point import PerPoint, in_chunks


def test_like_points_are_computed_once_and_remembered():
    sizes = []

    def sum_and_product(values):
        sizes.append(len(values["a"]))
        return np.array([values["a"] + values["b"], values["a"] * values["b"]])

    function = PerPoint(sum_and_product, ["b", "a"])
    values = arrays(a=[3, 1, 3, 3], b=[2, 2, 2, 5], unread=[1, 2, 3, 4])
    for _ in range(2):
        assert function(values).tolist() == [[5, 3, 5, 8], [6, 2, 6, 15]]
    assert sizes == [3]


def test_chunks_cover_every_point_in_order():
    sizes = []

    def doubled(values):
        sizes.append(len(values["a"]))
        return 2 * values["a"]

    assert in_chunks(doubled, arrays(a=range(11)), width=2**16).tolist() == list(range(0, 22, 2))
    assert len(sizes) > 1
