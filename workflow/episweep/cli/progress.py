"""A progress bar in place of Snakemake's account of every job, which still goes to its log file."""

import logging
import re
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from episweep.jobs.folders import Folders
from episweep.jobs.outline import Run

POLL_SECONDS = 0.3
#: Between two updates when the output is a file.
FILE_SECONDS = 15
FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} runs [{elapsed}{postfix}]"
ACTIVITIES = {
    "simulate": "simulating",
    "gather": "gathering",
    "analyse": "analysing",
    "plot": "drawing",
    "page": "writing the report",
}
_RUNS_DONE = re.compile(rb"^(\d+) runs done$", re.MULTILINE)


class Progress:
    """Learns from Snakemake's messages which jobs run, and from their logs how far they are."""

    def __init__(self, run: Run, folders: Folders, *, show_jobs: bool) -> None:
        self.interrupted = False
        #: Whether Snakemake ran jobs or found none to run, and did not just list or report.
        self.executed = False
        self.failed_logs: list[Path] = []
        self._results = folders.results
        self._root = folders.results.absolute()
        self._show_jobs = show_jobs
        self._runs = _runs_by_shard(run, Folders("."))
        self._running: dict[int, Any] = {}
        self._finished = 0
        self._bar: tqdm | None = None
        self._first_report: tuple[float, int] | None = None
        self._ended = threading.Event()
        self._poller = threading.Thread(target=self._poll, daemon=True)

    def __enter__(self) -> "Progress":
        logger.addFilter(self._observe)
        self._handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGINT, self._handler)
        logger.removeFilter(self._observe)
        self._ended.set()
        if self._bar is not None:
            self._poller.join()
            self._refresh()
            self._bar.close()

    def _interrupt(self, *_: object) -> None:
        """Snakemake only waits for its jobs, and they miss a signal sent to this process alone."""
        import psutil

        self.interrupted = True
        for job in psutil.Process().children(recursive=True):
            try:
                job.send_signal(signal.SIGINT)
            except psutil.Error:
                continue
        raise KeyboardInterrupt

    def _observe(self, record: Any) -> bool:
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self._is_shown)
        event = getattr(record, "event", None)
        if event == LogEvent.RUN_INFO and hasattr(record, "stats"):
            self.executed = True
            self._start_bar(record.stats.get("simulate", 0))
        elif event == LogEvent.JOB_INFO:
            self._running[record.jobid] = record
        elif event == LogEvent.JOB_FINISHED and (job := self._running.pop(record.job_id, None)):
            self._finished += sum(self._runs.get(str(path), 0) for path in job.output)
            self.failed_logs = [log for log in self.failed_logs if log not in self._logs(job)]
        elif event == LogEvent.JOB_ERROR and (job := self._running.pop(record.jobid, None)):
            self.failed_logs += [log for log in self._logs(job) if log not in self.failed_logs]
        elif _is_nothing_to_do(record):
            self.executed = True
        return True

    def _is_shown(self, record: logging.LogRecord) -> bool:
        if self._show_jobs or _is_nothing_to_do(record):
            return True
        # A local job that fails has said why itself.
        explained = self.interrupted or "CalledProcessError" in str(record.msg)
        is_job_error = getattr(record, "event", None) == LogEvent.JOB_ERROR
        on_cluster = bool(getattr(record, "aux", None))
        return (
            record.levelno >= logging.WARNING and not explained and (on_cluster or not is_job_error)
        )

    def _logs(self, job: Any) -> list[Path]:
        return [self._results / path for path in job.log]

    def _start_bar(self, shards: int) -> None:
        if not shards or self._bar is not None or self._show_jobs:
            return
        missing = [runs for path, runs in self._runs.items() if not (self._root / path).exists()]
        self._bar = tqdm(
            desc="starting",
            # Snakemake can be told to repeat shards that exist.
            total=sum(missing if len(missing) >= shards else self._runs.values()),
            bar_format=FORMAT,
            mininterval=POLL_SECONDS if sys.stderr.isatty() else FILE_SECONDS,
            miniters=0,
        )
        self._poller.start()

    def _poll(self) -> None:
        while not self._ended.wait(POLL_SECONDS):
            self._refresh()

    def _refresh(self) -> None:
        assert self._bar is not None
        finished = self._finished
        jobs = list(self._running.values())
        done = finished + sum(self._runs_done(job) for job in jobs if job.rule_name == "simulate")
        rules = {job.rule_name for job in jobs}
        activity = next((text for rule, text in ACTIVITIES.items() if rule in rules), None)
        if activity or done >= self._bar.total:
            self._bar.set_description_str(activity or "simulated", refresh=False)
        done = max(self._bar.n, min(done, self._bar.total))
        self._bar.set_postfix_str(f"{self._time_left(done, self._bar.total)} left", refresh=False)
        self._bar.update(done - self._bar.n)

    def _time_left(self, done: int, total: int) -> str:
        """By the pace since the first runs ended, since the time before went into compiling."""
        if done and not self._first_report:
            self._first_report = time.monotonic(), done
        if done == total:
            return tqdm.format_interval(0)
        if not self._first_report or done == self._first_report[1]:
            return "?"
        since, before = self._first_report
        return tqdm.format_interval((time.monotonic() - since) * (total - done) / (done - before))

    def _runs_done(self, job: Any) -> int:
        try:
            counts = _RUNS_DONE.findall((self._root / job.log[0]).read_bytes())
        except OSError:
            return 0
        return int(counts[-1]) if counts else 0


def _is_nothing_to_do(record: logging.LogRecord) -> bool:
    return str(record.msg).startswith("Nothing to be done")


def _runs_by_shard(run: Run, folders: Folders) -> dict[str, int]:
    return {
        str(path): span.length(shard) * study.variants
        for study in run.studies
        for span in study.spans
        for shard, path in enumerate(folders.shards_in(study, span))
    }
