"""Reads from the shape of the rates which states carry infection, and which terms pass it on."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from episweep.model.analysis.structure import changing_part, generic_state
from episweep.model.numeric import compute
from episweep.model.printing.text import in_model_order
from episweep.model.symbolic import Model, Symbols, symbol

_SICK = re.compile(r"I(?![a-z]{2})|[Ii]nfect")


class _Part(NamedTuple):
    """One additive term of a state's rate."""

    state: str
    rate: sympy.Expr
    #: Without its constant factors: the same for both ends of a transfer.
    shape: sympy.Expr
    is_gain: bool
    #: The states that make one of its factors larger.
    drivers: frozenset[str]


def infected_candidates(model: Model) -> list[str]:
    """A guess at the infected states, for a model that does not list them.

    They are the states that feed their own growth without passing through a susceptible state:
    those on a cycle of the graph of which state increases which.
    """
    from scipy.sparse.csgraph import connected_components

    parts = list(_parts(model, model.rate_of))
    gains = [part for part in parts if part.is_gain]
    gained = {part.shape for part in gains}
    losses = [part for part in parts if not part.is_gain and part.shape in gained]
    losses = [part for part in losses if part.drivers > {part.state}]
    susceptible, infections = {part.state for part in losses}, {part.shape for part in losses}
    index = {state: position for position, state in enumerate(model.states)}
    feeds = np.zeros((len(index), len(index)), dtype=bool)
    for part in gains:
        feeds[[index[state] for state in part.drivers - susceptible], index[part.state]] = True
    _, component = connected_components(feeds, connection="strong")
    in_loop = (feeds & (component[:, None] == component)).any(axis=1)
    found = {state for state in model.states if in_loop[index[state]]}
    # Hosts that are infected but infect nobody, as people are by rabies.
    found |= {part.state for part in gains if part.drivers & found and part.shape in infections}
    found |= {part.state for part in gains if part.drivers & found and _SICK.match(part.state)}
    return [state for state in model.states if state in found - susceptible]


def inferred_new_infections(model: Model) -> dict[str, str]:
    """A guess at `new_infections`, as text; empty if the flows between states hold them all.

    They are the gains of an infected state that no other infected state loses, and that grow
    with an uninfected state or are not linear.
    """
    everything = model.rate_of
    rates = {state: everything[state] for state in model.infected}
    losses = [part for part in _parts(model, everything) if not part.is_gain]
    lost = {part.shape for part in losses if part.state in rates}
    # In S + V -> I a virus is used up, and yet the infection is new.
    lost -= {part.shape for part in losses if part.state not in rates}
    for flow in model.flows:
        if flow.source and flow.target in rates:
            rates[flow.target] -= flow.rate
    hidden = [
        part
        for part in _parts(model, rates)
        if part.is_gain and part.drivers and part.shape not in lost
        if not (part.shape.is_Symbol and part.shape.name in model.infected)
        if part.drivers - set(model.infected) or _is_nonlinear(part.shape, model)
    ]
    found = dict(model.new_infections) if hidden else {}
    for part in hidden:
        found[part.state] = found.get(part.state, 0) + part.rate
    return {state: in_model_order(rate, model) for state, rate in found.items()}


def _is_nonlinear(shape: sympy.Expr, model: Model) -> bool:
    values = generic_state(model)
    halved = values | {state: values[state] / 2 for state in model.infected}
    return not np.isclose(2 * compute(shape, halved), compute(shape, values), 1e-13, 0)


def _parts(model: Model, rates: dict[str, sympy.Expr]) -> Iterator[_Part]:
    states = set(map(symbol, model.states))
    values = generic_state(model)
    # A term keeps its role when a parameter that is 0 by default is varied.
    values |= {name: 1e-3 for name in model.parameter_rules if values[name] == 0}
    for state, rate in rates.items():
        for term in _terms(rate, states):
            drivers = frozenset(_drivers(term, states, values))
            is_gain = bool(compute(term, values) > 0)
            yield _Part(state, term, changing_part(term, states), is_gain, drivers)


def _drivers(term: sympy.Expr, states: Symbols, values: dict[str, float]) -> Iterator[str]:
    """The states that make a factor of `term` larger, by a finite difference at `values`."""
    for factor in sympy.Mul.make_args(term):
        size = abs(compute(factor, values)) * (1 - 1e-13)
        for state in (x.name for x in factor.free_symbols & states):
            if abs(compute(factor, values | {state: values[state] * 0.999})) < size:
                yield state


def _terms(rate: sympy.Expr, states: Symbols) -> Iterator[sympy.Expr]:
    """Splits a rate into terms. I*(beta*S - gamma) is two, but beta*I*(N - I) stays one."""
    for term in sympy.Add.make_args(rate):
        factors = [x for x in sympy.Mul.make_args(term) if x.free_symbols & states]
        for factor in filter(lambda x: x.is_Add, factors):
            constants = (x for x in factor.args if not x.free_symbols & states)
            if len(factors) == 1 or any(x.as_coeff_Mul()[0] < 0 for x in constants):
                yield from _terms(sympy.Add(*(term / factor * x for x in factor.args)), states)
                break
        else:
            yield term
