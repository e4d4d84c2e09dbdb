"""Finds the arrows between a model's compartments, from its reactions or from its equations."""

from collections import defaultdict
from collections.abc import Iterator

import sympy

from episweep.model.symbolic import Model, Reaction, Symbols, symbol
from episweep.report.html.equations import compartments

#: A source and a target; None is the outside.
Link = tuple[str | None, str | None]


def links(model: Model) -> dict[Link, sympy.Expr]:
    """Return the total rate from each compartment to each other one. Groups share their arrows."""
    names: dict[str | None, str | None] = {None: None}
    names.update(compartments(model).items())
    found = [pair for reaction in model.reactions for pair in _links_of(reaction)]
    found += _links_in_equations(model)
    rates: dict[Link, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for (source, target), rate in found:
        if names[source] != names[target]:
            rates[names[source], names[target]] += rate
    return dict(rates)


def without_flows(model: Model) -> list[str]:
    """Return the states that no reaction changes."""
    changed = {state for reaction in model.reactions for state in reaction.changes}
    return [state for state in model.states if state not in changed]


def joint_reactions(model: Model) -> list[str]:
    """Return, as they were written, the flows whose arrows do not show all that they change.

    These change several states at once, or give another amount than they take.
    """
    paths = {
        reaction.path
        for reaction in model.reactions
        if len(reaction.changes) > 2 or (len(reaction.changes) == 2 and not reaction.moves)
    }
    arrows = (line.arrow for line in model.written.reactions if line.path in paths)
    return list(dict.fromkeys(arrows))


def _links_of(reaction: Reaction) -> Iterator[tuple[Link, sympy.Expr]]:
    """Yield a reaction's arrows, each with the rate at which its target gains.

    Where individuals move, any other product comes from the outside. Where nobody does, as in
    `T + V -> I`, each state that is used up points at each that is made.
    """
    for move in reaction.moves:
        yield (move.source, move.target), move.rate
    reached = {move.target for move in reaction.moves}
    sources = reaction.consumed if reaction.consumed and not reached else (None,)
    for target in reaction.produced:
        if target not in reached:
            gain = reaction.changes[target] * reaction.rate
            yield from (((source, target), gain) for source in sources)
    if not reaction.produced:
        for state, change in reaction.changes.items():
            yield (state, None), -change * reaction.rate


def _links_in_equations(model: Model) -> Iterator[tuple[Link, sympy.Expr]]:
    """Yield the arrows that the equations imply, each with its rate.

    A term is a transfer if it holds the state that loses it, and another state gains it.
    """
    rates = model.rate_of
    states = {symbol(state) for state in model.states}
    gainers: dict[sympy.Expr, list[str]] = defaultdict(list)
    losses = []
    for state in without_flows(model):
        for term in _terms(rates[state], states):
            if term.could_extract_minus_sign():
                losses.append((state, -term))
            elif term != 0:
                gainers[term].append(state)
    for state, term in losses:
        is_transfer = term.has(symbol(state)) and gainers[term]
        target = gainers[term].pop(0) if is_transfer else None
        yield (state, target), term
    for term, targets in gainers.items():
        yield from (((None, target), term) for target in targets)


def _terms(rate: sympy.Expr, states: Symbols) -> Iterator[sympy.Expr]:
    """Yield the terms of a rate, with (mu + sigma)*E as two but (1 - p)*A as one."""
    for term in sympy.Add.make_args(rate):
        constant, varying = term.as_independent(*states, as_Add=False)
        parts = sympy.Add.make_args(sympy.expand_mul(constant, deep=False))
        has_one_sign = len({part.could_extract_minus_sign() for part in parts}) == 1
        if has_one_sign:
            yield from (part * varying for part in parts)
        else:
            yield term
