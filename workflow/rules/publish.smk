# Snakemake deletes a job's outputs before it starts. Only these short jobs have a study's results
# as outputs, so the earlier results stay until all of the new ones exist.
for number, entry in enumerate(RUN.studies.values(), start=1):

    rule:
        name:
            f"publish_{number}"
        input:
            finished=FOLDERS.current(entry, "plot"),
        output:
            results=[reported(entry, name) for name in entry.results],
            receipt=FOLDERS.receipt(entry),
        log:
            WORK / entry.name / "logs/publish.log",
        priority: 2
        localrule: True
        resources:
            mem_mb=memory_for("publish"),
            runtime=minutes_for("publish"),
        shell:
            "job publish {input.finished:q} >{log:q}"


rule page:
    """Write index.html, which shows every study."""
    input:
        results=RESULTS,
        planned=plan_files,
    output:
        page=FOLDERS.page,
    log:
        WORK / "page.log",
    resources:
        mem_mb=memory_for("page"),
        runtime=minutes_for("page"),
    params:
        studies=RUN.on_page,
    shell:
        "job page >{log:q}"
