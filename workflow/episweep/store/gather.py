"""Streams the shards of a study into outcomes.nc."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from episweep.arrays import Records
from episweep.store.layout import create_outcomes, design_shape
from episweep.store.shards import ShardReader, record_type
from episweep.study.plan import Plan
from episweep.study.spans import Span

WINDOW_BYTES = 2**25


def gather(
    plan: Plan, shards: Mapping[Span, Sequence[Path]], path: Path, versions: Mapping[str, str]
) -> None:
    """Writes outcomes.nc, a window of rows at a time. `versions` are those of the libraries."""
    record = record_type(plan)
    shape = tuple(design_shape(plan).values())
    with create_outcomes(plan, path, versions) as file:
        for span, paths in shards.items():
            for start, window in _windows(span, paths, record):
                for box, block in _boxes(window, start, shape):
                    _write(file, plan, box, block)


def _windows(
    span: Span, paths: Sequence[Path], record: np.dtype[np.void]
) -> Iterator[tuple[int, Records]]:
    """Undoes the dealing of rows to shards: yields consecutive records, with their first row."""
    readers = [ShardReader(path, record) for path in paths]
    step = max(1, WINDOW_BYTES // (record.itemsize * span.shards))
    # NumPy copies plain bytes much faster than records with fields.
    plain = np.dtype((np.void, record.itemsize))
    for first in range(0, span.rounds, step):
        start = span.start + first * span.shards
        window = np.empty(min(step * span.shards, span.stop - start), plain)
        for shard, reader in enumerate(readers):
            rows = span.rows(shard, first, first + step)
            window[rows - start] = reader.take(len(rows)).view(plain)
        yield start, window.view(record)
    for reader in readers:
        reader.verify()


def _boxes(
    records: Records, start: int, shape: tuple[int, ...]
) -> Iterator[tuple[tuple[slice, ...], Records]]:
    """Cuts consecutive rows of an array of `shape` into the boxes that netCDF can write.

    A run of rows may begin and end in the middle of a grid's line. Each box extends along the
    outermost axis for which whole blocks of the inner axes are at hand.
    """
    if not shape:
        yield (), records.reshape(())
        return
    while len(records):
        corner = [int(index) for index in np.unravel_index(start, shape)]
        axis = next(
            axis
            for axis in range(len(shape))
            if not any(corner[axis + 1 :]) and prod(shape[axis + 1 :]) <= len(records)
        )
        inner = shape[axis + 1 :]
        length = min(len(records) // prod(inner), shape[axis] - corner[axis])
        sides = (*[1] * axis, length, *inner)
        box = tuple(slice(low, low + side) for low, side in zip(corner, sides, strict=True))
        yield box, records[: prod(sides)].reshape(sides)
        start += prod(sides)
        records = records[prod(sides) :]


def _write(file: Any, plan: Plan, box: tuple[slice, ...], block: Records) -> None:
    """Writes the records of one box into each variable of the file."""
    for name in plan.variables:
        by_variant = np.moveaxis(block[name], block.ndim, 0)
        if "variant" in plan.axes:
            file[name][(slice(None), *box)] = by_variant
        else:
            file[name][box] = by_variant[0]
    for name, variable in plan.differences.items():
        by_variant = np.moveaxis(block[variable.difference_of], block.ndim, 0)
        baseline = by_variant[plan.baseline_place]
        file[name][(slice(None), *box)] = variable.difference(by_variant, baseline)
    if not plan.is_grid:
        file["sample"][box] = np.arange(box[0].start, box[0].stop)
        for name in plan.parameters:
            file[name][box] = block[name]
