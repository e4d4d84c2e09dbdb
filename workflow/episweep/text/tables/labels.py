"""What a file's labels mean: which of a model's groups, and which way round a matrix is."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from episweep.text.syntax import fold

_WORDS = re.compile(r"age[sd]?|groups?|grp|years?|yrs?|olds?(?!er)|^[xya](?![a-z])|y$")
#: Ages as some other countries' offices write them.
_TRANSLATIONS = (
    (r"\b(jahren?|jahr|ans?|años?|anos?|ann[io])\b|(?<=-)a(?=\d)|^de\b", ""),
    (r"\b(et plus|ou plus|y más|ou mais|e più|e oltre|und (mehr|älter))\b", "+"),
    (r"\b(unter|moins de|menos de)\b", "under"),
    (r"(?<=\d) (bis|à|a) ", " to "),
)
#: The mark of a footnote, after a label or a heading.
_NOTE_MARK = re.compile(r"(?i)(?<=[\w+])\s*([*†‡¹²³⁴]+|\((\d|[a-z])\)|\[(note ?\d+|[a-z])\])$")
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
_OPEN = re.compile(r"\+|plus|p$|inf|over|above|older|up|more|>|≥|ge")
#: A last group that ends at this age or later is as good as open.
OLDEST = 99

_AXES = {"rows": r"\brows?\b|↓", "columns": r"\bcol(umn)?s?\b|→"}
_ROLES = {
    "participant": r"participant|respondent|contactor|\b(part|egos?|individuals?)\b|^age group$",
    "contact": r"\b(contacts?(?! (matri|rate|pattern|survey|data|per))|contactee|cnt|alters?)\b",
    # A matrix of transmission has these the other way round, so they only raise a doubt.
    "from": r"^(age )?from( age| group)*$",
    "to": r"^(age )?to( age| group)*$",
}
_UPRIGHT = {("rows", "participant"), ("columns", "contact")}
_TRANSPOSED = {("rows", "contact"), ("columns", "participant")}
_DOUBTFUL = {*_TRANSPOSED, ("rows", "to"), ("columns", "from")}


class Titles(NamedTuple):
    """What stands beside a matrix's rows or in its corner, over its columns, and above it all."""

    rows: str = ""
    columns: str = ""
    notes: tuple[str, ...] = ()

    @property
    def are_transposed(self) -> bool:
        """Whether they say both that rows are contacts and that columns are participants."""
        stated = {claim for note in self.notes for claim in _stated(note)}
        # With a slash, contacts/participant may be a unit.
        is_sure = stated == _TRANSPOSED or "/" not in self.rows
        return is_sure and {(axis, role) for axis, role, _ in self._claims()} == _TRANSPOSED

    @property
    def are_clear(self) -> bool:
        """Whether they name both axes, either way round."""
        return self.are_transposed or {claim[:2] for claim in self._claims()} == _UPRIGHT

    @property
    def without_notes(self) -> "Titles":
        """Only those on the axes and in the corner."""
        return self._replace(notes=(self.rows,))

    @property
    def doubtful(self) -> str:
        """A title that points that way, if there is one."""
        return next((text for axis, role, text in self._claims() if (axis, role) in _DOUBTFUL), "")

    def _claims(self) -> Iterator[tuple[str, str, str]]:
        """Each an axis, whom it lists, and the text that says so."""
        for note in self.notes:
            yield from ((*claim, note.strip('#,;" \t')[:80]) for claim in _stated(note))
        first, *second = re.split(r"[\\/]+", self.rows, maxsplit=1)
        placed = [("rows", first, self.rows), ("columns", self.columns, self.columns)]
        for axis, part, text in [*placed, *(("columns", x, self.rows) for x in second)]:
            roles = {role for _, role in _found(_ROLES, part)}
            # Alone, the plural says what the numbers are.
            is_quantity = "contacts" in part.lower() and not _found(_ROLES, "".join(second))
            if len(roles) == 1 and not is_quantity and not _found(_AXES, text):
                yield axis, roles.pop(), text


def _found(patterns: dict[str, str], text: str) -> list[tuple[int, str]]:
    """Where each pattern occurs among the words of the text, with its name."""
    words = re.sub(r"[\s_.]+", " ", text).strip().casefold()
    return [(x.start(), name) for name, form in patterns.items() for x in re.finditer(form, words)]


def _stated(note: str) -> Iterator[tuple[str, str]]:
    """The axes that a note such as "rows: contacts" names, each with the role nearest to it."""
    for clause in re.split(r"[;,/\\\t]| and ", note):
        axes, roles = sorted(_found(_AXES, clause)), sorted(_found(_ROLES, clause))
        if len(axes) == len(roles):
            yield from ((axis, role) for (_, axis), (_, role) in zip(axes, roles, strict=True))
        elif roles:
            yield from ((axis, min((abs(k - at), x) for k, x in roles)[1]) for at, axis in axes)


class Band(NamedTuple):
    """An age group by its first age, which is `first` or up to `slack` more, as in (4,14]."""

    first: int
    slack: int
    #: The age at which it ends, inclusive or not; None if the label does not say.
    end: float | None

    def agrees_with(self, other: "Band") -> bool:
        """Whether both may mean the same ages."""
        if not -self.slack <= self.first - other.first <= other.slack:
            return False
        if self.end is None or other.end is None:
            return True
        return min(self.end, other.end) >= OLDEST or abs(self.end - other.end) <= 1


def without_note(label: str) -> str:
    """Without the mark of a footnote, as in 2021* or 85+ [note 2]."""
    return _NOTE_MARK.sub("", label)


def plain(label: str) -> str:
    """A label without its case and marks, or the X that R puts before a digit."""
    text = re.sub(r"^X(?=\d)", "", fold(label)).replace("+", "plus")
    return re.sub(r"[\W_]+", "_", text).strip("_").casefold()


@lru_cache(maxsize=4096)
def band_of(label: str) -> Band | None:
    """The ages that a label such as 0-4, [0,5) or 75+ stands for; None if it is no such label."""
    text = re.sub(r"[–—−]", "-", fold(without_note(label)).casefold()).strip()
    for foreign, own in _TRANSLATIONS:
        text = re.sub(foreign, own, text)
    text = re.sub(r"(?<=\d)\.0(?![\d.])", "", text).removeprefix("from")
    # pandas opens its first interval below zero.
    text = re.sub(r"^\(-[\d.]+", "[0", text)
    text = re.sub(r"(?<!\d)_|_(?!\d)|\s", "", _WORDS.sub("", text))
    ages = list(map(int, re.findall(r"\d+", text)))
    if _YOUNGEST.fullmatch(text):
        return Band(0, 0, ages[0])
    end = ages[1] if ages[1:] else math.inf if _OPEN.search(text) else None
    matches = ((re.fullmatch(form, text), slack) for form, slack in _BANDS)
    return next((Band(int(match[1]), slack, end) for match, slack in matches if match), None)


def _bands(labels: Sequence[str]) -> list[Band]:
    """Empty unless each label is an age group of its own."""
    bands = [band for label in labels if (band := band_of(label))]
    return bands if len({band.first + band.slack for band in bands}) == len(labels) else []


def by_age(labels: Sequence[str]) -> list[int]:
    """The places of the labels from the youngest up; empty unless all are age groups."""
    bands = _bands(labels)
    return sorted(range(len(bands)), key=lambda place: bands[place].first + bands[place].slack)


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
    agree = (own[i].agrees_with(theirs[k]) for i, k in pairs.items())
    return [pairs[i] for i in range(len(own))] if all(agree) else []
