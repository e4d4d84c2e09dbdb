"""Defines the keys that say what to take from a table, wherever a file is named."""

# Pydantic copies mutable defaults.
# ruff: noqa: RUF012

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, WithJsonSchema, model_validator

from episweep.text.dates import Weeks
from episweep.text.fields import NUMBER_OR_TEXT, Section
from episweep.text.tables.cells import DecimalMark

#: In place of a column's name: the times, or the groups, are the table's headings.
HEADINGS = "headings"


def _as_cells(value: Any) -> Any:
    """Makes a list of one value or several, and undoes YAML's reading of `true` and of nothing."""
    cells = []
    for item in value if isinstance(value, list) else [value]:
        if item is None:
            item = ""
        cells.append(str(item) if isinstance(item, bool) else item)
    return cells


def _in_lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


#: One cell's text or several.
Cells = Annotated[
    list[str],
    BeforeValidator(_as_cells),
    WithJsonSchema({"type": ["string", "number", "boolean", "array", "null"]}),
]
Heading = Annotated[str, NUMBER_OR_TEXT]


class TableKeys(Section):
    """Which table, and which of its rows."""

    file: str | None = None
    """A CSV file or a workbook, relative to this file."""
    sheet: Heading | None = None
    """The sheet of a workbook. Default: the only one."""
    decimal: DecimalMark | None = None
    """Which mark is the decimal one, where 1,250 leaves that in doubt."""
    rows: dict[str, Cells] = {}
    """Keeps the rows that have this value, or one of these values, under each heading."""
    group: Heading | None = None
    """The heading of the column that names each row's group."""
    combine: Literal["sum", "mean"] | None = None
    """How several rows, such as ages finer than the groups, become one value."""


class TimeColumns(Section):
    """The heading of each part of a date, or 'headings'."""

    year: Heading | None = None
    month: Heading | None = None
    week: Heading | None = None
    day: Heading | None = None
    """Of the month or, without one, of the year."""

    @model_validator(mode="after")
    def _make_a_date(self) -> Self:
        if self.week and (self.month or self.day):
            raise ValueError("give a week, or a month and a day, but not both")
        if not self.parts:
            raise ValueError("name the columns, as in {year: YEAR, week: WEEK}")
        return self

    @property
    def parts(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


class SeriesKeys(TableKeys):
    """Where a table has its times and its values, and how they are written."""

    time: Heading | TimeColumns | None = None
    """The heading of the times, 'headings', or such a mapping as {year: YEAR, week: WEEK}."""
    value: Heading | list[Heading] | None = None
    """The heading of the values, or one for each group. Default: the name of the series."""
    start: Annotated[object, NUMBER_OR_TEXT] = None
    """Its date, or its number, that is time 0. Default: the model's start, or the first date."""
    format: str | None = None
    """How dates are written where that is in doubt, such as dd/mm/yyyy or yyyyww; or 'number'."""
    weeks: Annotated[Weeks | None, BeforeValidator(_in_lower_case)] = None
    """ISO weeks begin on Monday, and the CDC's MMWR weeks on Sunday. Default: iso."""
    missing: Cells | None = None
    """What the file has where there is no value, such as -999."""
