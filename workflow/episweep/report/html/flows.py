"""The arrows between a model's compartments, from its flows or read off its equations."""

from collections import defaultdict
from collections.abc import Iterator

import sympy

from episweep.model.symbolic import Flow, Model, Symbols, symbol
from episweep.report.html.equations import compartments

#: A source and a target; None is the outside.
Link = tuple[str | None, str | None]


def links(model: Model) -> dict[Link, sympy.Expr]:
    """The total rate from each compartment to each other one. Groups share their arrows."""
    names: dict[str | None, str | None] = {None: None}
    names.update(compartments(model).items())
    rates: dict[Link, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for flow in (*model.flows, *_flows_in_equations(model)):
        if names[flow.source] != names[flow.target]:
            rates[names[flow.source], names[flow.target]] += flow.rate
    return dict(rates)


def without_flows(model: Model) -> list[str]:
    """The states that are given by an equation."""
    touched = {state for flow in model.flows for state in (flow.source, flow.target)}
    return [state for state in model.states if state not in touched]


def _flows_in_equations(model: Model) -> Iterator[Flow]:
    """The flows that the equations imply.

    A term is a transfer if it holds the state that loses it, and another state gains it.
    """
    rates = model.rate_of
    states = {symbol(state) for state in model.states}
    gains: dict[sympy.Expr, list[str]] = defaultdict(list)
    losses = []
    for state in without_flows(model):
        for term in _terms(rates[state], states):
            if term.could_extract_minus_sign():
                losses.append((state, -term))
            elif term != 0:
                gains[term].append(state)
    for state, term in losses:
        is_transfer = term.has(symbol(state)) and gains[term]
        yield Flow(state, gains[term].pop(0) if is_transfer else None, term)
    for term, targets in gains.items():
        yield from (Flow(None, target, term) for target in targets)


def _terms(rate: sympy.Expr, states: Symbols) -> Iterator[sympy.Expr]:
    """The terms of a rate, with (mu + sigma)*E as two but (1 - p)*A as one."""
    for term in sympy.Add.make_args(rate):
        constant, varying = term.as_independent(*states, as_Add=False)
        parts = sympy.Add.make_args(sympy.expand_mul(constant, deep=False))
        has_one_sign = len({part.could_extract_minus_sign() for part in parts}) == 1
        yield from [part * varying for part in parts] if has_one_sign else [term]
