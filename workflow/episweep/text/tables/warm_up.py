"""Finds the rows of a sampler's output that are its warm-up, and so no posterior draws."""

import math
import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence

from episweep.text.tables.cells import Row, Sheet
from episweep.text.tables.frame import cell_of
from episweep.text.tables.headings import loose

#: The headings of columns that mark the warm-up: by a true value, by a word such as "burn-in", or
#: by a negative number.
WARM_UP_FLAGS = ("warmup", "iswarmup", "tune", "tuning", "burnin", "isburnin", "adapting")
_PHASES = ("phase", "stage", "group", "type")
_COUNTERS = ("draw", "iter", "iteration")
_SETTING = re.compile(r"#\s*(save_warmup|num_warmup|warmup|thin)\s*=\s*(\w+)")


def warm_up_by_columns(header: Row, rows: Iterable[Row], used: Collection[int]) -> set[int]:
    """Returns the lines of the `rows` that a column which is not `used` marks as warm-up."""
    lines: set[int] = set()
    for place, heading in enumerate(map(loose, header.cells)):
        if place in used:
            continue
        if heading in WARM_UP_FLAGS:
            lines.update(row.line for row in rows if _is_true(cell_of(row, place)))
        elif heading in _COUNTERS:
            lines.update(row.line for row in rows if cell_of(row, place).startswith("-"))
        elif heading in _PHASES or heading.endswith(("phase", "stage")):
            phase = ""
            for row in rows:
                # A spreadsheet merges the cells of a phase, which leaves all but the first empty.
                phase = cell_of(row, place) or phase
                if loose(phase).startswith(("warm", "tun", "burn", "adapt")):
                    lines.add(row.line)
    return lines


def _is_true(cell: str) -> bool:
    return cell.casefold() in ("1", "1.0", "true", "t", "yes")


def warm_up_by_comments(sheet: Sheet, header: Row, lines: Sequence[int]) -> set[int]:
    """Returns those of the rising `lines` that Stan's comments mark as warm-up.

    Chains may follow each other. In each, the warm-up runs up to the comment that adaptation has
    terminated. Without such comments, the settings say how many rows were saved of it.
    """
    header_text = sheet.lines[header.line - 1]
    comments = [(k, text) for k, text in enumerate(sheet.lines, 1) if text.startswith("#")]
    chain_starts = [k for k, text in enumerate(sheet.lines, 1) if text == header_text]
    # Where only the first header was kept, a chain still ends with its timings.
    chain_starts += [k for k, text in comments if "Elapsed Time" in text]

    warm_up: set[int] = set()
    if ends := [k for k, text in comments if "Adaptation terminated" in text]:
        for end in ends:
            start = max((k for k in chain_starts if k < end), default=0)
            warm_up.update(lines[bisect_left(lines, start) : bisect_left(lines, end)])
    else:
        saved = _saved_warm_up(text for _, text in comments)
        for start in chain_starts:
            first = bisect_left(lines, start)
            warm_up.update(lines[first : first + saved])
    return warm_up


def _saved_warm_up(comments: Iterable[str]) -> int:
    """Counts the rows of warm-up that each chain has, by the settings in Stan's comments."""
    settings = {match[1]: match[2] for text in comments if (match := _SETTING.match(text))}
    iterations = settings.get("num_warmup", settings.get("warmup", ""))
    thin = settings.get("thin", "1")
    if settings.get("save_warmup") in ("1", "true") and iterations.isdigit() and thin.isdigit():
        return math.ceil(int(iterations) / max(int(thin), 1))
    return 0
