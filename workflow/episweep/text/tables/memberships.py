"""Which of a table's labels make up each of a model's groups."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from episweep.text.syntax import ExpressionError
from episweep.text.tables.frame import Frame, some_of
from episweep.text.tables.labels import OLDEST, Band, band_of, places_of, plain

#: From the first on, a last single year may stand for all older ones too. The second is no age.
_OPEN_AGE, _NO_AGE = 85, 130
_TOTAL = re.compile(
    r"(?i)(grand |sub)?totals?\b.*|sum|all\b.*|.*\btotal|overall|world|both( sexes)?"
)


def is_total(label: str) -> bool:
    """Whether a label stands for all the others together."""
    return bool(_TOTAL.fullmatch(label))


def is_age(label: str) -> bool:
    """Whether a label is an age or a band of ages, and no other number."""
    band, is_decimal = band_of(label), re.fullmatch(r"\d*[.,]\d*[1-9]\d*", label)
    return band is not None and band.first < _NO_AGE and not is_decimal


def names_groups(groups: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether several of the labels are groups or, where those are ages, ages from the first on."""
    distinct = set(labels)
    if all(map(str.isdecimal, groups)):
        return bool(groups) and distinct >= {*groups}
    if len({*map(plain, distinct)} & {*map(plain, groups)}) >= min(2, len(groups)):
        return True
    own = [band for group in groups if (band := band_of(group))]
    ages = {label: band for label in filter(is_age, distinct) if (band := band_of(label))}
    # A row with one band and a few counts is no list of ages, but single years may end in 90+.
    bands = [band for label, band in ages.items() if not label.isdecimal()]
    years = [band for band in ages.values() if band.end is None or band.end >= OLDEST]
    firsts = max(({band.first for band in kind} for kind in (bands, years)), key=len)
    if not len(firsts) >= len(own) == len(groups) > 1:
        return False
    return min(band.first for band in ages.values()) <= min(band.first for band in own)


def is_label(groups: Sequence[str], text: str) -> bool:
    """Whether a text is one of the groups, or an age."""
    return is_age(text) or plain(text) in map(plain, groups)


def group_headings(groups: Sequence[str], headings: Sequence[str]) -> list[int]:
    """The places of those that are groups or ages, and of those beside them that may be."""
    places = [place for place, heading in enumerate(headings) if is_label(groups, heading)]
    near = range(max(places[0] - 1, 0), min(places[-1] + 2, len(headings))) if places else ()
    return [k for k in near if k in places or re.search(r"(?<![^\W\d])\d", headings[k])]


def members_of(
    frame: Frame, groups: Sequence[str], labels: Sequence[str], may_combine: bool
) -> list[list[str]]:
    """One of a table's labels for each group or, if they `may_combine`, all the finer ages in it.

    Raises an InputError unless every group is covered exactly. The `frame` is warned of doubts.
    """
    labels = list(dict.fromkeys(labels))
    doubts: list[tuple[str, str]] = []
    if not (members := _one_each(groups, labels)):
        try:
            members = _by_finer_ages(groups, labels, doubts)
        except ExpressionError as error:
            raise frame.error(frame.header.line, error.cause, error.fix) from None
        if not may_combine and any(len(each) > 1 for each in members):
            cause = f"its ages are finer than the model's groups: {some_of(labels)}"
            raise frame.error(frame.header.line, cause, "To add them up, write 'combine: sum'.")
    taken = {label for each in members for label in each}
    if left := [label for label in labels if label not in taken and not is_total(label)]:
        cause = f"these belong to no group, and are left out: {some_of(left)}"
        doubts.append((cause, "If that is meant, list the others under 'rows'."))
    for doubt in doubts:
        frame.warn(None, *doubt)
    return members


def _one_each(groups: Sequence[str], labels: list[str]) -> list[list[str]]:
    """Empty unless each group has a label of its own, by its name or by its ages."""
    if places := places_of(groups, labels):
        return [[labels[place]] for place in places]
    found = []
    for group in groups:
        same = [label for label in labels if plain(label) == plain(group)]
        if not same and (band := band_of(group)) and band.end is not None:
            bands = ((label, band_of(label)) for label in labels)
            same = [x for x, own in bands if own and own.end is not None and band.agrees_with(own)]
        found.append(same)
    # A group named by its first age is more than the single year of that name.
    are_bare_ages = all(map(str.isdecimal, groups)) and "0" in groups and "1" not in groups
    if are_bare_ages and any(band_of(label) and [label] not in found for label in labels):
        return []
    return found if all(len(each) == 1 for each in found) else []


def _by_finer_ages(
    groups: Sequence[str], labels: list[str], doubts: list[tuple[str, str]]
) -> list[list[str]]:
    own = [band for group in groups if (band := band_of(group))]
    ages = _ages(labels)
    if len(own) < len(groups) or not ages:
        lacking = [group for group in groups if plain(group) not in map(plain, labels)]
        cause = f"no label is the group '{(lacking or groups)[0]}'"
        raise ExpressionError(
            cause, f"Give both the same labels. The table has: {some_of(labels)}."
        )
    _check_ages_follow(ages, _unread(labels))
    members = []
    for group, band in zip(groups, own, strict=True):
        first = _place_of_age(band.first, band.slack, ages)
        if first is None:
            cause = f"none of its ages begins where the group '{group}' does"
            fix = f"Move the group's ends. It has: {some_of(labels)}."
            raise ExpressionError(cause, _unread(labels) or fix)
        members.append([label for _, label in ages[first : _end_of(group, band, own, ages)]])
    last, label = ages[-1]
    is_single_year = last.end is None and len(ages) > last.first - ages[0][0].first
    is_closed = last.first < _OPEN_AGE if is_single_year else (last.end or OLDEST) < OLDEST
    if is_closed and max(band.end or math.inf for band in own) >= OLDEST:
        doubts.append((f"its ages end with '{label}'", "Check that nobody older is missing."))
    return members


def _place_of_age(age: float, slack: int, ages: list[tuple[Band, str]]) -> int | None:
    """That of the label which begins at an age, or at one up to `slack` years more."""
    places = (k for k, (x, _) in enumerate(ages) if -slack <= age - x.first <= x.slack)
    return max(places, default=None)


def _end_of(group: str, band: Band, groups: list[Band], ages: list[tuple[Band, str]]) -> int:
    """The place after the last label of a group."""
    later = min((other for other in groups if other.first > band.first), default=None, key=_first)
    if later and (band.end is None or later.first - band.end <= 1):
        place = _place_of_age(later.first, later.slack, ages)
    elif band.end is None or band.end >= OLDEST:
        return len(ages)
    else:
        ends = [x.first if x.end is None else x.end for x, _ in ages]
        place = ends.index(band.end) + 1 if band.end in ends else None
    if place is None:
        labels = some_of([label for _, label in ages])
        cause = f"none of its ages ends where the group '{group}' does"
        raise ExpressionError(cause, f"Move the group's ends. It has: {labels}.")
    return place


def _first(band: Band) -> int:
    return band.first


def _ages(labels: Sequence[str]) -> list[tuple[Band, str]]:
    """The labels that are ages, with their bands, from the youngest up."""
    ages = ((band, label) for label in filter(is_age, labels) if (band := band_of(label)))
    return sorted(ages, key=lambda age: age[0].first)


def check_overlaps(labels: Sequence[str]) -> None:
    """Raises an ExpressionError if some of the labels are ages that would be counted twice."""
    for (band, label), (later, next_label) in pairwise(_ages(labels)):
        if later.first == band.first or (band.end is not None and later.first < band.end):
            cause = f"the ages '{label}' and '{next_label}' overlap"
            raise ExpressionError(cause, "List those that are meant under 'rows'.")


def _check_ages_follow(ages: list[tuple[Band, str]], fix: str) -> None:
    """With no overlap and no gap. The `fix` for a gap may be empty."""
    check_overlaps([label for _, label in ages])
    steps = sorted(later.first - band.first for (band, _), (later, _) in pairwise(ages))
    are_single_years = bool(steps) and steps[len(steps) // 2] <= 1
    for (band, label), (later, next_label) in pairwise(ages):
        end = band.first if band.end is None and are_single_years else band.end
        if end is not None and later.first > end + 1:
            cause = f"the ages between '{label}' and '{next_label}' are missing"
            raise ExpressionError(cause, fix or "Give each a row, with 0 if that is meant.")


def _unread(labels: Sequence[str]) -> str:
    """A fix that names the labels which may be ages, but are not understood; empty for none."""
    others = [x for x in labels if re.search(r"\d", x) and not (is_age(x) or is_total(x))]
    return f"These are not read as ages: {some_of(others)}. Write them as 5-9." if others else ""
