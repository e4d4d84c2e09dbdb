"""The job that derives indices, boundaries and the verdicts on claims from a study's outcomes."""

from pathlib import Path

import numpy as np
import pandas as pd

from episweep.claims.check import write_claims
from episweep.jobs.folders import OUTCOMES, Folders
from episweep.jobs.stages import extending, planned
from episweep.model.load import model_from_document
from episweep.store.tables import write_csv
from episweep.study.plan import Plan
from episweep.study.variables import asks_about_dynamics


def analyse(folders: Folders, name: str, digest: str) -> None:
    plan, study = planned(folders, name, "analyse", digest)
    with extending(folders, study, "analyse") as folder:
        if not study.is_grid:
            _write_indices(plan, folder)
        if study.has_bifurcations:
            write_csv(_bifurcations(plan), folder / "bifurcations.csv")
        write_claims(folder / OUTCOMES, folder)


def _write_indices(plan: Plan, folder: Path) -> None:
    from episweep.sensitivity.analyse import analyse as find_indices
    from episweep.sensitivity.settings import AnalysisSettings

    find_indices(folder / OUTCOMES, AnalysisSettings(**plan.study["analysis"]), folder)


def _bifurcations(plan: Plan) -> pd.DataFrame:
    axes = {name: np.array(axis["values"]) for name, axis in plan.parameters.items()}
    frames = []
    for variant, document in plan.models.items():
        if asks_about_dynamics(plan.outcomes):
            from episweep.dynamics.bifurcations import locate

            frame = locate(model_from_document(document), axes)
        else:
            frame = pd.DataFrame(columns=["kind", *axes])
        if "variant" in plan.axes:
            frame.insert(1 + len(axes), "variant", variant)
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)
