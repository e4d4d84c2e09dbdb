"""Which runs of a study are computed again."""

from collections.abc import Iterator
from itertools import chain, product, zip_longest
from math import prod

import numpy as np

from episweep.arrays import Numbers
from episweep.study.plan import Plan

#: A row of the design, and the number of a variant.
Run = tuple[int, int]
#: The labels whose every value is to be among the runs, as far as their number allows.
LABELS = ("regime", "status", "fate")


def _of_each_label(codes: Numbers, random: np.random.Generator) -> Iterator[Run]:
    """One run for each code (variant, row) that occurs, the rarest first."""
    counts = np.bincount(codes.ravel())
    for code in sorted(np.flatnonzero(counts), key=counts.__getitem__):
        variant, row = divmod(int(random.choice(np.flatnonzero(codes == code))), codes.shape[1])
        yield row, variant


def _edges_of_grid(shape: list[int], random: np.random.Generator) -> Iterator[int]:
    """Its first and last corner, a point on each side, and then the other corners."""
    yield from (0, prod(shape) - 1)
    for end, axis in product((0, -1), range(len(shape))):
        index = random.integers(shape)
        index[axis] = end % shape[axis]
        yield int(np.ravel_multi_index(tuple(index), shape))
    for corner in product(*((0, length - 1) for length in shape)):
        yield int(np.ravel_multi_index(corner, shape)) if shape else 0


def _edges(plan: Plan, inputs: Iterator[Numbers], random: np.random.Generator) -> Iterator[int]:
    if plan.is_grid:
        yield from _edges_of_grid([len(values) for values in plan.design.axes.values()], random)
    else:
        for column in inputs:
            yield from (int(column.argmin()), int(column.argmax()))


def choose_runs(
    plan: Plan, count: int, labels: dict[str, Numbers], inputs: Iterator[Numbers]
) -> list[Run]:
    """So many runs: of every regime first, then from the edges, the other labels and anywhere.

    `labels` holds those of LABELS that are stored, on (variant, row). `inputs` gives the column of
    each varied parameter, if the design is no grid.
    """
    random, variants, size = np.random.default_rng(0), len(plan.models), plan.design.size
    kinds = {name: _of_each_label(codes, random) for name, codes in labels.items()}
    edges = ((row, k % variants) for k, row in enumerate(_edges(plan, inputs, random)))
    anywhere = random.choice(size * variants, min(count, size * variants), replace=False).tolist()
    first = kinds.pop("regime", ())
    in_turns = chain.from_iterable(zip_longest(edges, chain(*kinds.values())))
    chosen: dict[Run | None, None] = {}
    for run in chain(first, in_turns, (divmod(run, variants) for run in anywhere)):
        chosen |= {run: None} if run else {}
        if len(chosen) == count:
            break
    return sorted(filter(None, chosen))
