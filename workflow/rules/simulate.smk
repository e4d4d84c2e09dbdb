rule plan:
    output:
        FOLDERS.frozen_plan("{study}", "{digest}", "{span}"),
    log:
        FOLDERS.logs("{study}") / "plan-{digest}-{span}.log",
    priority: 2
    localrule: True
    resources:
        mem_mb=memory_for("plan"),
        runtime=minutes_for("plan"),
    shell:
        "job plan {wildcards.study:q} {wildcards.digest} {wildcards.span} >{log:q}"


rule simulate:
    input:
        rules.plan.output,
    output:
        FOLDERS.shard("{study}", "{digest}", "{span}", "{shard}"),
    log:
        FOLDERS.logs("{study}") / "simulate-{digest}-{span}-{shard}.log",
    # The long jobs go first, and the short ones fill the end of the run.
    priority: 1
    resources:
        mem_mb=memory_for("simulate"),
        runtime=minutes_for("simulate"),
    shell:
        "job simulate {wildcards.study:q} {wildcards.digest} {wildcards.span} {wildcards.shard}"
        " >{log:q}"


rule gather:
    input:
        shards_of,
    output:
        directory(FOLDERS.stage("{study}", "gather", "{digest}")),
    log:
        FOLDERS.logs("{study}") / "gather-{digest}.log",
    resources:
        mem_mb=memory_for("gather"),
        runtime=minutes_for("gather"),
    shell:
        "job gather {wildcards.study:q} {wildcards.digest} >{log:q}"
