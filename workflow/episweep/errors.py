"""Describes mistakes in what a user wrote, to be reported together and without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

#: A problem that is not yet tied to a line: the path of its key, its cause and the likely fix.
Mistake = tuple[tuple[str | int, ...], str, str | None]


class Doubt(NamedTuple):
    """Something suspect that a reader has noticed. Its caller knows the file and the line."""

    cause: str
    fix: str


@dataclass(frozen=True)
class Problem:
    """One mistake or warning: its cause, where it stands and the likely fix."""

    cause: str
    file: str | None = None
    line: int | None = None
    #: The line as it is written or, for data that has no lines, the path of its key.
    text: str | None = None
    fix: str | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        lines = [f"{place}: {self.cause}" if place else self.cause]
        if self.text:
            lines.append(f"    | {self.text.strip()}")
        if self.fix:
            lines.append(f"    {self.fix}")
        return "\n".join(lines)


class InputError(ValueError):
    """A model, a study or an argument cannot be used as it is."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """Returns a hint that names the closest known name, or None if none is close."""
    names = list(known)
    close = [other for other in names if other.casefold() == name.casefold()]
    close = close or get_close_matches(name, names, n=1)
    return f"Did you mean '{close[0]}'?" if close else None
