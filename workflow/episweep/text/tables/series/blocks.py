"""Looks for signs that a table holds several series, although no two rows have the same time."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from typing import Any

from episweep.text.tables.cells import Row
from episweep.text.tables.frame import Frame, is_numeric
from episweep.text.tables.headings import loose

_PLACE = re.compile(r"(country|location|place|region|state|province|area|station|city|site).*")


def interleaved(
    frame: Frame, rows: Sequence[Row], times: Sequence[Any], used: Collection[int]
) -> dict[str, list[str]]:
    """Finds a column whose labels each have rows of their own, over the same stretch of time.

    Returns its labels under its heading, or nothing. A weekday or a holiday has such rows too. So
    the labels must stand in blocks, or be places.
    """
    for place in sorted(set(range(len(frame.headings))) - {*used}):
        cells = [row.cells[place] for row in rows]
        by_label = defaultdict(list)
        for cell, time in zip(cells, times, strict=True):
            by_label[cell].append(time)
        if not 2 <= len(by_label) <= len(rows) / 2 or is_numeric(by_label.keys()):
            continue
        in_blocks = sum(1 for _ in groupby(cells)) == len(by_label)
        spans = sorted((min(each), max(each)) for each in by_label.values())
        overlap = any(later[0] < earlier[1] for earlier, later in pairwise(spans))
        if overlap and (in_blocks or _PLACE.fullmatch(loose(frame.headings[place]))):
            return {frame.headings[place] or str(place + 1): list(by_label)}
    return {}
