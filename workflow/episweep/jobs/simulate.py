"""The job that makes one shard: it takes its rows of the design, and streams their outcomes."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from episweep.arrays import Integers, Records
from episweep.engine.workspace import LANES
from episweep.model.loading.load import model_from_document
from episweep.pipeline.folders import Folders
from episweep.store.shards import record_type, write_shard
from episweep.study.plan import Plan
from episweep.study.runs import stored_values
from episweep.study.spans import Span

#: A batch doubles until it takes this long, which keeps the lanes full and the progress bar moving.
BATCH_SECONDS = 1.0
FIRST_BATCH = 2**11
LARGEST_BATCH = 2**16
BATCH_BYTES = 2**25


class Simulator:
    """Turns rows of a plan's design into records."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.models = [model_from_document(document) for document in plan.models.values()]
        self._record = record_type(plan)
        self.largest_batch = max(1, min(LARGEST_BATCH, BATCH_BYTES // self._record.itemsize))

    def records(self, rows: Integers, first_variant: int = 0) -> Records:
        """A record for each row, with every variant's outcomes. `first_variant` is run first."""
        points = self._plan.design.points(rows)
        records = np.empty(len(rows), self._record)
        for variant in np.roll(np.arange(len(self.models)), -first_variant).tolist():
            for name, values in stored_values(self._plan, self.models[variant], points).items():
                records[name][:, variant] = values
        if not self._plan.is_grid:
            for name, values in points.items():
                records[name] = values
        return records


def run(folders: Folders, output: str, plan: str, span: str, shard: str) -> None:
    write_shard(Path(output), _batches(Plan.read(plan), Span.parse(span), int(shard)))


def _batches(plan: Plan, span: Span, shard: int) -> Iterator[Records]:
    """Yields a shard's records in order, and prints the count that the progress bar reads."""
    simulator = Simulator(plan)
    variants = len(plan.models)
    batch = min(max(round(FIRST_BATCH / plan.weight), LANES), simulator.largest_batch)
    done = 0
    while len(rows := span.rows(shard, done, done + batch)):
        started = time.monotonic()
        # Jobs that start together compile different variants.
        yield simulator.records(rows, first_variant=shard * variants // span.shards)
        done += len(rows)
        print(f"{done * variants} runs done", flush=True)
        if time.monotonic() - started < BATCH_SECONDS:
            batch = min(2 * batch, simulator.largest_batch)
