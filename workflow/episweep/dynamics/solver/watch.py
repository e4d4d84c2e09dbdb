"""What a trajectory is watched for: the conditions of events, and what outputs are made of.

Each inequality among them is a *signal*, at whose zero the integrator stops. Between two stops its
truth is a parameter, its *side*. So what is integrated is smooth, and no short excursion is stepped
over.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational

from episweep.dynamics.system.passes.ramps import is_equality, ramp_width, signal_of, with_ramps
from episweep.dynamics.system.system import System
from episweep.engine.odes.ode import Ode
from episweep.model.analysis.populations import counted_infections
from episweep.model.contents import found_in, reads
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Measure, Output, symbol

_KINKS = (sympy.Max, sympy.Min, sympy.Abs)


class Measured(NamedTuple):
    """An expression, and the times between which it is measured. An `end` of None is open."""

    expression: sympy.Basic
    start: sympy.Expr
    end: sympy.Expr | None


def measured_by(output: Output) -> Measured:
    """What is integrated, maximised or waited for. A minimum is the maximum of the negative."""
    expression = -output.expression if output.measure is Measure.MIN else output.expression
    return Measured(expression, output.start, output.end)


class Watch:
    """The equations of a system, with all that its triggered events and some `outputs` need."""

    def __init__(self, system: System, outputs: Sequence[Output]) -> None:
        self.system, self.outputs = system, outputs
        self._states, self._prepare = system.layout.states, system.expressions.prepare
        #: What has a further state, what has a peak, and what has a first time.
        self.integrals = self._measured(Measure.TOTAL, Measure.MEAN)
        self.extremes = self._measured(Measure.MAX, Measure.MIN, Measure.TIME_OF_MAX)
        self.firsts = self._measured(Measure.FIRST)
        self._ramped = self._signals_with_ramps()
        self.on_ramps = cache(self._on_ramps)

        # Rewriting an expression notes the inequalities and the windows that it meets, each with
        # the parameter that stands for its truth.
        self._sides: dict[sympy.Basic, sympy.Symbol] = {}
        self._windows: dict[sympy.Basic, sympy.Symbol] = {}
        conditions = [event.condition for event in system.model.triggered_events]
        conditions += [first.expression for first in self.firsts]
        #: The conditions of the triggered events, and then of the `firsts`.
        self.conditions = [self._condition(condition) for condition in conditions]
        self._integrands = [self._integrand(measured) for measured in self.integrals]
        self._maximised = [
            self._prepare(self.on_ramps(self._smooth(measured.expression)), ramps=False)
            for measured in self.extremes
        ]

        #: The truth of each inequality is a parameter of the `ode`, before the model's own.
        self.sides = [*self._sides.values(), *self._windows.values()]
        self.inequalities = [self._prepare(x, ramps=False) for x in self._sides]
        self.inequalities += self._windows
        # Each signal is turned so that it is positive until its inequality changes sides.
        self._signals = [
            (2 * side - 1) * self._prepare(signal_of(inequality), ramps=False)
            for inequality, side in self._sides.items()
        ]
        # Steps follow only what is integrated, so a wave that is merely watched is integrated too.
        self._integrands += self._watched_waves()
        self.n_rows = len(self._states) + len(self._integrands)
        self.ode = cache(self._ode)

    def _measured(self, *measures: Measure) -> list[Measured]:
        return list(dict.fromkeys(measured_by(x) for x in self.outputs if x.measure in measures))

    def _signals_with_ramps(self) -> set[sympy.Expr]:
        """The signals of the rates' own thresholds, with either sign."""
        if not self.system.expressions.has_ramps:
            return set()
        thresholds = self._inequalities(self.system.model.rates)
        return {sign * signal_of(x) for x in thresholds for sign in (1, -1)}

    def _integrand(self, measured: Measured) -> sympy.Expr:
        """The rate of an integral. It is 0 outside its window, where it may be undefined."""
        integrand = self._prepare(self._smooth(measured.expression))
        if measured.start == 0 and measured.end is None:
            return integrand
        window = measured.start <= TIME
        if measured.end is not None:
            window &= measured.end > TIME
        is_open = self._windows.setdefault(window, symbol(f"<gate {len(self._windows)}>"))
        return sympy.Piecewise((integrand, is_open > sympy.S.Half), (0, True), evaluate=False)

    def _on_ramps(self, expression: sympy.Expr) -> sympy.Expr:
        """A rate that jumps, blended as in the equations while a run slides on its threshold."""
        is_rate = any(signal_of(x) in self._ramped for x in self._inequalities([expression]))
        return with_ramps(expression, self._states) if is_rate else expression

    def _watched_waves(self) -> list[sympy.Expr]:
        watched = [measured.expression for measured in self.extremes]
        watched += map(signal_of, self._sides)
        waves = {wave for x in watched for wave in found_in(x, sympy.sin, sympy.cos)}
        return [self._prepare(2 + wave) for wave in sympy.ordered(waves)]

    def _inequalities(self, expressions: Iterable[sympy.Basic]) -> list[Relational]:
        """The comparisons of states or of series, whose switches the clock does not know."""
        found = {x for expression in expressions for x in found_in(expression, Relational)}
        of_states = {x for x in found if reads(x, *self._states) and not is_equality(x)}
        of_series = {x for x in found if found_in(x, TimeSeries)}
        return list(sympy.ordered(of_states | of_series))

    def _side(self, inequality: Relational) -> sympy.Symbol:
        return self._sides.setdefault(inequality, symbol(f"<side {len(self._sides)}>"))

    def _condition(self, condition: sympy.Basic) -> sympy.Basic:
        """Prepares a condition. A run that slides along a threshold has reached it, on any side."""
        widened = {}
        for inequality in self._inequalities([condition]):
            if (excess := signal_of(inequality)) in self._ramped:
                widened[inequality] = excess + 2 * ramp_width(excess) > 0
        condition = condition.xreplace(widened)
        for inequality in self._inequalities([condition]):
            self._side(inequality)
        return self._prepare(condition, ramps=False)

    def _smooth(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression between two stops. A threshold of the rates keeps its ramp."""
        if expression == counted_infections(self.system.original):
            return expression
        if found_in(expression, *_KINKS):
            expression = expression.replace(
                lambda x: isinstance(x, _KINKS) and reads(x, *self._states), _branches
            )
        free = (x for x in self._inequalities([expression]) if signal_of(x) not in self._ramped)
        return expression.xreplace({x: self._side(x) > sympy.S.Half for x in free})

    def _ode(self, in_logs: bool) -> Ode:
        odes = self.system.odes
        if not (self._integrands or self._maximised or self._signals):
            # The model's own equations serve, and may be compiled already.
            if not in_logs:
                return odes.plain
            if not self.system.layout.is_gated.any():
                return odes.in_logs
        return odes.build(
            in_logs=in_logs,
            integrands=self._integrands,
            extremes=self._maximised,
            signals=self._signals,
            first_parameters=self.sides,
            may_lag=False,
        )


def _branches(kink: sympy.Expr) -> sympy.Expr:
    """max, min or abs as a choice between smooth branches."""
    options = (kink.args[0], -kink.args[0]) if isinstance(kink, sympy.Abs) else kink.args
    beats = sympy.Lt if isinstance(kink, sympy.Min) else sympy.Gt
    pieces = [
        (x, sympy.And(*(beats(x, other) for other in options[k + 1 :])))
        for k, x in enumerate(options)
    ]
    return sympy.Piecewise(*pieces)


@lru_cache(maxsize=64)
def watch_of(system: System, outputs: tuple[Output, ...]) -> Watch:
    """The watch for these outputs, kept so that it is compiled once."""
    return Watch(system, outputs)
