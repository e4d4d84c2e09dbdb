"""Holds a model at one parameter point, and learns its structure by probing its rates.

What is conserved and what depends on what are found from the rates and the Jacobian in generic
states: random ones, in which nothing is zero or cancels by chance.
"""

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


class PlainSystem:
    """A model's rates and initial state at one parameter point, in plain Python."""

    def __init__(self, model: Model, given: Mapping[str, float]) -> None:
        self.model = model
        self.values = {name: float(x) for name, x in model.parameter_values(given).items()}
        self.initial = np.array(self.constants(model.initial))
        self.infected: Mask = np.isin(model.states, model.infected)
        self._rates = list(model.rates)
        self.rates = self.formulas(self._rates)
        #: A positive size for the states.
        self.size = float(np.abs(self.initial).max()) or 1.0
        if not model.events:
            for states in (*populations(model), model.states):
                if self._are_proportions(np.isin(model.states, states)):
                    self._divide_by_sum(states)

    def _are_proportions(self, members: Mask) -> bool:
        """Whether some states (state,) sum to 1 and stay so, but rounding could lead them away.

        The rate of their sum is probed at a sum of 1, and in two states with a sum of 0.9. If it is
        the same in both, and not negative, a sum that has strayed strays no further.
        """
        if members.sum() < 2 or abs(self.initial[members].sum() - 1) > 1e-9:
            return False
        y = self.generic_states(3)
        y[members] *= [1.0, 0.9, 0.9] / y[members].sum(axis=0)
        rates = self.rates.along(0.0, y)[members]
        at_one, below, elsewhere_below = rates.sum(axis=0)
        rounding = _SINGULAR * np.abs(rates).max()
        is_safe = below > -rounding and abs(below - elsewhere_below) <= rounding
        return bool(abs(at_one) <= rounding and not is_safe)

    def _divide_by_sum(self, states: Sequence[str]) -> None:
        """Makes the rates read each state as a share of their sum.

        The orbit stays the same, and rounding can no longer lead it away from a sum of 1.
        """
        whole = sympy.Add(*map(symbol, states))
        shares = {symbol(name): symbol(name) / whole for name in states}
        self._rates = [rate.xreplace(shares) for rate in self._rates]
        self.rates = self.formulas(self._rates)

    def formulas(self, expressions: Sequence[sympy.Basic]) -> Formulas:
        """Turns any expressions of the model into functions of the time and the state."""
        return Formulas(self.model, list(self.values.values()), expressions)

    def constants(self, expressions: Sequence[sympy.Basic]) -> list[float]:
        """Evaluates expressions that read only parameters."""
        return self.formulas(expressions).at(0.0, np.zeros(len(self.model.states)))

    def jacobian(self, t: float, y: Floats) -> Floats:
        """Returns the Jacobian (rate, state) in the state `y` (state,)."""
        return self.rates.slopes(t, y[:, None], range(len(y)))[0]

    def states_read_by(self, expressions: Sequence[sympy.Basic]) -> Mask:
        """Marks the states (state,) that any of the expressions reads."""
        states = map(symbol, self.model.states)
        return np.array([any(reads(x, state) for x in expressions) for state in states])

    def generic_states(self, count: int) -> Floats:
        """Returns states (state, sample) of a typical size, the same at every call, with none
        empty.
        """
        shares = np.random.default_rng(0).uniform(0.2, 1, (len(self.initial), count))
        return shares * np.where(self.initial > 0, self.initial, self.size / len(shares))[:, None]

    @cached_property
    def is_discontinuous(self) -> bool:
        """Whether a rate may jump with the state."""
        deciding = []
        for rate in self.model.rates:
            for node in found_in(rate, sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.sign):
                if node.is_Piecewise:
                    deciding += [piece.cond for piece in node.args]
                else:
                    deciding.append(node)
        return bool(self.states_read_by(deciding).any())

    @cached_property
    def fades_smoothly(self) -> Mask:
        """Marks the states (state,) that may sink very low and come back, so need all digits.

        They are the infected states, and any whose rate is 0 when it alone is empty.
        """
        each_emptied = self.generic_states(1) * (1 - np.eye(len(self.initial)))
        return self.infected | (np.diagonal(self.rates.along(0.0, each_emptied)) == 0)

    def times_in_repeats(self, t: float) -> Floats:
        """Returns a time in each piece of each repeating series, within one period after `t`."""
        times = [np.empty(0)]
        for series in series_in(self._rates):
            if series.period:
                knots = series.knots
                edges = np.r_[t, knots.between(t, t + knots.period), t + knots.period]
                times.append(edges[:-1] + _INSIDE * np.diff(edges))
        return np.unique(np.concatenate(times))

    def counters(self, t: float) -> Mask:
        """Marks the states (state,) that only count, such as deaths, from the time `t` on.

        A state matters if it is infected, if its own rate, a switch or an event reads it, or if the
        rate of a state that matters does. The counters are the rest.
        """
        model = self.model
        kinds = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling)
        switches = [switch for rate in model.rates for switch in found_in(rate, *kinds)]
        in_events = [x for event in model.events for x in event.expressions]
        matters = self.infected | self.states_read_by(switches) | self.states_read_by(in_events)

        period = self.constants([model.forcing_period or sympy.S.Zero])[0]
        across_period = t + period * np.arange(_TIMES if period else 1) / (_TIMES - 0.5)
        y = self.generic_states(1)[:, 0]
        is_read = np.zeros((len(y), len(y)), bool)  # (rate, state)
        # A repeating series may be zero at all of the first times, so each of its pieces is probed
        # too.
        for time in (*across_period, *self.times_in_repeats(t)):
            is_read |= self.jacobian(time, y) != 0
        matters |= np.diagonal(is_read)
        # No chain of dependence is longer than the number of states.
        for _ in model.states:
            matters = matters | is_read[matters].any(axis=0)
        return ~matters

    def totals(self, t: float, among: Mask) -> Floats:
        """Returns the weights (total, state) of the conserved sums of the states `among` (state,).

        The other states are empty. A sum is conserved if its weights are orthogonal to the rates in
        every state, so they span the null space of the rates in enough generic ones.
        """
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
