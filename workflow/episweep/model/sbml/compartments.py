"""What a compartment that changes size does to the concentrations in it."""

from collections.abc import Iterator
from typing import Any

import sympy

from episweep.model.sbml.system import System
from episweep.model.symbolic import Flow, Symbols


def _concentrations(system: System) -> Iterator[tuple[Any, sympy.Symbol, bool]]:
    """Each that no assignment rule sets, its compartment, and whether it has a rate rule."""
    for species in system.model.species:
        quantity, size = system.quantities[system.names[species.getId()]], sympy.S.One
        with system.at(species):
            size = system.volume(species)
        if size in system.quantities and quantity.rule is None:
            yield species, size, quantity.derivative is not None


def dilution(system: System) -> list[tuple[Flow, Any]]:
    """A compartment with a rate rule thins out what it holds."""
    flows = []
    for species, size, has_rule in _concentrations(system):
        growth, x = system.quantities[size].derivative, system.names[species.getId()]
        if growth is not None and growth != 0 and not has_rule:
            flows.append((Flow(x.name, None, x * growth / size), species))
    return flows


def check_compartments(system: System, changing: Symbols) -> None:
    """Only a rate rule's or an event's change of size reaches the concentrations inside."""
    for species, size, has_rule in _concentrations(system):
        element, read = system.quantities[size].element, set()
        with system.at(element):
            read = system.inlined(size).free_symbols & changing
        # A rate rule gives the whole change of a concentration, but for jumps in size.
        is_smooth = not read & {system.names.get(x) for x in system.set_by_events}
        if read - {size} and not (has_rule and is_smooth):
            cause = "a compartment whose size changes by an assignment rule is not supported"
        elif read and species.getConstant():
            cause = "a constant concentration is not supported where the size changes"
        else:
            continue
        fix = f"Give its species, such as '{species.getId()}', as amounts."
        system.problems.append(system.problem(element, cause, fix))
