"""The rows of a user's table, as they stand."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from episweep.arrays import Floats, Integers
from episweep.errors import InputError
from episweep.study.designs.base import Design
from episweep.text.document import Document
from episweep.text.table import read_table

MAX_TABLE_ROWS = 10**6


class Table(Design):
    """The rows of a CSV file: posterior draws or scenarios."""

    title = "Table"
    advice = "Add rows"

    method: Literal["table"]
    file: str = Field("", exclude=True, description="Relative to the study file.")

    @cached_property
    def _values(self) -> Floats:
        return np.array(list(self.inputs.values()), dtype=float)

    @property
    def replicates(self) -> int:
        return len(self.inputs[self.names[0]])

    @property
    def medians(self) -> dict[str, float]:
        return dict(zip(self.inputs, np.median(self._values, axis=1).tolist(), strict=True))

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """In random order: a table may be sorted, and its first half must stand for the whole."""
        rows = np.random.default_rng(0).choice(self.size, min(self.size, most), replace=False)
        return rows, np.arange(len(rows))

    def _columns(self, rows: Integers) -> list[Floats]:
        return list(self._values[:, rows])


def read_columns(
    document: Document, folder: Path, file: str, parameters: Sequence[str]
) -> dict[str, list[float]]:
    """The columns that `vary` lists; without it, those that are named after `parameters`."""

    def refuse(key_path: tuple[str, ...], cause: str, fix: str | None = None) -> InputError:
        return InputError(document.problem(key_path, cause, fix))

    listed, path = document.data.get("vary") or [], folder / file
    if not file:
        fix = "Write design: {method: table, file: draws.csv}."
        raise refuse(("design",), "a table design needs a file", fix)
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        fix = "Leave 'vary' out, or list the columns to use: vary: [beta, gamma]."
        raise refuse(("vary",), "a table design takes its values from the file", fix)
    if not path.is_file():
        fix = "The path is relative to the study file."
        raise refuse(("design", "file"), f"there is no file '{path}'", fix)
    columns = read_table(path, listed or parameters, all_needed=bool(listed))
    rows = max(map(len, columns.values()), default=0)
    if not 0 < rows <= MAX_TABLE_ROWS:
        cause = f"the table has {rows:,} rows of parameters; it needs 1 to {MAX_TABLE_ROWS:,}"
        raise refuse(("design", "file"), cause)
    return {name: columns[name].tolist() for name in listed or columns}
