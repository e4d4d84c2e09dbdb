"""`snakemake --logger episweep`. Snakemake finds a plugin by the name of its package."""

from episweep.cli.progress import LogHandler

__all__ = ["LogHandler"]
