"""The kinds of individual in a model, such as hosts, vectors and free virus."""

from functools import lru_cache

import numpy as np
import sympy

from episweep.model.analysis.graphs import components
from episweep.model.analysis.structure import generic_state, transfers_of
from episweep.model.contents import reads
from episweep.model.numeric import compute
from episweep.model.symbolic import Model, symbol, symbols_in

Population = tuple[str, ...]


@lru_cache(maxsize=64)
def populations(model: Model) -> list[Population]:
    """The sets of states that an individual can move within."""
    index = {name: i for i, name in enumerate(model.states)}
    linked = np.zeros((len(index), len(index)), bool)
    for source, target in transfers_of(model).moves():
        linked[index[source], index[target]] = True
    return [tuple(model.states[i] for i in part) for part in components(linked | linked.T)]


def _gains(model: Model, population: Population) -> list[sympy.Expr]:
    return [model.new_infections[name] for name in population if name in model.new_infections]


def _has_size(model: Model, population: Population, size: float) -> bool:
    """Whether it starts at that size or, as in `beta*(N - I)*I`, can have no more infected."""
    starts = dict(zip(model.states, model.initial, strict=True))
    first = compute(sympy.Add(*(starts[name] for name in population)), model.parameters)
    full = generic_state(model) | dict.fromkeys(population, size / len(population))
    return bool(
        np.isclose(first, size, 1e-9, 0) or compute(sum(_gains(model, population)), full) == 0
    )


def named_hosts(model: Model) -> list[Population]:
    """The populations with new infections that `population` counts; none if it does not say.

    A formula in states counts those that it holds. A constant counts the only species of its size.
    """
    hosts = [each for each in populations(model) if _gains(model, each)]
    if named := [each for each in hosts if reads(model.population, *map(symbol, each))]:
        return named
    size = float(compute(model.population, generic_state(model)))
    matches = [each for each in hosts if _has_size(model, each, size)]
    return matches if len(matches) == 1 and _spills_over(model) else []


def counted_infections(model: Model) -> sympy.Expr:
    """The rate of the new infections that `final_size` adds up."""
    is_given = model.document.get("population") is not None
    if len(model.new_infections) > 1 and is_given and (hosts := named_hosts(model)):
        return sympy.Add(*(gain for each in hosts for gain in _gains(model, each)))
    return sympy.Add(*model.new_infections.values())


def _spills_over(model: Model) -> bool:
    """Whether a population is infected only by another, as hosts by vectors or cells by virus."""
    hosts = (each for each in populations(model) if _gains(model, each))
    sources = {each: {x.name for x in symbols_in(_gains(model, each))} for each in hosts}
    return any(not read & {*each} & {*model.infected} for each, read in sources.items())


def mixed_species(model: Model) -> list[Population]:
    """The populations that `final_size` lumps together, if they are plainly different species."""
    if len(model.infected) < 2 or not _spills_over(model):
        return []
    hosts = [each for each in populations(model) if _gains(model, each)]
    if model.document.get("population") is not None:
        return hosts if len(hosts) > 1 and not named_hosts(model) else []
    filled = {name for name, start in zip(model.states, model.initial, strict=True) if start != 0}
    lumped = [x for x in populations(model) if x in hosts or {*x} & {*model.infected} & filled]
    return lumped if len(lumped) > 1 else []
