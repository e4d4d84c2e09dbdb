"""Brings the rows of a series to one value for each time and group.

Several rows may make one value: finer ages within a group or, with `combine`, the parts of a whole
such as provinces. Any other repeat of a time is refused.
"""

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

#: The positions among the rows of those at one time, by their group's label.
_ByLabel = dict[str, list[int]]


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
        self._table = table
        self._frame = table.frame
        self._rows = rows
        self._values = values
        self._keys = keys
        self._groups = groups

    def by_time(self, times: Times, name: str) -> dict[Any, list[float]]:
        """Returns each group's value at each of the rows' `times`, or NaN if it lacks a part."""
        place = self._table.group
        labels = ["" if place is None else row.cells[place] for row in self._rows]
        members = self._members(labels)
        wanted = {label for each in members for label in each}
        rows_at: dict[Any, _ByLabel] = defaultdict(dict)
        for number, (label, time) in enumerate(zip(labels, times, strict=True)):
            if label in wanted:
                rows_at[time].setdefault(label, []).append(number)
        alike = [numbers for by_label in rows_at.values() for numbers in by_label.values()]
        self._check_repeats(alike)
        if place is None and max(map(len, alike)) == 1:
            self._doubt_interleaving(times)
        self._doubt_gaps(list(rows_at.values()), members, name)
        return {
            time: [self._value(by_label, each) for each in members]
            for time, by_label in rows_at.items()
        }

    def _doubt_gaps(self, at_times: list[_ByLabel], members: list[list[str]], name: str) -> None:
        """Warns of rows that have no value, and of those that a sum needs but are absent."""
        absent = 0
        values = []
        for by_label in at_times:
            values += [self._values[k] for numbers in by_label.values() for k in numbers]
            for labels in members:
                # A group need not have a row at another's time, but a sum needs all its parts.
                if by_label.keys() & labels:
                    absent += len(set(labels) - by_label.keys())
        if gaps := absent + sum(map(math.isnan, values)):
            count = absent + len(values)
            cause = f"{gaps} of the {count} rows of '{name}' have no value, and are left out"
            fix = "The series is interpolated across them. Write 0 if that is meant."
            self._frame.warn(None, cause, fix)

    def _value(self, by_label: _ByLabel, labels: list[str]) -> float:
        """Combines the rows at one time that have the `labels` of one group."""
        parts: list[float] = []
        for label in labels:
            values = [self._values[number] for number in by_label.get(label, ())]
            if not self._keys.combine:
                # An empty repeat of a row is no part of it.
                values = [value for value in values if not math.isnan(value)]
            parts += values or [math.nan]
        return combined(parts, self._keys.combine)

    def _members(self, labels: list[str]) -> list[list[str]]:
        """Lists the labels of each group. A series without groups has only the empty one."""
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

    def _check_repeats(self, alike: list[list[int]]) -> None:
        """Refuses several rows of one time and one label, unless they are meant to be combined.

        `alike` holds the positions of the rows for each time and label. The set with the most
        values stands for all.
        """
        table, frame, keys, values = self._table, self._frame, self._keys, self._values
        fullest = max(alike, key=lambda numbers: sum(not math.isnan(values[k]) for k in numbers))
        repeats = [self._rows[k] for k in fullest if keys.combine or not math.isnan(values[k])]
        if len(repeats) < 2:
            return
        used = {k for k in (*table.times.values(), table.value, table.group) if k is not None}
        differences = frame.told_apart(repeats, used)
        # Rows that the user has listed under `rows` are surely meant.
        are_listed = frame.differ_under(repeats, keys.rows)
        may_be_parts = are_listed or (differences and table.group is None)
        if not (keys.combine and may_be_parts):
            raise self._given_twice(repeats, differences)
        if not are_listed:
            parts = [{self._rows[k].line: values[k] for k in numbers} for numbers in alike]
            doubt_double_counts(frame, differences, parts)
        counts = {len(numbers) for numbers in alike}
        if len(counts) > 1:
            cause = f"from {min(counts)} to {max(counts)} rows are combined, depending on the time"
            frame.warn(None, cause, "Check that a row is left out only where its value is 0.")

    def _given_twice(self, alike: list[Row], differences: dict[str, list[str]]) -> InputError:
        """Words the error for rows of one time, with the keys that would tell them apart."""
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
