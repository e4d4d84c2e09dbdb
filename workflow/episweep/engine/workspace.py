"""Workspaces: the records through which NumPy gives a kernel its runs and gets the results.

A workspace describes many runs, and its class declares the fields. Python sees a per-run field as
an array on (run,) or (row, run). A kernel sees the same name as the values of the runs that are in
its lanes just then.

The per-run fields are stored twice. The `table` (row, run) holds those of every run, and the
`block` (row, lane) those of the runs that are being worked on. Both have the Kept rows first and
then the Given ones, so that a run is moved by one loop. The Scratch rows follow in the block alone.
"""

import ctypes
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from types import SimpleNamespace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers

#: The doubles in the widest vector register. With more lanes, a step outgrows the nearest cache.
LANES = 8
_CACHE_LINE_DOUBLES = 8
_DOUBLE = np.dtype(float)
_ROW_BYTES = LANES * _DOUBLE.itemsize

Value = TypeVar("Value", int, Floats)
#: Gives the number of a field's rows from the workspace's counts.
RowCount = Callable[[Any], int]


class Field:
    """A named part of a workspace, which a kernel gets as one word: a number or an address."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


class Common(Field, Generic[Value]):
    """A value that all runs share. The constructor needs it, unless it is `optional`.

    An optional field is 0 until it is set.
    """

    def __init__(self, optional: bool = False) -> None:
        self.optional = optional

    def __get__(self, work: "Workspace", owner: type) -> Value:
        return work.shared[self.name]

    def __set__(self, work: "Workspace", value: Value) -> None:
        if self.name in work.counts:
            raise AttributeError(f"{self.name} is fixed, since the size of fields may depend on it")
        work.shared[self.name] = value
        if work.known_words is not None:
            work.known_words[work.positions[self.name]] = _word(value)


class Count(Common[int]):
    """An integer that all runs share. Only one that is not optional can give a field its size."""


class Code(Common[int]):
    """The address of a model function."""


class Shared(Common[Floats]):
    """A contiguous array of doubles that all runs share."""


class PerRun(Field):
    """A field with one value for each run, or so many `rows` of them."""

    def __init__(self, rows: RowCount | None = None) -> None:
        self.rows = rows

    def __get__(self, work: "Workspace", owner: type) -> Floats:
        return work.unpadded[work.places[self.name]]

    def __set__(self, work: "Workspace", value: ArrayLike) -> None:
        work.unpadded[work.places[self.name]] = value


class Given(PerRun):
    """Values that a run brings into its lane. They start as zero."""


class Kept(PerRun):
    """Values that a run brings into its lane, and takes out again. They start as zero."""


class Scratch(PerRun):
    """Working memory of a lane. A run finds there whatever the run before it left."""

    def __get__(self, work: "Workspace", owner: type) -> Floats:
        raise AttributeError(f"{self.name} exists only inside a kernel")

    def __set__(self, work: "Workspace", value: ArrayLike) -> None:
        raise AttributeError(f"{self.name} exists only inside a kernel")


class Workspace:
    """The fields that every kernel needs in order to move runs between the table and the lanes.

    The constructor takes the number of runs, and the fields that all runs share as keywords.
    """

    #: All fields, in the order of the words that a kernel gets.
    fields: ClassVar[dict[str, Field]]
    #: The names of the counts that the constructor needs, which fix the layout.
    counts: ClassVar[tuple[str, ...]]
    #: The place of each field among the words.
    positions: ClassVar[dict[str, int]]
    _array_names: ClassVar[list[str]]
    _common_values: ClassVar["itemgetter[Any]"]
    _common_positions: ClassVar[Integers]
    _defaults: ClassVar[dict[str, int]]

    #: The number of runs, and the length of a row of the table, which has some padding.
    size = Count()
    stride = Count()
    #: How many rows are copied out of a lane, and how many into it.
    kept_rows = Count()
    table_rows = Count()
    table = Shared()
    block = Shared()
    #: The number of the run in each lane, or -1.
    run = Scratch()
    #: The `End` of each run, which is zero while it is unfinished. It is the table's first row.
    end = Kept()

    def __init_subclass__(cls) -> None:
        cls.fields = {}
        for base in reversed(cls.__mro__):
            cls.fields |= {name: x for name, x in vars(base).items() if isinstance(x, Field)}
        cls.positions = {name: k for k, name in enumerate(cls.fields)}
        common = {name: x for name, x in cls.fields.items() if isinstance(x, Common)}
        cls._array_names = [name for name, field in common.items() if isinstance(field, Shared)]
        cls._common_values = itemgetter(*common)
        cls._common_positions = np.flatnonzero([name in common for name in cls.fields])
        cls._defaults = {name: 0 for name, field in common.items() if field.optional}
        cls.counts = tuple(
            name
            for name, field in common.items()
            if isinstance(field, Count) and not field.optional and name not in vars(Workspace)
        )

    def __init__(self, size: int, **shared: Any) -> None:
        kind: type = type(self)
        layout = _layout(kind, tuple(map(shared.__getitem__, self.counts)))
        self.places, self._offsets = layout.places, layout.offsets
        # An odd number of cache lines, so that a run's values do not compete for one cache set.
        cache_lines = (size // _CACHE_LINE_DOUBLES + 1) | 1
        stride = cache_lines * _CACHE_LINE_DOUBLES
        table = np.zeros((layout.table_rows, stride))
        #: The table without its padding, on (row, run).
        self.unpadded = table[:, :size]
        #: The `words`, which are kept up to date once they have been asked for.
        self.known_words: Integers | None = None
        self.shared: dict[str, Any] = {
            **self._defaults,
            **shared,
            "size": size,
            "stride": stride,
            "kept_rows": layout.kept_rows,
            "table_rows": layout.table_rows,
            "table": table,
            "block": aligned_zeros(LANES * layout.block_rows),
        }

    def words(self) -> Integers:
        """Returns the workspace as a kernel reads it, on (field,).

        The word of a count is its value, that of a shared array its address, and that of a per-run
        field the address of its first row in the block.
        """
        if self.known_words is None:
            shared = self.shared.copy()
            for name in self._array_names:
                shared[name] = _word(shared[name])
            words = self._offsets + shared["block"]
            words[self._common_positions] = np.array(self._common_values(shared), np.int64)
            self.known_words = words
        return self.known_words


class _Layout(NamedTuple):
    """Where the per-run fields of a workspace lie."""

    #: The row or rows of each, which are the same in the table and in the block.
    places: dict[str, int | slice]
    #: On (field,): the bytes from the start of the block to its first row.
    offsets: Integers
    kept_rows: int
    table_rows: int
    block_rows: int


@lru_cache(maxsize=1024)
def _layout(kind: Any, counts: tuple[int, ...]) -> _Layout:
    sizes = SimpleNamespace(**dict(zip(kind.counts, counts, strict=True)))
    places: dict[str, int | slice] = {}
    offsets = dict.fromkeys(kind.fields, 0)
    rows_through: dict[type, int] = {}
    row = 0
    for group in (Kept, Given, Scratch):
        for name, field in kind.fields.items():
            if isinstance(field, group):
                height = field.rows(sizes) if field.rows else 1
                places[name] = slice(row, row + height) if field.rows else row
                offsets[name] = row * _ROW_BYTES
                row += height
        rows_through[group] = row
    return _Layout(
        places=places,
        offsets=np.array(list(offsets.values()), np.int64),
        kept_rows=rows_through[Kept],
        table_rows=rows_through[Given],
        block_rows=rows_through[Scratch],
    )


def _word(value: Any) -> int:
    return _address(value) if type(value) is np.ndarray else value


def _address(array: Floats) -> int:
    if array.dtype != _DOUBLE or not array.flags.c_contiguous:
        raise TypeError("a kernel takes contiguous arrays of doubles")
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


def aligned_zeros(count: int) -> Floats:
    """Returns zeros that begin on a cache line, so that no row of lanes straddles two lines."""
    memory = np.zeros(count + _CACHE_LINE_DOUBLES)
    offset = -(_address(memory) // memory.itemsize) % _CACHE_LINE_DOUBLES
    return memory[offset : offset + count]
