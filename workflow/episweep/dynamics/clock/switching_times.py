"""The `Clock`, which tells the solver when to stop next, and rewrites how the rates read time.

A *switch* is a condition or a step function, such as `t > 30` or `floor(t/7)`. The clock walks
through the expressions from the inside out, and solves for the times at which each switch changes,
each `min`, `max` or `abs` bends, and each smooth pulse may lie; see `stops.py` and `pulses.py`.

Stopping at a switch is not enough. A step that ends on it also evaluates the rates there, and might
get those of the other side. So in the compiled rates a switch does not read the integrator's time,
but a parameter, which the solver sets to the middle of the stretch between two stops. There are two
such parameters, ONE_OFF_MOMENT and RECURRING_MOMENT, so that the long run can hold the switches
that are over while the seasons go on.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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
    RECURRING_MOMENT,
    STEP_FUNCTIONS,
    SearchedTimes,
    SolvedTimes,
    StopFinder,
    StopTimes,
    slope,
    stops_at_zeros,
)
from episweep.engine.emitting.statements import Statement
from episweep.model.contents import found_in, reads
from episweep.model.symbolic import TIME, symbol, symbols_in

#: The model's time at which the integrator's time is 0.
ORIGIN = symbol("<origin>")
#: The moment at which conditions that switch only a few times are read.
ONE_OFF_MOMENT = symbol("<stage>")
#: 1 if time stands still at the ORIGIN, and else 0.
FROZEN = symbol("<frozen>")
_ROUNDINGS = (sympy.floor, sympy.ceiling)


class Clock:
    """The stops of some expressions, and the times of some `events`.

    When a switch that also reads the `states` will change is not known beforehand. It gets stops
    only where its parts in time alone turn, or pass from one level to another.
    """

    def __init__(
        self,
        expressions: Sequence[sympy.Basic],
        states: Sequence[sympy.Symbol],
        events: Sequence[sympy.Expr],
    ) -> None:
        timed = [expression for expression in expressions if reads(expression, TIME)]
        self.is_needed = bool(timed or events)
        self.lines = lines = Lines(timed, states)
        #: The further parameters that `read` brings in.
        self.symbols = (
            [ORIGIN, ONE_OFF_MOMENT, RECURRING_MOMENT, FROZEN, *lines.symbols]
            if self.is_needed
            else []
        )

        nodes = _nodes_that_read_time(map(lines.without_series, timed))
        self._of_time_alone = [node for node in nodes if not reads(node, *states)]
        self._switches = switches = _find_switches(self._of_time_alone, events, lines)
        #: What `read` puts in the place of each switch.
        self._rewritten = {
            switch: lines.in_terms_of_readings(held) for switch, held in switches.held.items()
        }

        smooth = [node for node in map(switches.with_floors_held, nodes) if reads(node, TIME)]
        #: The times at which a smooth pulse may have its centre.
        self.pulses = [stop for node in smooth for stop in centres(node, states)]
        pulse_edges = [stop for node in smooth for stop in edges(node, states)]
        self._stops = switches.stops + _new(self.pulses + pulse_edges, switches.stops)

        # What reads a repeating series has a formula only between two knots, and is kept apart.
        seasonal_stops, plain_stops = sympy.sift(self._stops, self._reads_repeats, binary=True)
        seasonal_switches = [x for x in self._rewritten.values() if reads(x, *lines.of_repeating)]
        self._finder = StopFinder(plain_stops)
        self._crossings = None
        if seasonal_stops or seasonal_switches:
            self._crossings = Crossings(lines, seasonal_stops, seasonal_switches)
        #: Whether a switch reads a repeating series and the time too, and so may not repeat.
        self.may_drift_off = any(reads(switch, RECURRING_MOMENT) for switch in seasonal_switches)

        # The same holds for a series that ends, whose knots then simply become stops.
        read = symbols_in(seasonal_switches).union(*(stop.symbols for stop in self._stops))
        self._stops_at_knots = bool(lines.of_finite & read)

        #: Whether anything stops or switches, and whether a stop has no formula.
        self.has_switches = bool(self._stops or self._rewritten)
        self.needs_search = any(isinstance(stop, SearchedTimes) for stop in self._stops)
        #: Whether a stop or a switch reads a series, so that a formula holds only up to a knot.
        self.reads_lines = self._stops_at_knots or self._crossings is not None

    def _reads_repeats(self, stop: StopTimes) -> bool:
        return bool(self.lines.of_repeating & stop.symbols)

    @cached_property
    def cycle_lengths(self) -> set[sympy.Expr]:
        """The times after which parts of the expressions recur, in terms of the parameters."""
        of_series = self.lines.of_finite | self.lines.of_repeating
        lengths = map(_cycle_length, self._of_time_alone)
        return {x for x in lengths if x is not None and not reads(x, *of_series)}

    @property
    def recurs(self) -> bool:
        """Whether some switch may come again and again."""
        return bool(self._switches.recurring)

    @property
    def stops_in_a_period(self) -> bool:
        """Whether a forcing period may hold a switch or a pulse."""
        return self.recurs or any(stop.may_recur for stop in self._stops)

    def read(self, expression: sympy.Expr) -> sympy.Expr:
        """Rewrites an expression in terms of the integrator's time and the clock's parameters.

        Its switches are then read at ONE_OFF_MOMENT or RECURRING_MOMENT, its series are lines, and
        all else counts time from the ORIGIN.
        """
        if not reads(expression, TIME):
            return expression
        time = TIME * (1 - FROZEN) + ORIGIN
        replacements = {**self._rewritten, **self.lines.for_placeholders(time), TIME: time}
        return self.lines.without_series(expression).xreplace(replacements)

    def next_stop(self, values: Mapping[str, Floats], t: Floats, t_end: Floats) -> Floats:
        """Returns the first switch, pulse or event after `t`, or else `t_end`.

        All arrays are on (point,). The `values` are the parameters, with the lines that the series
        follow just after `t`. Only the times given as `events` are known here, and their
        repetitions are left to a `Schedule`.
        """
        values = self.lines.with_placeholder_values(values)
        if self._stops_at_knots:
            t_end = np.minimum(t_end, self.lines.finite_knots.ahead(t, 1)[0])
        stop = self._finder.next_after(values, t, t_end)
        if self._crossings:
            return self._crossings.next_after(values, t, stop)
        return stop

    @cached_property
    def lowering(self) -> list[Statement]:
        """`next_stop` as statements that lower NEXT_STOP, or none if it `needs_search`.

        If the clock `reads_lines`, NEXT_STOP must lie no further than the next knot.
        """
        statements = StopFinder(self._stops).statements
        return [self.lines.placeholders_at_levels(), *statements] if statements else []

    def last_switch(self, values: Mapping[str, Floats], size: int) -> Floats:
        """Returns the time (point,) of the last switch, knot or event that does not recur, or 0."""
        last = np.full(size, self.lines.finite_knots.starts.max(initial=0.0))
        values = self.lines.with_placeholder_values({**values, **self.lines.after(last)})
        for stop in self._switches.stops:
            if not self._reads_repeats(stop):
                time = stop.only_time(values)
                last = np.where(np.isfinite(time) & (time > last), time, last)
        return last


@dataclass
class _Switches:
    """Where the expressions of time alone jump or bend."""

    #: The times of the events, and then the stops of inner nodes before those of outer ones.
    stops: list[StopTimes]
    #: Each switch, and the same with ONE_OFF_MOMENT or RECURRING_MOMENT in the place of time.
    held: dict[sympy.Basic, sympy.Basic] = field(default_factory=dict)
    #: The nodes that may jump or bend again and again.
    recurring: list[sympy.Basic] = field(default_factory=list)

    def with_floors_held(self, node: sympy.Basic) -> sympy.Basic:
        """Makes the known floors in a node constants, so that `mod(t, T)` is solved as `t - kT`."""
        floors = found_in(node, *_ROUNDINGS) & self.held.keys()
        return node.xreplace({floor: self.held[floor] for floor in floors})


def _nodes_that_read_time(expressions: Iterable[sympy.Basic]) -> list[sympy.Basic]:
    """Lists each subexpression that reads time once, with inner ones before those around them."""
    nodes = (node for expression in expressions for node in sympy.postorder_traversal(expression))
    return [node for node in dict.fromkeys(nodes) if reads(node, TIME)]


def _find_switches(
    nodes: Iterable[sympy.Basic], events: Sequence[sympy.Expr], lines: Lines
) -> _Switches:
    """Solves for the stops of each node, and decides whether it recurs. Inner nodes come first."""
    found = _Switches(stops=[SolvedTimes(time) for time in events])
    for node in nodes:
        signals = _signals(found.with_floors_held(node))
        stops = [stop for signal in signals for stop in stops_at_zeros(signal)]
        found.stops += _new(stops, found.stops)
        is_switch = isinstance(node, (Relational, *STEP_FUNCTIONS))
        recurs = (
            node.has(*found.recurring)
            or any(stop.may_recur for stop in stops)
            or ((is_switch or bool(stops)) and reads(node, *lines.of_repeating))
        )
        if recurs:
            found.recurring.append(node)
        if is_switch:
            found.held[node] = node.xreplace({TIME: RECURRING_MOMENT if recurs else ONE_OFF_MOMENT})
    return found


def _signals(node: sympy.Basic) -> list[sympy.Expr]:
    """Returns expressions at whose zeros this node switches, bends or may have a narrow pulse."""
    if isinstance(node, Relational):
        return [node.lhs - node.rhs]
    if isinstance(node, sympy.Min | sympy.Max):
        return [a - b for a, b in combinations(node.args, 2)]
    if isinstance(node, _ROUNDINGS):
        # This is zero wherever the argument is a whole number.
        return [sympy.sin(sympy.pi * node.args[0])]
    if isinstance(node, sympy.Abs | sympy.Heaviside | sympy.sign):
        return [node.args[0]]
    if node.is_Add and node.is_polynomial(TIME) and not reads(node.diff(TIME), TIME):
        # The zero of a term such as `t - t0` is where a pulse or an edge is likely to lie.
        return [node]
    return []


def _cycle_length(node: sympy.Basic) -> sympy.Expr | None:
    """Returns the time that a floor takes for a step or a sine for a turn, if that is constant."""
    if not isinstance(node, (*_ROUNDINGS, sympy.sin, sympy.cos)):
        return None
    unrounded = node.args[0].replace(lambda x: isinstance(x, _ROUNDINGS), lambda x: x.args[0])
    speed = sympy.expand_mul(slope(unrounded))
    if speed == 0 or reads(speed, TIME, RECURRING_MOMENT):
        return None
    cycle = 1 if isinstance(node, _ROUNDINGS) else 2 * sympy.pi
    return abs(cycle / speed)


def _new(stops: Iterable[StopTimes], known: Sequence[StopTimes]) -> list[StopTimes]:
    """Lists each of the stops once, without those that are `known` and without time 0."""
    needless = (*known, SolvedTimes(sympy.S.Zero))
    return [stop for stop in dict.fromkeys(stops) if stop not in needless]
