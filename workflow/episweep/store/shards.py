"""Writes and reads a shard's file: one fixed-size record for each row, then a checksum.

It is written and read as a stream, so that no job holds a whole shard.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from episweep.arrays import Records
from episweep.store.atomic import replacing
from episweep.study.plan import Plan

CHECKSUM_BYTES = 4


class DamagedShardError(Exception):
    """A shard is missing, cut short, or fails its checksum."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path


def record_type(plan: Plan) -> np.dtype[np.void]:
    """The record of one row of the design.

    Each variable is a field on (variant, axis, ...). A sample's parameters are fields too, whereas
    those of a grid follow from the row's number.
    """
    fields: list[tuple[str, str, tuple[int, ...]]] = []
    for name, variable in plan.variables.items():
        shape = (len(plan.axes[axis].values) for axis in variable.axes)
        fields.append((name, variable.dtype, (len(plan.models), *shape)))
    if not plan.is_grid:
        fields += [(name, "<f8", ()) for name in plan.parameters]
    return np.dtype(fields)


def write_shard(path: Path, batches: Iterable[Records]) -> None:
    """Writes the batches of records as they come."""
    checksum = 0
    with replacing(path) as aside, aside.open("wb") as file:
        for batch in batches:
            data = batch.tobytes()
            checksum = zlib.crc32(data, checksum)
            file.write(data)
        file.write(checksum.to_bytes(CHECKSUM_BYTES))


class ShardReader:
    """Reads a shard in order. It holds no file open, since a study may have thousands."""

    def __init__(self, path: Path, record: np.dtype[np.void]) -> None:
        self._path = path
        self._record = record
        self._offset = self._checksum = 0

    def take(self, rows: int) -> Records:
        """The next records."""
        size = rows * self._record.itemsize
        data = self._read(size)
        if len(data) != size:
            raise DamagedShardError(self._path)
        self._offset += size
        self._checksum = zlib.crc32(data, self._checksum)
        return np.frombuffer(data, self._record)

    def verify(self) -> None:
        """Checks, after the last row, that only the checksum is left and that it is right."""
        if self._read(CHECKSUM_BYTES + 1) != self._checksum.to_bytes(CHECKSUM_BYTES):
            raise DamagedShardError(self._path)

    def _read(self, size: int) -> bytes:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset)
                return file.read(size)
        except FileNotFoundError:
            raise DamagedShardError(self._path) from None
