"""Chooses the runs of a study that are computed again.

A fault is likeliest to show in an unusual regime or at the edge of the design, so those come first.
The seed is fixed, and the choice is the same every time.
"""

from collections.abc import Iterator
from itertools import chain, product, zip_longest
from math import prod
from typing import NamedTuple

import numpy as np

from episweep.arrays import Numbers
from episweep.study.plan import Plan

#: The labels whose every value is to be among the runs, as far as their number allows.
LABELS = ("regime", "status", "fate")


class ChosenRun(NamedTuple):
    """A row of the design, in the variant of this number."""

    row: int
    variant: int


def _of_each_label(codes: Numbers, random: np.random.Generator) -> Iterator[ChosenRun]:
    """Yields a random run for each value among the `codes` (variant, row), the rarest first."""
    counts = np.bincount(codes.ravel())
    for code in sorted(np.flatnonzero(counts), key=lambda code: counts[code]):
        place = int(random.choice(np.flatnonzero(codes == code)))
        variant, row = divmod(place, codes.shape[1])
        yield ChosenRun(row, variant)


def _edges_of_grid(shape: list[int], random: np.random.Generator) -> Iterator[int]:
    """Yields rows: the first and last corner, a random point on each side, then all corners."""
    yield from (0, prod(shape) - 1)
    for end, axis in product((0, -1), range(len(shape))):
        index = random.integers(shape)
        index[axis] = end % shape[axis]
        yield int(np.ravel_multi_index(tuple(index), shape))
    for corner in product(*((0, length - 1) for length in shape)):
        yield int(np.ravel_multi_index(corner, shape)) if shape else 0


def _edges(plan: Plan, inputs: Iterator[Numbers], random: np.random.Generator) -> Iterator[int]:
    """Yields the rows at the edges of the design. In a sample, each input has two extremes."""
    if plan.is_grid:
        yield from _edges_of_grid([len(values) for values in plan.design.axes.values()], random)
    else:
        for column in inputs:
            yield from (int(column.argmin()), int(column.argmax()))


def choose_runs(
    plan: Plan, count: int, labels: dict[str, Numbers], inputs: Iterator[Numbers]
) -> list[ChosenRun]:
    """Chooses `count` distinct runs, and returns them in order.

    One of every regime comes first. Then the edges of the design take turns with the values of the
    other labels, and the rest are random.

    `labels` holds those of LABELS that are stored, on (variant, row). `inputs` gives the column
    (row,) of each varied parameter, and is read only if the design is no grid.
    """
    random = np.random.default_rng(0)
    variants = len(plan.models)
    total = plan.design.size * variants
    by_label = {name: _of_each_label(codes, random) for name, codes in labels.items()}
    of_regimes = by_label.pop("regime", ())
    at_edges = (ChosenRun(row, k % variants) for k, row in enumerate(_edges(plan, inputs, random)))
    in_turns = chain.from_iterable(zip_longest(at_edges, chain(*by_label.values())))
    places = random.choice(total, min(count, total), replace=False).tolist()
    anywhere = (ChosenRun(*divmod(place, variants)) for place in places)

    chosen: set[ChosenRun] = set()
    for run in chain(of_regimes, in_turns, anywhere):
        if run is not None:
            chosen.add(run)
        if len(chosen) == count:
            break
    return sorted(chosen)
