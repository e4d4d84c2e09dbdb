"""A model as the differential equations and functions that the engine runs, built when needed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.seasons import Seasons
from episweep.dynamics.clock.stops import PHASE
from episweep.dynamics.clock.switching_times import Clock
from episweep.dynamics.system.empty_roots import EmptyRoots
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.jumps import in_logarithms, with_pulses
from episweep.dynamics.system.log_coordinates import LogCoordinates, logarithm_of
from episweep.dynamics.system.proportions import share_of, with_totals_conserved
from episweep.dynamics.system.ramps import has_steps, with_ramps
from episweep.engine.records import ABSENT, Scale
from episweep.engine.system import Function, Ode
from episweep.model.analysis.healthy_hosts import are_linear
from episweep.model.analysis.invaders import invaders, reproduction
from episweep.model.analysis.populations import populations
from episweep.model.analysis.structure import (
    Transfers,
    new_infections,
    read_by_switches,
    terms,
    transfers_of,
)
from episweep.model.contents import found_in, reads
from episweep.model.derivatives import along_a_direction
from episweep.model.numeric import compute
from episweep.model.series import TimeSeries, has_repeats
from episweep.model.symbolic import TIME, Model, Output, symbol, symbols_in


def equations_of(model: Model, given: Collection[str]) -> "Equations":
    """The equations of a model whose `given` parameters have values in place of their rules."""
    ruled = (name for name in given if model.parameter_rules[name].free_symbols)
    return _cached_equations(model, frozenset(ruled))


@lru_cache(maxsize=64)
def _cached_equations(model: Model, unruled: frozenset[str]) -> "Equations":
    return Equations(model, unruled)


class Equations:
    """The compiled forms of one model.

    Every function takes `parameters` (parameter, point), which end in the clock's hands if time
    matters. The clock also keeps the switches of any `outputs`.
    """

    def __init__(
        self, written: Model, unruled: Collection[str], outputs: Collection[Output] = ()
    ) -> None:
        #: It may have further states after the `n_written` that the user knows.
        self.model = model = with_pulses(with_totals_conserved(written))
        self.written, self.n_written = written, len(written.states)
        self._unruled = unruled
        self.is_forced = model.forcing_period is not None
        #: They are the `unforced` form of others.
        self.had_forcing = False
        self.states = [symbol(name) for name in model.states]
        self.infected = [model.states.index(name) for name in model.infected]
        self.uninfected = [i for i in range(len(self.states)) if i not in self.infected]
        self._followers = _followers_of_transmission(model, unruled)
        self.species = [each for each in invaders(model) if not each.is_strain]
        #: The states that are carried as logarithms in the long run, and the others.
        self.logged = self.infected + self._states_of_species()
        self.plain = [i for i in self.uninfected if i not in self.logged]
        logged = [self.states[i] for i in self.logged]
        self.infection = LogCoordinates(logged[: len(self.infected)], logged, bool(self.species))
        self._living = LogCoordinates(logged, logged, bool(self.species))
        timed = [*model.rates, *new_infections(model), model.observe]
        watched = [event.condition for event in model.triggered_events]
        watched += [output.expression for output in outputs]
        timed += [part for expression in watched for part in _left_to_the_clock(expression)]
        times = [t for event in model.events for t in (event.time, event.until) if t is not None]
        self.clock = Clock(timed, self.states, times)
        self.rates = [self.prepare(rate) for rate in model.rates]
        self.gains = [self.prepare(gain) for gain in new_infections(model)]
        self.observe = self.prepare(model.observe, ramps=False)
        self.has_ramps = any(with_ramps(rate, self.states) != rate for rate in model.rates)
        self.names = list(model.parameter_rules)
        self.parameters = [*map(symbol, self.names), *self.clock.hands]
        #: Where the symbols of the clock's lines begin among them.
        self.first_line = len(self.parameters) - len(self.clock.lines.symbols)
        self._rows = {x.name: row for row, x in enumerate(self.parameters)}
        #: The model itself, in logarithms or not.
        self.trajectory = cache(self.ode)
        self.jumps_in_logs = cache(self._jump_in_logs)
        #: The infection as a whole, whose invasion number is R0.
        self.generations = Generations(self, self.infected, self.gains)
        self.generations_of = cache(self._generations_of)

    def _states_of_species(self) -> list[int]:
        """The uninfected states that empty when a species dies out, and so have troughs too."""
        if not self.species:
            return []
        model, cores = self.model, {i for each in self.species for i in each.states}
        names, read = {model.states[i] for i in cores}, symbols_in(model.rates)
        kin = {symbol(name) for each in populations(model) if names & {*each} for name in each}
        return [i for i in self.uninfected if i in cores or self.states[i] in kin & read]

    @cached_property
    def with_outputs(self) -> "Equations":
        """The same with a clock for the outputs, whose switches must not count in the long run."""
        outputs = [x for x in self.written.outputs.values() if reads(x.expression, TIME)]
        return Equations(self.written, self._unruled, outputs) if outputs else self

    @cached_property
    def unforced(self) -> "Equations":
        """The same without a forcing period and without events."""
        equations = Equations(replace(self.written, forcing_period=None, events=()), self._unruled)
        equations.had_forcing = True
        return equations

    def _jump_in_logs(self, row: int, new: sympy.Expr) -> sympy.Expr:
        return in_logarithms(new, row in self.logged, self.infection, self._living)

    def completed(self, y: Floats, parameters: Floats) -> Floats:
        """`y` (written state, point) with the further states, which are the rest of each share."""
        values, model = self.values(parameters), self.model
        rows = list(y)
        for rest, start in zip(model.states[len(y) :], model.initial[len(y) :], strict=True):
            share = model.states.index(share_of(rest))
            rows.append(compute(start + model.initial[share], values) - y[share])
        return np.array(rows)

    def to_logs(self, y: Floats) -> Floats:
        """`y` (state, point) with the `logged` states as logarithms; an empty one is ABSENT."""
        x = y.copy()
        x[self.logged] = np.where(y[self.logged] > 0, np.log(y[self.logged]), ABSENT)
        return x

    def from_logs(self, x: Floats) -> Floats:
        """The inverse of `to_logs`, on (state, point)."""
        y = x.copy()
        y[self.logged] = np.exp(x[self.logged])
        return y

    def in_logs(self, rates: list[sympy.Expr], on_time: bool = False) -> list[sympy.Expr]:
        """The rates of the log coordinates.

        Unless they are to be `on_time`, a trace that a switch feeds may lag; see LEAST_FED.
        """
        # Susceptibles that are used up may end a rounding error below zero, and must not infect so.
        plain = [self.states[i] for i in self.susceptible_indices if i not in self.logged]
        held = {y: sympy.Max(0, y, evaluate=False) for y in plain}
        rewritten = list(rates)
        for i, state in enumerate(self.states):
            logs, rate = self.infection if i in self.infected else self._living, rates[i]
            if i in self.logged:
                may_lag = self.is_gated[i] and not on_time
                rewritten[i] = logs.rate(rate, state, self._least_fed if may_lag else None)
            else:
                rewritten[i] = logs.coefficient(rate)
        return [r.xreplace(held) if i in self.infected else r for i, r in enumerate(rewritten)]

    @cached_property
    def is_gated(self) -> Mask:
        """On (state,): whether its rate has a switch that reads the states."""
        return np.any(self.read_by_switches, axis=1)

    @cached_property
    def _least_fed(self) -> sympy.Expr:
        """A level far below the least of the initial values."""
        defaults = self.model.parameters
        sizes = {start: abs(float(compute(start, defaults))) for start in self.model.initial}
        least = min((x for x in sizes if sizes[x]), key=sizes.__getitem__, default=sympy.S.One)
        return sympy.Float(th.LEAST_FED) * abs(least)

    def prepare(self, expression: sympy.Expr, ramps: bool = True) -> sympy.Expr:
        """The expression made to follow `transmission` and the CLOCK, and safe as I → 0."""
        expression = self.clock.read(expression.xreplace(self._followers))
        expression = with_ramps(expression, self.states) if ramps else expression
        return self.infection.without_cancellation(expression)

    def ode(
        self,
        in_logs: bool,
        integrands: Sequence[sympy.Expr] = (),
        extremes: Sequence[sympy.Expr] = (),
        signals: Sequence[sympy.Expr] = (),
        more: Sequence[sympy.Symbol] = (),
        on_time: bool = False,
    ) -> Ode:
        """The model, with a further state for each integrand and `more` parameters in front.

        What is watched is given in the coordinates that are asked for; see `Ode`.
        """
        rates, states = list(self._log_rates if in_logs else self.rates), list(self.states)
        if in_logs and on_time and self.is_gated.any():
            rates = self.in_logs(self.rates, on_time=True)
        scales = [Scale.MIXED] * (len(states) + len(integrands))
        for i in self.logged:
            scales[i] = Scale.LOGARITHM if in_logs else Scale.TRACE
            states[i] = logarithm_of(states[i]) if in_logs else states[i]
        logs = self.infection
        rates += (logs.keeping_logs(logs.coefficient, x) if in_logs else x for x in integrands)
        states += (symbol(f"<integral {k}>") for k in range(len(integrands)))
        return self.safe_ode(rates, states, [*more, *self.parameters], scales, extremes, signals)

    def safe_ode(
        self,
        rates: list[sympy.Expr],
        states: Sequence[sympy.Symbol],
        parameters: list[sympy.Symbol],
        scales: list[Scale],
        *watched: Sequence[sympy.Expr],
    ) -> Ode:
        """Differential equations in which a root of a used-up state is 0."""
        initial = dict(zip(self.states, self.model.initial, strict=True))
        safe = EmptyRoots({states[i]: rates[i] for i in self.plain}, initial)
        safely = (list(map(safe, expressions)) for expressions in watched)
        return Ode(list(map(safe, rates)), states, parameters, scales, *safely)

    @cached_property
    def _log_rates(self) -> list[sympy.Expr]:
        return self.in_logs(self.rates)

    @cached_property
    def watches_logarithm(self) -> bool:
        """Whether `observe` is a positive measure of infection, and so may have deep troughs."""
        if self.observe == 0 or not self.infection.vanishes(self.observe):
            return False
        if has_repeats(self.model.observe):  # It may be zero for a season.
            return False
        states = set(self.states)
        return not any(term.could_extract_minus_sign() for term in terms(self.observe, states))

    @cached_property
    def measured(self) -> Ode:
        """In logarithms, with each state and `observe` summed, and it or its logarithm watched."""
        watch = self.infection.log if self.watches_logarithm else self.infection.exact
        return self.ode(True, [*self.states, self.observe], [watch(self.observe)])

    def _generations_of(self, block: tuple[int, ...]) -> Generations:
        """Those of one strain or species, which has these states."""
        gains = reproduction(self.model, [self.model.states[i] for i in block])
        return Generations(self, list(block), list(map(self.prepare, gains)))

    def _function(self, outputs: Sequence[sympy.Expr], by: Sequence[sympy.Symbol] = ()) -> Function:
        return Function(outputs, self.states, self.parameters, by)

    @cached_property
    def observed(self) -> Function:
        """`observe`, as one output."""
        return self._function([self.observe])

    @cached_property
    def curvature(self) -> Function:
        """The infected rates' derivatives along a direction, given after the parameters."""
        slopes, direction = along_a_direction([self.rates[i] for i in self.infected], self.states)
        # As h I^h/I, the slope of a power would have only rounding for its derivative at h = 1.
        slopes = [sympy.powsimp(x, deep=True) if _has_power_law(x) else x for x in slopes]
        return Function(slopes, self.states, [*self.parameters, *direction], self.states)

    @cached_property
    def rates_without_infection(self) -> list[sympy.Expr]:
        """The uninfected states' rates when every infected state is empty."""
        empty = {self.states[i]: sympy.S.Zero for i in self.infected}
        rates = (self.model.rates[i].xreplace(self._followers) for i in self.uninfected)
        return [rate.xreplace(empty) for rate in rates]

    @cached_property
    def hosts_are_linear(self) -> bool:
        """Whether those rates are linear, which allows one isolated equilibrium at most."""
        return are_linear(self.rates_without_infection, set(self.states))

    @cached_property
    def has_steps(self) -> bool:
        """Whether a rate may still jump with the state."""
        return any(has_steps(rate, self.states) for rate in self.model.rates)

    @cached_property
    def read_by_switches(self) -> Mask:
        """On (rate, state): whether the state helps to choose a branch of the rate."""
        return np.array(read_by_switches(self.model))

    @cached_property
    def drifts(self) -> bool:
        """Whether the rates may go on changing with time after their last switch and knot."""
        level = dict.fromkeys(self.clock.lines.slopes, sympy.S.Zero)
        return any(reads(rate.xreplace(level), TIME, PHASE) for rate in self.rates)

    @cached_property
    def seasons(self) -> Seasons:
        """Those of the repeating series."""
        return Seasons(self.clock.lines, [*self.rates, *self.gains], self.states)

    @cached_property
    def may_switch_on(self) -> Mask:
        """On (state,): whether a threshold or a series may start a flow into it between stops."""
        has_series = [bool(found_in(rate, TimeSeries)) for rate in self.model.rates]
        return np.any(self.read_by_switches, axis=1) | np.array(has_series)

    @cached_property
    def transfers(self) -> Transfers:
        return transfers_of(self.written)

    @cached_property
    def susceptibles(self) -> dict[int, list[int]]:
        """For each infected state, the uninfected ones that its members came from."""
        index = self.model.states.index
        found = self.transfers.susceptibles
        return {index(name): list(map(index, sources)) for name, sources in found.items()}

    @cached_property
    def depleted(self) -> dict[int, list[int]]:
        """The same without any state that still counts them, as a total N of all hosts does."""
        whole = set(map(self.model.states.index, self.transfers.whole_populations))
        return {i: [j for j in each if j not in whole] for i, each in self.susceptibles.items()}

    @cached_property
    def susceptible_indices(self) -> list[int]:
        """The `susceptibles` in one list, each once for every infected state that it feeds."""
        return [i for sources in self.susceptibles.values() for i in sources]

    def row(self, name: str | sympy.Symbol) -> int:
        """Where a parameter, or a hand of the CLOCK, stands among `parameters`."""
        return self._rows[name if isinstance(name, str) else name.name]

    def put(self, parameters: Floats, values: Mapping[str, Floats]) -> None:
        """Sets some rows of `parameters` (parameter, point), by their names."""
        for name, value in values.items():
            parameters[self._rows[name]] = value

    def values(self, parameters: Floats) -> dict[str, Floats]:
        """The rows (point,) of `parameters` (parameter, point), by their names."""
        return dict(zip(self._rows, parameters, strict=True))


def _left_to_the_clock(expression: sympy.Basic) -> list[sympy.Basic]:
    """Its parts, without the comparisons of a series, which the kernel watches as it goes."""
    compared = [x for x in found_in(expression, Relational) if found_in(x, TimeSeries)]
    opaque = {x: symbol(f"<compared {k}>") > 0 for k, x in enumerate(compared)}
    return [expression.xreplace(opaque), *((x.lhs - x.rhs).xreplace(opaque) for x in compared)]


def _has_power_law(node: sympy.Expr) -> bool:
    return any(power.exp.free_symbols for power in found_in(node, sympy.Pow))


def _followers_of_transmission(
    model: Model, unruled: Collection[str]
) -> dict[sympy.Basic, sympy.Expr]:
    """The parameters that are set from `transmission`, which must move when it is moved."""
    followers: dict[sympy.Basic, sympy.Expr] = {}
    for name, rule in model.parameter_rules.items():
        inlined = rule.xreplace(followers)
        if (
            model.transmission
            and name not in unruled
            and reads(inlined, symbol(model.transmission))
        ):
            followers[symbol(name)] = inlined
    return followers
