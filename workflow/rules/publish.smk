# Snakemake deletes a job's outputs before it starts. Only these short jobs have a study's results
# as outputs, so the earlier results stay until all of the new ones exist.
for number, entry in enumerate(RUN.studies, start=1):

    rule:
        name:
            f"publish_{number}"
        input:
            FOLDERS.current(entry, "plot"),
        output:
            [reported(entry, name) for name in published_files(entry)],
            FOLDERS.receipt(entry),
        log:
            FOLDERS.logs(entry.name) / "publish.log",
        priority: 2
        localrule: True
        resources:
            mem_mb=memory_for("publish"),
            runtime=minutes_for("publish"),
        params:
            plan=[entry.name, entry.digests["plot"]],
        shell:
            "job publish {params.plan:q} >{log:q}"


rule page:
    input:
        RESULTS,
    output:
        FOLDERS.page,
    log:
        FOLDERS.work / "page.log",
    resources:
        mem_mb=memory_for("page"),
        runtime=minutes_for("page"),
    params:
        studies=RUN.on_page,
    shell:
        "job page >{log:q}"
