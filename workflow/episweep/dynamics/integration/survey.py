"""Measures outputs along trajectories, each over its own window of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import Batch
from episweep.dynamics.solver.event_loop import resume
from episweep.dynamics.solver.options import Accuracy, Save
from episweep.dynamics.solver.solve import AtTimeZero, solve
from episweep.dynamics.solver.trajectories import Trajectories
from episweep.dynamics.solver.watch import measured_by
from episweep.dynamics.system.points import Points
from episweep.engine.thresholds import PLATEAU
from episweep.model.symbolic import Measure, Output

_ACCURACY = Accuracy(rtol=1e-8)


@dataclass
class Survey(Batch):
    """Trajectories, with what is known of each of their outputs. Arrays are on (output, point)."""

    run: Trajectories
    #: When its window opens, and when it closes; inf if it stays open, and NaN if it is no window.
    opens: Floats
    closes: Floats
    is_open: Mask
    #: Its expression when it opened.
    at_opening: Floats
    #: Its value, once it has closed. That of a `first` that never held is inf.
    values: Floats

    @classmethod
    def begin(cls, points: Points, outputs: Sequence[Output], horizon: float) -> Self:
        """A survey at time 0. The `horizon`, which may be inf, closes windows that have no end."""
        points = points.with_outputs()
        save = Save(outputs=tuple(outputs))
        ends = [sympy.Float(horizon) if x.end is None else x.end for x in outputs]
        opens = np.array([points.compute(output.start) for output in outputs], float)
        closes = np.array([points.compute(end) for end in ends], float)
        is_window = (opens >= 0) & (opens <= closes)
        return cls(
            run=solve(points, AtTimeZero(), until=0.0, accuracy=_ACCURACY, save=save),
            opens=np.where(is_window, opens, np.nan),
            closes=np.where(is_window, closes, np.nan),
            is_open=np.zeros(opens.shape, bool),
            at_opening=np.full(opens.shape, np.nan),
            values=np.full(opens.shape, np.nan),
        )

    @property
    def _marks(self) -> Floats:
        """The times at which windows open or close, on (mark, point)."""
        return np.vstack([self.opens, self.closes])

    @property
    def last_mark(self) -> Floats:
        """The last time (point,) at which a window opens or closes."""
        return np.where(np.isfinite(self._marks), self._marks, 0.0).max(axis=0)

    def go_to(self, t_end: Floats) -> Integers:
        """Advances to `t_end` (point,), opening and closing windows; gives the Status (point,)."""
        run, marks = self.run, self._marks
        while True:
            self._open((self.opens == run.t) & ~self.is_open)
            closing = self.closes == run.t
            if closing.any():
                self.values = np.where(closing, self.read(run.y), self.values)
            if not (run.is_sound & (run.t < t_end)).any():
                return run.status()
            next_mark = np.where(marks > run.t, marks, np.inf).min(axis=0)
            resume(run, until=np.minimum(next_mark, t_end))

    def lift_horizon(self) -> None:
        """Opens again, for ever, the windows that the horizon has closed."""
        has_no_end = np.array([[output.end is None] for output in self.run.watch.outputs])
        self.closes = np.where(has_no_end & self.is_open, np.inf, self.closes)

    def _open(self, opening: Mask) -> None:
        """Starts the integrals and the extremes of the windows that are `opening` afresh."""
        run, watch = self.run, self.run.watch
        for k in np.flatnonzero(opening.any(axis=1)).tolist():
            here, measured = opening[k], measured_by(watch.outputs[k])
            if watch.outputs[k].measure in (Measure.TOTAL, Measure.MEAN):
                row = len(run.points.initial) + watch.integrals.index(measured)
                run.y[row, here] = run.x[row, here] = 0.0
            elif measured in watch.extremes:
                row = watch.extremes.index(measured)
                level = self._level(measured.expression, run.y)[here]
                self.at_opening[k, here] = run.peak[row, here] = level
                run.peak_time[row, here] = run.t[here]
        self.is_open |= opening

    def _level(self, expression: sympy.Basic, y: Floats) -> Floats:
        return self.run.points.compute(self.run.watch.on_ramps(expression), y, self.run.t)

    def read(self, y: Floats) -> Floats:
        """Each output (output, point) if its window closed now, with the runs in the state `y`."""
        return np.array([self.read_one(k, y) for k in range(len(self.values))], float)

    def read_one(self, k: int, y: Floats) -> Floats:
        """Output number `k` (point,), from the integral, peak or first time that it needs."""
        run, watch = self.run, self.run.watch
        output = watch.outputs[k]
        measured = measured_by(output)
        if output.measure is Measure.VALUE:
            return self._level(output.expression, y)
        if output.measure is Measure.FIRST:
            return run.first_time(watch.firsts.index(measured))
        if output.measure in (Measure.TOTAL, Measure.MEAN):
            total = y[len(run.points.initial) + watch.integrals.index(measured)]
            return total / (run.t - self.opens[k]) if output.measure is Measure.MEAN else total
        row = watch.extremes.index(measured)
        last = self._level(measured.expression, y)
        peak = np.maximum(run.peak[row], last)
        if output.measure is Measure.MAX:
            return peak
        if output.measure is Measure.MIN:
            return 0.0 - peak  # A plain minus would give -0.0.
        # On a plateau only rounding would pick the time: it is the end that the plateau reaches.
        near = peak - PLATEAU * np.abs(peak)
        cases = [~np.isfinite(peak), self.at_opening[k] >= near, last >= near]
        return np.select(cases, [np.nan, self.opens[k], run.t], run.peak_time[row])
