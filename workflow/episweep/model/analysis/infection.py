"""Reads from the shape of the rates which states carry infection, and which terms pass it on."""

import re
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import sympy

from episweep.model.analysis.structure import changing_part, generic_state, while_acting
from episweep.model.numeric import compute
from episweep.model.printing.text import in_model_order
from episweep.model.products import RowProduct
from episweep.model.symbolic import Model, Move, Symbols, symbol

#: The search for siphons ends after so many sets of states.
_MOST_SETS = 20_000
#: Names decide only what the equations leave open. IFN, IL6 and IgG are no infected hosts.
_SICK = re.compile(r"I(?![a-z]{2}|FN|L_?\d|g[AGM])|[Ii]nfect")
_HEALTHY = re.compile(r"(?i).*un_?infected|susceptible|healthy")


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
    """A guess at the infected states, for a model that does not list them."""
    return next(iter(infected_alternatives(model)), [])


def infected_alternatives(model: Model) -> list[list[str]]:
    """That guess, and then each set that could be the infection by itself.

    An infection is a least set of states that stays empty once it is empty (a siphon), and that
    gains by contact the very hosts that another state loses. Failing that, less will do.
    """
    parts, values = list(_parts(model, model.rate_of)), _generic(model)
    gains = [part for part in parts if part.is_gain and part.drivers]
    losses = [part for part in parts if not part.is_gain and part.drivers > {part.state}]

    def share_taken(siphon: frozenset[str], loss: _Part) -> float:
        same = (x for x in gains if x.state in siphon and x.shape == loss.shape)
        return float(sum(compute(x.rate / -loss.rate, values) for x in same))

    growing = [x for x in _least_siphons(model, gains) if any(part.state in x for part in gains)]
    growing = [x for x in growing if not _holds_hosts(x, parts, losses)]
    growing = [x for x in growing if not all(map(_HEALTHY.match, x))]
    shares = {x: [share_taken(x, loss) for loss in losses if loss.state not in x] for x in growing}
    in_contact = [x for x in growing if any(p.state in x and p.drivers - x for p in gains)]
    found = [x for x in growing if np.isclose(shares[x], 1).any()]
    found = found or [x for x in growing if any(shares[x])] or in_contact or growing
    found = [x for x in found if not _preys(x, frozenset().union(*found), gains)] or found
    infection = frozenset().union(*found)
    hosts = {loss.state for loss in losses if loss.drivers & infection} - infection
    in_contact = [x for x in in_contact if not x & hosts]
    options = [infection, *found, *in_contact] if found else []
    others = frozenset().union(*in_contact)
    whole = (x | (_with_dead_ends(x, parts, losses) - others) for x in options)
    return [list(x) for x in dict.fromkeys(tuple(s for s in model.states if s in x) for x in whole)]


def _holds_hosts(siphon: frozenset[str], parts: list[_Part], losses: list[_Part]) -> bool:
    """Whether it is a population: a state in it is born, and is infected into another."""
    own = [part for part in parts if part.is_gain and part.state in siphon]
    born = {x.state for x in own if not x.drivers or (x.state in x.drivers and x.drivers <= siphon)}
    return any(loss.state in born and loss.shape in {x.shape for x in own} for loss in losses)


def _preys(siphon: frozenset[str], infection: frozenset[str], gains: list[_Part]) -> bool:
    """Whether it is one state that grows on the infected alone, as killer cells do."""
    food = frozenset().union(*(part.drivers for part in gains if part.state in siphon)) - siphon
    return len(siphon) == 1 and bool(food) and food <= infection and not _SICK.match(min(siphon))


def _with_dead_ends(found: frozenset[str], parts: list[_Part], losses: list[_Part]) -> set[str]:
    """With the hosts that are infected but infect nobody, as people are by rabies."""
    gains = [part for part in parts if part.is_gain and part.drivers]
    contacts = [part for part in losses if part.state not in found and part.drivers & found]
    shapes = {part.shape for part in contacts}
    met = {part.state for part in gains if part.drivers & found and part.shape in shapes} - found
    whole = set(found) | {x for x in met if _SICK.match(x) or not _is_spared(x, found, parts)}
    stages = {part.state for part in gains if part.drivers & whole and _SICK.match(part.state)}
    whole |= stages - {part.state for part in gains if not part.drivers & (whole | stages)}
    return whole - {part.state for part in contacts}


def _is_spared(state: str, found: frozenset[str], parts: list[_Part]) -> bool:
    """Whether a state that contact fills is uninfected all the same.

    It is if it fights the infection, fills up without it, or holds hosts that escaped it: those of
    a kind that the infection takes too, and who become nothing else, as traced susceptibles.
    """
    gains = [part for part in parts if part.is_gain]
    own = [part for part in gains if part.state == state]
    hosts = frozenset().union(*(part.drivers for part in own)) - found - {state}
    fights = any(
        not x.is_gain and x.state in found and x.drivers == {x.state, state} for x in parts
    )
    fills = any(x.drivers and not x.drivers & (found | {state}) for x in own)
    is_alongside = any(x.state in found and x.drivers & hosts for x in gains)
    later = {part.state for part in gains if part.drivers == {state}}
    return fights or fills or (is_alongside and later <= hosts) or bool(_HEALTHY.match(state))


def _stoppers(part: _Part, values: dict[str, float]) -> list[frozenset[str]]:
    """The least sets of states without which a gain is zero: one for each of its factors."""

    def stops(states: Iterable[str]) -> bool:
        return bool(compute(part.rate, values | dict.fromkeys(states, 0.0)) == 0)

    found, drivers = [], set(map(symbol, part.drivers))
    for factor in sympy.Mul.make_args(part.rate):
        needed = set(_drivers(factor, drivers, values))
        is_sum = isinstance(factor, sympy.Add | RowProduct)
        if needed and is_sum and not stops(needed):  # A force of infection from outside.
            found.append(frozenset(needed))
        elif needed and stops(needed):
            for state in sorted(needed):
                needed -= {state} if stops(needed - {state}) else set()
            found.append(frozenset(needed))
    return found + [frozenset([state]) for state in sorted(part.drivers) if stops([state])]


def _least_siphons(model: Model, gains: list[_Part]) -> list[frozenset[str]]:
    """Found by adding, for a gain that still flows, each set that would stop it. Imports aside."""
    values = _generic(model)
    # Beside infection by contact, what the same hosts catch alone comes from outside.
    contacts = {(part.state, x) for part in gains if len(part.drivers) > 1 for x in part.drivers}
    caught = [part for part in gains if {(part.state, x) for x in part.drivers} <= contacts]
    imports = [part for part in caught if len(part.drivers) == 1 and _is_used_up(part, model)]
    kept = ((part, while_acting(part.rate, values)) for part in gains if part not in imports)
    feeding = [(part.state, stoppers) for part, at in kept if (stoppers := _stoppers(part, at))]
    pending: list[tuple[int, tuple[str, ...]]] = [(1, (state,)) for state in sorted(model.states)]
    seen, found = set(pending), list[frozenset[str]]()
    while pending and len(seen) < _MOST_SETS:
        empty = frozenset(heappop(pending)[1])
        if any(siphon <= empty for siphon in found):
            continue
        flowing = (x for state, x in feeding if state in empty and not any(y <= empty for y in x))
        if not (options := min(flowing, key=len, default=[])):
            found.append(empty)
        for larger in {(len(x | empty), tuple(sorted(x | empty))) for x in options} - seen:
            seen.add(larger)
            heappush(pending, larger)
    return found


def _is_used_up(part: _Part, model: Model) -> bool:
    """Whether its one driver is another state, which is lost by contact, as susceptibles are."""
    [driver] = part.drivers
    own = _parts(model, {driver: model.rate_of[driver]})
    return driver != part.state and any(not x.is_gain and x.drivers > {driver} for x in own)


def _generic(model: Model) -> dict[str, float]:
    """A term keeps its role when a parameter that is 0 by default is varied."""
    values = generic_state(model)
    return values | {name: 1e-3 for name in model.parameter_rules if values[name] == 0}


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
    moves = [move for reaction in model.reactions for move in reaction.moves]
    for move in moves:
        if move.target in rates:
            rates[move.target] -= move.rate
    hidden = [
        part
        for part in _parts(model, rates)
        if part.is_gain and part.drivers and part.shape not in lost
        if not (part.shape.is_Symbol and part.shape.name in model.infected)
        if part.drivers - set(model.infected) or _is_nonlinear(part.shape, model)
    ]
    if not hidden:
        return {}
    found = _infections_by_moves(model, moves)
    for part in hidden:
        found[part.state] = found.get(part.state, 0) + part.rate
    return {state: in_model_order(rate, model) for state, rate in found.items()}


def _infections_by_moves(model: Model, moves: list[Move]) -> dict[str, sympy.Expr]:
    entering = [move for move in moves if move.source not in model.infected]
    totals = {
        state: sympy.Add(*(move.rate for move in entering if move.target == state))
        for state in model.infected
    }
    return {state: rate for state, rate in totals.items() if rate != 0}


def _is_nonlinear(shape: sympy.Expr, model: Model) -> bool:
    values = while_acting(shape, generic_state(model))
    halved = values | {state: values[state] / 2 for state in model.infected}
    return not np.isclose(2 * compute(shape, halved), compute(shape, values), 1e-13, 0)


def _parts(model: Model, rates: dict[str, sympy.Expr]) -> Iterator[_Part]:
    states = set(map(symbol, model.states))
    values = _generic(model)
    for state, rate in rates.items():
        for term in _terms(rate, states):
            acting = while_acting(term, values)
            drivers = frozenset(_drivers(term, states, acting))
            is_gain = bool(compute(term, acting) > 0)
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
