"""Finds indices or bifurcations, and compares variants. Each needs its own libraries."""

from pathlib import Path

from episweep.jobs import importing
from episweep.jobs.staging import staging
from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import OUTCOMES_FILE
from episweep.study.plan import Plan


def run(folders: Folders, output: str, *outcomes: str) -> None:
    with staging(folders, output, *outcomes) as (study, folder):
        plan = Plan.read(folders.plan(study))
        if study.is_sampled:
            with importing():
                from episweep.sensitivity.analyse import analyse
            analyse(folder / OUTCOMES_FILE, plan.study.analysis, folder)
        if study.has_bifurcations:
            _write_bifurcations(plan, folder)
        if study.has_baseline:
            from episweep.sensitivity.comparison import write_comparison

            write_comparison(folder / OUTCOMES_FILE, plan.study.analysis.confidence, folder)
        if study.has_tornado:
            from episweep.sensitivity.tornado import tornado
            from episweep.store.tables import write_csv

            write_csv(tornado(plan), folder / "tornado.csv")


def _write_bifurcations(plan: Plan, folder: Path) -> None:
    with importing():
        import pandas as pd

        from episweep.dynamics.bifurcations.locate import locate
        from episweep.model.loading.load import model_from_document
        from episweep.store.tables import write_csv

    axes, frames = plan.design.axes, []
    for variant, document in plan.models.items():
        if any(variable.outcome not in ("", "status") for variable in plan.variables.values()):
            frame = locate(model_from_document(document), axes)
        else:
            frame = pd.DataFrame(columns=["kind", *axes])
        if "variant" in plan.axes:
            frame.insert(1 + len(axes), "variant", variant)
        frames.append(frame)
    write_csv(pd.concat(frames, ignore_index=True), folder / "bifurcations.csv")
