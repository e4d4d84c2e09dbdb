rule analyse:
    input:
        needed_by_analysis,
    output:
        directory(FOLDERS.stage("{study}", "analyse", "{digest}")),
    log:
        FOLDERS.logs("{study}") / "analyse-{digest}.log",
    resources:
        mem_mb=memory_for("analyse"),
        runtime=minutes_for("analyse"),
    shell:
        "job analyse {wildcards.study:q} {wildcards.digest} >{log:q}"


rule plot:
    input:
        stage_of("gather"),
        stage_of("analyse"),
    output:
        directory(FOLDERS.stage("{study}", "plot", "{digest}")),
    log:
        FOLDERS.logs("{study}") / "plot-{digest}.log",
    resources:
        mem_mb=memory_for("plot"),
        runtime=minutes_for("plot"),
    shell:
        "job plot {wildcards.study:q} {wildcards.digest} >{log:q}"


if RUN.papers:

    rule papers:
        output:
            directory(FOLDERS.papers),
        log:
            FOLDERS.work / "papers.log",
        priority: 1
        resources:
            mem_mb=memory_for("papers"),
            runtime=minutes_for("papers"),
        params:
            digest=RUN.papers,
        shell:
            "job papers >{log:q}"
