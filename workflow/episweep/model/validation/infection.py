"""Checks what a model needs for R0 and the other outcomes, beyond what `simulate` needs."""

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
    """Return the cause and the fix, if the model does not say what is infected or how."""
    if not model.infected:
        cause = "'infected' is missing: R0 and the other outcomes need the infected states"
        return cause, _suggest_infected(model)
    if model.new_infections or model.written.new_infections:
        return None
    # A flow whose rate was set to 0 is a model with R0 = 0, not a mistake.
    if any(reaction.infects(model.infected) for reaction in model.reactions):
        return None
    likely = ", ".join(f"{state}: {x}" for state, x in inferred_new_infections(model).items())
    cause = "there are no new infections: no flow leads from an uninfected into an infected state"
    return cause, f"Check 'infected', or add 'new_infections: {{{likely or 'I: ...'}}}'."


def _suggest_infected(model: Model) -> str:
    alternatives = infected_alternatives(model) if model.states else []
    options = [f"[{_listed(model, states)}]" for states in alternatives]
    sentences = []
    if options:
        sentences.append(f"The likely candidates are 'infected: {options[0]}'.")
    if len(options) > 1:
        sentences.append(f"Or, if the rest is no infection: {' or '.join(options[1:6])}.")
    sentences.append(f"The states are: {_listed(model, model.states)}.")
    return " ".join(sentences)


def disease_free_warnings(
    model: Model, document: Document, varied: Collection[str] = ()
) -> list[Problem]:
    """Warn where no equilibrium is free of infection, whatever the `varied` parameters are.

    With nobody infected, an infected state may still change, or the susceptibles may grow for ever.
    """
    susceptible = _susceptible(model)
    empty = _can_stay_empty(model, susceptible)
    nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
    problems = []
    for state, rate in model.rate_of.items():
        is_fed = state in model.infected and state not in empty
        if not (is_fed or state in susceptible):
            continue
        healthy_rate = rate.xreplace(nobody)
        if healthy_rate == 0 or parameters_behind(model, [healthy_rate], varied) & set(varied):
            continue
        is_constant = healthy_rate.free_symbols <= set(map(symbol, model.parameter_rules))
        constant = compute(healthy_rate, model.parameters) if is_constant else np.nan
        if is_fed:
            shown = in_model_order(healthy_rate, model)
            cause = f"'{state}' changes at the rate {shown} when nobody is infected"
            fix = "Imported cases leave no R0. "
            fix += "Else list under 'infected' each state that feeds this."
            if constant < 0:
                fix = f"An outflow of '{state}' usually has '{state}' as a factor."
        elif constant > 0:
            shown = in_model_order(healthy_rate, model)
            cause = f"without infection '{state}' grows for ever, by {shown}"
            fix = f"If that is not meant, add an outflow, such as '{state} ->: mu*{state}'."
        else:
            continue
        place = _place(model.written, state)
        problems.append(document.problem(place, f"there is no disease-free state: {cause}", fix))
    return problems


def _susceptible(model: Model) -> list[str]:
    """Return the uninfected states that are a factor of a term of the new infections."""
    terms = [term for rate in model.new_infections.values() for term in sympy.Add.make_args(rate)]
    factors = {x.name for term in terms for x in sympy.Mul.make_args(term) if x.is_Symbol}
    return [state for state in model.states if state in factors - set(model.infected)]


def _can_stay_empty(model: Model, susceptible: list[str]) -> set[str]:
    """Return the largest set of states that stays empty, leaving out the main susceptible state.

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
    """Warn if nobody is infected at the start, and nothing brings the infection in later."""
    initial = dict(zip(model.states, model.initial, strict=True))
    starts = [initial[state] for state in model.infected]
    if not starts or parameters_behind(model, starts, varied) & set(varied):
        return []
    if any(compute(start, model.parameters) for start in starts):
        return []
    rates = model.rate_of
    arrivals = [rates[state] for state in model.infected]
    for event in model.events:
        arrivals += [new for state, new in event.assignments.items() if state in model.infected]
    nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
    if any(arrival.xreplace(nobody) != 0 for arrival in arrivals):
        return []
    first = model.infected[0]
    cause = "nobody is infected at time 0, so there is no outbreak from the initial state"
    return [document.problem(("states", first), cause, f"Give '{first}' a start above 0.")]
