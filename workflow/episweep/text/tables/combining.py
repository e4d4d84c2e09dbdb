"""Combines several rows into one value, and looks for signs that something is counted twice."""

import math
import re
from collections.abc import Mapping, Sequence
from statistics import fmean

from episweep.text.syntax import ExpressionError
from episweep.text.tables.frame import Frame, some_of
from episweep.text.tables.headings import loose
from episweep.text.tables.memberships import check_overlaps, is_total

#: Published totals differ from the sum of their rounded parts by up to this share.
_ROUNDING = 2e-3
#: They may be so many times that sum, with the cases that were assigned to no part.
_UNASSIGNED = 1.15
#: Headings under which rows differ in what they measure.
_KIND = re.compile(r"(indicator|variable|metric|measure|statistic|unit|type|series)s?(name)?")


def combined(values: Sequence[float], how: str | None) -> float:
    """Returns the mean of the values if `how` says so, and else their sum. A NaN spreads."""
    return fmean(values) if how == "mean" else math.fsum(values)


def doubt_double_counts(
    frame: Frame, labels: Mapping[str, list[str]], parts: Sequence[Mapping[int, float]]
) -> None:
    """Warns if some of the rows that are combined hold the others.

    `labels` tell the rows apart, by heading. Each of the `parts` has the values that make one
    result, by their lines.
    """
    fix = "If it is their total, pick it or them with 'rows'."
    for heading, own in labels.items():
        if totals := list(filter(is_total, own)):
            cause = f"'{totals[0]}' is combined with the other rows under '{heading}'"
            frame.warn(None, cause, fix)
            return
        if _KIND.fullmatch(loose(heading)):
            cause = f"rows of different '{heading}' are combined: {some_of(own)}"
            frame.warn(None, cause, "Pick one with 'rows', or list those that are meant.")
            return
        try:
            check_overlaps(own)
        except ExpressionError as error:
            frame.warn(None, f"{error.cause}, but are combined", error.fix)
            return
    # No label gives a total away, but the numbers may. It takes three above zero to tell.
    testable = [each for each in parts if sum(value > 0 for value in each.values()) > 2]
    with_total = [each for each in testable if _has_total(sorted(each.values()))]
    if 2 * len(with_total) > len(testable):
        by_line = with_total[0]
        line = max(by_line, key=lambda line: by_line[line])
        frame.warn(line, "this row looks like the sum of the others that it is combined with", fix)


def _has_total(values: list[float]) -> bool:
    """Whether the last of rising values is the sum of the others, on one level or on several.

    With countries and continents beside the world, for one, the others add up to twice the total.
    """
    largest, rest = values[-1], sum(values[:-1])
    if not largest > 1.1 * values[-2]:
        return False
    if 1 <= largest / max(rest, 1e-300) <= _UNASSIGNED:
        return True
    levels = range(1, min(len(values) // 2, 3) + 1)
    return any(math.isclose(count * largest, rest, rel_tol=_ROUNDING) for count in levels)
