"""Holds a map's regimes against its curves: each border between two should lie on one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.outcomes import Regime

#: A curve is sampled so often in each cell.
_SAMPLES = 4
_AT_REST = (Regime.ENDEMIC, Regime.DISEASE_FREE_OR_ENDEMIC, Regime.ENDEMIC_OR_OSCILLATING)


class Borders(NamedTuple):
    """Pairs of neighbouring points with different regimes, by their indices (axis, border)."""

    first: Integers
    second: Integers
    is_explained: Mask


def in_cells(parameters: Floats, axes: Sequence[Floats]) -> Floats:
    """`parameters` (axis, point) counted in the values of the grid's `axes`."""
    return np.array(
        [np.interp(x, a, np.arange(len(a))) for x, a in zip(parameters, axes, strict=True)]
    )


def _sampled(curve: Floats) -> Floats:
    reached = np.cumsum([0, *np.abs(np.diff(curve)).max(axis=0)])
    samples = np.linspace(0, reached[-1], 1 + int(np.ceil(_SAMPLES * reached[-1])))
    return np.array([np.interp(samples, reached, x) for x in curve])


def is_comparable(regime: Integers, is_forced: bool) -> Mask:
    """Whether each regime is known, and is not that of a forced model where its forcing is 0."""
    return np.isin(regime, Regime.known()) & ~(is_forced & np.isin(regime, _AT_REST))


def borders(
    regime: Integers, axes: Sequence[Floats], curves: Iterable[Floats], is_forced: bool
) -> Borders:
    """Those of a line or a plane of regimes, whose `curves` are each on (axis, vertex)."""
    is_known, firsts, seconds = is_comparable(regime, is_forced), [], []
    for axis in range(regime.ndim):
        both = np.delete(is_known, 0, axis) & np.delete(is_known, -1, axis)
        firsts.append(np.array(np.nonzero(both & (np.diff(regime, axis=axis) != 0))))
        seconds.append(firsts[-1] + np.eye(regime.ndim, dtype=int)[:, [axis]])
    first, second = np.hstack(firsts), np.hstack(seconds)
    # Hosts that are never renewed burn out, and any renewal at all ends that without a bifurcation.
    moves_off_zero = [
        (values[at] == 0) & (at != to) for values, at, to in zip(axes, first, second, strict=True)
    ]
    counts = ~(np.any(moves_off_zero, axis=0) & (regime[tuple(first)] == Regime.BURNOUT))
    first, second = first[:, counts], second[:, counts]
    samples = [_sampled(in_cells(curve, axes)) for curve in curves]
    if not samples:
        return Borders(first, second, np.zeros(first.shape[1], bool))
    distance, _ = KDTree(np.hstack(samples).T).query((first + second).T / 2)
    return Borders(first, second, distance < th.ON_A_CURVE)
