"""Finds mistakes in a model by evaluating it at its default values."""

import numpy as np
import sympy

from episweep.errors import Problem, did_you_mean
from episweep.model.analysis import structure
from episweep.model.analysis.links import infecting_links
from episweep.model.analysis.miscounts import counts_parasites, households
from episweep.model.analysis.populations import (
    counted_targets,
    counts_links,
    linked_hosts,
    mixed_species,
)
from episweep.model.expansion.rates import Term
from episweep.model.numeric import compute
from episweep.model.symbolic import Model, Symbols, symbol
from episweep.model.validation.eigenvalues import eigenvalue_problems
from episweep.text.document import Document

_OWN_COUNT = "Count the hosts with an output, as in 'outputs: {cases: {total: ...}}'."


def value_problems(model: Model, document: Document) -> list[Problem]:
    """Return problems for values that cannot be computed where they stand, or are not finite."""
    if misplaced := eigenvalue_problems(model, document):
        return misplaced
    values = model.parameters
    broken = [("parameters", name) for name, value in values.items() if not np.isfinite(value)]
    # The initial values read the parameters, so a broken parameter is reported alone.
    if not broken:
        starts = zip(model.states, model.initial, strict=True)
        broken = [("states", state) for state, x in starts if not np.isfinite(compute(x, values))]
    fix = "Look for a division by zero, or the root or logarithm of a negative number."
    return [document.problem(path, f"'{path[1]}' has no finite value", fix) for path in broken]


def drain_warnings(model: Model, terms: list[Term], document: Document) -> list[Problem]:
    """Warn, once for each line, of terms that take from a state when it is empty."""
    values = structure.generic_state(model)
    states = set(map(symbol, model.states))
    warnings: dict[tuple[str | int, ...], Problem] = {}
    for term in terms:
        if symbol(term.state) == model.population:  # It cannot be empty while the others are not.
            continue
        emptied = values | {term.state: 0.0}
        parts = [term.rate] if term.path[0] == "flows" else _like_terms(term.rate, states)
        if term.path not in warnings and any(compute(part, emptied) < 0 for part in parts):
            cause = f"a term here can drain '{term.state}' when it is empty, and make it negative"
            fix = f"An outflow usually has '{term.state}' as a factor."
            warnings[term.path] = document.problem(term.path, cause, fix)
    return list(warnings.values())


def infection_warnings(model: Model, document: Document) -> list[Problem]:
    """Warn of new infections that were copied from an equation with a wrong factor."""
    if model.reactions:
        return []
    cause = "the new infections of '{}' differ by a factor from the like term of its equation"
    fix = "R0 is computed from them, so they must be terms of the equation exactly."
    names = structure.transfers_of(model).partly_listed()
    return [document.problem(("new_infections", name), cause.format(name), fix) for name in names]


def species_warnings(model: Model, document: Document) -> list[Problem]:
    """Warn if `final_size` would count what are not hosts, such as vectors or links."""
    if not model.new_infections:
        return []
    doubts = (
        check(model)
        for check in (
            _doubt_about_links,
            _doubt_about_species,
            _doubt_about_households,
            _doubt_about_parasites,
        )
    )
    if doubt := next(filter(None, doubts), None):
        place = "infected" if model.written.population is None else "population"
        return [document.problem((place,), *doubt)]
    return []


def _doubt_about_links(model: Model) -> tuple[str, str] | None:
    if not counts_links(model):
        return None
    links = ", ".join(infecting_links(model))
    hosts = " + ".join(linked_hosts(model)[0])
    cause = f"'final_size' counts links between hosts, such as {links}, as if they were hosts"
    return cause, f"Say which are the hosts, such as 'population: {hosts}'."


def _doubt_about_species(model: Model) -> tuple[str, str] | None:
    if not (species := mixed_species(model)):
        return None
    observed = (each for each in species if model.observe.has(*map(symbol, each)))
    kinds = " and ".join(f"({', '.join(each)})" for each in species)
    cause = f"'final_size' lumps together {kinds}, which look like different species"
    hosts = " + ".join(next(observed, species[0]))
    return cause, f"Say which are the hosts, such as 'population: {hosts}'."


def _doubt_about_households(model: Model) -> tuple[str, str] | None:
    if not (states := households(model)):
        return None
    cause = (
        f"{states[0]} looks like a household of several hosts, but 'final_size' counts only the "
        "new infections, each as one host, and none that lead from one infected state to another"
    )
    return cause, _OWN_COUNT


def _doubt_about_parasites(model: Model) -> tuple[str, str] | None:
    if not counts_parasites(model):
        return None
    targets = ", ".join(counted_targets(model))
    cause = (
        f"no state loses the new infections of {targets}, so 'final_size' may count parasites or "
        "contacts, and not hosts"
    )
    return cause, _OWN_COUNT


def _like_terms(rate: sympy.Expr, states: Symbols) -> list[sympy.Expr]:
    """Return the terms of a sum, with those added up that differ only by a constant factor."""
    sums: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(rate):
        changing = structure.changing_part(term, states)
        sums[changing] = sums.get(changing, 0) + term
    return list(sums.values())


def not_a_parameter(model: Model, name: str) -> tuple[str, str]:
    """Return why `name` cannot be given a value or be varied, and what to do instead."""
    if name in model.states:
        fix = f"To vary its initial value, write 'initial: {{{name}: {name}0}}' and vary {name}0."
        return f"'{name}' is a state, not a parameter", fix
    if name in model.outputs:
        return f"'{name}' is an output, not a parameter", "List it under 'outcomes'."
    if name in model.written.series:
        return f"'{name}' is a series, not a parameter", "Vary a parameter that scales it."
    if name in model.definitions:
        behind = structure.parameters_behind(model, [model.definitions[name]])
        free = [n for n, rule in model.parameter_rules.items() if n in behind and rule.is_number]
        fix = f"replace it: 'definitions: {{{name}: {name}_value}}', and vary {name}_value."
        fix = f"Vary or set {', '.join(free)} instead, or {fix}" if free else f"To vary it, {fix}"
        return f"'{name}' is not a parameter: a rule or a definition overwrites it", fix
    if any(name in section for section in model.written.sections.values()):
        shares = [x for x in model.elements(name) if x in model.parameter_rules]
        single = f", or one group's, such as {shares[0]}" if shares else ""
        return f"'{name}' has a value for each group", f"Vary a parameter that scales it{single}."
    hint = did_you_mean(name, model.parameter_rules)
    known = f"The parameters are: {', '.join(model.parameter_rules)}."
    return f"the model has no parameter '{name}'", hint or known
