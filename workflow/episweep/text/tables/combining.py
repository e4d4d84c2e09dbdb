"""Several rows as one value, and the signs that something would be counted twice."""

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
    """Their mean or else their sum; NaN if any is."""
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
            frame.warn(
                None, f"'{totals[0]}' is combined with the other rows under '{heading}'", fix
            )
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
    telling = [each for each in parts if sum(value > 0 for value in each.values()) > 2]
    totalled = [each for each in telling if _has_total(sorted(each.values()))]
    if 2 * len(totalled) > len(telling):
        line = max(totalled[0], key=totalled[0].__getitem__)
        frame.warn(line, "this row looks like the sum of the others that it is combined with", fix)


def _has_total(values: list[float]) -> bool:
    """Whether the last of rising values is the sum of the others, on one level or on several."""
    levels = range(1, min(len(values) // 2, 3) + 1) if values[-1] > 1.1 * values[-2] else ()
    if levels and 1 <= values[-1] / max(sum(values[:-1]), 1e-300) <= _UNASSIGNED:
        return True
    return any(math.isclose(k * values[-1], sum(values[:-1]), rel_tol=_ROUNDING) for k in levels)
