"""What can be read from the form of a model's rates, whether it was written as flows or not."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache, cached_property, lru_cache
from itertools import product
from types import MappingProxyType

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.model.contents import found_in, reads, split_product
from episweep.model.numeric import compute
from episweep.model.series import series_in
from episweep.model.symbolic import TIME, Model, Symbols, symbol, symbols_in

#: A gain above this many times the loss behind it is a burst of pathogens, and no rounding.
_BURST = 1.5


def _derivatives(rows: list[sympy.Expr], names: tuple[str, ...]) -> sympy.Matrix:
    by = [symbol(name) for name in names]
    return sympy.Matrix([[row.diff(x) if reads(row, x) else 0 for x in by] for row in rows])


def jacobian(model: Model) -> sympy.Matrix:
    """The derivatives of the rates by the states, as a matrix (rate, state)."""
    return _derivatives(list(model.rates), model.states)


def new_infections(model: Model) -> list[sympy.Expr]:
    """The rate of new infections into each infected state."""
    return [model.new_infections.get(name, sympy.S.Zero) for name in model.infected]


def next_generation(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F and V (infected, infected), before the disease-free state is put in.

    They are the Jacobians of the new infections and of all other transitions (van den Driessche and
    Watmough 2002).
    """
    gains = new_infections(model)
    rates = model.rate_of
    losses = [gain - rates[name] for name, gain in zip(model.infected, gains, strict=True)]
    return _derivatives(gains, model.infected), _derivatives(losses, model.infected)


def read_by_switches(model: Model) -> list[list[bool]]:
    """Entry (i, j) says whether state j helps to choose a branch of rate i."""
    choosers = (Relational, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling)
    read = [symbols_in(found_in(rate, *choosers)) for rate in model.rates]
    states = list(map(symbol, model.states))
    return [
        [x in symbols for x in states] if symbols else [False] * len(states) for symbols in read
    ]


def terms(expression: sympy.Expr, states: Collection[sympy.Symbol]) -> list[sympy.Expr]:
    """The summands, with constant factors multiplied into the sums they stand before."""
    found = []
    for term in sympy.Add.make_args(expression):
        constant, varying = split_product(term, states)
        found += [constant * t for t in terms(varying, states)] if varying.is_Add else [term]
    return [term for term in found if term != 0]


def opened_terms(expression: sympy.Expr, depth: int = 4) -> list[sympy.Expr]:
    """The summands, with their brackets multiplied out down to this depth."""
    found = list(sympy.Add.make_args(expression))
    for _ in range(depth):
        found = [x for term in found for y in _multiplied_out(term) for x in sympy.Add.make_args(y)]
    return found


class Transfers:
    """The movements between states, found by matching a loss in one rate with a gain in another.

    Terms match if they have the same form: what is left of a term without its constant factors.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._states, self._infected = (
            set(map(symbol, model.states)),
            [*map(symbol, model.infected)],
        )
        self._form, self._forms = cache(self._form_of), cache(self._forms_of)
        self._is_absorbed = cache(self._absorbed)
        self._terms = {name: terms(rate, self._states) for name, rate in model.rate_of.items()}

    def _form_of(self, term: sympy.Expr) -> sympy.Expr:
        return split_product(term, self._states)[1]

    def _forms_of(self, expression: sympy.Expr) -> set[sympy.Expr]:
        """The forms of the terms that hold an infected state, as written and multiplied out."""
        written = terms(expression, self._states)
        opened = [part for term in written for part in _multiplied_out(term)]
        return {self._form(term) for term in written + opened if reads(term, *self._infected)}

    def losses_to(self, name: str, infected: Collection[str]) -> sympy.Expr:
        """The part of an uninfected state's rate that is new infection of these states."""
        gains = [self._model.new_infections.get(target, sympy.S.Zero) for target in infected]
        forms = set().union(*map(self._forms, gains))
        own = [term for term in self._terms[name] if reads(term, symbol(name))]
        parts = [p for t in own for p in ([t] if self._form(t) in forms else _multiplied_out(t))]
        return sympy.Add(*(part for part in parts if self._form(part) in forms))

    def partly_listed(self) -> list[str]:
        """The states whose new infections differ by a constant factor from a term of their rate."""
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
        for _ in model.infected:
            for name in (name for name in earlier if not sources[name]):
                sources[name] = next((sources[x] for x in earlier[name] if sources[x]), [])
        return sources

    def _stages_before(self, name: str) -> list[str]:
        return [other for other in self._model.infected if self._progresses(other, name)]

    def _infected_from(self, name: str, uninfected: list[str]) -> list[str]:
        if name not in self._model.new_infections:
            return []
        if self._model.reactions:
            return [other for other in uninfected if (other, name) in self._infections]
        read = self._model.new_infections[name].free_symbols
        candidates = [other for other in uninfected if symbol(other) in read]
        matched = [other for other in candidates if self.losses_to(other, [name]) != 0]
        return matched or [other for other in candidates if self._raises_infection(other, name)]

    def _raises_infection(self, other: str, name: str) -> bool:
        """Whether more of `other` means more new infections. In (N - I - R)*I, R does not."""
        values = dict(generic_state(self._model))
        values |= {x: 1e-3 for x in self._model.parameter_rules if values[x] == 0}
        values = while_acting(gain := self._model.new_infections[name], values)
        doubled = values | {other: 2 * values[other]}
        return not compute(gain, doubled) < compute(gain, values)

    @cached_property
    def whole_populations(self) -> set[str]:
        """Those `susceptibles` that count the infected too, as a total N of all hosts does.

        No contact with the infected changes them.
        """

        def loses_hosts(name: str) -> bool:
            opened = (part for term in self._terms[name] for part in _multiplied_out(term))
            healthy = self._states.difference(self._infected)
            return any(reads(part, *healthy) and reads(part, *self._infected) for part in opened)

        sources = {source for each in self.susceptibles.values() for source in each}
        return (
            set() if self._model.reactions else {name for name in sources if not loses_hosts(name)}
        )

    def _progresses(self, source: str, target: str) -> bool:
        """Whether members of `source` move to `target`. Shedding a pathogen does not count."""
        if self._model.reactions:
            moves = (source, target) in self._arrows
        else:
            if not (gains := self._linear(target, source)):
                return False
            own = symbols_in(self._terms[source]) - {symbol(source)}
            is_lost = any(-gain in self._terms[source] for gain in gains)
            moves = source != target and (is_lost or bool(symbols_in(gains) & own))
        return moves and not self._is_shed(source, target)

    @cached_property
    def _arrows(self) -> set[tuple[str, str]]:
        """The source and the target of each move that a reaction makes."""
        reactions = self._model.reactions
        return {(move.source, move.target) for reaction in reactions for move in reaction.moves}

    @cached_property
    def _infections(self) -> set[tuple[str, str]]:
        """Those pairs, and the hosts of reactions that use up more, as `T + V -> I` does."""
        infected = set(self._model.infected)
        pairs = set(self._arrows)
        for reaction in self._model.reactions:
            if reaction.infects(infected) and reaction.infects_one_for_one(infected):
                pairs.update(product(reaction.consumed, reaction.produced))
        return pairs

    def _linear(self, name: str, state: str) -> list[sympy.Expr]:
        """The terms of a rate that are proportional to one state."""
        x = symbol(state)
        return [term for term in self._terms[name] if self._form(term) == x]

    def _is_shed(self, source: str, target: str) -> bool:
        """Whether `target` gains more than `source` loses, or is used up by those it infects."""
        if target not in self._model.infected:
            return False
        if self._is_absorbed(target) and not self._is_absorbed(source):
            return True
        passed_on = sympy.Add(*self._linear(target, source))
        values = while_acting(passed_on, generic_state(self._model))
        gain = compute(passed_on, values)
        parts = (part for term in self._terms[source] for part in _multiplied_out(term))
        loss = -sum(min(float(compute(part, values)), 0.0) for part in parts)
        return bool(gain > _BURST * loss > 0)

    def _absorbed(self, name: str) -> bool:
        """Whether it is lost in the very contacts by which it infects."""
        parts = (part for term in self._terms[name] for part in _multiplied_out(term))
        lost = {self._form(part) for part in parts if part.could_extract_minus_sign()}
        return any(reads(form, symbol(name)) for form in lost & self._contacts)

    @cached_property
    def _contacts(self) -> set[sympy.Expr]:
        """The forms of the new infections of uninfected states."""
        model = self._model
        healthy = [symbol(name) for name in model.states if name not in model.infected]
        forms = (form for gain in model.new_infections.values() for form in self._forms(gain))
        return {form for form in forms if reads(form, *healthy)}

    def moves(self) -> list[tuple[str, str]]:
        """Pairs of states between which individuals move, in one direction or the other."""
        model = self._model
        losers: dict[sympy.Expr, list[str]] = defaultdict(list)
        pairs = [(s, name) for name, sources in self.susceptibles.items() for s in sources]
        if model.reactions:
            return pairs + [(a, b) for a, b in self._arrows if self._progresses(a, b)]
        for name, own in self._terms.items():
            for term in own:
                losers[-term] += [name] * reads(term, symbol(name))
        for name, own in self._terms.items():
            read = [x.name for x in map(self._form, own) if x.is_Symbol]
            pairs += [(other, name) for other in read if self._progresses(other, name)]
            curved = (term for term in own if not self._form(term).is_Symbol)
            pairs += [(other, name) for term in curved for other in losers[term]]
        return pairs


def _multiplied_out(term: sympy.Expr) -> list[sympy.Expr]:
    """A product with its first factor that is a sum multiplied out."""
    factors = list(sympy.Mul.make_args(term))
    inner = next((factor for factor in factors if factor.is_Add), None)
    if inner is None:
        return [term]
    factors.remove(inner)
    return [sympy.Mul(part, *factors) for part in inner.args]


@lru_cache(maxsize=64)
def generic_state(model: Model) -> MappingProxyType[str, float]:
    """A value for every symbol, with no state at zero, at which to test the signs of terms.

    These are the default parameters, time 0, and the initial state with a little in each state
    that is empty.
    """
    values = model.parameters
    initial = [abs(float(compute(x, values))) for x in model.initial]
    smallest = min(filter(None, initial), default=1.0)
    states = {state: x or smallest / 7 for state, x in zip(model.states, initial, strict=True)}
    return MappingProxyType(values | states | {TIME.name: 0.0})


def while_acting(term: sympy.Expr, values: Mapping[str, float]) -> dict[str, float]:
    """The values, at a time when the term is largest if a series makes it 0 at theirs."""
    if not (series := series_in([term])) or compute(term, values) != 0:
        return dict(values)
    knots = np.unique(np.concatenate([[0.0], *(x.times for x in series)]))
    times = np.append(knots, (knots[:-1] + knots[1:]) / 2)
    sizes = np.nan_to_num(np.abs(compute(term, {**values, TIME.name: times})), posinf=0)
    return {**values, TIME.name: float(times[sizes.argmax()]) if sizes.any() else 0.0}


def changing_part(term: sympy.Expr, states: Symbols) -> sympy.Expr:
    """The factors of a product that hold a state."""
    return split_product(term, states)[1]


def parameters_behind(
    model: Model, expressions: Iterable[sympy.Basic], given: Collection[str] = ()
) -> set[str]:
    """The parameters that the expressions depend on when those in `given` ignore their rules."""
    used = {x.name for x in symbols_in(expressions)}
    for name, rule in reversed(list(model.parameter_rules.items())):
        if name in used and name not in given:
            used |= {x.name for x in rule.free_symbols}
    return used & model.parameter_rules.keys()


@lru_cache(maxsize=64)
def transfers_of(model: Model) -> Transfers:
    """Those of a model, kept with what they have found."""
    return Transfers(model)
