"""Recognises models whose new infections are not one host each: of households, or of parasites."""

import numpy as np
import sympy

from episweep.arrays import Floats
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
    """Return the infected states that seem to stand for several hosts each.

    Either `population` counts them twice or more, or they look like two infected together.
    """
    values = generic_state(model)
    counted = [name for name in counted_states(model) if name in model.infected]
    sizes = {name: float(compute(model.population.diff(symbol(name)), values)) for name in counted}
    several = [name for name, size in sizes.items() if size >= 2 and size.is_integer()]
    return several or _twice_infected(model)


def _twice_infected(model: Model) -> list[str]:
    """Return the states that infect twice as fast as another, and arise when that is reinfected.

    Each infected state is filled alone. A trace of it shows its force of infection. Reinfection
    shows as a gain of the other state that more than doubles when this one does.
    """
    count = len(model.infected)
    largest = _largest_state(model)

    def with_each_alone(expression: sympy.Expr, share: float) -> Floats:
        """Return its value (infected,) with only that infected state filled."""
        alone = dict(zip(model.infected, share * largest * np.eye(count), strict=True))
        return np.broadcast_to(compute(expression, {**generic_state(model), **alone}), count)

    forces = with_each_alone(counted_infections(model), _TRACE)
    found = []
    for name, force in zip(model.infected, forces, strict=True):
        is_half = np.isclose(2 * forces, force, rtol=1e-6, atol=0)
        if force > 0 and is_half.any():
            gain = with_each_alone(model.rate_of[name], 0.1)
            gain_from_double = with_each_alone(model.rate_of[name], 0.2)
            if (is_half & (gain > 0) & (gain_from_double > (2 + 1e-6) * gain)).any():
                found.append(name)
    return found


def counts_parasites(model: Model) -> bool:
    """Tell whether new infections need hosts but use none up, as swallowed worms do."""
    targets = counted_targets(model)
    gain = counted_infections(model)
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
    """Tell whether a state has a loss that needs both it and an infected state."""
    values = generic_state(model)
    infected = list(map(symbol, model.infected))
    return any(
        reads(term, symbol(name)) and reads(term, *infected) and compute(term, values) < 0
        for term in opened_terms(model.rate_of[name], depth=2)
    )
