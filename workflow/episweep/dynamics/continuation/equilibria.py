"""The manifold of equilibria, and the test functions of their eigenvalues."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from episweep.arrays import Complexes, Floats
from episweep.dynamics.batch import at
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.manifold import (
    E_FOLDS,
    FIRST_AXIS,
    SECOND_AXIS,
    Linearised,
    Solutions,
    all_pairs,
)
from episweep.dynamics.eigenvalues import eigenvalues

#: The step in the place, for the derivatives of the rates by it.
_NUDGE = 1e-7
#: On (3, 2, 1): no move, and one along each axis.
_MOVES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])[..., None]


@dataclass
class SteadyStates(Solutions):
    """Equilibria. The unknowns are the chart's coordinates and the place."""

    @property
    def z(self) -> Floats:
        """On (free, point)."""
        return self.u[:FIRST_AXIS]


class EquilibriumManifold:
    """The places and states at which all rates of a chart vanish. It is a `Manifold`."""

    tolerance = 1e-7
    difference = 1e-6
    shortest_step, longest_step = 1e-6, 0.1

    def __init__(self, chart: Chart) -> None:
        self.chart = chart

    def guesses(self, z: Floats, places: Floats) -> SteadyStates:
        """Makes guesses, with no tangent yet, of the states `z` (free, point) at `places`."""
        u = np.vstack([z, places])
        size = u.shape[1]
        guesses = SteadyStates(
            u=u,
            scale=np.zeros_like(u),
            tangent=np.zeros_like(u),
            step=np.full(size, self.longest_step / 4),
            held=np.full(size, SECOND_AXIS),
            spectrum=np.zeros_like(z, complex),
            features=np.zeros_like(z),
        )
        self.settle(guesses)
        return guesses

    def linearise(self, guesses: SteadyStates) -> Linearised:
        """Evaluates the rates, each relative to the largest term in it.

        Their derivatives by the state are exact. Those by the place are differences, which are
        taken towards the middle of the window.
        """
        z, size = guesses.z, len(guesses)
        nudge = np.where(guesses.place > 0.5, -_NUDGE, _NUDGE)
        places = np.hstack([guesses.place + nudge * move for move in _MOVES])
        rates, jacobians = self.chart.linearised(np.tile(z, len(_MOVES)), places)
        rates = rates.reshape(len(z), len(_MOVES), size)
        by_state = jacobians[..., :size]
        by_place = (rates[:, 1:] - rates[:, :1]) / nudge
        guesses.spectrum = eigenvalues(by_state)

        slopes = np.concatenate([by_state, by_place], axis=1)
        largest_term = np.abs(slopes * guesses.scale).max(axis=1)
        return Linearised(rates[:, 0] / largest_term, slopes / largest_term[:, None])

    def settle(self, solutions: SteadyStates) -> None:
        """Sets the scale, and the features, which are the logarithms of the states.

        The spectrum is taken anew, since the last correction came after it.
        """
        chart, z = self.chart, solutions.z
        units = chart.units(z)
        _, jacobian = chart.linearised(z, solutions.place)
        solutions.spectrum = eigenvalues(jacobian)
        solutions.scale = np.vstack([E_FOLDS * units, np.ones((2, len(solutions)))])
        solutions.features = np.where(chart.is_logged[:, None], z, np.log(units)) / E_FOLDS


class _NearestZero(NamedTuple):
    """The two eigenvalues nearest zero, and the sign of the product of the others, on (point,)."""

    first: Complexes
    second: Complexes
    sign_of_rest: Complexes


def _nearest_zero(spectrum: Complexes) -> _NearestZero:
    ordered = np.take_along_axis(spectrum, np.abs(spectrum).argsort(axis=0), axis=0)
    second = ordered[1] if len(ordered) > 1 else np.ones_like(ordered[0])
    return _NearestZero(ordered[0], second, np.prod(ordered[2:] / np.abs(ordered[2:]), axis=0))


def fold_test(spectrum: Complexes) -> Floats:
    """Is zero at a fold. It is the determinant, without the size of all but two eigenvalues."""
    first, second, sign_of_rest = _nearest_zero(spectrum)
    return (first * second * sign_of_rest).real


def second_zero_test(spectrum: Complexes) -> Floats:
    """Is zero on a fold where a second eigenvalue is, which makes a Bogdanov-Takens point."""
    if len(spectrum) == 1:
        return np.ones(spectrum.shape[1])
    first, second, sign_of_rest = _nearest_zero(spectrum)
    return ((first + second) * sign_of_rest).real


class CriticalPair(NamedTuple):
    """The sum and the product (point,) of two eigenvalues that are both real, or conjugate.

    At a Hopf point the product is the square of the frequency. At a neutral saddle it is negative.
    """

    sum: Floats
    product: Floats


def critical_pair(spectrum: Complexes) -> CriticalPair:
    """Finds the pair whose sum is nearest zero."""
    first, second = all_pairs(spectrum)
    is_pair = ((first.imag == 0) & (second.imag == 0)) | (first == second.conj())
    nearest = np.where(is_pair, np.abs(first + second), np.inf).argmin(axis=0)
    return CriticalPair(at(first + second, nearest).real, at(first * second, nearest).real)


def hopf_test(spectrum: Complexes) -> Floats:
    """Is zero at a Hopf point, and past a Bogdanov-Takens point at a neutral saddle."""
    return critical_pair(spectrum).sum
