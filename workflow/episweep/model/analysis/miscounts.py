"""Recognises models whose new infections are not one host each: of households, or of parasites."""

import numpy as np

from episweep.model.analysis.links import infecting_links
from episweep.model.analysis.populations import (
    counted_infections,
    counted_states,
    counted_targets,
    has_source,
    is_readout,
    populations,
)
from episweep.model.analysis.structure import generic_state, opened_terms
from episweep.model.contents import reads
from episweep.model.numeric import compute
from episweep.model.symbolic import Model, symbol

#: A share of the largest state at which infection still spreads in proportion to itself.
_TRACE = 1e-9


def households(model: Model) -> list[str]:
    """The infected states that seem to stand for several hosts each."""
    values = generic_state(model)
    counted = [name for name in counted_states(model) if name in model.infected]
    sizes = {name: float(compute(model.population.diff(symbol(name)), values)) for name in counted}
    several = [name for name, size in sizes.items() if size >= 2 and size.is_integer()]
    return several or _twice_infected(model)


def _twice_infected(model: Model) -> list[str]:
    """The states that infect twice as fast as another, and arise when that is infected again."""
    count, largest = len(model.infected), _largest_state(model)

    def each_alone(level: float) -> dict[str, object]:
        return {
            **generic_state(model),
            **dict(zip(model.infected, level * np.eye(count), strict=True)),
        }

    forces = np.broadcast_to(
        compute(counted_infections(model), each_alone(_TRACE * largest)), count
    )
    found = []
    for name, force in zip(model.infected, forces, strict=True):
        if force > 0 and (is_half := np.isclose(2 * forces, force, 1e-6, 0)).any():
            once, twice = (
                compute(model.rate_of[name], each_alone(k * largest)) for k in (0.1, 0.2)
            )
            if (is_half & (once > 0) & (twice > (2 + 1e-6) * once)).any():
                found.append(name)
    return found


def counts_parasites(model: Model) -> bool:
    """Whether the new infections need hosts but use none up, as worms that are taken in do."""
    targets, gain = counted_targets(model), counted_infections(model)
    read = {x.name for x in gain.free_symbols} - set(model.infected)
    hosts = [name for name in model.states if name in read]
    if not hosts or has_source(model, targets) or infecting_links(model):
        return False
    if any(is_readout(model, each) for each in populations(model) if {*each} & {*targets}):
        return False
    # The susceptibles may be written as N - I, and then run out.
    crowded = generic_state(model) | dict.fromkeys(targets, 1e3 * _largest_state(model))
    is_lost = (_is_lost_by_contact(model, name) for name in hosts)
    return bool(compute(gain, crowded) > 0) and not any(is_lost)


def _largest_state(model: Model) -> float:
    return max(generic_state(model)[name] for name in model.states)


def _is_lost_by_contact(model: Model, name: str) -> bool:
    """Whether its rate has a loss that needs both itself and an infected state."""
    values, infected = generic_state(model), list(map(symbol, model.infected))
    return any(
        reads(term, symbol(name)) and reads(term, *infected) and compute(term, values) < 0
        for term in opened_terms(model.rate_of[name], depth=2)
    )
