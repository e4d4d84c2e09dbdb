"""Finds the kinds of individual in a model, such as hosts, vectors and free virus.

`final_size` should count the infections of the hosts alone. The key `population` says which those
are, if only by a size, and this module matches it with a kind.
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
import sympy

from episweep.model.analysis.graphs import components
from episweep.model.analysis.links import infecting_links, same_hosts
from episweep.model.analysis.structure import generic_state, transfers_of
from episweep.model.contents import reads
from episweep.model.numeric import compute
from episweep.model.symbolic import Model, symbol, symbols_in

Population = tuple[str, ...]
#: A rate less its new infections may be no more than this, where it is 0.
_ROUNDING = 1e-12


@lru_cache(maxsize=64)
def populations(model: Model) -> list[Population]:
    """Return the sets of states that an individual can move within."""
    index = {name: i for i, name in enumerate(model.states)}
    linked = np.zeros((len(index), len(index)), bool)
    for source, target in transfers_of(model).linked_states():
        linked[index[source], index[target]] = True
    return [tuple(model.states[i] for i in part) for part in components(linked | linked.T)]


def _new_infections_of(model: Model, population: Population) -> list[sympy.Expr]:
    return [model.new_infections[name] for name in population if name in model.new_infections]


def _infectable(model: Model) -> list[Population]:
    """Return the populations that have new infections."""
    return [each for each in populations(model) if _new_infections_of(model, each)]


def _has_size(model: Model, population: Population, size: float) -> bool:
    """Tell whether a population starts at that size, or can have no more infected than that.

    The second is the case of `beta*(N - I)*I`, where the susceptibles are no state.
    """
    starts = dict(zip(model.states, model.initial, strict=True))
    first = compute(sympy.Add(*(starts[name] for name in population)), model.parameters)
    if np.isclose(first, size, rtol=1e-9, atol=0):
        return True
    full = generic_state(model) | dict.fromkeys(population, size / len(population))
    return bool(compute(sum(_new_infections_of(model, population)), full) == 0)


def counted_states(model: Model) -> list[str]:
    """Return the states that `population` reads, if it is given."""
    if model.written.population is None:
        return []
    read = model.population.free_symbols
    return [name for name in model.states if symbol(name) in read]


def named_hosts(model: Model) -> list[Population]:
    """Return the populations with new infections that `population` counts, if it tells.

    A formula in states counts those that it holds. A constant counts the only species of its size.
    """
    if infecting_links(model) and (linked := _hosts_among_links(model)):
        return [linked]
    hosts = _infectable(model)
    if named := [each for each in hosts if reads(model.population, *map(symbol, each))]:
        return named
    if not _spills_over(model):
        return []
    if readouts := [each for each in hosts if is_readout(model, each)]:
        return readouts
    size = float(compute(model.population, generic_state(model)))
    matches = [each for each in hosts if _has_size(model, each, size)]
    return matches if len(matches) == 1 else []


def linked_hosts(model: Model) -> list[Population]:
    """Return the sets of states that may be a pairwise model's hosts, likeliest first."""
    links = infecting_links(model)
    targets = dict.fromkeys(name for each in links.values() for name in each)
    found = dict.fromkeys(same_hosts(model, [name]) for name in targets)
    return sorted((each for each in found if not links.keys() & set(each)), key=len)


def _hosts_among_links(model: Model) -> Population:
    """Return the hosts of a pairwise model that `population` counts, if it tells."""
    if model.written.population is None:
        return ()
    hosts = same_hosts(model, counted_states(model))
    if _new_infections_of(model, hosts):
        return hosts
    candidates = linked_hosts(model)
    size = float(compute(model.population, generic_state(model)))
    sized = [each for each in candidates if _has_size(model, each, size)]
    # With S written as N - I, no states add up to the size.
    chosen = candidates if len(candidates) == 1 else sized
    return chosen[0] if len(chosen) == 1 else ()


def is_readout(model: Model, population: Population) -> bool:
    """Tell whether a population only follows from the rest, as an edge-based model's hosts do.

    It is observed, no new infections depend on it, and no state loses those that it gains.
    """
    infected = [symbol(name) for name in population if name in model.infected]
    is_read = any(reads(gain, *infected) for gain in model.new_infections.values())
    return reads(model.observe, *infected) and not (is_read or has_source(model, population))


def has_source(model: Model, targets: Collection[str]) -> bool:
    """Tell whether some uninfected state loses the new infections of these states."""
    transfers = transfers_of(model)
    uninfected = (name for name in model.states if name not in model.infected)
    return any(transfers.losses_to(name, targets) != 0 for name in uninfected)


def counted_targets(model: Model) -> list[str]:
    """Return the states whose new infections `final_size` adds up."""
    is_given = model.written.population is not None
    if len(model.new_infections) > 1 and is_given and (hosts := named_hosts(model)):
        return [name for each in hosts for name in each if name in model.new_infections]
    return list(model.new_infections)


@lru_cache(maxsize=64)
def counted_infections(model: Model) -> sympy.Expr:
    """Return the rate of the new infections that `final_size` adds up."""
    return sympy.Add(*(model.new_infections[name] for name in counted_targets(model)))


def counts_links(model: Model) -> bool:
    """Tell whether this is a pairwise model whose `population` is not just the hosts."""
    if not infecting_links(model):
        return False
    hosts = _hosts_among_links(model)
    return bool(linked_hosts(model)) and (not hosts or bool(infecting_links(model).keys() & hosts))


def _spills_over(model: Model) -> bool:
    """Tell whether a population is infected only by another, as hosts are by vectors."""
    hosts = _infectable(model)
    return any(not _infects_itself(model, each) for each in hosts)


def _infects_itself(model: Model, population: Population) -> bool:
    """Tell whether a population's own infected cause new infections in it.

    They may do so directly, or by feeding an infected state outside it.
    """
    gains = _new_infections_of(model, population)
    own = set(population) & set(model.infected)
    if not {x.name for x in symbols_in(gains)} & own:
        return False
    # They may be read only to count the susceptibles, as in `a*y*(1 - x)`.
    others = [name for name in model.infected if name not in own]
    alone = dict.fromkeys(map(symbol, others), sympy.S.Zero)
    if any(gain.xreplace(alone) != 0 for gain in gains):
        return True
    moves = (model.rate_of[name] - model.new_infections.get(name, 0) for name in others)
    values = generic_state(model)
    return any(compute(move.xreplace(alone), values) > _ROUNDING for move in moves)


def mixed_species(model: Model) -> list[Population]:
    """Return the populations that `final_size` lumps, if they are plainly unlike species."""
    if len(model.infected) < 2 or not _spills_over(model):
        return []
    hosts = _infectable(model)
    if model.written.population is not None:
        return hosts if len(hosts) > 1 and not named_hosts(model) else []
    filled = {name for name, start in zip(model.states, model.initial, strict=True) if start != 0}
    seeded = filled.intersection(model.infected)
    lumped = [each for each in populations(model) if each in hosts or seeded.intersection(each)]
    return lumped if len(lumped) > 1 else []
