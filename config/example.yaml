# What `snakemake` runs when it is given no --configfile: the synthetic example, which is written on first use.
campaign: data/example/campaign.yaml

# Settings here take the place of that file's own. Like all its paths, they are relative to it.
results: ../../results
# clusters: {delay_weight: 2}
