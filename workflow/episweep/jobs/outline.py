"""The little that the Snakefile must know of a run. Cluster jobs read it from a file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from episweep.study.spans import Span


@dataclass(frozen=True)
class Outline:
    """One study."""

    name: str
    is_grid: bool
    #: The number of varied parameters.
    varied: int
    variants: int
    weight: float
    #: The stored size of one row of the design.
    row_bytes: int
    digests: dict[str, str]
    spans: list[Span]

    @property
    def rows(self) -> int:
        return self.spans[-1].stop

    @property
    def has_bifurcations(self) -> bool:
        return self.is_grid and self.varied <= 2

    @property
    def analysis_needs(self) -> list[str]:
        """A grid's boundaries come from its model, so they are found while it is simulated."""
        return [] if self.is_grid else ["gather"]


@dataclass(frozen=True)
class Run:
    studies: list[Outline]
    #: These studies, then those that earlier runs left in the same folder.
    on_page: list[str]
    #: The digest of the papers' reproduction, or None if it is not wanted.
    papers: str | None

    def study(self, name: str) -> Outline | None:
        return next((study for study in self.studies if study.name == name), None)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Run":
        data = json.loads(text)
        data["studies"] = [
            Outline(**study | {"spans": [Span(**span) for span in study["spans"]]})
            for study in data["studies"]
        ]
        return cls(**data)

    @classmethod
    def read(cls, path: Path | str) -> "Run":
        return cls.from_json(Path(path).read_text(encoding="utf-8"))
