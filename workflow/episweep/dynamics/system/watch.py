"""What a trajectory is watched for: the conditions of events, and what outputs are made of.

Each inequality among them is a signal, at whose zero the integrator stops. Between two stops it is
a constant, so that what is integrated is smooth, and no short excursion is stepped over.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import sympy
from sympy.core.relational import Relational

from episweep.dynamics.system.equations import Equations
from episweep.dynamics.system.ramps import is_equality, ramp_width, signal_of, with_ramps
from episweep.engine.system import Ode
from episweep.model.analysis.populations import counted_infections
from episweep.model.contents import found_in, reads
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Measure, Output, symbol

_KINKS = (sympy.Max, sympy.Min, sympy.Abs)
#: An expression, and the times between which it is measured.
Measured = tuple[sympy.Basic, sympy.Expr, sympy.Expr | None]


def measured_by(output: Output) -> Measured:
    """What is integrated, maximised or waited for. A minimum is the maximum of the negative."""
    expression = -output.expression if output.measure is Measure.MIN else output.expression
    return expression, output.start, output.end


class Watch:
    """The equations, with all that their triggered events and some `outputs` need."""

    def __init__(self, equations: Equations, outputs: Sequence[Output]) -> None:
        self.equations, self.outputs = equations, outputs
        #: What has a further state, what has a peak, and what has a first time.
        self.integrals = self._measured(Measure.TOTAL, Measure.MEAN)
        self.extremes = self._measured(Measure.MAX, Measure.MIN, Measure.TIME_OF_MAX)
        self.firsts = self._measured(Measure.FIRST)
        rates = equations.model.rates if equations.has_ramps else ()
        self._ramped = {sign * signal_of(x) for x in self._inequalities(rates) for sign in (1, -1)}
        self.on_ramps = cache(self._on_ramps)
        self._sides: dict[sympy.Basic, sympy.Symbol] = {}
        raw = [event.condition for event in equations.model.triggered_events]
        raw += [condition for condition, *_ in self.firsts]
        #: Those of the triggered events, and then of the `firsts`.
        self.conditions = [self._condition(condition) for condition in raw]
        self._gates: dict[sympy.Basic, sympy.Symbol] = {}
        self._integrands = [self._integrand(*measured) for measured in self.integrals]
        self._extremes = [self.on_ramps(self._smooth(x)) for x, *_ in self.extremes]
        self._extremes = [equations.prepare(x, ramps=False) for x in self._extremes]
        #: Whether each holds is a parameter of the `ode`, before the model's own.
        self.inequalities = [equations.prepare(x, ramps=False) for x in self._sides]
        self.inequalities += self._gates
        self._signals = [
            (2 * side - 1) * equations.prepare(signal_of(x), ramps=False)
            for x, side in self._sides.items()
        ]
        # Steps follow only what is integrated, so a wave that is merely watched is integrated too.
        self._integrands += self._watched_waves()
        self.n_rows = len(equations.states) + len(self._integrands)
        self.ode = cache(self._ode)

    def _measured(self, *measures: Measure) -> list[Measured]:
        return list(dict.fromkeys(measured_by(x) for x in self.outputs if x.measure in measures))

    def _integrand(
        self, expression: sympy.Expr, start: sympy.Expr, end: sympy.Expr | None
    ) -> sympy.Expr:
        """It is 0 outside its window, where it may be undefined."""
        integrand = self.equations.prepare(self._smooth(expression))
        if start == 0 and end is None:
            return integrand
        window = (start <= TIME) & (sympy.true if end is None else end > TIME)
        gate = self._gates.setdefault(window, symbol(f"<gate {len(self._gates)}>"))
        return sympy.Piecewise((integrand, gate > sympy.S.Half), (0, True), evaluate=False)

    def _on_ramps(self, expression: sympy.Expr) -> sympy.Expr:
        """A rate that jumps, as the equations blend it while an orbit slides on its threshold."""
        is_rate = any(signal_of(x) in self._ramped for x in self._inequalities([expression]))
        return with_ramps(expression, self.equations.states) if is_rate else expression

    def _watched_waves(self) -> list[sympy.Expr]:
        watched = [*(x for x, *_ in self.extremes), *map(signal_of, self._sides)]
        waves = {wave for x in watched for wave in found_in(x, sympy.sin, sympy.cos)}
        return [self.equations.prepare(2 + wave) for wave in sympy.ordered(waves)]

    def _inequalities(self, expressions: Iterable[sympy.Basic]) -> list[Relational]:
        found = {x for expression in expressions for x in found_in(expression, Relational)}
        of_states = {x for x in found if reads(x, *self.equations.states) and not is_equality(x)}
        return list(sympy.ordered(of_states | {x for x in found if found_in(x, TimeSeries)}))

    def _side(self, inequality: Relational) -> sympy.Symbol:
        return self._sides.setdefault(inequality, symbol(f"<side {len(self._sides)}>"))

    def _condition(self, condition: sympy.Basic) -> sympy.Basic:
        """An orbit that slides along a threshold of the rates has reached it, on any side."""
        excesses = {x: signal_of(x) for x in self._inequalities([condition])}
        ramped = {x: e + 2 * ramp_width(e) > 0 for x, e in excesses.items() if e in self._ramped}
        condition = condition.xreplace(ramped)
        for inequality in self._inequalities([condition]):
            self._side(inequality)
        return self.equations.prepare(condition, ramps=False)

    def _smooth(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression between two stops. A threshold of the rates keeps its ramp."""
        if expression == counted_infections(self.equations.written):
            return expression
        states = self.equations.states
        if found_in(expression, *_KINKS):
            expression = expression.replace(
                lambda x: isinstance(x, _KINKS) and reads(x, *states), _branches
            )
        free = (x for x in self._inequalities([expression]) if signal_of(x) not in self._ramped)
        return expression.xreplace({x: self._side(x) > sympy.S.Half for x in free})

    def _ode(self, in_logs: bool) -> Ode:
        equations, watched = self.equations, [self._extremes, self._signals]
        if not (self._integrands or any(watched)):
            is_exact = not (in_logs and equations.is_gated.any())
            return equations.trajectory(in_logs) if is_exact else equations.ode(True, on_time=True)
        if in_logs:
            logs = equations.infection
            watched = [[logs.keeping_logs(logs.exact, x) for x in each] for each in watched]
        return equations.ode(
            in_logs,
            self._integrands,
            watched[0],
            watched[1],
            [*self._sides.values(), *self._gates.values()],
            on_time=True,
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
def watch_of(equations: Equations, outputs: tuple[Output, ...] = ()) -> Watch:
    """The watch for these outputs, kept so that it is compiled once."""
    return Watch(equations, outputs)
