"""Tells a sampler's warm-up from its posterior draws."""

import math
import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence

from episweep.text.tables.cells import Row, Sheet
from episweep.text.tables.headings import loose

_FLAGS = ("warmup", "iswarmup", "tune", "tuning", "burnin", "isburnin", "adapting")
_PHASES = ("phase", "stage", "group", "type")
_COUNTERS = ("draw", "iter", "iteration")
_STATISTICS = {"mean", "median", "sd", "std", "se", "count", "min", "max"}
_SETTING = re.compile(r"#\s*(save_warmup|num_warmup|warmup|thin)\s*=\s*(\w+)")


def _is_marked(heading: str, cell: str) -> bool:
    if heading in _FLAGS:
        return cell.casefold() in ("1", "1.0", "true", "t", "yes")
    if heading in _PHASES:
        return loose(cell).startswith(("warm", "tun", "burn", "adapt"))
    return cell.startswith("-")


def by_columns(header: Row, rows: Iterable[Row], used: Collection[int]) -> set[int]:
    """The lines of those `rows` that a column which is not `used` marks as warm-up."""
    lines = set()
    for column, heading in enumerate(map(loose, header.cells)):
        kind = "phase" if heading.endswith(_PHASES[:2]) else heading
        cell = ""
        for line, cells in (
            rows if kind in (*_FLAGS, *_PHASES, *_COUNTERS) and column not in used else ()
        ):
            # A spreadsheet merges the cells of a phase, which leaves all but the first empty.
            cell = "".join(cells[column : column + 1]) or cell * (kind in _PHASES)
            if _is_marked(kind, cell):
                lines.add(line)
    return lines


def doubts_about_draws(
    sheet: Sheet, header: Row, rows: Iterable[Row], last: Iterable[Row]
) -> list[tuple[str, str]]:
    """A cause and a fix for each sign that some `rows`, or the `last` few, are no draws."""
    doubts = []
    named = {cell.casefold() for _, cells in last for cell in cells} & _STATISTICS
    if named & {"sd", "std", "se"} or len(named) > 2:
        listed = ", ".join(sorted(named))
        cause = f"the rows named {listed} look like a summary, but are run as points"
        doubts.append((cause, "Remove them, if they are."))
    if _starts_with_mean(sheet, header):
        cause = "the first row of Stan's variational output is the mean, but is run as a draw"
        doubts.append((cause, "Remove that row and the comments."))
    return doubts


def _starts_with_mean(sheet: Sheet, header: Row) -> bool:
    """Whether this is Stan's variational output, whose first row is no draw."""
    return any(re.match(r"#\s*method\s*=\s*variational", x) for x in sheet.lines[: header.line])


def by_comments(sheet: Sheet, header: Row, lines: Sequence[int]) -> set[int]:
    """Those `lines` that Stan's comments mark as warm-up. Chains may follow each other."""
    heading = sheet.lines[header.line - 1]
    starts = [k for k, text in enumerate(sheet.lines, 1) if text == heading]
    comments = [(k, text) for k, text in enumerate(sheet.lines, 1) if text.startswith("#")]
    ends = [k for k, text in comments if "Adaptation terminated" in text]
    # Where only the first header was kept, a chain still ends with its timings.
    starts += [k for k, text in comments if "Elapsed Time" in text]
    spans = [(max((k for k in starts if k < end), default=0), end) for end in ends]
    if spans:
        return {x for a, b in spans for x in lines[bisect_left(lines, a) : bisect_left(lines, b)]}
    settings = {match[1]: match[2] for _, text in comments if (match := _SETTING.match(text))}
    count, thin = settings.get("num_warmup", settings.get("warmup", "")), settings.get("thin", "1")
    if (
        settings.get("save_warmup") not in ("1", "true")
        or not (count + thin).isdigit()
        or not count
    ):
        return set()
    saved = math.ceil(int(count) / max(int(thin), 1))
    return {x for start in starts for x in lines[bisect_left(lines, start) :][:saved]}
