"""What every design offers. A design is plain data from which any row can be computed alone."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr

from episweep.arrays import Floats, Integers
from episweep.errors import Mistake, did_you_mean
from episweep.study.designs.distributions import DISTRIBUTIONS, Distribution
from episweep.text.fields import Section

Seed = Annotated[int, Field(ge=0, lt=2**63, description="Picks the random sample.")]


class Design(Section):
    """A way of choosing points. Its fields are the keys under `design` in a study file."""

    title: ClassVar[str]
    #: The sensitivity indices that it is made for. The first one ranks the inputs.
    indices: ClassVar[tuple[str, ...]] = ("prcc", "pawn")
    #: With fewer `replicates`, the intervals are too uncertain to rank the inputs.
    least_replicates: ClassVar[int] = 32
    #: What to do about a sample that is too small.
    advice: ClassVar[str] = "Raise n"
    #: Whether the `representative` rows are independent, as the test of a PRCC assumes.
    has_independent_rows: ClassVar[bool] = True
    #: Whether they follow the inputs' distributions, so that a share of them is a probability.
    gives_probabilities: ClassVar[bool] = True
    most_inputs: ClassVar[int] = 500

    method: str
    _inputs: dict[str, Any] = PrivateAttr({})

    @property
    def inputs(self) -> dict[str, Any]:
        """By varied parameter: its axis, distribution or extent, as JSON data."""
        return self._inputs

    @property
    def names(self) -> tuple[str, ...]:
        """The varied parameters, in the order of `vary`."""
        return tuple(self.inputs)

    @property
    def factors(self) -> list[str]:
        """What the design's own indices belong to."""
        return list(self.inputs)

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.replicates * self.runs_per_replicate

    @property
    def replicates(self) -> int:
        """The parts that could each stand alone: base points, trajectories, repeats or rows."""
        raise NotImplementedError

    @property
    def runs_per_replicate(self) -> int:
        """The consecutive rows that make one up."""
        return 1

    @property
    def most_points(self) -> int:
        """The limit of `size`."""
        return 10**10

    @property
    def axes(self) -> dict[str, Floats]:
        """The values along each dimension of a grid. Other designs have none."""
        return {}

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
        """JSON data that builds this design again, given the rows of any table."""
        # The order of the inputs matters, and must survive a writer that sorts keys.
        return self.model_dump(mode="json") | {"inputs": [list(i) for i in self.inputs.items()]}

    def points(self, rows: ArrayLike) -> dict[str, Floats]:
        """Each varied parameter's values (row,) in the given rows."""
        rows = np.asarray(rows, dtype=np.int64)
        if rows.size and not 0 <= rows.min() <= rows.max() < self.size:
            raise IndexError(f"the design has rows 0 to {self.size - 1}")
        return dict(zip(self.inputs, self._columns(rows), strict=True))

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """About `most` rows that stand for the whole, and the replicate of each, ascending."""
        runs = self.runs_per_replicate
        rows = np.arange(min(self.replicates, max(2, most // runs)) * runs)
        return rows, rows // runs

    def key_mistakes(self) -> Iterator[Mistake]:
        """Where its keys do not fit each other, or the names of its inputs."""
        yield from ()

    def value_mistakes(self) -> Iterator[Mistake]:
        """Values that cannot be used, in a design with no other mistakes."""
        yield from ()

    def _not_varied(self, name: str) -> tuple[str, str]:
        fix = did_you_mean(name, map(str, self.names)) or "Add it to 'vary'."
        return f"'{name}' is not varied", fix

    def _columns(self, rows: Integers) -> list[Floats]:
        raise NotImplementedError

    def _identity(self) -> dict[str, Any]:
        return self.layout()


class RandomDesign(Design):
    """Points in the unit cube, taken through each input's inverse CDF."""

    n: int
    seed: Seed = 1

    @cached_property
    def distributions(self) -> list[Distribution]:
        """One for each input."""
        return [DISTRIBUTIONS[d["distribution"]].model_validate(d) for d in self.inputs.values()]

    @property
    def replicates(self) -> int:
        return self.n

    @property
    def scales(self) -> dict[str, str]:
        pairs = zip(self.inputs, self.distributions, strict=True)
        return {name: "log" if law.is_logarithmic else "linear" for name, law in pairs}

    @property
    def medians(self) -> dict[str, float]:
        middles = (law.quantile(np.array([0.5])).item() for law in self.distributions)
        return {name: float(f"{x:.12g}") for name, x in zip(self.inputs, middles, strict=True)}

    def unit_points(self, rows: Integers) -> Floats:
        """The rows as quantiles, on (input, row)."""
        raise NotImplementedError

    def value_mistakes(self) -> Iterator[Mistake]:
        for name, law in zip(self.names, self.distributions, strict=True):
            with np.errstate(all="ignore"):
                ends = law.quantile(np.array([1e-12, 1 - 1e-12]))
            if not np.isfinite(ends).all():
                yield ("vary", name), f"'{name}' reaches values too large to compute with", None

    def _columns(self, rows: Integers) -> list[Floats]:
        pairs = zip(self.distributions, self.unit_points(rows), strict=True)
        return [law.quantile(u) for law, u in pairs]


class GroupedDesign(RandomDesign):
    """A design that moves one factor at a time: a group, or an input that is in none."""

    groups: dict[str, list[str]] = Field({})
    """Inputs that move together and share one index."""

    @cached_property
    def _owners(self) -> list[str]:
        owner = {member: group for group, members in self.groups.items() for member in members}
        return [owner.get(name, name) for name in self.inputs]

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(self._owners))

    @property
    def factor_of_input(self) -> Integers:
        """On (input,): its place among the `factors`."""
        factors = self.factors
        return np.array([factors.index(owner) for owner in self._owners])

    def key_mistakes(self) -> Iterator[Mistake]:
        seen = set()
        for group, members in self.groups.items():
            path = ("design", "groups", group)
            if group in self.inputs:
                yield path, f"the group '{group}' has the name of a varied parameter", "Rename it."
            if not members:
                yield path, f"the group '{group}' is empty", None
            for member in members:
                if member not in self.inputs:
                    yield path, *self._not_varied(member)
                elif member in seen:
                    yield path, f"'{member}' is listed twice in the groups", None
                seen.add(member)
        if self.groups and len(self.factors) == 1:
            cause = "a single group holds every input, so there is nothing to compare it with"
            yield ("design", "groups"), cause, "Split the group, or leave an input out of it."
