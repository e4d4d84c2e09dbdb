"""Narrows the intervals of a line over which the signature of the equilibria changes.

This is bisection on a label, and no search for the root of a function. An interval may hold several
changes, so that both its halves go on, and the label may be unknown at the point where it is cut.
"""

from dataclasses import dataclass, replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, joined
from episweep.dynamics.bifurcations.of_equilibria.signatures import signatures_at
from episweep.dynamics.continuation.window import Window

_MOST_HALVINGS, _HALVINGS_AT_AN_EDGE = 80, 20
_MOST_BRACKETS = 100_000
#: More changes in one interval are rounding, on a line that runs along a bifurcation.
_MOST_SPLITS = 6
#: Where a bracket is cut, in turn, as long as the points there are unresolved.
_CUTS = (0.5, 0.25, 0.75, 0.06, 0.94)
#: Points whose Jacobians have so many entries in all cost hardly more than one.
_FEW_ENTRIES = 2**13
#: The halvings whose points are evaluated in one go.
_MOST_FORESEEN = 4


@dataclass
class Brackets(Batch):
    """Pairs of parameter points (axis, bracket) that differ along one axis, with their codes."""

    low: Floats
    high: Floats
    low_code: Integers
    high_code: Integers
    #: How often both halves have held a change.
    splits: Integers
    #: How many cuts in a row have been unresolved.
    refusals: Integers

    @property
    def width(self) -> Floats:
        """The relative distance (bracket,) between the ends."""
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        return np.nan_to_num((self.high - self.low) / size).max(axis=0)


def narrowed(window: Window, brackets: Brackets) -> Brackets:
    """Halves the brackets until each is pinned to one change.

    A change at the very edge of the window is left out. A rate is zero there as a rule, and what
    differs is the model itself: its totals or its faces.
    """
    lookahead = _Lookahead(window)
    done = [brackets[np.zeros(0, int)]]
    for halving in range(_MOST_HALVINGS):
        if not 0 < len(brackets) < _MOST_BRACKETS:
            break
        cut = brackets.low + np.take(_CUTS, brackets.refusals) * (brackets.high - brackets.low)
        brackets, blurred = _split(brackets, cut, lookahead.codes_at(cut, brackets))
        done.append(blurred[blurred.width < th.UNRESOLVED_BAND])
        if halving >= _HALVINGS_AT_AN_EDGE:
            brackets = brackets[~_is_on_an_edge(window, brackets)]
        # A bifurcation at zero has no relative place to be pinned to.
        is_pinned = (brackets.width < th.PINNED) | (halving == _MOST_HALVINGS - 1)
        done.append(brackets[is_pinned & (brackets.refusals == 0)])
        brackets = brackets[~is_pinned & (brackets.splits <= _MOST_SPLITS)]
    found = joined(done)
    return found[~_is_on_an_edge(window, found)]


def _split(brackets: Brackets, cut: Floats, code: Integers) -> tuple[Brackets, Brackets]:
    """Splits the brackets at the points `cut` (axis, bracket), which have this `code`.

    Returns first those that go on: each part whose ends differ, and whole brackets whose cut was
    unresolved. Then come those that are unresolved wherever they are cut.
    """
    is_unresolved = code < 0
    has_two_changes = ~is_unresolved & (code != brackets.low_code) & (code != brackets.high_code)
    whole = replace(
        brackets,
        splits=np.where(has_two_changes, brackets.splits + 1, brackets.splits),
        refusals=np.where(is_unresolved, brackets.refusals + 1, 0),
    )
    lower = replace(whole, high=cut, high_code=code)
    upper = replace(whole, low=cut, low_code=code)
    parts = [part[~is_unresolved & (part.low_code != part.high_code)] for part in (lower, upper)]
    is_spent = (whole.refusals == len(_CUTS)) | (whole.width < th.BLURRED)
    return joined([*parts, whole[is_unresolved & ~is_spent]]), whole[is_unresolved & is_spent]


def _is_on_an_edge(window: Window, brackets: Brackets) -> Mask:
    """Whether (bracket,) one end is still where the bracket's line leaves the window."""
    least = np.array([[axis.min()] for axis in window.axes.values()])
    most = np.array([[axis.max()] for axis in window.axes.values()])
    touches = (brackets.low == least) | (brackets.high == most)
    return np.any(touches & (brackets.high > brackets.low), axis=0)


class _Lookahead:
    """Gives the codes at the cuts of brackets, and evaluates the cuts of later halvings with them.

    A few points cost as much as one, so that saves most of the calls.
    """

    def __init__(self, window: Window) -> None:
        self._window = window
        self._few_points = _FEW_ENTRIES // max(len(window.model.states), 4) ** 2
        self._codes: dict[bytes, int] = {}

    def codes_at(self, cut: Floats, brackets: Brackets) -> Integers:
        keys = [point.tobytes() for point in cut.T]
        if not all(key in self._codes for key in keys):
            points = self._with_later_cuts(cut, brackets)
            codes = signatures_at(self._window, points).code
            self._codes = {x.tobytes(): code for x, code in zip(points.T, codes, strict=True)}
        return np.array([self._codes[key] for key in keys])

    def _with_later_cuts(self, cut: Floats, brackets: Brackets) -> Floats:
        cuts, low, high = [cut], brackets.low, brackets.high
        while 2 * cuts[-1].shape[1] <= self._few_points and len(cuts) < _MOST_FORESEEN:
            low, high = np.hstack([low, cuts[-1]]), np.hstack([cuts[-1], high])
            cuts.append(low + _CUTS[0] * (high - low))
        return np.hstack(cuts)
