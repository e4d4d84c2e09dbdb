"""Works out which of a table's labels make up each of a model's groups.

A group has one label, by name or by its ages, or else several finer ages. Those must follow each
other without a gap or an overlap, and begin and end where the group does.
"""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from episweep.errors import Doubt
from episweep.text.syntax import ExpressionError
from episweep.text.tables.frame import Frame, some_of
from episweep.text.tables.labels import OLDEST, Band, band_of, places_of, plain

#: From this age on, a last single year may stand for all older ones too.
_OPEN_AGE = 85
#: A number from this one on is no age.
_NO_AGE = 130
_TOTAL = re.compile(
    r"(?i)(grand |sub)?totals?\b.*|sum|all\b.*|.*\btotal|overall|world|both( sexes)?"
)


class _Age(NamedTuple):
    """A table's label that is an age or a band of ages."""

    band: Band
    label: str


def is_total(label: str) -> bool:
    """Whether a label stands for all the others together."""
    return bool(_TOTAL.fullmatch(label))


def is_age(label: str) -> bool:
    """Whether a label is an age or a band of ages, and no other number."""
    band = band_of(label)
    is_decimal = re.fullmatch(r"\d*[.,]\d*[1-9]\d*", label)
    return band is not None and band.first < _NO_AGE and not is_decimal


def names_groups(groups: Sequence[str], labels: Sequence[str]) -> bool:
    """Whether the labels seem to list the groups.

    They do if several are the groups' names. Where the groups are ages, they also do if they are at
    least as many ages, and begin as young.
    """
    distinct = set(labels)
    if all(map(str.isdecimal, groups)):
        return bool(groups) and distinct >= set(groups)
    if len(set(map(plain, distinct)) & set(map(plain, groups))) >= min(2, len(groups)):
        return True
    own = [band for group in groups if (band := band_of(group))]
    ages = _ages(list(distinct))
    # A row with one band and a few counts is no list of ages, but single years may end in 90+.
    of_bands = {band.first for band, label in ages if not label.isdecimal()}
    of_years = {band.first for band, _ in ages if band.end is None or band.end >= OLDEST}
    are_all_ages = len(own) == len(groups) > 1
    if not are_all_ages or max(len(of_bands), len(of_years)) < len(groups):
        return False
    return ages[0].band.first <= min(band.first for band in own)


def is_label(groups: Sequence[str], text: str) -> bool:
    """Whether a text is one of the groups, or an age."""
    return is_age(text) or plain(text) in map(plain, groups)


def group_headings(groups: Sequence[str], headings: Sequence[str]) -> list[int]:
    """Finds the headings that are groups or ages, and those with a number among or beside them.

    The latter may be ages that were not understood, and must not be lost in silence.
    """
    places = [place for place, heading in enumerate(headings) if is_label(groups, heading)]
    if not places:
        return []
    near = range(max(places[0] - 1, 0), min(places[-1] + 2, len(headings)))
    return [k for k in near if k in places or re.search(r"(?<![^\W\d])\d", headings[k])]


def members_of(
    frame: Frame, groups: Sequence[str], labels: Sequence[str], may_combine: bool
) -> list[list[str]]:
    """Lists the labels of each group: one or, if they `may_combine`, all the finer ages in it.

    Raises an InputError unless every group is covered exactly. The `frame` is warned of doubts.
    """
    labels = list(dict.fromkeys(labels))
    doubts: list[Doubt] = []
    members = _one_each(groups, labels)
    if not members:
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
        doubts.append(Doubt(cause, "If that is meant, list the others under 'rows'."))
    for doubt in doubts:
        frame.warn(None, *doubt)
    return members


def _one_each(groups: Sequence[str], labels: list[str]) -> list[list[str]]:
    """Returns one label for each group, by its name or its ages, or none unless each has one."""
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
    groups: Sequence[str], labels: list[str], doubts: list[Doubt]
) -> list[list[str]]:
    """Lists the labels of the finer ages within each group, or raises an ExpressionError."""
    own = [band for group in groups if (band := band_of(group))]
    ages = _ages(labels)
    if len(own) < len(groups) or not ages:
        lacking = [group for group in groups if plain(group) not in map(plain, labels)]
        cause = f"no label is the group '{(lacking or groups)[0]}'"
        fix = f"Give both the same labels. The table has: {some_of(labels)}."
        raise ExpressionError(cause, fix)
    _check_ages_follow(ages, _unread(labels))
    members = []
    for group, band in zip(groups, own, strict=True):
        first = _start_of(band, ages)
        if first is None:
            cause = f"none of its ages begins where the group '{group}' does"
            fix = f"Move the group's ends. It has: {some_of(labels)}."
            raise ExpressionError(cause, _unread(labels) or fix)
        members.append([age.label for age in ages[first : _end_of(group, band, own, ages)]])
    has_open_group = max(band.end or math.inf for band in own) >= OLDEST
    if has_open_group and _lacks_the_oldest(ages):
        cause = f"its ages end with '{ages[-1].label}'"
        doubts.append(Doubt(cause, "Check that nobody older is missing."))
    return members


def _lacks_the_oldest(ages: list[_Age]) -> bool:
    """Whether the last of the ages is closed, so that older people may be missing."""
    first, last = ages[0].band, ages[-1].band
    are_single_years = last.end is None and len(ages) > last.first - first.first
    if are_single_years:
        return last.first < _OPEN_AGE
    return (last.end or OLDEST) < OLDEST


def _start_of(group: Band, ages: list[_Age]) -> int | None:
    """Returns the place of the label that begins where a group does, within their slack."""
    places = [
        place
        for place, (band, _) in enumerate(ages)
        if -group.slack <= group.first - band.first <= band.slack
    ]
    return max(places, default=None)


def _end_of(group: str, band: Band, groups: list[Band], ages: list[_Age]) -> int:
    """Returns the place after the last label of a group.

    That is where the next group begins, if it follows at once. Otherwise the group is open, or a
    label must end where it does.
    """
    older = [other for other in groups if other.first > band.first]
    following = min(older, key=lambda other: other.first, default=None)
    if following and (band.end is None or following.first - band.end <= 1):
        place = _start_of(following, ages)
    elif band.end is None or band.end >= OLDEST:
        return len(ages)
    else:
        ends = [x.first if x.end is None else x.end for x, _ in ages]
        place = ends.index(band.end) + 1 if band.end in ends else None
    if place is None:
        labels = some_of([age.label for age in ages])
        cause = f"none of its ages ends where the group '{group}' does"
        raise ExpressionError(cause, f"Move the group's ends. It has: {labels}.")
    return place


def _ages(labels: Sequence[str]) -> list[_Age]:
    """Returns the labels that are ages, from the youngest up."""
    ages = [_Age(band, label) for label in filter(is_age, labels) if (band := band_of(label))]
    return sorted(ages, key=lambda age: age.band.first)


def check_overlaps(labels: Sequence[str]) -> None:
    """Raises an ExpressionError if some of the labels are ages that would be counted twice."""
    for (band, label), (later, next_label) in pairwise(_ages(labels)):
        if later.first == band.first or (band.end is not None and later.first < band.end):
            cause = f"the ages '{label}' and '{next_label}' overlap"
            raise ExpressionError(cause, "List those that are meant under 'rows'.")


def _check_ages_follow(ages: list[_Age], fix: str) -> None:
    """Raises an ExpressionError for an overlap or a gap. The `fix` for a gap may be empty."""
    check_overlaps([label for _, label in ages])
    steps = sorted(later.first - band.first for (band, _), (later, _) in pairwise(ages))
    are_single_years = bool(steps) and steps[len(steps) // 2] <= 1
    for (band, label), (later, next_label) in pairwise(ages):
        end = band.first if band.end is None and are_single_years else band.end
        if end is not None and later.first > end + 1:
            cause = f"the ages between '{label}' and '{next_label}' are missing"
            raise ExpressionError(cause, fix or "Give each a row, with 0 if that is meant.")


def _unread(labels: Sequence[str]) -> str:
    """Returns a fix that names the labels which may be ages but are not understood, if any."""
    others = [x for x in labels if re.search(r"\d", x) and not (is_age(x) or is_total(x))]
    return f"These are not read as ages: {some_of(others)}. Write them as 5-9." if others else ""
