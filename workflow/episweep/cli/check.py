"""Check study and model files, and say how many runs a study needs and about how long."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from episweep.errors import InputError, Problem
from episweep.waiting import progress_shown

if TYPE_CHECKING:
    from episweep.jobs.simulate import Simulator
    from episweep.study.plan import Plan

#: The trial grows until it has taken this long.
#: With runs of this weight, a few make a trial.
HEAVY = 1000
TRIAL_SECONDS = 0.2
#: Starting the jobs, the analysis and the figures of a small study.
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
    from snakemake.utils import available_cpu_count

    from episweep.jobs.simulate import Simulator
    from episweep.pipeline.prepare import disk_shortage, in_units, plan_file
    from episweep.store.shards import record_type
    from episweep.study.runs import horizon_warning

    plan, warnings = plan_file(path)
    _warn(warnings)
    simulator, study = Simulator(plan), plan.study
    _warn(
        filter(
            None, [horizon_warning(simulator.models, plan.design, study.horizon, plan.variables)]
        )
    )
    cores = available_cpu_count()
    with progress_shown(None):
        seconds = OVERHEAD_SECONDS + plan.design.size * _seconds_per_row(plan, simulator) / cores
    runs = f"{plan.runs:,} run{'s' * (plan.runs > 1)}"
    variants = f" ({len(plan.models)} variants)" if "variant" in plan.axes else ""
    needed = 2 * plan.design.size * record_type(plan).itemsize
    _warn(filter(None, [disk_shortage(needed, Path("results"))]))
    return "\n  ".join(
        filter(
            None,
            [
                (
                    f"{path}: ok. A {plan.design.method} design of {runs}{variants}: "
                    f"about {_duration(seconds)} on {cores} core{'s' * (cores > 1)}, "
                    f"and {in_units(needed)} of disk."
                ),
                study.table,
            ],
        )
    )


def _seconds_per_row(plan: "Plan", simulator: "Simulator") -> float:
    """Times a trial on rows from all over the design, and warns if most of them fail."""
    import numpy as np

    from episweep.outcomes import SOUND, STATUS_ADVICE, Status

    largest = min(plan.design.size, simulator.largest_batch)
    rows = np.random.default_rng(0).integers(plan.design.size, size=largest)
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
    if (status := Status(code)) not in SOUND or status is Status.OUTBREAK_NEVER_ENDS:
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
