"""The Floquet multipliers of cycles, and the test functions that mark their bifurcations.

Multipliers are on (multiplier, point), and each test gives a number on (point,).
"""

import numpy as np

from episweep.arrays import Complexes, Floats
from episweep.dynamics.batch import at
from episweep.dynamics.continuation.manifold import all_pairs, length
from episweep.dynamics.eigenvalues import eigenvalues


def multipliers_across_flow(maps: Floats, velocity: Floats) -> Complexes:
    """The multipliers of an autonomous cycle, without the trivial one along the flow.

    They are the eigenvalues of the product of the segments' `maps` (free, free, node, point). Each
    map is first cut down to the sections at right angles to the `velocity` (free, node, point) at
    its ends. In the whole product, the trivial multiplier would be too blurred to pick out.
    """
    across = _sections(velocity)
    onto_next = np.roll(across, -1, axis=1).swapaxes(2, 3)
    section_maps = onto_next @ maps.transpose(3, 2, 0, 1) @ across
    product = section_maps[:, 0]
    for node in range(1, section_maps.shape[1]):
        product = section_maps[:, node] @ product
    return eigenvalues(product.transpose(1, 2, 0))


def _sections(velocity: Floats) -> Floats:
    """Finds orthonormal bases (point, node, free, free - 1) at right angles to the velocity.

    A Householder reflection takes the first unit vector to the line of the velocity, so its other
    columns are such a basis.
    """
    identity = np.eye(len(velocity))
    direction = (velocity / length(velocity)).T
    mirror = direction + np.copysign(identity[0], direction[..., :1])
    squared_length = np.square(mirror).sum(axis=-1)[..., None, None]
    reflection = identity - 2 * mirror[..., None] * mirror[..., None, :] / squared_length
    return reflection[..., 1:]


def fold_test(multipliers: Complexes) -> Floats:
    """Is zero where a multiplier is 1."""
    return _product_of_gaps(multipliers, 1)


def doubling_test(multipliers: Complexes) -> Floats:
    """Is zero where a multiplier is -1."""
    return _product_of_gaps(multipliers, -1)


def torus_test(multipliers: Complexes) -> Floats:
    """Is zero where two multipliers have the product 1, as a pair on the unit circle does."""
    first, second = all_pairs(multipliers)
    return _product_of_gaps(first * second, 1)


def discriminant(multipliers: Complexes) -> Floats:
    """Is negative where the two multipliers whose product is nearest 1 are a complex pair."""
    first, second = all_pairs(multipliers)
    return at(np.square(first - second).real, np.abs(first * second - 1).argmin(axis=0))


def _product_of_gaps(values: Complexes, target: int) -> Floats:
    """Multiplies the values' gaps to the `target`, each scaled so that a huge one counts as 1."""
    return np.prod((values - target) / (1 + np.abs(values)), axis=0).real
