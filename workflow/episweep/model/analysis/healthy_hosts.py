"""Tells from the form of a model how its hosts behave when nobody is infected."""

from functools import lru_cache

import sympy

from episweep.model.analysis.structure import transfers_of
from episweep.model.contents import reads_any, symbols_of
from episweep.model.symbolic import Model, symbol


def start_without_infection(model: Model) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the uninfected states at time 0, with the infected put back.

    Each infected state is shared among the susceptible states that it came from, in proportion to
    their initial values.
    """
    initial = dict(zip(model.states, model.initial, strict=True))
    cured = {name: value for name, value in initial.items() if name not in model.infected}
    transfers = transfers_of(model)
    for name, origins in transfers.susceptibles.items():
        sources = [source for source in origins if source not in transfers.whole_populations]
        total = sympy.Add(*(initial[source] for source in sources))
        for source in sources:
            share = initial[source] / total if total != 0 else sympy.Rational(1, len(sources))
            cured[source] += share * initial[name]
    return {symbol(name): value for name, value in cured.items()}


@lru_cache(maxsize=64)
def _healthy_rates(model: Model) -> list[sympy.Expr] | None:
    """Return the rates with nobody infected.

    None if they are forced, or if some infected have no susceptibles to go back to.
    """
    if model.is_periodic or not all(transfers_of(model).susceptibles.values()):
        return None
    nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
    return [rate.xreplace(nobody) for rate in model.rates]


def rests_without_infection(model: Model) -> bool:
    """Tell whether every state without infection is an equilibrium.

    That is so in a closed population without waning.
    """
    rates = _healthy_rates(model)
    return rates is not None and all(rate == 0 for rate in rates)


def are_linear(rates: list[sympy.Expr], states: set[sympy.Symbol]) -> bool:
    """Tell whether the rates are linear in the states."""
    doubted = (rate for rate in rates if not _is_plainly_linear(rate, states))
    return not any(reads_any(r.diff(y), states) for r in doubted for y in symbols_of(r) & states)


def _is_plainly_linear(node: sympy.Expr, states: set[sympy.Symbol]) -> bool:
    """Tell whether that shows in how it is written, which is far quicker than derivatives."""
    if node.is_Symbol or not reads_any(node, states):
        return True
    varying = [part for part in node.args if reads_any(part, states)]
    is_linear = node.is_Add or (node.is_Mul and len(varying) == 1)
    return is_linear and all(_is_plainly_linear(part, states) for part in varying)


@lru_cache(maxsize=64)
def starts_at_rest(model: Model) -> bool:
    """Tell whether the start without infection is an equilibrium at any parameters.

    The hosts' rates must be linear too.
    """
    if (rates := _healthy_rates(model)) is None:
        return False
    start = start_without_infection(model)
    is_still = all(sympy.expand_mul(rate.xreplace(start)) == 0 for rate in rates)
    return is_still and are_linear(rates, {*start})
