"""A model as the differential equations and functions that the engine runs, built when needed."""

from collections.abc import Collection, Sequence
from functools import cache, cached_property, lru_cache, partial

import numpy as np
import sympy

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values
from episweep.dynamics.system.log_coordinates import LogCoordinates, logarithm_of
from episweep.dynamics.system.switching_times import CLOCK, Clock
from episweep.engine.kernels import execute
from episweep.engine.records import ABSENT, LOG_OF_NOTHING, End, Integration, Scale
from episweep.engine.system import Function, Ode
from episweep.model.analysis.structure import Transfers, new_infections, read_by_switches, terms
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model, symbol

FACTOR = symbol("<factor>")
_INTEGRAL = symbol("<integral>")

#: For each conserved total: the state whose equation it replaces, and the states it counts.
TotalsShape = tuple[tuple[int, tuple[int, ...]], ...]
#: The numbers of infected states that keep an infection going among themselves.
Strain = tuple[int, ...]


def equations_of(model: Model, given: Collection[str]) -> "Equations":
    """The equations of a model whose `given` parameters have values in place of their rules."""
    ruled = (name for name in given if model.parameter_rules[name].free_symbols)
    return _cached_equations(model, frozenset(ruled))


@lru_cache(maxsize=64)
def _cached_equations(model: Model, unruled: frozenset[str]) -> "Equations":
    return Equations(model, unruled)


class Equations:
    """The compiled forms of one model.

    Every function takes `parameters` (parameter, point), which end in the CLOCK if time matters.
    """

    def __init__(self, model: Model, unruled: Collection[str]) -> None:
        self.model, self.is_forced = model, model.forcing_period is not None
        self.states = [symbol(name) for name in model.states]
        self.infected = [model.states.index(name) for name in model.infected]
        self.uninfected = [i for i in range(len(self.states)) if i not in self.infected]
        self._followers = _followers_of_transmission(model, unruled)
        #: The states that are carried as logarithms in the long run, and the others.
        self.logged = self.infected + (self._self_reproducing() if self.infected else [])
        self.plain = [i for i in self.uninfected if i not in self.logged]
        logged = [self.states[i] for i in self.logged]
        self.infection = LogCoordinates(logged[: len(self.infected)], logged)
        self._living = LogCoordinates(logged, logged)
        written = [*model.rates, *new_infections(model), model.observe]
        self.clock = Clock(written, self.states, [event.time for event in model.events])
        self.rates = [self.prepare(rate) for rate in model.rates]
        self.gains = [self.prepare(gain) for gain in new_infections(model)]
        self.observe = self.prepare(model.observe)
        self.names = list(model.parameter_rules)
        self.parameters = [*map(symbol, self.names), *(CLOCK if self.clock.is_needed else ())]
        self.trajectory = cache(self._trajectory)
        self.steady = cache(self._steady)
        self.branch = cache(self._branch)
        self._with_factor = cache(self._rates_with_factor)

    def _self_reproducing(self) -> list[int]:
        """The uninfected states that grow from their own kind alone, and so have troughs too."""
        rates = [self.model.rates[i] for i in self.uninfected]
        if not self.hosts_are_linear and all(map(LogCoordinates(self.states).vanishes, rates)):
            return self.uninfected
        return [
            i
            for i, rate in zip(self.uninfected, rates, strict=True)
            if LogCoordinates([self.states[i]]).vanishes(rate) and _may_be_positive(rate)
        ]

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

    def integrate(self, work: Integration) -> None:
        """Executes runs of this model. One that would go negative in logarithms is left EMPTIED.

        A state that reaches zero and is drained no further stays absent, and its run goes on.
        """
        running, work.wary = work.end == End.RUNNING, bool(self.clock.pulses)
        while True:
            work.end[running & self._is_drained(work)] = End.EMPTIED
            if not (running := work.end == End.RUNNING).any():
                return
            execute(work)
            paused = running & (work.end == End.EMPTIED)
            work.end[paused], work.h[paused] = End.RUNNING, 0.0

    def _is_drained(self, work: Integration) -> Mask:
        n = len(self.states)
        absent = (work.y[:n] < LOG_OF_NOTHING) & (work.scales[:n, None] == Scale.LOGARITHM)
        if absent.any():
            y, parameters = np.maximum(self.from_logs(work.y[:n]), 0.0), work.parameters
            rates = self.trajectory(False).rates(y, parameters[: len(self.parameters)], work.t)[0]
            absent &= rates < -th.DRAINED
        return absent.any(axis=0)

    def _in_logs(self, rates: list[sympy.Expr]) -> list[sympy.Expr]:
        # Susceptibles that are used up may end a rounding error below zero, and must not infect so.
        plain = [self.states[i] for i in self.susceptible_indices if i not in self.logged]
        held = {y: sympy.Max(0, y, evaluate=False) for y in plain}
        rewritten = list(rates)
        for i, state in enumerate(self.states):
            logs, rate = self.infection if i in self.infected else self._living, rates[i]
            rewritten[i] = logs.rate(rate, state) if i in self.logged else logs.coefficient(rate)
        return [r.xreplace(held) if i in self.infected else r for i, r in enumerate(rewritten)]

    def prepare(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression made to follow `transmission` and the CLOCK, and safe as I → 0."""
        expression = self.clock.read(expression.xreplace(self._followers))
        return self.infection.without_cancellation(expression)

    def _ode(self, in_logs: bool, integrand: sympy.Expr | None, watched: sympy.Expr | None) -> Ode:
        rates, states = list(self._log_rates if in_logs else self.rates), list(self.states)
        scales = [Scale.MIXED] * len(states)
        for i in self.logged:
            scales[i] = Scale.LOGARITHM if in_logs else Scale.RELATIVE
            states[i] = logarithm_of(states[i]) if in_logs else states[i]
        if integrand is not None:
            rates.append(self.infection.coefficient(integrand) if in_logs else integrand)
            states.append(_INTEGRAL)
            scales.append(Scale.MIXED)
        return Ode(rates, states, self.parameters, scales, watched)

    @cached_property
    def _log_rates(self) -> list[sympy.Expr]:
        return self._in_logs(self.rates)

    def _trajectory(self, in_logs: bool, outbreak: bool = False) -> Ode:
        """The model itself; for an `outbreak`, with new infections summed and `observe` watched."""
        if not outbreak:
            return self._ode(in_logs, None, None)
        watched = self.infection.exact(self.observe) if in_logs else self.observe
        return self._ode(in_logs, sympy.Add(*self.gains), watched)

    @cached_property
    def watches_logarithm(self) -> bool:
        """Whether `observe` is a positive measure of infection, and so may have deep troughs."""
        if self.observe == 0 or not self.infection.vanishes(self.observe):
            return False
        states = set(self.states)
        return not any(term.could_extract_minus_sign() for term in terms(self.observe, states))

    @cached_property
    def measured(self) -> Ode:
        """In logarithms, with `observe` summed, and it or its logarithm watched."""
        watch = self.infection.log if self.watches_logarithm else self.infection.exact
        return self._ode(True, self.observe, watch(self.observe))

    @cached_property
    def scaled(self) -> Ode:
        """In logarithms, with new infections multiplied by one more parameter."""
        rates = self._with_factor(tuple(self.infected))
        plain = self.trajectory(True)
        log_rates = self._in_logs(rates)
        scales = [Scale(int(scale)) for scale in plain.scales]
        return Ode(log_rates, plain.rates.states, [*self.parameters, FACTOR], scales)

    def _function(self, outputs: Sequence[sympy.Expr], by: Sequence[sympy.Symbol] = ()) -> Function:
        return Function(outputs, self.states, self.parameters, by)

    @cached_property
    def observed(self) -> Function:
        """`observe`, as one output."""
        return self._function([self.observe])

    @cached_property
    def generation(self) -> Function:
        """New infections, then all other losses, by the infected states: F and V."""
        losses = [gain - self.rates[i] for gain, i in zip(self.gains, self.infected, strict=True)]
        return self._function(self.gains + losses, [self.states[i] for i in self.infected])

    @cached_property
    def curvature(self) -> Function:
        """The infected rates' derivatives along a direction, given after the parameters."""
        direction, step = [symbol(f"<along {y.name}>") for y in self.states], symbol("<step>")
        moved = {y: y + step * w for y, w in zip(self.states, direction, strict=True)}
        rates = (self.rates[i].xreplace(moved) for i in self.infected)
        slopes = [rate.diff(step).xreplace({step: 0}) for rate in rates]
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
        states, rates = set(self.states), self.rates_without_infection
        return not any(r.diff(y).has(*states) for r in rates for y in r.free_symbols & states)

    @cached_property
    def transmission_scales_infection(self) -> bool:
        """Whether `transmission` is a factor of all new infections, and of nothing else."""
        if not self.model.transmission:
            return False
        beta = symbol(self.model.transmission)
        moved = [rate.xreplace({beta: beta * FACTOR}) for rate in self.rates]
        scaled = self._with_factor(tuple(self.infected))
        names = [s.name for s in (*self.states, *self.parameters, FACTOR, TIME)]
        values = dict(zip(names, generic_values(len(names), 8), strict=True))
        pairs, at = zip(moved, scaled, strict=True), partial(compute, values=values)
        return all(np.allclose(at(a), at(b), rtol=1e-10, atol=1e-13) for a, b in pairs)

    @cached_property
    def read_by_switches(self) -> Mask:
        """On (rate, state): whether the state helps to choose a branch of the rate."""
        return np.array(read_by_switches(self.model))

    @cached_property
    def _transfers(self) -> Transfers:
        return Transfers(self.model)

    @cached_property
    def susceptibles(self) -> dict[int, list[int]]:
        """For each infected state, the uninfected ones that its members came from."""
        index = self.model.states.index
        found = self._transfers.susceptibles()
        return {index(name): list(map(index, sources)) for name, sources in found.items()}

    @cached_property
    def susceptible_indices(self) -> list[int]:
        """The `susceptibles` in one list, each once for every infected state that it feeds."""
        return [i for sources in self.susceptibles.values() for i in sources]

    def _rates_with_factor(self, strain: Strain) -> list[sympy.Expr]:
        """The rates with FACTOR on the new infections of these states, where they leave too."""
        names, rates = self.model.states, list(self.rates)
        others = [self.states[i] for i in self.infected if i not in strain]
        for i in strain:
            gain = self.gains[self.infected.index(i)]
            # Those taken over from another strain are new to this one, though not newly infected.
            rest = terms(self.rates[i] - gain, self.states) if others else []
            taken = (x for x in rest if x.has(*others) and not x.could_extract_minus_sign())
            rates[i] = _regrouped(self.rates[i], sympy.Add(gain, *taken))
        for i in self.uninfected:
            losses = self._transfers.losses_to(names[i], [names[j] for j in strain])
            rates[i] = _regrouped(self.rates[i], self.prepare(losses))
        return rates

    def _with_totals(self, rates: list[sympy.Expr], totals: TotalsShape, factor: bool) -> Function:
        """Each total takes its weights and then its value as further parameters."""
        parameters, equations = list(self.parameters), list(rates)
        for replaced, counted in totals:
            weights = [symbol(f"<weight {replaced} {i}>") for i in counted]
            value = symbol(f"<total {replaced}>")
            parameters += [*weights, value]
            amounts = (w * self.states[i] for w, i in zip(weights, counted, strict=True))
            equations[replaced] = sympy.Add(*amounts, -value)
        unknowns = [*self.states, FACTOR] if factor else self.states
        return Function(equations, unknowns, parameters, unknowns)

    def _steady(self, totals: TotalsShape) -> Function:
        return self._with_totals(self.rates, totals, factor=False)

    def _branch(self, totals: TotalsShape, strain: Strain | None) -> Function:
        """Equilibria with FACTOR on a strain's new infections or, for None, on `transmission`."""
        if strain is not None:
            return self._with_totals(self._with_factor(strain), totals, factor=True)
        beta = symbol(str(self.model.transmission))
        rates = [rate.xreplace({beta: beta * FACTOR}) for rate in self.rates]
        return self._with_totals(rates, totals, factor=True)

    def row(self, name: str | sympy.Symbol) -> int:
        """Where a parameter, or a hand of the CLOCK, stands among `parameters`."""
        return self.parameters.index(symbol(name) if isinstance(name, str) else name)

    def values(self, parameters: Floats) -> dict[str, Floats]:
        """The rows (point,) of `parameters` (parameter, point), by their names."""
        return {s.name: row for s, row in zip(self.parameters, parameters, strict=True)}


def _may_be_positive(rate: sympy.Expr) -> bool:
    positive = {s: sympy.Dummy(positive=True) for s in rate.free_symbols}
    return not rate.xreplace(positive).is_nonpositive


def _regrouped(rate: sympy.Expr, part: sympy.Expr) -> sympy.Expr:
    """The rate with FACTOR on a part of it. Equal terms cancel here, and not in rounding."""
    return sympy.Add(rate, *(-term for term in sympy.Add.make_args(part))) + FACTOR * part


def _followers_of_transmission(
    model: Model, unruled: Collection[str]
) -> dict[sympy.Basic, sympy.Expr]:
    """The parameters that are set from `transmission`, which must move when it is moved."""
    followers: dict[sympy.Basic, sympy.Expr] = {}
    for name, rule in model.parameter_rules.items():
        inlined = rule.xreplace(followers)
        if model.transmission and name not in unruled and inlined.has(symbol(model.transmission)):
            followers[symbol(name)] = inlined
    return followers
