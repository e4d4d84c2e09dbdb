"""The strains and species of a model: sets of states that stay empty once empty, yet can grow.

Each lies in a siphon (Angeli, De Leenheer and Sontag 2007). They are found from the values of the
rates at generic states, so that how a rate is written does not matter.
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
    transfers_of,
    while_acting,
)
from episweep.model.contents import reads, split_product
from episweep.model.numeric import compute, computer
from episweep.model.symbolic import TIME, Model, symbol

#: Random states and parameters at which a set may show that it can grow.
_TRIALS = 256
#: Those at which a state may show that it raises a rate: so many values in all, within these
#: counts. Many trials are impossible states, with more infected than hosts.
_FEW_VALUES, _FEWEST, _MOST_FEW = 256, 2, 32
#: A sum below this share of its terms is zero but for rounding.
_ROUNDING = 1e-9
#: How far above their first size the states that a species lives on may rise.
_LARGER = 1e6


class Invader(NamedTuple):
    """A strain, or an uninfected species: breeding hosts, vectors, predators, immune cells."""

    #: The numbers of the states that keep it going among themselves. The first names it.
    states: tuple[int, ...]
    is_strain: bool


class _Trials:
    """A model's rates at random states, with parameters up to a hundred times off the defaults."""

    def __init__(self, model: Model) -> None:
        self.model, rng, defaults = model, np.random.default_rng(0), generic_state(model)
        self._is_infected = np.isin(model.states, model.infected)
        nobody = dict.fromkeys(map(symbol, model.infected), sympy.S.Zero)
        pairs = ((rate, rate.xreplace(nobody)) for rate in model.rates)
        self._healthy = [old if new.has(sympy.nan, sympy.zoo) else new for old, new in pairs]
        self.parameters = {TIME.name: rng.uniform(0, 1e3, _TRIALS)}
        for name in model.parameter_rules:
            value = (defaults[name] or 0.1) * 100 ** rng.uniform(-1, 1, _TRIALS)
            # What is at most 1 may be a probability.
            is_share = 0 <= defaults[name] <= 1
            self.parameters[name] = np.where(is_share & (value > 1), 1 / value, value)
        self.few = min(max(_FEW_VALUES // len(model.states), _FEWEST), _MOST_FEW)
        self._few = {name: value[: self.few] for name, value in self.parameters.items()}
        size = max(defaults[name] for name in model.states)
        size = 100 * size if size > 1 else 1 / len(model.states)
        # A share among counts needs its own scale, and a state that starts small that of the rest.
        own, shape = [[defaults[name]] for name in model.states], (len(model.states), _TRIALS)
        scales = np.where(rng.uniform(size=shape) < 0.5, own, size)
        self.y = scales * 1e-6 ** rng.uniform(size=shape) ** 2

    def rates_among(self, present: Mask) -> Sequence[sympy.Expr]:
        """The rates where only these states are filled. Without infection they are far shorter."""
        return self.model.rates if (present & self._is_infected).any() else self._healthy

    def nets(self, sums: Iterable[Iterable[sympy.Expr]], y: Floats) -> Iterator[Floats]:
        """Each sum of rates at `y` (state, ..., first trials), and 0 where its terms cancel.

        A term that is undefined counts as 0.
        """
        values = self.parameters if y.shape[-1] == _TRIALS else self._few
        at = computer(values | dict(zip(self.model.states, y, strict=True)))
        for rates in sums:
            parts = (term for rate in rates for term in sympy.Add.make_args(rate))
            terms = np.nan_to_num(np.array([at(term) + 0 * y[0] for term in parts]))
            net = terms.sum(axis=0)
            yield np.where(np.abs(net) > _ROUNDING * np.abs(terms).sum(axis=0), net, 0.0)

    def growth(self, part: list[int], present: Mask, scale: Floats | float = 1.0) -> Floats:
        """On (trial,): the rate of the sum of some states, with only the `present` ones filled."""
        rates = [self.rates_among(present)[i] for i in part]
        return next(self.nets([rates], self.y * (present[:, None] * scale)))

    def can_grow(self, part: list[int], present: Mask, at_any_size: bool) -> bool:
        """Whether that rate is ever positive. A proportion's may be only at impossible sizes."""
        scales = [np.ones(_TRIALS), _LARGER ** np.linspace(0, 1, _TRIALS)][: 1 + at_any_size]
        return any((self.growth(part, present, scale) > 0).any() for scale in scales)

    def raised_by(self, rates: list[sympy.Expr], base: Floats, others: Floats) -> Mask:
        """On (rate, other): whether it is higher at `others` (state, other, trial) than `base`."""
        both = np.concatenate([base[:, None], others], axis=1)
        found = np.array(list(self.nets(([rate] for rate in rates), both)))
        before, after = found[:, :1], found[:, 1:]
        return np.any(after - before > _ROUNDING * np.abs(before), axis=-1)


def _strains(trials: _Trials) -> list[tuple[int, ...]]:
    """The least sets of infected states that feed and infect each other."""
    model = trials.model
    infected = [model.states.index(name) for name in model.infected]
    healthy = trials.y[:, : trials.few] * ~np.isin(range(len(trials.y)), infected)[:, None]
    alone = np.repeat(healthy[:, None], len(infected), axis=1)
    alone[infected, range(len(infected))] = trials.y[infected, : trials.few]
    feeds, infects = (
        trials.raised_by(rates, healthy, alone)
        for rates in ([model.rates[i] for i in infected], new_infections(model))
    )
    parts = [part for part in components(feeds) if infects[np.ix_(part, part)].any()]
    return [tuple(sorted(infected[k] for k in part)) for part in parts]


def _unfed(trials: _Trials, among: list[int], present: Mask) -> Iterator[list[int]]:
    """The least sets `among` these states into which nothing flows while they are empty."""
    feeds = np.zeros((len(among), len(among)), bool)
    states, numbers = [symbol(trials.model.states[i]) for i in among], np.arange(len(present))
    for row, i in enumerate(among):
        rate = trials.rates_among(present)[i]
        symbols = rate.free_symbols
        if read := [k for k, state in enumerate(states) if state in symbols and k != row]:
            base = trials.y[:, : trials.few] * (present & (numbers != i))[:, None]
            is_raised = numbers[:, None, None] == np.array(among)[read, None]
            raised = base[:, None] * (1 + 0.1 * is_raised)
            feeds[row, read] = trials.raised_by([rate], base, raised)[0]
    for part in ([among[k] for k in part] for part in components(feeds)):
        if not trials.growth(part, present & ~np.isin(range(len(present)), part)).any():
            yield part


def _breeds(trials: _Trials, part: list[int], present: Mask, is_host: bool) -> bool:
    """Whether some uninfected states can grow among those `present`.

    The recovered must do so alone, since beside far too many others their deaths may be negative.
    """
    own = np.isin(range(len(present)), part)
    if (
        not is_host
        and trials.growth(part, np.isin(trials.model.states, trials.model.infected)).any()
    ):
        return trials.can_grow(part, own, False)
    return trials.can_grow(part, present, is_host)


def _species(trials: _Trials) -> list[tuple[int, ...]]:
    """The unfed sets of uninfected states that can grow, first without infection, then with it."""
    model, found = trials.model, []
    healthy = ~np.isin(model.states, model.infected)
    is_host = np.isin(model.states, [*chain(*transfers_of(model).susceptibles.values())])
    present, fading = healthy.copy(), True
    while fading:
        parts = list(_unfed(trials, np.flatnonzero(present).tolist(), present))
        found = [part for part in parts if _breeds(trials, part, present, any(is_host[part]))]
        fading = len(found) < len(parts)
        present[[i for part in parts if part not in found for i in part]] = False
    others = healthy & ~is_host
    others[[i for part in found for i in part]] = False
    everything = np.ones(len(healthy), bool)
    parts = list(_unfed(trials, np.flatnonzero(others).tolist(), everything))
    found += [part for part in parts if trials.can_grow(part, everything, True)]
    return list(map(tuple, found))


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def invaders(model: Model) -> list[Invader]:
    """The model's strains and species, in the order of its states."""
    if not model.infected:
        return []
    trials = _Trials(model)
    strains = [Invader(states, True) for states in _strains(trials)]
    return sorted(strains + [Invader(states, False) for states in _species(trials)])


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def self_renewing(model: Model) -> list[int]:
    """The infected states that can grow with no hosts to infect, as dividing cells do."""
    trials, alone = _Trials(model), np.eye(len(model.states), dtype=bool)
    infected = map(model.states.index, model.infected)
    is_host = np.isin(model.states, [*chain(*transfers_of(model).susceptibles.values())])
    others = ~np.isin(model.states, model.infected) & ~is_host
    return [i for i in infected if trials.can_grow([i], others | alone[i], False)]


def invader_names(models: Iterable[Model]) -> list[str]:
    """What `survivors` calls the strains and species of these models."""
    return list(dict.fromkeys(m.states[each.states[0]] for m in models for each in invaders(m)))


def _opened(rate: sympy.Expr, states: Collection[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """The terms of a rate with its products multiplied out, except constants such as 1 - p."""
    for term in sympy.Add.make_args(rate):
        sums = (factor for factor in sympy.Mul.make_args(term) if factor.is_Add)
        inner = next((x for x in sums if reads(x, *states) or not x.as_coeff_Add()[0]), None)
        if inner is None:
            yield term
        else:
            for part in inner.args:
                yield from _opened(term / inner * part, states)


def reproduction(model: Model, block: Collection[str]) -> list[sympy.Expr]:
    """For each state of one strain or species: the rate at which it gains new members.

    A species' are its gains that none of its states lose. A strain's are its new infections, and
    the hosts that it takes over from other strains.
    """
    states, values = set(map(symbol, model.states)), dict(generic_state(model))
    values |= {name: 1e-3 for name in model.parameter_rules if values[name] == 0}
    terms = {name: list(_opened(rate, states)) for name, rate in model.rate_of.items()}
    gains = {
        name: [x for x in terms[name] if compute(x, while_acting(x, values)) > 0] for name in block
    }
    if not set(block) <= set(model.infected):
        lost = {name: [-x for other in {*block} - {name} for x in terms[other]] for name in block}
        new = ([x for x in gains[name] if not _is_among(x, lost[name], states)] for name in block)
        return [sympy.Add(*parts) for parts in new]
    losses = [-x for name in set(model.infected) - set(block) for x in terms[name]]
    listed = {name: model.new_infections.get(name, sympy.S.Zero) for name in block}
    rest = {name: set(gains[name]) - set(_opened(listed[name], states)) for name in block}
    return [sympy.Add(listed[name], *(x for x in rest[name] if x in losses)) for name in block]


def _is_among(gain: sympy.Expr, losses: list[sympy.Expr], states: Collection[sympy.Symbol]) -> bool:
    """Whether a gain is one of the losses, or a share of one."""
    constant, form = split_product(gain, states)
    alike = (x for x in losses if split_product(x, states)[1] == form)
    return any(
        x == gain or (x.free_symbols & constant.free_symbols and form.is_Symbol) for x in alike
    )
