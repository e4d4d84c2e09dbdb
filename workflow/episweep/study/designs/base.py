"""Defines what every design offers.

A design is plain data from which any row can be computed alone, so a job makes only its own points.
A *row* is one point, and an *input* is a varied parameter. A *replicate* is a set of consecutive
rows that could stand alone, and a *factor* is a group of inputs, or an input that is in none.

The docstrings of the designs and of their fields go into the study's JSON schema.
"""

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
        """The axis, distribution or extent of each varied parameter, as JSON data."""
        return self._inputs

    @property
    def names(self) -> tuple[str, ...]:
        """The varied parameters, in the order of `vary`."""
        return tuple(self.inputs)

    @property
    def factors(self) -> list[str]:
        """The names to which the design's own indices belong: its inputs, or groups of them."""
        return list(self.inputs)

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.replicates * self.runs_per_replicate

    @property
    def replicates(self) -> int:
        """The number of base points, trajectories, repeats or rows that could each stand alone."""
        raise NotImplementedError

    @property
    def runs_per_replicate(self) -> int:
        """The number of consecutive rows in one replicate."""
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
        """Returns JSON data from which this design can be built again, given a table's rows."""
        # The order of the inputs matters, and must survive a writer that sorts keys.
        return self.model_dump(mode="json") | {"inputs": [list(i) for i in self.inputs.items()]}

    def points(self, rows: ArrayLike) -> dict[str, Floats]:
        """Computes each varied parameter's values (row,) in the given rows."""
        rows = np.asarray(rows, dtype=np.int64)
        if rows.size and not 0 <= rows.min() <= rows.max() < self.size:
            raise IndexError(f"the design has rows 0 to {self.size - 1}")
        return dict(zip(self.inputs, self._columns(rows), strict=True))

    def representative(self, most: int) -> tuple[Integers, Integers]:
        """Picks about `most` rows that stand for the whole design.

        Returns them (row,), and the replicate of each (row,), which is ascending.
        """
        runs = self.runs_per_replicate
        rows = np.arange(min(self.replicates, max(2, most // runs)) * runs)
        return rows, rows // runs

    def key_mistakes(self) -> Iterator[Mistake]:
        """Yields mistakes where its keys do not fit each other, or the names of its inputs."""
        yield from ()

    def value_mistakes(self) -> Iterator[Mistake]:
        """Yields mistakes for values that cannot be used. Only a design with no others is asked."""
        yield from ()

    def _not_varied(self, name: str) -> tuple[str, str]:
        """Returns the cause and the fix for a key that names something which is not an input."""
        fix = did_you_mean(name, map(str, self.names)) or "Add it to 'vary'."
        return f"'{name}' is not varied", fix

    def _columns(self, rows: Integers) -> list[Floats]:
        """Computes the values (row,) of each input in turn."""
        raise NotImplementedError

    def _identity(self) -> dict[str, Any]:
        """Returns the data on which a row's point depends, from which `family` is made."""
        return self.layout()


class RandomDesign(Design):
    """Points in the unit cube, taken through each input's inverse CDF."""

    n: int
    seed: Seed = 1

    @cached_property
    def distributions(self) -> list[Distribution]:
        """The distribution of each input."""
        return [DISTRIBUTIONS[d["distribution"]].model_validate(d) for d in self.inputs.values()]

    @property
    def replicates(self) -> int:
        return self.n

    @property
    def scales(self) -> dict[str, str]:
        return {
            name: "log" if distribution.is_logarithmic else "linear"
            for name, distribution in zip(self.inputs, self.distributions, strict=True)
        }

    @property
    def medians(self) -> dict[str, float]:
        medians = {}
        for name, distribution in zip(self.inputs, self.distributions, strict=True):
            median = distribution.quantile(np.array([0.5])).item()
            medians[name] = float(f"{median:.12g}")
        return medians

    def unit_points(self, rows: Integers) -> Floats:
        """Returns the rows as points in the unit cube, on (input, row)."""
        raise NotImplementedError

    def value_mistakes(self) -> Iterator[Mistake]:
        for name, distribution in zip(self.names, self.distributions, strict=True):
            with np.errstate(all="ignore"):
                ends = distribution.quantile(np.array([1e-12, 1 - 1e-12]))
            if not np.isfinite(ends).all():
                yield ("vary", name), f"'{name}' reaches values too large to compute with", None

    def _columns(self, rows: Integers) -> list[Floats]:
        pairs = zip(self.distributions, self.unit_points(rows), strict=True)
        return [distribution.quantile(u) for distribution, u in pairs]


class GroupedDesign(RandomDesign):
    """A design that moves one factor at a time: a group, or an input that is in none."""

    groups: dict[str, list[str]] = Field({})
    """Inputs that move together and share one index."""

    @cached_property
    def _factor_names(self) -> list[str]:
        """The name of each input's factor: its group's, or else its own."""
        group_of = {member: group for group, members in self.groups.items() for member in members}
        return [group_of.get(name, name) for name in self.inputs]

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(self._factor_names))

    @property
    def factor_of_input(self) -> Integers:
        """The position of each input's factor among the `factors`, on (input,)."""
        factors = self.factors
        return np.array([factors.index(name) for name in self._factor_names])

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
