"""Records of arrays whose last axis runs over points, and which are cut and joined together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from episweep.arrays import Complexes, Floats, Integers, Mask, Numbers

Scalar = TypeVar("Scalar", bound=np.generic)
Label = TypeVar("Label", bound=IntEnum)
#: Outcomes by name, each on (point,) or (axis, point).
Found = dict[str, Numbers]
#: NumPy puts so many points back far sooner one row at a time than all rows at once.
_MANY_POINTS = 256


def any_of(mask: Mask) -> bool:
    """`mask.any()`, which for a few points takes three times as long as counting them."""
    return bool(np.count_nonzero(mask))


def all_of(mask: Mask) -> bool:
    """`mask.all()`, as quick as `any_of`."""
    return bool(np.count_nonzero(mask) == mask.size)


def filled(shape: int | tuple[int, ...], value: ArrayLike, kind: type = float) -> NDArray[Any]:
    """`np.full`, in half its time for a few points."""
    array: NDArray[Any] = np.empty(shape, kind)
    array[...] = value
    return array


@dataclass
class Batch:
    """A record of many points, which can be cut to those still in question and put back.

    Fields that are arrays or batches have one entry for each point, along their last axis. Any
    others are shared. `part = batch[which]` copies some points, and `batch[which] = part` puts
    them back.
    """

    #: Fields that no part of the batch ever changes, and that need not be put back.
    constant: ClassVar[tuple[str, ...]] = ()

    def _parts(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if isinstance(v, (np.ndarray, Batch))}

    def __len__(self) -> int:
        for part in vars(self).values():
            if isinstance(part, np.ndarray):
                return int(part.shape[-1])
            if isinstance(part, Batch):
                return len(part)
        raise TypeError("a batch needs at least one array")

    def __getitem__(self, which: Mask | Integers) -> Self:
        """A copy of some points, given by a mask or by their numbers."""
        numbers = which.nonzero()[0] if which.dtype == bool else which
        fields = vars(self).copy()
        for name, part in fields.items():
            if isinstance(part, np.ndarray):
                fields[name] = part.take(numbers, -1)
            elif isinstance(part, Batch):
                fields[name] = part[numbers]
        return type(self)(**fields)

    def __setitem__(self, which: Mask | Integers, other: Self) -> None:
        numbers = which.nonzero()[0] if which.dtype == bool else which
        if not len(numbers):
            return
        for name, part in self._parts().items():
            if name in self.constant:
                continue
            if isinstance(part, Batch):
                part[numbers] = getattr(other, name)
            elif part.ndim == 2 and len(numbers) > _MANY_POINTS:
                for row, values in zip(part, getattr(other, name), strict=True):
                    row[numbers] = values
            else:
                part[..., numbers] = getattr(other, name)

    def only(self, which: Mask) -> AbstractContextManager[Self]:
        """Some of the points, whose changes are put back when the context ends."""
        return nullcontext(self) if all_of(which) else self._taken_out(which)

    @contextmanager
    def _taken_out(self, which: Mask) -> Iterator[Self]:
        part = self[which]
        yield part
        self[which] = part


Kind = TypeVar("Kind", bound=Batch)


def joined(batches: Sequence[Kind]) -> Kind:
    """One batch with the points of all. What is shared is taken from the first."""
    first, parts = batches[0], {}
    for name, part in first._parts().items():
        columns = [getattr(batch, name) for batch in batches]
        parts[name] = joined(columns) if isinstance(part, Batch) else np.concatenate(columns, -1)
    return type(first)(**(vars(first) | parts))


def at(rows: NDArray[Scalar], row: Integers) -> NDArray[Scalar]:
    """For each point, entry `row` (point,) along the first axis of `rows` (row, ..., point)."""
    if rows.ndim == 2 and rows.shape[-1] == len(row):
        return rows[row, np.arange(len(row))]
    return np.take_along_axis(rows, row[(None,) * (rows.ndim - 1)], axis=0)[0]


def max_norm(rows: Floats | Complexes) -> Floats:
    """The largest absolute value along the first axis: (row, ...) to (...)."""
    return np.abs(rows).max(axis=0, initial=0.0)


def generic_values(*shape: int) -> Floats:
    """Fixed numbers in (0.1, 0.9) with no pattern, at which nothing cancels by chance."""
    return np.random.default_rng(shape).uniform(0.1, 0.9, shape)


def uneven(count: int) -> Floats:
    """Factors (count, 1) near 1, which keep a perturbation off any line of symmetry."""
    return 0.5 + generic_values(count, 1)


def first_case(cases: Mapping[Label, Mask], otherwise: Label) -> Integers:
    """The first label whose mask (point,) holds at each point, or else `otherwise`."""
    labels = np.asarray(int(otherwise))
    for label, holds in reversed(list(cases.items())):
        labels = np.where(holds, int(label), labels)
    return labels


def is_among(codes: Numbers, options: Iterable[int]) -> Mask:
    """`np.isin` for a few options, without its cost for each call."""
    found = np.zeros(codes.shape, bool)
    for option in options:
        found |= codes == int(option)
    return found


def in_turns(numbers: Integers) -> Iterator[Integers]:
    """Splits the places of `numbers` into turns, in none of which a number comes twice.

    An assignment by index keeps only the last of two equal indices, so each turn gets its own.
    """
    left = np.arange(len(numbers))
    while len(left):
        first = np.sort(np.unique(numbers[left], return_index=True)[1])
        yield left[first]
        left = np.delete(left, first)
