"""The job that finds a sampled design's indices, or a grid's boundaries."""

from pathlib import Path

from episweep.jobs import importing
from episweep.jobs.folders import OUTCOMES, Folders
from episweep.jobs.stages import planned, staging
from episweep.study.plan import Plan


def analyse(folders: Folders, name: str, digest: str) -> None:
    plan, study = planned(folders, name, "analyse", digest)
    with staging(folders, study, "analyse", after=study.analysis_needs) as folder:
        if not study.is_grid:
            _write_indices(plan, folder)
        if study.has_bifurcations:
            _write_bifurcations(plan, folder)


def _write_indices(plan: Plan, folder: Path) -> None:
    with importing():
        from episweep.sensitivity.analyse import analyse as find_indices
        from episweep.study.settings import AnalysisSettings

    find_indices(folder / OUTCOMES, AnalysisSettings(**plan.study["analysis"]), folder)


def _write_bifurcations(plan: Plan, folder: Path) -> None:
    with importing():
        import numpy as np
        import pandas as pd

        from episweep.dynamics.bifurcations.locate import locate
        from episweep.model.loading.load import model_from_document
        from episweep.store.tables import write_csv
        from episweep.study.variables import asks_about_dynamics

    axes = {name: np.array(axis["values"]) for name, axis in plan.parameters.items()}
    frames = []
    for variant, document in plan.models.items():
        if asks_about_dynamics(plan.outcomes):
            frame = locate(model_from_document(document), axes)
        else:
            frame = pd.DataFrame(columns=["kind", *axes])
        if "variant" in plan.axes:
            frame.insert(1 + len(axes), "variant", variant)
        frames.append(frame)
    write_csv(pd.concat(frames, ignore_index=True), folder / "bifurcations.csv")
