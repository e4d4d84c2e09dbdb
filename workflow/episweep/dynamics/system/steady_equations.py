"""The equations of equilibria, and of curves of them, with conserved totals in place of rates."""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache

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
    """Functions whose roots are equilibria, for each shape of the conserved totals.

    The unknowns are the states and, for a curve of equilibria, FACTOR last. After the model's
    parameters, each total takes its weights and then its value.
    """

    def __init__(self, system: System) -> None:
        self.system, self._layout, self._rates = system, system.layout, system.expressions.rates
        self.roots = cache(self._roots)
        self.by_infection = cache(self._by_infection)
        self.by_transmission = cache(self._by_transmission)
        self.by_growth = cache(self._by_growth)

    def _roots(self, totals: TotalsShape) -> Function:
        """The equilibria at which every strain and species that is not held at zero is present."""
        return self._function(self._rates, totals, has_factor=False)

    def _by_infection(self, totals: TotalsShape) -> Function:
        """The curve with FACTOR on new infections, both where they arrive and where they leave."""
        return self._function(self._infection_scaled, totals)

    def _by_transmission(self, totals: TotalsShape) -> Function:
        """The curve with FACTOR on `transmission`."""
        return self._function(self._transmission_scaled, totals)

    def _by_growth(self, totals: TotalsShape) -> Function:
        """The curve on which each state also grows at log FACTOR times a last parameter, its pace.

        The infected grow at the cost of their susceptibles, since deaths would bend the hosts' own
        equilibria, and might part the curve from the model's.
        """
        states = self._layout.states
        paces = [symbol(f"<pace {y.name}>") for y in states]
        growth = [pace * sympy.log(FACTOR) * y for pace, y in zip(paces, states, strict=True)]
        rates = [rate + more for rate, more in zip(self._rates, growth, strict=True)]
        for infected, sources in self._layout.susceptibles.items():
            if sources:
                rates[sources[0]] -= growth[infected]
        return self._function(rates, totals, last_parameters=paces)

    def _function(
        self,
        rates: list[sympy.Expr],
        totals: TotalsShape,
        has_factor: bool = True,
        last_parameters: Sequence[sympy.Symbol] = (),
    ) -> Function:
        """The rates per head, with each total's equation in place of one state's."""
        states, parameters = self._layout.states, list(self.system.parameters.symbols)
        rows = self._per_head(rates)
        for replaced, counted in totals:
            weights = [symbol(f"<weight {replaced} {i}>") for i in counted]
            value = symbol(f"<total {replaced}>")
            parameters += [*weights, value]
            amounts = (w * states[i] for w, i in zip(weights, counted, strict=True))
            rows[replaced] = sympy.Add(*amounts, -value)
        unknowns = [*states, FACTOR] if has_factor else states
        return Function(rows, unknowns, [*parameters, *last_parameters], by=unknowns)

    def _per_head(self, rates: list[sympy.Expr]) -> list[sympy.Expr]:
        """Divides the rates of each strain and species by its size.

        They then have no root where it is absent, and their derivatives keep their digits however
        small a root is.
        """
        rows = list(rates)
        for invader in invaders(self.system.model):
            size = sympy.Add(*(self._layout.states[i] for i in invader.states))
            for i in invader.states:
                rows[i] = rates[i] / size
        return rows

    @cached_property
    def _infection_scaled(self) -> list[sympy.Expr]:
        model, rates = self.system.model, self.system.generations.scaled_rates
        for i in self._layout.uninfected:
            if i < self._layout.n_original:
                losses = self._layout.transfers.losses_to(model.states[i], model.infected)
                rates[i] = with_factor(rates[i], self.system.expressions.prepare(losses))
        return rates

    @cached_property
    def _transmission_scaled(self) -> list[sympy.Expr]:
        beta = symbol(str(self.system.model.transmission))
        return [rate.xreplace({beta: beta * FACTOR}) for rate in self._rates]

    @cached_property
    def transmission_scales_infection(self) -> bool:
        """Whether `transmission` is a factor of all new infections, and of nothing else."""
        symbols = (*self._layout.states, *self.system.parameters.symbols, FACTOR, TIME)
        values = dict(zip((x.name for x in symbols), generic_values(len(symbols), 8), strict=True))
        return all(
            np.allclose(compute(one, values), compute(other, values), rtol=1e-10, atol=1e-13)
            for one, other in zip(self._transmission_scaled, self._infection_scaled, strict=True)
        )


@lru_cache(maxsize=64)
def steady_equations(system: System) -> SteadyEquations:
    """The steady equations of a system, kept so that each is compiled once."""
    return SteadyEquations(system)
