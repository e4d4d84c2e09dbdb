"""Guesses from the rates which states carry infection, and which terms pass it on.

SBML says neither, so the guesses are offered to the user. Each rate is split into terms, each term
is a gain or a loss, and its drivers are the states that make it larger. A term with two or more
drivers is a contact.
"""

import re
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import sympy

from episweep.model.analysis.structure import (
    changing_part,
    generic_state,
    switched_on,
    while_acting,
)
from episweep.model.numeric import compute
from episweep.model.printing.text import in_model_order
from episweep.model.products import RowProduct
from episweep.model.symbolic import Model, Move, Symbols, symbol

#: The search for siphons ends after so many sets of states.
_MOST_SETS = 20_000
#: Names decide only what the equations leave open. IFN, IL6 and IgG are no infected hosts.
_SICK = re.compile(r"I(?![a-z]{2}|FN|L_?\d|g[AGM])|[Ii]nfect")
_HEALTHY = re.compile(r"(?i).*un_?infected|susceptible|healthy")


class _Term(NamedTuple):
    """One additive term of a state's rate, and the role that it plays."""

    state: str
    rate: sympy.Expr
    #: The rate without its constant factors, which is the same for both ends of a transfer.
    shape: sympy.Expr
    is_gain: bool
    #: The states that make one of its factors larger.
    drivers: frozenset[str]


def infected_candidates(model: Model) -> list[str]:
    """Return the best guess at the infected states of a model that lists none."""
    return next(iter(infected_alternatives(model)), [])


def infected_alternatives(model: Model) -> list[list[str]]:
    """Return the best guess at the infected states, and then each set that could be them alone.

    An infection is a least set of states that stays empty once it is empty (a siphon), and that
    gains by contact the very hosts that another state loses. Failing that, a siphon will do that
    gains a share of them, or gains by any contact, or grows at all.
    """
    terms = list(_classified_terms(model, model.rate_of))
    values = switched_on(model)
    gains = [term for term in terms if term.is_gain and term.drivers]
    # Only losses by contact, which need the state itself and another.
    losses = [term for term in terms if not term.is_gain and term.drivers > {term.state}]

    def share_taken(siphon: frozenset[str], loss: _Term) -> float:
        same = (gain for gain in gains if gain.state in siphon and gain.shape == loss.shape)
        return float(sum(compute(gain.rate / -loss.rate, values) for gain in same))

    def gains_by_contact(siphon: frozenset[str]) -> bool:
        return any(gain.state in siphon and gain.drivers - siphon for gain in gains)

    growing = [
        siphon
        for siphon in _least_siphons(model, gains)
        if any(gain.state in siphon for gain in gains)
        and not _holds_hosts(siphon, terms, losses)
        and not all(map(_HEALTHY.match, siphon))
    ]
    shares = {
        siphon: [share_taken(siphon, loss) for loss in losses if loss.state not in siphon]
        for siphon in growing
    }
    in_contact = list(filter(gains_by_contact, growing))
    taking_all = [siphon for siphon in growing if np.isclose(shares[siphon], 1).any()]
    taking_some = [siphon for siphon in growing if any(shares[siphon])]
    found = taking_all or taking_some or in_contact or growing
    if not found:
        return []
    together = frozenset().union(*found)
    found = [siphon for siphon in found if not _preys(siphon, together, gains)] or found

    infection = frozenset().union(*found)
    hosts = {loss.state for loss in losses if loss.drivers & infection} - infection
    rivals = [siphon for siphon in in_contact if not siphon & hosts]
    in_rivals = frozenset().union(*rivals)
    alternatives: list[list[str]] = []
    for option in (infection, *found, *rivals):
        completed = option | (_with_dead_ends(option, terms, losses) - in_rivals)
        states = [state for state in model.states if state in completed]
        if states not in alternatives:
            alternatives.append(states)
    return alternatives


def _holds_hosts(siphon: frozenset[str], terms: list[_Term], losses: list[_Term]) -> bool:
    """Tell whether a siphon is a population: one of its states is born, and is infected."""
    own = [term for term in terms if term.is_gain and term.state in siphon]
    born = {x.state for x in own if not x.drivers or (x.state in x.drivers and x.drivers <= siphon)}
    return any(loss.state in born and loss.shape in {x.shape for x in own} for loss in losses)


def _preys(siphon: frozenset[str], infection: frozenset[str], gains: list[_Term]) -> bool:
    """Tell whether a siphon is one state that grows on the infected alone, as killer cells do."""
    food = frozenset().union(*(term.drivers for term in gains if term.state in siphon)) - siphon
    return len(siphon) == 1 and bool(food) and food <= infection and not _SICK.match(min(siphon))


def _with_dead_ends(found: frozenset[str], terms: list[_Term], losses: list[_Term]) -> set[str]:
    """Add the hosts that are infected but infect nobody, as people are by rabies.

    These are the states that contact with the infection fills, and the later stages whose names say
    that they are sick.
    """
    gains = [term for term in terms if term.is_gain and term.drivers]
    contacts = [term for term in losses if term.state not in found and term.drivers & found]
    shapes = {term.shape for term in contacts}
    met = {term.state for term in gains if term.drivers & found and term.shape in shapes} - found
    whole = set(found) | {x for x in met if _SICK.match(x) or not _is_spared(x, found, terms)}
    stages = {term.state for term in gains if term.drivers & whole and _SICK.match(term.state)}
    whole |= stages - {term.state for term in gains if not term.drivers & (whole | stages)}
    return whole - {term.state for term in contacts}


def _is_spared(state: str, found: frozenset[str], terms: list[_Term]) -> bool:
    """Tell whether a state that contact fills is uninfected all the same.

    It is if it fights the infection, fills up without it, or holds hosts that escaped it: those of
    a kind that the infection takes too, and who become nothing else, as traced susceptibles.
    """
    gains = [term for term in terms if term.is_gain]
    own = [term for term in gains if term.state == state]
    hosts = frozenset().union(*(term.drivers for term in own)) - found - {state}
    fights = any(
        not x.is_gain and x.state in found and x.drivers == {x.state, state} for x in terms
    )
    fills = any(x.drivers and not x.drivers & (found | {state}) for x in own)
    is_alongside = any(x.state in found and x.drivers & hosts for x in gains)
    later = {term.state for term in gains if term.drivers == {state}}
    return fights or fills or (is_alongside and later <= hosts) or bool(_HEALTHY.match(state))


def _stoppers(term: _Term, values: dict[str, float]) -> list[frozenset[str]]:
    """Return the least sets of states without which a gain is zero: one for each of its factors."""

    def stops(states: Iterable[str]) -> bool:
        return bool(compute(term.rate, values | dict.fromkeys(states, 0.0)) == 0)

    found = []
    drivers = set(map(symbol, term.drivers))
    for factor in sympy.Mul.make_args(term.rate):
        needed = set(_drivers(factor, drivers, values))
        if not needed:
            continue
        if stops(needed):
            for state in sorted(needed):
                if stops(needed - {state}):
                    needed.remove(state)
            found.append(frozenset(needed))
        elif isinstance(factor, sympy.Add | RowProduct):
            # A force of infection with a part from outside, which is ignored.
            found.append(frozenset(needed))
    return found + [frozenset([state]) for state in sorted(term.drivers) if stops([state])]


def _least_siphons(model: Model, gains: list[_Term]) -> list[frozenset[str]]:
    """Return the least sets of states that stay empty once they are empty, imports aside.

    The search starts from each single state, and goes on with the smallest set first. If a gain
    still flows into a set, each way of stopping that gain gives a larger set to try.
    """
    values = switched_on(model)
    imports = _imports(model, gains)
    feeding = []
    for gain in gains:
        if gain not in imports and (stoppers := _stoppers(gain, while_acting(gain.rate, values))):
            feeding.append((gain.state, stoppers))
    # A heap of sets, each as its size and its sorted states.
    pending: list[tuple[int, tuple[str, ...]]] = [(1, (state,)) for state in sorted(model.states)]
    seen = set(pending)
    found: list[frozenset[str]] = []
    while pending and len(seen) < _MOST_SETS:
        empty = frozenset(heappop(pending)[1])
        if any(siphon <= empty for siphon in found):
            continue
        flowing = [
            stoppers
            for state, stoppers in feeding
            if state in empty and not any(stopper <= empty for stopper in stoppers)
        ]
        if not flowing:
            found.append(empty)
            continue
        for stopper in min(flowing, key=len):
            larger = tuple(sorted(stopper | empty))
            if (entry := (len(larger), larger)) not in seen:
                seen.add(entry)
                heappush(pending, entry)
    return found


def _imports(model: Model, gains: list[_Term]) -> list[_Term]:
    """Return the gains from outside: what hosts catch alone, beside what they catch by contact."""
    contacts = {(gain.state, x) for gain in gains if len(gain.drivers) > 1 for x in gain.drivers}
    alone = (gain for gain in gains if len(gain.drivers) == 1)
    return [x for x in alone if (x.state, min(x.drivers)) in contacts and _is_used_up(x, model)]


def _is_used_up(term: _Term, model: Model) -> bool:
    """Tell whether a term's one driver is another state that is lost by contact."""
    [driver] = term.drivers
    own = _classified_terms(model, {driver: model.rate_of[driver]})
    return driver != term.state and any(not x.is_gain and x.drivers > {driver} for x in own)


def inferred_new_infections(model: Model) -> dict[str, str]:
    """Guess `new_infections`, as text; empty if the moves hold them all.

    Beside the moves from uninfected into infected states, they are the gains of an infected state
    that no other infected state loses, and that grow with an uninfected state or are not linear.
    """
    everything = model.rate_of
    rates = {state: everything[state] for state in model.infected}
    losses = [term for term in _classified_terms(model, everything) if not term.is_gain]
    lost = {term.shape for term in losses if term.state in rates}
    # In S + V -> I a virus is used up, and yet the infection is new.
    lost -= {term.shape for term in losses if term.state not in rates}
    moves = [move for reaction in model.reactions for move in reaction.moves]
    for move in moves:
        if move.target in rates:
            rates[move.target] -= move.rate
    hidden = [
        term
        for term in _classified_terms(model, rates)
        if term.is_gain and term.drivers and term.shape not in lost
        if not (term.shape.is_Symbol and term.shape.name in model.infected)
        if term.drivers - set(model.infected) or _is_nonlinear(term.shape, model)
    ]
    if not hidden:
        return {}
    found = _infections_by_moves(model, moves)
    for term in hidden:
        found[term.state] = found.get(term.state, 0) + term.rate
    return {state: in_model_order(rate, model) for state, rate in found.items()}


def _infections_by_moves(model: Model, moves: list[Move]) -> dict[str, sympy.Expr]:
    entering = [move for move in moves if move.source not in model.infected]
    totals = {
        state: sympy.Add(*(move.rate for move in entering if move.target == state))
        for state in model.infected
    }
    return {state: rate for state, rate in totals.items() if rate != 0}


def _is_nonlinear(shape: sympy.Expr, model: Model) -> bool:
    """Tell whether halving the infected states does anything but halve a term."""
    values = while_acting(shape, generic_state(model))
    halved = values | {state: values[state] / 2 for state in model.infected}
    return not np.isclose(2 * compute(shape, halved), compute(shape, values), rtol=1e-13, atol=0)


def _classified_terms(model: Model, rates: dict[str, sympy.Expr]) -> Iterator[_Term]:
    states = set(map(symbol, model.states))
    values = switched_on(model)
    for state, rate in rates.items():
        for term in _summands(rate, states):
            acting = while_acting(term, values)
            drivers = frozenset(_drivers(term, states, acting))
            is_gain = bool(compute(term, acting) > 0)
            shape = changing_part(term, states)
            yield _Term(state, rate=term, shape=shape, is_gain=is_gain, drivers=drivers)


def _drivers(term: sympy.Expr, states: Symbols, values: dict[str, float]) -> Iterator[str]:
    """Yield the states that make a factor of `term` larger, by a finite difference."""
    for factor in sympy.Mul.make_args(term):
        size = abs(compute(factor, values)) * (1 - 1e-13)
        for state in (x.name for x in factor.free_symbols & states):
            if abs(compute(factor, values | {state: values[state] * 0.999})) < size:
                yield state


def _summands(rate: sympy.Expr, states: Symbols) -> Iterator[sympy.Expr]:
    """Split a rate into terms. I*(beta*S - gamma) is two, but beta*I*(N - I) stays one."""
    for term in sympy.Add.make_args(rate):
        factors = [x for x in sympy.Mul.make_args(term) if x.free_symbols & states]
        for factor in filter(lambda x: x.is_Add, factors):
            constants = (x for x in factor.args if not x.free_symbols & states)
            if len(factors) == 1 or any(x.as_coeff_Mul()[0] < 0 for x in constants):
                yield from _summands(sympy.Add(*(term / factor * x for x in factor.args)), states)
                break
        else:
            yield term
