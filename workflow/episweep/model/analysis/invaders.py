"""Finds the strains and species of a model: sets of states that stay empty, yet can grow.

Each lies in a siphon, a set of states that stays empty once it is empty (Angeli, De Leenheer and
Sontag 2007). They are found from the values of the rates at random states, so that how a rate is
written does not matter.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import sympy

from episweep.arrays import Floats, Mask
from episweep.model.analysis.graphs import components
from episweep.model.analysis.structure import (
    generic_state,
    new_infections,
    switched_on,
    transfers_of,
    while_acting,
)
from episweep.model.contents import reads, split_product, symbols_of
from episweep.model.numeric import compute, computer
from episweep.model.symbolic import TIME, Model, symbol

#: Random states and parameters at which a set may show that it can grow.
_TRIALS = 256
#: Whether one state raises another's rate is asked for every pair, so it gets only the first few
#: trials: this number over the count of states, within the two bounds below. One would not do, as
#: many trials are impossible states, with more infected than hosts.
_FEW_VALUES = 256
_FEWEST = 2
_MOST_FEW = 32
#: A sum below this share of its terms is zero but for rounding.
_ROUNDING = 1e-9
#: How far above their first size the states that a species lives on may rise.
_LARGER = 1e6


class Invader(NamedTuple):
    """A strain, or an uninfected species: breeding hosts, vectors, predators, immune cells."""

    #: The numbers of the states that keep it going among themselves. The first names it.
    states: tuple[int, ...]
    is_strain: bool


def _random_parameters(model: Model, rng: np.random.Generator) -> dict[str, Floats]:
    defaults = generic_state(model)
    parameters = {TIME.name: rng.uniform(0, 1e3, _TRIALS)}
    for name in model.parameter_rules:
        value = (defaults[name] or 0.1) * 100 ** rng.uniform(-1, 1, _TRIALS)
        # What is at most 1 may be a probability.
        is_share = 0 <= defaults[name] <= 1
        parameters[name] = np.where(is_share & (value > 1), 1 / value, value)
    return parameters


def _random_states(model: Model, rng: np.random.Generator) -> Floats:
    """Return values on (state, trial), from a state's scale down to a millionth of it."""
    defaults = generic_state(model)
    largest = max(defaults[name] for name in model.states)
    common_scale = 100 * largest if largest > 1 else 1 / len(model.states)
    own_scales = [[defaults[name]] for name in model.states]
    shape = (len(model.states), _TRIALS)
    # A share among counts needs its own scale, and a state that starts small that of the rest.
    scales = np.where(rng.uniform(size=shape) < 0.5, own_scales, common_scale)
    return scales * 1e-6 ** rng.uniform(size=shape) ** 2


def _is_susceptible(model: Model) -> Mask:
    """Return, on (state,), whether the infected come from it."""
    sources = chain.from_iterable(transfers_of(model).susceptibles.values())
    return np.isin(model.states, list(sources))


class _Trials:
    """A model's rates at random states, with parameters up to a hundred times off the defaults."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.is_infected = np.isin(model.states, model.infected)
        nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
        pairs = ((rate, rate.xreplace(nobody)) for rate in model.rates)
        self._healthy_rates = [old if new.has(sympy.nan, sympy.zoo) else new for old, new in pairs]
        rng = np.random.default_rng(0)
        #: By name, on (trial,). The time is among them.
        self.parameters = _random_parameters(model, rng)
        #: On (state, trial).
        self.y = _random_states(model, rng)
        #: The number of trials for questions about pairs of states.
        self.few = min(max(_FEW_VALUES // len(model.states), _FEWEST), _MOST_FEW)
        self._few_parameters = {name: x[: self.few] for name, x in self.parameters.items()}

    def rates_among(self, present: Mask) -> Sequence[sympy.Expr]:
        """Return the rates where only these states are filled: far shorter without infection."""
        return self.model.rates if (present & self.is_infected).any() else self._healthy_rates

    def nets(self, sums: Iterable[Iterable[sympy.Expr]], y: Floats) -> Iterator[Floats]:
        """Yield each sum of rates at `y` (state, ..., trial), on (..., trial).

        `y` has all the trials, or the first `few`. A sum is 0 where its terms cancel but for
        rounding, and a term that is undefined counts as 0.
        """
        values = self.parameters if y.shape[-1] == _TRIALS else self._few_parameters
        at = computer(values | dict(zip(self.model.states, y, strict=True)))
        zeros = np.zeros(y.shape[1:])
        for rates in sums:
            parts = (term for rate in rates for term in sympy.Add.make_args(rate))
            terms = np.nan_to_num(np.array([at(term) + zeros for term in parts]))
            net = terms.sum(axis=0)
            yield np.where(np.abs(net) > _ROUNDING * np.abs(terms).sum(axis=0), net, 0.0)

    def growth(self, part: list[int], present: Mask, scale: Floats | float = 1.0) -> Floats:
        """Return the rate (trial,) of the sum of some states, with only the `present` filled."""
        rates = [self.rates_among(present)[i] for i in part]
        if all(rate is sympy.S.Zero for rate in rates):
            return np.zeros(_TRIALS)
        return next(self.nets([rates], self.y * (present[:, None] * scale)))

    def can_grow(self, part: list[int], present: Mask, *, at_any_size: bool) -> bool:
        """Tell whether that `growth` is positive in any trial.

        `at_any_size` tries far larger states too. That does not suit a proportion, which may grow
        only at impossible sizes.
        """
        if (self.growth(part, present) > 0).any():
            return True
        if not at_any_size:
            return False
        return bool((self.growth(part, present, _LARGER ** np.linspace(0, 1, _TRIALS)) > 0).any())

    def raised_by(self, rates: list[sympy.Expr], base: Floats, others: Floats) -> Mask:
        """Return, on (rate, other), whether a rate is ever higher at `others` than at `base`.

        `base` is on (state, trial), and `others` on (state, other, trial).
        """
        both = np.concatenate([base[:, None], others], axis=1)
        found = np.array(list(self.nets(([rate] for rate in rates), both)))
        before, after = found[:, :1], found[:, 1:]
        return np.any(after - before > _ROUNDING * np.abs(before), axis=-1)


def _strains(trials: _Trials) -> list[tuple[int, ...]]:
    """Return the least sets of infected states that feed and infect each other."""
    model = trials.model
    infected = [model.states.index(name) for name in model.infected]
    healthy = np.where(trials.is_infected[:, None], 0.0, trials.y[:, : trials.few])
    # On (state, infected, trial): the healthy state with that one infected state filled.
    alone = np.repeat(healthy[:, None], len(infected), axis=1)
    alone[infected, range(len(infected))] = trials.y[infected, : trials.few]
    feeds = trials.raised_by([model.rates[i] for i in infected], healthy, alone)
    infects = trials.raised_by(new_infections(model), healthy, alone)
    parts = [part for part in components(feeds) if infects[np.ix_(part, part)].any()]
    return [tuple(sorted(infected[k] for k in part)) for part in parts]


def _unfed(trials: _Trials, among: list[int], present: Mask) -> Iterator[list[int]]:
    """Yield the least sets `among` these states into which nothing flows while they are empty.

    One state feeds another if a tenth more of it raises the other's rate while that is empty. The
    candidates are the strongly connected parts of that graph.
    """
    feeds = np.zeros((len(among), len(among)), bool)
    places = {symbol(trials.model.states[i]): k for k, i in enumerate(among)}
    numbers = np.arange(len(present))
    for row, i in enumerate(among):
        rate = trials.rates_among(present)[i]
        if read := sorted(places[x] for x in symbols_of(rate) if places.get(x, row) != row):
            is_filled = present & (numbers != i)
            base = np.where(is_filled[:, None], trials.y[:, : trials.few], 0.0)
            is_raised = numbers[:, None, None] == np.array(among)[read, None]
            raised = base[:, None] * np.where(is_raised, 1.1, 1.0)
            feeds[row, read] = trials.raised_by([rate], base, raised)[0]
    for component in components(feeds):
        part = [among[k] for k in component]
        if not trials.growth(part, present & ~np.isin(numbers, part)).any():
            yield part


def _breeds(trials: _Trials, part: list[int], present: Mask, is_host: bool) -> bool:
    """Tell whether some uninfected states can grow among those `present`.

    The recovered must do so alone, since beside far too many others their deaths may be negative.
    """
    is_recovered = not is_host and trials.growth(part, trials.is_infected).any()
    if is_recovered:
        return trials.can_grow(part, np.isin(range(len(present)), part), at_any_size=False)
    return trials.can_grow(part, present, at_any_size=is_host)


def _species(trials: _Trials) -> list[tuple[int, ...]]:
    """Return the unfed sets of uninfected states that can grow.

    First come those that do so without infection. An unfed set that cannot grow dies out, which may
    leave others unfed, so that search is repeated. Then come those that need the infection, such as
    immune cells.
    """
    is_host = _is_susceptible(trials.model)
    present = ~trials.is_infected
    while True:
        parts = list(_unfed(trials, np.flatnonzero(present).tolist(), present))
        found = [part for part in parts if _breeds(trials, part, present, any(is_host[part]))]
        if len(found) == len(parts):
            break
        present[[i for part in parts if part not in found for i in part]] = False
    others = ~trials.is_infected & ~is_host
    others[[i for part in found for i in part]] = False
    everything = np.ones(len(present), bool)
    parts = list(_unfed(trials, np.flatnonzero(others).tolist(), everything))
    found += [part for part in parts if trials.can_grow(part, everything, at_any_size=True)]
    return list(map(tuple, found))


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def invaders(model: Model) -> list[Invader]:
    """Return the model's strains and species, in the order of its states."""
    if not model.infected:
        return []
    trials = _Trials(model)
    strains = [Invader(states, is_strain=True) for states in _strains(trials)]
    return sorted(strains + [Invader(states, is_strain=False) for states in _species(trials)])


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def self_renewing(model: Model) -> list[int]:
    """Return the infected states that can grow with no hosts to infect, as dividing cells do."""
    trials = _Trials(model)
    alone = np.eye(len(model.states), dtype=bool)
    others = ~trials.is_infected & ~_is_susceptible(model)
    infected = map(model.states.index, model.infected)
    return [i for i in infected if trials.can_grow([i], others | alone[i], at_any_size=False)]


def invader_names(models: Iterable[Model]) -> list[str]:
    """Return what `survivors` calls the strains and species of these models."""
    return list(dict.fromkeys(m.states[each.states[0]] for m in models for each in invaders(m)))


def _opened(rate: sympy.Expr, states: Collection[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """Yield a rate's terms with its products multiplied out, except constants such as 1 - p."""
    for term in sympy.Add.make_args(rate):
        sums = (factor for factor in sympy.Mul.make_args(term) if factor.is_Add)
        inner = next((x for x in sums if reads(x, *states) or not x.as_coeff_Add()[0]), None)
        if inner is None:
            yield term
        else:
            for part in inner.args:
                yield from _opened(term / inner * part, states)


def reproduction(model: Model, block: Collection[str]) -> list[sympy.Expr]:
    """Return the rate at which each state of one strain or species gains new members.

    A species' are its gains that none of its states lose. A strain's are its new infections, and
    the hosts that it takes over from other strains.
    """
    states = set(map(symbol, model.states))
    values = switched_on(model)
    terms = {name: list(_opened(rate, states)) for name, rate in model.rate_of.items()}
    is_strain = set(block) <= set(model.infected)
    lost_by_rivals = [-x for name in set(model.infected) - set(block) for x in terms[name]]
    rates = []
    for name in block:
        gains = [x for x in terms[name] if compute(x, while_acting(x, values)) > 0]
        if is_strain:
            listed = model.new_infections.get(name, sympy.S.Zero)
            unlisted = set(gains) - set(_opened(listed, states))
            rates.append(sympy.Add(listed, *(x for x in unlisted if x in lost_by_rivals)))
        else:
            lost_within = [-x for other in block if other != name for x in terms[other]]
            rates.append(sympy.Add(*(x for x in gains if not _is_among(x, lost_within, states))))
    return rates


def _is_among(gain: sympy.Expr, losses: list[sympy.Expr], states: Collection[sympy.Symbol]) -> bool:
    """Tell whether a gain is one of the losses, or a share of one."""
    constant, form = split_product(gain, states)
    alike = (x for x in losses if split_product(x, states)[1] == form)
    return any(
        x == gain or (x.free_symbols & constant.free_symbols and form.is_Symbol) for x in alike
    )
