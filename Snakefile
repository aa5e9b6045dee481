"""`snakemake` runs the synthetic example; `snakemake --configfile my.yaml` runs your campaign."""

if not workflow.overwrite_configfiles and "campaign" not in config:
    from chanproc.example import write_example

    configfile: "config/example.yaml"

    if not Path(config["campaign"]).exists():
        write_example(Path(config["campaign"]).parent)


include: "workflow/Snakefile"


workflow.default_target = "all"  # an included file cannot set it
