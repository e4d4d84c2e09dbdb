"""What a model needs for R0 and the other outcomes, beyond what `simulate` needs."""

from collections.abc import Collection

import numpy as np
import sympy

from episweep.errors import Problem
from episweep.model.analysis.infection import (
    infected_alternatives,
    inferred_new_infections,
)
from episweep.model.analysis.structure import generic_state, parameters_behind
from episweep.model.numeric import compute
from episweep.model.printing.text import in_model_order
from episweep.model.symbolic import Model, symbol
from episweep.model.written import WrittenModel, usable
from episweep.text.document import Document
from episweep.text.yaml_tree import KeyPath


def _listed(model: Model, states: Collection[str]) -> str:
    """List states for a message, with one name for a state that is there in every group."""
    listed = set(states)
    complete = {name for name in model.written.states if listed.issuperset(model.elements(name))}
    origins = ((state, model.origins[state].name) for state in states)
    return ", ".join(dict.fromkeys(name if name in complete else state for state, name in origins))


def missing_infection(model: Model) -> tuple[str, str] | None:
    """The cause and the fix, if the model does not say what is infected or how."""
    if not model.infected:
        alternatives = infected_alternatives(model) if model.states else []
        options = [f"[{_listed(model, states)}]" for states in alternatives]
        fix = f"The states are: {_listed(model, model.states)}."
        if options:
            others = (
                f" Or, if the rest is no infection: {' or '.join(options[1:6])}."
                if options[1:]
                else ""
            )
            fix = f"The likely candidates are 'infected: {options[0]}'.{others} {fix}"
        return "'infected' is missing: R0 and the other outcomes need the infected states", fix
    if model.new_infections or model.written.new_infections:
        return None
    # A flow whose rate was set to 0 is a model with R0 = 0, not a mistake.
    if any(reaction.infects(model.infected) for reaction in model.reactions):
        return None
    likely = ", ".join(f"{state}: {x}" for state, x in inferred_new_infections(model).items())
    cause = "there are no new infections: no flow leads from an uninfected into an infected state"
    return cause, f"Check 'infected', or add 'new_infections: {{{likely or 'I: ...'}}}'."


def disease_free_warnings(
    model: Model, document: Document, varied: Collection[str] = ()
) -> list[Problem]:
    """Reasons why no equilibrium is free of infection, whatever the `varied` parameters are."""
    susceptible = _susceptible(model)
    empty = _can_stay_empty(model, susceptible)
    nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
    problems = []
    for state, rate in model.rate_of.items():
        is_fed = state in model.infected and state not in empty
        if not (is_fed or state in susceptible):
            continue
        left = rate.xreplace(nobody)
        is_constant = left.free_symbols <= set(map(symbol, model.parameter_rules))
        if left == 0 or parameters_behind(model, [left], varied) & set(varied):
            continue
        if is_fed:
            shown = in_model_order(left, model)
            cause = f"'{state}' changes at the rate {shown} when nobody is infected"
            fix = (
                "Imported cases leave no R0. Else list under 'infected' each state that feeds this."
            )
            if is_constant and compute(left, model.parameters) < 0:
                fix = f"An outflow of '{state}' usually has '{state}' as a factor."
        elif is_constant and compute(left, model.parameters) > 0:
            cause = f"without infection '{state}' grows for ever, by {in_model_order(left, model)}"
            fix = f"If that is not meant, add an outflow, such as '{state} ->: mu*{state}'."
        else:
            continue
        place = _place(model.written, state)
        problems.append(document.problem(place, f"there is no disease-free state: {cause}", fix))
    return problems


def _susceptible(model: Model) -> list[str]:
    """The uninfected states that are a factor of a term of the new infections."""
    terms = [term for rate in model.new_infections.values() for term in sympy.Add.make_args(rate)]
    factors = {x.name for term in terms for x in sympy.Mul.make_args(term) if x.is_Symbol}
    return [state for state in model.states if state in factors - set(model.infected)]


def _can_stay_empty(model: Model, susceptible: list[str]) -> set[str]:
    """The largest set of states that stays empty, leaving out the main susceptible state.

    So a relapse from R does no harm: R is empty too when there is no infection.
    """
    values = generic_state(model)
    terms = {state: sympy.Add.make_args(rate) for state, rate in model.rate_of.items()}
    empty = set(model.states) - {max(susceptible, key=values.__getitem__, default="")}
    while True:
        at = values | dict.fromkeys(empty, 0.0)
        fed = {state for state in empty if np.nansum([compute(x, at) for x in terms[state]])}
        if not fed:
            return empty
        empty -= fed


def _place(written: WrittenModel, state: str) -> KeyPath:
    """Return the line of the equation of `state`, or of its inflow, or else that of `infected`."""
    for equation in written.equations:
        if equation.state == state:
            return equation.value.path
    for reaction in written.reactions:
        scheme = usable(reaction.scheme)
        if not scheme.reactants and any(product.state == state for product in scheme.products):
            return reaction.path[:-1]
    return ("infected",)


def no_infection_warnings(
    model: Model, document: Document, varied: Collection[str] = ()
) -> list[Problem]:
    """A warning if nobody is infected at the start, and nothing brings the infection in later."""
    starts = [
        x for name, x in zip(model.states, model.initial, strict=True) if name in model.infected
    ]
    if not starts or parameters_behind(model, starts, varied) & {*varied}:
        return []
    nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
    arrivals = [model.rate_of[name] for name in model.infected]
    arrivals += [
        new for x in model.events for name, new in x.assignments.items() if name in model.infected
    ]
    if any(compute(x, model.parameters) for x in starts) or any(
        x.xreplace(nobody) != 0 for x in arrivals
    ):
        return []
    cause = "nobody is infected at time 0, so there is no outbreak from the initial state"
    return [
        document.problem(
            ("states", model.infected[0]), cause, f"Give '{model.infected[0]}' a start above 0."
        )
    ]
