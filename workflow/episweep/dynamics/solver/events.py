"""What events do to a run, as statements of its transition; see `transitions.py`."""

from collections.abc import Mapping, Sequence

import sympy

from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.stops import NOW
from episweep.dynamics.solver.discrete import (
    END,
    HAS_TOO_MANY,
    IS_RUNNING,
    NEEDS_SEEDS,
    first_time,
    is_set,
    least,
)
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.passes.logarithms import logarithm_of
from episweep.dynamics.system.system import System
from episweep.engine.emitting.statements import (
    If,
    Set,
    Statement,
    While,
    at_most,
    equal,
    less,
    lowered,
    negated,
    unequal,
)
from episweep.engine.ends import End
from episweep.engine.scales import ABSENT, LOG_OF_NOTHING
from episweep.model.symbolic import TIME, Event, symbol, symbols_in

#: Below this a state has lost its digits, and only its logarithm can jump.
_UNDERFLOW = 1e-290
_HAS_TURNED = symbol("<some event has turned>")
#: Ends a run as having too many events.
GIVE_UP = {END: End.FAILED.value, HAS_TOO_MANY: 1}


def _assignments(system: System, event: Event) -> dict[int, sympy.Expr]:
    """The new value of each row, in terms of NOW and of the placeholders of any series."""
    now = {TIME: NOW}
    return {
        system.model.states.index(name): system.clock.lines.with_placeholders(new).xreplace(now)
        for name, new in event.assignments.items()
    }


def _new_coordinate(row: int) -> sympy.Symbol:
    return symbol(f"<new coordinate {row}>")


def _new_coordinates(system: System, assignments: Mapping[int, sympy.Expr]) -> list[Statement]:
    """Sets `_new_coordinate` for each row. That of a state that turns negative is NaN."""
    jump = system.coordinates.jump
    statements: list[Statement] = [
        Set({_new_coordinate(row): jump(row, new) for row, new in assignments.items()})
    ]
    for row in assignments:
        if row in system.layout.logged:
            new = _new_coordinate(row)
            statements.append(Set({new: ABSENT}, when=[less(new, LOG_OF_NOTHING)]))
    return statements


def orbit_jump(system: System, event: Event) -> list[Statement]:
    """Applies an event to an orbit, which is left EMPTIED if a logarithm cannot follow."""
    assignments = _assignments(system, event)
    new = {system.coordinates.symbols[row]: _new_coordinate(row) for row in assignments}
    statements = _new_coordinates(system, assignments)
    statements += [Set({END: End.EMPTIED.value}, when=[unequal(x, x)]) for x in new.values()]
    for row in assignments:
        if row in system.layout.logged:
            # A state that is filled or emptied may then feed or be fed.
            ends = system.coordinates.symbols[row], _new_coordinate(row)
            for empty, filled in (ends, ends[::-1]):
                changes = [less(empty, LOG_OF_NOTHING), at_most(LOG_OF_NOTHING, filled)]
                statements.append(Set({NEEDS_SEEDS: 1}, when=changes))
    return [*statements, Set(new, when=[IS_RUNNING])]


class TrajectoryEvents:
    """The events and the conditions of a `watch`, for runs in plain or in log coordinates.

    Both are computed from the states themselves. `in_logs`, those that they read or set are the
    `amounts`, which are kept beside their logarithms.
    """

    def __init__(self, watch: Watch, in_logs: bool) -> None:
        self._watch, self._system = watch, watch.system
        model, layout = watch.system.model, watch.system.layout
        names = {name for event in model.events for name in event.assignments}
        #: The rows of the states that some event sets.
        self.assigned = [row for row, name in enumerate(model.states) if name in names]
        news = [new for event in model.events for new in event.assignments.values()]
        read = symbols_in([*news, *watch.conditions, *watch.inequalities]) | {*map(symbol, names)}
        logged = [layout.states[row] for row in layout.logged] if in_logs else []
        self.amounts = [state for state in logged if state in read]

        #: For each triggered event: whether its condition held when it was last read, when it last
        #: fired, and how often in a row it has followed itself at once.
        count = len(model.triggered_events)
        self.held = [symbol(f"<event {k} held>") for k in range(count)]
        self.last_fired = [symbol(f"<event {k} last fired>") for k in range(count)]
        self.chatters = [symbol(f"<event {k} chatters>") for k in range(count)]

    def taking_amounts(self) -> Statement:
        return Set({state: sympy.exp(logarithm_of(state)) for state in self.amounts})

    def jump(self, event: Event) -> list[Statement]:
        """Applies an event. A run has FAILED if that leaves a state that is not finite."""
        states = self._system.layout.states
        assignments = _assignments(self._system, event)
        of_amounts = {row: new for row, new in assignments.items() if states[row] in self.amounts}
        statements = _new_coordinates(self._system, of_amounts)
        statements.append(Set({states[row]: new for row, new in assignments.items()}))
        for row in assignments:
            size = sympy.Abs(states[row], evaluate=False)
            statements.append(lowered(least(row), states[row]))
            statements.append(Set({END: End.FAILED.value}, when=[negated(less(size, sympy.oo))]))
            if row in of_amounts:
                x, deep = logarithm_of(states[row]), _new_coordinate(row)
                statements += [
                    Set({x: ABSENT}),
                    Set({x: sympy.log(states[row])}, when=[less(0, states[row])]),
                    Set({x: deep}, when=[less(size, _UNDERFLOW), equal(deep, deep)]),
                ]
        return statements

    def reading(self, values: Mapping[sympy.Symbol, sympy.Basic]) -> list[Statement]:
        """Sets symbols to the truth of conditions. An infection that has underflowed is there."""
        read = symbols_in(values.values())
        raised, restored = [], []
        for state in (state for state in self.amounts if state in read):
            is_there = less(LOG_OF_NOTHING, logarithm_of(state))
            raised.append(Set({state: _UNDERFLOW}, when=[equal(state, 0), is_there]))
            restored.append(Set({state: 0}, when=[equal(state, _UNDERFLOW)]))
        return [*raised, Set(values), *restored]

    def firing_triggered(self) -> list[Statement]:
        """Fires the events whose conditions have turned true, until their jumps turn no more.

        It also notes the first times at which the conditions of outputs hold.
        """
        watch, events = self._watch, self._system.model.triggered_events
        if not watch.conditions:
            return []
        holds = [symbol(f"<condition {k}>") for k in range(len(watch.conditions))]
        body = self.reading(dict(zip(holds, watch.conditions, strict=True)))
        body.append(Set({_HAS_TURNED: 0}))
        for k, first in enumerate(watch.firsts):
            opens = symbol(f"<first {k} opens>")
            is_new = [is_set(holds[len(events) + k]), at_most(opens, NOW), less(NOW, first_time(k))]
            body += [Set({opens: first.start}), Set({first_time(k): NOW}, when=is_new)]
        for k, event in enumerate(events):
            fired = [*self.jump(event), *self._counting(k), Set({_HAS_TURNED: 1})]
            body += [If([less(self.held[k], holds[k])], fired), Set({self.held[k]: holds[k]})]
        return [Set({_HAS_TURNED: 1}), While([is_set(_HAS_TURNED), IS_RUNNING], body)]

    def _counting(self, k: int) -> Sequence[Statement]:
        """Notes that event k has fired, and gives up if it keeps following itself at once."""
        last, chatters = self.last_fired[k], self.chatters[k]
        return [
            Set({chatters: chatters + 1}),
            Set({chatters: 0}, when=[less(th.AT_ONCE * NOW, NOW - last)]),
            Set({last: NOW}),
            Set(GIVE_UP, when=[less(th.MOST_AT_ONCE, chatters), IS_RUNNING]),
        ]
