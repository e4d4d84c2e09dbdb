"""Reads what it can from the form of a model's rates, whether or not they come from reactions.

Reactions say who moves where. For a model of equations, `Transfers` finds that out by matching the
terms of different rates. The sign of a term is judged by its value at `generic_state`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache, cached_property, lru_cache
from itertools import product
from types import MappingProxyType

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.model.contents import found_in, reads, reads_any, split_product
from episweep.model.numeric import compute
from episweep.model.series import series_in
from episweep.model.symbolic import TIME, Model, Symbols, symbol, symbols_in

#: A gain above this many times the loss behind it is a burst of pathogens, and no rounding.
_BURST = 1.5


def _derivatives(rows: list[sympy.Expr], names: tuple[str, ...]) -> sympy.Matrix:
    by = [symbol(name) for name in names]
    return sympy.Matrix([[row.diff(x) if reads(row, x) else 0 for x in by] for row in rows])


def jacobian(model: Model) -> sympy.Matrix:
    """Return the derivatives of the rates by the states, as a matrix (rate, state)."""
    return _derivatives(list(model.rates), model.states)


def new_infections(model: Model) -> list[sympy.Expr]:
    """Return the rate of new infections into each infected state."""
    return [model.new_infections.get(name, sympy.S.Zero) for name in model.infected]


def next_generation(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    """Return F and V (infected, infected), before the disease-free state is put in.

    They are the Jacobians of the new infections and of all other transitions (van den Driessche and
    Watmough 2002).
    """
    gains = new_infections(model)
    rates = model.rate_of
    losses = [gain - rates[name] for name, gain in zip(model.infected, gains, strict=True)]
    return _derivatives(gains, model.infected), _derivatives(losses, model.infected)


def read_by_switches(model: Model) -> list[list[bool]]:
    """Return, on (rate, state), whether the state helps to choose a branch of the rate."""
    choosers = (Relational, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling)
    read = [symbols_in(found_in(rate, *choosers)) for rate in model.rates]
    states = list(map(symbol, model.states))
    return [
        [x in symbols for x in states] if symbols else [False] * len(states) for symbols in read
    ]


def terms(expression: sympy.Expr, states: Collection[sympy.Symbol]) -> list[sympy.Expr]:
    """Return the summands, with constant factors multiplied into the sums they stand before."""
    found = []
    for term in sympy.Add.make_args(expression):
        constant, varying = split_product(term, states)
        found += [constant * t for t in terms(varying, states)] if varying.is_Add else [term]
    return [term for term in found if term != 0]


def opened_terms(expression: sympy.Expr, depth: int = 4) -> list[sympy.Expr]:
    """Return the summands, with their brackets multiplied out down to this depth."""
    found = list(sympy.Add.make_args(expression))
    for _ in range(depth):
        found = [x for term in found for y in _multiplied_out(term) for x in sympy.Add.make_args(y)]
    return found


class Transfers:
    """The movements of individuals between a model's states.

    Reactions give them directly. In equations they are found by matching a loss in one rate with a
    gain in another. Terms match if they have the same form: what is left of a term without its
    constant factors.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._states = set(map(symbol, model.states))
        self._infected = set(map(symbol, model.infected))
        # These are asked the same many times, and the caches should go when the instance does.
        self._form = cache(self._form_of)
        self._forms = cache(self._forms_of)
        self._is_absorbed = cache(self._absorbed)
        self._terms = {name: terms(rate, self._states) for name, rate in model.rate_of.items()}

    def _form_of(self, term: sympy.Expr) -> sympy.Expr:
        return split_product(term, self._states)[1]

    def _forms_of(self, expression: sympy.Expr) -> set[sympy.Expr]:
        """Return the forms of the terms with an infected state, as written and multiplied out."""
        written = terms(expression, self._states)
        opened = [part for term in written for part in _multiplied_out(term)]
        return {self._form(term) for term in written + opened if reads_any(term, self._infected)}

    def losses_to(self, name: str, infected: Collection[str]) -> sympy.Expr:
        """Return the part of an uninfected state's rate that is new infection of these states."""
        gains = [self._model.new_infections.get(target, sympy.S.Zero) for target in infected]
        forms = set().union(*map(self._forms, gains))
        losses = []
        for term in self._terms[name]:
            if reads(term, symbol(name)):
                parts = [term] if self._form(term) in forms else _multiplied_out(term)
                losses += [part for part in parts if self._form(part) in forms]
        return sympy.Add(*losses)

    def partly_listed(self) -> list[str]:
        """Return the states whose new infections are a term of their rate but for a factor."""
        found = []
        for name, gain in self._model.new_infections.items():
            gains = terms(gain, self._states)
            for form in {self._form(term) for term in gains} - {symbol(name)}:
                written = sympy.Add(*(t for t in self._terms[name] if self._form(t) == form))
                listed = sympy.Add(*(t for t in gains if self._form(t) == form))
                if written != 0 and sympy.expand((written - listed) / form) != 0:
                    found.append(name)
        return list(dict.fromkeys(found))

    @cached_property
    def susceptibles(self) -> dict[str, list[str]]:
        """For each infected state, the uninfected ones that its members came from."""
        model = self._model
        uninfected = [name for name in model.states if name not in model.infected]
        sources = {name: self._infected_from(name, uninfected) for name in model.infected}
        earlier = {x: self._stages_before(x) for x in model.infected if not sources[x]}
        # A later stage inherits from an earlier one, and each round reaches one stage further.
        while any(sources[x] for stages in earlier.values() for x in stages):
            for name, stages in list(earlier.items()):
                if inherited := next((sources[x] for x in stages if sources[x]), []):
                    sources[name] = inherited
                    del earlier[name]
        return sources

    def _stages_before(self, name: str) -> list[str]:
        others = self._model.infected
        if self._model.reactions:
            others = tuple(other for other in others if (other, name) in self._moves)
        else:
            read = {x.name for x in symbols_in(self._terms[name])}
            others = tuple(other for other in others if other in read)
        return [other for other in others if self._progresses(other, name)]

    def _infected_from(self, name: str, uninfected: list[str]) -> list[str]:
        """Return the uninfected states whose members are newly infected into `name`."""
        if name not in self._model.new_infections:
            return []
        if self._model.reactions:
            return [other for other in uninfected if (other, name) in self._infections]
        read = self._model.new_infections[name].free_symbols
        candidates = [other for other in uninfected if symbol(other) in read]
        matched = [other for other in candidates if self.losses_to(other, [name]) != 0]
        return matched or [other for other in candidates if self._raises_infection(other, name)]

    def _raises_infection(self, other: str, name: str) -> bool:
        """Tell whether more of `other` means more new infections. In (N - I - R)*I, R does not."""
        gain = self._model.new_infections[name]
        values = while_acting(gain, switched_on(self._model))
        doubled = values | {other: 2 * values[other]}
        return not compute(gain, doubled) < compute(gain, values)

    @cached_property
    def whole_populations(self) -> set[str]:
        """The `susceptibles` that count the infected too, as a total N of all hosts does.

        No contact with the infected changes them.
        """

        def loses_hosts(name: str) -> bool:
            opened = (part for term in self._terms[name] for part in _multiplied_out(term))
            healthy = self._states.difference(self._infected)
            return any(
                reads_any(part, healthy) and reads_any(part, self._infected) for part in opened
            )

        sources = {source for each in self.susceptibles.values() for source in each}
        return (
            set() if self._model.reactions else {name for name in sources if not loses_hosts(name)}
        )

    def _progresses(self, source: str, target: str) -> bool:
        """Tell whether members of `source` move to `target`. Shedding a pathogen does not count."""
        if self._model.reactions:
            is_move = (source, target) in self._moves
        else:
            is_move = self._looks_like_a_move(source, target)
        return is_move and not self._is_shed(source, target)

    def _looks_like_a_move(self, source: str, target: str) -> bool:
        """Tell whether `target` gains in proportion to `source`, at one of its rates."""
        gains = self._linear(target, source)
        if not gains or source == target:
            return False
        own = symbols_in(self._terms[source]) - {symbol(source)}
        is_lost = any(-gain in self._terms[source] for gain in gains)
        return is_lost or bool(symbols_in(gains) & own)

    @cached_property
    def _moves(self) -> set[tuple[str, str]]:
        """The source and the target of each move that a reaction makes."""
        reactions = (each for x in self._model.reactions for each in x.directions)
        return {(move.source, move.target) for reaction in reactions for move in reaction.moves}

    @cached_property
    def _infections(self) -> set[tuple[str, str]]:
        """The pairs of `_moves`, and those of infections such as `T + V -> I`."""
        infected = set(self._model.infected)
        pairs = set(self._moves)
        for reaction in (each for x in self._model.reactions for each in x.directions):
            if reaction.infects(infected) and reaction.infects_one_for_one(infected):
                pairs.update(product(reaction.consumed, reaction.produced))
        return pairs

    def _linear(self, name: str, state: str) -> list[sympy.Expr]:
        """Return the terms of the rate of `name` that are proportional to `state`."""
        x = symbol(state)
        return [term for term in self._terms[name] if self._form(term) == x]

    def _is_shed(self, source: str, target: str) -> bool:
        """Tell whether `target` is a pathogen that `source` sheds, and no later stage of it.

        It is if it gains far more than `source` loses, or is used up by those whom it infects.
        """
        if target not in self._model.infected:
            return False
        if self._is_absorbed(target) and not self._is_absorbed(source):
            return True
        gains = self._linear(target, source)
        if all(-gain in self._terms[source] for gain in gains):
            return False
        passed_on = sympy.Add(*gains)
        values = while_acting(passed_on, generic_state(self._model))
        gain = compute(passed_on, values)
        parts = (part for term in self._terms[source] for part in _multiplied_out(term))
        loss = -sum(min(float(compute(part, values)), 0.0) for part in parts)
        return bool(gain > _BURST * loss > 0)

    def _absorbed(self, name: str) -> bool:
        """Tell whether a state is lost in the very contacts by which it infects."""
        own = (term for term in self._terms[name] if reads(term, symbol(name)))
        parts = (part for term in own for part in _multiplied_out(term))
        lost = {self._form(part) for part in parts if part.could_extract_minus_sign()}
        lost = {form for form in lost - {symbol(name)} if reads(form, symbol(name))}
        return bool(lost and lost & self._contacts)

    @cached_property
    def _contacts(self) -> set[sympy.Expr]:
        """The forms of the new infections of uninfected states."""
        model = self._model
        healthy = self._states - self._infected
        forms = (form for gain in model.new_infections.values() for form in self._forms(gain))
        return {form for form in forms if reads_any(form, healthy)}

    def linked_states(self) -> list[tuple[str, str]]:
        """Return pairs of states between which individuals move, in one direction or the other."""
        pairs = [(x, name) for name, sources in self.susceptibles.items() for x in sources]
        if self._model.reactions:
            return pairs + [move for move in self._moves if self._progresses(*move)]
        # By term: the states that lose it, and are a factor of it.
        losers: dict[sympy.Expr, list[str]] = defaultdict(list)
        for name, own in self._terms.items():
            for term in own:
                if reads(term, symbol(name)):
                    losers[-term].append(name)
        for name, own in self._terms.items():
            linear_in = [form.name for form in map(self._form, own) if form.is_Symbol]
            pairs += [(other, name) for other in linear_in if self._progresses(other, name)]
            nonlinear = (term for term in own if not self._form(term).is_Symbol)
            pairs += [(other, name) for term in nonlinear for other in losers[term]]
        return pairs


def _multiplied_out(term: sympy.Expr) -> list[sympy.Expr]:
    """Return the terms of a product, with its first sum multiplied out."""
    factors = list(sympy.Mul.make_args(term))
    inner = next((factor for factor in factors if factor.is_Add), None)
    if inner is None:
        return [term]
    factors.remove(inner)
    return [sympy.Mul(part, *factors) for part in inner.args]


@lru_cache(maxsize=64)
def generic_state(model: Model) -> MappingProxyType[str, float]:
    """Return a value for every symbol, with no state at zero, at which to test signs of terms.

    These are the default parameters, time 0, and the initial state with a little in each state
    that is empty.
    """
    values = model.parameters
    initial = [abs(float(compute(x, values))) for x in model.initial]
    smallest = min(filter(None, initial), default=1.0)
    states = {state: x or smallest / 7 for state, x in zip(model.states, initial, strict=True)}
    return MappingProxyType(values | states | {TIME.name: 0.0})


def switched_on(model: Model) -> dict[str, float]:
    """Return the generic state, with a little of each parameter that is 0 by default.

    A term that such a parameter switches off must keep its role when the parameter is varied.
    """
    values = generic_state(model)
    return values | {name: 1e-3 for name in model.parameter_rules if values[name] == 0}


def while_acting(term: sympy.Expr, values: Mapping[str, float]) -> dict[str, float]:
    """Return the values, with the time moved to when the term acts.

    If a series makes the term 0 at their time, the new time is that at which it is largest.
    """
    if not (series := series_in([term])) or compute(term, values) != 0:
        return dict(values)
    knots = np.unique(np.concatenate([[0.0], *(x.times for x in series)]))
    times = np.append(knots, (knots[:-1] + knots[1:]) / 2)
    sizes = np.nan_to_num(np.abs(compute(term, {**values, TIME.name: times})), posinf=0)
    return {**values, TIME.name: float(times[sizes.argmax()]) if sizes.any() else 0.0}


def changing_part(term: sympy.Expr, states: Symbols) -> sympy.Expr:
    """Return the factors of a product that hold a state."""
    return split_product(term, states)[1]


def parameters_behind(
    model: Model, expressions: Iterable[sympy.Basic], given: Collection[str] = ()
) -> set[str]:
    """Return the parameters that the expressions depend on, through any rules.

    Those in `given` ignore their rules.
    """
    used = {x.name for x in symbols_in(expressions)}
    for name, rule in reversed(list(model.parameter_rules.items())):
        if name in used and name not in given:
            used |= {x.name for x in rule.free_symbols}
    return used & model.parameter_rules.keys()


@lru_cache(maxsize=64)
def transfers_of(model: Model) -> Transfers:
    """Return a model's `Transfers`, which are kept with what they have found."""
    return Transfers(model)
