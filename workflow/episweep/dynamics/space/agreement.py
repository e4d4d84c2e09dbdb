"""Keeps a point's result from depending on the points that it is computed with.

A batch is searched in one way: with one set of conserved totals, strains and faces. Whatever
decides that way is computed at every point and passed through `agreed`. If the points differ in
it, `in_like_sets` parts them and begins again. So each point is searched as it would be alone.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from episweep.arrays import Integers, Mask

Result = TypeVar("Result")


class UnlikePointsError(Exception):
    """Some points of a batch must be searched in another way than its first."""

    def __init__(self, like_the_first: Mask) -> None:
        super().__init__("the points differ in their structure")
        self.like_the_first = like_the_first


def agreed(pattern: Mask) -> Mask:
    """The pattern (...) that all points share, from that of each (..., point)."""
    same = (pattern == pattern[..., :1]).reshape(-1, pattern.shape[-1]).all(axis=0)
    if not same.all():
        raise UnlikePointsError(same)
    return pattern[..., 0]


def in_like_sets(
    count: int, work: Callable[[Integers], Result]
) -> Iterator[tuple[Integers, Result]]:
    """The result of `work` on each set of like points among so many, with their numbers.

    `work` may be broken off and begun again on fewer points, so it must only return its result.
    """
    waiting = [np.arange(count)]
    while waiting:
        numbers = waiting.pop()
        if not len(numbers):
            continue
        try:
            result = work(numbers)
        except UnlikePointsError as error:
            alike, others = numbers[error.like_the_first], numbers[~error.like_the_first]
            # Where each point is of its own kind, halving saves going through all for each.
            waiting += [*np.array_split(others, 2 if len(alike) == 1 else 1), alike]
        else:
            yield numbers, result
