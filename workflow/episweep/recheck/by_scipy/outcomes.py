"""Forms SciPy's opinions of the outcomes at one point."""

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
from episweep.recheck.by_scipy.course import Budget, Course, LostDigitsError, SciPySolver
from episweep.recheck.by_scipy.ending import Ending, ending_of, last_change
from episweep.recheck.by_scipy.measures import Measurer
from episweep.recheck.by_scipy.opinions import Among, AtLeast, Near, NoOpinionError, Opinion
from episweep.recheck.by_scipy.reproduction import reproduction_number
from episweep.recheck.by_scipy.rest import Steady
from episweep.recheck.by_scipy.system import PlainSystem

#: What the model calls an outcome or an output, with the opinion of it.
Opinions = Iterator[tuple[str, Opinion]]
Result = TypeVar("Result")

#: The share of the model's size down to which a deep trough is followed.
_DEEPEST = 1e-130
#: Ten times the errors that outcomes keep within: along a trajectory; on a cycle or where a rate
#: jumps with the state; and at an equilibrium.
_SMOOTH = 1e-4
_ROUGH = 1e-2
_OF_AN_EQUILIBRIUM = 1e-6
#: A forced cycle on which no state changes by this share may be an equilibrium.
_NO_SWING = 1e-2
#: A state below this share of the model's size may be given as 0.
_NEGLIGIBLE = 1e-8

#: For each fate of an orbit: the name of its attractor, and the regimes that have such a one.
_REGIMES_WITH = {
    Fate.DISEASE_FREE: Among(
        "disease_free, at least",
        frozenset(
            {
                Regime.DISEASE_FREE,
                Regime.BURNOUT,
                Regime.DISEASE_FREE_OR_ENDEMIC,
                Regime.DISEASE_FREE_OR_OSCILLATING,
                Regime.MULTISTABLE,
            }
        ),
    ),
    Fate.ENDEMIC: Among(
        "endemic, at least",
        frozenset(
            {
                Regime.ENDEMIC,
                Regime.DISEASE_FREE_OR_ENDEMIC,
                Regime.ENDEMIC_OR_OSCILLATING,
                Regime.MULTISTABLE,
            }
        ),
    ),
    Fate.CYCLE: Among(
        "oscillating, at least",
        frozenset(
            {
                Regime.OSCILLATING,
                Regime.DISEASE_FREE_OR_OSCILLATING,
                Regime.ENDEMIC_OR_OSCILLATING,
                Regime.MULTISTABLE,
            }
        ),
    ),
}
_STABLE = frozenset({EquilibriumType.STABLE_NODE, EquilibriumType.STABLE_FOCUS})
_UNSTABLE = frozenset(
    {EquilibriumType.SADDLE, EquilibriumType.UNSTABLE_NODE, EquilibriumType.UNSTABLE_FOCUS}
)


class _Examiner:
    """Examines one point. Each public method yields its opinions of one family of outcomes.

    Every solution gets a fresh copy of `budget`, so a hard one does not use up the others' steps.
    """

    def __init__(self, system: PlainSystem, budget: Budget, stored: Mapping[str, Numbers]) -> None:
        self._system = system
        self._model = system.model
        self._stored = stored
        self._budget = budget
        self._accuracy = _ROUGH if system.is_discontinuous else _SMOOTH

    def _solver(self) -> SciPySolver:
        return SciPySolver(self._system, replace(self._budget))

    def _near(self, values: Floats | float, accuracy: float) -> Near:
        """Makes an opinion of states, to a relative accuracy. It says nothing of a NaN."""
        within = accuracy * np.abs(values) + _NEGLIGIBLE * self._system.size
        return Near(values, np.where(np.isnan(values), np.inf, within))

    def _solved(self, solve: Callable[[Budget], Result]) -> Result:
        """Calls `solve`, and again if it must follow fading states far down, which takes long."""
        try:
            return solve(replace(self._budget))
        except LostDigitsError:
            return solve(replace(self._budget, depth=_DEEPEST))

    def _course(self, end: float) -> Course:
        system = self._system
        return self._solved(
            lambda budget: SciPySolver(system, budget).follow(system.initial, 0.0, end)
        )

    @cached_property
    def _ending(self) -> Ending | None:
        """Where the orbit of the initial state ends, if SciPy can tell."""
        system = self._system
        with suppress(NoOpinionError):
            return self._solved(
                lambda budget: ending_of(SciPySolver(system, budget), system.initial)
            )
        return None

    def _measured(self, outputs: Mapping[str, Output], *horizons: float) -> list[dict[str, Near]]:
        """Measures the outputs up to each of the horizons, unless they have an end of their own."""
        starts, own_ends = {}, {}
        for name, output in outputs.items():
            [starts[name]] = self._system.constants([output.start])
            if output.end is not None:
                [own_ends[name]] = self._system.constants([output.end])
        ends = [own_ends.get(name, horizon) for name in outputs for horizon in horizons]
        course = self._course(max([0.0, *filter(np.isfinite, ends)]))
        measurer = Measurer(self._system, course, self._accuracy)
        by_horizon = []
        for horizon in horizons:
            measured = {}
            for name, output in outputs.items():
                window = starts[name], own_ends.get(name, horizon)
                with suppress(NoOpinionError):
                    measured[name] = measurer.measure(output.measure, output.expression, *window)
            by_horizon.append(measured)
        return by_horizon

    def outbreak(self, horizon: Horizon) -> Opinions:
        """Yields opinions of `final_size`, the peak and the model's measured outputs.

        If the horizon is the end of the outbreak, there are none unless the infection dies out.
        """
        system, model = self._system, self._model
        infections = counted_infections(model)
        population = system.formulas([model.population]).at(0.0, system.initial)[0]
        outputs = model.measured_outputs | {
            "final_size": Output(Measure.TOTAL, infections / population),
            "peak": Output(Measure.MAX, model.observe),
            "peak_time": Output(Measure.TIME_OF_MAX, model.observe),
        }
        if self._solver().timetable(0.0, 0.0):
            # The stored peak also counts the state before an event at time 0, which SciPy's does
            # not.
            del outputs["peak"], outputs["peak_time"]
        outputs = {name: output for name, output in outputs.items() if name in self._stored}
        if not outputs:
            return
        if horizon != END:
            [measured] = self._measured(outputs, float(horizon))
            yield from measured.items()
        elif self._ending and not self._ending.lasts[system.infected].any():
            # A number has its limit if it is the same at twice the time.
            time = self._ending.course.times[-1]
            sooner, later = self._measured(outputs, time, 2 * time)
            for name in sooner.keys() & later.keys():
                is_settled = abs(sooner[name].value - later[name].value) < 0.01 * later[name].within
                if is_settled and not np.isnan(self._stored[name]):
                    yield name, later[name]

    def trajectory(self, times: Sequence[float]) -> Opinions:
        """Yields an opinion of the states at the stored times, on (time, state)."""
        y = self._course(times[-1]).at(np.array(times)).T
        # A steep wave that is on time to the accuracy is off by far more at a given time. So the
        # error allowed is relative to each state's largest value.
        within = self._accuracy * np.abs(y).max(axis=0) + _NEGLIGIBLE**2 * self._system.size
        yield "trajectory", Near(y, within)

    def r0(self) -> Opinions:
        """Yields an opinion of R0."""
        yield "r0", self._solved(partial(reproduction_number, self._system))

    def long_run(self) -> Opinions:
        """Yields opinions of the fate and its numbers, and of what follows from them.

        SciPy follows only the orbit of the initial state. So of the regime and the equilibria it
        can say no more than that they must include the attractor that this orbit reaches.
        """
        if self._model.triggered_events or not self._ending:
            return
        ending, system = self._ending, self._system
        last_state = dict(zip(self._model.states, ending.course.states[-1], strict=True))
        if not is_in_domain(self._model, system.values | last_state, 0.0):
            return
        cycles = ending.period > 0
        if not ending.lasts[system.infected].any():
            fate = Fate.DISEASE_FREE
        elif not cycles:
            fate = Fate.ENDEMIC
        elif _hardly_swings(ending):
            # Whether this is an equilibrium depends on whether the forcing is small or absent.
            return
        else:
            fate = Fate.CYCLE
        yield "fate", Among(fate.name.lower(), frozenset({fate}))
        yield from self._on_the_cycle(ending) if cycles else self._at_rest(ending)

        # An orbit that lacks a strain or species from the start may end where no other does. Its
        # end is an attractor if it had them all, or is stable against them all.
        active = ~ending.steady.counters
        y = np.nan_to_num(ending.y)
        attracts = ending.ever_filled[active].all()
        if not cycles and not system.is_discontinuous:
            attracts |= ending.steady.is_stable(y, active)
        if attracts:
            yield "regime", _REGIMES_WITH[fate]
        if fate == Fate.ENDEMIC:
            yield "n_endemic", AtLeast(1)
            if ending.steady.is_stable(y, active):
                yield "n_stable_endemic", AtLeast(1)

    def _at_rest(self, ending: Ending) -> Opinions:
        system = self._system
        yield free_name("long_run", self._model.names), self._near(ending.y, self._accuracy)
        level = system.formulas([self._model.observe]).at(ending.course.times[-1], ending.y)[0]
        if not np.isnan(level):
            yield "prevalence", self._near(level, self._accuracy)

    def _on_the_cycle(self, ending: Ending) -> Opinions:
        """Yields opinions of the observed quantity over the last period, if it is periodic."""
        system, observe = self._system, self._model.observe
        if not ending.lasts[system.infected].any():
            return
        if system.states_read_by([observe])[ending.steady.counters].any():
            return
        end = ending.course.times[-1]
        start = end - ending.period
        measurer = Measurer(system, ending.course, _ROUGH)
        high = measurer.measure(Measure.MAX, observe, start, end).value
        low = measurer.measure(Measure.MIN, observe, start, end).value
        yield "prevalence", measurer.measure(Measure.MEAN, observe, start, end)
        yield "amplitude", Near(high - low, _ROUGH * (high - low) + _SMOOTH * abs(high))
        yield "period", Near(ending.period, _ROUGH * ending.period)

    def equilibrium(self) -> Opinions:
        """Yields opinions of the stored equilibrium: whether it is one, and whether it is stable.

        Newton's method starts from the stored state. If it finds no root, and the rates there are
        far from balanced, the opinion is that there is no such equilibrium.
        """
        system = self._system
        stored = self._stored["equilibrium"].astype(float)
        may_never_rest = self._model.is_periodic or self._model.triggered_events
        if system.is_discontinuous or may_never_rest or np.isnan(stored[system.infected]).any():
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
            elif (growth > 0).any() and (growth != 0).all():
                yield "equilibrium_type", Among("unstable", _UNSTABLE)
        elif steady.imbalance(y) > _ROUGH:
            yield "equilibrium", Near(np.full(len(y), np.nan), 0.0)


def _hardly_swings(ending: Ending) -> bool:
    """Whether the states that last are nearly constant over the second half of the steps."""
    states = np.array(ending.course.states)
    late = states[len(states) // 2 :, ending.lasts]
    return np.allclose(late, late[-1], rtol=_NO_SWING, atol=0)


@np.errstate(all="ignore")
def opinions(
    model: Model,
    given: Mapping[str, float],
    stored: Mapping[str, Numbers],
    horizon: Horizon,
    times: Sequence[float] | None,
    budget: Budget,
) -> dict[str, Opinion]:
    """Returns whatever opinions SciPy can form of the outcomes that are `stored` at a point.

    `given` holds the point's parameters. Outcomes and outputs go by the names that the model has
    for them. No opinion is computed from a stored value, except that the equilibrium serves as a
    start for Newton's method.
    """
    searches = {outcome.search for name, outcome in model.outcomes.items() if name in stored}
    found: dict[str, Opinion] = {}
    with suppress(NoOpinionError), warnings.catch_warnings(action="ignore"):
        examiner = _Examiner(PlainSystem(model, given), budget, stored)
        families = [examiner.outbreak(horizon)]
        if times:
            families.append(examiner.trajectory(times))
        if "r0" in stored:
            families.append(examiner.r0())
        if searches & {Search.REGIME, Search.FATE, Search.EQUILIBRIA}:
            families.append(examiner.long_run())
        if "equilibrium" in stored:
            families.append(examiner.equilibrium())
        # Each is a generator, which does its work here. One that gives up keeps what it has
        # yielded.
        for family in families:
            with suppress(NoOpinionError, np.linalg.LinAlgError):
                found.update(family)
    return {name: opinion for name, opinion in found.items() if name in stored}
