"""The frozen plan: all that the jobs of one study need, as data that no edit of a file changes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any


def recorded(study: dict[str, Any]) -> dict[str, Any]:
    """What outcomes.nc keeps of a study: all but the keys that change no number."""
    return {key: value for key, value in study.items() if key not in ("figures", "shard_size")}


@dataclass(frozen=True)
class Plan:
    name: str
    #: The study with its defaults filled in.
    study: dict[str, Any]
    #: Each variant's model; a study without variants has one, named "".
    models: dict[str, Any]
    #: The layout of the design.
    sampling: dict[str, Any]
    #: The rows of the design. Each is run once for every variant.
    size: int
    #: What the engine is asked for.
    outcomes: list[str]
    #: The varied parameters: their `attrs` and, on a grid, their `values`.
    parameters: dict[str, dict[str, Any]]
    #: The stored variables: their `dtype`, `attrs`, and `axes` beyond the design's own.
    variables: dict[str, dict[str, Any]]
    #: Those axes, and `variant`: their `values` and `attrs`.
    axes: dict[str, dict[str, Any]]
    #: A guess at the cost of a run, where a small model without forcing costs 1.
    weight: float
    #: By stage, a digest of all that its output depends on.
    digests: dict[str, str]

    @property
    def is_grid(self) -> bool:
        return self.study["design"]["method"] == "grid"

    @property
    def runs(self) -> int:
        return self.size * len(self.models)

    def to_json(self) -> str:
        return json.dumps(vars(self))

    @classmethod
    def read(cls, path: Path | str) -> "Plan":
        return cls(**json.loads(Path(path).read_text(encoding="utf-8")))
