"""Defines the kinds of opinion: what SciPy's results allow an outcome to be.

Each has `admits`, which marks the stored values that are consistent with it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from episweep.arrays import Mask, Numbers


class NoOpinionError(Exception):
    """These plain methods cannot tell, or not within their budget."""


@dataclass(frozen=True)
class Near:
    """Numbers of any shape, each known to `within` a distance, which is infinite if unknown."""

    value: Any
    within: Any

    def admits(self, stored: Numbers) -> Mask:
        is_close = np.abs(stored - self.value) <= self.within
        return is_close | np.isinf(self.within) | (np.isnan(stored) & np.isnan(self.value))


@dataclass(frozen=True)
class AtLeast:
    """A count, of which SciPy has seen only some."""

    value: float

    def admits(self, stored: Numbers) -> Mask:
        return stored >= self.value


@dataclass(frozen=True)
class Among:
    """The codes of the labels that fit what SciPy has seen, which `value` puts into words."""

    value: str
    codes: frozenset[int]

    def admits(self, stored: Numbers) -> Mask:
        return np.isin(stored, list(self.codes))


Opinion = Near | AtLeast | Among
