"""Reads the kind of a bifurcation from the signatures on its two sides.

| What has changed | Kind |
|---|---|
| Two equilibria have appeared side by side | A fold |
| R0 has passed 1, or one equilibrium has appeared with hardly any infection | Transcritical |
| An equilibrium that lacks a strain has one unstable eigenvalue more or less | An invasion |
| An equilibrium has a complex pair of them more or less | A Hopf point |
"""

from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.bifurcations.of_equilibria.signatures import Signatures

#: A transcritical point among endemic equilibria. Its curves may run close to those of R0 = 1.
INVASION = "transcritical invasion"
#: Where the search first sees two equilibria on a detached branch, which met a little before.
NEAR_A_FOLD = "near a fold"


class Change(NamedTuple):
    """One kind of point. The arrays are on (bracket,)."""

    kind: str
    #: The brackets that hold one.
    holds: Mask
    #: `observe` there, and the slot of the equilibrium that it happens to.
    level: Floats
    slot: Integers
    #: Equal along one curve, and different for two of a kind that cross.
    family: Integers


class _Sides(NamedTuple):
    """The signatures on the side with more equilibria and on the other, and how many more."""

    richer: Signatures
    poorer: Signatures
    gained: Integers

    @property
    def has_newborn(self) -> Mask:
        """Whether a further equilibrium has hardly any infection, though R0 has not passed 1."""
        richer, poorer = self.richer, self.poorer
        has_more = (richer.load < th.NEWBORN).sum(axis=0) > (poorer.load < th.NEWBORN).sum(axis=0)
        return has_more & (richer.above_threshold == poorer.above_threshold)


def meetings(low: Signatures, high: Signatures, crosses: Mask) -> list[Change]:
    """Finds the points at which equilibria meet, from signatures a little outside the brackets.

    Those may span a threshold that a bracket does not. Where it does, it `crosses`.
    """
    is_high_richer = high.count > low.count
    every = np.arange(len(low))
    richer, poorer = low[every], high[every]
    richer[is_high_richer] = high[is_high_richer]
    poorer[is_high_richer] = low[is_high_richer]
    sides = _Sides(richer, poorer, gained=richer.count - poorer.count)
    transcritical = _transcritical(sides, crosses, low.disease_free_level)
    return [*_folds(sides), transcritical, _invasion(low, high)]


def _folds(sides: _Sides) -> list[Change]:
    """Finds where the two nearest equilibria of one face are both new: at a fold, or near one."""
    load, lacks, level = sides.richer.load, sides.richer.lacks, sides.richer.level
    # On (slot, slot, bracket).
    gaps = np.nan_to_num(np.abs(load[:, None] / load - 1), nan=np.inf)
    is_pair = ~np.eye(len(load), dtype=bool)[:, :, None] & (lacks[:, None] == lacks)
    gaps = np.where(is_pair, gaps, np.inf)
    slot = gaps.min(axis=1).argmin(axis=0)
    partner = at(gaps.argmin(axis=1), slot)
    gap = at(gaps.min(axis=1), slot)

    # The gap between two faint ones is large beside their own size.
    meet = (gap < th.MEETING) | (sides.has_newborn & np.isfinite(gap))
    # Where a symmetry breaks, three meet and one lasts.
    to_poorer = np.abs(sides.poorer.load / at(load, slot) - 1)
    one_lasts = (to_poorer < 2 * gap.clip(th.PASSING, th.MEETING)).any(axis=0)
    are_new = ~one_lasts & (sides.gained >= 2)

    # The two lie on either side of where they meet, by the root of their distance from it.
    between = (at(level, slot) + at(level, partner)) / 2
    family = np.zeros_like(slot)
    return [
        Change("fold", are_new & meet, level=between, slot=slot, family=family),
        Change(NEAR_A_FOLD, are_new & ~meet & (gap < 1), level=between, slot=slot, family=family),
    ]


def _transcritical(sides: _Sides, crosses: Mask, level: Floats) -> Change:
    """Finds where an equilibrium leaves the disease-free state, whose `observe` is at `level`."""
    leaves = (sides.gained % 2 == 1) & sides.has_newborn
    faintest = np.nan_to_num(sides.richer.load, nan=np.inf).argmin(axis=0)
    family = np.where(sides.gained > 0, at(sides.richer.lacks, faintest), 0)
    slot = np.zeros_like(faintest)
    return Change("transcritical", crosses | leaves, level=level, slot=slot, family=family)


def _invasion(low: Signatures, high: Signatures) -> Change:
    """Finds where an equilibrium stays as it is, and what it lacks begins or ceases to grow."""
    # On (low slot, high slot, bracket).
    is_same = np.abs(low.load[:, None] / high.load - 1) < th.PASSING
    is_same &= low.lacks[:, None] == high.lacks
    more_unstable = np.abs(low.unstable[:, None] - high.unstable)

    turns = (is_same & (more_unstable == 1)).any(axis=1) & (low.lacks > 0)
    turns &= ~(is_same & (more_unstable == 0)).any(axis=1)
    slot = np.where(turns, low.lacks, 0).argmax(axis=0)
    level, family = at(low.level, slot), at(low.lacks, slot)
    return Change(INVASION, turns.any(axis=0), level=level, slot=slot, family=family)


def hopf_points(low: Signatures, high: Signatures) -> list[Change]:
    """Finds the Hopf points of each slot that has any, from signatures at the brackets' ends."""
    pair_crosses = (np.abs(high.unstable - low.unstable) == 2) & (low.count == high.count)
    is_hopf = pair_crosses & low.is_complex & high.is_complex
    family = np.zeros(len(low), int)
    return [
        Change("hopf", holds, level=low.level[slot], slot=np.full(len(low), slot), family=family)
        for slot, holds in enumerate(is_hopf)
        if holds.any()
    ]
