"""Rewrites a model of proportions so that what must sum to 1 is a conserved total.

As written, such a sum is often steady only at 1, and an orbit that rounding takes off it may drift
away. The rewritten model has the same orbits on the sum of 1, and conserves any other.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.model.analysis.populations import populations
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model, symbol, symbols_in

#: No declared name can start so.
_REST = "<rest>"
_JUST_BELOW = 0.95


def with_totals_conserved(model: Model) -> Model:
    """The same orbits, with a further state last for the rest of each share."""
    if not model.infected:
        return model
    for states in list(_proportions(model)):
        model = _held_on_total(model, states)
    for name in (name for name in model.states if name not in model.infected):
        model = _with_complement(model, name)
    return model


def with_rests(model: Model, y: Floats, values: Mapping[str, Floats]) -> Floats:
    """`y` (original state, point) with the further states of a rewritten `model` added.

    Each is the rest of a share. The `values` (point,) are those of the parameters.
    """
    rows = list(y)
    for rest, start in zip(model.states[len(y) :], model.initial[len(y) :], strict=True):
        share = model.states.index(rest.removeprefix(_REST))
        ceiling = compute(start + model.initial[share], values)
        rows.append(ceiling - y[share])
    return np.array(rows)


@lru_cache(maxsize=8)
def _generic(model: Model) -> dict[str, Floats]:
    """A few generic values for every symbol of the model."""
    names = [*model.states, *model.parameter_rules, TIME.name]
    return dict(zip(names, generic_values(len(names), 4), strict=True))


def _starts(model: Model) -> dict[str, float]:
    """The initial state at the default parameters."""
    defaults = model.parameters
    return {
        x: float(compute(y, defaults)) for x, y in zip(model.states, model.initial, strict=True)
    }


def _proportions(model: Model) -> Iterator[tuple[str, ...]]:
    """Sets of states whose sum starts at 1 and stays there, though other sums do not."""
    read, starts, taken = symbols_in(model.rates), _starts(model), set[str]()
    living = tuple(name for name in model.states if symbol(name) in read)
    for states in (*populations(model), living, model.states):
        is_whole = abs(sum(map(starts.__getitem__, states)) - 1) < th.SUMS_TO_ONE
        if is_whole and len(states) > 1 and not taken & {*states} and _needs_holding(model, states):
            taken |= {*states}
            yield states


def _rate_of_sum(model: Model, states: tuple[str, ...], total: float, skew: float = 1.0) -> Floats:
    """The rate of the sum of some `states`, at a few generic values that add up to `total`.

    Another `skew` splits that total in another way. What is only rounding comes out as 0.
    """
    values = _generic(model)
    size = np.add.reduce([values[name] ** skew for name in states]) / total
    values = values | {name: values[name] ** skew / size for name in states}
    rate_of = model.rate_of
    rates = np.array([np.broadcast_to(compute(rate_of[x], values), size.shape) for x in states])
    change = rates.sum(axis=0)
    return np.where(np.abs(change) > th.CONSERVED * max_norm(rates), change, 0.0)


def _needs_holding(model: Model, states: tuple[str, ...]) -> bool:
    """Whether a sum is steady at 1, but not as a population that keeps to its capacity."""
    below = _rate_of_sum(model, states, _JUST_BELOW)
    skewed = _rate_of_sum(model, states, _JUST_BELOW, skew=2)
    regulates = np.allclose(below, skewed, th.SUMS_TO_ONE, 0) and (below >= 0).any()
    if regulates or _rate_of_sum(model, states, 1).any():
        return False
    whole = sympy.Add(*map(symbol, states))
    jumps = ({symbol(x): new for x, new in event.assignments.items()} for event in model.events)
    return all(sympy.expand(whole.xreplace(jump) - whole) == 0 for jump in jumps)


def _held_on_total(model: Model, states: tuple[str, ...]) -> Model:
    """Where they start on a sum of 1, the largest uninfected state makes up for all the others."""
    starts, rates = dict(zip(model.states, model.initial, strict=True)), model.rate_of
    sizes = _starts(model)
    largest = max(states, key=lambda name: (name not in model.infected, sizes[name]))
    applies = abs(sympy.Add(*map(starts.__getitem__, states)) - 1) < th.SUMS_TO_ONE
    balance = -sympy.Add(*(rates[name] for name in states if name != largest))
    rates[largest] = sympy.Piecewise((balance, applies), (rates[largest], True))
    return replace(model, rates=tuple(rates.values()))


def _ceiling(model: Model, name: str) -> tuple[sympy.Expr, sympy.Expr] | None:
    """c and g, if the rate of the state x is x (c - x) g and g reads other states.

    The ceiling c is 1 or a parameter. It is found by trying where the rate vanishes.
    """
    x, rate, values = symbol(name), model.rate_of[name], _generic(model)
    read = sorted(y.name for y in rate.free_symbols - {x, TIME})
    if set(read) <= model.parameter_rules.keys() or compute(rate, values | {name: 0.0}).any():
        return None
    ceilings = [sympy.S.One, *(symbol(y) for y in read if y in model.parameter_rules)]
    levels = np.array([np.ones_like(values[name]), *(values[c.name] for c in ceilings[1:])])
    when_full = np.abs(compute(rate, values | {name: levels}))
    vanishes = np.all(when_full < th.VANISHES * np.abs(compute(rate, values)), axis=-1)
    if not vanishes.any():
        return None
    k = int(vanishes.argmax())
    factor, at_ceiling = rate / x / (ceilings[k] - x), values | {name: levels[k]}
    if not np.isfinite(compute(factor, at_ceiling)).all():
        factor = sympy.cancel(factor)
    return (ceilings[k], factor) if np.isfinite(compute(factor, at_ceiling)).all() else None


def _with_complement(model: Model, name: str) -> Model:
    """The model with the rest c - x of a share x as a further state, if x has a ceiling c.

    A share near its ceiling keeps its digits only so.
    """
    if not (found := _ceiling(model, name)):
        return model
    ceiling, factor = found
    x, other = symbol(name), _REST + name
    start = ceiling - model.initial[model.states.index(name)]
    if not compute(start, model.parameters) >= 0:
        return model
    rate = x * symbol(other) * factor
    # The integrator's error in their sum must not take the share above its ceiling.
    whole = ceiling / (x + symbol(other))
    bounded = {ceiling - x: symbol(other) * whole, x: x * whole}
    rates = [
        rate if state == name else old.xreplace(bounded) for state, old in model.rate_of.items()
    ]
    gains = {state: gain.xreplace(bounded) for state, gain in model.new_infections.items()}
    events = (
        replace(e, assignments={**e.assignments, other: ceiling - e.assignments[name]})
        if name in e.assignments
        else e
        for e in model.events
    )
    return replace(
        model,
        states=(*model.states, other),
        initial=(*model.initial, start),
        rates=(*rates, -rate),
        new_infections=gains,
        events=tuple(events),
    )
