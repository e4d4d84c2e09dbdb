"""Finds a sheet's delimiter and its header, below any titles and notes.

Each of the first rows, split by each delimiter, is a candidate. The best shows the most names that
the caller wants, and has a row of its own width below it, with numbers.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from episweep.errors import InputError
from episweep.text.tables.cells import Row, Sheet, is_number
from episweep.text.tables.headings import loose, stems

#: How far below titles and notes the header is looked for.
HEADER_ROWS = 100


class Candidate(NamedTuple):
    """A row that may be the header, and how well the next row suits that."""

    delimiter: str
    row: Row
    #: How many cells more or fewer the next row has.
    misfit: int
    #: How many numbers the next row has, up to two.
    numbers_below: int


class HeaderSearch:
    """The candidates for a sheet's header. They are parsed once, however often they are judged."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._candidates = list(_candidates(sheet))
        if not self._candidates:
            raise InputError(sheet.problem(None, "the table is empty"))

    def best(
        self, wanted: Iterable[str], is_header: Callable[[list[str]], bool] | None = None
    ) -> Candidate:
        """Returns the candidate that shows most of the `wanted` names, or the first of equals.

        A row for whose cells `is_header` holds counts as showing one more.
        """
        # A small number may count the columns, and would be found among the values.
        names = {loose(name) for name in wanted if not re.fullmatch(r"\d{1,3}", name)}

        def merit(candidate: Candidate) -> tuple[int, ...]:
            """Lists what counts, from the most important down."""
            shown = _count_named(candidate.row.cells, names)
            if is_header and is_header(candidate.row.cells):
                shown += 1
            return (
                shown > 0,
                candidate.misfit <= 1,
                shown,
                candidate.numbers_below > 0,
                -candidate.misfit,
                candidate.numbers_below > 1,
            )

        return max(self._candidates, key=merit)


def _candidates(sheet: Sheet) -> Iterator[Candidate]:
    has_table = False
    for delimiter in sheet.delimiters:
        # Spaces part the words of labels too, so they count only where nothing else makes a table.
        if delimiter == " " and has_table:
            continue
        rows = sheet.rows(delimiter, HEADER_ROWS)
        has_table |= _is_a_table(rows)
        for row, below in zip(rows, [*rows[1:], Row(0, [])], strict=False):
            numbers = list(islice(filter(is_number, reversed(below.cells)), 2))
            misfit = abs(len(below.cells) - len(row.cells))
            yield Candidate(delimiter, row, misfit=misfit, numbers_below=len(numbers))


def _count_named(cells: list[str], names: set[str]) -> int:
    """Counts the distinct cells that may stand for one of the `loose` names."""
    if not names:
        return 0
    distinct = set(cells)
    # A row of a wide table has a thousand numbers, which are seldom names.
    if not any(name[:1].isdigit() for name in names):
        distinct = {cell for cell in distinct if not cell[:1].isdigit()}
    return sum(1 for cell in distinct if names & stems(cell))


def _is_a_table(rows: Sequence[Row]) -> bool:
    """Whether most rows have as many cells as each other, and the first of those no number."""
    if not rows:
        return False
    [(width, count)] = Counter(len(row.cells) for row in rows).most_common(1)
    if width < 2 or count < 0.7 * len(rows):
        return False
    first = next(row for row in rows if len(row.cells) == width)
    return not any(map(is_number, first.cells))
