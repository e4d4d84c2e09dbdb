"""Describes a run as far as the Snakefile must know it.

A plan needs SymPy and NumPy to be read, and every cluster job parses the Snakefile. So planning
leaves this small outline in a file, and the rules are made from that.
"""

from episweep.study.spans import Span
from episweep.text.fields import Record


class Outline(Record):
    """One study of a run."""

    name: str
    #: Whether its design is a sample, and so has sensitivity indices.
    is_sampled: bool
    #: The number of varied parameters.
    varied: int
    #: How many runs are computed again.
    rechecked: int = 0
    #: The file with the rows of a table design.
    table_file: str = ""
    variants: int
    #: The number of states in its largest model.
    states: int
    #: A guess at the cost of a run; see `Plan.weight`.
    weight: float
    #: The stored size of one row of the design.
    row_bytes: int
    #: The stages that it needs, in order.
    stages: list[str]
    #: The names that it publishes in its folder.
    results: list[str]
    #: By stage, a digest of all that its output depends on.
    digests: dict[str, str]
    #: How its rows are cut into shards.
    spans: list[Span]

    @property
    def rows(self) -> int:
        return self.spans[-1].stop

    @property
    def supplier(self) -> str | None:
        """The stage before `simulate` that supplies its points, if it has one."""
        return None if self.stages[0] == "simulate" else self.stages[0]

    @property
    def digest(self) -> str:
        """The digest of the last stage, which covers all the others."""
        return self.digests[self.stages[-1]]


class Run(Record):
    """All the studies of one command."""

    studies: dict[str, Outline]
    #: These studies, then those that earlier runs left in the same folder.
    on_page: list[str]
    #: The digest of the papers' reproduction, or None if it is not wanted.
    papers: str | None
