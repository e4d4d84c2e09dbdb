"""Named records that NumPy fills and kernels read.

A frame describes many runs. Python sees each per-run field as an array with the runs last. A kernel
sees the same name as the values of the runs that are in its lanes just then.
"""

from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

LANES = 32
_CACHE_LINE_DOUBLES = 8

# NumPy's own annotations cannot tell that a reduction over one axis leaves an array.
Array: TypeAlias = NDArray[Any] | Any
RowCount = Callable[[Any], int]


class Field:
    """One word of a frame: a number or an address."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, frame: Any, owner: type) -> Any:
        return frame.content[self.name]

    def __set__(self, frame: Any, value: Any) -> None:
        frame.content[self.name] = value

    def word(self, frame: Any) -> int:
        return int(frame.content[self.name])


class Count(Field):
    """An integer that all runs share."""


class Code(Field):
    """The address of a model function."""


class Shared(Field):
    """A contiguous array of doubles that all runs share."""

    def word(self, frame: Any) -> int:
        array = frame.content[self.name]
        if array.dtype != np.float64 or not array.flags.c_contiguous:
            raise TypeError(f"{self.name} must be a contiguous array of doubles")
        return int(array.ctypes.data)


class Scratch(Field):
    """Working memory: one value per lane, or `rows` of them."""

    def __init__(self, rows: RowCount | None = None) -> None:
        self.rows = rows

    def word(self, frame: Any) -> int:
        return int(frame.addresses[self.name])


class Given(Scratch):
    """Values that a run brings into its lane. They start as zero."""

    def __set__(self, frame: Any, value: Any) -> None:
        frame.content[self.name][...] = value


class Kept(Given):
    """Values that a run brings into its lane, and takes out again."""


class Frame:
    """The fields that every kernel needs in order to move runs between the table and the lanes."""

    fields: ClassVar[dict[str, Field]]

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

    def __init__(self, size: int, **shared: Any) -> None:
        # An odd number of cache lines, so that a run's values do not compete for one cache set.
        stride = (size // _CACHE_LINE_DOUBLES + 1 | 1) * _CACHE_LINE_DOUBLES
        self.content: dict[str, Any] = {"size": size, "stride": stride, **shared}
        places: dict[str, slice] = {}
        self.kept_rows = self._place(Kept, places, 0)
        self.table_rows = self._place(Given, places, self.kept_rows)
        self.block = _aligned_zeros(LANES * self._place(Scratch, places, self.table_rows))
        self.table = np.zeros((self.table_rows, stride))
        origin, row_bytes = self.block.ctypes.data, LANES * self.block.itemsize
        self.addresses = {name: origin + row_bytes * at.start for name, at in places.items()}
        for name, field in self.fields.items():
            if isinstance(field, Given):
                rows = self.table[places[name], :size]
                self.content[name] = rows if field.rows else rows[0]

    def _place(self, kind: type[Scratch], places: dict[str, slice], row: int) -> int:
        for name, field in self.fields.items():
            if type(field) is kind:
                places[name] = slice(row, row + (field.rows(self) if field.rows else 1))
                row = places[name].stop
        return row

    def words(self) -> Array:
        return np.array([field.word(self) for field in self.fields.values()], dtype=np.int64)


def _aligned_zeros(count: int) -> Array:
    memory = np.zeros(count + _CACHE_LINE_DOUBLES)
    offset = -(memory.ctypes.data // memory.itemsize) % _CACHE_LINE_DOUBLES
    return memory[offset : offset + count]
