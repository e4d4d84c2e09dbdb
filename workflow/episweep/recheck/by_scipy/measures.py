"""Numbers that are measured along a solution: integrals, extremes and first times."""

import numpy as np
import sympy
from scipy.optimize import minimize_scalar

from episweep.arrays import Floats
from episweep.model.symbolic import Measure
from episweep.recheck.by_scipy.course import SAME_TIME, Course, changes, choices_in, knots_in
from episweep.recheck.by_scipy.opinions import Near, NoOpinionError
from episweep.recheck.by_scipy.system import System

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
#: Where each interval is sampled: just inside its ends, and at the nodes of Gauss's rule.
_NODES, _NODE_WEIGHTS = np.r_[1e-7, (1 + _ROOTS) / 2, 1 - 1e-7], np.r_[0, _WEIGHTS / 2, 0]
#: What is this close to its maximum may be at it.
_PLATEAU = 1e-5
#: A number this far below the largest that its expression takes is lost in the solvers' errors.
_NEGLIGIBLE = 1e-8
#: And so is this share of the model's size.
_NOTHING = 1e-16


class Gauge:
    """Measures one solution, each number to `accuracy`, which is relative."""

    def __init__(self, system: System, course: Course, accuracy: float) -> None:
        self._system, self._course, self._accuracy = system, course, accuracy
        self._sampled: dict[bytes, tuple[Floats, Floats]] = {}

    def _along(self, expressions: list[sympy.Basic], times: Floats) -> Floats:
        return self._system.formulas(expressions).along(times, self._course.at(times))

    def _nodes(self, edges: Floats) -> tuple[Floats, Floats]:
        """The times (sample,) in the intervals between these edges, and the states there."""
        if (key := edges.tobytes()) not in self._sampled:
            times = (edges[:-1, None] + np.diff(edges)[:, None] * _NODES).ravel()
            self._sampled[key] = times, self._course.at(times)
        return self._sampled[key]

    def _edges(self, expression: sympy.Basic, start: float, end: float) -> Floats:
        """Times between which the solution and the expression are smooth."""
        steps = np.array(self._course.times)
        edges = np.r_[start, steps[(start < steps) & (steps < end)], end]
        edges = np.union1d(edges, knots_in([expression], start, end))
        if choices := choices_in(expression):
            sought = np.union1d(self._nodes(edges)[0], np.linspace(start, end, 257))
            edges = np.union1d(edges, changes(lambda t: self._along(choices, t), sought))
        return edges[np.r_[True, np.diff(edges) > SAME_TIME * edges[1:]]]

    def measure(self, measure: Measure, expression: sympy.Basic, start: float, end: float) -> Near:
        """What that measure gives of the expression between two times."""
        start = self._course.times[0] if measure is Measure.VALUE else start
        if not self._course.times[0] <= start < end:
            raise NoOpinionError
        edges = self._edges(expression, start, end)
        times, y = self._nodes(edges)
        values = self._system.formulas([expression]).along(times, y)[0]
        at_start, at_end = self._along([expression], np.array([start, end]))[0]
        if not np.isfinite(values).all() or not len(values):
            raise NoOpinionError
        nothing = _NOTHING * self._system.size
        noise = _NEGLIGIBLE * np.abs(values).max() + nothing
        if measure is Measure.FIRST:
            return self._first(np.r_[start, times, end], np.r_[at_start, values, at_end])
        if measure in (Measure.TOTAL, Measure.MEAN):
            weights = np.outer(np.diff(edges), _NODE_WEIGHTS).ravel()
            weights /= end - start if measure is Measure.MEAN else 1.0
            return Near(weights @ values, self._accuracy * weights @ np.abs(values) + nothing)
        if measure is Measure.VALUE:
            return Near(at_end, self._accuracy * abs(at_end) + noise)
        sign = -1.0 if measure is Measure.MIN else 1.0
        times, values = np.r_[start, times, end], sign * np.r_[at_start, values, at_end]
        when, top = self._highest(sign * expression, times, values)
        if measure is not Measure.TIME_OF_MAX:
            return Near(sign * top, self._accuracy * abs(top) + noise)
        near_it = np.r_[when, times[values >= top - _PLATEAU * abs(top)]]
        return Near(when, np.ptp(near_it) + 10 * self._accuracy * when + SAME_TIME * end)

    def _first(self, times: Floats, holds: Floats) -> Near:
        when = times[holds.argmax()] if holds.any() else np.nan
        return Near(when, self._accuracy * np.nan_to_num(when) + 1e-7 * times[-1])

    def _highest(
        self, expression: sympy.Basic, times: Floats, values: Floats
    ) -> tuple[float, float]:
        """When the expression is largest, and its value then. Like peaks are each looked at."""
        padded = np.r_[-np.inf, values, -np.inf]
        peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        found, formula = [], self._system.formulas([expression])
        for k in peaks[np.argsort(-values[peaks], kind="stable")[:3]]:
            low, high = times[max(k - 2, 0)], times[min(k + 2, len(times) - 1)]
            best = minimize_scalar(
                lambda t: -formula.at(t, self._course.at(np.array([t]))[:, 0])[0],
                bounds=(low, high),
                options={"xatol": 1e-4 * (high - low)},
            )
            found += [(values[k], times[k]), (-best.fun, best.x)]
        top, when = max(found)
        return float(when), float(top)
