"""A model's rates and jumps in log coordinates, where the `logged` states are logarithms."""

from collections.abc import Sequence
from functools import cache, cached_property

import sympy

from episweep.dynamics import thresholds as th
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.passes.logarithms import LogRewriter, logarithm_of
from episweep.engine.scales import ABSENT
from episweep.model.numeric import compute
from episweep.model.symbolic import Model


class LogCoordinates:
    """Rewrites expressions in the states as expressions in the log coordinates, `symbols`."""

    def __init__(self, model: Model, layout: StateLayout) -> None:
        self._model, self._layout = model, layout
        self.symbols = [
            logarithm_of(state) if i in layout.logged else state
            for i, state in enumerate(layout.states)
        ]
        logged = [layout.states[i] for i in layout.logged]
        infected = [layout.states[i] for i in layout.infected]
        has_species = bool(layout.species)
        #: For terms that vanish with the infection, and for those that vanish with all that lives.
        self.infection = LogRewriter(infected, logged, has_species)
        self._living = LogRewriter(logged, logged, has_species)
        self.jump = cache(self._jump)

    def rates(self, rates: Sequence[sympy.Expr], may_lag: bool = True) -> list[sympy.Expr]:
        """The rate of each coordinate, from those of the states.

        A trace that a switch begins to feed would rise faster than any step resolves. If it
        `may_lag`, it rises as if from LEAST_FED, which does not change the long run.
        """
        layout = self._layout
        # Susceptibles that are used up may end a rounding error below zero, and must not infect so.
        susceptibles = [layout.states[i] for i in layout.susceptible_indices if i in layout.plain]
        at_least_zero = {y: sympy.Max(0, y, evaluate=False) for y in susceptibles}
        rewritten = []
        for i, (state, rate) in enumerate(zip(layout.states, rates, strict=True)):
            least_fed = self._least_fed if may_lag and layout.is_gated[i] else None
            if i in layout.infected:
                growth = self.infection.rate(rate, state, least_fed)
                rewritten.append(growth.xreplace(at_least_zero))
            elif i in layout.logged:
                rewritten.append(self._living.rate(rate, state, least_fed))
            else:
                rewritten.append(self._living.plain_rate(rate, at_least_zero))
        return rewritten

    def integrand(self, expression: sympy.Expr) -> sympy.Expr:
        """An expression that is to be integrated, to which a deep trough adds nothing."""
        return self.infection.keeping_logs(self.infection.coefficient, expression)

    def watched(self, expression: sympy.Expr) -> sympy.Expr:
        """An expression whose extremes or zeros are sought, exact to the smallest double."""
        return self.infection.keeping_logs(self.infection.exact, expression)

    def _jump(self, row: int, new: sympy.Expr) -> sympy.Expr:
        """A coordinate after an event sets its state to `new`. A share of a trough stays deep."""
        is_logged = row in self._layout.logged
        if new == 0:
            return sympy.Float(ABSENT) if is_logged else new
        if not is_logged:
            return self._living.exact(new)
        for rewriter in (self.infection, self._living):
            if rewriter.vanishes(new):
                return rewriter.log(new)
        whole = sympy.log(self._living.exact(new))
        terms = sympy.Add.make_args(sympy.expand_mul(new))
        kept, imported = sympy.sift(terms, self.infection.vanishes, binary=True)
        if not kept:
            return whole
        # An import of size 0 leaves the trough as it is.
        is_none = sympy.Eq(self._living.exact(sympy.Add(*imported)), 0, evaluate=False)
        trough = self.infection.log(sympy.Add(*kept))
        return sympy.Piecewise((trough, is_none), (whole, True), evaluate=False)

    @cached_property
    def _least_fed(self) -> sympy.Expr:
        """A level far below the least of the initial values that are not zero."""
        defaults = self._model.parameters
        sizes = {start: abs(float(compute(start, defaults))) for start in self._model.initial}
        starts = [start for start, size in sizes.items() if size]
        least = min(starts, key=sizes.__getitem__, default=sympy.S.One)
        return sympy.Float(th.LEAST_FED) * abs(least)
