"""Gives the searches of the long run at any values of the parameters."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.evaluation.long_run import LongRun, in_long_runs
from episweep.dynamics.integration.final_phase import final_phase
from episweep.dynamics.space.agreement import Result
from episweep.dynamics.system.points import chunks
from episweep.model.symbolic import Model


def in_long_runs_at(
    model: Model, values: Mapping[str, Floats], work: Callable[[Integers, LongRun], Result]
) -> Iterator[tuple[Integers, Result]]:
    """Yields what `work` makes of each set of like points of `values` (point,), with their numbers.

    Points that are invalid, or have no long run, are left out. See `in_long_runs`.
    """
    size = len(next(iter(values.values())))
    for rows, points in chunks(model, values, size):
        valid = np.flatnonzero(points.is_valid & points.is_in_domain(points.initial))
        phase = final_phase(points[valid], reach=bool(model.events))
        numbers = rows.start + valid[phase.exists]
        phase = phase[phase.exists]

        def renumbered(some: Integers, run: LongRun, numbers: Integers = numbers) -> Result:
            return work(numbers[some], run)

        for some, result in in_long_runs(phase.points, phase.counted, phase.start, renumbered):
            yield numbers[some], result
