"""Check study and model files, and say how many runs a study needs and about how long."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from episweep.collector import collector_paused
from episweep.errors import InputError, Problem
from episweep.text.phrases import plural
from episweep.waiting import progress_shown

if TYPE_CHECKING:
    from episweep.arrays import Records
    from episweep.jobs.simulate import Simulator
    from episweep.pipeline.forecast import Trial
    from episweep.study.plan import Plan

Result = TypeVar("Result")

#: From this weight of a run on, the trial starts with only a few.
HEAVY = 1000
#: The trial grows until it has taken this long.
TRIAL_SECONDS = 0.2
#: A larger trial that takes this many times what was expected has compiled, and is repeated.
MOST_SURPRISE = 2
#: A first run may compile the engine too, which no job repeats. So it counts for no more than so
#: many seconds for each variant, and so many for each of its states.
MOST_DERIVING, MOST_DERIVING_PER_STATE = 0.5, 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a study or a model")


def run(args: argparse.Namespace) -> int:
    failed = False
    for file in args.files:
        try:
            print(_check_model(file) if _is_model(file) else _check_study(Path(file)), flush=True)
        except InputError as error:
            print(error, file=sys.stderr)
            failed = True
    return int(failed)


@collector_paused()
def _is_model(file: str) -> bool:
    """Whether a file is a model and not a study: by its suffix, or by whose keys it has more of."""
    from episweep.model.parsing.schema import ModelFile
    from episweep.study.schema import StudyFile
    from episweep.text.document import read_document
    from episweep.text.validation import with_synonyms

    path = Path(file)
    if path.suffix.lower() in (".xml", ".sbml") or not (path.suffix or path.is_file()):
        return True
    if path.suffix == ".nc":
        return False
    keys = with_synonyms(read_document(path).data)
    return len(keys & ModelFile.model_fields.keys()) > len(keys & StudyFile.model_fields.keys())


def _check_model(file: str) -> str:
    from episweep.model.loading.load import check_model

    model = check_model(file)
    _warn(model.warnings)
    return f"{file}: ok. {len(model.states)} states and {len(model.parameters)} parameters."


def _check_study(path: Path) -> str:
    """Plans a study, prints its warnings, and returns an account of its size and cost."""
    from snakemake.utils import available_cpu_count

    from episweep.pipeline.forecast import seconds_by_stage
    from episweep.pipeline.prepare import disk_shortage, in_units, plan_file
    from episweep.store.shards import record_type

    plan, warnings = plan_file(path)
    _warn(warnings)
    cores = available_cpu_count()
    with progress_shown(None):
        trial, doubts = _trial(plan)
    _warn(doubts)
    seconds = sum(seconds_by_stage(plan, trial, cores).values())
    # The outcomes are on disk twice: in the shards, and gathered.
    disk = 2 * plan.design.size * record_type(plan).itemsize
    if shortage := disk_shortage(disk, Path("results")):
        _warn([shortage])

    runs = f"{plan.runs:,} {plural('run', plan.runs)}"
    variants = f" ({len(plan.models)} variants)" if "variant" in plan.axes else ""
    account = (
        f"{path}: ok. A {plan.design.method} design of {runs}{variants}: "
        f"about {_duration(seconds)} on {cores} {plural('core', cores)}, "
        f"and {in_units(disk)} of disk."
    )
    if plan.study.table:
        account += f"\n  {plan.study.table}"
    return account


def _trial(plan: "Plan") -> tuple["Trial", list[Problem]]:
    """Times the parts of a run on some rows, and warns of a short horizon or of many failures."""
    from episweep.jobs.simulate import Simulator
    from episweep.outcomes import SOUND, STATUS_ADVICE, Status
    from episweep.pipeline.forecast import Trial
    from episweep.study.runs import horizon_warning

    simulator, loading = _timed(Simulator, plan)
    records, deriving, row = _timed_rows(plan, simulator)
    most = len(plan.models) * (MOST_DERIVING + MOST_DERIVING_PER_STATE * plan.states)
    models, horizon = simulator.models, plan.study.horizon
    warning, following = _timed(horizon_warning, models, plan.design, horizon, plan.variables)
    warnings = [warning] if warning else []

    [(code, _)] = Counter(records["status"].ravel().tolist()).most_common(1)
    status = Status(code)
    if status not in SOUND or status is Status.OUTBREAK_NEVER_ENDS:
        cause = f"most trial points of {plan.name} end as {status.name.lower()}"
        warnings.append(Problem(cause, fix=STATUS_ADVICE[status]))
    trial = Trial(loading=loading, deriving=min(deriving, most), row=row, horizon=following)
    return trial, warnings


def _timed_rows(plan: "Plan", simulator: "Simulator") -> tuple["Records", float, float]:
    """Runs rows from all over the design.

    Returns their records, the seconds that only a first run takes, and those for each row.
    """
    import numpy as np

    largest = min(plan.design.size, simulator.largest_batch)
    rows = np.random.default_rng(0).integers(plan.design.size, size=largest)
    count = min(largest, 64 if plan.weight < HEAVY else 8)
    # Any of these rows may need equations that have yet to be derived, so they are run twice.
    _, at_first = _timed(simulator.records, rows[:count])
    records, seconds = _timed(simulator.records, rows[:count])
    deriving = max(at_first - seconds, 0.0)
    row = seconds / count
    while seconds <= TRIAL_SECONDS and count < largest:
        count = min(4 * count, largest)
        records, seconds = _timed(simulator.records, rows[:count])
        if seconds > MOST_SURPRISE * max(row * count, TRIAL_SECONDS):
            records, seconds = _timed(simulator.records, rows[:count])
        row = seconds / count
    return records, deriving, row


def _timed(function: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    """Calls a function, and returns its result with the processor time that it took."""
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    step = 5 if seconds < 30 else 10
    return f"{step * max(round(seconds / step), 1)} seconds"


def _warn(warnings: Iterable[Problem]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr)
