"""Where points lie beside a curve that is known by its vertices, and straight between them."""

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics.continuation.manifold import length


def gap_to_chords(points: Floats, starts: Floats, chords: Floats) -> tuple[Floats, Floats]:
    """The distance of points (axis, ...) from chords, and the share of each where it is least."""
    share = ((points - starts) * chords).sum(axis=0) / np.maximum(length(chords) ** 2, 1e-300)
    share = np.clip(share, 0, 1)
    return length(points - starts - share * chords), share


def lie_on(points: Floats, curve: Floats, slack: float) -> Mask:
    """Says which `points` (axis, point) lie on a `curve` (axis, vertex).

    Beyond the `slack`, the curve may stray from a chord by a tenth of that chord's length.
    """
    if curve.shape[1] == 1:
        return length(points - curve) < slack
    chords = np.diff(curve)[:, None]
    gaps, _ = gap_to_chords(points[..., None], curve[:, None, :-1], chords)
    return np.any(gaps < slack + 0.1 * length(chords), axis=1)


def order_along(points: Floats, curve: Floats) -> Floats:
    """Says where `points` (axis, point) lie on a `curve` (axis, vertex), counted in vertices."""
    gaps, shares = gap_to_chords(points[..., None], curve[:, None, :-1], np.diff(curve)[:, None])
    nearest = gaps.argmin(axis=1)
    return nearest + shares[np.arange(len(nearest)), nearest]
