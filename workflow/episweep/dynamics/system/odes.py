"""The differential equations that the engine integrates, in plain and in log coordinates."""

from collections.abc import Sequence
from functools import cached_property

import sympy

from episweep.dynamics.system.coordinates import LogCoordinates
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.passes.empty_roots import EmptyRoots
from episweep.engine.odes.ode import Ode
from episweep.engine.scales import Scale
from episweep.model.contents import found_in, reads
from episweep.model.symbolic import TIME, symbol


class Odes:
    """Builds them from a model's prepared `rates`. Each is compiled when it is first run."""

    def __init__(
        self,
        rates: list[sympy.Expr],
        initial: Sequence[sympy.Expr],
        layout: StateLayout,
        coordinates: LogCoordinates,
        parameters: list[sympy.Symbol],
    ) -> None:
        self._rates, self._initial, self._parameters = rates, initial, parameters
        self._layout, self._coordinates = layout, coordinates

    @cached_property
    def plain(self) -> Ode:
        """The model alone, in its own states."""
        return self.build(in_logs=False)

    @cached_property
    def in_logs(self) -> Ode:
        """The model alone, in log coordinates."""
        return self.build(in_logs=True)

    @cached_property
    def _log_rates(self) -> list[sympy.Expr]:
        return self._coordinates.rates(self._rates)

    def build(
        self,
        *,
        in_logs: bool,
        integrands: Sequence[sympy.Expr] = (),
        extremes: Sequence[sympy.Expr] = (),
        signals: Sequence[sympy.Expr] = (),
        first_parameters: Sequence[sympy.Symbol] = (),
        may_lag: bool = True,
    ) -> Ode:
        """The model with a further state for each integrand, and with quantities to watch.

        All are prepared expressions in the model's own states. They may read `first_parameters`,
        whose rows come before the model's. See `Ode` for what is watched, and
        `LogCoordinates.rates` for `may_lag`.
        """
        coordinates, rates = self._coordinates, self._rates
        has_only_guards = not self._branches([*rates, *integrands])
        if in_logs:
            is_usual = may_lag or not self._layout.is_gated.any()
            rates = self._log_rates if is_usual else coordinates.rates(rates, may_lag=False)
            integrands = [coordinates.integrand(x) for x in integrands]
            extremes = [coordinates.watched(x) for x in extremes]
            signals = [coordinates.watched(x) for x in signals]
        parameters = [*first_parameters, *self._parameters]
        return self._ode(
            [*rates, *integrands], parameters, in_logs, extremes, signals, has_only_guards
        )

    def with_rates(self, rates: list[sympy.Expr], last_parameter: sympy.Symbol) -> Ode:
        """Other `rates` of the same states, in log coordinates, which read one more parameter."""
        parameters = [*self._parameters, last_parameter]
        return self._ode(
            self._coordinates.rates(rates),
            parameters,
            in_logs=True,
            has_only_guards=not self._branches(rates),
        )

    def _branches(self, expressions: Sequence[sympy.Expr]) -> bool:
        """Whether the states or the time choose between branches, in the model's own states."""
        kinds = (sympy.Piecewise, sympy.Min, sympy.Max)
        choices = {x for expression in expressions for x in found_in(expression, *kinds)}
        deciding = (part for x in choices for part in _deciding(x))
        return any(reads(part, TIME, *self._layout.states) for part in deciding)

    def _ode(
        self,
        rates: list[sympy.Expr],
        parameters: list[sympy.Symbol],
        in_logs: bool,
        extremes: Sequence[sympy.Expr] = (),
        signals: Sequence[sympy.Expr] = (),
        has_only_guards: bool = False,
    ) -> Ode:
        """Rates beyond those of the states are integrands. A root of a used-up state becomes 0."""
        layout = self._layout
        states = self._coordinates.symbols if in_logs else layout.states
        integrals = [symbol(f"<integral {k}>") for k in range(len(rates) - len(states))]
        scales = [Scale.MIXED] * len(rates)
        for i in layout.logged:
            scales[i] = Scale.LOGARITHM if in_logs else Scale.TRACE
        guarded = EmptyRoots(
            rates={states[i]: rates[i] for i in layout.plain},
            initial=dict(zip(layout.states, self._initial, strict=True)),
        )
        return Ode(
            rates=[guarded(rate) for rate in rates],
            states=[*states, *integrals],
            parameters=parameters,
            scales=scales,
            extremes=[guarded(x) for x in extremes],
            signals=[guarded(x) for x in signals],
            has_only_guards=has_only_guards,
        )


def _deciding(choice: sympy.Expr) -> Sequence[sympy.Basic]:
    """The parts of a `Piecewise`, `Min` or `Max` that decide its branch."""
    is_piecewise = isinstance(choice, sympy.Piecewise)
    return [condition for _, condition in choice.args] if is_piecewise else choice.args
