rule plan:
    """Freeze a study's plan, so that a queued job does not see a later edit. It takes in any supplied points."""
    input:
        earlier=folders_read_by("plan"),
        planned=plan_files,
    output:
        plan=WORK / "{study}/simulate-{digest}/{span}/plan.json",
    log:
        WORK / "{study}/logs/simulate-{digest}-{span}-plan.log",
    priority: 2
    localrule: True
    resources:
        mem_mb=memory_for("plan"),
        runtime=minutes_for("plan"),
    shell:
        "job plan {output.plan:q} >{log:q}"


rule simulate:
    """Compute the outcomes of one shard of the design's rows."""
    input:
        plan=rules.plan.output.plan,
        planned=plan_files,
    output:
        shard=WORK / "{study}/simulate-{digest}/{span}/shard-{shard}.bin",
    log:
        WORK / "{study}/logs/simulate-{digest}-{span}-{shard}.log",
    # The long jobs go first, and the short ones fill the end of the run.
    priority: 1
    resources:
        mem_mb=memory_for("simulate"),
        runtime=minutes_for("simulate"),
    shell:
        "job simulate {output.shard:q} {input.plan:q} {wildcards.span} {wildcards.shard} >{log:q}"


rule gather:
    """Join the shards into outcomes.nc."""
    input:
        shards=shards,
        earlier=folders_read_by("gather"),
        planned=plan_files,
    output:
        outcomes=directory(WORK / "{study}/gather-{digest}"),
    log:
        WORK / "{study}/logs/gather-{digest}.log",
    resources:
        mem_mb=memory_for("gather"),
        runtime=minutes_for("gather"),
    shell:
        "job gather {output.outcomes:q} >{log:q}"
