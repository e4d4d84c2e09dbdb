"""Defines the keys of a study file.

The docstrings of the classes and their fields go into the JSON schema, which editors show. After a
change, run scripts/write_schemas.py.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SkipValidation,
    WithJsonSchema,
    model_validator,
)

from episweep.model.parsing.schema import ClaimEntry, Names, Overrides
from episweep.outcomes import END, Horizon
from episweep.study.designs.grid import axis_values
from episweep.study.designs.read import key_types
from episweep.study.designs.relative import Relative
from episweep.study.settings import AnalysisSettings, FigureSettings
from episweep.text.fields import NUMBER_OR_TEXT, Number, Section, to_number
from episweep.text.syntax import ExpressionError

MOST_TIMES = 100_000
DesignField, VaryField = key_types()


def _counted(value: Any) -> Any:
    """Lets a count be written as arithmetic, such as 2^10, and refuses `true` and `false`."""
    return to_number(value) if isinstance(value, str | bool) else value


def _no_changes(value: Any) -> Any:
    """Reads a variant with nothing after its name as one that changes nothing."""
    return {} if value is None else value


def _ascending(times: list[float]) -> list[float]:
    if not 0 < len(times) <= MOST_TIMES:
        raise ValueError(f"give between 1 and {MOST_TIMES:,} times")
    if times[0] < 0 or np.any(np.diff(times) <= 0):
        raise ValueError("the times must increase, from 0 or later")
    return times


def _horizon(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == END:
        return END
    try:
        if (time := to_number(value)) > 0:
            return time
    except ExpressionError:
        pass
    raise ValueError(f"expected a time greater than 0, or 'end', not '{value}'")


ModelSource = Annotated[str | dict[str, Any] | None, WithJsonSchema({"type": ["string", "object"]})]
Count = Annotated[int, BeforeValidator(_counted)]


class TimeRange(Section):
    """Evenly spaced times, both ends included."""

    min: Number = Field(0, ge=0)
    max: Number
    n: Count = Field(101, ge=2, le=MOST_TIMES)
    step: Number | None = Field(None, gt=0)
    """In place of n: the spacing, from min on. The last time may then fall short of max."""

    @model_validator(mode="after")
    def _in_order(self) -> "TimeRange":
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        if self.step and "n" in self.model_fields_set:
            raise ValueError("give n or a step, but not both")
        if self.step and (self.max - self.min) / self.step >= MOST_TIMES:
            raise ValueError(f"this step gives over {MOST_TIMES:,} times")
        _ascending(self.points())
        return self

    def points(self) -> list[float]:
        """Lists the times, rounded like a grid's axis."""
        last, count = self.max, self.n
        if self.step:
            steps = int((self.max - self.min) / self.step * (1 + 1e-12))
            last, count = self.min + steps * self.step, steps + 1
        if count == 1:
            return [self.min]
        return axis_values({"min": self.min, "max": last, "n": count, "scale": "linear"}).tolist()


class Variant(Overrides):
    """The same design over another model, form or setting."""

    model: ModelSource = None
    """Default: the study's."""


VariantOrEmpty = Annotated[Variant, BeforeValidator(_no_changes, Variant | None)]


class StudyFile(Overrides):
    """A parameter sweep or a sensitivity study."""

    description: str = ""
    model: ModelSource = None
    """A built-in name, a YAML or SBML path relative to this file, or a model file's keys."""
    horizon: Annotated[Horizon, BeforeValidator(_horizon), NUMBER_OR_TEXT] = 10.0
    """The time up to which final_size, peak and outputs are measured, or 'end' of the outbreak."""
    design: SkipValidation[DesignField] = "grid"  # type: ignore[valid-type]
    """How the points are chosen."""
    vary: SkipValidation[VaryField] = Field({})  # type: ignore[valid-type]
    """Each varied parameter's axis or distribution."""
    vary_others: SkipValidation[Relative | None] = None
    """The range of every other parameter that is a number and not zero."""
    outcomes: Names | None = Field(None, min_length=1)
    """Outcomes, outputs, or definitions in parameters. Default: the usual outcomes, and outputs."""
    times: Annotated[list[Number], AfterValidator(_ascending)] | TimeRange | None = None
    """The times at which every trajectory is stored."""
    variants: dict[str, VariantOrEmpty] = Field({})
    baseline: str | None = None
    """The variant from which the others are also given as differences."""
    claims: list[ClaimEntry] = Field([])
    """Tested beside the model's own."""
    recheck: Count | None = Field(None, ge=0)
    """How many points are computed again by other means. The default suits the study."""
    analysis: AnalysisSettings = AnalysisSettings.model_validate({})
    figures: FigureSettings = FigureSettings.model_validate({})
    shard_size: Count | None = Field(None, ge=1)
    """The points in one job. The default suits the study."""

    def time_points(self) -> list[float] | None:
        """Lists the `times`, however they were given."""
        return self.times.points() if isinstance(self.times, TimeRange) else self.times
