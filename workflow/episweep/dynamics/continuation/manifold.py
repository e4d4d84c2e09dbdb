"""What continuation knows of the equations that it solves, be they for equilibria or for cycles.

Over two parameters the solutions form a surface, the solution *manifold*. One more condition picks
a curve on it. Either an unknown is held, which gives a *branch* along one parameter. Or a *test
function* of the eigenvalues or multipliers is zero, which gives a curve of bifurcations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from episweep.arrays import Complexes, Floats, Integers
from episweep.dynamics.batch import Batch

#: Unknowns are counted from the end. The last two are the place in the window.
FIRST_AXIS, SECOND_AXIS = -2, -1
PLACE = slice(FIRST_AXIS, None)
#: So many e-folds of a state count as much as the width of the window.
E_FOLDS = 6.0
#: From a spectrum (eigenvalue, point) to a real number (point,) that is zero at a bifurcation.
TestFunction = Callable[[Complexes], Floats]


@dataclass
class Solutions(Batch):
    """Points of a manifold, or guesses of them, each with the way on along its curve."""

    #: On (unknown, point): the unknowns, and the size that a change of each is measured by.
    u: Floats
    scale: Floats
    #: On (unknown, point): the direction of travel, which has length 1 in those sizes.
    tangent: Floats
    #: How far along the tangent the next point lies.
    step: Floats
    #: The unknown that keeps its value if there is no test function.
    held: Integers
    #: On (eigenvalue, point): the eigenvalues of an equilibrium, or the multipliers of a cycle.
    spectrum: Complexes
    #: On (feature, point): what tells it from other solutions at the same place.
    features: Floats

    @property
    def place(self) -> Floats:
        return self.u[PLACE]

    @property
    def heading(self) -> Floats:
        """On (2, point): the part of the tangent that moves the place."""
        return self.tangent[PLACE]

    @property
    def fingerprint(self) -> Floats:
        """The place and the features together, in which solutions and curves are compared."""
        return np.vstack([self.place, self.features])

    def copy(self) -> Self:
        return self[np.arange(len(self))]

    def one(self, number: int | np.integer) -> Self:
        """A batch of that point alone."""
        return self[np.array([number])]

    def first(self, count: int) -> Self:
        return self[np.arange(count)]

    def backwards(self) -> Self:
        """The same points in the opposite order. Their tangents stay as they are."""
        return self[np.arange(len(self))[::-1]]

    def normalise_tangent(self) -> None:
        self.tangent = self.tangent / length(self.tangent / self.scale)


AnySolutions = TypeVar("AnySolutions", bound=Solutions)
_Taken = TypeVar("_Taken", bound=Solutions, contravariant=True)


class Linearised(NamedTuple):
    """A manifold's equations at some guesses, in units of about 1."""

    #: On (equation, point) and (equation, unknown, point).
    residual: Floats
    jacobian: Floats


class Manifold(Protocol[_Taken]):
    """Equations with two more unknowns than they fix. Its lengths are in parts of `scale`."""

    #: A guess is a solution once its correction is shorter than this.
    tolerance: float
    #: The step of the finite differences of a test function.
    difference: float
    #: The bounds on a step along a curve.
    shortest_step: float
    longest_step: float

    def linearise(self, guesses: _Taken, /) -> Linearised:
        """Evaluates the equations, and sets the `spectrum`, which comes from their Jacobian."""

    def settle(self, solutions: _Taken, /) -> None:
        """Sets the `scale` and the `features` of solutions, and readies them for a further step."""


def length(vectors: Floats) -> Floats:
    """The Euclidean norm along the first axis."""
    return np.sqrt(np.square(vectors).sum(axis=0))


def unit_vectors(unknown: Integers, count: int) -> Floats:
    """Vectors (count, point) that are 1 in the `unknown` (point,) of each, and 0 elsewhere."""
    return np.eye(count)[:, unknown]


def other_axis(axis: Integers) -> Integers:
    """`SECOND_AXIS` for `FIRST_AXIS`, and the other way round."""
    return FIRST_AXIS + SECOND_AXIS - axis


def all_pairs(spectrum: Complexes) -> tuple[Complexes, Complexes]:
    """The first and the second member (pair, point) of each pair of eigenvalues."""
    first, second = np.triu_indices(len(spectrum), 1)
    return spectrum[first], spectrum[second]
