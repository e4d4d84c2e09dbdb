"""Matches the labels that a file gives its groups with a model's: by name, or by the ages meant."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from episweep.text.syntax import fold

_WORDS = re.compile(r"age[sd]?|groups?|grp|years?|yrs?|olds?|^[xya](?![a-z])|y$")
_NUMBER = r"(\d+)"
#: The forms of an age group, each with how far above its number the first age may lie.
_BANDS = (
    (rf"\({_NUMBER}(?:,|;|to)(?:\d+|inf\w*)[\])]", 1),
    (rf"\[?{_NUMBER}(?:,|;|to|-|_|\.)(?:under|<)?(?:\d+|inf\w*)[\])\[]?", 0),
    (rf"\.{_NUMBER}\.(?:\d+|inf)\.", 0),
    (rf"{_NUMBER}(?:\+|plus|p|\.|-|(?:and|or|&)(?:over|above|older|up|more))?", 0),
    (rf"(?:>=|≥|ge){_NUMBER}", 0),
    (rf"(?:>|over|above){_NUMBER}s?", 1),
)
_YOUNGEST = re.compile(
    r"(?:<=?|≤|lt|u|under|below|lessthan)\d+s?|\d+(?:and|or)(?:under|younger|less)"
)
_COUNTED = re.compile(
    r"(?i)(?:v|x|col|column|row|group|unnamed:|\.\.\.|\[,?)?[ _]?(\d+)(?:\.0+)?(?:,?\])?"
)


class Band(NamedTuple):
    """An age group by its first age, which is `first` or up to `slack` more, as in (4,14]."""

    first: int
    slack: int


def plain(label: str) -> str:
    """A label without its case and marks, or the X that R puts before a digit."""
    text = re.sub(r"^X(?=\d)", "", fold(label)).replace("+", "plus")
    return re.sub(r"[\W_]+", "_", text).strip("_").casefold()


def band_of(label: str) -> Band | None:
    """The ages that a label such as 0-4, [0,5) or 75+ stands for; None if it is no such label."""
    text = re.sub(r"[–—−]", "-", fold(label).casefold()).strip()
    text = re.sub(r"(?<=\d)\.0(?![\d.])", "", text).removeprefix("from")
    # pandas opens its first interval below zero.
    text = re.sub(r"^\(-[\d.]+", "[0", text)
    text = re.sub(r"(?<!\d)_|_(?!\d)|\s", "", _WORDS.sub("", text))
    if _YOUNGEST.fullmatch(text):
        return Band(0, 0)
    matches = ((re.fullmatch(form, text), slack) for form, slack in _BANDS)
    return next((Band(int(match[1]), slack) for match, slack in matches if match), None)


def _bands(labels: Sequence[str]) -> list[Band]:
    """Empty unless each label is an age group of its own."""
    bands = [band for label in labels if (band := band_of(label))]
    return bands if len({band.first + band.slack for band in bands}) == len(labels) else []


def by_age(labels: Sequence[str]) -> list[int]:
    """The places of the labels from the youngest up; empty unless all are age groups."""
    bands = _bands(labels)
    return sorted(range(len(bands)), key=lambda place: sum(bands[place]))


def by_count(labels: Sequence[str]) -> list[int]:
    """The same for labels that only count, from 0 or 1, as V1 and V2 do."""
    numbers = [int(match[1]) for label in labels if (match := _COUNTED.fullmatch(label))]
    is_count = sorted(numbers) in (list(range(start, start + len(labels))) for start in (0, 1))
    return sorted(range(len(numbers)), key=numbers.__getitem__) if is_count else []


def places_of(groups: Sequence[str], labels: Sequence[str]) -> list[int]:
    """Where each group stands among the labels; empty unless they name the same groups."""
    wanted, found = list(map(plain, groups)), list(map(plain, labels))
    if sorted(wanted) == sorted(found):
        return [found.index(name) for name in wanted]
    own, theirs = _bands(groups), _bands(labels)
    if not own or len(own) != len(theirs):
        return []
    pairs = dict(zip(by_age(groups), by_age(labels), strict=True))
    agree = (
        -own[i].slack <= own[i].first - theirs[k].first <= theirs[k].slack for i, k in pairs.items()
    )
    return [pairs[i] for i in range(len(own))] if all(agree) else []
