# Every cluster job parses this again, so it imports nothing heavy and samples nothing.
import shlex
import sys

from snakemake.utils import validate

from episweep.pipeline import launch
from episweep.pipeline.folders import Folders
from episweep.pipeline.stages import STAGES, result_files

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

# `job STAGE OUTPUT INPUT...` calls `run` in episweep/jobs/STAGE.py. Its stderr is the log until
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


def output_of(stage):
    """The study's current folder of that stage."""
    return lambda wildcards: FOLDERS.current(RUN.studies[wildcards.study], stage)


def plan_files(wildcards):
    """Inputs, so that a node waits until it sees them. Digests, not their dates, repeat a job."""
    paths = FOLDERS.plan_files(RUN.studies[wildcards.study]) if wildcards else [FOLDERS.run]
    # A dry run does not write them.
    return [ancient(path) for path in paths if not workflow.output_settings.dryrun]


def shards(wildcards):
    return FOLDERS.shards(RUN.studies[wildcards.study])


def final_outcomes(wildcards):
    """The analysis of a grid may revise its regimes."""
    is_revised = RUN.studies[wildcards.study].has_bifurcations
    return output_of("analyse" if is_revised else "gather")(wildcards)


def recheck_if_wanted(wildcards):
    return output_of("recheck")(wildcards) if RUN.studies[wildcards.study].rechecked else []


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
    if name.endswith(".csv"):
        return report(path, category=study.name, subcategory="Tables", labels={"table": name})
    return path
