"""Memory and time to ask of a cluster. A job that is cut short costs more than a generous guess."""

from collections.abc import Sequence
from math import ceil

from episweep.jobs.outline import Outline

#: Snakemake runs twice inside a cluster job, beside the job itself.
BASE_MB = 1000
BASE_MINUTES = 10
#: The first job on a machine compiles the engine.
COMPILE_MINUTES = 10
#: A stiff, oscillating point of a small model.
SECONDS_PER_RUN = 2e-3
BYTES_PER_SECOND = 10e6


def memory_mb(stage: str, studies: Sequence[Outline]) -> int:
    # Simulating and gathering stream. Later stages hold some columns of a study at once.
    if stage not in ("analyse", "plot", "page"):
        return BASE_MB
    columns = max((study.rows * 8 * (4 + study.varied) for study in studies), default=0)
    return BASE_MB + ceil(columns / 1e6)


def minutes(stage: str, studies: Sequence[Outline]) -> int:
    seconds = sum(_seconds(stage, study) for study in studies)
    compiling = COMPILE_MINUTES if stage in ("simulate", "analyse", "plot", "papers") else 0
    return BASE_MINUTES + compiling + ceil(seconds / 60)


def _seconds(stage: str, study: Outline) -> float:
    reading = study.rows * study.row_bytes / BYTES_PER_SECOND
    per_row = study.variants * study.weight * SECONDS_PER_RUN
    if stage == "simulate":
        return max(span.rounds for span in study.spans) * per_row
    if stage == "analyse":
        # Boundaries are sought over the whole grid; indices are resampled.
        return study.rows * per_row / 10 if study.has_bifurcations else 10 * reading
    return reading if stage in ("gather", "plot", "page") else 0
