"""Hands the points of a study from the stage that supplies them to the stages after it.

Most designs can compute any of their rows alone, so each shard samples its own. Points that take
work to find, such as the draws of a posterior, come from a stage declared before `simulate`:

1. The study is planned with a sampled design, which names the varied parameters and fixes the
   number of rows. That is enough to cut the shards before any job has run.
2. The stage's job finds the points, and gives them to `write_points`.
3. Every later job gets its plan from `plan_with_points`. The design there is a table of those
   points, so the shards, outcomes.nc and the analysis treat them like the rows of a user's file.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from episweep.pipeline.folders import Folders
from episweep.pipeline.outline import Outline
from episweep.store.atomic import replacing
from episweep.study.designs.table import Table
from episweep.study.plan import Plan, Study

#: In the folder of the supplying stage: the values on (parameter, row).
POINTS_FILE = "points.npy"


def write_points(plan: Plan, points: Mapping[str, ArrayLike], folder: Path) -> None:
    """Writes each varied parameter's values (row,) into the folder of the supplying stage."""
    names, size = plan.design.names, plan.design.size
    if set(points) != set(names):
        raise ValueError(f"the points must have the parameters {names}, not {tuple(points)}")
    columns = [np.asarray(points[name], dtype=float) for name in names]
    for name, column in zip(names, columns, strict=True):
        if column.shape != (size,) or not np.isfinite(column).all():
            raise ValueError(f"the points must have {size} finite values of '{name}'")
    with replacing(folder / POINTS_FILE) as aside:
        np.save(aside, np.array(columns))


def plan_with_points(plan: Plan, study: Outline, folders: Folders) -> Plan:
    """The plan with the supplied points as its design. Any other plan is returned as it is."""
    if not study.supplier:
        return plan
    table = Table.model_validate({"method": "table"})
    table.fill(plan.design.names, np.load(folders.current(study, study.supplier) / POINTS_FILE))
    return plan.model_copy(update={"design": table, "study": marked_as_supplied(plan, study)})


def marked_as_supplied(plan: Plan, study: Outline) -> Study:
    """The plan's study as outcomes.nc records it: with the stage and digest behind any points."""
    if not study.supplier:
        return plan.study
    origin = f"{study.supplier}-{study.digests[study.supplier]}"
    return plan.study.model_copy(update={"points_from": origin})
