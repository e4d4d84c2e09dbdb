"""The rows of a user's table, as they stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from episweep.errors import InputError
from episweep.study.designs.base import Design, Rows
from episweep.study.designs.distributions import Floats
from episweep.study.designs.schema import MAX_TABLE_ROWS

if TYPE_CHECKING:
    from episweep.text.document import Document


@dataclass(frozen=True)
class Table(Design):
    method = "table"

    @cached_property
    def _values(self) -> Floats:
        return np.array(list(self.inputs.values()), dtype=float)

    @property
    def size(self) -> int:
        return len(self.inputs[self.names[0]])

    @property
    def medians(self) -> dict[str, float]:
        return dict(zip(self.inputs, np.median(self._values, axis=1).tolist(), strict=True))

    def _columns(self, rows: Rows) -> list[Floats]:
        return list(self._values[:, rows])


def read_columns(
    document: "Document", path: Path, parameters: Sequence[str]
) -> dict[str, list[float]]:
    """The columns that `vary` lists; without it, those that are named after `parameters`."""
    from episweep.text.table import read_table

    def refuse(key_path: tuple[str, ...], cause: str, fix: str | None = None) -> InputError:
        return InputError(document.problem(key_path, cause, fix))

    listed = document.data.get("vary") or []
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
