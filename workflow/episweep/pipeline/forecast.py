"""Says about how long a study's run will take, stage by stage, from a trial of its model.

What depends on the model is scaled from the trial. The rest has the times of an ordinary computer.
"""

from collections.abc import Callable
from math import ceil, prod
from typing import NamedTuple

from episweep.outcomes import END, OUTCOMES, Search
from episweep.pipeline.stages import LANES_EACH, MOST_SLICES, stages_of
from episweep.store.shards import record_type
from episweep.study.plan import Plan
from episweep.study.spans import shard_count

#: The seconds for starting Snakemake and its jobs.
_START = 2.5
_BYTES_PER_SECOND = 2e8
#: The seconds for each state of a run that is stored at many times.
_TRAJECTORY = 4e-5
#: The runs behind the bands over time, and those made one by one to show the regimes.
_BAND_RUNS, _TYPICAL_RUNS = 256, 60
#: The bifurcations on a line, and over a plane, cost so many searches for a point's equilibria,
#: and in a small model so many runs for the cycles.
_LINE, _PLANE = (1, 1000), (3, 4000)
#: The seconds for one value of one result, in the indices of one input.
_INDEX = 6e-8
#: The seconds to draw one result, the most that are drawn, and the seconds for each run in them.
_PANEL, _MOST_PANELS, _DRAWN_RUN = 0.25, 12, 3e-6
#: The figures of a sample's indices take as long as so many more.
_INDEX_PANELS = 6
#: The states of a model that counts as small, and of one whose equilibria take a second to find.
_SMALL, _A_SECOND = 5, 200


class Trial(NamedTuple):
    """The seconds that a trial took, for all of a study's variants together."""

    #: To build the models, and then to derive their equations. Every job that solves does both.
    loading: float
    deriving: float
    #: For one row of the design.
    row: float
    #: To try whether the horizon cuts outbreaks short.
    horizon: float


class _Forecast:
    """The seconds of each stage, by a method of its name."""

    def __init__(self, plan: Plan, trial: Trial, cores: int) -> None:
        self._plan, self._trial, self._cores = plan, trial, cores
        self._rows, self._variants = plan.design.size, len(plan.models)
        self._outcomes = {x.outcome for x in plan.variables.values() if x.outcome}
        self._searches = searches = {OUTCOMES[name].search for name in self._outcomes}
        self._has_long_run = bool(searches - {None, Search.OUTBREAK, Search.R0})
        self._reading = self._rows * record_type(plan).itemsize / _BYTES_PER_SECOND
        #: For one run of one variant: its equilibria, and its course over time.
        self._equilibria = 0.3 + (plan.states / _A_SECOND) ** 2
        self._course = _TRAJECTORY * plan.states

    def simulate(self) -> float:
        plan, trial = self._plan, self._trial
        size = plan.study.shard_size
        shards = shard_count(self._rows, self._variants, size, plan.weight, self._cores)
        each = trial.loading + trial.deriving + self._rows / shards * trial.row
        return ceil(shards / self._cores) * each

    def gather(self) -> float:
        return self._reading

    def refine(self) -> float:
        plan, trial = self._plan, self._trial
        lengths = sorted(len(values) for values in plan.design.axes.values())
        slices = min(prod(lengths[:-2]), MOST_SLICES)
        searches, runs = _PLANE if sum(length > 1 for length in lengths) > 1 else _LINE
        each = self._variants * searches * self._equilibria
        if self._has_long_run:
            each += runs * _SMALL / max(plan.states, _SMALL) * trial.row
        shared = min(self._cores, slices * self._variants)
        return trial.loading + trial.deriving + slices * each / shared

    def analyse(self) -> float:
        plan = self._plan
        values = plan.runs * (len(plan.variables) + len(plan.study.times or ()))
        seconds = 0.5 + self._trial.loading + values * len(plan.parameters) * _INDEX / self._cores
        if self._outcomes & {"r0", "equilibrium"}:
            seconds += self._variants * self._equilibria
        return seconds + self._trial.deriving * plan.has_tornado

    def claims(self) -> float:
        return self._trial.loading + self._reading

    def recheck(self) -> float:
        trial = self._trial
        by_scipy = 0.05 + self._plan.states / _A_SECOND / 2
        each = by_scipy + LANES_EACH * trial.row / self._variants
        return trial.loading + trial.deriving + self._plan.rechecked * each / self._cores

    def tabulate(self) -> float:
        plan, trial = self._plan, self._trial
        seconds = trial.loading + trial.horizon
        if Search.OUTBREAK in self._searches and plan.study.horizon != END:
            seconds += trial.deriving
        has_outputs = any(x.output for x in plan.variables.values())
        if has_outputs or self._variants > 1 or not plan.parameters:
            runs = LANES_EACH if plan.is_grid else _BAND_RUNS
            seconds += trial.deriving + self._variants * runs * self._course
        if "regime" in self._outcomes:
            seconds += trial.deriving / self._variants + _TYPICAL_RUNS * LANES_EACH * self._course
        return seconds

    def plot(self) -> float:
        plan = self._plan
        drawn = plan.study.figures.outcomes or plan.variables
        panels = min(len(drawn), _MOST_PANELS) * self._variants**0.5
        if not plan.is_grid:
            panels += _INDEX_PANELS
        return 1 + 2 * self._trial.loading + panels * _PANEL + plan.runs * _DRAWN_RUN


def seconds_by_stage(plan: Plan, trial: Trial, cores: int) -> dict[str, float]:
    """The seconds of starting, and of each stage that the study has.

    A stage without a forecast of its own is taken to read the outcomes once.
    """
    forecast, seconds = _Forecast(plan, trial, cores), {"start": _START + trial.loading}
    for stage in stages_of(plan):
        method: Callable[[], float] = getattr(forecast, stage.name, forecast.claims)
        seconds[stage.name] = method()
    return seconds
