"""The keys of a model file. Expressions are left as they are written, for the builder to check."""

# Pydantic copies mutable defaults.
# ruff: noqa: RUF012

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StrictInt, WithJsonSchema

from episweep.text.fields import NUMBER_OR_TEXT, Section


def _listed(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def _described(value: Any) -> Any:
    return value if isinstance(value, dict) else {"value": value}


Expression = Annotated[object, NUMBER_OR_TEXT]
Condition = Annotated[object, WithJsonSchema({"type": ["string", "boolean"]})]
PerGroup = Annotated[object, WithJsonSchema({"type": ["number", "string", "array"]})]
Names = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)]


class Quantity(Section):
    """A state, a parameter or a definition."""

    value: PerGroup = None
    """A number or an expression; with groups, also a list or a matrix of them."""
    file: str | None = None
    """A CSV file with one value per group, or a matrix, relative to this file."""
    description: str = ""
    units: str = ""


Quantities = dict[str, Annotated[Quantity, BeforeValidator(_described, Quantity | PerGroup)]]


class ClaimEntry(Section):
    """A theorem, as conditions on parameters, definitions and outcomes."""

    source: str
    when: Condition = True
    then: Condition


class EventEntry(Section):
    """States that jump at a fixed time."""

    at: Expression
    set: dict[str, Expression]
    """New values, as expressions in the states just before."""


class GeometricEntry(Section):
    """The choices that Li and Muldowney's criterion leaves open."""

    states: Names
    weights: list[Expression] | None = None
    """The diagonal of Q, one entry per pair of states. Default: all 1."""
    norm: Literal[1, "1", "inf", ".inf", "∞"] = "inf"


class _Replaceable(Section):
    parameters: Quantities = {}
    """Numbers, or expressions in other parameters."""
    definitions: Quantities = {}
    """Named expressions, in any order."""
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
    time_unit: str = ""
    groups: list[str] | StrictInt | None = None
    """The names of the groups, or how many there are. Every state exists once per group."""
    shared: Names = []
    """States that exist only once in a model with groups."""
    states: Quantities = {}
    """Initial values: numbers, or expressions in parameters."""
    flows: list[dict[str, Expression]] = []
    """Lines such as '- S -> I: beta*S*I'. A side left empty is the outside."""
    equations: dict[str, Expression] = {}
    """The time derivative of each state that no flow touches."""
    events: list[EventEntry] = []
    forcing_period: Expression = None
    """Declares the rates periodic in t."""
    claims: list[ClaimEntry] = []
    geometric: GeometricEntry | None = None
