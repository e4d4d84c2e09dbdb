# study -> plan -> shards -> outcomes.nc -> bifurcations, indices, claims -> figure data -> figures -> page
from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        page=FOLDERS.page,
        results=RESULTS,


include: "workflow/rules/simulate.smk"
include: "workflow/rules/stages.smk"
include: "workflow/rules/publish.smk"
