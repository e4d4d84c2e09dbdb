"""Time in a model: where its rates switch, so that no step passes over a switch.

Between two stops a condition on time is read at one moment in the middle, which gives each side of
a switch its own rates right up to the end.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.dynamics.clock.crossings import Crossings
from episweep.dynamics.clock.lines import Lines
from episweep.dynamics.clock.pulses import centres, edges
from episweep.dynamics.clock.stops import (
    PHASE,
    STEPS,
    AnyStop,
    Stop,
    first_stop,
    in_timetables,
    slope,
    stops_at_zeros,
)
from episweep.model.contents import found_in, reads
from episweep.model.symbolic import TIME, symbol, symbols_in

#: Added to the integrator's time.
ORIGIN = symbol("<origin>")
#: The moment at which conditions that switch a few times are read.
STAGE = symbol("<stage>")
#: 1 if time stands still, and else 0.
FROZEN = symbol("<frozen>")
CLOCK = (ORIGIN, STAGE, PHASE, FROZEN)
_ROUNDINGS = (sympy.floor, sympy.ceiling)


def _signals(node: sympy.Basic) -> Iterator[sympy.Expr]:
    """Expressions at whose zeros this node switches, bends or may have a narrow pulse."""
    if isinstance(node, Relational):
        yield node.lhs - node.rhs
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from (a - b for a, b in combinations(node.args, 2))
    elif isinstance(node, _ROUNDINGS):
        yield sympy.sin(sympy.pi * node.args[0])
    elif isinstance(node, sympy.Abs | sympy.Heaviside | sympy.sign):
        yield node.args[0]
    elif node.is_Add and node.is_polynomial(TIME) and not reads(node.diff(TIME), TIME):
        yield node


def _cycle_lengths(node: sympy.Basic) -> Iterator[sympy.Expr]:
    """The time that a floor takes for a step or a sine for a turn, if that is constant."""
    if isinstance(node, (*_ROUNDINGS, sympy.sin, sympy.cos)):
        smooth = node.args[0].replace(lambda x: isinstance(x, _ROUNDINGS), lambda x: x.args[0])
        speed = sympy.expand_mul(slope(smooth))
        if speed != 0 and not reads(speed, TIME, PHASE):
            yield abs((1 if isinstance(node, _ROUNDINGS) else 2 * sympy.pi) / speed)


def _new(stops: Iterable[AnyStop], known: Sequence[AnyStop]) -> list[AnyStop]:
    """Each of the stops once, without those that are `known` and without the start."""
    return [stop for stop in dict.fromkeys(stops) if stop not in (*known, Stop(sympy.S.Zero))]


class Clock:
    """The times of `events`, and those at which expressions switch or may have a narrow pulse."""

    def __init__(
        self,
        expressions: Sequence[sympy.Basic],
        states: Sequence[sympy.Symbol],
        events: Sequence[sympy.Expr],
    ) -> None:
        timed = [expression for expression in expressions if reads(expression, TIME)]
        self.is_needed = bool(timed or events)
        self.lines = Lines(timed, states)
        #: The further parameters that `read` brings in.
        self.hands = [*CLOCK, *self.lines.symbols] * self.is_needed
        timed = list(map(self.lines.hidden, timed))
        self._switches: list[AnyStop] = [Stop(time) for time in events]
        self._readings: dict[sympy.Basic, sympy.Basic] = {}
        self._recurring: list[sympy.Basic] = []
        walk = (node for expression in timed for node in sympy.postorder_traversal(expression))
        nodes = [node for node in dict.fromkeys(walk) if reads(node, TIME)]
        self._of_time_alone = [node for node in nodes if not reads(node, *states)]
        for node in self._of_time_alone:
            self._note(node)
        smooth = [node for node in map(self._within_steps, nodes) if reads(node, TIME)]
        #: The times at which a smooth pulse may have its centre.
        self.pulses = [stop for node in smooth for stop in centres(node, states)]
        others = [*self.pulses, *(stop for node in smooth for stop in edges(node, states))]
        self._stops = [*self._switches, *_new(others, self._switches)]
        self._of_series = self.lines.of_finite | self.lines.of_repeating
        of_repeats, plain = sympy.sift(self._stops, self._reads_repeats, binary=True)
        self._timetables = [*in_timetables(plain)]
        #: The readings that the rates get.
        self._given = {node: self.lines.on_readings(x) for node, x in self._readings.items()}
        compared = [x for x in self._given.values() if reads(x, *self.lines.of_repeating)]
        self._crossings = None
        if of_repeats or compared:
            self._crossings = Crossings(self.lines, of_repeats, compared)
        #: Whether a switch reads a repeating series and the time too, and so may not repeat.
        self.may_drift_off = any(reads(x, PHASE) for x in compared)
        # The time of such a stop is known only between two knots.
        read = symbols_in(compared).union(*(stop.symbols for stop in self._stops))
        self._stops_at_knots = bool(self.lines.of_finite & read)

    def _reads_repeats(self, stop: AnyStop) -> bool:
        return bool(self.lines.of_repeating & stop.symbols)

    def _within_steps(self, node: sympy.Basic) -> sympy.Basic:
        """Between its steps a floor is a constant, so that `mod(t, T)` is solved as `t - kT`."""
        steps = found_in(node, *_ROUNDINGS) & self._readings.keys()
        return node.xreplace({step: self._readings[step] for step in steps})

    def _note(self, node: sympy.Basic) -> None:
        signals = _signals(self._within_steps(node))
        stops = [stop for signal in signals for stop in stops_at_zeros(signal)]
        self._switches += _new(stops, self._switches)
        recurs = node.has(*self._recurring) or any(stop.may_recur for stop in stops)
        is_switch = isinstance(node, (Relational, *STEPS))
        if (is_switch or stops) and reads(node, *self.lines.of_repeating):
            recurs = True
        if recurs:
            self._recurring.append(node)
        if is_switch:
            self._readings[node] = node.xreplace({TIME: PHASE if recurs else STAGE})

    @cached_property
    def cycle_lengths(self) -> set[sympy.Expr]:
        """The times after which parts of the expressions recur, in terms of the parameters."""
        lengths = {length for node in self._of_time_alone for length in _cycle_lengths(node)}
        return {length for length in lengths if not reads(length, *self._of_series)}

    @property
    def recurs(self) -> bool:
        """Whether some switch comes again and again."""
        return bool(self._recurring)

    @property
    def stops_in_a_period(self) -> bool:
        """Whether a forcing period may hold a switch or a pulse."""
        return self.recurs or any(stop.may_recur for stop in self._stops)

    def read(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression in terms of the integrator's time and the CLOCK."""
        if not reads(expression, TIME):
            return expression
        time = TIME * (1 - FROZEN) + ORIGIN
        meanings = {**self._given, **self.lines.revealed(time), TIME: time}
        return self.lines.hidden(expression).xreplace(meanings)

    def next_stop(self, values: Mapping[str, Floats], t: Floats, t_end: Floats) -> Floats:
        """The first switch, pulse or event after `t`, or else `t_end`. All are on (point,)."""
        values = self.lines.with_placeholders(values)
        if self._stops_at_knots:
            t_end = np.minimum(t_end, self.lines.finite_knots.ahead(t, 1)[0])
        stop = first_stop(self._timetables, values, t, t_end)
        return self._crossings.next_after(values, t, stop) if self._crossings else stop

    def last_switch(self, values: Mapping[str, Floats], size: int) -> Floats:
        """On (point,): the last switch, knot or event that does not recur, or 0."""
        last = np.full(size, self.lines.finite_knots.starts.max(initial=0.0))
        values = self.lines.with_placeholders({**values, **self.lines.after(last)})
        for stop in (stop for stop in self._switches if not self._reads_repeats(stop)):
            time = stop.only_time(values)
            last = np.where(np.isfinite(time) & (time > last), time, last)
        return last
