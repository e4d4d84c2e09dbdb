"""Leaves each series of a model's document with plain `times` and `values`.

Dates stay dates, written as 2020-03-31, since a study may still move time 0.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from episweep.errors import InputError, Problem
from episweep.model.parsing.dating import given_start
from episweep.model.parsing.schema import SeriesEntry
from episweep.text.calendar import DAYS, NO_START, Calendar, unit_named
from episweep.text.date_spellings import is_date
from episweep.text.dates import DateError, iso_text
from episweep.text.document import Document
from episweep.text.fields import to_number
from episweep.text.syntax import NAME, ExpressionError
from episweep.text.tables.cells import Sheet, is_number
from episweep.text.tables.series.read import Observations, read_series
from episweep.text.tables.series.restarts import AS_NUMBERS, starts_again
from episweep.text.tables.series.setting import Setting, from_start, time_reader
from episweep.text.tables.times import NUMBER, TimeReader, Times

_KEPT_KEYS = ("interpolate", "outside", "repeat", "description", "units")
_FILE_KEYS = ("sheet", "decimal", "rows", "time", "value", "group", "combine", "missing")
#: A smaller file is read again each time, so that no edit within a tick of the clock is missed.
_LARGE_BYTES = 200_000


def inline_series(document: Document, folders: Mapping[str, Path], groups: tuple[str, ...]) -> None:
    """Read the series that are named in `folders`, each of whose files is relative to its own."""
    problems: list[Problem] = []
    for name, folder in folders.items():
        try:
            document.data["series"][name] = _inlined(document, name, folder, groups)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)


def _inlined(
    document: Document, name: str, folder: Path, groups: tuple[str, ...]
) -> dict[str, Any]:
    """Return one series' entry with its data in it, and add its warnings to the document."""
    path = ("series", name)
    spec = document.validate(SeriesEntry, path)
    setting = Setting(
        groups=groups,
        unit=unit_named(document.data.get("time_unit")),
        start=given_start(document),
        repeats=spec.repeat is not None,
    )
    try:
        if spec.file:
            found = _from_file(name, spec, folder, setting)
        else:
            found = _listed(name, spec, setting)
    except ExpressionError as error:
        raise InputError(document.problem(path, error.cause, error.fix)) from None
    # A doubt that has no file yet is about the lists.
    document.warnings += [
        x if x.file else document.problem(path, x.cause, x.fix) for x in found.warnings
    ]
    written = document.get(path)
    return _as_entry(found) | {key: written[key] for key in _KEPT_KEYS if key in written}


def _as_entry(found: Observations) -> dict[str, Any]:
    """Return observations as the `times` and `values` of a model file.

    Rows without a value are left out, but for a first date, which may be time 0.
    """
    entry: dict[str, Any] = {"times": [], "values": []}
    for number, (time, row) in enumerate(zip(found.times, found.values, strict=True)):
        is_first_date = number == 0 and isinstance(time, datetime)
        if all(map(math.isnan, row)) and not is_first_date:
            continue
        values = [None if math.isnan(value) else value for value in row]
        entry["times"].append(iso_text(time) if isinstance(time, datetime) else time)
        entry["values"].append(values if found.is_by_group else values[0])
    if found.start:
        entry["start"] = iso_text(found.start)
    return entry


def _from_file(name: str, spec: SeriesEntry, folder: Path, setting: Setting) -> Observations:
    path = folder / Path(str(spec.file)).expanduser()
    if spec.times or spec.values:
        raise ExpressionError("give a file, or times and values, but not both")
    if not path.is_file():
        fix = "The path is relative to the file that names it."
        raise ExpressionError(f"there is no file '{path}'", fix)
    if (spec.group or isinstance(spec.value, list)) and not setting.groups:
        fix = "Pick one group's rows with 'rows', or declare 'groups'."
        raise ExpressionError(f"'{name}' is by group, but the model has no groups", fix)
    if isinstance(spec.value, list) and (spec.group or len(spec.value) != len(setting.groups)):
        cause = f"a list under 'value' has a heading for each of the {len(setting.groups)} groups"
        raise ExpressionError(f"{cause}, and stands in place of 'group'")
    status = path.stat()
    if status.st_size < _LARGE_BYTES:
        return _read(path, name, spec, setting)
    version = (path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    return _remembered(path, version, name, spec.model_dump_json(), setting)


def _read(path: Path, name: str, spec: SeriesEntry, setting: Setting) -> Observations:
    return read_series(Sheet.read(path, spec.sheet, spec.decimal), name, spec, setting)


@lru_cache(maxsize=16)
def _remembered(
    path: Path, version: object, name: str, keys: str, setting: Setting
) -> Observations:
    """Read a series once for each `version` of its file, since every variant needs it."""
    return _read(path, name, SeriesEntry.model_validate_json(keys), setting)


def _listed(name: str, spec: SeriesEntry, setting: Setting) -> Observations:
    """Read a series whose times and values are listed in the model, and sort it by time."""
    if not (spec.times and spec.values) or any(getattr(spec, key) for key in _FILE_KEYS):
        fix = "Write {file: data.csv, time: date, value: index} or {times: [...], values: [...]}."
        raise ExpressionError(f"'{name}' needs a file, or times and values", fix)
    if len(spec.times) != len(spec.values):
        raise ExpressionError(
            f"'{name}' has {len(spec.times)} times, but {len(spec.values)} values"
        )
    is_by_group = any(isinstance(row, list) for row in spec.values)
    values = [_listed_row(row, len(setting.groups) if is_by_group else None) for row in spec.values]
    cells = list(map(str, spec.times))
    reader = time_reader(spec, setting)
    times, start = from_start(_listed_times(cells, reader, setting), cells, spec, reader)
    order = sorted(range(len(times)), key=times.__getitem__)
    for before, row in pairwise(order):
        if times[before] == times[row]:
            fix = "Keep one value for each time. For jumps, write 'interpolate: step'."
            raise ExpressionError(f"the time '{cells[row]}' is given twice", fix)
    in_order: Any = [times[row] for row in order]
    warnings = [Problem(cause, fix=fix) for cause, fix in reader.doubts]
    return Observations(in_order, [values[row] for row in order], is_by_group, start, warnings)


def _listed_row(row: object, groups: int | None) -> list[float]:
    """Return the values at one time, with NaN for none.

    `groups` is how many there must be, or None if the series is not by group.
    """
    if groups is not None and not (isinstance(row, list) and len(row) == groups):
        cause = f"the model has {groups or 'no'} groups, so each time needs as many values"
        raise ExpressionError(cause, "Write a list for each time, as in [[0, 0], [5, 8]].")
    try:
        items = row if isinstance(row, list) else [row]
        return [math.nan if item is None else to_number(item) for item in items]
    except ExpressionError as error:
        fix = "A series holds numbers. Scale it by a parameter where it is used."
        raise ExpressionError(error.cause, fix) from None


def _listed_times(cells: Sequence[str], reader: TimeReader, setting: Setting) -> Times:
    if named := next(filter(NAME.fullmatch, cells), None):
        raise ExpressionError(f"times are numbers or dates, and '{named}' is neither")
    plain = [cell for cell in cells if is_number(cell) and not is_date(cell)]
    if not all(map(is_number, cells)) and plain and not reader.format:
        return _mixed_times(cells, plain, reader, setting)
    numbers = list(map(to_number, cells)) if all(map(is_number, cells)) else None
    times = reader.of_column(cells, numbers, "times")
    is_checked = times == numbers and reader.format != NUMBER and not setting.repeats
    if is_checked and (row := starts_again(numbers or (), cells)) is not None:
        raise DateError(row, f"the times start again at {cells[row]}", f"Give dates. {AS_NUMBERS}")
    return times


def _mixed_times(
    cells: Sequence[str], plain: Sequence[str], reader: TimeReader, setting: Setting
) -> list[float]:
    """Return times of which some are `plain` numbers, and the others dates."""
    others = [cell for cell in cells if cell not in plain]
    dates = dict(zip(others, reader.dates(others), strict=True))
    if not setting.start:
        raise ExpressionError("some of the times are numbers, and some dates", NO_START)
    calendar = Calendar(setting.start, setting.unit if setting.unit in DAYS else "day")
    return [calendar.time_of(dates[x]) if x in dates else to_number(x) for x in cells]
