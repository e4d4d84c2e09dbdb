"""Finds a series in a table, and brings it into long form: a row for each time and group.

A table may be long already. It may instead have a column for each group, or be *wide*, with the
times as its headings. Those columns are then melted into rows.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from episweep.text.date_spellings import is_date
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.frame import (
    Frame,
    cell_of,
    flow_mapping,
    has_numbers,
    some_of,
)
from episweep.text.tables.header_search import HEADER_ROWS, HeaderSearch
from episweep.text.tables.keys import HEADINGS, SeriesKeys, TimeColumns
from episweep.text.tables.labels import plain
from episweep.text.tables.memberships import group_headings, names_groups
from episweep.text.tables.times import (
    dated_places,
    is_month_name,
    may_be_time,
    part_headed,
    time_in_heading,
)

#: The headings under which the times are looked for, in the order of preference.
_TIME_HEADINGS = ("date", "time", "t", "day", "week", "month", "year")


class LongForm(NamedTuple):
    """The picked rows, each with a cell under every heading, and the places of its columns."""

    frame: Frame
    #: The column of the `time`, or else those of some of `year`, `month`, `week` and `day`.
    times: dict[str, int]
    value: int
    group: int | None
    #: Whether the times were headings.
    is_wide: bool


def long_form(sheet: Sheet, name: str, keys: SeriesKeys, groups: Sequence[str]) -> LongForm:
    """Finds the series of this `name`, for a model with these `groups`."""
    # The heading of the time, or of each part of the date. It is empty until it is known.
    parts = keys.time.parts if isinstance(keys.time, TimeColumns) else {"time": keys.time or ""}
    values = keys.value if isinstance(keys.value, list) else [keys.value or name]
    labels = [*keys.rows, *filter(None, [keys.group])]
    named_times = [heading for heading in parts.values() if heading not in ("", HEADINGS)]

    search = HeaderSearch(sheet)
    frame = Frame.find(search, [*labels, *values, *(named_times or _TIME_HEADINGS)])
    if named_times and all(map(str.isdecimal, [*named_times, *values])):
        frame = _by_position(sheet, int(named_times[0]) - 1, int(values[0]) - 1) or frame
    if not keys.time and not (any(map(frame.has, _TIME_HEADINGS)) and any(map(frame.has, values))):
        # No header has both the times and the values, so the table may be wide.
        dated = search.best(labels, is_header=lambda cells: bool(dated_places(cells)))
        parts = {"time": HEADINGS if dated_places(dated.row.cells) else _time_heading(frame)}
    for part, heading in parts.items():
        if heading == HEADINGS:
            return _of_time_headings(search, keys, parts, part)

    frame = _body(frame.picked(keys.rows))
    parts = {part: heading or _time_heading(frame) for part, heading in parts.items()}
    if places := _group_places(frame, keys, values, groups):
        if isinstance(keys.value, list):
            frame = _with_headings(frame, places, groups)
        frame = frame.melted(places, "group")
        times = {part: frame.place(heading) for part, heading in parts.items()}
        width = len(frame.headings)
        return LongForm(frame, times, value=width - 1, group=width - 2, is_wide=False)
    times = {part: frame.place(heading) for part, heading in parts.items()}
    group = frame.place(keys.group) if keys.group else None
    value = _value_place(frame, values[0], keys)
    return LongForm(frame, times, value=value, group=group, is_wide=False)


def _value_place(frame: Frame, heading: str, keys: SeriesKeys) -> int:
    if keys.value is None and not frame.has(heading):
        fix = f"Name the column with 'value'. The headings are: {some_of(frame.headings)}."
        if sum(map(is_month_name, frame.headings)) > 1:
            fix = f"For the months, write 'time: {whole_date(frame.headings)}'."
        raise frame.error(frame.header.line, f"there is no column '{heading}'", fix)
    return frame.place_of_values(heading)


def whole_date(headings: Sequence[str]) -> str:
    """Suggests a value of `time` that takes a date's parts from these headings, if it can."""
    parts = {part: heading for heading in reversed(headings) if (part := part_headed(heading))}
    if sum(map(is_month_name, headings)) > 1:
        parts["month"] = HEADINGS
    kept = ("year", "week") if "week" in parts and "day" not in parts else ("year", "month", "day")
    found = {part: parts[part] for part in kept if part in parts}
    if len(found) == 1 and HEADINGS not in found.values():
        return found.popitem()[1]
    return flow_mapping(found) if found else ""


def _time_heading(frame: Frame) -> str:
    """Returns the usual heading of times that the table has, or raises an error with a guess."""
    if found := next(filter(frame.has, _TIME_HEADINGS), None):
        return found
    first = next(iter(frame.rows), Row(0, []))
    pairs = enumerate(zip(frame.headings, first.cells, strict=False), start=1)
    dated = (heading or str(number) for number, (heading, cell) in pairs if is_date(cell))
    likely = next(dated, None) or whole_date(frame.headings) or "date"
    fix = f"Name it, as in 'time: {likely}'. The headings are: {some_of(frame.headings)}."
    raise frame.error(frame.header.line, "no column is known to hold the times", fix)


def _by_position(sheet: Sheet, time: int, value: int) -> Frame | None:
    """Makes a frame for columns that are given by their places, and so may have no header.

    It begins at the first row that has a time and a number in those places.
    """
    for delimiter in sheet.delimiters:
        rows = sheet.rows(delimiter, HEADER_ROWS)
        for number, row in enumerate(rows):
            if may_be_time(cell_of(row, time)) and is_number(cell_of(row, value)):
                above = rows[number - 1] if number else Row(0, [])
                headings = [cell_of(above, place) for place in range(len(row.cells))]
                # Only its words are kept, so that no heading is taken for a column's number.
                words = ["" if is_number(heading) else heading for heading in headings]
                return Frame.below(sheet, delimiter, Row(above.line, words))
    return None


def _body(frame: Frame) -> Frame:
    """Drops the notes below the table, and gives each row a cell under every heading."""
    rows = list(frame.rows)
    while rows and not has_numbers(rows[-1]) and _is_note(rows[-1], frame):
        rows.pop()
    if not rows:
        raise frame.error(frame.header.line, "the table has no rows below its header")
    frame.check_width(rows)
    width = len(frame.headings)
    padded = [row if len(row.cells) >= width else _padded(row, width) for row in rows]
    return replace(frame, rows=padded)


def _is_note(row: Row, frame: Frame) -> bool:
    is_short = sum(map(bool, row.cells)) < min(len(frame.headings), 3)
    return is_short and not any(map(is_date, row.cells)) and not is_number(row.cells[0])


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, [cell_of(row, place) for place in range(width)])


def _group_places(
    frame: Frame, keys: SeriesKeys, values: list[str], groups: Sequence[str]
) -> list[int]:
    """Lists the columns that are groups, if the table has one for each."""
    if isinstance(keys.value, list):
        for heading, group in zip(values, groups, strict=True):
            named = [x for x in groups if f"_{plain(x)}_" in f"_{plain(heading)}_"]
            if named and group not in named:
                cause = f"the column '{heading}' is taken for the group '{group}'"
                frame.warn(frame.header.line, cause, "List them in the order of 'groups'.")
        return list(map(frame.place, values))
    is_implied = groups and not (keys.group or keys.value or frame.has(values[0]))
    if keys.group != HEADINGS and not (is_implied and names_groups(groups, frame.headings)):
        return []
    if not (places := group_headings(groups, frame.headings)):
        fix = f"List a heading for each under 'value'. They are: {some_of(frame.headings)}."
        raise frame.error(frame.header.line, "no heading is one of the groups", fix)
    return places


def _with_headings(frame: Frame, places: list[int], headings: Sequence[str]) -> Frame:
    """Gives these columns new headings."""
    if len({*places}) < len(places):
        raise frame.error(frame.header.line, "a column is listed twice under 'value'")
    new = dict(zip(places, headings, strict=True))
    cells = [new.get(place, heading) for place, heading in enumerate(frame.headings)]
    return replace(frame, header=Row(frame.header.line, cells))


def _of_time_headings(
    search: HeaderSearch, keys: SeriesKeys, parts: dict[str, str], part: str
) -> LongForm:
    """Melts a wide table, whose headings are the times or that `part` of them."""
    others = [heading for own, heading in parts.items() if own != part]
    wanted = [*keys.rows, *others, *filter(None, [keys.group])]
    frame = Frame.find(search, wanted, is_header=lambda cells: bool(_time_places(cells, part)))
    places = _time_places(frame.headings, part)
    if not places:
        fix = f"They are: {some_of(frame.headings)}."
        raise frame.error(frame.header.line, "the headings are not times", fix)
    if keys.value is not None:
        cause = "the headings are the times, so no column is the 'value'"
        raise frame.error(frame.header.line, cause, "Pick its row with 'rows'.")
    if odd := _odd_headings(frame.headings, places):
        cause = f"these headings are no times, and are left out: {some_of(odd)}"
        frame.warn(frame.header.line, cause)
    frame = _body(frame.picked(keys.rows))
    texts = [time_in_heading(frame.headings[place]) for place in places]
    frame = _with_headings(frame, places, texts).melted(places, HEADINGS)
    width = len(frame.headings)
    times = {own: width - 2 if own == part else frame.place(x) for own, x in parts.items()}
    group = frame.place(keys.group) if keys.group else None
    return LongForm(frame, times, value=width - 1, group=group, is_wide=True)


def _odd_headings(headings: Sequence[str], places: list[int]) -> list[str]:
    """Lists the headings that are not among the times at `places`, but may be meant as such.

    They stand between the times, or beside them and look like a year or a month.
    """
    between = sorted(set(range(places[0], places[-1])) - set(places))
    odd = [headings[place] for place in between if headings[place]]
    lacks_months = is_month_name(headings[places[0]]) and len(places) < 12
    alike = r"^[^\W\d]{3,}\.?$" if lacks_months else r"\d{4}"
    for place in (places[0] - 1, places[-1] + 1):
        if 0 < place < len(headings):
            heading = headings[place]
            if re.search(alike, heading) and not re.match(r"(?i)annual|total|year|mean", heading):
                odd.append(heading)
    return odd


def _time_places(headings: Sequence[str], part: str) -> list[int]:
    """Finds the headings that are times, or that `part` of a date. There must be two or more."""
    if part in ("time", "year") and (places := dated_places(headings)):
        return places
    months = [k for k, heading in enumerate(headings) if is_month_name(heading)]
    if part in ("time", "month") and len(months) > 1:
        return months
    places = [k for k, heading in enumerate(headings) if may_be_time(time_in_heading(heading))]
    return places if len(places) > 1 else []
