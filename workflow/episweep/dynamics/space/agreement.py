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
    """Returns the pattern (...) that all points share, given that of each (..., point).

    If they differ it raises `UnlikePointsError`, which `in_like_sets` catches.
    """
    same = (pattern == pattern[..., :1]).reshape(-1, pattern.shape[-1]).all(axis=0)
    if not same.all():
        raise UnlikePointsError(same)
    return pattern[..., 0]


def in_like_sets(
    count: int, work: Callable[[Integers], Result]
) -> Iterator[tuple[Integers, Result]]:
    """Parts so many points into sets that agree, and yields each set's numbers and its result.

    `work` is first tried on all the points. It may be broken off and begun again on fewer, so it
    must have no effect but to return its result.
    """
    waiting = [np.arange(count)]
    while waiting:
        numbers = waiting.pop()
        if not len(numbers):
            continue
        try:
            result = work(numbers)
        except UnlikePointsError as error:
            alike = numbers[error.like_the_first]
            others = numbers[~error.like_the_first]
            # Where each point is of its own kind, halving saves going through all for each.
            n_parts = 2 if len(alike) == 1 else 1
            waiting += [*np.array_split(others, n_parts), alike]
        else:
            yield numbers, result
