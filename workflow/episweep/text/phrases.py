"""Helps to word messages: lists of names, and plurals."""

from collections.abc import Sequence


def first_few(items: Sequence[str], most: int, rest: str = " and {:,} more") -> str:
    """Joins at most `most` items by commas. If any are left, `rest` follows, with their number."""
    shown = ", ".join(items[:most])
    if len(items) <= most:
        return shown
    return shown + rest.format(len(items) - most)


def joined(items: Sequence[str]) -> str:
    """Joins one or more items as in "a, b and c"."""
    leading = ", ".join(items[:-1])
    return " and ".join(filter(None, [leading, items[-1]]))


def plural(noun: str, count: int) -> str:
    """Adds an s to the noun if there are several."""
    return f"{noun}s" if count > 1 else noun
