"""`snakemake --logger episweep`. Snakemake finds a plugin by the name of its package."""

from episweep.cli.progress import LogHandler, LogHandlerSettings

__all__ = ["LogHandler", "LogHandlerSettings"]
