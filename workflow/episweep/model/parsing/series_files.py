"""Puts each series into a model's document as plain numbers, so that the document stands alone."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

from episweep.errors import InputError, Problem
from episweep.model.parsing.schema import SeriesEntry
from episweep.text.dates import DATE, DateError, read_dates
from episweep.text.document import Document
from episweep.text.fields import to_number
from episweep.text.syntax import NAME, ExpressionError
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.table import read_cells

_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
_DAYS |= {"month": 365.25 / 12, "year": 365.25}
_SHORT = {
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
    "wk": "week",
    "yr": "year",
    "y": "year",
}
_MISSING = re.compile(r"(?i)|#?n/?a|nan|null|none|\.|-|\?")
_TIME_HEADINGS = ("date", "time", "t", "day", "week", "month", "year")
_KEPT_KEYS = ("interpolate", "outside", "repeat", "description", "units")
#: A spreadsheet that has lost its formats holds the days since this date.
_SERIAL_ZERO, _SERIALS = datetime(1899, 12, 30), range(20_000, 80_000)


class _Data(NamedTuple):
    """A series as it was read. `problem(row, cause, fix)` points at one of its rows."""

    times: Sequence[str]
    #: The times as numbers, if they are.
    numbers: Sequence[float] | None
    values: Sequence[float]
    problem: Callable[[int, str, str | None], Problem]


class SeriesInliner:
    """Reads the series of a document, and again whenever a layer has been laid over it."""

    def __init__(self, document: Document) -> None:
        self._document = document
        #: For each series that has dates: that of time 0, and whether the file gave it.
        self._starts: dict[str, tuple[datetime, bool]] = {}
        self._done: list[object] = []

    def inline(self, folder: Path) -> None:
        """Leaves each series with sorted `times` and `values`. Files are relative to `folder`."""
        document, entries = self._document, self._document.data.get("series")
        if not isinstance(entries, dict):
            return
        for name, entry in entries.items():
            if not any(entry is done for done in self._done):
                spec = document.validate(SeriesEntry, ("series", name))
                self._starts.pop(name, None)
                data = (
                    self._from_file(name, spec, folder) if spec.file else self._listed(name, spec)
                )
                kept = {key: entry[key] for key in _KEPT_KEYS if key in entry}
                entries[name] = _in_order(self._times(name, spec, data), data) | kept
                self._done.append(entries[name])
                self._compare_start(name)
                self._check_range(name, entries[name]["times"])
        self._convert_dates()

    def take_as_read(self) -> None:
        """For when the document's series have been copied."""
        entries = self._document.data.get("series")
        self._done = list(entries.values()) if isinstance(entries, dict) else []

    def _convert_dates(self) -> None:
        """Events and outputs may give their times as dates, where the series say what time 0 is."""
        zeros, data = {zero: name for name, (zero, _) in self._starts.items()}, self._document.data
        events, outputs = data.get("events"), data.get("outputs")
        entries = [
            *(events if isinstance(events, list) else ()),
            *(outputs.values() if isinstance(outputs, dict) else ()),
        ]
        for entry, key in product(entries, ("at", "from", "until")) if len(zeros) == 1 else ():
            if isinstance(entry, dict) and DATE.fullmatch(str(entry.get(key))):
                with suppress(DateError):
                    [(zero, name)], [date] = zeros.items(), read_dates([entry[key]])
                    entry[key] = (date - zero) / timedelta(1) / self._days_per_unit(name)

    def _check_range(self, name: str, times: list[float]) -> None:
        fix = "Say which of its times is the model's time 0, with 'start'."
        if times[0] > 10 * (times[-1] - times[0]) > 0:
            cause = f"'{name}' begins at time {times[0]:g}, and holds its first value until then"
            self._warn(name, cause, fix)
        elif times[-1] < 0:
            self._warn(name, f"'{name}' ends before time 0, so only its last value is used", fix)

    def _problem(self, name: str, cause: str, fix: str | None = None) -> Problem:
        return self._document.problem(("series", name), cause, fix)

    def _warn(self, name: str, cause: str, fix: str | None = None) -> None:
        self._document.warnings.append(self._problem(name, cause, fix))

    def _listed(self, name: str, spec: SeriesEntry) -> _Data:
        if not (spec.times and spec.values) or spec.time or spec.value:
            fix = (
                "Write {file: data.csv, time: date, value: index} or {times: [...], values: [...]}."
            )
            raise InputError(
                self._problem(name, f"'{name}' needs a file, or times and values", fix)
            )
        if len(spec.times) != len(spec.values):
            cause = f"'{name}' has {len(spec.times)} times, but {len(spec.values)} values"
            raise InputError(self._problem(name, cause))
        try:
            values, times = list(map(to_number, spec.values)), list(map(str, spec.times))
        except ExpressionError as error:
            fix = "A series holds numbers. Scale it by a parameter where it is used."
            raise InputError(self._problem(name, error.cause, fix)) from None
        if named := next(filter(NAME.fullmatch, times), None):
            raise InputError(
                self._problem(name, f"times are numbers or dates, and '{named}' is neither")
            )
        numbers = [to_number(x) for x in times] if all(map(is_number, times)) else None
        return _Data(times, numbers, values, lambda _, *said: self._problem(name, *said))

    def _from_file(self, name: str, spec: SeriesEntry, folder: Path) -> _Data:
        path = folder / Path(str(spec.file)).expanduser()
        if spec.times or spec.values:
            raise InputError(self._problem(name, "give a file, or times and values, but not both"))
        if not path.is_file():
            fix = "The path is relative to the file that names it."
            raise InputError(self._problem(name, f"there is no file '{path}'", fix))
        sheet = Sheet.read(path, spec.sheet)
        self._document.warnings += sheet.warnings
        try:
            time = spec.time or read_cells(sheet, _TIME_HEADINGS, all_needed=False).names[0]
        except InputError:
            fix = "Name its heading, as in 'time: date'."
            raise InputError(
                self._problem(name, "no column is known to hold the times", fix)
            ) from None
        (_, heading), found, delimiter, *_ = read_cells(sheet, [time, spec.value or name])
        rows = list(found)
        filled = [row for row in rows if not _MISSING.fullmatch(row.cells[1])]
        if not filled:
            raise InputError(self._problem(name, f"the column '{heading}' is empty"))
        if gaps := len(rows) - len(filled):
            cause = f"{gaps} of the {len(rows)} rows of '{name}' have no value, and are left out"
            self._warn(
                name, cause, "The series is interpolated across them. Write 0 if that is meant."
            )

        def column(place: int, title: str) -> list[float]:
            cells = [Row(line, [cells[place]]) for line, cells in filled]
            return sheet.numbers(cells, [title], delimiter)[:, 0].tolist()

        times = [row.cells[0] for row in filled]
        is_numeric = all(is_number(x) and not re.fullmatch(r"\d+/\d{4}", x) for x in times)
        if is_numeric:
            self._compare_unit(name, time)
        return _Data(
            times,
            column(0, time) if is_numeric else None,
            column(1, heading),
            lambda row, *said: sheet.problem(filled[row].line, *said),
        )

    def _times(self, name: str, spec: SeriesEntry, data: _Data) -> list[float]:
        """In the model's unit of time, from `start`."""
        start = None if spec.start is None else str(spec.start)
        is_compact = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", x) for x in data.times)
        if data.numbers is not None and not (is_compact or spec.format):
            if start is None or is_number(start):
                return [time - to_number(start or 0) for time in data.numbers]
            if not all(int(x) in _SERIALS for x in data.numbers):
                fix = "Give the number that is time 0, or leave 'start' out."
                raise InputError(
                    self._problem(name, "'start' is a date, but the times are not", fix)
                )
            dates = [_SERIAL_ZERO + timedelta(days) for days in data.numbers]
        else:
            self._check_weeks(name, spec, data)
            try:
                dates = read_dates(data.times, spec.format)
            except DateError as error:
                raise InputError(data.problem(error.row, error.cause, error.fix)) from None
        zero = min(dates) if start is None else self._start(name, start, spec, data)
        self._starts[name], unit = (zero, start is not None), self._days_per_unit(name)
        return [(date - zero) / timedelta(1) / unit for date in dates]

    @property
    def _unit(self) -> str:
        unit = str(self._document.data.get("time_unit") or "").strip().lower()
        return _SHORT.get(unit) or unit.removesuffix("s")

    def _compare_unit(self, name: str, heading: str) -> None:
        unit = heading.lower().removesuffix("s")
        if unit in _DAYS and self._unit not in ("", unit):
            cause = (
                f"the column '{heading}' is read as it stands, in the model's unit: {self._unit}"
            )
            self._warn(name, cause, "Convert it, or give dates.")

    def _check_weeks(self, name: str, spec: SeriesEntry, data: _Data) -> None:
        has_no_day = all(re.fullmatch(r"\d{4}[-/ ]\d\d?", time) for time in data.times)
        if has_no_day and not spec.format and self._unit == "week":
            cause = f"'{data.times[0]}' could be a month or a week"
            raise InputError(
                self._problem(name, cause, "Add 'format: yyyy-mm' or 'format: yyyy-ww'.")
            )

    def _start(self, name: str, start: str, spec: SeriesEntry, data: _Data) -> datetime:
        """It may be written as the series' dates are, or in any way that leaves no doubt."""
        with suppress(DateError):
            return read_dates([start])[0]
        try:
            return read_dates([*data.times, start], spec.format)[-1]
        except DateError:
            cause = f"the start '{start}' is not a date, or could be either of two"
            raise InputError(self._problem(name, cause, "Write it as 2020-03-31.")) from None

    def _days_per_unit(self, name: str) -> float:
        if not (unit := self._unit):
            cause = f"the dates of '{name}' are counted in days, since the model has no 'time_unit'"
            self._warn(name, cause, "Add 'time_unit: day', or the unit that the rates are in.")
        if days := _DAYS.get(unit or "day"):
            return days
        cause = f"dates cannot be counted in the time unit '{unit}'"
        raise InputError(self._problem(name, cause, f"Use one of {', '.join(_DAYS)}."))

    def _compare_start(self, name: str) -> None:
        zero, is_given = self._starts.get(name, (None, True))
        for other, (start, was_given) in self._starts.items():
            if zero and start != zero and not (is_given and was_given):
                cause = (
                    f"time 0 is {zero:%Y-%m-%d} for '{name}', but {start:%Y-%m-%d} for '{other}'"
                )
                self._warn(name, cause, "Give each the same 'start'.")


def _in_order(times: list[float], data: _Data) -> dict[str, Any]:
    order = sorted(range(len(times)), key=times.__getitem__)
    for before, row in pairwise(order):
        if times[before] == times[row]:
            fix = "Keep one row for each time. For jumps, write 'interpolate: step'."
            raise InputError(data.problem(row, f"the time '{data.times[row]}' is given twice", fix))
    return {"times": [times[k] for k in order], "values": [data.values[k] for k in order]}
