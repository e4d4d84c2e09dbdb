"""What Snakemake runs, and what it needs to know beforehand."""
