"""The job that makes one shard: it samples its own rows and streams their outcomes to a file."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.integration.trajectories import simulate_points
from episweep.jobs.folders import Folders
from episweep.model.loading.load import model_from_document
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model
from episweep.outcomes import OUTCOMES, Status
from episweep.store.shards import record_type, write_shard
from episweep.study.designs.read import design_from_layout
from episweep.study.plan import Plan
from episweep.study.spans import Span
from episweep.study.variables import OBSERVED, TRAJECTORY, outcomes_of

#: A batch doubles until it takes this long, which keeps the lanes full and the progress bar moving.
BATCH_SECONDS = 1.0
FIRST_BATCH = 2**11
LARGEST_BATCH = 2**16
BATCH_BYTES = 2**25

Arrays = dict[str, NDArray[Any]]


class Simulator:
    """Turns rows of a plan's design into records."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._design = design_from_layout(plan.sampling)
        self._models = [model_from_document(document) for document in plan.models.values()]
        self._record = record_type(plan)
        self.largest_batch = max(1, min(LARGEST_BATCH, BATCH_BYTES // self._record.itemsize))

    def records(self, rows: NDArray[np.int64], first_variant: int = 0) -> NDArray[Any]:
        points, records = self._design.points(rows), np.empty(len(rows), self._record)
        for variant in np.roll(np.arange(len(self._models)), -first_variant).tolist():
            model = self._models[variant]
            _store(self._plan, model, _evaluate(self._plan, model, points), records, variant)
        for name in () if self._plan.is_grid else points:
            records[name] = points[name]
        return records


def simulate(folders: Folders, name: str, digest: str, span: str, shard: str) -> None:
    plan = Plan.read(folders.frozen_plan(name, digest, span))
    batches = _batches(plan, Span.parse(span), int(shard))
    write_shard(folders.shard(name, digest, span, shard), batches)


def _batches(plan: Plan, span: Span, shard: int) -> Iterator[NDArray[Any]]:
    simulator, variants = Simulator(plan), len(plan.models)
    done, batch = 0, min(FIRST_BATCH, simulator.largest_batch)
    while len(rows := span.rows(shard, done, done + batch)):
        started = time.monotonic()
        # Jobs that start together compile different variants.
        yield simulator.records(rows, first_variant=shard * variants // span.shards)
        done += len(rows)
        print(f"{done * variants} runs done", flush=True)
        if time.monotonic() - started < BATCH_SECONDS:
            batch = min(2 * batch, simulator.largest_batch)


def _evaluate(plan: Plan, model: Model, points: Mapping[str, NDArray[Any]]) -> Arrays:
    values = {name: column for name, column in points.items() if name in model.parameter_rules}
    outcomes = outcomes_of(model, plan.outcomes)
    found = dict(evaluate_points(model, values, plan.study["horizon"], outcomes))
    if TRAJECTORY in plan.variables:
        _add_trajectories(found, model, values, np.array(plan.study["times"], float))
    return found


def _add_trajectories(found: Arrays, model: Model, values: Arrays, times: NDArray[Any]) -> None:
    states, status = simulate_points(model, values, times)
    known = {name: value[..., None] for name, value in model.parameter_values(values).items()}
    known |= dict(zip(model.states, np.moveaxis(states, -1, 0), strict=True))
    found[TRAJECTORY] = states
    found[OBSERVED] = compute(model.observe, known | {TIME.name: times})
    found["status"] = np.where(found["status"] == Status.OK, status, found["status"])


def _store(plan: Plan, model: Model, found: Arrays, records: NDArray[Any], variant: int) -> None:
    """An outcome or a state that this variant lacks is stored as missing."""
    for name, variable in plan.variables.items():
        target = records[name][:, variant]
        if name not in found:
            labels = OUTCOMES[name].labels if name in OUTCOMES else None
            target[...] = labels["NOT_APPLICABLE"] if labels else np.nan
        elif "state" in variable["axes"]:
            states = plan.axes["state"]["values"]
            target[...] = np.nan
            target[..., [states.index(state) for state in model.states]] = found[name]
        else:
            target[...] = found[name]
