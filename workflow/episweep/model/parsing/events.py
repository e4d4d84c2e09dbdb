"""Reads a model's `events`, and its forcing period."""

from collections.abc import Sequence

import sympy

from episweep.model.parsing.expression import Value, rank, scalars
from episweep.model.parsing.namespace import Namespace
from episweep.model.parsing.schema import EventEntry, ModelFile
from episweep.model.repeats import repeating_series
from episweep.model.symbolic import Event
from episweep.text.syntax import ExpressionError
from episweep.text.yaml_tree import KeyPath


def read_events(namespace: Namespace, spec: ModelFile) -> tuple[Event, ...]:
    """The events in the order of the file. A condition by group gives one for each group."""
    events: list[Event] = []
    for index, entry in enumerate(spec.events):
        path = ("events", index)
        assignments = _assignments(namespace, entry, path)
        with namespace.at(*path):
            _check_keys(entry)
            if entry.when is None:
                events.append(_timed(namespace, entry, path, assignments))
            else:
                events += _triggered(namespace, entry, (*path, "when"), assignments)
    return tuple(events)


def read_forcing_period(
    namespace: Namespace, spec: ModelFile, events: tuple[Event, ...], forced: Sequence[sympy.Expr]
) -> sympy.Expr | None:
    """As it is declared, or else the spacing of the first event that repeats for ever.

    Failing that, it is the longest `repeat` of a series in the `forced` expressions or the events.
    """
    if spec.forcing_period is not None:
        with namespace.at(*(path := ("forcing_period",))):
            return namespace.constant(spec.forcing_period, path, "the forcing period")
    periods = [event.every for event in events if event.is_pulse]
    periods += [sympy.Rational(repr(x.period)) for x in repeating_series(forced, events)]
    return periods[0] if periods else None


def _check_keys(entry: EventEntry) -> None:
    if sum(key is not None for key in (entry.at, entry.every, entry.when)) != 1:
        fix = "Write 'at: 30', 'every: 365' or 'when: I > 100'."
        raise ExpressionError("an event needs exactly one of 'at', 'every' and 'when'", fix)
    if entry.every is None and (entry.start is not None or entry.until is not None):
        fix = "A condition can hold the time itself, as in 'when: I > 100 and t > 30'."
        raise ExpressionError("'from' and 'until' belong to an event with 'every'", fix)


def _assignments(namespace: Namespace, entry: EventEntry, path: KeyPath) -> dict[str, sympy.Expr]:
    assignments: dict[str, sympy.Expr] = {}
    for name, written in entry.set.items():
        with namespace.at(*(key := (*path, "set", name))):
            if (found := namespace.names.find(name)) and found.section == "parameters":
                fix = f"Make it a state that only events change: 'equations: {{{name}: 0}}'."
                raise ExpressionError(f"an event sets states, and '{name}' is a parameter", fix)
            states = namespace.states_named(name)
            values = namespace.broadcast(namespace.evaluate(written, key), len(states))
            assignments.update(zip(states, values, strict=True))
    return assignments


def _timed(
    namespace: Namespace, entry: EventEntry, path: KeyPath, assignments: dict[str, sympy.Expr]
) -> Event:
    written = {"at": entry.at, "from": entry.start, "every": entry.every, "until": entry.until}
    times = {
        key: namespace.constant(value, (*path, key), "the time of an event")
        for key, value in written.items()
        if value is not None
    }
    return Event(next(iter(times.values())), assignments, times.get("every"), times.get("until"))


def _triggered(
    namespace: Namespace, entry: EventEntry, path: KeyPath, assignments: dict[str, sympy.Expr]
) -> list[Event]:
    value = namespace.evaluate(entry.when, path)
    conditions = conditions_in(value, "when")
    if not isinstance(value, tuple):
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


def conditions_in(value: Value, key: str) -> list[sympy.Basic]:
    """The condition, or that of each group; an ExpressionError for anything else."""
    conditions = scalars(value)
    if rank(value) > 1 or any(isinstance(each, sympy.Expr) for each in conditions):
        raise ExpressionError(f"'{key}' must be a condition", "Compare, as in I > 100.")
    return conditions
