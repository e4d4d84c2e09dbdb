"""Symbols for expressions in time, and ways to list their stops without running a solver."""

import numpy as np
import sympy

from episweep.dynamics.clock.stops import StopFinder
from episweep.dynamics.clock.switching_times import Clock
from episweep.model.series import Samples, TimeSeries
from episweep.model.symbolic import TIME, symbol

t = TIME
a, b, k, I = map(symbol, "abkI")


def where(condition, then=1, otherwise=0):
    return sympy.Piecewise((then, condition), (otherwise, True))


def mod(x, period):
    return x - period * sympy.floor(x / period)


def series(name, times, values, is_step=False, **keys):
    return TimeSeries(Samples(name, times, values, is_step, **keys), t)


def clock_of(*expressions, events=()):
    """The clock of a model whose one state is I."""
    return Clock([sympy.sympify(x) for x in expressions], [I], list(events))


def arrays(**values):
    return {name: np.atleast_1d(np.asarray(x, float)) for name, x in values.items()}


def _all_before(end, next_after):
    now, end, found = np.zeros(1), np.array([float(end)]), []
    with np.errstate(all="ignore"):
        while (later := next_after(now, end)) < end:
            assert later > now and len(found) < 1000
            found.append(later[0])
            now = later
    return found


def times_of(stops, end, **values):
    """Every time between 0 and `end` that is among the stops, at one point."""
    finder = StopFinder(stops)
    return _all_before(end, lambda now, end: finder.next_after(arrays(**values), now, end))


def stops_of(clock, end, **values):
    """Every time between 0 and `end` at which the clock stops a run."""

    def next_after(now, end):
        return clock.next_stop(arrays(**values) | clock.lines.after(now), now, end)

    return _all_before(end, next_after)


def distinct(times):
    """The times without those that only rounding sets apart from the one before."""
    times = np.array(times)
    return times[np.diff(times, prepend=0.0) > 1e-9].tolist()


def includes(times, wanted, tolerance=1e-9):
    return all(np.abs(np.array(times) - x).min(initial=np.inf) <= tolerance for x in wanted)
