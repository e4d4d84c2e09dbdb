"""Decides which spellings in an expression are dates, and writes them as the grammar has them.

One that could be arithmetic is a date only where a time is wanted, or near a `start`. Where that
leaves a doubt it stays arithmetic, with a warning.

To learn where a time is wanted, each spelling is replaced by a placeholder name and the text is
parsed. What is compared with a time, as in `t > 3/14/20`, is then a time too.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from episweep.errors import Doubt
from episweep.text.calendar import Calendar
from episweep.text.date_spellings import Likeness, Spelling, is_date, spellings_in
from episweep.text.dates import DateError, iso_text, read_alike
from episweep.text.syntax import COMPARISONS, ISO_DATE, ExpressionError, Node, parse, plain_signs

#: Names that are times in every model.
_TIMES = ("t", "peak_time")
#: In years: how far a date may lie from the start, and how far after it where a time is wanted.
_NEAR = 5
_FAR = 30
_PLACEHOLDER = "_date_at_"
_TWO_WAYS = "Write a date as 2020-03-31, and arithmetic with spaces."


def names_of_times(text: str, is_time: bool, known: Collection[str] = ()) -> set[str]:
    """Finds the names that stand for times in an expression, or for spans that are added to one.

    The expression `is_time` if its own value is one. The `known` names are times already.
    """
    return {x for x in _times_of(text, is_time, known) if not x.startswith(_PLACEHOLDER)}


def _times_of(text: str, is_time: bool, known: Collection[str]) -> set[str]:
    """Finds the names that stand for times, with the placeholders of the spellings that do."""
    tree, dates = _parsed(text)
    return set(_times_in(tree, is_time, {*_TIMES, *known}, dates)) if tree else set()


def is_a_time(text: str, known: Collection[str]) -> bool:
    """Whether an expression is a date, `t` or one of the `known` times, give or take a span."""
    tree, dates = _parsed(text)
    return tree is not None and _is_or_adds(tree, {*_TIMES, *known, *dates})


def _parsed(text: str) -> tuple[Node | None, set[str]]:
    """Parses a text with a placeholder for each spelling.

    Returns the tree, or None if there is none, and the placeholders that are surely dates.
    """
    text = plain_signs(text)
    spellings = spellings_in(text)
    dates = {_placeholder(x) for x in spellings if x.likeness is Likeness.CERTAIN}
    try:
        return parse(_replaced(text, {x: _placeholder(x) for x in spellings})), dates
    except ExpressionError:
        return None, dates


def _placeholder(spelling: Spelling) -> str:
    return f"{_PLACEHOLDER}{spelling.start}"


def _replaced(text: str, new: dict[Spelling, str]) -> str:
    """Replaces spellings from the last to the first, so that their positions stay true."""
    for spelling in sorted(new, key=lambda spelling: -spelling.start):
        text = text[: spelling.start] + new[spelling] + text[spelling.end :]
    return text


def _times_in(node: Node, is_time: bool, known: set[str], dates: set[str]) -> Iterator[str]:
    """Yields the names at or below a node that stand for times. The node itself may be one.

    Being a time passes to the other side of a comparison, to the terms of a sum, and to the
    arguments of `min`, `max` and `where`. It does not pass into a product.
    """
    if node.kind == "name" and is_time:
        yield node.text
    are_times = False
    if node.kind == "chain" and node.signs[0] in COMPARISONS:
        are_times = any(_is_or_adds(x, known | dates) for x in node.arguments)
    elif node.kind == "chain" and node.signs[0] in ("+", "-"):
        # What is added to a date is a span.
        is_beside_date = "-" not in node.signs and _is_or_adds(node, dates)
        are_times = not is_beside_date and (is_time or _is_or_adds(node, known | dates))
    elif node.kind == "call" and node.text in ("min", "max", "where"):
        are_times = is_time or any(_is_or_adds(x, known | dates) for x in node.arguments)
    for argument in node.arguments:
        yield from _times_in(argument, are_times, known, dates)


def _is_or_adds(node: Node, names: Collection[str]) -> bool:
    """Whether a node is one of the names, or a sum with one in it."""
    if node.kind == "chain" and node.signs[0] in ("+", "-"):
        return any(_is_or_adds(x, names) for x in node.arguments)
    return node.kind == "name" and node.text in names


@dataclass
class Respeller:
    """Writes the dates in expressions as 2020-03-31, the one spelling that the grammar has."""

    calendar: Calendar | None
    #: Whether being near the start makes a date of what could be arithmetic. A start that only
    #: follows from a series is weaker evidence than one that was given.
    trusts_start: bool
    #: The model's names, and a function that gives those of them which are times.
    names: Collection[str] = ()
    times: Callable[[], Collection[str]] = tuple
    doubts: list[Doubt] = field(default_factory=list)

    def respelt(self, texts: Sequence[str], is_time: Callable[[], bool]) -> list[str]:
        """Returns the texts with their dates respelt. One without any stays exactly as it was.

        The texts belong together: 14/03/2020 in one says how to read 03/04/2020 in another.
        `is_time` says whether their values are times, and is called only if that matters.
        """
        plain = [plain_signs(text) for text in texts]
        found = [self._dates_in(text, is_time) for text in plain]
        dates = self._read_together([spelling.text for each in found for spelling in each])
        results = []
        for written, text, spellings in zip(texts, plain, found, strict=True):
            tokens = {spelling: _as_token(dates[spelling.text]) for spelling in spellings}
            results.append(_replaced(text, tokens) if tokens else written)
        return results

    def _dates_in(self, text: str, is_time: Callable[[], bool]) -> list[Spelling]:
        """Lists the spellings in one text that are taken for dates."""
        spellings = spellings_in(text, self.names)
        self._doubt_years(_replaced(text, dict.fromkeys(spellings, "0")), is_time)
        if all(spelling.likeness is Likeness.CERTAIN for spelling in spellings):
            return spellings
        times = _times_of(text, is_time(), self.times())
        return [x for x in spellings if self._is_date(x, text, _placeholder(x) in times)]

    def _is_date(self, spelling: Spelling, text: str, is_time: bool) -> bool:
        """Decides whether a spelling is a date, and notes a doubt if it only narrowly is not.

        `is_time` says whether a time is wanted where it stands.
        """
        if spelling.likeness is Likeness.CERTAIN:
            return True
        before, after = text[: spelling.start], text[spelling.end :]
        if re.search(r"[*/^]$|\d-$", before) or re.match(r"[*/^]|-\d", after):
            return False  # It is a part of a longer calculation.
        is_likely = spelling.likeness is Likeness.LIKELY
        is_near = -_NEAR <= self._years_after_start(spelling.text) <= (_FAR if is_time else _NEAR)
        # Any two of these three signs make it a date.
        signs = [is_likely, bool(is_time), bool(self.trusts_start) and is_near]
        if signs.count(True) >= 2:
            return True
        has_usual_year = is_likely and re.search(r"(19|20)\d\d", spelling.text)
        # 2000/7 is a common way to write so many weeks.
        is_odd_as_time = is_time and not re.fullmatch(r"\d{4}.\d|\d.\d{4}", spelling.text)
        if (has_usual_year or is_odd_as_time or is_near) and is_date(spelling.text):
            fix = _TWO_WAYS if self.trusts_start else f"{_TWO_WAYS} A date needs a 'start'."
            self.doubts.append(
                Doubt(f"'{spelling.text}' looks like a date, but is calculated", fix)
            )
        return False

    def _years_after_start(self, text: str) -> float:
        """Counts the years from the start to a spelling as a date. Without one it is infinite."""
        if self.calendar is None:
            return math.inf
        start = self.calendar.start.year
        parts = re.findall(r"\d+", text)
        if years := [int(part[:4]) for part in parts if len(part) >= 4]:
            return years[0] - start
        # A year of two digits comes last, and is in the nearest century.
        return (int(parts[-1]) - start + 50) % 100 - 50

    def _doubt_years(self, text: str, is_time: Callable[[], bool]) -> None:
        """Warns of a time such as 2050 where time counts in years: it is that many years on."""
        if not self.calendar or self.calendar.unit != "year":
            return
        for match in re.finditer(r"(?<![\w.])(1[6-9]|2[01])\d\d(\.\d*)?(?![\w.])", text):
            year = Spelling(match[0], *match.span(), Likeness.POSSIBLE)
            named = _replaced(text, {year: _placeholder(year)})
            if _placeholder(year) in _times_of(named, is_time(), self.times()):
                cause = f"{year.text} is taken for so many years after the start"
                self.doubts.append(Doubt(cause, f"For that year, write {year.text[:4]}-01-01."))

    def _read_together(self, texts: list[str]) -> dict[str, datetime]:
        """Reads each date in a format that fits all of its shape, or else in one of its own."""
        by_shape = defaultdict(list)
        for text in texts:
            by_shape[_shape(text)].append(text)
        near = self.calendar.start if self.calendar else None
        dates = {shape: read_alike(alike, near) for shape, alike in by_shape.items()}
        try:
            return {text: next(dates[_shape(text)]) for text in texts}
        except DateError as error:
            raise ExpressionError(error.cause, _TWO_WAYS) from None


def _shape(text: str) -> str:
    """Writes each one or two digits as a 9, so that 3/4/2020 and 14/03/2020 are alike."""
    return re.sub(r"\d\d?", "9", text)


def _as_token(date: datetime) -> str:
    """Writes a date as the grammar has it.

    In a far century it needs its time of day, since 1000-10-10 is a subtraction.
    """
    text = iso_text(date)
    return text if ISO_DATE.fullmatch(text) else date.isoformat()
