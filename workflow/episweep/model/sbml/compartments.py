"""What a compartment that changes size does to the concentrations in it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from episweep.model.sbml.entities import SbmlModel
from episweep.model.symbolic import Reaction, Symbols


class _Concentration(NamedTuple):
    """A species that is a concentration, in a compartment whose size has a name."""

    species: Any
    size: sympy.Symbol
    has_rate_rule: bool


def _concentrations(sbml: SbmlModel) -> Iterator[_Concentration]:
    """Yield the concentrations that no assignment rule sets."""
    for species in sbml.model.species:
        entity = sbml.entities[sbml.names[species.getId()]]
        size = sympy.S.One
        with sbml.at(species):
            size = sbml.volume(species)
        if size in sbml.entities and entity.rule is None:
            yield _Concentration(species, size, has_rate_rule=entity.derivative is not None)


def dilutions(sbml: SbmlModel) -> Iterator[tuple[Reaction, Any]]:
    """Yield the thinning of each concentration by its compartment's rate rule, with the species.

    Nothing is lost but room is added, so the rate is the growth of the compartment, and each unit
    of it takes the concentration over the size. No such change can be mistaken for a whole count.
    """
    for species, size, has_rate_rule in _concentrations(sbml):
        growth = sbml.entities[size].derivative
        if growth is not None and growth != 0 and not has_rate_rule:
            x = sbml.names[species.getId()]
            yield Reaction(changes={x.name: -x / size}, rate=growth, consumed=(x.name,)), species


def check_compartments(sbml: SbmlModel, changing: Symbols) -> None:
    """Refuse changes of size that would not reach the concentrations inside.

    Only those by a rate rule or an event do. `changing` holds the time and what changes with it.
    """
    set_by_events = {sbml.names.get(sbml_id) for sbml_id in sbml.set_by_events}
    for species, size, has_rate_rule in _concentrations(sbml):
        element = sbml.entities[size].element
        drivers: Symbols = set()
        with sbml.at(element):
            drivers = sbml.inlined(size).free_symbols & changing
        # A rate rule gives the whole change of a concentration, but for jumps in size.
        is_covered = has_rate_rule and not drivers & set_by_events
        if drivers - {size} and not is_covered:
            cause = "a compartment whose size changes by an assignment rule is not supported"
        elif drivers and species.getConstant():
            cause = "a constant concentration is not supported where the size changes"
        else:
            continue
        fix = f"Give its species, such as '{species.getId()}', as amounts."
        sbml.problems.append(sbml.problem(element, cause, fix))
