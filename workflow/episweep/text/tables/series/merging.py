"""The rows of a series, brought to one value for each time and group."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from episweep.errors import InputError
from episweep.text.tables.cells import Row
from episweep.text.tables.combining import combined, doubt_double_counts
from episweep.text.tables.frame import how_they_differ
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.memberships import members_of, names_groups
from episweep.text.tables.series.blocks import interleaved
from episweep.text.tables.series.long_form import LongForm, whole_date
from episweep.text.tables.times import Times, part_headed

#: The numbers of the rows of one time, by their group's label.
_Slots = dict[str, list[int]]


class Merger:
    """Joins the `rows` of a table, which have these `values`, for a model with these `groups`."""

    def __init__(
        self,
        table: LongForm,
        rows: list[Row],
        values: list[float],
        keys: SeriesKeys,
        groups: Sequence[str],
    ) -> None:
        self._table, self._frame, self._rows, self._values = table, table.frame, rows, values
        self._keys, self._groups = keys, groups

    def by_time(self, times: Times, name: str) -> dict[Any, list[float]]:
        """The value of each group at each of the rows' `times`. One that lacks a part has none."""
        place = self._table.group
        labels = ["" if place is None else row.cells[place] for row in self._rows]
        members = self._members(labels)
        wanted = {label for each in members for label in each}
        slots = defaultdict[Any, _Slots](lambda: defaultdict(list))
        for number, (label, time) in enumerate(zip(labels, times, strict=True)):
            if label in wanted:
                slots[time][label].append(number)
        alike = [numbers for at in slots.values() for numbers in at.values()]
        self._check_repeats(alike)
        if place is None and max(map(len, alike)) == 1:
            self._doubt_interleaving(times)
        # A group need not have a row at another's time, but a sum needs all its parts.
        absent = sum(
            len({*each} - at.keys())
            for at in slots.values()
            for each in members
            if at.keys() & each
        )
        used = [self._values[number] for numbers in alike for number in numbers]
        if gaps := absent + sum(map(math.isnan, used)):
            count = absent + len(used)
            cause = f"{gaps} of the {count} rows of '{name}' have no value, and are left out"
            fix = "The series is interpolated across them. Write 0 if that is meant."
            self._frame.warn(None, cause, fix)
        return {time: [self._value(at, each) for each in members] for time, at in slots.items()}

    def _value(self, at: _Slots, labels: list[str]) -> float:
        parts: list[float] = []
        for label in labels:
            values = [self._values[number] for number in at.get(label, ())]
            if not self._keys.combine:
                values = [value for value in values if not math.isnan(value)]
            parts += values or [math.nan]
        return combined(parts, self._keys.combine)

    def _members(self, labels: list[str]) -> list[list[str]]:
        """The labels of each group."""
        if self._table.group is None:
            return [[""]]
        if isinstance(self._keys.value, list):
            return [[label] for label in self._groups]
        return members_of(self._frame, self._groups, labels, bool(self._keys.combine))

    def _doubt_interleaving(self, times: Times) -> None:
        used = {*self._table.times.values(), self._table.value}
        if differences := interleaved(self._frame, self._rows, times, used):
            told, fix = how_they_differ(differences, self._keys.rows)
            self._frame.warn(None, f"several series seem to be read as one: {told}", fix)

    def _check_repeats(self, slots: list[list[int]]) -> None:
        """Rows of one time and one label must be one row, or be meant to be combined."""
        table, frame, keys, values = self._table, self._frame, self._keys, self._values
        fullest = max(slots, key=lambda numbers: sum(not math.isnan(values[k]) for k in numbers))
        alike = [self._rows[k] for k in fullest if keys.combine or not math.isnan(values[k])]
        if len(alike) < 2:
            return
        used = {k for k in (*table.times.values(), table.value, table.group) if k is not None}
        differences = frame.told_apart(alike, used)
        are_listed = frame.differ_under(alike, keys.rows)
        if not (keys.combine and (are_listed or (differences and table.group is None))):
            raise self._given_twice(alike, differences)
        if not are_listed:
            parts = [{self._rows[k].line: values[k] for k in numbers} for numbers in slots]
            doubt_double_counts(frame, differences, parts)
        if len(counts := {len(numbers) for numbers in slots}) > 1:
            cause = f"from {min(counts)} to {max(counts)} rows are combined, depending on the time"
            frame.warn(None, cause, "Check that a row is left out only where its value is 0.")

    def _given_twice(self, alike: list[Row], differences: dict[str, list[str]]) -> InputError:
        time = " ".join(alike[0].cells[place] for place in self._table.times.values())
        cause = f"the time '{time}' is given twice"
        if not differences:
            fix = "Keep one row for each time. For jumps, write 'interpolate: step'."
            return self._frame.error(alike[1].line, cause, fix)
        told, fix = how_they_differ(differences, self._keys.rows)
        if all(map(part_headed, differences)) and (whole := whole_date(self._frame.headings)):
            return self._frame.error(alike[1].line, f"{cause}: {told}", f"Write 'time: {whole}'.")
        for heading, labels in differences.items():
            if self._table.group is None and names_groups(self._groups, labels):
                fix += f" For a value in each group, write 'group: {heading}'."
        if self._table.group is None and not self._keys.combine:
            fix += " To add them up, write 'combine: sum'."
        return self._frame.error(alike[1].line, f"{cause}: {told}", fix)
