"""Does all that comes before any job: plans the studies, finds finished work, and checks the disk.

`episweep run` calls `plan_files` and `prepare` itself. The Snakefile runs this module as a command.
"""

import argparse
import json
import shutil
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from episweep.errors import InputError, Problem
from episweep.pipeline.digest import papers_digest, stage_digests
from episweep.pipeline.folders import Folders
from episweep.pipeline.namesakes import keep_namesake
from episweep.pipeline.outline import Outline, Run
from episweep.pipeline.stages import results_of, stages_of
from episweep.store.atomic import PARTIAL, remove, replacing, write_text
from episweep.store.files import OUTCOMES_FILE
from episweep.store.shards import CHECKSUM_BYTES, record_type
from episweep.study.designs.table import Table
from episweep.study.plan import Plan
from episweep.study.planner import plan_study
from episweep.study.spans import Span, shard_count
from episweep.text.fields import Record

#: Kept free for figures, tables and logs.
SPARE_BYTES = 2**23
#: The suffix of a plan that the library hands to the command.
PLANNED = ".episweep-plan"


def plan_file(path: Path) -> tuple[Plan, list[Problem]]:
    """The plan of a study file or of an outcomes.nc, and the warnings."""
    if path.suffix == PLANNED:
        return Plan.read(path), []
    if path.suffix != ".nc":
        plan, warnings = plan_study(path)
        return plan.model_copy(update={"source": str(path.resolve())}), warnings
    from episweep.store.recorded import plan_recorded

    return plan_recorded(path), []


def plan_files(paths: Sequence[Path]) -> list[Plan]:
    """The plans of several files. Prints their warnings, and raises all their mistakes together."""
    plans, warnings = [], []
    problems: list[Problem] = []
    taken: dict[str, Path] = {}
    for path in {path.absolute(): path for path in paths}.values():
        try:
            plan, found = plan_file(path)
        except InputError as error:
            problems += error.problems
            continue
        plans.append(plan)
        warnings += found
        # Some file systems ignore case.
        other = taken.setdefault(plan.name.casefold(), path)
        if other != path:
            cause = f"has the same name as {other}, so their results would share a folder"
            problems.append(Problem(cause, str(path), fix="Rename one of them."))
    if problems:
        raise InputError(*dict.fromkeys(problems))
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    return plans


def prepare(plans: Sequence[Plan], folders: Folders, *, slots: int, papers: bool, dry: bool) -> Run:
    """Outlines the run, and writes the plans and the outline for its jobs to read.

    `slots` is the number of jobs that can run at once. Unless the run is `dry`, the caller must
    hold the lock, since files are changed.
    """
    studies = {plan.name: _outline(plan, folders, slots, dry) for plan in plans}
    run = Run(studies=studies, on_page=[], papers=papers_digest() if papers else None)
    if not dry:
        _remove_leftovers(studies.values(), folders)
    if shortage := _disk_shortage(run, folders):
        if not dry:
            raise InputError(shortage)
        print(f"Warning: {shortage}", file=sys.stderr)
    for plan in plans:
        keep_namesake(plan, studies[plan.name], folders, dry)
    earlier = sorted(path.parent.name for path in folders.results.glob(f"[!.]*/{OUTCOMES_FILE}"))
    run.on_page.extend(dict.fromkeys([*studies, *earlier]))
    if not dry:
        for plan in plans:
            write_plan(folders.plan(studies[plan.name]), plan)
        _record(folders.run, run)
    return run


def _outline(plan: Plan, folders: Folders, slots: int, dry: bool) -> Outline:
    study = Outline(
        name=plan.name,
        is_sampled=not plan.is_grid,
        varied=len(plan.parameters),
        rechecked=plan.rechecked,
        table_file=plan.design.file_name if isinstance(plan.design, Table) else "",
        variants=len(plan.models),
        states=plan.states,
        weight=plan.weight,
        row_bytes=record_type(plan).itemsize,
        stages=[stage.name for stage in stages_of(plan)],
        results=results_of(plan),
        digests=stage_digests(plan),
        spans=[],
    )
    study.spans.extend(_cover(plan, _finished_shards(study, folders, dry), slots))
    return study


def in_units(size: float) -> str:
    """Writes a number of bytes for a reader, such as '1.2 GB'."""
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:,.1f} TB"


def _cover(plan: Plan, started: dict[Span, list[Path]], slots: int) -> list[Span]:
    """Cuts all the rows into spans, keeping as many of the finished shards as it can.

    `started` has the finished shards of earlier runs, by span. From row 0 on, the span with the
    most finished rows is taken, and a new one covers whatever is left.
    """
    shard_size, size = plan.study.shard_size, plan.design.size
    most_rows = max(1, shard_size // len(plan.models)) if shard_size else size
    spans: list[Span] = []
    start = 0
    while start < size:
        count = shard_count(size - start, len(plan.models), shard_size, plan.weight, slots)
        fresh = Span(start, size, count)
        finished_rows = {}
        for span, shards in started.items():
            # A shard size may have been lowered because the larger jobs could not finish.
            can_finish = len(shards) == span.shards or span.rounds <= most_rows
            if span.start == start and span.stop <= size and can_finish:
                finished_rows[span] = (span.stop - start) * len(shards) / span.shards
        spans.append(max(finished_rows, key=finished_rows.__getitem__, default=fresh))
        start = spans[-1].stop
    return spans


def _finished_shards(study: Outline, folders: Folders, dry: bool) -> dict[Span, list[Path]]:
    """The shards that exist, by span. One of the wrong size is removed, unless the run is `dry`."""
    finished: dict[Span, list[Path]] = {}
    for path in sorted(folders.current(study, "simulate").glob("*-*-in-*/shard-*.bin")):
        span = Span.parse(path.parent.name)
        rows = span.length(int(path.stem.removeprefix("shard-")))
        if dry or path.stat().st_size == rows * study.row_bytes + CHECKSUM_BYTES:
            finished.setdefault(span, []).append(path)
        else:
            print(f"Warning: {path} is damaged, and is discarded.", file=sys.stderr)
            path.unlink()
    return finished


def _remove_leftovers(studies: Collection[Outline], folders: Folders) -> None:
    """Removes what killed jobs left half written, and results that have been cut short."""
    places = [folders.work.rglob(f"{PARTIAL}*"), folders.results.glob(f"{PARTIAL}*")]
    places += [folders.study(study.name).glob(f"{PARTIAL}*") for study in studies]
    for path in [path for place in places for path in place]:
        remove(path)
    for study in studies:
        if _is_truncated(study, folders):
            # They are links to one file, so every stage's copy is damaged.
            for stage in study.stages[study.stages.index("gather") :]:
                remove(folders.current(study, stage))
            remove(folders.receipt(study))


def _is_truncated(study: Outline, folders: Folders) -> bool:
    """Whether a published file is smaller than its receipt says."""
    if not folders.receipt(study).exists():
        return False
    sizes = json.loads(folders.receipt(study).read_text(encoding="utf-8"))
    files = {folders.study(study.name) / name: size for name, size in sizes.items()}
    return any(path.exists() and path.stat().st_size < size for path, size in files.items())


def disk_shortage(needed: int, results: Path) -> Problem | None:
    """The problem, if the disk of the folder `results` has less than so many bytes to spare."""
    place = results.absolute()
    free = shutil.disk_usage(next(p for p in (place, *place.parents) if p.exists())).free
    needed += SPARE_BYTES
    if needed <= free:
        return None
    cause = f"the run needs {in_units(needed)} of disk space, and {in_units(free)} is free"
    fix = "Free some space, write the results elsewhere, or ask for fewer points or `outcomes`."
    return Problem(cause, str(results), fix=fix)


def _disk_shortage(run: Run, folders: Folders) -> Problem | None:
    """The problem, if what the run has yet to write does not fit on the disk."""
    if all(path.exists() for path in folders.results_of(run)):
        return None
    needed = sum(_bytes_to_write(study, folders) for study in run.studies.values())
    return disk_shortage(needed, folders.results)


def _bytes_to_write(study: Outline, folders: Folders) -> int:
    if folders.current(study, "gather").exists():
        return 0
    done = sum(path.stat().st_size for path in folders.shards(study) if path.exists())
    # Once as shards and once gathered.
    return 2 * study.rows * study.row_bytes - done


def write_plan(path: Path, plan: Plan) -> None:
    """Writes the plan, and beside it the rows of any table."""
    table = plan.design
    if isinstance(table, Table):
        rows = path.with_name(table.file_name)
        if not rows.exists() or rows.stat().st_size < table.values.nbytes:
            with replacing(rows) as aside:
                np.save(aside, table.values)
    _record(path, plan)


def _record(path: Path, record: Record) -> None:
    """Writes a record, unless the file already holds it."""
    text = record.model_dump_json()
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_text(path, text)


def main() -> None:
    """Plans a run for the Snakefile, and prints its outline as JSON."""
    parser = argparse.ArgumentParser()
    parser.add_argument("results", type=Folders)
    parser.add_argument("studies", type=Path, nargs="+")
    parser.add_argument("--slots", type=int, required=True)
    parser.add_argument("--papers", action="store_true")
    parser.add_argument("--dry", action="store_true")
    args = parser.parse_args()
    try:
        plans = plan_files(args.studies)
        run = prepare(plans, args.results, slots=args.slots, papers=args.papers, dry=args.dry)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    print(run.model_dump_json())


if __name__ == "__main__":
    main()
