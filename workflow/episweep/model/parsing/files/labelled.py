"""Picks a value for each group from a larger table, by the labels in a column or the headings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from episweep.model.parsing.files.layouts import is_note
from episweep.model.parsing.schema import Quantity
from episweep.text.date_spellings import is_date
from episweep.text.dates import iso_text
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.combining import combined, doubt_double_counts
from episweep.text.tables.frame import (
    Frame,
    cell_of,
    has_numbers,
    how_they_differ,
    is_numeric,
    some_of,
)
from episweep.text.tables.keys import HEADINGS
from episweep.text.tables.labels import by_count
from episweep.text.tables.memberships import (
    group_headings,
    is_age,
    is_label,
    members_of,
    names_groups,
)
from episweep.text.tables.times import dates_of_day_numbers, is_date_heading
from episweep.text.tables.values import doubt_fill_codes


class _LongForm(NamedTuple):
    """A table with a row for each label, and the places of its labels and its values."""

    frame: Frame
    label: int
    value: int


class LabelledTable:
    """The rows of a table that the `keys` pick, and where they name the model's `groups`."""

    def __init__(self, sheet: Sheet, name: str, keys: Quantity, groups: Sequence[str]) -> None:
        self._name = name
        self._keys = keys
        self._groups = groups
        wanted = [*keys.rows, *filter(None, [keys.column, keys.group])]
        frame = Frame.find(sheet, wanted)
        # A row of a matrix in the long layout names groups too, but is no header.
        if len(_worded_labels(frame, groups)) < 2:
            frame = Frame.find(sheet, wanted, lambda cells: names_groups(groups, cells))
        frame = frame.picked(keys.rows)
        self.frame = replace(frame, rows=list(frame.rows))
        if not self.frame.rows:
            raise frame.error(frame.header.line, "the table has no rows below its header")
        #: The places of the columns that picked the rows, and of the one that `column` names.
        self._picked = set(map(frame.place, keys.rows))
        self._column = frame.place_of_values(keys.column) if keys.column else None
        #: Whether the headings name the groups, and the places of the columns that do.
        self._has_group_headings = keys.group == HEADINGS or names_groups(groups, frame.headings)
        self._label_places = self._label_columns()

    def _label_columns(self) -> list[int]:
        frame, keys = self.frame, self._keys
        if keys.group:
            return [] if keys.group == HEADINGS else [frame.place(keys.group)]
        places = [
            place
            for place, heading in enumerate(frame.headings)
            if place != self._column and names_groups(self._groups, [heading, *frame.column(place)])
        ]
        # Small counts look like ages.
        worded = [place for place in places if not is_numeric(frame.column(place))]
        if worded or self._has_group_headings:
            return worded
        return [place for place in places if frame.headings[place]]

    @property
    def label_lists(self) -> int:
        """How many lists of the groups it has: 1 for a value per group, and 2 for a matrix."""
        count = len(self._label_places)
        return count + 1 if self._has_group_headings else count

    @property
    def is_one_value(self) -> bool:
        """Whether the keys point at one cell, or at several that are meant to be one value."""
        # With groups, rows whose labels were not understood must not be added up for each.
        rows = list(self.frame.rows)
        is_meant = not self._groups or self.frame.differ_under(rows, self._keys.rows)
        return self._column is not None and not self._label_places and is_meant

    def one_value(self) -> float:
        """Return the one value that the keys point at."""
        frame = self.frame
        place = self._value_place(frame, set())
        rows = list(frame.rows)
        while rows[1:] and not (cell_of(rows[-1], place) or has_numbers(rows[-1])):
            rows.pop()  # A note below the table.
        frame.check_width(rows)
        return self._combined(frame, [rows], place, {place})

    def _long_form(self) -> _LongForm:
        frame = self.frame
        if self._has_group_headings:
            frame = replace(frame, rows=list(filter(has_numbers, frame.rows)))
            frame.check_width(frame.rows)
            frame = frame.melted(group_headings(self._groups, frame.headings), "group")
            return _LongForm(frame, label=len(frame.headings) - 2, value=len(frame.headings) - 1)
        label = self._label_places[0]
        frame = self._with_first_row(frame, label)
        value = self._value_place(frame, {label})
        frame = replace(frame, rows=[row for row in frame.rows if self._is_data(row, label)])
        frame.check_width(frame.rows)
        return _LongForm(frame, label, value)

    def by_group(self) -> list[float] | list[str]:
        """Return a value for each of the model's groups, in their order. Dates stay text.

        A group may combine several labels, such as single years of age, and a label several rows.
        """
        frame, label, value = self._long_form()
        by_label = defaultdict(list)
        for row in frame.rows:
            by_label[row.cells[label]].append(row)
        members = members_of(frame, self._groups, list(by_label), bool(self._keys.combine))
        # On (group, label, row).
        rows_of = [[by_label[x] for x in labels] for labels in members]
        cells = [row.cells[value] for each in rows_of for rows in each for row in rows]
        if len(cells) == len(rows_of) and all(is_date(x) and not is_number(x) for x in cells):
            return cells
        if len(cells) == len(rows_of) and is_date_heading(frame.headings[value]):
            numbers = frame.numbers([each[0][0] for each in rows_of], value)
            if dates := dates_of_day_numbers(numbers, frame.sheet.day_zero):
                return list(map(iso_text, dates))
        values = [self._combined(frame, each, value, {label, value}) for each in rows_of]
        parts = [rows for each in rows_of for rows in each]
        fewest = min(parts, key=len)
        most = max(map(len, parts))
        if len(fewest) < most:
            cause = (
                f"'{fewest[0].cells[label]}' has {len(fewest)} of the {most} rows to be combined"
            )
            raise frame.error(fewest[0].line, cause, "Give it the others, with 0 if that is meant.")
        return values

    def _is_data(self, row: Row, label: int) -> bool:
        """Tell whether a row is no title and no footnote, which may be numbered as an age is."""
        text = cell_of(row, label)
        others = [cell for place, cell in enumerate(row.cells) if cell and place != label]
        if text.isdecimal():
            return any(map(is_number, others)) or not any(" " in cell for cell in others)
        return is_label(self._groups, text) or bool(text and any(map(is_number, others)))

    def _with_first_row(self, frame: Frame, label: int) -> Frame:
        """Give a table without a header its first row back, which was taken for one."""
        if frame.headings[label][:1].isalpha() or not is_age(frame.headings[label]):
            return frame
        header = Row(frame.header.line, [""] * len(frame.headings))
        return replace(frame, header=header, rows=[frame.header, *frame.rows])

    def _value_place(self, frame: Frame, taken: set[int]) -> int:
        """Return the column of the values: the one that is named, or else the only one left."""
        if self._column is not None:
            return self._column
        if frame.has(self._name):
            return frame.place(self._name)
        others = set(range(len(frame.headings))) - taken - self._picked
        places = [place for place in sorted(others) if any(frame.column(place))]
        if len(places) > 1:
            places = [k for k in places if not is_note(frame.headings[k], frame.column(k))]
        if len(places) == 1:
            return places[0]
        headings = [frame.headings[place] or str(place + 1) for place in places]
        cause = f"the groups need one column of numbers, and have: {some_of(headings) or 'none'}"
        fix = f"Name one, as in 'column: {headings[0]}'." if headings else None
        raise frame.error(frame.header.line, cause, fix)

    def _combined(self, frame: Frame, parts: list[list[Row]], value: int, used: set[int]) -> float:
        """Combine the rows of some labels into one value.

        `parts` has the rows of each label, which is one unless `rows` lists more. `value` is the
        column of the values, and `used` holds the columns in which a label's rows may differ.
        """
        keys = self._keys
        for alike in (rows for rows in parts if len(rows) > 1):
            differences = frame.told_apart(alike, used)
            if not differences:
                fix = "Keep one, or pick it with 'rows'."
                raise frame.error(alike[1].line, "this row repeats an earlier one's labels", fix)
            if not (keys.combine and (frame.differ_under(alike, keys.rows) or not self._groups)):
                told, fix = how_they_differ(differences, keys.rows)
                fix += " To add several up, list them there, and write 'combine: sum'."
                raise frame.error(alike[1].line, f"there are several values for one: {told}", fix)
        # The other rows may show which mark is the decimal one.
        rows = [row for each in parts for row in each]
        others = [row for row in frame.rows if is_number(cell_of(row, value))]
        numbers = frame.numbers([*rows, *others], value)[: len(rows)]
        doubt_fill_codes(frame.sheet, rows, numbers, frame.warnings)
        if len(parts) == 1 and not frame.differ_under(rows, keys.rows):
            by_line = {row.line: number for row, number in zip(rows, numbers, strict=True)}
            doubt_double_counts(frame, frame.told_apart(rows, used), [by_line])
        return combined(numbers, keys.combine)

    def repeats(self) -> tuple[str, str] | None:
        """Return how rows with the first row's labels differ, if any do, and a fix."""
        rows = list(self.frame.rows)
        alike = [
            x for x in rows if all(cell_of(x, k) == cell_of(rows[0], k) for k in self._label_places)
        ]
        values = (
            group_headings(self._groups, self.frame.headings) if self._has_group_headings else []
        )
        differences = self.frame.told_apart(alike, {*self._label_places, *values})
        return how_they_differ(differences, self._keys.rows) if differences else None

    def narrowed(self) -> list[Row]:
        """Return the header and the rows, without columns that picked them or are other values."""
        frame = self.frame
        kept = [
            place
            for place in range(len(frame.headings))
            if place in self._label_places or place not in self._picked
            if self._column in (None, place) or place in self._label_places or self._is_label(place)
        ]
        rows = (frame.header, *frame.rows)
        return [Row(row.line, [cell_of(row, place) for place in kept]) for row in rows]

    def _is_label(self, place: int) -> bool:
        cells = self.frame.column(place)
        return not is_numeric(cells) or (not self.frame.headings[place] and bool(by_count(cells)))


def _worded_labels(frame: Frame, groups: Sequence[str]) -> list[int]:
    """Return the columns whose text names the groups."""
    first = next(iter(frame.rows), Row(0, []))
    worded = (place for place, cell in enumerate(first.cells) if cell and not is_number(cell))
    return [place for place in worded if names_groups(groups, frame.column(place))]
