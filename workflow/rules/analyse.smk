rule analyse:
    """Write a sample's indices or a grid's bifurcations, and compare the variants."""
    input:
        outcomes=output_of("gather"),
        planned=plan_files,
    output:
        analysis=directory(WORK / "{study}/analyse-{digest}"),
    log:
        WORK / "{study}/logs/analyse-{digest}.log",
    threads: THREADS
    resources:
        mem_mb=memory_for("analyse"),
        runtime=minutes_for("analyse"),
    shell:
        "EPISWEEP_THREADS={threads} job analyse {output.analysis:q} {input.outcomes:q} >{log:q}"


rule claims:
    """Test every claim at every point, and write claims.csv."""
    input:
        outcomes=final_outcomes,
        planned=plan_files,
    output:
        claims=directory(WORK / "{study}/claims-{digest}"),
    log:
        WORK / "{study}/logs/claims-{digest}.log",
    resources:
        mem_mb=memory_for("claims"),
        runtime=minutes_for("claims"),
    shell:
        "job claims {output.claims:q} {input.outcomes:q} >{log:q}"


rule recheck:
    """Compute some points again, alone and by SciPy, and write recheck.csv."""
    input:
        outcomes=final_outcomes,
        simulated=output_of("gather"),
        planned=plan_files,
    output:
        recheck=directory(WORK / "{study}/recheck-{digest}"),
    log:
        WORK / "{study}/logs/recheck-{digest}.log",
    threads: THREADS
    resources:
        mem_mb=memory_for("recheck"),
        runtime=minutes_for("recheck"),
    shell:
        "EPISWEEP_THREADS={threads} job recheck {output.recheck:q} {input.outcomes:q}"
        " {input.simulated:q} >{log:q}"


rule plot:
    """Draw figures/ beside links to the files before it, which completes the study."""
    input:
        outcomes=output_of("gather"),
        analysis=output_of("analyse"),
        claims=output_of("claims"),
        recheck=recheck_if_wanted,
        planned=plan_files,
    output:
        finished=directory(WORK / "{study}/plot-{digest}"),
    log:
        WORK / "{study}/logs/plot-{digest}.log",
    threads: THREADS
    resources:
        mem_mb=memory_for("plot"),
        runtime=minutes_for("plot"),
    shell:
        "EPISWEEP_THREADS={threads} job plot {output.finished:q} {input.outcomes:q}"
        " {input.analysis:q} {input.claims:q} {input.recheck:q} >{log:q}"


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
