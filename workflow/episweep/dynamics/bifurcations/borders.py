"""Holds a map's regimes against its curves: each border between two regimes should lie on one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.model.symbolic import Model
from episweep.outcomes import Regime

#: A curve is sampled so often in each cell.
_SAMPLES = 4
_WITH_ENDEMIC_EQUILIBRIUM = (
    Regime.ENDEMIC,
    Regime.DISEASE_FREE_OR_ENDEMIC,
    Regime.ENDEMIC_OR_OSCILLATING,
)


class Borders(NamedTuple):
    """Pairs of neighbouring points with different regimes, by their indices (axis, border)."""

    first: Integers
    second: Integers
    #: On (border,): a curve passes between the two, or nearly.
    is_explained: Mask


def borders(
    regime: Integers, axes: Sequence[Floats], curves: Iterable[Floats], model: Model
) -> Borders:
    """Finds the borders in a line or a plane of regimes, and which of them a curve explains.

    The `regime` is on the grid of the `axes`, and each curve's parameters are on (axis, vertex).
    """
    first, second = _differing_neighbours(regime, is_comparable(regime, model))
    # Hosts that are never renewed burn out, and any renewal at all ends that without a bifurcation.
    leaves_zero = np.zeros(first.shape[1], bool)
    for values, start, end in zip(axes, first, second, strict=True):
        leaves_zero |= (values[start] == 0) & (start != end)
    counts = ~(leaves_zero & (regime[tuple(first)] == Regime.BURNOUT))
    first, second = first[:, counts], second[:, counts]

    samples = [_sampled(in_cells(curve, axes)) for curve in curves]
    if not samples:
        return Borders(first, second, np.zeros(first.shape[1], bool))
    distance, _ = KDTree(np.hstack(samples).T).query((first + second).T / 2)
    return Borders(first, second, distance < th.ON_A_CURVE)


def is_comparable(regime: Integers, model: Model) -> Mask:
    """Whether each regime is known, and can be held against the curves.

    A forced model has an endemic equilibrium only where its forcing is 0, which no curve marks.
    """
    is_known = np.isin(regime, Regime.known())
    if model.is_periodic:
        return is_known & ~np.isin(regime, _WITH_ENDEMIC_EQUILIBRIUM)
    return is_known


def in_cells(parameters: Floats, axes: Sequence[Floats]) -> Floats:
    """Converts `parameters` (axis, point) to indices along the grid's `axes`, with fractions."""
    pairs = zip(parameters, axes, strict=True)
    return np.array([np.interp(values, axis, np.arange(len(axis))) for values, axis in pairs])


def _differing_neighbours(regime: Integers, counts: Mask) -> tuple[Integers, Integers]:
    """The indices (axis, pair) of neighbours that both count, and whose regimes differ."""
    firsts, seconds = [], []
    for axis in range(regime.ndim):
        both_count = np.delete(counts, 0, axis) & np.delete(counts, -1, axis)
        first = np.array(np.nonzero(both_count & (np.diff(regime, axis=axis) != 0)))
        firsts.append(first)
        seconds.append(first + np.eye(regime.ndim, dtype=int)[:, [axis]])
    return np.hstack(firsts), np.hstack(seconds)


def _sampled(curve: Floats) -> Floats:
    """Evenly spaced points (axis, sample) along a curve (axis, vertex) that is given in cells."""
    reached = np.cumsum([0, *np.abs(np.diff(curve)).max(axis=0)])
    samples = np.linspace(0, reached[-1], 1 + int(np.ceil(_SAMPLES * reached[-1])))
    return np.array([np.interp(samples, reached, x) for x in curve])
