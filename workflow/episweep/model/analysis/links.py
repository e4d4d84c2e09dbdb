"""Tells hosts from the links between them, which a pairwise network model has as states too.

In such a model SI counts the links between a susceptible and an infected host, and the hosts are
infected at a rate such as tau*SI. Links must not be counted in `final_size`.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache

import sympy

from episweep.model.analysis.structure import generic_state, opened_terms
from episweep.model.contents import reads, split_product
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model, symbol, symbols_in

#: The constant factor of each form of term in a rate. A form is the part that holds states.
Coefficients = dict[sympy.Expr, float]

_ROUNDING = 1e-9


@lru_cache(maxsize=64)
def infecting_links(model: Model) -> dict[str, list[str]]:
    """Return the states such as SI, each with the infected states that it gives new infections.

    A link infects at a rate that needs no susceptible factor, and is used up as it does. Unlike a
    pathogen that is shed, or a latent stage that ends, what it makes infects nobody by itself.
    """
    if len(model.infected) < 2:
        return {}
    states = set(map(symbol, model.states))
    healthy = states.difference(map(symbol, model.infected))
    found = defaultdict(list)
    for target, gain in model.new_infections.items():
        terms = (x for x in sympy.Add.make_args(gain) if not _is_contact(x, healthy))
        for term in (part for x in terms for part in opened_terms(x, depth=2)):
            rate, form = split_product(term, states)
            is_linear = form.is_Symbol and form.name in model.infected and form.name != target
            if is_linear and _is_used_up(model, form.name, rate) and not _infects(model, target):
                found[form.name].append(target)
    return dict(found)


def _is_contact(term: sympy.Expr, healthy: Collection[sympy.Symbol]) -> bool:
    """Tell whether a term has an uninfected state as a factor, and nowhere else."""
    factors = sympy.Mul.make_args(term)
    own = [factor for factor in factors if factor in healthy]
    return any(sum(reads(factor, x) for factor in factors) == 1 for x in own)


def _is_used_up(model: Model, name: str, rate: sympy.Expr) -> bool:
    """Tell whether a state is lost in proportion to itself at this rate, among others."""
    states = set(map(symbol, model.states))
    values = _uneven_values(model)
    split = (split_product(term, states) for term in opened_terms(model.rate_of[name]))
    loss = -sympy.Add(*(factor for factor, form in split if form == symbol(name)))
    is_enough = compute(loss, values) >= (1 - _ROUNDING) * compute(rate, values)
    return bool(is_enough) and rate.free_symbols <= loss.free_symbols


def _infects(model: Model, name: str) -> bool:
    """Tell whether there are new infections when no other infected state is filled."""
    others = {other: 0.0 for other in model.infected if other != name}
    values = _uneven_values(model) | others
    return any(compute(gain, values) > 0 for gain in model.new_infections.values())


def _uneven_values(model: Model) -> dict[str, float]:
    """Return the generic state, changed so that no terms cancel by chance.

    No free parameter is 0, and equal ones are moved apart.
    """
    free = [(name, rule) for name, rule in model.parameter_rules.items() if rule.is_number]
    moved = {name: (float(x) or 0.1) / (1.01 + k / 997) for k, (name, x) in enumerate(free)}
    parameters = {name: float(x) for name, x in model.parameter_values(moved).items()}
    return {**generic_state(model), **parameters, TIME.name: 0.37}


def same_hosts(model: Model, known: Collection[str]) -> tuple[str, ...]:
    """Return these states, and those that gain what they lose or lose what they gain.

    The terms of hosts cancel in their sum, where those of links would upset it. So states are taken
    in while they help it to cancel, the most helpful first.
    """
    rates = {name: _coefficients(model, name) for name in model.states}
    links = infecting_links(model)
    hosts = set(known)
    net = _added(*(rates[name] for name in known))
    while helpers := [x for x in rates if x not in hosts and _offsets(x, rates[x], net, links)]:
        best = min(helpers, key=lambda name: len(_added(net, rates[name])))
        hosts.add(best)
        net = _added(net, rates[best])
    return tuple(name for name in model.states if name in hosts)


def _coefficients(model: Model, name: str) -> Coefficients:
    states = set(map(symbol, model.states))
    values = _uneven_values(model)
    split = (split_product(term, states) for term in opened_terms(model.rate_of[name]))
    return _added(*({form: float(compute(factor, values))} for factor, form in split))


def _added(*rates: Mapping[sympy.Expr, float]) -> Coefficients:
    """Add up some rates, and leave out the forms that cancel."""
    net: Coefficients = defaultdict(float)
    gross: Coefficients = defaultdict(float)
    for form, factor in (item for rate in rates for item in rate.items()):
        net[form] += factor
        gross[form] += abs(factor)
    return {form: factor for form, factor in net.items() if abs(factor) > _ROUNDING * gross[form]}


def _offsets(name: str, rate: Coefficients, net: Coefficients, links: Collection[str]) -> bool:
    """Tell whether a state's rate has the other end of a move that `net` has one end of."""
    for form in rate.keys() & net.keys():
        # The link that infects a host is lost as the host is gained, but does not become it.
        is_spent = name in links and form == symbol(name)
        is_move = bool(symbols_in([form])) and rate[form] * net[form] < 0
        # A host cannot arrive twice. It can leave for several places, of which `net` knows one.
        is_possible = rate[form] < 0 or rate[form] <= -(1 + _ROUNDING) * net[form]
        if is_move and is_possible and not is_spent:
            return True
    return False
