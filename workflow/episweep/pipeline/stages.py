"""Declares the stages of the workflow.

A stage is an entry here and a module of its name in `jobs/`. All else follows from the entry: its
Snakemake rule, its digest and folder, the files that it publishes, its line on the progress bar and
what it asks of a cluster. Every cluster job imports this module, so it must stay light.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from math import ceil
from typing import TYPE_CHECKING

from episweep.pipeline.outline import Outline
from episweep.store.files import FIGURE_DATA, FIGURES, OUTCOMES_FILE

if TYPE_CHECKING:
    from episweep.study.plan import Plan

#: A job that is cut short costs more than a generous guess. Snakemake runs twice beside it.
BASE_MB = 1000
BASE_MINUTES = 10
#: The first job on a machine compiles the engine.
COMPILE_MINUTES = 10
#: The cost of a stiff, oscillating point of a small model.
SECONDS_PER_RUN = 2e-3
BYTES_PER_SECOND = 10e6
#: The bifurcation curves of one slice of a grid cost as much as so many runs.
ATLAS_RUNS = 10_000
MOST_SLICES = 12
#: What SciPy may take to recheck one point.
RECHECK_SECONDS = 10
#: A point that is solved alone costs as much as so many solved together.
LANES_EACH = 8
#: The search for attractors holds several Jacobians for each of its lanes.
BYTES_PER_JACOBIAN_ENTRY = 6e3


def _always(plan: "Plan") -> bool:
    return True


def _seconds_to_read(study: Outline) -> float:
    return study.rows * study.row_bytes / BYTES_PER_SECOND


def _seconds_to_solve(study: Outline, rows: float) -> float:
    return rows * study.variants * study.weight * SECONDS_PER_RUN


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One step of the workflow."""

    name: str
    #: What the progress bar says while it runs.
    activity: str = ""
    #: Whether a study has this stage. If not, no job is started for it.
    is_needed: Callable[["Plan"], bool] = _always
    #: The earlier stages whose files it reads. Those that a study does not have are passed over.
    reads: tuple[str, ...] = ()
    #: The code, below the package, and the libraries that it adds to the stages before it.
    sources: tuple[str, ...] = ()
    libraries: tuple[str, ...] = ()
    #: What it adds from the plan, as JSON data. An edit of anything else does not repeat it.
    settings: Callable[["Plan"], object] = lambda plan: None
    #: The files that it publishes, each with a test of whether a study gets it.
    results: Mapping[str, Callable[["Plan"], bool]] = field(default_factory=dict)
    #: A generous guess at the time of one job.
    seconds: Callable[[Outline], float] = _seconds_to_read
    #: Whether it holds some columns of a study at once, where the others stream.
    holds_columns: bool = False
    #: Whether it uses the engine.
    compiles: bool = False
    #: Whether it can share its work among several cores.
    is_parallel: bool = False

    def memory_mb(self, studies: Collection[Outline]) -> int:
        """The memory that its jobs ask of a cluster, enough for any of these studies."""
        extra_bytes = 0.0
        if self.holds_columns:
            extra_bytes += max((x.rows * 8 * (4 + x.varied) for x in studies), default=0)
        if self.compiles:
            extra_bytes += BYTES_PER_JACOBIAN_ENTRY * max((x.states**2 for x in studies), default=0)
        return BASE_MB + round(extra_bytes / 1e6)

    def minutes(self, studies: Collection[Outline]) -> int:
        """The time that its jobs ask of a cluster, enough for all of these studies in one job."""
        fixed = BASE_MINUTES + COMPILE_MINUTES if self.compiles else BASE_MINUTES
        return fixed + ceil(sum(map(self.seconds, studies)) / 60)


def _what_is_simulated(plan: "Plan") -> object:
    variables = [(name, variable.outcome) for name, variable in plan.variables.items()]
    return [plan.equations, plan.design.family, plan.study.horizon, plan.study.times, variables]


def _sliced_axes(plan: "Plan") -> list[str]:
    """The axes that `figures` chooses, if it leaves any out. Those slices get their own atlas."""
    chosen = plan.study.figures.axes or []
    return sorted(chosen) if len(chosen) < len(plan.parameters) else []


def _is_drawn_as_a_line(plan: "Plan") -> bool:
    varying = [name for name, values in plan.design.axes.items() if len(values) > 1]
    return len(plan.study.figures.axes or varying) == 1


def _seconds_to_refine(study: Outline) -> float:
    """Guesses that a tenth of the points are searched again, and adds the curves of each slice."""
    slices = 1 if study.varied <= 2 else MOST_SLICES
    return _seconds_to_solve(study, study.rows / 10 + slices * ATLAS_RUNS)


def _seconds_to_recheck(study: Outline) -> float:
    each = RECHECK_SECONDS + _seconds_to_solve(study, LANES_EACH)
    return _seconds_to_read(study) + study.rechecked * each


def _has_tornado(plan: "Plan") -> bool:
    """Whether the study has ranges round the model's values, and no stage replaces its design."""
    return plan.has_tornado and not supplier_of(plan)


def _has_figure_data(plan: "Plan") -> bool:
    """False only for one model whose stored numbers are mere formulas of varied parameters."""
    return plan.solves_equations or len(plan.models) > 1 or not plan.parameters


#: The stages of one study, in order. Each one's digest covers those before it. A stage that is
#: declared before `simulate` supplies the points; see `points.py`.
STUDY_STAGES = (
    Stage(
        name="simulate",
        activity="simulating",
        sources=(
            "arrays.py",
            "outcomes.py",
            "text",
            "model",
            "engine",
            "dynamics",
            "study",
            "store/shards.py",
        ),
        libraries=("numpy", "scipy", "sympy", "llvmlite", "pydantic"),
        settings=_what_is_simulated,
        seconds=lambda study: _seconds_to_solve(study, max(span.rounds for span in study.spans)),
        compiles=True,
    ),
    Stage(
        name="gather",
        activity="gathering",
        sources=("store",),
        libraries=("netCDF4",),
        settings=lambda plan: [plan.study.recorded(), plan.models, plan.design.layout()],
        results={OUTCOMES_FILE: _always},
    ),
    Stage(
        name="refine",
        activity="locating bifurcations",
        is_needed=lambda plan: plan.is_grid and bool(plan.parameters),
        reads=("gather",),
        sources=("refine",),
        libraries=("pandas",),
        settings=_sliced_axes,
        results={
            OUTCOMES_FILE: _always,
            "bifurcations.csv": _always,
            "cycles.csv": _is_drawn_as_a_line,
        },
        seconds=_seconds_to_refine,
        holds_columns=True,
        compiles=True,
        is_parallel=True,
    ),
    Stage(
        name="analyse",
        activity="analysing",
        is_needed=lambda plan: not plan.is_grid or plan.has_baseline or _has_tornado(plan),
        reads=("gather", "refine"),
        sources=("sensitivity",),
        libraries=("xarray", "SALib"),
        settings=lambda plan: plan.study.analysis.model_dump(),
        results={
            "sensitivity.nc": lambda plan: not plan.is_grid,
            "sensitivity.csv": lambda plan: not plan.is_grid,
            "comparison.csv": lambda plan: plan.has_baseline,
            "tornado.csv": _has_tornado,
        },
        # The intervals of the indices come from resampling.
        seconds=lambda study: 10 * _seconds_to_read(study),
        holds_columns=True,
        compiles=True,
        is_parallel=True,
    ),
    Stage(
        name="claims",
        activity="testing claims",
        reads=("gather", "refine"),
        sources=("claims",),
        results={"claims.csv": _always},
    ),
    Stage(
        name="recheck",
        activity="rechecking",
        is_needed=lambda plan: plan.rechecked > 0,
        reads=("gather", "refine"),
        sources=("recheck",),
        settings=lambda plan: plan.rechecked,
        results={"recheck.csv": _always},
        seconds=_seconds_to_recheck,
        holds_columns=True,
        compiles=True,
        is_parallel=True,
    ),
    Stage(
        name="tabulate",
        activity="preparing figures",
        is_needed=_has_figure_data,
        reads=("gather", "refine"),
        sources=(
            "figure_data",
            "api.py",
            "datasets.py",
            "report/names.py",
            "report/stored.py",
            "report/figures/panels.py",
            "report/figures/planes/regions.py",
        ),
        settings=lambda plan: plan.study.figures.model_dump(include={"axes", "outline"}),
        results={FIGURE_DATA: _always},
        holds_columns=True,
        compiles=True,
    ),
    Stage(
        name="plot",
        activity="drawing",
        sources=("report",),
        libraries=("matplotlib", "pillow", "jinja2", "latex2mathml"),
        settings=lambda plan: plan.study.figures.model_dump(),
        results={FIGURES: _always},
        holds_columns=True,
        is_parallel=True,
    ),
)
#: Every stage by its name, with those that do no part of a study's own work.
STAGES = {
    stage.name: stage
    for stage in (
        Stage(name="plan", seconds=lambda study: 0),
        *STUDY_STAGES,
        Stage(name="publish", seconds=lambda study: 0),
        Stage(name="papers", sources=("papers",), seconds=lambda study: 0, compiles=True),
        Stage(name="page", activity="writing the report", holds_columns=True),
    )
}
#: The stages that can supply a study's points.
BEFORE_SIMULATE = tuple(takewhile(lambda stage: stage.name != "simulate", STUDY_STAGES))
#: The names of all that a study's folder may be given.
RESULTS = tuple(dict.fromkeys(name for stage in STUDY_STAGES for name in stage.results))


def supplier_of(plan: "Plan") -> Stage | None:
    """The stage that is to supply the study's points; None if its design gives them."""
    if plan.study.points_from:
        # It was planned from an outcomes.nc, which holds the points that were supplied.
        return None
    suppliers = [stage for stage in BEFORE_SIMULATE if stage.is_needed(plan)]
    if len(suppliers) > 1:
        names = " and ".join(stage.name for stage in suppliers)
        raise ValueError(f"the stages {names} would both supply the points of {plan.name}")
    if suppliers and plan.is_grid:
        raise ValueError(f"the stage {suppliers[0].name} cannot supply the points of a grid")
    return suppliers[0] if suppliers else None


def stages_of(plan: "Plan") -> list[Stage]:
    """The stages that a study needs, in order."""
    later = [stage for stage in STUDY_STAGES[len(BEFORE_SIMULATE) :] if stage.is_needed(plan)]
    supplier = supplier_of(plan)
    return [supplier, *later] if supplier else later


def results_of(plan: "Plan") -> list[str]:
    """The names of the files and folders that a study publishes."""
    due = {name for x in stages_of(plan) for name, is_due in x.results.items() if is_due(plan)}
    return [name for name in RESULTS if name in due]


def read_by(stage: str, study: Outline) -> list[str]:
    """The stages of this study whose folders a stage reads, in order.

    Besides those that it declares, it reads any stage that has supplied the points. The last stage
    completes the study's folder, so it reads every stage that publishes anything.
    """
    if stage == study.supplier:
        return []
    read = {*STAGES[stage].reads, study.supplier}
    if stage == study.stages[-1]:
        read |= {name for name in study.stages[:-1] if STAGES[name].results}
    return [name for name in study.stages if name in read]
