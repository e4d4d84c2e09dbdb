"""Records of arrays whose last axis runs over points, and which are cut and joined together."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from episweep.arrays import Numbers
from episweep.engine.workspace import Array


@dataclass
class Batch:
    """Fields that are arrays or batches have one entry per point; any others are shared."""

    #: Fields that no part of the batch ever changes, and that need not be put back.
    constant: ClassVar[tuple[str, ...]] = ()

    def _parts(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if isinstance(v, (np.ndarray, Batch))}

    def __len__(self) -> int:
        part = next(iter(self._parts().values()))
        return len(part) if isinstance(part, Batch) else int(part.shape[-1])

    def __getitem__(self, which: Array) -> Self:
        """A copy of some points, given by a mask or by their numbers."""
        numbers = np.flatnonzero(which) if which.dtype == bool else which
        parts = {
            name: part[numbers] if isinstance(part, Batch) else part.take(numbers, axis=-1)
            for name, part in self._parts().items()
        }
        return type(self)(**(vars(self) | parts))

    def __setitem__(self, which: Array, other: Self) -> None:
        numbers = np.flatnonzero(which) if which.dtype == bool else which
        for name, part in self._parts().items():
            if name not in self.constant:
                part[numbers if isinstance(part, Batch) else (..., numbers)] = getattr(other, name)


def at(rows: Array, row: Array) -> Array:
    """For each point, its own entry along the first axis."""
    return np.take_along_axis(rows, row[(None,) * (rows.ndim - 1)], axis=0)[0]


def largest(rows: Array) -> Array:
    """The maximum norm along the first axis."""
    return np.abs(rows).max(axis=0, initial=0.0)


def irregular_numbers(*shape: int) -> Array:
    """Fixed numbers in (0, 1) with no pattern among them, for trying a function anywhere."""
    return np.random.default_rng(shape).uniform(0.1, 0.9, shape)


#: Outcomes by name, each on (point,) or (axis, point).
Found = dict[str, Numbers]
