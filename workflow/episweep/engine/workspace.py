"""Named records that NumPy fills and kernels read.

A workspace describes many runs. Python sees each per-run field as an array with the runs last. A
kernel sees the same name as the values of the runs that are in its lanes just then.
"""

import ctypes
from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers

#: The doubles in the widest vector register. With more lanes, a step outgrows the nearest cache.
LANES = 8
_CACHE_LINE_DOUBLES = 8

Value = TypeVar("Value", int, Floats)
RowCount = Callable[[Any], int]


class Field(Generic[Value]):
    """One word of a workspace: a number or an address."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, work: "Workspace", owner: type) -> Value:
        return work.shared[self.name]


class Count(Field[int]):
    """An integer that all runs share."""


class Code(Field[int]):
    """The address of a model function."""


class Shared(Field[Floats]):
    """A contiguous array of doubles that all runs share."""


class Scratch(Field[Floats]):
    """Working memory: one value per lane, or `rows` of them."""

    def __init__(self, rows: RowCount | None = None) -> None:
        self.rows = rows

    def __set__(self, work: "Workspace", value: ArrayLike) -> None:
        raise AttributeError(f"{self.name} exists only inside a kernel")


class Given(Scratch):
    """Values that a run brings into its lane. They start as zero."""

    def __get__(self, work: "Workspace", owner: type) -> Floats:
        return work.table[work.places[self.name], : work.size]

    def __set__(self, work: "Workspace", value: ArrayLike) -> None:
        work.table[work.places[self.name], : work.size] = value


class Kept(Given):
    """Values that a run brings into its lane, and takes out again."""


class Workspace:
    """The fields that every kernel needs in order to move runs between the table and the lanes."""

    fields: ClassVar[dict[str, Field]]
    #: The fields that all runs share, by their positions.
    _common: ClassVar[dict[int, str]]

    size = Count()
    stride = Count()
    kept_rows = Count()
    table_rows = Count()
    table = Shared()
    block = Shared()
    #: The number of the run in each lane, or -1.
    run = Scratch()
    #: Zero while a run is unfinished.
    end = Kept()

    def __init_subclass__(cls) -> None:
        members = {name: item for base in cls.__mro__[::-1] for name, item in vars(base).items()}
        cls.fields = {name: item for name, item in members.items() if isinstance(item, Field)}
        numbered = enumerate(cls.fields.items())
        cls._common = {k: name for k, (name, item) in numbered if not isinstance(item, Scratch)}

    def __init__(self, size: int, **shared: Any) -> None:
        counts = tuple((name, v) for name, v in shared.items() if type(self.fields[name]) is Count)
        kind: type = type(self)
        self.places, self._offsets, (kept_rows, table_rows, rows) = _arrange(kind, counts)
        # An odd number of cache lines, so that a run's values do not compete for one cache set.
        stride = (size // _CACHE_LINE_DOUBLES + 1 | 1) * _CACHE_LINE_DOUBLES
        self.shared: dict[str, Any] = shared | {
            "size": size,
            "stride": stride,
            "kept_rows": kept_rows,
            "table_rows": table_rows,
            "table": np.zeros((table_rows, stride)),
            "block": _aligned_zeros(LANES * rows),
        }

    def words(self) -> Integers:
        """The workspace as a kernel reads it: one word (field,) for each field, in their order."""
        words = self._offsets + _address(self.block)
        values = map(self.shared.__getitem__, self._common.values())
        words[[*self._common]] = [_address(x) if type(x) is np.ndarray else x for x in values]
        return words


@lru_cache(maxsize=1024)
def _arrange(
    kind: Any, counts: tuple[tuple[str, int], ...]
) -> tuple[dict[str, Any], Integers, list[int]]:
    """Each field's rows and offset in the block, and where the Kept, Given and Scratch end."""
    sizes, places, ends, row = SimpleNamespace(**dict(counts)), {}, [], 0
    offsets = dict.fromkeys(kind.fields, 0)
    for group in (Kept, Given, Scratch):
        for name, field in kind.fields.items():
            if type(field) is group:
                height = field.rows(sizes) if field.rows else 1
                places[name] = slice(row, row + height) if field.rows else row
                offsets[name], row = row * LANES * np.dtype(float).itemsize, row + height
        ends.append(row)
    return places, np.array(list(offsets.values()), np.int64), ends


def _address(array: Floats) -> int:
    if array.dtype != np.float64 or not array.flags.c_contiguous:
        raise TypeError("a kernel takes contiguous arrays of doubles")
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


def _aligned_zeros(count: int) -> Floats:
    memory = np.zeros(count + _CACHE_LINE_DOUBLES)
    offset = -(_address(memory) // memory.itemsize) % _CACHE_LINE_DOUBLES
    return memory[offset : offset + count]
