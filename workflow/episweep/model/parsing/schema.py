"""Declares the keys of a model file. Expressions are left as they are written.

The docstrings here are also the descriptions in the JSON schemas under `workflow/schemas`.
"""

# Pydantic copies mutable defaults.
# ruff: noqa: RUF012

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, WithJsonSchema, model_validator

from episweep.text.fields import NUMBER_OR_TEXT, Number, Section, to_number
from episweep.text.syntax import ExpressionError
from episweep.text.tables.keys import Heading, SeriesKeys, TableKeys


def _listed(value: Any) -> Any:
    """Let `E, I` stand for a list of names."""
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def _several(value: Any) -> Any:
    """Let one condition stand for a list of them."""
    return [value] if isinstance(value, str) else value


def _outside(value: Any) -> Any:
    try:
        return value if value == "hold" else to_number(value)
    except ExpressionError:
        raise ValueError(f"expected a number or 'hold', not '{value}'") from None


def _described(value: Any) -> Any:
    """Let a bare value stand for `{value: ...}`."""
    return value if isinstance(value, dict) else {"value": value}


Expression = Annotated[object, NUMBER_OR_TEXT]
Condition = Annotated[object, WithJsonSchema({"type": ["string", "boolean"]})]
PerGroup = Annotated[object, WithJsonSchema({"type": ["number", "string", "array"]})]
Names = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)]


class Quantity(TableKeys):
    """A state, a parameter or a definition. A file holds a value for each group, or a matrix."""

    value: PerGroup = None
    """A number or an expression; with groups, also a list or a matrix of them."""
    column: Heading | None = None
    """The heading of the file's values, where it has several columns of them."""
    description: str = ""
    units: str = ""

    @model_validator(mode="after")
    def _has_file(self) -> Self:
        if self.file is None and (self.rows or self.column or self.group or self.combine):
            raise ValueError("'rows', 'column', 'group' and 'combine' need a 'file'")
        return self


Quantities = dict[str, Annotated[Quantity, BeforeValidator(_described, Quantity | PerGroup)]]


class ClaimEntry(Section):
    """A theorem, as conditions on parameters, definitions and outcomes."""

    source: str
    when: Condition = True
    then: Condition


class EventEntry(Section):
    """States that jump: 'at' a time, 'every' so often, or 'when' a condition turns true."""

    at: Expression = None
    every: Expression = None
    start: Expression = Field(None, alias="from")
    """The first time of an event that repeats. Default: one spacing after 0."""
    until: Expression = None
    """The last time at which it may repeat. Default: for ever."""
    when: Condition = None
    set: dict[str, Expression]
    """New values, as expressions in the states just before."""


class SeriesEntry(SeriesKeys):
    """Data over time, for use in rates."""

    times: list[Expression] | None = None
    """Numbers or dates, in place of a file."""
    values: list[PerGroup] | None = None
    """One for each time, or a list with one for each group."""
    outside: (
        Annotated[float | Literal["hold"], BeforeValidator(_outside), NUMBER_OR_TEXT] | None
    ) = None
    """The value before and after the data, or 'hold' for the end values. Default: 'hold'."""
    repeat: Annotated[Number, Field(gt=0)] | None = None
    """The time after which the data come round again. It makes the model periodic."""
    interpolate: Literal["linear", "step"] = "linear"
    """With 'step', each value holds until the next time."""
    description: str = ""
    units: str = ""

    @property
    def is_by_group(self) -> bool:
        """Whether it has a list of values at each time. Any file must have been read."""
        return self.values is not None and any(isinstance(row, list) for row in self.values[:1])


class OutputEntry(Section):
    """A number that is measured on the trajectory, or a formula in such numbers."""

    final: PerGroup = None
    """Its value at the horizon."""
    value: PerGroup = None
    """Its value 'at' a time; or a formula in parameters, outcomes and other outputs."""
    max: PerGroup = None
    min: PerGroup = None
    mean: PerGroup = None
    time_of_max: PerGroup = None
    total: PerGroup = None
    """Its integral over time. That of a condition is the time for which it holds."""
    first: Condition = None
    """When the condition first holds; NaN if never."""
    at: Expression = None
    start: Expression = Field(None, alias="from")
    """Default: 0."""
    until: Expression = None
    """Default: the horizon."""
    description: str = ""
    units: str = ""


Outputs = dict[str, Annotated[OutputEntry, BeforeValidator(_described, OutputEntry | PerGroup)]]


class GeometricEntry(Section):
    """The choices that Li and Muldowney's criterion leaves open."""

    states: Names
    weights: list[Expression] | None = None
    """The diagonal of Q, one entry per pair of states. Default: all 1."""
    norm: Literal[1, "1", "inf", ".inf", "∞"] = "inf"


class _Replaceable(Section):
    start: Expression = None
    """The date of time 0. With it, a date may stand wherever a time may."""
    time_unit: str = ""
    """What the rates are per, and dates are counted in: day, week, year and so on."""
    parameters: Quantities = {}
    """Numbers, or expressions in other parameters."""
    definitions: Quantities = {}
    """Named expressions, in any order."""
    series: dict[str, SeriesEntry] = {}
    """Data over time, by the name that rates use."""
    events: list[EventEntry] = []
    outputs: Outputs = {}
    """Further outcomes, by name."""
    infected: Names = []
    """The states that carry infection."""
    new_infections: dict[str, Expression] = {}
    """By infected state. Default: the flows from uninfected into infected states."""
    observe: Expression = None
    """What peaks and cycles are measured on. Default: the sum of the infected states."""
    population: Expression = None
    """Default: the sum of all states."""
    transmission: str | None = None
    """The parameter that is moved to put R0 at 1."""
    domain: Annotated[list[Condition], BeforeValidator(_several, list[Condition] | str)] = []
    """Conditions on the states. Equilibria and starts that break one are no part of the model."""


class Overrides(_Replaceable):
    """What a study or one of its variants may change in a model."""

    initial: Quantities = {}
    """Initial values of states."""


class ModelFile(_Replaceable):
    """A compartmental model."""

    name: str = ""
    """Default: the name of the file."""
    description: str = ""
    source: str = ""
    groups: list[str] | StrictInt | None = None
    """The names of the groups, or how many there are. Every state exists once per group."""
    shared: Names = []
    """States that exist only once in a model with groups."""
    states: Quantities = {}
    """Initial values: numbers, or expressions in parameters."""
    flows: list[dict[str, Expression]] = []
    """Lines such as '- S -> I: beta*S*I' or '- 2 A -> B: k*A^2'. An empty side is the outside."""
    equations: dict[str, Expression] = {}
    """The time derivative of each state that no flow touches."""
    forcing_period: Expression = None
    """Declares the rates periodic in t."""
    claims: list[ClaimEntry] = []
    geometric: GeometricEntry | None = None
