"""Measures an expression along a solution: its integral, its extremes, or when it first holds.

Time is cut at the solver's steps and at the expression's own switches, so that it is smooth in each
interval. Three nodes of Gauss's rule in each give the integrals. The highest samples are refined
into a maximum.
"""

import numpy as np
import sympy
from scipy.optimize import minimize_scalar

from episweep.arrays import Floats
from episweep.model.symbolic import Measure
from episweep.recheck.by_scipy.course import (
    SAME_TIME,
    Course,
    knots_in,
    selectors_in,
    times_of_change,
)
from episweep.recheck.by_scipy.opinions import Near, NoOpinionError
from episweep.recheck.by_scipy.system import PlainSystem

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
#: Where each interval is sampled: just inside its ends, and at the nodes of Gauss's rule.
_NODES = np.r_[1e-7, (1 + _ROOTS) / 2, 1 - 1e-7]
_NODE_WEIGHTS = np.r_[0, _WEIGHTS / 2, 0]
#: What is this close to its maximum may be at it.
_PLATEAU = 1e-5
#: A number this far below the largest that its expression takes is lost in the solvers' errors.
_NEGLIGIBLE = 1e-8
#: And so is this share of the model's size.
_NOTHING = 1e-16


class Measurer:
    """Measures one solution, each number to `accuracy`, which is relative."""

    def __init__(self, system: PlainSystem, course: Course, accuracy: float) -> None:
        self._system = system
        self._course = course
        self._accuracy = accuracy
        #: The results of `_nodes`, which most outputs share.
        self._sampled: dict[bytes, tuple[Floats, Floats]] = {}

    def _along(self, expressions: list[sympy.Basic], times: Floats) -> Floats:
        return self._system.formulas(expressions).along(times, self._course.at(times))

    def _nodes(self, edges: Floats) -> tuple[Floats, Floats]:
        """Samples the intervals between edges: the times (sample,) and states (state, sample)."""
        key = edges.tobytes()
        if key not in self._sampled:
            times = (edges[:-1, None] + np.diff(edges)[:, None] * _NODES).ravel()
            self._sampled[key] = times, self._course.at(times)
        return self._sampled[key]

    def _edges(self, expression: sympy.Basic, start: float, end: float) -> Floats:
        """Returns the rising times between which the solution and the expression are smooth."""
        steps = np.array(self._course.times)
        edges = np.r_[start, steps[(start < steps) & (steps < end)], end]
        edges = np.union1d(edges, knots_in([expression], start, end))
        if selectors := selectors_in(expression):
            sought = np.union1d(self._nodes(edges)[0], np.linspace(start, end, 257))
            edges = np.union1d(edges, times_of_change(lambda t: self._along(selectors, t), sought))
        return edges[np.r_[True, np.diff(edges) > SAME_TIME * edges[1:]]]

    def measure(self, measure: Measure, expression: sympy.Basic, start: float, end: float) -> Near:
        """Takes a measure of the expression between two times, with the error that it may have."""
        if measure is Measure.VALUE:
            # The value is that at the end, but its noise depends on the whole course.
            start = self._course.times[0]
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

        if measure in (Measure.TOTAL, Measure.MEAN):
            weights = np.outer(np.diff(edges), _NODE_WEIGHTS).ravel()
            if measure is Measure.MEAN:
                weights /= end - start
            return Near(weights @ values, (self._accuracy * weights) @ np.abs(values) + nothing)
        if measure is Measure.VALUE:
            return Near(at_end, self._accuracy * abs(at_end) + noise)

        times = np.r_[start, times, end]
        values = np.r_[at_start, values, at_end]
        if measure is Measure.FIRST:
            return self._first(times, values)
        # A minimum is the maximum of the negative.
        sign = -1.0 if measure is Measure.MIN else 1.0
        values = sign * values
        when, top = self._highest(sign * expression, times, values)
        if measure is not Measure.TIME_OF_MAX:
            return Near(sign * top, self._accuracy * abs(top) + noise)
        # The time of a flat maximum is uncertain by the width of its plateau.
        plateau = np.r_[when, times[values >= top - _PLATEAU * abs(top)]]
        return Near(when, np.ptp(plateau) + 10 * self._accuracy * when + SAME_TIME * end)

    def _first(self, times: Floats, holds: Floats) -> Near:
        """Returns the first of the `times` (sample,) at which a condition `holds`, or NaN."""
        when = times[holds.argmax()] if holds.any() else np.nan
        return Near(when, self._accuracy * np.nan_to_num(when) + 1e-7 * times[-1])

    def _highest(
        self, expression: sympy.Basic, times: Floats, values: Floats
    ) -> tuple[float, float]:
        """Finds when the expression is largest, and its value then, from samples (sample,) of it.

        The three highest peaks are each refined, since like peaks may change places.
        """
        formula = self._system.formulas([expression])

        def negated(t: float) -> float:
            return -formula.at(t, self._course.at(np.array([t]))[:, 0])[0]

        padded = np.r_[-np.inf, values, -np.inf]
        peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        candidates = []
        for k in peaks[np.argsort(-values[peaks], kind="stable")[:3]]:
            low, high = times[max(k - 2, 0)], times[min(k + 2, len(times) - 1)]
            best = minimize_scalar(
                negated, bounds=(low, high), options={"xatol": 1e-4 * (high - low)}
            )
            candidates += [(values[k], times[k]), (-best.fun, best.x)]
        top, when = max(candidates)
        return float(when), float(top)
