"""The rows of a user's table, as they stand."""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from episweep.arrays import Floats, Integers
from episweep.errors import InputError
from episweep.model.loading.variants import Variables
from episweep.model.symbolic import Model
from episweep.study.designs.base import Design
from episweep.text.document import Document
from episweep.text.tables.cells import DecimalMark, Sheet
from episweep.text.tables.keys import Cells
from episweep.text.tables.table import TableValues, read_table

MAX_TABLE_ROWS = 10**6
_MOST_LISTED = 30
_TIMES = {
    "hour": ("hour", "hr", "h", "hourly"),
    "day": ("day", "d", "daily"),
    "week": ("week", "wk", "weekly"),
    "month": ("month", "mo", "monthly"),
    "year": ("year", "yr", "y", "annum", "annual", "yearly"),
}
_RATE = re.compile(r"/|per|[-−⁻.][1¹]|1\.|ly\b|p\.a")
#: What a heading says of values that are scaled, transformed, or no values at all.
_SCALED = re.compile(r"(?i)[%‰×]|10|percent|thousand|million|\b(log|ln|sd|se)")


class Table(Design):
    """The rows of a CSV file or a workbook: posterior draws or scenarios."""

    title = "Table"
    advice = "Add rows"

    method: Literal["table"]
    file: str = Field("", exclude=True, description="Relative to the study file.")
    sheet: str | None = Field(
        None, exclude=True, description="Of a workbook. Default: the only one."
    )
    decimal: DecimalMark | None = Field(
        None, exclude=True, description="Which mark is the decimal one, where that is in doubt."
    )
    rows: dict[str, Cells] = Field(
        {}, exclude=True, description="Keeps the rows that have these values under these headings."
    )

    #: Of the values, which are too many for JSON and are stored as arrays.
    _checksum: str = PrivateAttr("")
    _values: Floats = PrivateAttr()

    @property
    def values(self) -> Floats:
        """On (input, row)."""
        return self._values

    @property
    def file_name(self) -> str:
        """Under which a run keeps the `values`."""
        return f"table-{self._checksum}.npy"

    def fill(self, names: Sequence[str], values: Floats) -> None:
        """Gives it its `values`, on (name, row)."""
        self._values = np.ascontiguousarray(values, dtype="<f8")
        self._checksum = hashlib.sha256(self._values.data).hexdigest()[:20]
        self._inputs = {
            name: {"min": column.min().item(), "max": column.max().item(), "n": len(column)}
            for name, column in zip(names, self._values, strict=True)
        }

    def load(self, folder: Path) -> None:
        """Finds its `values` in this folder or one above it. They are read as they are used."""
        places = (place / self.file_name for place in (folder, *folder.parents))
        path = next(filter(Path.exists, places), folder / self.file_name)
        self._values = np.load(path, mmap_mode="r")

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"checksum": self._checksum}

    @property
    def replicates(self) -> int:
        return int(self.inputs[self.names[0]]["n"])

    @property
    def medians(self) -> dict[str, float]:
        return {n: np.median(x).item() for n, x in zip(self.inputs, self._values, strict=True)}

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """In random order: a table may be sorted, and its first half must stand for the whole."""
        rows = np.random.default_rng(0).choice(self.size, min(self.size, most), replace=False)
        return rows, np.arange(len(rows))

    def _columns(self, rows: Integers) -> list[Floats]:
        return [np.asarray(column[rows]) for column in self._values]


def read_columns(
    document: Document, folder: Path, table: Table, parameters: Variables
) -> TableValues:
    """The columns that `vary` lists; without it, those that are named after `parameters`."""

    def refuse(key_path: tuple[str, ...], cause: str, fix: str | None = None) -> InputError:
        return InputError(document.problem(key_path, cause, fix))

    listed, path = document.data.get("vary") or [], folder / table.file
    if not table.file:
        fix = "Write design: {method: table, file: draws.csv}."
        raise refuse(("design",), "a table design needs a file", fix)
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        fix = "Leave 'vary' out, or list the columns to use: vary: [beta, gamma]."
        raise refuse(("vary",), "a table design takes its values from the file", fix)
    if not path.is_file():
        fix = "The path is relative to the study file."
        raise refuse(("design", "file"), f"there is no file '{path}'", fix)
    families = parameters.families
    wanted = [
        x for name in listed for x in (families[name].values() if name in families else [name])
    ]
    sheet, calendar = Sheet.read(path, table.sheet, table.decimal), parameters.timekeeping.calendar
    found = read_table(
        sheet,
        wanted or parameters.names,
        all_needed=bool(listed),
        families=families,
        rows=table.rows,
        calendar=calendar,
        times=parameters.timekeeping.times if calendar else (),
    )
    rows = max(map(len, found.values.values()), default=0)
    if not 0 < rows <= MAX_TABLE_ROWS:
        cause = f"the table has {rows:,} rows of parameters; it needs 1 to {MAX_TABLE_ROWS:,}"
        raise refuse(("design", "file"), cause)
    document.warnings += found.warnings
    document.warnings += [sheet.problem(None, *doubt) for doubt in _unit_doubts(found, parameters)]
    return found


def _unit_doubts(found: TableValues, parameters: Variables) -> Iterator[tuple[str, str]]:
    """Values are never converted, so a heading's unit must be the model's."""
    for name, unit in found.units.items():
        declared, times = parameters.units.get(name, ""), _times_in(unit)
        own = _times_in(declared) or _times_in(parameters.time_unit)
        is_inverse = _times_in(declared) and bool(_RATE.search(declared)) != bool(
            _RATE.search(unit)
        )
        if _SCALED.search(unit) or (own and times - own) or (times and is_inverse):
            cause = f"the column '{found.headings[name]}' is read as it stands, and not converted"
            yield cause, f"Check that the model has '{name}' in that unit."


def _times_in(unit: str) -> set[str]:
    words = re.findall("[a-z]+", unit.lower().replace("p.a", "year"))
    return {time for time, spellings in _TIMES.items() for x in words if x.rstrip("s") in spellings}


def account_of(found: TableValues, file: str, models: Collection[Model]) -> str:
    """Which columns were used and ignored, and which parameters were left as they are."""
    used = [x if x == name else f"{x} as {name}" for name, x in found.headings.items()]
    rules = {name: rule for model in models for name, rule in model.parameter_rules.items()}
    kept = [name for name, rule in rules.items() if name not in found.values and rule.is_number]
    warm_up = f", after {found.warm_up:,} of warm-up" if found.warm_up else ""
    lists = {"Used": used, "Ignored": found.ignored, "At their defaults": kept}
    told = (f"{title}: {_listed(names)}." for title, names in lists.items() if names)
    rows = len(next(iter(found.values.values())))
    return " ".join([f"{file} gave {rows:,} row{'s' * (rows > 1)}{warm_up}.", *told])


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
