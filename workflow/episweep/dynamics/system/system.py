"""The `System`: a model after the passes, with all that is compiled from it.

    Model -> conserved totals -> pulses as flows -> clock -> ramps -> logarithms -> Ode

The first two passes rewrite the model, and the others its expressions. All are in `passes/`, but
for the clock. A system depends on no parameter's value, so it is built once for all points.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import sympy
from sympy.core.relational import Relational

from episweep.collector import collector_paused
from episweep.dynamics.clock.seasons import Seasons
from episweep.dynamics.clock.switching_times import Clock
from episweep.dynamics.system.coordinates import LogCoordinates
from episweep.dynamics.system.expressions import Expressions
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.layout import ParameterLayout, StateLayout
from episweep.dynamics.system.odes import Odes
from episweep.dynamics.system.passes.proportions import with_totals_conserved
from episweep.dynamics.system.passes.pulses import with_pulses
from episweep.engine.functions import Function
from episweep.model.analysis.invaders import reproduction
from episweep.model.analysis.structure import new_infections
from episweep.model.contents import found_in, reads
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Model, Output, symbol


class System:
    """The parts that the solver and the searches need of one model.

    The `overridden` parameters have given values in place of their rules. The clock also stops at
    the switches of any `outputs`.
    """

    def __init__(
        self, original: Model, overridden: Collection[str], outputs: Collection[Output] = ()
    ) -> None:
        self.original, self._overridden = original, overridden
        self.model = model = with_pulses(with_totals_conserved(original))
        self.layout = layout = StateLayout(model, original)
        self.clock = _clock_of(model, outputs, layout.states)
        self.parameters = ParameterLayout(model, self.clock)
        self.coordinates = LogCoordinates(model, layout)
        self.expressions = Expressions(
            model, overridden, layout, self.clock, self.coordinates.infection
        )
        self.odes = Odes(
            self.expressions.rates, model.initial, layout, self.coordinates, self.parameters.symbols
        )
        #: `observe`, as a function with one output.
        self.observed = Function([self.expressions.observe], layout.states, self.parameters.symbols)
        #: How the infection as a whole reproduces, which gives R0, and how one invader does.
        self.generations = self._generations(layout.infected, self.expressions.gains)
        self.generations_of = cache(self._generations_of)

    def _generations(self, block: list[int], gains: list[sympy.Expr]) -> Generations:
        return Generations(
            block, gains, self.expressions.rates, self.layout.states, self.parameters.symbols
        )

    def _generations_of(self, block: tuple[int, ...]) -> Generations:
        gains = reproduction(self.model, [self.model.states[i] for i in block])
        return self._generations(list(block), [self.expressions.prepare(gain) for gain in gains])

    @property
    def has_seasons(self) -> bool:
        """Whether the rates change within a forcing period, or pulses recur with it."""
        return self.model.is_periodic and self.clock.is_needed

    @cached_property
    def seasons(self) -> Seasons:
        """The moments of a period that show what the repeating series do."""
        expressions = self.expressions
        rates = [*expressions.rates, *expressions.gains]
        return Seasons(self.clock.lines, rates, self.layout.states)

    @cached_property
    def with_outputs(self) -> "System":
        """This system with a clock for the outputs, whose switches the long run must not see."""
        timed = [x for x in self.original.outputs.values() if reads(x.expression, TIME)]
        return System(self.original, self._overridden, timed) if timed else self

    @cached_property
    def unforced(self) -> "System":
        """The system of the same model without its forcing period and its events."""
        return System(replace(self.original, forcing_period=None, events=()), self._overridden)


def system_of(model: Model, given: Collection[str]) -> System:
    """The system of a model whose `given` parameters have values in place of their rules."""
    overridden = frozenset(name for name in given if model.parameter_rules[name].free_symbols)
    return _cached_system(model, overridden)


@lru_cache(maxsize=64)
@collector_paused()
def _cached_system(model: Model, overridden: frozenset[str]) -> System:
    return System(model, overridden)


def _clock_of(model: Model, outputs: Collection[Output], states: list[sympy.Symbol]) -> Clock:
    """The clock of all that may switch with time: rates, conditions, outputs and events."""
    watched = [event.condition for event in model.triggered_events]
    watched += [output.expression for output in outputs]
    timed = [*model.rates, *new_infections(model), model.observe]
    timed += [part for expression in watched for part in _left_to_the_clock(expression)]
    news = (new for event in model.events for new in event.assignments.values())
    timed += [series for new in news for series in found_in(new, TimeSeries)]
    times = [t for event in model.events for t in (event.time, event.until) if t is not None]
    return Clock(timed, states, times)


def _left_to_the_clock(expression: sympy.Basic) -> list[sympy.Basic]:
    """An expression's parts, without the comparisons of a series, which the kernel watches."""
    compared = [x for x in found_in(expression, Relational) if found_in(x, TimeSeries)]
    opaque = {x: symbol(f"<compared {k}>") > 0 for k, x in enumerate(compared)}
    return [expression.xreplace(opaque), *((x.lhs - x.rhs).xreplace(opaque) for x in compared)]
