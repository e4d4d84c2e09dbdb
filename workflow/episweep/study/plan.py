"""Defines the plan: all that the jobs of one study need, frozen as data.

Jobs never read a user's files, so an edit during a run changes nothing in it.
"""

import json
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from episweep.arrays import Floats
from episweep.model.symbolic import NAMING_KEYS
from episweep.outcomes import (
    OUTCOMES,
    Horizon,
    Survivors,
    flag_attributes,
    meanings,
    survivor_meanings,
)
from episweep.study.designs.base import Design
from episweep.study.designs.grid import Grid
from episweep.study.designs.read import design_from_layout
from episweep.study.designs.table import Table
from episweep.study.settings import AnalysisSettings, FigureSettings
from episweep.text.fields import Record
from episweep.text.syntax import ISO_DATE

TRAJECTORY, OBSERVED = "trajectory", "observed"
#: A variable's actual error is as a rule below this share of its stated accuracy.
_NOISE = 0.01
#: The fewest and the most runs that are rechecked by default.
_FEWEST_RECHECKED, _MOST_RECHECKED = 2, 16
#: Between those limits, the larger of: the runs of a small model that take about a second, and a
#: share of all runs.
_RECHECKED_IN_A_SECOND = 8.0
_RECHECKED_SHARE = 0.0005
#: The keys of a model that only describe it.
_REMARKS = ("name", "description", "source", "claims", "time_unit", "units")


class Study(Record, extra="allow"):
    """A study file with its defaults filled in. Keys that no job reads stay as written."""

    name: str
    horizon: Horizon
    outcomes: list[str] | None
    times: list[float] | None
    analysis: AnalysisSettings
    figures: FigureSettings = FigureSettings.model_validate({})
    shard_size: int | None = None
    baseline: str | None = None
    recheck: int | None = None
    #: The parameters whose ranges were given round the model's values.
    relative: list[str] = []  # noqa: RUF012
    #: The parameters whose values were given as dates.
    dated: list[str] = []  # noqa: RUF012
    #: What was used of a table design's file, in words.
    table: str = ""
    #: The stage that has supplied its points, with that stage's digest.
    points_from: str = ""

    def recorded(self) -> dict[str, Any]:
        """What outcomes.nc keeps: all but the keys that change no number."""
        optional = ("baseline", "relative", "dated", "table", "points_from")
        unset = {key for key in optional if not getattr(self, key)}
        if self.recheck is None:
            unset.add("recheck")
        keys = self.model_dump(mode="json", exclude={"figures", "shard_size", *unset})
        return dict(sorted(keys.items()))


class Variable(Record):
    """An outcome, a definition, a parameter or an axis, as a result describes it."""

    long_name: str
    units: str = ""
    #: How a varied parameter is drawn: `linear` or `log`.
    scale: str = ""
    #: An outcome's name in the catalogue.
    outcome: str = ""
    #: Its axes beyond the design's own.
    axes: tuple[str, ...] = ()
    #: The values along an axis. For `survivors`, the strains and species.
    values: Sequence[int | float | str] = ()
    #: An output's Measure.
    output: str = ""
    #: The horizon, if its value depends on that.
    horizon: Horizon | None = None
    #: For a difference from the baseline, the variable that is compared.
    difference_of: str = ""
    #: The relative error that it keeps within.
    accuracy: float = 0.0
    #: For a moment in time, the model's calendar: such as "days since 2020-02-23".
    dates: str = ""

    @property
    def labels(self) -> type[IntEnum] | None:
        """The labels of its outcome, if it holds codes."""
        return OUTCOMES[self.outcome].labels if self.outcome else None

    @property
    def meanings(self) -> list[str]:
        """Its labels as words, in the order of their codes."""
        if self.labels is Survivors:
            return survivor_meanings(list(map(str, self.values)))
        return meanings(self.labels) if self.labels else []

    @property
    def dtype(self) -> str:
        """Its type, as NumPy and netCDF name it."""
        return OUTCOMES[self.outcome].code_type if self.labels else "<f8"

    @np.errstate(invalid="ignore")
    def difference(self, values: Floats, baseline: Floats) -> Floats:
        """The values less the baseline's. What is only the solver's error is 0, and has no sign."""
        gap = values - baseline
        return np.where(np.abs(gap) < _NOISE * self.accuracy * np.abs(baseline), 0.0, gap)

    @property
    def attributes(self) -> dict[str, object]:
        """Its attributes in netCDF. `outcome` tells an outcome from a definition of that name."""
        texts = self.model_dump(exclude={"axes", "values", "accuracy"})
        flags = flag_attributes(self.meanings, self.dtype) if self.labels else {}
        return {key: text for key, text in texts.items() if text} | flags


def _as_design(given: Any) -> Design:
    return given if isinstance(given, Design) else design_from_layout(given)


class Plan(Record):
    """One study, checked and complete."""

    study: Study
    #: The document of each variant's model; a study without variants has one, named "".
    models: dict[str, dict[str, Any]]
    design: Annotated[Design, PlainValidator(_as_design), PlainSerializer(lambda d: d.layout())]
    parameters: dict[str, Variable]
    variables: dict[str, Variable]
    #: Each number's difference from any baseline. These are not simulated, but taken in gathering.
    differences: dict[str, Variable] = {}  # noqa: RUF012
    #: The axes of the `variables`, and `variant`.
    axes: dict[str, Variable]
    #: The calendar that its models share, as text; empty if there is none.
    dates: str = ""
    #: What the coordinate with the date of each `time` is called; empty if there is none.
    date_axis: str = ""
    #: The states of its largest model.
    states: int
    #: A guess at the cost of a run, where a small model without forcing costs 1.
    weight: float
    #: The file that it was planned from, if any.
    source: str = ""

    @classmethod
    def read(cls, path: Path | str) -> Self:
        """Reads the plan, with the rows of any table."""
        plan = super().read(path)
        if isinstance(plan.design, Table):
            plan.design.load(Path(path).parent)
        return plan

    @property
    def name(self) -> str:
        return self.study.name

    @property
    def is_grid(self) -> bool:
        return isinstance(self.design, Grid)

    @property
    def has_baseline(self) -> bool:
        return bool(self.study.baseline)

    @property
    def baseline_place(self) -> int:
        """The index of the baseline among the variants."""
        return list(self.models).index(str(self.study.baseline))

    @property
    def has_tornado(self) -> bool:
        """Whether some ranges lie round the model's values. Supplied points have no ranges."""
        return bool(self.study.relative) and not self.study.points_from

    @property
    def solves_equations(self) -> bool:
        """Whether it stores anything but formulas of the parameters."""
        has_outputs = any(x.output for x in self.variables.values())
        has_outcomes = any(x.outcome not in ("", "status") for x in self.variables.values())
        return has_outputs or has_outcomes or bool(self.study.times)

    @property
    def runs(self) -> int:
        """The number of runs: each row of the design, once for every variant."""
        return self.design.size * len(self.models)

    @property
    def rechecked(self) -> int:
        """How many runs are computed again.

        By default there are fewer of a costly model, and none if nothing is solved.
        """
        if self.study.recheck is not None:
            return min(self.study.recheck, self.runs)
        if not self.solves_equations:
            return 0
        in_a_second = _RECHECKED_IN_A_SECOND / max(self.weight, 1) ** 0.5
        wanted = max(in_a_second, _RECHECKED_SHARE * self.runs)
        count = np.clip(wanted, _FEWEST_RECHECKED, _MOST_RECHECKED)
        return min(int(count), self.runs)

    @property
    def equations(self) -> list[dict[str, Any]]:
        """The models without what they say about themselves, which changes no outcome."""
        return [_without_remarks(model) for model in self.models.values()]


def _without_remarks(model: dict[str, Any]) -> dict[str, Any]:
    """A model's document without the keys that only describe it, or one of its entries."""

    def bare(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        return {key: value for key, value in entry.items() if key not in _REMARKS}

    kept = bare(model)
    for key in NAMING_KEYS:
        if model.get(key):
            kept[key] = {name: bare(entry) for name, entry in model[key].items()}
    # Where dates are counted in the unit, it is more than a remark.
    has_dates = "start" in kept or ISO_DATE.search(json.dumps(kept)) is not None
    return kept | {"time_unit": model.get("time_unit")} if has_dates else kept
