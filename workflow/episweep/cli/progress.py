"""Shows a progress bar and then what each study found, as a logger plugin for Snakemake.

Snakemake's account of every job still goes to its log file.
"""

import logging
import os
import re
import sys
import threading
import time
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from episweep.pipeline.folders import FINDINGS, Folders
from episweep.pipeline.launch import WATCHED
from episweep.pipeline.outline import Run
from episweep.pipeline.stages import STAGES

POLL_SECONDS = 0.3
#: The time between two updates when the output is a file.
FILE_SECONDS = 15
FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} runs [{elapsed}{postfix}]"
_RUNS_DONE = re.compile(rb"^(\d+) runs done$", re.MULTILINE)


class LogHandler(LogHandlerBase):
    """Follows the jobs through Snakemake's events."""

    writes_to_file = has_formatter = needs_rulegraph = False
    has_filter = True

    def __post_init__(self) -> None:
        # Snakemake may change the working folder later.
        self._here = Path.cwd()
        self._running: dict[int, Any] = {}
        self._failed: dict[int, Any] = {}
        self._bar: _Bar | None = None
        self._is_started = self._has_errors = False
        self._jobs_left: int | None = None

    @property
    def writes_to_stream(self) -> bool:
        """False if the user has set how much Snakemake says, and so gets its own messages."""
        asked: Any = self.common_settings
        plain = asked.verbose or asked.printshellcmds or asked.dryrun or asked.quiet is not None
        return not plain and len(asked.log_handler_settings) == 1

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        if hasattr(record, "results"):  # From the Snakefile, before any event.
            self._folders = Folders(record.results)
        elif event == LogEvent.WORKFLOW_STARTED:
            self._is_started = True
        elif event == LogEvent.RUN_INFO and hasattr(record, "stats"):
            self._jobs_left = record.stats["total"]
            if "simulate" in record.stats and self.writes_to_stream and not self._bar:
                self._bar = _Bar(self._folders, self._running, record.stats["simulate"])
        elif event == LogEvent.PROGRESS:
            self._jobs_left = record.total - record.done
        elif event == LogEvent.JOB_INFO:
            self._running[record.jobid] = record
        elif event == LogEvent.JOB_FINISHED and (job := self._running.pop(record.job_id, None)):
            self._failed.pop(record.job_id, None)
            if self._bar and job.rule_name == "simulate":
                self._bar.finished += self._bar.runs_done(job)
        elif event == LogEvent.JOB_ERROR and (job := self._running.pop(record.jobid, None)):
            self._failed[record.jobid] = job
        if record.levelno >= logging.WARNING:
            self._has_errors |= record.levelno >= logging.ERROR
            if self.writes_to_stream and not self._is_explained(record):
                tqdm.write(self.format(record), sys.stderr)

    def _is_explained(self, record: Any) -> bool:
        """Whether it reports a failure whose cause the job has already told the user."""
        # A local job that fails has said why itself; a cluster's has details in `aux`.
        if getattr(record, "event", None) == LogEvent.JOB_ERROR and not record.aux:
            return True
        return getattr(record, "exception", "") == "RuleException" and bool(self._running)

    def close(self) -> None:
        """Names the failed jobs, or prints the findings. Python calls this once more at exit."""
        if self._bar:
            self._bar.close()
        for job in self._failed.values():
            print(
                f"A job failed. Its log: {self._named(_log(self._folders, job))}", file=sys.stderr
            )
        is_idle = self._jobs_left is None and not self._has_errors
        is_asked = not (self.common_settings.dryrun or self.common_settings.quiet is not None)
        if self._is_started and is_asked and (is_idle or self._jobs_left == 0):
            if is_idle and self.writes_to_stream:
                print("Nothing to be done: every result is up to date.", file=sys.stderr)
            self._summarise()
        self._bar, self._failed, self._is_started = None, {}, False
        super().close()

    def _summarise(self) -> None:
        for study in Run.read(self._folders.run).studies.values():
            findings = self._folders.current(study, "plot") / FINDINGS
            if self._folders.receipt(study).exists() and findings.exists():
                runs = study.rows * study.variants
                print(f"\n{study.name}: {runs:,} {'runs' if runs > 1 else 'run'}")
                for line in findings.read_text(encoding="utf-8").splitlines():
                    print(f"  {line}")
        if self._folders.page.exists():
            print(f"\nReport: {self._named(self._folders.page)}")

    def _named(self, path: Path) -> Path:
        return path.relative_to(self._here) if path.is_relative_to(self._here) else path


def _log(folders: Folders, job: Any) -> Path:
    """The path of a job's log, which Snakemake gives relative to its own working folder."""
    return folders.work / f"/{job.log[0]}".rpartition("/.work/")[2]


class _Bar(threading.Thread):
    """Counts the runs of the shards that are missing, as the `running` jobs' logs report them."""

    def __init__(self, folders: Folders, running: dict[int, Any], shards: int) -> None:
        super().__init__(daemon=True)
        self._folders = folders
        self._running = running
        #: The runs of the jobs that have ended.
        self.finished = 0
        runs = {
            path: span.length(shard) * study.variants
            for study in Run.read(folders.run).studies.values()
            for span in study.spans
            for shard, path in enumerate(folders.shards_in(study, span))
        }
        missing = [count for path, count in runs.items() if not path.exists()]
        # Snakemake can be told to repeat shards that exist.
        total = sum(missing if len(missing) >= shards else runs.values())
        is_watched = sys.stderr.isatty() or os.environ.get(WATCHED)
        pause = POLL_SECONDS if is_watched else FILE_SECONDS
        self._bar = tqdm(
            desc="starting", total=total, bar_format=FORMAT, mininterval=pause, miniters=0
        )
        self._first_report: tuple[float, int] | None = None
        self._ended = threading.Event()
        self.start()

    def run(self) -> None:
        while not self._ended.wait(POLL_SECONDS):
            self._refresh()

    def close(self) -> None:
        self._ended.set()
        self.join()
        self._refresh()
        self._bar.close()

    def runs_done(self, job: Any) -> int:
        """The last count of runs in a job's log."""
        try:
            counts = _RUNS_DONE.findall(_log(self._folders, job).read_bytes())
        except OSError:
            return 0
        return int(counts[-1]) if counts else 0

    def _refresh(self) -> None:
        finished, jobs = self.finished, list(self._running.values())
        done = finished + sum(self.runs_done(job) for job in jobs if job.rule_name == "simulate")
        rules = {job.rule_name for job in jobs}
        activities = [s.activity for s in STAGES.values() if s.activity and s.name in rules]
        if activities or done >= self._bar.total:
            activity = activities[0] if activities else "simulated"
            self._bar.set_description_str(activity, refresh=False)
        done = max(self._bar.n, min(done, self._bar.total))
        self._bar.set_postfix_str(f"{self._time_left(done, self._bar.total)} left", refresh=False)
        self._bar.update(done - self._bar.n)

    def _time_left(self, done: int, total: int) -> str:
        """Estimates it from the pace since the first runs ended, which leaves compiling out."""
        if done and not self._first_report:
            self._first_report = time.monotonic(), done
        if done == total:
            return tqdm.format_interval(0)
        if not self._first_report or done == self._first_report[1]:
            return "?"
        since, before = self._first_report
        return tqdm.format_interval((time.monotonic() - since) * (total - done) / (done - before))
