"""A model as its author wrote it: typed and parsed, but with nothing resolved or written out.

A state on an axis of groups is still one entry here, a flow is still one line, and an expression is
a syntax tree that keeps its dates. `parsing/` builds a `WrittenModel`, and `expansion/` turns it
into a flat `Model`.

All mistakes of a file are reported together, so a part that cannot be parsed does not stop the
reading. Its `ExpressionError` stands in its place, and `usable` raises it when the part is needed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from episweep.arrays import Floats
from episweep.errors import Problem
from episweep.model.axes import Axes
from episweep.model.series import Samples
from episweep.text.calendar import Calendar
from episweep.text.document import Document
from episweep.text.syntax import ExpressionError, Node
from episweep.text.yaml_tree import KeyPath

T = TypeVar("T")


def usable(part: T | ExpressionError) -> T:
    """Return a part that was parsed, or raise the mistake that stands in its place."""
    if isinstance(part, ExpressionError):
        raise part
    return part


@dataclass(frozen=True)
class WrittenExpression:
    """A number, a formula, a condition or a list of them, with its place in the file."""

    path: KeyPath
    #: As the file has it, for descriptions and messages.
    source: object
    #: The `text` of a node of the kind `list` names the axis that the list runs along.
    tree: Node | ExpressionError


@dataclass(frozen=True, eq=False)
class WrittenQuantity:
    """The initial value of a state, a parameter or a definition."""

    #: For a state, the axes that it exists on. Otherwise those that its list or matrix runs along:
    #: a formula has none of its own, and expansion gives it the axes of what it reads.
    axes: Axes
    #: A large matrix of plain numbers is an array (row, column), and gets no tree.
    value: WrittenExpression | Floats
    description: str
    units: str


@dataclass(frozen=True)
class WrittenSeries:
    """Data over time, with its dates turned into times."""

    axes: Axes
    #: One for each combination of the axes' labels.
    samples: tuple[Samples, ...] | ExpressionError
    description: str
    units: str


@dataclass(frozen=True)
class Participant:
    """A state on one side of an arrow, such as the `2 I` of `S + I -> 2 I`."""

    state: str
    #: None where no coefficient is written, which means 1.
    coefficient: WrittenExpression | None = None


@dataclass(frozen=True)
class Scheme:
    """The two sides of a flow's arrow. An empty side is the outside."""

    reactants: tuple[Participant, ...]
    products: tuple[Participant, ...]
    #: Whether the arrow is `<->`.
    is_reversible: bool


@dataclass(frozen=True)
class WrittenReaction:
    """One line of `flows`. With groups it stands for one reaction in each."""

    path: KeyPath
    #: The text before the colon.
    arrow: str
    scheme: Scheme | ExpressionError
    rate: WrittenExpression


@dataclass(frozen=True)
class Assignment:
    """A state and an expression for it: its derivative, its new infections or its new value."""

    state: str
    value: WrittenExpression


@dataclass(frozen=True)
class WrittenEvent:
    """States that jump `at` a time, `every` so often, or `when` a condition turns true."""

    path: KeyPath
    at: WrittenExpression | None
    every: WrittenExpression | None
    #: The file's `from`.
    start: WrittenExpression | None
    until: WrittenExpression | None
    when: WrittenExpression | None
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True)
class WrittenOutput:
    """A number that is measured on the trajectory, or a formula in such numbers."""

    #: By key, such as `max` or `total`: what is measured. A sound output has exactly one.
    measured: Mapping[str, WrittenExpression]
    #: By key, those of `at`, `from` and `until` that are given.
    times: Mapping[str, WrittenExpression]
    description: str
    units: str

    @property
    def formula(self) -> WrittenExpression | None:
        """Its `value`, unless that is taken `at` a time and so is a measurement."""
        return None if "at" in self.times else self.measured.get("value")


@dataclass(frozen=True)
class WrittenClaim:
    """A theorem: `then` holds wherever `when` does."""

    source: str
    when: WrittenExpression
    then: WrittenExpression


@dataclass(frozen=True)
class WrittenGeometric:
    """The choices that Li and Muldowney's criterion leaves open."""

    states: tuple[str, ...]
    #: Empty if all are 1.
    weights: tuple[WrittenExpression, ...]
    #: "1" or "inf".
    norm: str


@dataclass(frozen=True, eq=False, repr=False)
class WrittenModel:
    """The keys of a model file, each in the order of the file. None is a key that is left out."""

    name: str
    description: str
    source: str
    time_unit: str
    calendar: Calendar | None
    axes: Axes
    states: Mapping[str, WrittenQuantity]
    #: The names that are listed as existing on no axis.
    shared: tuple[str, ...]
    parameters: Mapping[str, WrittenQuantity]
    definitions: Mapping[str, WrittenQuantity]
    series: Mapping[str, WrittenSeries]
    reactions: tuple[WrittenReaction, ...]
    equations: tuple[Assignment, ...]
    events: tuple[WrittenEvent, ...]
    infected: tuple[str, ...]
    new_infections: tuple[Assignment, ...]
    observe: WrittenExpression | None
    population: WrittenExpression | None
    transmission: str | None
    forcing_period: WrittenExpression | None
    domain: tuple[WrittenExpression, ...]
    outputs: Mapping[str, WrittenOutput]
    claims: tuple[WrittenClaim, ...]
    geometric: WrittenGeometric | None
    #: What was parsed. It gives a path its line, and is stored with results.
    document: Document
    #: Mistakes in the file's keys, which did not stop the reading.
    problems: tuple[Problem, ...]
    warnings: tuple[Problem, ...]

    @property
    def sections(self) -> dict[str, Mapping[str, WrittenQuantity | WrittenSeries]]:
        """What expressions can name, by the key of the file under which it is declared."""
        return {
            "states": self.states,
            "parameters": self.parameters,
            "definitions": self.definitions,
            "series": self.series,
        }
