"""A model at one parameter point."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy
from scipy.linalg import null_space

from episweep.arrays import Floats, Mask
from episweep.model.analysis.populations import populations
from episweep.model.contents import found_in, reads
from episweep.model.series import series_in
from episweep.model.symbolic import Model, symbol
from episweep.recheck.by_scipy.formulas import Formulas

#: A singular value below this share of the largest is rounding.
_SINGULAR = 1e-11
#: Where a model changes with time, so many times stand for all.
_TIMES = 8
#: A place between two knots that is of no special kind.
_INSIDE = 0.4137


class System:
    """Its rates, its initial state, and what they show of its states."""

    def __init__(self, model: Model, given: Mapping[str, float]) -> None:
        self.model = model
        self.values = {name: float(x) for name, x in model.parameter_values(given).items()}
        self.initial = np.array(self.constants(model.initial))
        self.infected: Mask = np.isin(model.states, model.infected)
        self._rates = list(model.rates)
        self.rates = self.formulas(self._rates)
        #: A positive size for the states.
        self.size = float(np.abs(self.initial).max()) or 1.0
        for states in () if model.events else (*populations(model), model.states):
            if self._are_proportions(np.isin(model.states, states)):
                self._divide_by_sum(states)

    def _are_proportions(self, members: Mask) -> bool:
        """Whether their sum starts at 1 and stays there, although another sum may drift away."""
        if members.sum() < 2 or abs(self.initial[members].sum() - 1) > 1e-9:
            return False
        y = self.generic_states(3)
        y[members] *= [1.0, 0.9, 0.9] / y[members].sum(axis=0)
        rates = self.rates.along(0.0, y)[members]
        on_it, below, elsewhere = rates.sum(axis=0)
        rounding = _SINGULAR * np.abs(rates).max()
        comes_back = below > -rounding and abs(below - elsewhere) <= rounding
        return bool(abs(on_it) <= rounding and not comes_back)

    def _divide_by_sum(self, states: Sequence[str]) -> None:
        """The same orbit, which rounding can no longer lead away from a sum of 1."""
        whole = sympy.Add(*map(symbol, states))
        shares = {symbol(name): symbol(name) / whole for name in states}
        self._rates = [rate.xreplace(shares) for rate in self._rates]
        self.rates = self.formulas(self._rates)

    def formulas(self, expressions: Sequence[sympy.Basic]) -> Formulas:
        """Any of the model's expressions, as functions."""
        return Formulas(self.model, list(self.values.values()), expressions)

    def constants(self, expressions: Sequence[sympy.Basic]) -> list[float]:
        """The values of expressions in parameters."""
        return self.formulas(expressions).at(0.0, np.zeros(len(self.model.states)))

    def jacobian(self, t: float, y: Floats) -> Floats:
        """On (rate, state), in the state `y` (state,)."""
        return self.rates.slopes(t, y[:, None], range(len(y)))[0]

    def mask(self, expressions: Sequence[sympy.Basic]) -> Mask:
        """On (state,): whether any of the expressions reads it."""
        states = map(symbol, self.model.states)
        return np.array([any(reads(x, state) for x in expressions) for state in states])

    def generic_states(self, count: int) -> Floats:
        """On (state, sample): none is empty, and nothing cancels by chance."""
        shares = np.random.default_rng(0).uniform(0.2, 1, (len(self.initial), count))
        return shares * np.where(self.initial > 0, self.initial, self.size / len(shares))[:, None]

    @cached_property
    def jumps(self) -> bool:
        """Whether a rate may jump with the state."""
        steps = (sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.sign)
        nodes = [x for rate in self.model.rates for x in found_in(rate, *steps)]
        choices = [x.cond for node in nodes if node.is_Piecewise for x in node.args]
        return bool(self.mask(choices + [x for x in nodes if not x.is_Piecewise]).any())

    @cached_property
    def fades_smoothly(self) -> Mask:
        """On (state,): it may sink very low and come back, so that it needs all its digits."""
        n = len(self.initial)
        emptied = self.generic_states(1) * (1 - np.eye(n))
        return self.infected | (np.diagonal(self.rates.along(0.0, emptied)) == 0)

    def seasons(self, t: float) -> Floats:
        """A time in each piece of each repeating series in the rates, in its period after `t`."""
        tables = [x.knots for x in series_in(self._rates) if x.period]
        edges = (np.r_[t, x.between(t, t + x.period), t + x.period] for x in tables)
        return np.unique(np.concatenate([[], *(x[:-1] + _INSIDE * np.diff(x) for x in edges)]))

    def counters(self, t: float) -> Mask:
        """On (state,): nothing that matters depends on it, at the time `t` or soon after."""
        model, y = self.model, self.generic_states(1)
        switches = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling)
        matters = self.infected | self.mask(
            [x for r in model.rates for x in found_in(r, *switches)]
        )
        matters |= self.mask([x for event in model.events for x in event.expressions])
        period = self.constants([model.forcing_period or sympy.S.Zero])[0]
        times = t + period * np.arange(_TIMES if period else 1) / (_TIMES - 0.5)
        is_read = np.any([self.jacobian(time, y[:, 0]) != 0 for time in times], axis=0)
        # A repeating series may be zero at all of those times.
        for time in self.seasons(t):
            is_read |= self.jacobian(time, y[:, 0]) != 0
        matters |= np.diagonal(is_read)
        for _ in matters:
            matters = matters | is_read[matters].any(axis=0)
        return ~matters

    def totals(self, t: float, among: Mask) -> Floats:
        """The weights (total, state) of the constant sums of some states, with the rest empty."""
        y = self.generic_states(among.sum() + 2) * among[:, None]
        rates = np.nan_to_num(self.rates.along(t, y)[among], nan=1.0, posinf=1.0, neginf=1.0)
        # Rates that cancel to rounding are judged beside the terms in them.
        terms = np.abs(np.nan_to_num(self.jacobian(t, y[:, 0]))) @ y[:, 0]
        sizes = np.maximum(np.abs(rates).max(axis=1), terms[among])
        sizes[sizes == 0] = 1.0
        scaled = np.vstack([(rates / sizes[:, None]).T, np.zeros(len(sizes))])
        largest = max(float(np.linalg.norm(scaled, 2)), _SINGULAR)
        weights = null_space(scaled, _SINGULAR / largest * 1.001).T / sizes
        totals = np.zeros((len(weights), len(among)))
        totals[:, among] = weights
        return totals
