"""The equations of equilibria, and of curves of them, with conserved totals in place of rates."""

from functools import cache, cached_property, lru_cache, partial

import numpy as np
import sympy

from episweep.dynamics.batch import generic_values
from episweep.dynamics.system.generations import FACTOR, with_factor
from episweep.dynamics.system.system import System
from episweep.engine.functions import Function
from episweep.model.analysis.invaders import invaders
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, symbol

#: For each conserved total: the state whose equation it replaces, and the states it counts.
TotalsShape = tuple[tuple[int, tuple[int, ...]], ...]


class SteadyEquations:
    """Functions of the states and, for a curve, of FACTOR last.

    After the model's parameters, each total takes its weights and then its value.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.roots = cache(self._roots)
        self.by_infection = cache(self._by_infection)
        self.by_transmission = cache(self._by_transmission)
        self.by_growth = cache(self._by_growth)

    def _function(
        self,
        rates: list[sympy.Expr],
        totals: TotalsShape,
        factor: bool = True,
        more: tuple[sympy.Symbol, ...] = (),
    ) -> Function:
        states, parameters = self.system.layout.states, [*self.system.parameters.symbols]
        rows = self._per_head(rates)
        for replaced, counted in totals:
            weights = [symbol(f"<weight {replaced} {i}>") for i in counted]
            value = symbol(f"<total {replaced}>")
            parameters += [*weights, value]
            amounts = (w * states[i] for w, i in zip(weights, counted, strict=True))
            rows[replaced] = sympy.Add(*amounts, -value)
        unknowns = [*states, FACTOR] if factor else states
        return Function(rows, unknowns, [*parameters, *more], unknowns)

    def _per_head(self, rates: list[sympy.Expr]) -> list[sympy.Expr]:
        """Divided by the size of its strain or species, a rate has no root where that is absent.

        Its derivatives then keep their digits too, however small a root is.
        """
        rows = list(rates)
        for invader in invaders(self.system.model):
            size = sympy.Add(*(self.system.layout.states[i] for i in invader.states))
            for i in invader.states:
                rows[i] = rates[i] / size
        return rows

    def _roots(self, totals: TotalsShape) -> Function:
        """The equilibria at which every strain and species that is not held at zero is present."""
        return self._function(self.system.expressions.rates, totals, factor=False)

    def _by_growth(self, totals: TotalsShape) -> Function:
        """The same with a further growth of log FACTOR times a last parameter for each state.

        The infected grow at the cost of their susceptibles, since deaths would bend the hosts' own
        equilibria, and might part the curve from the model's.
        """
        states = self.system.layout.states
        paces = tuple(symbol(f"<pace {y.name}>") for y in states)
        terms = zip(self.system.expressions.rates, paces, states, strict=True)
        rates = [rate + pace * sympy.log(FACTOR) * y for rate, pace, y in terms]
        for i, sources in self.system.layout.susceptibles.items():
            for j in sources[:1]:
                rates[j] -= paces[i] * sympy.log(FACTOR) * states[i]
        return self._function(rates, totals, more=paces)

    @cached_property
    def _infection_scaled(self) -> list[sympy.Expr]:
        system, rates = self.system, self.system.generations.scaled_rates
        for i in (i for i in system.layout.uninfected if i < system.layout.n_original):
            losses = system.layout.transfers.losses_to(
                system.model.states[i], system.model.infected
            )
            rates[i] = with_factor(rates[i], system.expressions.prepare(losses))
        return rates

    def _by_infection(self, totals: TotalsShape) -> Function:
        """With FACTOR on the new infections, both where they arrive and where they leave."""
        return self._function(self._infection_scaled, totals)

    @cached_property
    def _transmission_scaled(self) -> list[sympy.Expr]:
        beta = symbol(str(self.system.model.transmission))
        return [rate.xreplace({beta: beta * FACTOR}) for rate in self.system.expressions.rates]

    def _by_transmission(self, totals: TotalsShape) -> Function:
        """With FACTOR on `transmission`."""
        return self._function(self._transmission_scaled, totals)

    @cached_property
    def transmission_scales_infection(self) -> bool:
        """Whether `transmission` is a factor of all new infections, and of nothing else."""
        system = self.system
        names = [s.name for s in (*system.layout.states, *system.parameters.symbols, FACTOR, TIME)]
        values = dict(zip(names, generic_values(len(names), 8), strict=True))
        pairs = zip(self._transmission_scaled, self._infection_scaled, strict=True)
        at = partial(compute, values=values)
        return all(np.allclose(at(a), at(b), rtol=1e-10, atol=1e-13) for a, b in pairs)


@lru_cache(maxsize=64)
def steady_equations(system: System) -> SteadyEquations:
    """Those of a model, kept so that each is compiled once."""
    return SteadyEquations(system)
