"""A model's expressions after the passes that every one of them goes through."""

from collections.abc import Collection
from functools import cached_property

import sympy

from episweep.dynamics.clock.stops import RECURRING_MOMENT
from episweep.dynamics.clock.switching_times import Clock
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.passes.followers import followers_of_transmission
from episweep.dynamics.system.passes.logarithms import LogRewriter
from episweep.dynamics.system.passes.ramps import has_steps, with_ramps
from episweep.model.analysis.healthy_hosts import are_linear
from episweep.model.analysis.structure import new_infections, terms
from episweep.model.contents import reads
from episweep.model.series import has_repeats
from episweep.model.symbolic import TIME, Model


class Expressions:
    """The rates, the new infections and `observe`, ready to compile, and what kind they are."""

    def __init__(
        self,
        model: Model,
        overridden: Collection[str],
        layout: StateLayout,
        clock: Clock,
        infection: LogRewriter,
    ) -> None:
        self._model, self._layout, self._clock, self._infection = model, layout, clock, infection
        self._followers = followers_of_transmission(model, overridden)
        self.rates = [self.prepare(rate) for rate in model.rates]
        #: The new infections of each infected state.
        self.gains = [self.prepare(gain) for gain in new_infections(model)]
        self.observe = self.prepare(model.observe, ramps=False)
        #: Whether some rate jumps at a threshold of the states, and has been given a ramp there.
        self.has_ramps = any(with_ramps(rate, layout.states) != rate for rate in model.rates)

    def prepare(self, expression: sympy.Expr, ramps: bool = True) -> sympy.Expr:
        """Applies the passes to one of the model's expressions.

        It then follows `transmission`, takes its time from the clock, has a ramp in place of each
        jump unless `ramps` is off, and keeps its digits as the infection vanishes.
        """
        expression = self._clock.read(expression.xreplace(self._followers))
        if ramps:
            expression = with_ramps(expression, self._layout.states)
        return self._infection.without_cancellation(expression)

    @cached_property
    def rates_without_infection(self) -> list[sympy.Expr]:
        """The uninfected states' rates when every infected state is empty."""
        layout = self._layout
        empty = {layout.states[i]: sympy.S.Zero for i in layout.infected}
        rates = (self._model.rates[i].xreplace(self._followers) for i in layout.uninfected)
        return [rate.xreplace(empty) for rate in rates]

    @cached_property
    def hosts_are_linear(self) -> bool:
        """Whether those rates are linear, which allows one isolated equilibrium at most."""
        return are_linear(self.rates_without_infection, set(self._layout.states))

    @cached_property
    def has_steps(self) -> bool:
        """Whether a rate may jump with the state in a way that no ramp smooths."""
        return any(has_steps(rate, self._layout.states) for rate in self._model.rates)

    @cached_property
    def drifts(self) -> bool:
        """Whether the rates may change for ever, after their last switch, without repeating."""
        if self._model.forcing_period is not None:
            return False
        level = dict.fromkeys(self._clock.lines.slopes, sympy.S.Zero)
        return any(reads(rate.xreplace(level), TIME, RECURRING_MOMENT) for rate in self.rates)

    @cached_property
    def observes_infection(self) -> bool:
        """Whether `observe` is a positive measure of infection, and so may have deep troughs."""
        if self.observe == 0 or not self._infection.vanishes(self.observe):
            return False
        if has_repeats(self._model.observe):  # It may be zero for a season.
            return False
        summands = terms(self.observe, set(self._layout.states))
        return not any(term.could_extract_minus_sign() for term in summands)
