"""Expands a model's `events`, and finds its forcing period."""

from collections.abc import Sequence

import sympy

from episweep.model.expansion.namespace import Namespace
from episweep.model.expansion.values import axes_of, conditions_in
from episweep.model.repeats import repeating_series
from episweep.model.symbolic import Event
from episweep.model.written import WrittenEvent, WrittenExpression
from episweep.text.syntax import ExpressionError


def expand_events(namespace: Namespace) -> tuple[Event, ...]:
    """Return the events in the order of the file. A condition by group gives one for each."""
    events: list[Event] = []
    for written in namespace.written.events:
        assignments = _assignments(namespace, written)
        with namespace.at(*written.path):
            _check_keys(written)
            if written.when is None:
                events.append(_timed(namespace, written, assignments))
            else:
                events += _triggered(namespace, written.when, assignments)
    return tuple(events)


def find_forcing_period(
    namespace: Namespace, events: tuple[Event, ...], forced: Sequence[sympy.Expr]
) -> sympy.Expr | None:
    """Return the declared period, or else the spacing of the first event that repeats for ever.

    Failing that, it is the longest `repeat` of a series in the `forced` expressions or the events.
    """
    if declared := namespace.written.forcing_period:
        with namespace.at(*declared.path):
            return namespace.constant(declared, "the forcing period")
    periods = [event.every for event in events if event.is_pulse]
    periods += [sympy.Rational(repr(x.period)) for x in repeating_series(forced, events)]
    return periods[0] if periods else None


def _check_keys(event: WrittenEvent) -> None:
    if [event.at, event.every, event.when].count(None) != 2:
        fix = "Write 'at: 30', 'every: 365' or 'when: I > 100'."
        raise ExpressionError("an event needs exactly one of 'at', 'every' and 'when'", fix)
    if event.every is None and (event.start or event.until):
        fix = "A condition can hold the time itself, as in 'when: I > 100 and t > 30'."
        raise ExpressionError("'from' and 'until' belong to an event with 'every'", fix)


def _assignments(namespace: Namespace, event: WrittenEvent) -> dict[str, sympy.Expr]:
    assignments: dict[str, sympy.Expr] = {}
    for assignment in event.assignments:
        name = assignment.state
        with namespace.at(*assignment.value.path):
            declared = namespace.names.find(name)
            if declared and declared.section == "parameters":
                fix = f"Make it a state that only events change: 'equations: {{{name}: 0}}'."
                raise ExpressionError(f"an event sets states, and '{name}' is a parameter", fix)
            assignments |= namespace.by_state(namespace.states_named(name), assignment.value)
    return assignments


def _timed(namespace: Namespace, event: WrittenEvent, assignments: dict[str, sympy.Expr]) -> Event:
    def time(written: WrittenExpression | None) -> sympy.Expr | None:
        return namespace.constant(written, "the time of an event") if written else None

    # Without `from`, an event that repeats first happens one spacing after time 0.
    return Event(
        time=time(event.at or event.start or event.every),
        assignments=assignments,
        every=time(event.every),
        until=time(event.until),
    )


def _triggered(
    namespace: Namespace, when: WrittenExpression, assignments: dict[str, sympy.Expr]
) -> list[Event]:
    """Return one event, or for a condition by group one for each, which sets its own states."""
    value = namespace.evaluate(when)
    conditions = conditions_in(value, "when")
    if not axes_of(value):
        return [Event(None, assignments, condition=conditions[0])]
    by_group: list[dict[str, sympy.Expr]] = [{} for _ in conditions]
    for state, new in assignments.items():
        declared = namespace.names.find(state)
        if declared is None or declared.group is None:
            fix = "Add the groups up with sum(...), or name one of them."
            raise ExpressionError(f"the condition differs by group, but '{state}' does not", fix)
        by_group[declared.group][state] = new
    pairs = zip(conditions, by_group, strict=True)
    return [Event(None, own, condition=condition) for condition, own in pairs if own]
