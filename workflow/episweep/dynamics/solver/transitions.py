"""What happens at a stop, compiled so that the kernel takes a run through all its stops.

A *stop* is a time at which a rate may switch, an event is due or a signal falls below zero, so that
no step passes over it. Between two stops the rates are smooth, and that is a *stretch*. At each, a
run meets its *transition*:

1. It arrives. The events that are due fire in the model's order, and then all that are triggered.
2. Unless that is its end, it departs. The next stop is found, and every condition on time is read
   halfway there, so that it keeps one value right up to both ends of the stretch.

A run is handed back only for what is not compiled: to change its coordinates, or to seed an empty
logarithm. A stop that must be searched for is the end of a call; see `event_loop.py`.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import sympy

from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.schedule import Timetable
from episweep.dynamics.clock.stops import HALFWAY, NEXT_STOP, NOW, RECURRING_MOMENT
from episweep.dynamics.clock.switching_times import ONE_OFF_MOMENT, ORIGIN, Clock
from episweep.dynamics.solver.discrete import (
    CLOCK_END,
    END,
    HAS_TOO_MANY,
    IS_DUE,
    IS_RUNNING,
    NEEDS_SEEDS,
    SIGNALS,
    STEPS_IN_STRETCH,
    STEPS_LEFT,
    STOP_AHEAD,
    STOPS,
    STOPS_IN_CALL,
    T_END,
    T_KNOT,
    T_SAVED,
    T_STOP,
    DiscreteState,
    first_time,
    is_set,
    least,
)
from episweep.dynamics.solver.events import GIVE_UP, TrajectoryEvents, orbit_jump
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.passes.logarithms import logarithm_of
from episweep.dynamics.system.system import System
from episweep.engine.emitting.statements import If, Set, Statement, at_most, equal, less, lowered
from episweep.engine.ends import End
from episweep.engine.odes.procedures import KERNEL_ROWS, Procedure
from episweep.engine.scales import ABSENT, LOG_OF_NOTHING
from episweep.model.contents import reads
from episweep.model.symbolic import TIME, symbol, symbols_in

#: A run is handed back after so many stops, so that a call can be interrupted.
MOST_STOPS_IN_CALL = 8192
#: The steps that each stop adds to an orbit's budget, since it cuts one short.
STEPS_FOR_A_STOP = 2
#: A trajectory stays in logarithms across a stop if one of them is below this.
DEEP = -400.0
#: What a knot of a series counts for among a trajectory's stops, as few of them switch anything.
_KNOT_AS_STOP = 1 / 256
_HAND_BACK = {END: End.HANDED_BACK.value}
_IS_DEEP = symbol("<is deep>")


def _transition(arrival: Sequence[Statement], departure: Sequence[Statement]) -> list[Statement]:
    """The statements of a transition. Its `departure` must set T_STOP."""
    on_time = [
        Set({END: End.RUNNING.value, T_SAVED: TIME}),
        *arrival,
        Set({T_STOP: TIME}),
        If([IS_RUNNING, less(TIME, T_END)], departure),
        Set({END: End.DONE.value}, when=[IS_RUNNING, at_most(T_END, TIME)]),
        Set({STOPS_IN_CALL: STOPS_IN_CALL - 1}),
        Set(_HAND_BACK, when=[IS_RUNNING, at_most(STOPS_IN_CALL, 0)]),
    ]
    return [If([is_set(IS_DUE)], on_time)]


def _finding_stop(clock: Clock, timetable: Timetable, knot: sympy.Expr) -> list[Statement]:
    """Lowers NEXT_STOP to the first stop after NOW. `knot` is the clock's time at T_KNOT."""
    to_knot = [lowered(NEXT_STOP, knot)] if clock.reads_lines else []
    return [*timetable.lowering(), *to_knot, *clock.lowering]


class OrbitTransition:
    """That of a system's orbits, in which only what repeats with the period goes on happening.

    Their time counts from their start, and the clock's from the ORIGIN.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self.timetable = timetable = Timetable(system.model.pulses)
        rows = [*KERNEL_ROWS, STOPS_IN_CALL, NOW, NEXT_STOP, CLOCK_END, NEEDS_SEEDS]
        rows += [*timetable.due, *timetable.passed]
        self.places = {name: row for row, name in enumerate(rows)}
        self.procedure = Procedure(
            outputs=rows,
            states=system.coordinates.symbols,
            parameters=system.parameters.symbols,
            statements=_transition(self._arrival(), self._departure()),
        )

    def _arrival(self) -> list[Statement]:
        system, timetable = self._system, self.timetable
        # The clock's time is kept, since ORIGIN + TIME might miss the stop by rounding.
        statements: list[Statement] = [Set({NOW: NEXT_STOP}), lowered(NOW, CLOCK_END)]
        if timetable.events:
            statements += system.clock.lines.placeholders_at(NOW, are_held=True)
            statements += timetable.firing([orbit_jump(system, x) for x in timetable.events])
        return statements

    def _departure(self) -> list[Statement]:
        clock, knot = self._system.clock, ORIGIN + T_KNOT
        return [
            Set({NEXT_STOP: CLOCK_END}),
            *_finding_stop(clock, self.timetable, knot),
            Set({RECURRING_MOMENT: HALFWAY, T_STOP: NEXT_STOP - ORIGIN}),
            Set(clock.lines.readings_at(RECURRING_MOMENT)),
            Set({T_STOP: T_KNOT}, when=[equal(knot, NEXT_STOP)]),
            Set({T_STOP: T_END}, when=[at_most(CLOCK_END, NEXT_STOP)]),
            Set({T_STOP: TIME}, when=[less(T_STOP, TIME)]),
            Set({STEPS_LEFT: STEPS_LEFT + STEPS_FOR_A_STOP}),
            Set(_HAND_BACK, when=[is_set(NEEDS_SEEDS)]),
            *self._handing_back_drained(),
        ]

    def _handing_back_drained(self) -> list[Statement]:
        """Hands back a run in which the new rates would take an absent state below zero."""
        layout, rates = self._system.layout, self._system.expressions.rates
        exposed = {
            layout.states[row]: rates[row]
            for row in layout.logged
            if not _is_proportional(rates[row], layout.states[row])
        }
        if not exposed:
            return []
        read, has_absent = symbols_in(exposed.values()), symbol("<has absent>")
        logged = [layout.states[row] for row in layout.logged]
        rate_of = {state: symbol(f"<rate of {state}>") for state in exposed}
        is_absent = {state: less(logarithm_of(state), LOG_OF_NOTHING) for state in exposed}
        check = [
            Set({state: sympy.exp(logarithm_of(state)) for state in logged if state in read}),
            Set({rate_of[state]: rate for state, rate in exposed.items()}),
            *(Set(_HAND_BACK, when=[is_absent[x], less(rate_of[x], -th.DRAINED)]) for x in exposed),
        ]
        return [
            Set({has_absent: 0}),
            *(Set({has_absent: 1}, when=[is_absent[state]]) for state in exposed),
            If([is_set(has_absent)], check),
        ]


def _is_proportional(rate: sympy.Expr, state: sympy.Symbol) -> bool:
    """Whether the state is plainly a factor of every term."""
    return all(state in sympy.Mul.make_args(term) for term in sympy.Add.make_args(rate))


@lru_cache(maxsize=64)
def orbit_transition(system: System) -> OrbitTransition | None:
    """The transition of a system's orbits; None if they have no stops."""
    model = system.model
    has_stops = bool(model.pulses) or (model.is_periodic and system.clock.stops_in_a_period)
    return OrbitTransition(system) if has_stops else None


class TrajectoryTransition:
    """That of the trajectories of a `watch`, which are in plain states or `in_logs`.

    The two have the same rows, except that the `amounts` of the events follow them in logarithms.
    """

    def __init__(self, watch: Watch, in_logs: bool) -> None:
        self._watch, self._system, self._in_logs = watch, watch.system, in_logs
        self.events = events = TrajectoryEvents(watch, in_logs)
        self.timetable = Timetable([x for x in watch.system.model.events if x.condition is None])
        self.first_times = [first_time(k) for k in range(len(watch.firsts))]
        self.least = [least(row) for row in events.assigned]
        #: Whether anything may fire or be noted at a stop, and whether there is anything to do.
        self.has_arrival = bool(self.timetable.events or watch.conditions)
        self.is_needed = self.has_arrival or bool(watch.sides) or watch.system.clock.has_switches

        counts = [STOPS_IN_CALL, STEPS_IN_STRETCH, STOP_AHEAD, STOPS, SIGNALS, HAS_TOO_MANY]
        counts += [*self.timetable.due, *self.timetable.passed, *events.chatters]
        starts: dict[sympy.Symbol, float] = dict.fromkeys([*KERNEL_ROWS, *counts], 0.0)
        # A run that has yet to arrive at time 0 is past its stop.
        starts[T_STOP] = -1.0 if self.has_arrival else 0.0
        # What holds from the start has not turned true.
        starts |= dict.fromkeys(events.held, 1.0)
        starts |= dict.fromkeys(events.last_fired, -np.inf)
        starts |= dict.fromkeys([*self.first_times, *self.least], np.inf)
        self._starts = np.array([*starts.values()])[:, None]
        self.places: Mapping[sympy.Symbol, int] = {name: row for row, name in enumerate(starts)}

    def at_time_zero(self, size: int) -> DiscreteState:
        """The discrete state of so many runs, whose timetable is yet to be filled in."""
        return DiscreteState(self.places, self._starts.repeat(size, axis=1))

    @cached_property
    def procedure(self) -> Procedure:
        system = self._system
        return Procedure(
            outputs=[*self.places, *self.events.amounts],
            states=system.coordinates.symbols if self._in_logs else system.layout.states,
            parameters=[*self._watch.sides, *system.parameters.symbols],
            statements=_transition(self._arrival(), self._departure()),
        )

    def _moments(self, moment: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
        """The values of the parameters that make every condition on time read this moment."""
        clock = self._system.clock
        if not clock.has_switches:
            return {}
        return {ONE_OFF_MOMENT: moment, RECURRING_MOMENT: moment, **clock.lines.readings_at(moment)}

    @cached_property
    def _conditions_read_moments(self) -> bool:
        return any(reads(x, *self._moments(NOW)) for x in self._watch.conditions)

    def _arrival(self) -> list[Statement]:
        events, timetable = self.events, self.timetable
        statements: list[Statement] = [
            Set({SIGNALS: SIGNALS + 1}, when=[less(TIME, T_STOP)]),
            Set(GIVE_UP, when=[less(th.MOST_STOPS, SIGNALS)]),
            Set({NOW: TIME, STOPS: STOPS + STOP_AHEAD, STOP_AHEAD: 0}),
            events.taking_amounts(),
        ]
        if self._system.model.events:
            statements += self._system.clock.lines.placeholders_at(NOW, are_held=False)
        if self._conditions_read_moments:
            statements.append(Set(self._moments(NOW)))
        if timetable.events:
            # A saved time that only rounding puts before an event is to show the state after it.
            saving = Set({T_SAVED: TIME * (1 - th.SAME_TIME / 2)})
            firing = timetable.firing([[saving, *events.jump(x)] for x in timetable.events])
            # A condition that holds only until a timed event undoes it has still turned true.
            statements += [*events.firing_triggered(), If([IS_RUNNING], firing)]
        return [*statements, *events.firing_triggered()]

    def _departure(self) -> list[Statement]:
        watch, clock = self._watch, self._system.clock
        statements: list[Statement] = [
            Set({NEXT_STOP: T_END}),
            *_finding_stop(clock, self.timetable, T_KNOT),
            Set({T_STOP: NEXT_STOP, STEPS_LEFT: STEPS_IN_STRETCH, STOP_AHEAD: 1}),
            Set(self._moments(HALFWAY)),
        ]
        if clock.reads_lines:
            statements.append(Set({STOP_AHEAD: _KNOT_AS_STOP}, when=[at_most(T_KNOT, T_STOP)]))
        if self._conditions_read_moments:
            # The search for the stop has used the placeholders.
            statements += clock.lines.placeholders_at(NOW, are_held=False)
            statements += self.events.firing_triggered()
        statements += self.events.reading(dict(zip(watch.sides, watch.inequalities, strict=True)))
        return [*statements, *self._handing_back_shallow()] if self._in_logs else statements

    def _handing_back_shallow(self) -> list[Statement]:
        """Hands back a run that can return to plain states, or has a logarithm to be seeded."""
        layout = self._system.layout
        statements: list[Statement] = [Set({_IS_DEEP: 0})]
        for row in layout.logged:
            x = logarithm_of(layout.states[row])
            statements.append(Set({_IS_DEEP: 1}, when=[less(x, DEEP), less(ABSENT, x)]))
            statements.append(Set(_HAND_BACK, when=[IS_RUNNING, less(x, LOG_OF_NOTHING)]))
        return [*statements, Set(_HAND_BACK, when=[IS_RUNNING, less(_IS_DEEP, 1)])]


@lru_cache(maxsize=128)
def trajectory_transition(watch: Watch, in_logs: bool) -> TrajectoryTransition:
    """The transition of a watch's trajectories, kept so that it is compiled once."""
    return TrajectoryTransition(watch, in_logs)
