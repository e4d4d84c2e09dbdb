"""The stages of the workflow. Each has a rule and a module in `jobs/`, both of its name.

Its digest, its folder, the results that it adds, its line on the progress bar and what it asks of
a cluster all follow from its entry here.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from math import ceil
from typing import TYPE_CHECKING

from episweep.pipeline.outline import Outline

if TYPE_CHECKING:
    from episweep.study.plan import Plan

OUTCOMES_FILE = "outcomes.nc"

#: A job that is cut short costs more than a generous guess. Snakemake runs twice beside it.
BASE_MB, BASE_MINUTES = 1000, 10
#: The first job on a machine compiles the engine.
COMPILE_MINUTES = 10
#: A stiff, oscillating point of a small model.
SECONDS_PER_RUN = 2e-3
BYTES_PER_SECOND = 10e6
ATLAS_RUNS, MOST_SLICES = 10_000, 12
#: What SciPy may take for a point, and the points that cost as much as one does alone.
RECHECK_SECONDS, LANES_EACH = 10, 8
#: The long run holds several Jacobians for each of its lanes.
BYTES_PER_JACOBIAN_ENTRY = 6e3


def _reading(study: Outline) -> float:
    return study.rows * study.row_bytes / BYTES_PER_SECOND


def _solving(study: Outline, rows: float) -> float:
    return rows * study.variants * study.weight * SECONDS_PER_RUN


def _drawn_axes(plan: "Plan") -> list[str]:
    """Those that the figures choose, if that leaves any out: their slices get an atlas."""
    chosen = plan.study.figures.axes or []
    return sorted(chosen) if len(chosen) < len(plan.parameters) else []


def _atlas(study: Outline) -> float:
    """Each slice costs a tenth of its points, and as much as so many for its curves."""
    slices = 1 if study.varied <= 2 else MOST_SLICES
    return _solving(study, study.rows / 10 + slices * ATLAS_RUNS)


@dataclass(frozen=True)
class Stage:
    """One step of the workflow."""

    name: str
    #: What the progress bar says while it runs.
    activity: str = ""
    #: The code, below the package, and the libraries that it adds to the stages before it.
    sources: tuple[str, ...] = ()
    libraries: tuple[str, ...] = ()
    #: What it adds from the plan, as JSON data. An edit of anything else does not repeat it.
    settings: Callable[["Plan"], object] = lambda plan: None
    #: The results that it writes, each with the studies that have it.
    results: Mapping[str, Callable[[Outline], bool]] = field(default_factory=dict)
    seconds: Callable[[Outline], float] = _reading
    #: Whether it holds some columns of a study at once, where the others stream.
    holds_columns: bool = False
    compiles: bool = False

    def memory_mb(self, studies: Collection[Outline]) -> int:
        """The memory that its jobs ask of a cluster, enough for any of these studies."""
        columns = max((study.rows * 8 * (4 + study.varied) for study in studies), default=0)
        entries = max((study.states**2 for study in studies), default=0)
        more = self.holds_columns * columns + self.compiles * entries * BYTES_PER_JACOBIAN_ENTRY
        return BASE_MB + round(more / 1e6)

    def minutes(self, studies: Collection[Outline]) -> int:
        """The time that they ask for, enough for all of these studies in one job."""
        fixed = BASE_MINUTES + self.compiles * COMPILE_MINUTES
        return fixed + ceil(sum(map(self.seconds, studies)) / 60)


#: In order. Each one's digest covers those before it.
STUDY_STAGES = (
    Stage(
        "simulate",
        "simulating",
        sources=(
            *("arrays.py", "outcomes.py", "text", "model", "engine", "dynamics", "study"),
            "store/shards.py",
        ),
        libraries=("numpy", "scipy", "sympy", "numba", "llvmlite", "pydantic"),
        settings=lambda plan: [
            *(plan.equations, plan.design.family, plan.study.horizon, plan.study.times),
            [(name, variable.outcome) for name, variable in plan.variables.items()],
        ],
        seconds=lambda study: _solving(study, max(span.rounds for span in study.spans)),
        compiles=True,
    ),
    Stage(
        "gather",
        "gathering",
        sources=("store",),
        libraries=("netCDF4",),
        settings=lambda plan: [plan.study.recorded(), plan.models, plan.design.layout()],
        results={OUTCOMES_FILE: lambda study: True},
    ),
    Stage(
        "analyse",
        "analysing",
        sources=("sensitivity", "jobs/boundaries.py"),
        libraries=("pandas", "xarray", "SALib"),
        settings=lambda plan: [plan.study.analysis.model_dump(), _drawn_axes(plan)],
        results={
            "sensitivity.nc": lambda study: study.is_sampled,
            "sensitivity.csv": lambda study: study.is_sampled,
            "bifurcations.csv": lambda study: study.has_bifurcations,
            "cycles.csv": lambda study: study.has_diagram,
            "comparison.csv": lambda study: study.has_baseline,
            "tornado.csv": lambda study: study.has_tornado,
        },
        # Boundaries are sought over the whole grid; indices are resampled.
        seconds=lambda s: _atlas(s) if s.has_bifurcations else 10 * _reading(s),
        holds_columns=True,
        compiles=True,
    ),
    Stage("claims", "testing claims", ("claims",), results={"claims.csv": lambda study: True}),
    Stage(
        "recheck",
        "rechecking",
        sources=("recheck",),
        settings=lambda plan: plan.rechecked,
        results={"recheck.csv": lambda study: study.rechecked > 0},
        seconds=lambda s: _reading(s) + s.rechecked * (RECHECK_SECONDS + _solving(s, LANES_EACH)),
        holds_columns=True,
        compiles=True,
    ),
    Stage(
        "plot",
        "drawing",
        sources=("report", "api.py"),
        libraries=("matplotlib", "pillow", "jinja2", "latex2mathml"),
        settings=lambda plan: plan.study.figures.model_dump(),
        results={"figures": lambda study: True},
        holds_columns=True,
        compiles=True,
    ),
)
STAGES = {
    stage.name: stage
    for stage in (
        Stage("plan", seconds=lambda study: 0),
        *STUDY_STAGES,
        Stage("publish", seconds=lambda study: 0),
        Stage("papers", sources=("papers",), seconds=lambda study: 0, compiles=True),
        Stage("page", "writing the report", holds_columns=True),
    )
}
#: All that a study's folder may be given.
RESULTS = {name: is_due for stage in STUDY_STAGES for name, is_due in stage.results.items()}


def result_files(study: Outline) -> list[str]:
    """The names in the study's folder."""
    return [name for name, is_due in RESULTS.items() if is_due(study)]
