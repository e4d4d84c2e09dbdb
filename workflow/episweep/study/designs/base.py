"""What every design offers. A design is plain data from which any row can be computed alone."""

import hashlib
import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from episweep.study.designs.distributions import DISTRIBUTIONS, Distribution, Floats

Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Design:
    method: ClassVar[str]

    #: By varied parameter: its axis, distribution or column, as JSON data.
    inputs: dict[str, Any]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def axes(self) -> dict[str, Floats] | None:
        """The values along each dimension, if the design is a grid."""
        return None

    @property
    def scales(self) -> dict[str, str]:
        """How each parameter is best drawn: `linear` or `log`."""
        return dict.fromkeys(self.inputs, "linear")

    @property
    def medians(self) -> dict[str, float]:
        """A typical value of each parameter, which no seed changes."""
        raise NotImplementedError

    @property
    def family(self) -> str:
        """A digest shared by designs that have the same point in each row they both have."""
        return hashlib.sha256(json.dumps(self._identity()).encode()).hexdigest()[:20]

    def layout(self) -> dict[str, Any]:
        """JSON data that needs no other file and builds this design again."""
        data = {field.name: getattr(self, field.name) for field in fields(self)}
        # The order of the inputs matters, and must survive a writer that sorts keys.
        return {"method": self.method, **data, "inputs": [list(i) for i in self.inputs.items()]}

    def points(self, rows: ArrayLike) -> dict[str, Floats]:
        """Each varied parameter's values in the given rows."""
        rows = np.asarray(rows, dtype=np.int64)
        if rows.size and not 0 <= rows.min() <= rows.max() < self.size:
            raise IndexError(f"the design has rows 0 to {self.size - 1}")
        return dict(zip(self.inputs, self._columns(rows), strict=True))

    def _columns(self, rows: Rows) -> list[Floats]:
        raise NotImplementedError

    def _identity(self) -> dict[str, Any]:
        return self.layout()


@dataclass(frozen=True)
class RandomDesign(Design):
    """Points in the unit cube, taken through each input's inverse CDF."""

    n: int
    seed: int

    @cached_property
    def distributions(self) -> list[Distribution]:
        return [DISTRIBUTIONS[d["distribution"]].model_validate(d) for d in self.inputs.values()]

    @property
    def scales(self) -> dict[str, str]:
        pairs = zip(self.inputs, self.distributions, strict=True)
        return {name: "log" if law.is_logarithmic else "linear" for name, law in pairs}

    @property
    def medians(self) -> dict[str, float]:
        middles = (law.quantile(np.array([0.5])).item() for law in self.distributions)
        return {name: float(f"{x:.12g}") for name, x in zip(self.inputs, middles, strict=True)}

    def unit_points(self, rows: Rows) -> Floats:
        """The rows as quantiles, on (input, row)."""
        raise NotImplementedError

    def _columns(self, rows: Rows) -> list[Floats]:
        pairs = zip(self.distributions, self.unit_points(rows), strict=True)
        return [law.quantile(u) for law, u in pairs]


@dataclass(frozen=True)
class GroupedDesign(RandomDesign):
    """A design that moves one factor at a time: a group, or an input that is in none."""

    groups: dict[str, list[str]]

    @cached_property
    def _owners(self) -> list[str]:
        owner = {member: group for group, members in self.groups.items() for member in members}
        return [owner.get(name, name) for name in self.inputs]

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(self._owners))

    @property
    def factor_of_input(self) -> Rows:
        factors = self.factors
        return np.array([factors.index(owner) for owner in self._owners])
