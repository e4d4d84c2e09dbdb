# A rule for each stage that is one job for a study. The stages are declared, with what each reads
# and writes, in episweep/pipeline/stages.py. `simulate` and `gather` deal in shards, and have their
# own rules.
for stage in STUDY_STAGES:
    if stage.name not in ("simulate", "gather"):

        rule:
            name:
                stage.name
            input:
                earlier=folders_read_by(stage.name),
                planned=plan_files,
            output:
                folder=directory(WORK / "{study}" / f"{stage.name}-{{digest}}"),
            log:
                WORK / "{study}/logs" / f"{stage.name}-{{digest}}.log",
            threads: THREADS if stage.is_parallel else 1
            resources:
                mem_mb=memory_for(stage.name),
                runtime=minutes_for(stage.name),
            params:
                stage=stage.name,
            shell:
                "EPISWEEP_THREADS={threads} job {params.stage} {output.folder:q} >{log:q}"


rule papers:
    """Compute the numbers and figures of the built-in papers again."""
    output:
        papers=directory(FOLDERS.results / "papers"),
    log:
        WORK / "papers.log",
    priority: 1
    resources:
        mem_mb=memory_for("papers"),
        runtime=minutes_for("papers"),
    params:
        digest=RUN.papers,
    shell:
        "job papers {output.papers:q} >{log:q}"
