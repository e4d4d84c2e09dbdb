"""Newton's method for a curve on a sheet of solutions.

Over two parameters, the equilibria or the cycles of a model form a surface: a *sheet*. A *test* of
their eigenvalues or multipliers is zero along a curve of bifurcations on it. The test is
differenced only along the sheet and towards it, so no second derivative is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics.batch import Batch, at, max_norm

MOST_ITERATIONS = 8
#: From a spectrum (eigenvalue, point) to a real number (point,). Without one, an unknown is held.
Test = Callable[[Complexes], Floats] | None


@dataclass
class Solutions(Batch):
    """Points of a sheet. Of the unknowns `u` (unknown, point), the last two are the place."""

    u: Floats
    #: The size of each unknown, and the direction of travel, which has length 1 in those sizes.
    scale: Floats
    tangent: Floats
    #: How far along it the next point lies.
    step: Floats
    #: The unknown that keeps its value if there is no test, counted from the end.
    held: Integers
    spectrum: Complexes
    #: On (mark, point): what tells it from other solutions at the same place.
    marks: Floats

    @property
    def place(self) -> Floats:
        return self.u[-2:]

    @property
    def signature(self) -> Floats:
        """The place and the marks, in which curves are compared."""
        return np.vstack([self.place, self.marks])


class Linearised(NamedTuple):
    """A sheet's equations (equation, point), in units of about 1, and their derivatives."""

    residual: Floats
    jacobian: Floats


class Sheet(Protocol):
    """Equations with two more unknowns than they fix."""

    #: In parts of `scale`: the last correction of a solution, the difference of a test, and the
    #: shortest and the longest step.
    tolerance: float
    difference: float
    steps: tuple[float, float]

    def linearise(self, found: Any) -> Linearised:
        """Also sets the `spectrum`."""

    def settle(self, found: Any) -> None:
        """Sets the `scale` and the `marks` of solutions, and readies them for a further step."""


def length(vectors: Floats) -> Floats:
    """The Euclidean norm along the first axis."""
    return np.sqrt(np.square(vectors).sum(axis=0))


def along(unknown: Integers, count: int) -> Floats:
    """Unit vectors (count, point), each along its `unknown` (point,)."""
    return np.eye(count)[:, unknown]


def _directions(residual: Floats, jacobian: Floats) -> Floats:
    """On (3, unknown, point): two unit vectors along the sheet, and the shortest way onto it."""
    count, is_sound = len(residual), np.isfinite(max_norm(residual) + max_norm(max_norm(jacobian)))
    q, r = np.linalg.qr(np.where(is_sound, jacobian, 0.0).T, mode="complete")
    is_sound &= (np.einsum("nii->ni", r[:, :count]) != 0).all(axis=1)
    lower = np.where(is_sound[:, None, None], r[:, :count].swapaxes(1, 2), np.eye(count))
    onto = q[..., :count] @ np.linalg.solve(lower, -residual.T[..., None])
    return np.where(is_sound, np.concatenate([q[..., count:], onto], axis=2).T, np.nan)


def _test_slopes(sheet: Sheet, test: Test, found: Solutions, directions: Floats) -> Floats:
    """On (3, point): the test's change along each direction, for the last with its value."""
    if test is None:
        return at(directions.swapaxes(0, 1), found.held)
    sizes = np.maximum(length(directions.swapaxes(0, 1)), 1e-300)
    shares = np.minimum(sheet.difference / sizes, 1.0)
    moved = found[np.tile(np.arange(len(found)), 3)]
    moved.u += np.hstack(list(np.nan_to_num(directions * shares[:, None]) * found.scale))
    sheet.linearise(moved)
    value = test(found.spectrum)
    slopes = (test(moved.spectrum).reshape(3, -1) - value) / shares
    slopes[2] += value
    return slopes


def newton_step(sheet: Sheet, test: Test, found: Solutions, normal: Floats) -> Floats:
    """Corrects `found` at right angles to `normal` (unknown, point), and sets its tangent.

    Returns how far (point,) it was from a solution, or NaN.
    """
    residual, jacobian = sheet.linearise(found)
    directions = _directions(residual, jacobian * found.scale)
    (a, b, gap), (c, d, drift) = (
        _test_slopes(sheet, test, found, directions),
        (directions * normal).sum(axis=1),
    )
    first, second, onto = directions
    change = onto + (first * (b * drift - d * gap) + second * (c * gap - a * drift)) / (
        a * d - b * c
    )
    tangent = (b * first - a * second) / np.hypot(a, b)
    turned = (tangent * found.tangent / found.scale).sum(axis=0) < 0
    found.tangent = np.where(turned, -tangent, tangent) * found.scale
    found.u = found.u + change * found.scale
    return np.maximum(length(change), max_norm(residual))


def correct(sheet: Sheet, test: Test, found: Solutions, normal: Floats) -> Mask:
    """Repeats `newton_step`, and returns where (point,) it converged."""
    going, converged = np.arange(len(found)), np.zeros(len(found), bool)
    for _ in range(MOST_ITERATIONS):
        if not len(going):
            break
        part = found[going]
        distance = newton_step(sheet, test, part, normal[:, going])
        found[going], converged[going] = part, distance < sheet.tolerance
        going = going[(distance >= sheet.tolerance) & (np.abs(part.place - 0.5) < 1).all(axis=0)]
    return converged
