# Every cluster job parses this again, so it imports nothing heavy and samples nothing.
import shlex
import sys

from episweep.jobs import launch
from episweep.jobs.estimates import memory_mb, minutes
from episweep.jobs.folders import Folders, published_files

if "planned" not in config:

    configfile: launch.config_file()


FOLDERS = Folders(config.get("results", "results"))
RUN = launch.run_for(workflow, config, FOLDERS)
STUDIES = {study.name: study for study in RUN.studies}
RESULTS = FOLDERS.results_of(RUN)

shell.prefix(
    "set -euo pipefail; "
    f"job() {{{{ exec {shlex.quote(sys.executable)} -P -m episweep.jobs"
    f' {shlex.quote(str(FOLDERS.results))} "$@"; }}}}; '
)


wildcard_constraints:
    study=r"[^/]+",
    digest=r"[0-9a-f]+",
    span=r"\d+-\d+-in-\d+",
    shard=r"\d+",


def shards_of(wildcards):
    return FOLDERS.shards(STUDIES[wildcards.study])


def needed_by_analysis(wildcards):
    study = STUDIES[wildcards.study]
    return [FOLDERS.current(study, stage) for stage in study.analysis_needs]


def stage_of(stage):
    return lambda wildcards: FOLDERS.current(STUDIES[wildcards.study], stage)


def memory_for(stage):
    return lambda wildcards, attempt: attempt * memory_mb(stage, studies_in(wildcards))


def minutes_for(stage):
    return lambda wildcards, attempt: attempt * minutes(stage, studies_in(wildcards))


def studies_in(wildcards):
    name = wildcards.get("study")
    return [STUDIES[name]] if name else RUN.studies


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
