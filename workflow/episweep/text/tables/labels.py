"""Interprets a file's labels: which groups they are, and which way round a matrix is.

Labels match by name or, for age groups, by the ages that they stand for: 0-4, [0,5) and "under 5"
are the same `Band`.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from episweep.text.syntax import fold

#: What an age group's label may have beside its ages.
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
#: A label that only counts, as R and pandas make them: V1, X2, ...3, [4,] or "Unnamed: 5".
_COUNTED = re.compile(
    r"(?i)(?:v|x|col|column|row|group|unnamed:|\.\.\.|\[,?)?[ _]?(\d+)(?:\.0+)?(?:,?\])?"
)
_OPEN = re.compile(r"\+|plus|p$|inf|over|above|older|up|more|>|≥|ge")
#: A last group that ends at this age or later is as good as open.
OLDEST = 99

#: How a title names an axis of a contact matrix, and whom that axis lists.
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


class _Statement(NamedTuple):
    """What a title says of one axis of a matrix."""

    axis: str
    #: Whom the axis lists: one of _ROLES.
    role: str
    title: str


class Titles(NamedTuple):
    """What stands beside a matrix's rows or in its corner, over its columns, and above it all.

    A contact matrix is upright if its rows are the participants and its columns their contacts.
    """

    rows: str = ""
    columns: str = ""
    notes: tuple[str, ...] = ()

    @property
    def are_transposed(self) -> bool:
        """Whether they say both that rows are contacts and that columns are participants."""
        in_notes = {pair for note in self.notes for pair in _stated(note)}
        # With a slash, contacts/participant may be a unit.
        is_sure = in_notes == _TRANSPOSED or "/" not in self.rows
        return is_sure and self._roles() == _TRANSPOSED

    @property
    def are_clear(self) -> bool:
        """Whether they name both axes, either way round."""
        return self.are_transposed or self._roles() == _UPRIGHT

    @property
    def without_notes(self) -> "Titles":
        """The titles on the axes and in the corner alone. The corner is read as a note too."""
        return self._replace(notes=(self.rows,))

    @property
    def doubtful(self) -> str:
        """A title that suggests a transposed matrix, or else an empty text."""
        for axis, role, title in self._statements():
            if (axis, role) in _DOUBTFUL:
                return title
        return ""

    def _roles(self) -> set[tuple[str, str]]:
        return {(each.axis, each.role) for each in self._statements()}

    def _statements(self) -> Iterator[_Statement]:
        """Yields what the notes say in words, and what the titles say by where they stand."""
        for note in self.notes:
            for axis, role in _stated(note):
                yield _Statement(axis, role, note.strip('#,;" \t')[:80])
        # A corner may title both axes, as in "participant \ contact".
        before_slash, *after_slash = re.split(r"[\\/]+", self.rows, maxsplit=1)
        placed = [("rows", before_slash, self.rows), ("columns", self.columns, self.columns)]
        placed += [("columns", part, self.rows) for part in after_slash]
        for axis, part, title in placed:
            roles = {role for _, role in _found(_ROLES, part)}
            # Alone, the plural says what the numbers are.
            is_quantity = "contacts" in part.lower() and not _found(_ROLES, "".join(after_slash))
            if len(roles) == 1 and not is_quantity and not _found(_AXES, title):
                yield _Statement(axis, roles.pop(), title)


def _found(patterns: dict[str, str], text: str) -> list[tuple[int, str]]:
    """Lists where each pattern occurs among the words of the text, with the pattern's name."""
    words = re.sub(r"[\s_.]+", " ", text).strip().casefold()
    return [(x.start(), name) for name, form in patterns.items() for x in re.finditer(form, words)]


def _stated(note: str) -> Iterator[tuple[str, str]]:
    """Yields the axes that a note such as "rows: contacts" names, each with its role.

    Within a clause they pair off in order if they are as many. Otherwise each axis takes the
    nearest role.
    """
    for clause in re.split(r"[;,/\\\t]| and ", note):
        axes, roles = sorted(_found(_AXES, clause)), sorted(_found(_ROLES, clause))
        if len(axes) == len(roles):
            yield from ((axis, role) for (_, axis), (_, role) in zip(axes, roles, strict=True))
        elif roles:
            for position, axis in axes:
                _, nearest = min((abs(other - position), role) for other, role in roles)
                yield axis, nearest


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
    """Drops the mark of a footnote, as in 2021* or 85+ [note 2]."""
    return _NOTE_MARK.sub("", label)


def plain(label: str) -> str:
    """Drops a label's case and marks, and the X that R puts before a digit."""
    text = re.sub(r"^X(?=\d)", "", fold(label)).replace("+", "plus")
    return re.sub(r"[\W_]+", "_", text).strip("_").casefold()


@lru_cache(maxsize=4096)
def band_of(label: str) -> Band | None:
    """Reads the ages that a label such as 0-4, [0,5) or 75+ stands for, or returns None."""
    text = _ages_and_signs(label)
    ages = [int(digits) for digits in re.findall(r"\d+", text)]
    if _YOUNGEST.fullmatch(text):
        return Band(first=0, slack=0, end=ages[0])
    end: float | None = None
    if len(ages) > 1:
        end = ages[1]
    elif _OPEN.search(text):
        end = math.inf
    for form, slack in _BANDS:
        if match := re.fullmatch(form, text):
            return Band(first=int(match[1]), slack=slack, end=end)
    return None


def _ages_and_signs(label: str) -> str:
    """Reduces a label to its ages and what joins them: "Aged 5 – 9 years" becomes "5-9"."""
    text = re.sub(r"[–—−]", "-", fold(without_note(label)).casefold()).strip()
    for foreign, own in _TRANSLATIONS:
        text = re.sub(foreign, own, text)
    text = re.sub(r"(?<=\d)\.0(?![\d.])", "", text).removeprefix("from")
    # pandas opens its first interval below zero.
    text = re.sub(r"^\(-[\d.]+", "[0", text)
    return re.sub(r"(?<!\d)_|_(?!\d)|\s", "", _WORDS.sub("", text))


def _bands(labels: Sequence[str]) -> list[Band]:
    """Returns the band of each label, or none unless each is an age group of its own."""
    bands = [band for label in labels if (band := band_of(label))]
    return bands if len({band.first + band.slack for band in bands}) == len(labels) else []


def by_age(labels: Sequence[str]) -> list[int]:
    """Returns the places of the labels from the youngest up, or none unless all are ages."""
    bands = _bands(labels)
    return sorted(range(len(bands)), key=lambda place: bands[place].first + bands[place].slack)


def by_count(labels: Sequence[str]) -> list[int]:
    """Returns the places of labels such as V1 and V2 in order, if they count from 0 or 1."""
    numbers = [int(match[1]) for label in labels if (match := _COUNTED.fullmatch(label))]
    from_zero, from_one = list(range(len(labels))), list(range(1, len(labels) + 1))
    if sorted(numbers) not in (from_zero, from_one):
        return []
    return sorted(range(len(numbers)), key=lambda place: numbers[place])


def places_of(groups: Sequence[str], labels: Sequence[str]) -> list[int]:
    """Returns the place of each group among the labels, or none unless they are the same groups.

    They may be the same by name, or by their ages.
    """
    wanted, found = list(map(plain, groups)), list(map(plain, labels))
    if sorted(wanted) == sorted(found):
        return [found.index(name) for name in wanted]
    own, theirs = _bands(groups), _bands(labels)
    if not own or len(own) != len(theirs):
        return []
    label_of = dict(zip(by_age(groups), by_age(labels), strict=True))
    if not all(own[group].agrees_with(theirs[label]) for group, label in label_of.items()):
        return []
    return [label_of[group] for group in range(len(own))]
