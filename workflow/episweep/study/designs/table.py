"""Takes a design's points from the rows of a user's table, as they stand."""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from episweep.arrays import Floats, Integers
from episweep.errors import Doubt, InputError
from episweep.model.loading.variants import Variables
from episweep.model.symbolic import Model
from episweep.study.designs.base import Design
from episweep.text.calendar import time_units_in
from episweep.text.document import Document
from episweep.text.phrases import first_few, plural
from episweep.text.tables.cells import DecimalMark, Sheet
from episweep.text.tables.keys import Cells
from episweep.text.tables.table import TableValues, read_table

MAX_TABLE_ROWS = 10**6
_MOST_LISTED = 30
#: What marks a unit as a rate: 1/day, per day, day-1, daily, p.a.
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

    #: The values are too many for JSON. They are stored as an array, which this names.
    _checksum: str = PrivateAttr("")
    _values: Floats = PrivateAttr()

    @property
    def values(self) -> Floats:
        """The table's numbers, on (input, row)."""
        return self._values

    @property
    def file_name(self) -> str:
        """The name of the file in which a run keeps the `values`."""
        return f"table-{self._checksum}.npy"

    def fill(self, names: Sequence[str], values: Floats) -> None:
        """Sets the design's inputs and their `values` (input, row)."""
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
        columns = zip(self.inputs, self._values, strict=True)
        return {name: np.median(column).item() for name, column in columns}

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """Picks rows in random order.

        A table may be sorted, and the first half of the rows must stand for the whole.
        """
        rows = np.random.default_rng(0).choice(self.size, min(self.size, most), replace=False)
        return rows, np.arange(len(rows))

    def _columns(self, rows: Integers) -> list[Floats]:
        return [np.asarray(column[rows]) for column in self._values]


def read_columns(
    document: Document, folder: Path, table: Table, parameters: Variables
) -> TableValues:
    """Reads the columns that `vary` lists or, without it, all that are named after `parameters`."""

    def refuse(key_path: tuple[str, ...], cause: str, fix: str | None = None) -> InputError:
        return InputError(document.problem(key_path, cause, fix))

    listed = document.data.get("vary") or []
    path = folder / table.file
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
    wanted: list[str] = []
    for name in listed:
        # A parameter with a value for each group stands for them all.
        wanted += families[name].values() if name in families else [name]
    sheet = Sheet.read(path, table.sheet, table.decimal)
    calendar = parameters.timekeeping.calendar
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


def _unit_doubts(found: TableValues, parameters: Variables) -> Iterator[Doubt]:
    """Yields a doubt for each heading whose unit seems not to be the model's.

    Values are never converted.
    """
    for name, unit in found.units.items():
        declared = parameters.units.get(name, "")
        in_heading = time_units_in(unit)
        in_declared = time_units_in(declared)
        in_model = in_declared or time_units_in(parameters.time_unit)
        is_other_unit = in_model and in_heading - in_model
        # One is a duration and the other a rate, as with "days" and "1/day".
        is_inverse = in_heading and in_declared and _is_rate(declared) != _is_rate(unit)
        if _SCALED.search(unit) or is_other_unit or is_inverse:
            cause = f"the column '{found.headings[name]}' is read as it stands, and not converted"
            yield Doubt(cause, f"Check that the model has '{name}' in that unit.")


def _is_rate(unit: str) -> bool:
    return bool(_RATE.search(unit))


def account_of(found: TableValues, file: str, models: Collection[Model]) -> str:
    """Tells which columns were used and ignored, and which parameters were left as they are."""
    rows = len(next(iter(found.values.values())))
    warm_up = f", after {found.warm_up:,} of warm-up" if found.warm_up else ""
    sentences = [f"{file} gave {rows:,} {plural('row', rows)}{warm_up}."]
    used = [
        name if heading == name else f"{heading} as {name}"
        for name, heading in found.headings.items()
    ]
    rules = {name: rule for model in models for name, rule in model.parameter_rules.items()}
    kept = [name for name, rule in rules.items() if name not in found.values and rule.is_number]
    for title, names in (("Used", used), ("Ignored", found.ignored), ("At their defaults", kept)):
        if names:
            sentences.append(f"{title}: {first_few(names, _MOST_LISTED, ' and {} more')}.")
    return " ".join(sentences)
