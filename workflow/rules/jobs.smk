"""The rules that do the work. A job is one stage on one batch, and its output is a manifest of what it wrote."""

PYTHON = sys.executable

for kind in current.rules:

    rule:
        name:
            f"run_{kind}"
        input:
            lambda wildcards, kind=kind: current.needs(kind, wildcards),
        output:
            manifest_path(kind, "{job}"),
        log:
            log_path(kind, "{job}"),
        benchmark:
            f"benchmarks/{kind}/{{job}}.tsv"
        params:
            kind=kind,
        threads: lambda wildcards, attempt, kind=kind: current.job(kind, wildcards).threads(attempt)
        resources:
            mem_mb=lambda wildcards, attempt, kind=kind: current.job(kind, wildcards).megabytes(attempt),
            runtime=lambda wildcards, attempt, kind=kind: current.job(kind, wildcards).minutes(attempt),
        shell:
            "{PYTHON:q} -m chanproc.campaign.job {params.kind} {wildcards.job} {threads} > {log} 2>&1"
