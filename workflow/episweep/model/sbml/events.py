"""SBML events. At fixed times they make states jump and parameters step to new values.

If any is triggered in another way, all become `when` events, and all that they set become states.
"""

from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

import sympy

from episweep.model.parsing.operations import as_condition, as_value, checked, where
from episweep.model.sbml.system import System, is_species
from episweep.model.symbolic import TIME, Symbols, symbols_in
from episweep.text.syntax import ExpressionError


@dataclass
class TimedEvent:
    """One firing of an SBML event, at a time that depends on parameters alone."""

    element: Any
    time: sympy.Expr
    #: A condition on parameters, without which the event never fires.
    guard: sympy.Basic
    #: Whether the new values hold at `time` itself, or only after it.
    is_inclusive: bool
    values: dict[sympy.Symbol, sympy.Expr]

    @property
    def has_fired(self) -> sympy.Basic:
        return (sympy.Ge if self.is_inclusive else sympy.Gt)(TIME, self.time) & self.guard

    @property
    def reads(self) -> Symbols:
        return symbols_in(self.values.values())


@dataclass
class TriggeredEvent:
    """An SBML event as it is written."""

    element: Any
    condition: sympy.Basic
    #: Whether the condition counts as true before time 0, so that holding then does not fire it.
    starts_true: bool
    values: dict[sympy.Symbol, sympy.Expr]


class _NoFixedTimeError(Exception):
    """The times at which a trigger turns true cannot be written down."""


def read_triggers(system: System) -> list[TriggeredEvent]:
    """The model's events that have a trigger."""
    events = []
    for element in system.model.events:
        trigger = element.getTrigger()
        with system.at(element):
            if element.isSetDelay() and system.math(element.getDelay()) != 0:
                raise ExpressionError(
                    "event delays are not supported", "Add the delay to the trigger."
                )
            if trigger is not None and trigger.isSetMath():
                values = {
                    system.target(entry.getVariable()): as_value(system.inlined(system.math(entry)))
                    for entry in element.event_assignments
                    if entry.isSetMath()
                }
                condition = as_condition(system.inlined(system.math(trigger)))
                starts_true = element.getLevel() < 3 or trigger.getInitialValue()
                events.append(TriggeredEvent(element, condition, starts_true, values))
    return events


def check_order(system: System, events: list[TriggeredEvent]) -> None:
    """Refuses events that may fire together, if their order would then matter.

    They fire in the order of the file, and each sees what those before it have done.
    """
    for first, second in combinations(events, 2):
        pair = (first, second)
        is_ranked = any(event.element.isSetPriority() for event in pair)
        is_fleeting = any(
            x.element.getLevel() > 2 and not x.element.getTrigger().getPersistent() for x in pair
        )
        together = is_ranked or first.condition.atoms(sympy.Rel) & second.condition.atoms(sympy.Rel)
        touched: set[sympy.Symbol] = {
            x for x, new in first.values.items() if second.values.get(x, new) != new
        }
        for one, other in permutations(pair):
            touched |= one.values.keys() & symbols_in(
                [*other.values.values(), *[other.condition] * is_fleeting]
            )
        if together and touched:
            cause = f"events at the same time that both use '{min(map(str, touched))}'"
            system.problems.append(system.problem(first.element, f"{cause} are not supported"))


def at_fixed_times(
    system: System, triggered: list[TriggeredEvent], states: Symbols
) -> list[TimedEvent] | None:
    """The events in the order of their times, if those are numbers; None unless all have times."""
    changing = states | {system.names[name] for name in system.set_by_events & system.names.keys()}
    events: list[TimedEvent] = []
    for event in triggered:
        try:
            events += _timed(event, changing)
        except _NoFixedTimeError:
            return None
    for first, second in permutations(events, 2):
        if first.time == second.time and first.guard & second.guard != sympy.false:
            differing = {x for x, value in second.values.items() if first.values.get(x) != value}
            if shared := first.values.keys() & (differing | second.reads):
                cause = f"events at the same time that both use '{min(map(str, shared))}'"
                system.problems.append(system.problem(first.element, f"{cause} are not supported"))
    return sorted(events, key=lambda event: event.time) if _has_known_order(events) else events


def _has_known_order(events: list[TimedEvent]) -> bool:
    return all(event.time.is_number for event in events)


def _timed(event: TriggeredEvent, changing: Symbols) -> list[TimedEvent]:
    if event.condition.free_symbols & changing:
        raise _NoFixedTimeError
    parts = sympy.Or.make_args(event.condition)
    parts = parts if all(isinstance(part, sympy.Eq) for part in parts) else [event.condition]
    firings = (_firing(part, event.starts_true) for part in parts)
    return [TimedEvent(event.element, *x, event.values) for x in firings if x[1] != sympy.false]


def _firing(condition: sympy.Basic, starts_true: bool) -> tuple[sympy.Expr, sympy.Basic, bool]:
    """The `time`, `guard` and `is_inclusive` of a trigger.

    One that `starts_true` does not fire if it holds at time 0.
    """
    starts: list[tuple[sympy.Expr, str]] = []
    ends: list[tuple[sympy.Expr, str]] = []
    guards = []
    for part in sympy.And.make_args(condition):
        if not part.has(TIME):
            guards.append(part)
            continue
        sign, moment = _bound(part)
        (ends if sign in ("<", "<=") else starts).append((moment, sign))
    time = sympy.Max(*(moment for moment, _ in starts)) if starts else sympy.S.NegativeOne
    is_inclusive = (time, ">") not in starts
    if starts_true:
        guards.append(time > 0 if is_inclusive else time >= 0)
    else:
        is_inclusive |= bool(time.is_negative)
        time = sympy.Max(time, 0)
    ends += [(moment, "<=") for moment, sign in starts if sign == "=="]
    guards += [time <= end if sign == "<=" else time < end for end, sign in ends]
    return time, sympy.And(*guards), is_inclusive


def _bound(part: sympy.Basic) -> tuple[str, sympy.Expr]:
    """A comparison as `time <sign> moment`."""
    if isinstance(part, sympy.Rel) and part.rel_op != "!=":
        difference = part.lhs - part.rhs
        moment, rest = (-x for x in difference.as_independent(TIME, as_Add=True))
        if (slope := -rest / TIME).is_number:
            return (part if slope > 0 else part.reversed).rel_op, moment / slope
    raise _NoFixedTimeError


def jumping_states(system: System, events: list[TimedEvent], states: Symbols) -> Symbols:
    """The quantities that events set and that must be states, not functions of time."""
    found = {x for event in events for x in event.values if is_species(system.quantities[x])}
    if not _has_known_order(events):
        for one, other in permutations(events, 2):
            found |= one.reads & other.values.keys()
    while True:
        known = states | found
        more = {x for e in events for x, value in e.values.items() if value.free_symbols & known}
        if more <= found:
            return found
        found |= more


def steps(events: list[TimedEvent], states: Symbols) -> dict[sympy.Symbol, sympy.Expr]:
    """Each parameter that events set, as a step function of time.

    It also rewrites each event's `values`, with the time and the earlier steps put in.
    """
    latest: dict[sympy.Symbol, sympy.Expr] = {}
    for event in events:
        before = latest | {TIME: event.time}
        event.values = {x: checked(value.xreplace(before)) for x, value in event.values.items()}
        for x in event.values.keys() - states:
            latest[x] = where(event.guard, event.values[x], latest.get(x, x))
    return {x: _stepped(x, [e for e in events if x in e.values]) for x in sorted(latest, key=str)}


def _stepped(name: sympy.Symbol, setters: list[TimedEvent]) -> sympy.Expr:
    """The value of the latest event to have fired, even if a sweep changes their order."""
    pieces = []
    for index, event in reversed(list(enumerate(setters))):
        overtaken = (~(other.has_fired & (other.time > event.time)) for other in setters[:index])
        pieces += [sympy.And(event.has_fired, *overtaken), event.values[name]]
    return where(*pieces, name)


def warn_of_order(system: System, events: list[TriggeredEvent]) -> None:
    """SBML gives events that fire together the values from before all of them."""
    for first, second in combinations(events, 2):
        if shared := first.values.keys() & symbols_in(second.values.values()):
            cause = (
                f"if an earlier event fires with it, this reads the new '{min(map(str, shared))}'"
            )
            system.warnings.append(system.problem(second.element, cause))
