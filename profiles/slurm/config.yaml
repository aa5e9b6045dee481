# snakemake --profile profiles/slurm, or chanproc run --slurm. Needs: pip install ".[slurm]"
# Each job works out its own memory, threads and run time. Name your partition and account on the command line:
#   --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
