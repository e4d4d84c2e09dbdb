"""SciPy's opinions of the outcomes at one point."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from episweep.arrays import Floats, Numbers
from episweep.model.analysis.populations import counted_infections
from episweep.model.domain import is_in_domain
from episweep.model.symbolic import Measure, Model, Output
from episweep.outcomes import END, EquilibriumType, Fate, Horizon, Regime, Search, free_name
from episweep.recheck.by_scipy.course import Course, Effort, LostDigitsError, Solver
from episweep.recheck.by_scipy.ending import Ending, ending_of, last_change
from episweep.recheck.by_scipy.measures import Gauge
from episweep.recheck.by_scipy.opinions import Among, AtLeast, Near, NoOpinionError, Opinion
from episweep.recheck.by_scipy.reproduction import reproduction_number
from episweep.recheck.by_scipy.rest import Steady
from episweep.recheck.by_scipy.system import System

#: What the model calls an outcome or an output, with the opinion of it.
Opinions = Iterator[tuple[str, Opinion]]
Result = TypeVar("Result")

#: The share of the model's size down to which a deep trough is followed.
_DEEPEST = 1e-130
#: Ten times the errors that outcomes keep within: along a trajectory, and on a cycle or where a
#: rate jumps with the state.
_SMOOTH, _ROUGH = 1e-4, 1e-2
_OF_AN_EQUILIBRIUM = 1e-6
#: A forced cycle on which no state changes by this share may be an equilibrium.
_NO_SWING = 1e-2
#: A state below this share of the model's size may be given as 0.
_NEGLIGIBLE = 1e-8

#: The regimes that have each kind of attractor.
_WITH = {
    "disease_free": "disease_free burnout disease_free_or_endemic disease_free_or_oscillating",
    "endemic": "endemic disease_free_or_endemic endemic_or_oscillating",
    "oscillating": "oscillating disease_free_or_oscillating endemic_or_oscillating",
}
_STABLE = frozenset({EquilibriumType.STABLE_NODE, EquilibriumType.STABLE_FOCUS})
_UNSTABLE = frozenset(
    {EquilibriumType.SADDLE, EquilibriumType.UNSTABLE_NODE, EquilibriumType.UNSTABLE_FOCUS}
)


class _Examiner:
    """The parts of the opinion. Each has the whole of `effort` to spend."""

    def __init__(self, system: System, effort: Effort, stored: Mapping[str, Numbers]) -> None:
        self._system, self._model, self._stored = system, system.model, stored
        self._effort, self._accuracy = effort, _ROUGH if system.jumps else _SMOOTH

    def _solver(self) -> Solver:
        return Solver(self._system, replace(self._effort))

    def _near(self, values: Floats | float, accuracy: float) -> Near:
        within = accuracy * np.abs(values) + _NEGLIGIBLE * self._system.size
        return Near(values, np.where(np.isnan(values), np.inf, within))

    def _solved(self, solve: Callable[[Effort], Result]) -> Result:
        """Fading states are followed far down only if they have to be, since that takes long."""
        try:
            return solve(replace(self._effort))
        except LostDigitsError:
            return solve(replace(self._effort, depth=_DEEPEST))

    def _course(self, end: float) -> Course:
        system = self._system
        return self._solved(lambda effort: Solver(system, effort).follow(system.initial, 0.0, end))

    @cached_property
    def _ending(self) -> tuple[Ending, Steady] | None:
        system = self._system
        with suppress(NoOpinionError):
            return self._solved(lambda effort: ending_of(Solver(system, effort), system.initial))
        return None

    def _measured(self, outputs: Mapping[str, Output], *horizons: float) -> list[dict[str, Near]]:
        """The outputs up to each of the horizons."""
        windows = {name: self._system.constants(x.expressions[1:]) for name, x in outputs.items()}
        ends = (end for _, *own in windows.values() for end in own or horizons)
        course = self._course(max([0.0, *filter(np.isfinite, ends)]))
        gauge, found = Gauge(self._system, course, self._accuracy), []
        for horizon in horizons:
            found.append(measured := dict[str, Near]())
            for name, output in outputs.items():
                start, end, *_ = *windows[name], horizon
                with suppress(NoOpinionError):
                    measured[name] = gauge.measure(output.measure, output.expression, start, end)
        return found

    def outbreak(self, horizon: Horizon) -> Opinions:
        """Of `final_size`, the peak and the measured outputs."""
        system, model = self._system, self._model
        infections = counted_infections(model)
        population = system.formulas([model.population]).at(0.0, system.initial)[0]
        outputs = model.measured_outputs | {
            "final_size": Output(Measure.TOTAL, infections / population),
            "peak": Output(Measure.MAX, model.observe),
            "peak_time": Output(Measure.TIME_OF_MAX, model.observe),
        }
        if self._solver().timetable(0.0, 0.0):
            # The peak also counts the state before an event at time 0.
            del outputs["peak"], outputs["peak_time"]
        outputs = {name: x for name, x in outputs.items() if name in self._stored}
        if horizon != END:
            yield from self._measured(outputs, float(horizon))[0].items() if outputs else ()
        elif outputs and self._ending and not self._ending[0].lasts[system.infected].any():
            # A number has its limit if it is the same at twice the time.
            time = self._ending[0].course.times[-1]
            sooner, later = self._measured(outputs, time, 2 * time)
            for name in sooner.keys() & later.keys():
                is_settled = abs(sooner[name].value - later[name].value) < 0.01 * later[name].within
                if is_settled and not np.isnan(self._stored[name]):
                    yield name, later[name]

    def trajectory(self, times: Sequence[float]) -> Opinions:
        """Of the states at the stored times."""
        y = self._course(times[-1]).at(np.array(times)).T
        # A steep wave that is on time to the accuracy is off by far more at a given time.
        within = self._accuracy * np.abs(y).max(axis=0) + _NEGLIGIBLE**2 * self._system.size
        yield "trajectory", Near(y, within)

    def threshold(self) -> Opinions:
        """Of R0."""
        yield "r0", self._solved(partial(reproduction_number, self._system))

    def long_run(self) -> Opinions:
        """Of the fate and its numbers, and of what they say of the regime and the equilibria."""
        if self._model.triggered_events or not self._ending:
            return
        (ending, steady), system = self._ending, self._system
        values = system.values | dict(
            zip(self._model.states, ending.course.states[-1], strict=True)
        )
        if not is_in_domain(self._model, values, 0.0):
            return
        is_infected, cycles = ending.lasts[system.infected].any(), ending.period > 0
        states = np.array(ending.course.states)[len(ending.course.states) // 2 :, ending.lasts]
        if is_infected and cycles and np.allclose(states, states[-1], _NO_SWING, 0):
            # Whether this is an equilibrium depends on whether the forcing is small or absent.
            return
        fate = (Fate.CYCLE if cycles else Fate.ENDEMIC) if is_infected else Fate.DISEASE_FREE
        yield "fate", Among(fate.name.lower(), frozenset({fate}))
        yield from self._on_the_cycle(ending, steady) if cycles else self._at_rest(ending)
        # What lacks a strain or species from the start may attract no other orbit.
        attracts = ending.held[~steady.counters].all()
        if not cycles and not system.jumps:
            y = np.nan_to_num(ending.y)
            attracts |= (steady.growth_rates(y, ~steady.counters).real < 0).all()
        if attracts:
            kind = "oscillating" if fate == Fate.CYCLE else fate.name.lower()
            regimes = {Regime[name.upper()] for name in _WITH[kind].split()} | {Regime.MULTISTABLE}
            yield "regime", Among(f"{kind}, at least", frozenset(regimes))
        if fate == Fate.ENDEMIC:
            yield "n_endemic", AtLeast(1)
            if (steady.growth_rates(np.nan_to_num(ending.y), ~steady.counters).real < 0).all():
                yield "n_stable_endemic", AtLeast(1)

    def _at_rest(self, ending: Ending) -> Opinions:
        system = self._system
        yield free_name("long_run", self._model.names), self._near(ending.y, self._accuracy)
        level = system.formulas([self._model.observe]).at(ending.course.times[-1], ending.y)[0]
        if not np.isnan(level):
            yield "prevalence", self._near(level, self._accuracy)

    def _on_the_cycle(self, ending: Ending, steady: Steady) -> Opinions:
        system, observe = self._system, self._model.observe
        if not ending.lasts[system.infected].any() or system.mask([observe])[steady.counters].any():
            return
        end = ending.course.times[-1]
        gauge, turn = Gauge(system, ending.course, _ROUGH), (end - ending.period, end)
        high, low = (gauge.measure(x, observe, *turn).value for x in (Measure.MAX, Measure.MIN))
        yield "prevalence", gauge.measure(Measure.MEAN, observe, *turn)
        yield "amplitude", Near(high - low, _ROUGH * (high - low) + _SMOOTH * abs(high))
        yield "period", Near(ending.period, _ROUGH * ending.period)

    def equilibrium(self) -> Opinions:
        """Of the stored equilibrium: whether it is one, and whether it is stable."""
        system, stored = self._system, self._stored["equilibrium"].astype(float)
        is_steady = not (self._model.is_periodic or self._model.triggered_events)
        if system.jumps or not is_steady or np.isnan(stored[system.infected]).any():
            return
        steady = Steady(system, 2 * last_change(self._solver()) + 1)
        y = np.where(steady.counters, np.nan_to_num(stored), stored)
        root = steady.root_near(y, ~steady.counters)
        if root is not None:
            root[steady.counters] = np.nan
            yield "equilibrium", self._near(root, _OF_AN_EQUILIBRIUM)
            growth = steady.growth_rates(y, ~steady.counters).real
            # Without infection, a closed population is one of many equilibria.
            if y[system.infected].any() and (growth < 0).all():
                yield "equilibrium_type", Among("stable", _STABLE)
            elif (growth > 0).any() and growth.all():
                yield "equilibrium_type", Among("unstable", _UNSTABLE)
        elif steady.imbalance(y) > _ROUGH:
            yield "equilibrium", Near(np.full(len(y), np.nan), 0.0)


@np.errstate(all="ignore")
def opinions(
    model: Model,
    given: Mapping[str, float],
    stored: Mapping[str, Numbers],
    horizon: Horizon,
    times: Sequence[float] | None,
    effort: Effort,
) -> dict[str, Opinion]:
    """Those that can be had of what is `stored` at a point, which goes by the names of `Opinions`.

    Of the stored values only the equilibrium is used, as a start for Newton's method.
    """
    searches = {outcome.search for name, outcome in model.outcomes.items() if name in stored}
    found: dict[str, Opinion] = {}
    with suppress(NoOpinionError), warnings.catch_warnings(action="ignore"):
        examiner = _Examiner(System(model, given), effort, stored)
        parts: list[tuple[object, Callable[[], Opinions]]] = [
            (True, lambda: examiner.outbreak(horizon)),
            (times, lambda: examiner.trajectory(times or ())),
            ("r0" in stored, examiner.threshold),
            (searches & {Search.REGIME, Search.FATE, Search.EQUILIBRIA}, examiner.long_run),
            ("equilibrium" in stored, examiner.equilibrium),
        ]
        for is_wanted, part in parts:
            with suppress(NoOpinionError, np.linalg.LinAlgError):
                found.update(part() if is_wanted else ())
    return {name: opinion for name, opinion in found.items() if name in stored}
