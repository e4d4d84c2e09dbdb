"""The rates of a model that switches, as they stand at the start and after the last switch."""

from dataclasses import dataclass

import numpy as np

from episweep.dynamics.batch import Batch, irregular_numbers, largest
from episweep.dynamics.integration.trajectories import advance, start
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.workspace import Array
from episweep.outcomes import Status

#: When the rates are compared after the last switch, in parts of its time.
_LATER = np.geomspace(1e-6, 1e6, 41) * (1 + 0.1 * irregular_numbers(41))


@dataclass
class LastEra(Batch):
    #: With time counted from the era's beginning.
    points: Points
    #: The state then, in logarithms; NaN if it was not reached.
    start: Array
    #: The rates are constant from then on or, in a forced model, periodic.
    exists: Array
    status: Array

    @property
    def counted(self) -> Array:
        """The state whose conserved totals hold in this era."""
        y = self.points.equations.from_logs(self.start)
        return np.where(np.isnan(y), self.points.initial, y)


def _same_rates(a: Points, b: Points, tolerance: float) -> Array:
    y = irregular_numbers(len(a.initial), 1) * a.extent()
    first, second = a.rates(y), b.rates(y)
    return ~(np.abs(first - second) > tolerance * largest(first)).any(axis=0)


def _is_steady(late: Points, span: Array) -> Array:
    if late.equations.model.forcing_period is not None:
        period = late.compute(late.equations.model.forcing_period)
        moments = (late.shifted(part * period) for part in irregular_numbers(5))
        same = [_same_rates(moment, moment.shifted(period), 1e-9) for moment in moments]
        return np.all(same, axis=0) & (period > 0)
    if late.equations.clock.recurs:
        return np.zeros(len(late), bool)
    return np.all([_same_rates(late, late.shifted(span * part), 0.0) for part in _LATER], axis=0)


def last_era(points: Points, reach: bool = True) -> LastEra:
    """Without `reach`, the state at its beginning is not found."""
    equations, size = points.equations, len(points)
    negative = (points.initial[equations.logged + equations.donors] < 0).any(axis=0)
    status = np.where(negative, Status.NEGATIVE_STATE, Status.OK)
    x, exists = equations.to_logs(points.initial), np.ones(size, bool)
    if not equations.clock.is_needed:
        return LastEra(points, np.where(negative, np.nan, x), exists, status)
    begins = equations.clock.last_switch(equations.values(points.parameters), size)
    span = np.where(begins > 0, begins, 1.0)
    if equations.model.forcing_period is not None:
        period = points.compute(equations.model.forcing_period)
        begins = np.nan_to_num(np.ceil(begins / period) * period)
    late = points.with_clock(begins, begins + span)
    exists = _is_steady(late, span)
    if reach:
        run = start(points, 1e-9)
        status = advance(run, np.where(exists, begins, 0.0))
        x = run.logarithms()
    return LastEra(late, np.where(status == Status.OK, x, np.nan), exists, status)
