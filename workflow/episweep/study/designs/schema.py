"""What a study file may say under `design` and `vary`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from episweep.study.designs import distributions
from episweep.text.fields import Number, Section

MAX_POINTS = 10**10
MAX_AXIS_POINTS = 10**7
MAX_AXES = 20
MAX_INPUTS = 500
MAX_TABLE_ROWS = 10**6

#: The harmonics of an input's frequency that eFAST counts as its main effect.
HARMONICS = 4

Seed = Annotated[int, Field(ge=0, lt=2**63, description="Picks the random sample.")]
Groups = Annotated[
    dict[str, list[str]], Field(description="Inputs that move together and share one index.")
]


class Axis(Section):
    """n evenly spaced values from min to max, ends included."""

    min: Number
    max: Number
    n: int = Field(ge=2)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        distributions.check_range(self.min, self.max, self.scale)
        if self.n > MAX_AXIS_POINTS:
            raise ValueError(
                f"an axis of {self.n:,} values is too large; the limit is {MAX_AXIS_POINTS:,}"
            )
        return self


class Listed(Section):
    """The values of an axis, one by one."""

    values: list[Number] = Field(min_length=1)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(set(self.values)) < len(self.values):
            raise ValueError("a value is listed twice")
        if self.scale == "log" and min(self.values) <= 0:
            raise ValueError("a log scale cannot reach zero; list positive values only")
        return self


class GridSpec(Section):
    """Every combination of the axes' values."""

    method: Literal["grid"]


class SobolSpec(Section):
    """Saltelli's design on a scrambled Sobol sequence, for variance-based indices."""

    method: Literal["sobol"]
    n: int = Field(1024, ge=2, description="Base points: a power of two.")
    seed: Seed = 1
    second_order: bool = Field(True, description="Also estimate S2, at nearly twice the runs.")
    groups: Groups = Field({})


class LhsSpec(Section):
    """A Latin hypercube, for PRCC and PAWN."""

    method: Literal["lhs"]
    n: int = Field(1024, ge=2, description="Runs.")
    seed: Seed = 1
    correlations: list[tuple[str, str, Number]] = Field(
        [], description="Rank correlations, each as [name, name, value]."
    )


class MorrisSpec(Section):
    """One-at-a-time trajectories, for screening many inputs."""

    method: Literal["morris"]
    n: int = Field(64, ge=2, description="Trajectories.")
    seed: Seed = 1
    levels: int = Field(4, ge=2, le=1000, multiple_of=2, description="Values of each input.")
    groups: Groups = Field({})


class EfastSpec(Section):
    """The extended Fourier amplitude sensitivity test."""

    method: Literal["efast"]
    n: int = Field(1025, gt=4 * HARMONICS**2, description="Runs on each search curve.")
    seed: Seed = 1
    repeats: int = Field(8, ge=2, le=1000, description="Independent curves for each input.")


class TableSpec(Section):
    """The rows of a CSV file: posterior draws or scenarios."""

    method: Literal["table"]
    file: str = Field(description="Relative to the study file.")


METHODS: dict[str, type[Section]] = {
    "grid": GridSpec,
    "sobol": SobolSpec,
    "lhs": LhsSpec,
    "morris": MorrisSpec,
    "efast": EfastSpec,
    "table": TableSpec,
}

#: The two keys' types, for the JSON schema of a study file. `read_design` does the checking.
DesignField = (
    Literal["grid", "sobol", "lhs", "morris", "efast"]
    | GridSpec
    | SobolSpec
    | LhsSpec
    | MorrisSpec
    | EfastSpec
    | TableSpec
)
VaryField = (
    dict[
        str,
        list[Number]
        | Axis
        | Listed
        | distributions.Uniform
        | distributions.LogUniform
        | distributions.Normal
        | distributions.TruncatedNormal
        | distributions.LogNormal
        | distributions.Triangular
        | distributions.Beta
        | distributions.Gamma
        | distributions.Choice,
    ]
    | list[str]
)
