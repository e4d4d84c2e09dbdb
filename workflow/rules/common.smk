# Every cluster job parses this again, so it imports nothing heavy and samples nothing.
import shlex
import sys

from snakemake.utils import validate

from episweep.pipeline import launch
from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import STAGES, STUDY_STAGES, read_by

# `episweep run` has planned its studies already, and needs no configuration.
if "planned" not in config:

    configfile: launch.config_file()

    with launch.explaining(config):
        validate(config, "../schemas/config.schema.yaml")


FOLDERS = Folders(str(config["results"]))
RUN = launch.run_for(workflow, config, FOLDERS)
RESULTS = FOLDERS.results_of(RUN)
WORK = FOLDERS.work
THREADS = launch.cores_for_a_study(workflow, RUN)

if "episweep" in workflow.output_settings.log_handler_settings:
    # The logger plugin learns the folder from this record.
    logger.info("Reporting to the episweep logger.", extra={"results": FOLDERS.results.resolve()})

# `job STAGE OUTPUT ...` calls `run` in episweep/jobs/STAGE.py. Its stderr is the log until
# Python has started, which would answer an early Ctrl-C with a traceback.
shell.prefix(
    "set -euo pipefail; "
    f"job() {{{{ exec {shlex.quote(sys.executable)} -P -m episweep.jobs"
    f' {shlex.quote(str(FOLDERS.results))} "$@" 3>&2 2>&1; }}}}; '
)


# A digest covers a stage's settings and code, so a path with a new digest is what repeats it.
wildcard_constraints:
    study=r"[^/]+",
    digest=r"[0-9a-f]+",
    span=r"\d+-\d+-in-\d+",
    shard=r"\d+",


def folders_read_by(stage):
    """The input function that gives the folders of the earlier stages that a stage reads."""

    def folders(wildcards):
        study = RUN.studies[wildcards.study]
        return [FOLDERS.current(study, name) for name in read_by(stage, study)]

    return folders


def plan_files(wildcards):
    """The files of the plan, as inputs so that a node waits for them. Their dates repeat no job."""
    paths = FOLDERS.plan_files(RUN.studies[wildcards.study]) if wildcards else [FOLDERS.run]
    # A dry run does not write them.
    return [ancient(path) for path in paths if not workflow.output_settings.dryrun]


def shards(wildcards):
    return FOLDERS.shards(RUN.studies[wildcards.study])


def memory_for(stage):
    return lambda wildcards, attempt: attempt * STAGES[stage].memory_mb(studies_in(wildcards))


def minutes_for(stage):
    return lambda wildcards, attempt: attempt * STAGES[stage].minutes(studies_in(wildcards))


def studies_in(wildcards):
    name = wildcards.get("study")
    return [RUN.studies[name]] if name else RUN.studies.values()


def reported(study, name):
    """A published file, marked for `snakemake --report`."""
    path = str(FOLDERS.study(study.name) / name)
    if name == "figures":
        return report(
            directory(path),
            patterns=["{figure}.png"],
            category=study.name,
            subcategory="Figures",
            labels={"figure": "{figure}"},
        )
    if name == "figure_data":
        return directory(path)
    if name.endswith(".csv"):
        return report(path, category=study.name, subcategory="Tables", labels={"table": name})
    return path
