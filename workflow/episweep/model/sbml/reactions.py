"""SBML reactions as flows between states."""

from typing import Any

import sympy

from episweep.model.parsing.operations import as_value
from episweep.model.sbml.compartments import dilution
from episweep.model.sbml.system import Quantity, System, finite
from episweep.model.symbolic import Flow
from episweep.text.syntax import ExpressionError


def read_reactions(system: System) -> list[tuple[Flow, Any]]:
    """Each flow with the reaction that it comes from."""
    flows = []
    for reaction in system.model.reactions:
        with system.at(reaction):
            rate = _rate(system, reaction)
            system.quantities[system.names[reaction.getId()]].rule = rate
            flows += [(flow, reaction) for flow in _flows(_changes(system, reaction), rate)]
    flows += dilution(system)
    system.set_flows([flow for flow, _ in flows])
    return flows


def _rate(system: System, reaction: Any) -> sympy.Expr:
    law = reaction.getKineticLaw()
    if reaction.isSetFast() and reaction.getFast():
        raise ExpressionError("fast reactions are not supported")
    if law is None:
        raise ExpressionError("the reaction has no kinetic law")
    local = {}
    for parameter in law.local_parameters if reaction.getLevel() >= 3 else law.parameters:
        value = finite(parameter.getValue() if parameter.isSetValue() else None)
        name = f"{reaction.getId()}_{parameter.getId()}"
        local[parameter.getId()] = system.add(name, Quantity(parameter, value))
    return as_value(system.math(law, local))


def _changes(system: System, reaction: Any) -> dict[str, sympy.Expr]:
    """By how much the value of each species changes when the reaction runs once."""
    changes: dict[str, sympy.Expr] = {}
    for sign, references in ((-1, reaction.reactants), (1, reaction.products)):
        for reference in references:
            species = system.model.getSpecies(reference.getSpecies())
            if species is None:
                raise ExpressionError(f"unknown species '{reference.getSpecies()}'")
            if species.getBoundaryCondition() or species.getConstant():
                continue
            name = system.names[species.getId()]
            if system.quantities[name].rule is not None:
                raise ExpressionError(f"both a rule and this reaction set '{name}'")
            change = sign * _stoichiometry(system, reference) / system.volume(species)
            if factor := species.getConversionFactor() or system.model.getConversionFactor():
                change *= system.target(factor)
            changes[name.name] = changes.get(name.name, 0) + change
    return {name: change for name, change in changes.items() if change != 0}


def _stoichiometry(system: System, reference: Any) -> sympy.Expr:
    sbml_id = reference.getId()
    if reference.isSetStoichiometryMath():
        return as_value(system.math(reference.getStoichiometryMath()))
    if sbml_id and sbml_id in system.assigned:
        return system.names[sbml_id]
    value = finite(reference.getStoichiometry())
    return (sympy.S.One if value is None else value) / reference.getDenominator()


def _flows(changes: dict[str, sympy.Expr], rate: sympy.Expr) -> list[Flow]:
    """One species turning into another is a flow; the rest comes from or goes to the outside."""
    losses = {name: -x for name, x in changes.items() if x.could_extract_minus_sign()}
    gains = {name: x for name, x in changes.items() if name not in losses}
    flows = []
    if len(losses) == 1:
        [(source, loss)] = losses.items()
        if target := next((name for name, gain in gains.items() if gain == loss), None):
            flows.append(Flow(source, target, gains.pop(target) * rate))
            losses = {}
    flows += [Flow(name, None, loss * rate) for name, loss in losses.items()]
    return flows + [Flow(None, name, gain * rate) for name, gain in gains.items()]
