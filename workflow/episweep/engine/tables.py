"""Packs tables of data over time into the flat arrays that the integrator reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats
from episweep.engine.records import TableField


class Pieces(NamedTuple):
    """Values for some adjacent parameters, which change at each of the times in `starts`."""

    #: The first of the parameters.
    first_parameter: int
    #: On (piece,) and on (piece, parameter). The first value is a time, and moves with the period.
    starts: Floats
    values: Floats
    #: The time after which they come round again, or 0.
    period: float


class Tables(NamedTuple):
    """Several such tables end to end. The fields are those of `TableLookup` in `records.py`."""

    tables: Floats
    knots: Floats
    lines: Floats


def packed(tables: Sequence[Pieces]) -> Tables | None:
    """Returns the tables in one record, or None if there are none."""
    if not tables:
        return None
    # The kernel keeps its place only in the first, and searches the others.
    tables = sorted(tables, key=lambda table: -len(table.starts))
    knots = [np.append(table.starts, np.inf) for table in tables]
    fields = np.zeros((len(tables), len(TableField)))
    fields[:, TableField.FIRST_PARAMETER] = [table.first_parameter for table in tables]
    fields[:, TableField.PIECES] = [table.values.shape[0] for table in tables]
    fields[:, TableField.WIDTH] = [table.values.shape[1] for table in tables]
    fields[1:, TableField.FIRST_KNOT] = np.cumsum([len(x) for x in knots[:-1]])
    fields[1:, TableField.FIRST_VALUE] = np.cumsum([table.values.size for table in tables[:-1]])
    fields[:, TableField.PERIOD] = [table.period for table in tables]
    lines = np.concatenate([table.values.ravel() for table in tables])
    return Tables(tables=fields, knots=np.concatenate(knots), lines=lines)
