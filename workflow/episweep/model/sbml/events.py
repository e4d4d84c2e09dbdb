"""Turns SBML's events into jumps of states and step functions, where their times are fixed.

If any is triggered in another way, all become `when` events, and all that they set become states.
"""

import math
from dataclasses import dataclass
from itertools import groupby, permutations
from typing import Any, NamedTuple

import libsbml
import sympy

from episweep.model.expansion.operations import checked, where
from episweep.model.sbml.entities import SbmlModel, is_species
from episweep.model.sbml.triggers import TriggeredEvent, refuse_delay, refuse_together
from episweep.model.symbolic import TIME, Symbols, symbols_in

#: A parameter becomes a state if one condition of its step function would have more clauses.
_MOST_CLAUSES = 100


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


class _NoFixedTimeError(Exception):
    """The times at which a trigger turns true cannot be written down."""


def at_fixed_times(
    sbml: SbmlModel, triggered: list[TriggeredEvent], states: Symbols
) -> list[TimedEvent] | None:
    """Return the events' firings; None unless all of them have fixed times.

    If the times are numbers, the firings are in their order.
    """
    changing = states.union(*(event.values for event in triggered))
    events: list[TimedEvent] = []
    for event in triggered:
        try:
            events += _timed(event, changing)
        except _NoFixedTimeError:
            return None
    for event in triggered:
        _check_delay(sbml, event, changing)
    for first, second in permutations(events, 2):
        if first.time == second.time and first.guard & second.guard != sympy.false:
            differing = {x for x, value in second.values.items() if first.values.get(x) != value}
            if shared := first.values.keys() & (differing | second.reads):
                refuse_together(sbml, first.element, shared)
    return sorted(events, key=lambda event: event.time) if _has_known_order(events) else events


def _check_delay(sbml: SbmlModel, event: TriggeredEvent, changing: Symbols) -> None:
    """Refuse a delay that needs the state at the trigger, which nothing remembers."""
    if event.delay.free_symbols & changing:
        refuse_delay(sbml, event, "where the delay reads a state")
    elif _takes_early_values(event) and symbols_in(event.values.values()) & changing:
        refuse_delay(sbml, event, "where the new values read states at the time of the trigger")


def _takes_early_values(event: TriggeredEvent) -> bool:
    return bool(event.delay != 0 and event.element.getUseValuesFromTriggerTime())


def _has_known_order(events: list[TimedEvent]) -> bool:
    return all(event.time.is_number for event in events)


def _timed(event: TriggeredEvent, changing: Symbols) -> list[TimedEvent]:
    """Return an event's firings: one, or one for each time of `time == 1 or time == 5`."""
    if event.condition.free_symbols & changing:
        raise _NoFixedTimeError
    parts = sympy.Or.make_args(event.condition)
    parts = parts if all(isinstance(part, sympy.Eq) for part in parts) else [event.condition]
    found = []
    for part in parts:
        onset = _onset(part, event)
        early = {TIME: onset.time} if _takes_early_values(event) else {}
        firing = TimedEvent(
            element=event.element,
            time=onset.time + event.delay.xreplace({TIME: onset.time}),
            guard=onset.guard,
            is_inclusive=onset.is_inclusive,
            values={x: new.xreplace(early) for x, new in event.values.items()},
        )
        if firing.guard != sympy.false:
            found.append(firing)
    return found


class _Onset(NamedTuple):
    """When a trigger turns true, before any delay. The fields are those of a `TimedEvent`."""

    time: sympy.Expr
    guard: sympy.Basic
    is_inclusive: bool


def _onset(condition: sympy.Basic, event: TriggeredEvent) -> _Onset:
    """Return when comparisons that are joined by `and` first hold together.

    That is at the latest of the lower bounds on the time, provided that no upper bound comes first.
    A trigger that `starts_true` does not fire if it holds at time 0.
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
    if event.starts_true:
        guards.append(time > 0 if is_inclusive else time >= 0)
    else:
        is_inclusive |= bool(time.is_negative)
        time = sympy.Max(time, 0)
    ends += [(moment, "<=") for moment, sign in starts if sign == "=="]
    last = time if event.is_persistent else time + event.delay.xreplace({TIME: time})
    guards += [last <= end if sign == "<=" else last < end for end, sign in ends]
    return _Onset(time, sympy.And(*guards), is_inclusive)


def _bound(part: sympy.Basic) -> tuple[str, sympy.Expr]:
    """Return the sign and the moment of a comparison, rewritten as `time <sign> moment`."""
    if isinstance(part, sympy.Rel) and part.rel_op != "!=":
        difference = part.lhs - part.rhs
        moment, rest = (-x for x in difference.as_independent(TIME, as_Add=True))
        if (slope := -rest / TIME).is_number:
            return (part if slope > 0 else part.reversed).rel_op, moment / slope
    raise _NoFixedTimeError


def jumping_states(sbml: SbmlModel, events: list[TimedEvent], states: Symbols) -> Symbols:
    """Return what events set and must be states, since it is no function of time.

    That is every species, and whatever is set from a state.
    """
    found = {x for event in events for x in event.values if is_species(sbml.entities[x])}
    # A compartment jumps with the concentrations in it, so that amounts hold at that very time.
    resized = {x for event in events for x in event.reads & event.values.keys()}
    found |= {x for x in resized if isinstance(sbml.entities[x].element, libsbml.Compartment)}
    if not _has_known_order(events):
        for one, other in permutations(events, 2):
            found |= one.reads & other.values.keys()
        found |= {x for e in events for x in e.values if _clauses(x, events) > _MOST_CLAUSES}
    while True:
        known = states | found
        more = {x for e in events for x, value in e.values.items() if value.free_symbols & known}
        if more <= found:
            return found
        found |= more


def _clauses(name: sympy.Symbol, events: list[TimedEvent]) -> int:
    """Return the most clauses that a condition in a parameter's step function may get.

    SymPy joins neighbouring steps to one value, and multiplies their conditions out.
    """
    values = enumerate((event.values[name] for event in events if name in event.values), 1)
    runs = (list(run) for _, run in groupby(values, lambda pair: pair[1]))
    return max(math.prod(count for count, _ in run) for run in runs)


def steps(events: list[TimedEvent], states: Symbols) -> dict[sympy.Symbol, sympy.Expr]:
    """Return each parameter that events set, as a step function of time.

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
    """Return the value of the latest event to have fired, even if a sweep reorders them."""
    pieces = []
    for index, event in reversed(list(enumerate(setters))):
        overtaken = (~(other.has_fired & (other.time > event.time)) for other in setters[:index])
        pieces += [sympy.And(event.has_fired, *overtaken), event.values[name]]
    return where(*pieces, name)
