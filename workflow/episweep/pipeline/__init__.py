"""What Snakemake must know before any job starts: the stages, their files and their digests."""
