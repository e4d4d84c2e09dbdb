"""Gathers the species, parameters and compartments of an SBML model, and the rules for them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import libsbml
import sympy

from episweep.errors import Problem
from episweep.model.expansion.names import RESERVED
from episweep.model.expansion.operations import as_value, checked, number
from episweep.model.sbml.mathml import MathReader
from episweep.model.symbolic import Reaction, symbol
from episweep.text.syntax import ExpressionError


@dataclass
class Entity:
    """A species, a parameter or a compartment, or something else with a value and an id."""

    element: Any
    #: At time 0.
    start: sympy.Expr | None = None
    #: From an assignment rule: holds at all times.
    rule: sympy.Expr | None = None
    #: From a rate rule.
    derivative: sympy.Expr | None = None
    #: Whether it is written even if nothing uses it.
    is_listed: bool = True


class SbmlModel:
    """An SBML model's entities with their rules, and the problems found in reading it.

    A species stands for its concentration, or for its amount if it has only substance units.
    """

    def __init__(self, model: Any, file: str) -> None:
        #: libSBML's own object.
        self.model = model
        self.file = file
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        self.entities: dict[sympy.Symbol, Entity] = {}
        #: What each SBML id stands for.
        self.names: dict[str, sympy.Expr] = {}
        #: The ids that events set; and these with the ids of rules and initial assignments.
        self.set_by_events = {x.getVariable() for e in model.events for x in e.event_assignments}
        self.assigned = self.set_by_events | {rule.getVariable() for rule in model.rules}
        self.assigned |= {entry.getSymbol() for entry in model.initial_assignments}
        self._math = MathReader(model, self.rate_of)
        #: By entity: the one that stands for its rate of change.
        self._rates: dict[sympy.Basic, sympy.Symbol] = {}
        #: None until they have all been read.
        self._reactions: Sequence[Reaction] | None = None
        self._ids = {element.getId() for element in model.getListOfAllElements()}
        #: The rules that have been written out. One that is being written out is None.
        self._inlined: dict[sympy.Symbol, sympy.Expr | None] = {}
        self._declare_all()
        self._read_rules()

    def problem(self, element: Any, cause: str, fix: str | None = None) -> Problem:
        """Return a problem at the line of an SBML element."""
        name = element.getId() or element.getName()
        tag = " ".join(filter(None, (element.getElementName(), name)))
        return Problem(cause, self.file, element.getLine() or None, f"<{tag}>", fix)

    @contextmanager
    def at(self, element: Any) -> Iterator[None]:
        """Record a mistake in the block against the line of `element`, and carry on after it."""
        self._math.assumed_zero = False
        try:
            yield
        except ExpressionError as error:
            self.problems.append(self.problem(element, error.cause, error.fix))
        except RecursionError:
            self.problems.append(self.problem(element, "this is nested too deeply"))
        if self._math.assumed_zero:
            cause = "a piecewise has no 'otherwise': it is taken as 0 where no piece applies"
            self.warnings.append(self.problem(element, cause))

    def math(self, element: Any, local: Mapping[str, sympy.Expr] | None = None) -> sympy.Basic:
        """Return the expression of an element. `local` names hide the model's own."""
        return self._math.read(element.getMath(), self.names | dict(local) if local else self.names)

    def target(self, sbml_id: str) -> sympy.Symbol:
        """Return the symbol of the entity that a rule or an event sets."""
        if self.names.get(sbml_id) not in self.entities:
            raise ExpressionError(f"unknown name '{sbml_id}'")
        return self.names[sbml_id]

    def add(self, wanted: str, entity: Entity, *, is_own_id: bool = False) -> sympy.Symbol:
        """Declare an entity under the `wanted` name, with as many `_` added as make it free."""
        name = wanted
        if not is_own_id or wanted in RESERVED:
            while name in RESERVED or name in self._ids:
                name += "_"
        self._ids.add(name)
        self.entities[symbol(name)] = entity
        return symbol(name)

    def rate_of(self, x: sympy.Basic) -> sympy.Expr:
        """Return SBML's `rateOf`: an entity of its own, whose rule follows from the reactions."""
        if x.is_number:
            return sympy.S.Zero
        if x not in self.entities:
            raise ExpressionError("'rateOf' takes the id of one quantity")
        if x not in self._rates:
            self._rates[x] = self.add(f"rate_of_{x}", Entity(self.entities[x].element))
            if self._reactions is not None:
                self.set_reactions(self._reactions)
        return self._rates[x]

    def set_reactions(self, reactions: Sequence[Reaction]) -> None:
        """Give each `rate_of` its rule, from the reactions and any rate rule."""
        self._reactions = reactions
        for x, name in self._rates.items():
            entity = self.entities[x]
            gains = (
                each.changes[x.name] * each.rate for each in reactions if x.name in each.changes
            )
            self.entities[name].rule = sympy.Add(*gains, entity.derivative or 0)
            self.entities[name].is_listed = False
            if entity.rule is not None:
                cause = "'rateOf' of what an assignment rule sets is not supported"
                self.problems.append(self.problem(entity.element, cause))

    def volume(self, species: Any) -> sympy.Expr:
        """Return what the amount of a species is divided by to give its value."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ExpressionError(f"the species '{species.getId()}' is in no compartment")
        has_no_extent = compartment.getSpatialDimensionsAsDouble() == 0
        is_amount = species.getHasOnlySubstanceUnits() or has_no_extent
        return sympy.S.One if is_amount else self.names[compartment.getId()]

    def inlined(self, x: sympy.Basic) -> sympy.Basic:
        """Return `x` with the assignment rules written out."""
        used = x.free_symbols & self.entities.keys()
        ruled = [name for name in used if self.entities[name].rule is not None]
        for name in ruled:
            if name not in self._inlined:
                self._inlined[name] = None
                self._inlined[name] = self.inlined(self.entities[name].rule)
            if self._inlined[name] is None:
                raise ExpressionError(f"circular definition of '{name}'")
        return checked(x.xreplace({name: self._inlined[name] for name in ruled}))

    def _declare(self, element: Any, start: float | None = None) -> None:
        sbml_id = element.getId()
        if sbml_id in self.names:
            self.problems.append(self.problem(element, f"the id '{sbml_id}' is given twice"))
        self.names[sbml_id] = self.add(sbml_id, Entity(element, finite(start)), is_own_id=True)
        if self.names[sbml_id].name != sbml_id:
            cause = f"'{sbml_id}' is {RESERVED[sbml_id]}, so it is called '{self.names[sbml_id]}'"
            self.warnings.append(self.problem(element, cause))

    def _declare_all(self) -> None:
        """Declare every id that mathematics can read, reactions and stoichiometries too."""
        model = self.model
        for compartment in model.compartments:
            size = compartment.getSize() if compartment.isSetSize() else 1
            # Most files have one compartment of size 1, which need not appear in the model.
            if size == 1 and compartment.getId() not in self.assigned:
                self.names[compartment.getId()] = sympy.S.One
            else:
                self._declare(compartment, size)
        for parameter in model.parameters:
            self._declare(parameter, parameter.getValue() if parameter.isSetValue() else None)
        for species in model.species:
            self._declare(species)
            with self.at(species):
                self.entities[self.names[species.getId()]].start = self._start(species)
        for reaction in model.reactions:
            self._declare(reaction)
            for reference in (*reaction.reactants, *reaction.products):
                if reference.isSetId():
                    self._declare(reference, reference.getStoichiometry())

    def _start(self, species: Any) -> sympy.Expr | None:
        volume = self.volume(species)
        if species.isSetInitialAmount():
            return number(species.getInitialAmount()) / volume
        if species.isSetInitialConcentration():
            size = self.names[species.getCompartment()]
            return number(species.getInitialConcentration()) * size / volume
        return None

    def _read_rules(self) -> None:
        for entry in filter(has_math, self.model.initial_assignments):
            with self.at(entry):
                self.entities[self.target(entry.getSymbol())].start = as_value(self.math(entry))
        for rule in filter(has_math, self.model.rules):
            with self.at(rule):
                if rule.isAlgebraic():
                    raise ExpressionError("algebraic rules are not supported")
                entity = self.entities[self.target(rule.getVariable())]
                if entity.rule is not None or entity.derivative is not None:
                    raise ExpressionError(f"'{rule.getVariable()}' has two rules")
                value = as_value(self.math(rule))
                if rule.isRate():
                    entity.derivative = value
                else:
                    entity.rule = value
        for constraint in self.model.constraints:
            self.warnings.append(self.problem(constraint, "constraints are not checked"))


def finite(value: float | None) -> sympy.Expr | None:
    """Return a number as an exact fraction; None if it is missing or not finite."""
    return number(value) if value is not None and math.isfinite(value) else None


def has_math(element: Any) -> bool:
    """Tell whether an element has mathematics, or must have.

    From Level 3 Version 2 on, an element without any is allowed, and has no effect.
    """
    return element.isSetMath() or (element.getLevel(), element.getVersion()) < (3, 2)


def is_species(entity: Entity) -> bool:
    """Tell whether an entity is an SBML species."""
    return isinstance(entity.element, libsbml.Species)
