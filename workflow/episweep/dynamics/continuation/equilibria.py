"""The sheet of equilibria, and the tests of their eigenvalues."""

import numpy as np

from episweep.arrays import Complexes, Floats
from episweep.dynamics.batch import at
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.newton import Linearised, Solutions
from episweep.dynamics.eigenvalues import eigenvalues

#: So many e-folds of a state count as much as the width of the window.
E_FOLDS = 6.0
_DIFFERENCE = 1e-7


class Equilibria:
    """Its unknowns are the chart's coordinates and the place. Its marks are those coordinates."""

    tolerance, difference, steps = 1e-7, 1e-6, (1e-6, 0.1)

    def __init__(self, chart: Chart) -> None:
        self.chart = chart

    def at(self, z: Floats, places: Floats) -> Solutions:
        """Guesses of solutions, with no direction yet."""
        u, size = np.vstack([z, places]), z.shape[1]
        steps, held = np.full(size, self.steps[1] / 4), np.full(size, -1)
        found = Solutions(u, 0 * u, 0 * u, steps, held, z.astype(complex), z)
        self.settle(found)
        return found

    def linearise(self, found: Solutions) -> Linearised:
        """The rates, relative to the largest terms in them."""
        z, size = found.u[:-2], len(found)
        nudge = np.where(found.place > 0.5, -_DIFFERENCE, _DIFFERENCE)
        places = np.hstack([found.place + nudge * np.eye(3, 2, -1)[k, :, None] for k in range(3)])
        rates, jacobian = self.chart.linearised(np.tile(z, 3), places)
        rates, jacobian = rates.reshape(len(z), 3, size), jacobian[..., :size]
        found.spectrum = eigenvalues(jacobian)
        slopes = np.concatenate([jacobian, (rates[:, 1:] - rates[:, :1]) / nudge], axis=1)
        terms = np.abs(slopes * found.scale).max(axis=1)
        return Linearised(rates[:, 0] / terms, slopes / terms[:, None])

    def settle(self, found: Solutions) -> None:
        """Also takes the spectrum anew, since the last correction came after it."""
        chart, z = self.chart, found.u[:-2]
        units = chart.units(z)
        found.spectrum = eigenvalues(chart.linearised(z, found.place)[1])
        found.scale = np.vstack([E_FOLDS * units, np.ones((2, len(found)))])
        found.marks = np.where(chart.is_logged[:, None], z, np.log(units)) / E_FOLDS


def _smallest_two(spectrum: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """The two eigenvalues nearest zero, and the direction of the product of the others."""
    ordered = np.take_along_axis(spectrum, np.abs(spectrum).argsort(axis=0), axis=0)
    second = ordered[1] if len(ordered) > 1 else np.ones_like(ordered[0])
    return ordered[0], second, np.prod(ordered[2:] / np.abs(ordered[2:]), axis=0)


def fold_test(spectrum: Complexes) -> Floats:
    """The determinant, but for the size of the eigenvalues that are far from zero."""
    first, second, rest = _smallest_two(spectrum)
    return (first * second * rest).real


def second_zero_test(spectrum: Complexes) -> Floats:
    """On a fold, zero where another eigenvalue is: at a Bogdanov-Takens point."""
    first, second, rest = _smallest_two(spectrum)
    return ((first + second) * rest).real if len(spectrum) > 1 else np.ones(first.shape)


def critical_pair(spectrum: Complexes) -> tuple[Floats, Floats]:
    """The sum and the product of the real or conjugate pair whose sum is nearest zero."""
    first, second = (spectrum[k] for k in np.triu_indices(len(spectrum), 1))
    is_pair = ((first.imag == 0) & (second.imag == 0)) | (first == second.conj())
    nearest = np.where(is_pair, np.abs(first + second), np.inf).argmin(axis=0)
    return at(first + second, nearest).real, at(first * second, nearest).real


def hopf_test(spectrum: Complexes) -> Floats:
    """Zero at a Hopf point, and past a Bogdanov-Takens point at a neutral saddle."""
    return critical_pair(spectrum)[0]
