"""Measures outputs along trajectories, each over its own window of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch
from episweep.dynamics.integration.runs import Runs, start
from episweep.dynamics.integration.trajectories import advance
from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.watch import measured_by, watch_of
from episweep.engine.records import End
from episweep.model.symbolic import Measure, Output

_RTOL = 1e-8


@dataclass
class Survey(Batch):
    """Runs, with what is known of each output of their watch. Arrays are on (output, point)."""

    run: Runs
    #: When its window opens, and when it closes; inf if it stays open.
    opens: Floats
    closes: Floats
    is_open: Mask
    #: Its expression when it opened.
    at_opening: Floats
    #: Its value, once it has closed. That of a `first` that never held is inf.
    values: Floats

    @classmethod
    def begin(cls, points: Points, outputs: Sequence[Output], horizon: float) -> Self:
        """At time 0. The `horizon`, which may be inf, closes those with no end of their own."""
        points = points.with_outputs()
        run = start(points, _RTOL, watch=watch_of(points.equations, tuple(outputs)))
        opens = np.array([points.compute(output.start) for output in outputs], float)
        ends = (sympy.Float(horizon) if x.end is None else x.end for x in outputs)
        closes = np.array([points.compute(end) for end in ends], float)
        opens[~((opens >= 0) & (opens <= closes))] = np.nan
        closes[np.isnan(opens)] = np.nan
        blank = np.full(opens.shape, np.nan)
        return cls(run, opens, closes, np.zeros(opens.shape, bool), blank, blank.copy())

    @property
    def last_mark(self) -> Floats:
        """On (point,): the last time at which a window opens or closes."""
        marks = np.vstack([self.opens, self.closes])
        return np.where(np.isfinite(marks), marks, 0.0).max(axis=0)

    def go_to(self, t_end: Floats) -> Integers:
        """Advances to `t_end` (point,), opening and closing windows; gives the Status (point,)."""
        run, marks, stop = self.run, np.vstack([self.opens, self.closes]), self.run.t
        while True:
            status = advance(run, stop)
            self._open((self.opens == run.t) & ~self.is_open)
            if (closing := self.closes == run.t).any():
                self.values = np.where(closing, self.read(run.y), self.values)
            if not ((run.end == End.DONE) & (run.t < t_end)).any():
                return status
            stop = np.minimum(np.where(marks > run.t, marks, np.inf).min(axis=0), t_end)

    def _open(self, opening: Mask) -> None:
        run, watch = self.run, self.run.watch
        for k in np.flatnonzero(opening.any(axis=1)).tolist():
            now, measured = opening[k], measured_by(watch.outputs[k])
            if watch.outputs[k].measure in (Measure.TOTAL, Measure.MEAN):
                row = len(run.points.initial) + watch.integrals.index(measured)
                run.y[row, now] = run.x[row, now] = 0.0
            elif measured in watch.extremes:
                row, level = watch.extremes.index(measured), self._now(measured[0], run.y)[now]
                self.at_opening[k, now] = run.peak[row, now] = level
                run.peak_time[row, now] = run.t[now]
        self.is_open |= opening

    def _now(self, expression: sympy.Basic, y: Floats) -> Floats:
        return self.run.points.compute(self.run.watch.on_ramps(expression), y, self.run.t)

    def read(self, y: Floats) -> Floats:
        """Each output (output, point) if its window closed now, with the runs in the state `y`."""
        return np.array([self._read(k, x, y) for k, x in enumerate(self.run.watch.outputs)], float)

    def _read(self, k: int, output: Output, y: Floats) -> Floats:
        run, watch, measured = self.run, self.run.watch, measured_by(output)
        if output.measure is Measure.VALUE:
            return self._now(output.expression, y)
        if output.measure is Measure.FIRST:
            return run.log.first_times[watch.firsts.index(measured)]
        if output.measure in (Measure.TOTAL, Measure.MEAN):
            total = run.y[len(run.points.initial) + watch.integrals.index(measured)]
            return total / (run.t - self.opens[k]) if output.measure is Measure.MEAN else total
        row, last = watch.extremes.index(measured), self._now(measured[0], y)
        peak = np.maximum(run.peak[row], last)
        if output.measure is not Measure.TIME_OF_MAX:
            return 0.0 - peak if output.measure is Measure.MIN else peak
        # On a plateau only rounding would pick the time: it is the end that the plateau reaches.
        near = peak - th.PLATEAU * np.abs(peak)
        cases = [~np.isfinite(peak), self.at_opening[k] >= near, last >= near]
        return np.select(cases, [np.nan, self.opens[k], run.t], run.peak_time[row])
