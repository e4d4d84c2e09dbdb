"""Reads SBML's reactions, each as its kinetic law and what one occurrence changes.

A kinetic law counts occurrences per time. A species that is a concentration therefore changes by
its stoichiometry over the size of its compartment, and by any conversion factor times that.
"""

from typing import Any, NamedTuple

import sympy

from episweep.model.expansion.operations import as_value
from episweep.model.sbml.compartments import dilutions
from episweep.model.sbml.entities import Entity, SbmlModel, finite
from episweep.model.symbolic import Reaction
from episweep.text.syntax import ExpressionError


class SbmlReaction(NamedTuple):
    """A reaction, and the SBML element that it comes from."""

    reaction: Reaction
    element: Any


def read_reactions(sbml: SbmlModel) -> list[SbmlReaction]:
    """Return the reactions that change a species, and the dilution by growing compartments."""
    found = []
    for element in sbml.model.reactions:
        with sbml.at(element):
            rate = _kinetic_law(sbml, element)
            sbml.entities[sbml.names[element.getId()]].rule = rate
            if changes := _changes(sbml, element):
                reaction = Reaction(
                    changes=changes,
                    rate=rate,
                    consumed=tuple(
                        name for name, x in changes.items() if x.could_extract_minus_sign()
                    ),
                    # Level 2 calls every reaction reversible unless the author says otherwise.
                    is_reversible=element.getReversible() and _may_be_negative(sbml, rate, set()),
                )
                found.append(SbmlReaction(reaction, element))
    found += [SbmlReaction(reaction, species) for reaction, species in dilutions(sbml)]
    sbml.set_reactions([each.reaction for each in found])
    return found


def _kinetic_law(sbml: SbmlModel, reaction: Any) -> sympy.Expr:
    """Return the rate of a reaction, and declare its local parameters under names of their own."""
    law = reaction.getKineticLaw()
    if reaction.isSetFast() and reaction.getFast():
        raise ExpressionError("fast reactions are not supported")
    if law is None:
        raise ExpressionError("the reaction has no kinetic law")
    local = {}
    parameters = law.local_parameters if reaction.getLevel() >= 3 else law.parameters
    for parameter in parameters:
        value = finite(parameter.getValue() if parameter.isSetValue() else None)
        name = f"{reaction.getId()}_{parameter.getId()}"
        local[parameter.getId()] = sbml.add(name, Entity(parameter, start=value))
    return as_value(sbml.math(law, local))


def _may_be_negative(sbml: SbmlModel, x: sympy.Basic, seen: set[sympy.Basic]) -> bool:
    """Tell whether an expression is more than sums, products and powers of what is not negative.

    A name is judged by its rule, or else by its first value, and only the first time it is `seen`.
    """
    if x.is_number:
        return bool(x.is_negative)
    if x.is_Symbol:
        if x in seen or x not in sbml.entities:
            return False
        seen.add(x)
        entity = sbml.entities[x]
        value = entity.start if entity.rule is None else entity.rule
        return value is None or _may_be_negative(sbml, value, seen)
    if x.is_Pow:
        return _may_be_negative(sbml, x.base, seen)
    if x.is_Add or x.is_Mul:
        return any(_may_be_negative(sbml, part, seen) for part in x.args)
    return not isinstance(x, sympy.exp)


def _changes(sbml: SbmlModel, reaction: Any) -> dict[str, sympy.Expr]:
    """Return by how much the value of each species changes when the reaction runs once.

    A catalyst cancels, and a boundary or constant species is not changed, so neither is listed.
    """
    changes: dict[str, sympy.Expr] = {}
    for sign, references in ((-1, reaction.reactants), (1, reaction.products)):
        for reference in references:
            species = sbml.model.getSpecies(reference.getSpecies())
            if species is None:
                raise ExpressionError(f"unknown species '{reference.getSpecies()}'")
            if species.getBoundaryCondition() or species.getConstant():
                continue
            name = sbml.names[species.getId()]
            if sbml.entities[name].rule is not None:
                raise ExpressionError(f"both a rule and this reaction set '{name}'")
            change = sign * _stoichiometry(sbml, reference) / sbml.volume(species)
            if factor := species.getConversionFactor() or sbml.model.getConversionFactor():
                change *= sbml.target(factor)
            changes[name.name] = changes.get(name.name, 0) + change
    return {name: change for name, change in changes.items() if change != 0}


def _stoichiometry(sbml: SbmlModel, reference: Any) -> sympy.Expr:
    sbml_id = reference.getId()
    if reference.isSetStoichiometryMath():
        return as_value(sbml.math(reference.getStoichiometryMath()))
    if sbml_id and sbml_id in sbml.assigned:
        return sbml.names[sbml_id]
    value = finite(reference.getStoichiometry())
    return (sympy.S.One if value is None else value) / reference.getDenominator()
