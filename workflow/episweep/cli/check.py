"""Check study and model files, and say how many runs a study needs and about how long."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from episweep.errors import InputError, Problem
from episweep.text.phrases import plural
from episweep.waiting import progress_shown

if TYPE_CHECKING:
    from episweep.jobs.simulate import Simulator
    from episweep.study.plan import Plan

#: From this weight of a run on, the trial starts with only a few.
HEAVY = 1000
#: The trial grows until it has taken this long.
TRIAL_SECONDS = 0.2
#: The time for starting the jobs, the analysis and the figures of a small study.
OVERHEAD_SECONDS = 6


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

    from episweep.jobs.simulate import Simulator
    from episweep.pipeline.prepare import disk_shortage, in_units, plan_file
    from episweep.store.shards import record_type
    from episweep.study.runs import horizon_warning

    plan, warnings = plan_file(path)
    _warn(warnings)
    simulator = Simulator(plan)
    if warning := horizon_warning(
        simulator.models, plan.design, plan.study.horizon, plan.variables
    ):
        _warn([warning])
    cores = available_cpu_count()
    with progress_shown(None):
        seconds = OVERHEAD_SECONDS + plan.design.size * _seconds_per_row(plan, simulator) / cores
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


def _seconds_per_row(plan: "Plan", simulator: "Simulator") -> float:
    """Times a trial on rows from all over the design, and warns if most of them fail."""
    import numpy as np

    from episweep.outcomes import SOUND, STATUS_ADVICE, Status

    largest = min(plan.design.size, simulator.largest_batch)
    rows = np.random.default_rng(0).integers(plan.design.size, size=largest)
    # The first run compiles the model, and is not timed.
    simulator.records(rows[:1])
    count = min(largest, 64 if plan.weight < HEAVY else 8)
    while True:
        started = time.process_time()
        records = simulator.records(rows[:count])
        seconds = time.process_time() - started
        if seconds > TRIAL_SECONDS or count == largest:
            break
        count = min(4 * count, largest)
    [(code, _)] = Counter(records["status"].ravel().tolist()).most_common(1)
    status = Status(code)
    if status not in SOUND or status is Status.OUTBREAK_NEVER_ENDS:
        cause = f"most trial points of {plan.name} end as {status.name.lower()}"
        _warn([Problem(cause, fix=STATUS_ADVICE[status])])
    return seconds / count


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{round(seconds, -1):.0f} seconds"


def _warn(warnings: Iterable[Problem]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr)
