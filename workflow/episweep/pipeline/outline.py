"""The little that the Snakefile must know of a run. Cluster jobs read it from a file."""

from episweep.study.spans import Span
from episweep.text.fields import Record


class Outline(Record):
    """One study."""

    name: str
    is_sampled: bool
    #: The number of varied parameters.
    varied: int
    has_baseline: bool = False
    has_tornado: bool = False
    #: How many runs are computed again.
    rechecked: int = 0
    #: Whether it is a grid that is drawn along one parameter.
    has_diagram: bool = False
    #: The file with the rows of a table design.
    table_file: str = ""
    variants: int
    #: Those of its largest model.
    states: int
    weight: float
    #: The stored size of one row of the design.
    row_bytes: int
    #: By stage, a digest of all that its output depends on.
    digests: dict[str, str]
    spans: list[Span]

    @property
    def rows(self) -> int:
        return self.spans[-1].stop

    @property
    def has_bifurcations(self) -> bool:
        """Whether it is a grid in which something varies."""
        return not self.is_sampled and self.varied > 0

    @property
    def digest(self) -> str:
        """The last stage's, which covers all the others."""
        return list(self.digests.values())[-1]


class Run(Record):
    """All the studies of one command."""

    studies: dict[str, Outline]
    #: These studies, then those that earlier runs left in the same folder.
    on_page: list[str]
    #: The digest of the papers' reproduction, or None if it is not wanted.
    papers: str | None
