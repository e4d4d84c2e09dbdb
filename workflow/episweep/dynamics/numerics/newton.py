"""Newton's method for equations that need a run of the solver for each evaluation.

Equations that are plain formulas are solved inside the engine, by `find_roots`.
"""

from collections.abc import Callable

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.eigenvalues import identity
from episweep.engine.algebra import solve_linear

#: Makes one correction at the points with the given numbers, and returns how far (number,) each was
#: from its solution. NaN gives a point up, and inf keeps it going.
Correction = Callable[[Integers], Floats]


def newton(correct: Correction, size: int, tolerance: float, most_iterations: int) -> Floats:
    """Corrects each of so many points until it is within the `tolerance` of its solution.

    Returns each point's last distance (point,), which is below the tolerance if it converged. A
    point leaves as soon as it is done, so its result does not depend on the others.
    """
    distance, going = np.full(size, np.inf), np.arange(size)
    for _ in range(most_iterations):
        if not len(going):
            break
        distance[going] = correct(going)
        going = going[distance[going] >= tolerance]
    return distance


def to_fixed_point(jacobian: Floats, displacement: Floats) -> Floats:
    """Newton's correction (unknown, point) towards a fixed point of a map P.

    It solves (I - M) d = P(x) - x, where M is the map's `jacobian` (unknown, unknown, point).
    """
    return solve_linear(identity(len(displacement)) - jacobian, displacement)
