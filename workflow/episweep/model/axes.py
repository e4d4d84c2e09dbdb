"""Axes of groups, such as age classes, and values that differ along them.

A quantity that is written once on some axes stands for one flat name for each combination of their
labels: `S` on the axis [child, adult] is `S_child` and `S_adult`. A model file declares at most one
axis, which a matrix has twice.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Axis:
    """One way of dividing a population into groups, with a label for each group."""

    name: str
    labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def suffixes(self) -> tuple[str, ...]:
        """The labels as the ends of names: `0-4` is `0_4`, and `75+` is `75plus`."""
        spelt = (label.replace("+", "plus") for label in self.labels)
        return tuple(re.sub(r"\W+", "_", label).strip("_") for label in spelt)


Axes = tuple[Axis, ...]


@dataclass(frozen=True)
class Indexed(Generic[T]):
    """A value for each combination of the labels of one or more axes."""

    axes: Axes
    #: Flat, with the last axis running fastest, which is the order of `flat_names`.
    values: tuple[T, ...]

    def rows(self) -> list[tuple[T, ...]]:
        """Return the values in runs along the last axis, which for a matrix are its rows."""
        width = len(self.axes[-1])
        return [self.values[start : start + width] for start in range(0, len(self.values), width)]


class Origin(NamedTuple):
    """What a flat name came from: `S_child` is the written `S` at the label `child`."""

    name: str
    #: Its label on each axis, by the name of the axis. Empty for a name that is on none.
    labels: Mapping[str, str]


def flat_names(name: str, axes: Axes) -> list[str]:
    """Return the names that `name` stands for on these axes. On none, it stands for itself."""
    return ["_".join((name, *ends)) for ends in product(*(axis.suffixes for axis in axes))]


def element_names(name: str, axes: Axes) -> list[str]:
    """Return the names of the single groups' shares of `name`. On no axes, there are none."""
    return flat_names(name, axes) if axes else []


def origins_on(name: str, axes: Axes) -> Iterator[tuple[str, Origin]]:
    """Yield each of the `flat_names` with its origin."""
    axis_names = [axis.name for axis in axes]
    combinations = product(*(axis.labels for axis in axes))
    for flat_name, labels in zip(flat_names(name, axes), combinations, strict=True):
        yield flat_name, Origin(name, dict(zip(axis_names, labels, strict=True)))
