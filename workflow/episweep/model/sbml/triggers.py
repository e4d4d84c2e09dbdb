"""Reads SBML's events as they are written, and checks those that may fire together."""

from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

import sympy

from episweep.model.expansion.operations import as_condition, as_value
from episweep.model.sbml.entities import SbmlModel, has_math
from episweep.model.symbolic import Symbols, symbols_in
from episweep.text.syntax import ExpressionError

Values = dict[sympy.Symbol, sympy.Expr]


@dataclass
class TriggeredEvent:
    """An SBML event as it is written."""

    element: Any
    condition: sympy.Basic
    #: Whether the condition counts as true before time 0, so that holding then does not fire it.
    starts_true: bool
    values: Values
    delay: sympy.Expr

    @property
    def is_persistent(self) -> bool:
        """Whether it still fires if its condition stops holding before its turn."""
        return self.element.getLevel() < 3 or self.element.getTrigger().getPersistent()


def read_triggers(sbml: SbmlModel) -> list[TriggeredEvent]:
    """Return the model's events that have a trigger."""
    events = []
    for element in sbml.model.events:
        trigger = element.getTrigger()
        with sbml.at(element):
            if trigger is not None and trigger.isSetMath():
                event = TriggeredEvent(
                    element=element,
                    condition=as_condition(sbml.inlined(sbml.math(trigger))),
                    starts_true=element.getLevel() < 3 or trigger.getInitialValue(),
                    values=_values(sbml, element),
                    delay=_delay(sbml, element.getDelay()),
                )
                events.append(event)
    return events


def _delay(sbml: SbmlModel, element: Any) -> sympy.Expr:
    if element is None or not has_math(element):
        return sympy.S.Zero
    delay = as_value(sbml.inlined(sbml.math(element)))
    if delay.is_negative:
        raise ExpressionError("the delay of the event is negative")
    return delay


def _values(sbml: SbmlModel, element: Any) -> Values:
    """Return what an event sets. If it resizes a compartment, the concentrations jump too."""
    values = {
        sbml.target(entry.getVariable()): as_value(sbml.inlined(sbml.math(entry)))
        for entry in element.event_assignments
        if entry.isSetMath()
    }
    for species in sbml.model.species:
        x = sbml.names[species.getId()]
        size = sbml.volume(species)
        if size in values and sbml.entities[x].rule is None:
            values[x] = values.get(x, x) * size / values[size]
    return values


def check_order(sbml: SbmlModel, events: list[TriggeredEvent], changing: Symbols) -> None:
    """Refuse events that may fire together, if their order would then matter.

    They fire in the order of the file, and each sees what those before it have done.
    """
    for first, second in combinations(events, 2):
        is_ranked = first.element.isSetPriority() or second.element.isSetPriority()
        shared = first.condition.atoms(sympy.Rel) & second.condition.atoms(sympy.Rel)
        # A comparison of parameters only switches events on, unless it is all that they wait for.
        at_once = not (first.starts_true or second.starts_true) and shared
        together = is_ranked or at_once or symbols_in(shared) & changing
        if together and (touched := _contested(first, second)):
            refuse_together(sbml, first.element, touched)


def _contested(first: TriggeredEvent, second: TriggeredEvent) -> Symbols:
    """Return what one of two events sets, and the other reads or sets differently."""
    found = {x for x, new in first.values.items() if second.values.get(x, new) != new}
    for one, other in permutations((first, second)):
        read = symbols_in(other.values.values())
        if not (first.is_persistent and second.is_persistent):
            read |= other.condition.free_symbols
        found |= one.values.keys() & read
    return found


def refuse_together(sbml: SbmlModel, element: Any, contested: Symbols) -> None:
    cause = f"events at the same time that both use '{min(map(str, contested))}' are not supported"
    sbml.problems.append(sbml.problem(element, cause))


def refuse_delay(sbml: SbmlModel, event: TriggeredEvent, where: str) -> None:
    cause = f"event delays are not supported {where}"
    sbml.problems.append(sbml.problem(event.element, cause))


def warn_of_order(sbml: SbmlModel, events: list[TriggeredEvent]) -> None:
    """Warn where an event reads what an earlier one sets.

    If they fire together, SBML gives both the values from before either, and episweep does not.
    """
    for first, second in combinations(events, 2):
        if shared := first.values.keys() & symbols_in(second.values.values()):
            cause = (
                f"if an earlier event fires with it, this reads the new '{min(map(str, shared))}'"
            )
            sbml.warnings.append(sbml.problem(second.element, cause))
