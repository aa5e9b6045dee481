"""A rule for each name that users give: `all`, the stages, `tables`, `models`, `validation` and `report`."""

for target in TARGETS:

    rule:
        name:
            target
        localrule: True
        default_target: target == "all"
        input:
            lambda wildcards, target=target: current.manifests(target),
        # Snakemake calls no hook when it has nothing to do, and such a run too must end with its summary and exit code.
        shell:
            None if workflow.dryrun else ":"
