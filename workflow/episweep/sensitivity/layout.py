"""Declares the variables of sensitivity.nc, and fills them with what the analysis found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from episweep.outcomes import flag_attributes, meanings
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.indices import NamedValues
from episweep.sensitivity.quality import Quality
from episweep.study.designs.base import Design


class Placed(NamedTuple):
    """Values of some variables, and where in those variables they belong."""

    #: The position along each dimension that the values lack, such as {"outcome": 2}.
    place: Mapping[str, int]
    values: NamedValues


@dataclass(frozen=True)
class Entry:
    """One variable of sensitivity.nc."""

    long_name: str
    dims: tuple[str, ...] = ("outcome", "parameter")
    #: Whether it comes with `_low` and `_high`.
    interval: bool = True
    #: Whether its `parameter` runs over the design's factors, so that groups stand for members.
    by_factor: bool = False
    #: What stands where nothing was found; its type is the variable's.
    absent: float | np.int8 | str = np.nan


def _per_outcome(long_name: str, absent: float | np.int8 | str = 0.0) -> Entry:
    """Declares a variable with one value for each outcome.

    By default it is a count. Those are doubles, since CF has no 64-bit integers.
    """
    return Entry(long_name, ("outcome",), interval=False, absent=absent)


INDICES = {
    "S1": Entry("first-order index", by_factor=True),
    "ST": Entry("total index", by_factor=True),
    "S2": Entry("second-order index", ("outcome", "parameter", "partner"), by_factor=True),
    "mu": Entry("mean elementary effect", by_factor=True),
    "mu_star": Entry("mean absolute elementary effect", by_factor=True),
    "sigma": Entry("standard deviation of the elementary effects", by_factor=True),
    "prcc": Entry("partial rank correlation coefficient"),
    "pawn": Entry("PAWN index"),
    "elasticity": Entry("elasticity at the baseline", interval=False),
}


def _derived_from_main_indices() -> dict[str, Entry]:
    """Declares `ST_convergence`, `ST_over_time` and their like."""
    entries = {}
    for name in ("S1", "ST", "mu_star", "prcc", "pawn"):
        index = INDICES[name]
        entries[f"{name}_convergence"] = replace(
            index,
            long_name=f"{index.long_name} from a part of the runs",
            dims=("outcome", "parameter", "fraction"),
        )
        entries[f"{name}_over_time"] = replace(
            index,
            long_name=f"{index.long_name} of the observed quantity",
            dims=("parameter", "time"),
        )
    return entries


VARIABLES = INDICES | {
    "prcc_p": Entry("two-sided p-value of the PRCC", interval=False),
    "prcc_monotone": Entry("0 if the relation clearly rises and falls, else 1", interval=False),
    "prcc_r2": _per_outcome("share of rank variance that the PRCC's model explains", np.nan),
    "pawn_noise": Entry("PAWN index that chance alone can reach", interval=False),
    "baseline": Entry("value at which elasticities are taken", ("parameter",), interval=False),
    "quality": _per_outcome("whether the outcome can carry indices", np.int8(Quality.OK)),
    "n_failed": _per_outcome("runs without a value because they failed"),
    "n_undefined": _per_outcome("runs in which the outcome is not defined"),
    "n_extreme": _per_outcome("runs that carry half of a heavy tail's variance, or a rare label"),
    "n_sample": _per_outcome("runs behind PAWN and PRCC"),
    "ranked_by": _per_outcome("index that ranks the inputs", ""),
    "n_ranked": _per_outcome("inputs, from the top, whose place is settled"),
    "enough_runs": _per_outcome("1 if the sample settles the leading inputs' order", np.int8(0)),
    "regime_probability": Entry("probability of the regime", ("regime",)),
    "rule": Entry("where the regime is found", ("regime", "box"), interval=False, absent=""),
    "rule_precision": Entry("share of covered held-out runs in the regime", ("regime", "box")),
    "rule_coverage": Entry("share of the regime's held-out runs covered", ("regime", "box")),
    "observed_band": Entry("quantile of the observed quantity", ("quantile", "time")),
    "trajectory_band": Entry("quantile of the state", ("quantile", "time", "state")),
    "quality_over_time": Entry(
        "whether the observed quantity can carry indices",
        ("time",),
        interval=False,
        absent=np.int8(0),
    ),
    **_derived_from_main_indices(),
}

COORDINATES = {
    "variant": "variant of the model",
    "outcome": "outcome",
    "parameter": "varied parameter, or group of them",
    "partner": "second parameter or group of a pair",
    "fraction": "share of the design's replicates",
    "regime": "regime",
    "box": "number of the rule",
    "quantile": "quantile",
    "time": "time",
    "state": "state",
}


def promised(design: Design) -> list[str]:
    """Lists the variables that a design always has, even if no outcome can fill them."""
    names = [*design.indices, *(f"{name}_convergence" for name in design.indices)]
    names += ["pawn", "pawn_noise"]
    if getattr(design, "second_order", False):
        names.append("S2")
    if "mu_star" in design.indices:
        names += ["mu", "sigma"]
    if design.has_independent_rows:
        names += ["prcc", "prcc_p", "prcc_monotone", "prcc_r2"]
    return [*names, "quality", "n_sample", "ranked_by", "n_ranked", "enough_runs"]


def assemble(
    design: Design, coordinates: Mapping[str, Any], placed: Iterable[Placed]
) -> xr.Dataset:
    """Builds the dataset from values and their places. What nobody fills keeps its `absent`.

    The dimension `parameter` lists the design's factors and then the inputs that are in groups, so
    that indices of either kind can share it.
    """
    parameters = list(dict.fromkeys([*design.factors, *design.names]))
    coordinates = {"parameter": parameters, "partner": parameters, **coordinates}

    def empty(name: str) -> NDArray[np.generic]:
        """Makes a variable's array. Its first axis holds the estimate and any two limits."""
        entry = VARIABLES[name]
        shape = [3 if entry.interval else 1, *(len(coordinates[dim]) for dim in _dims(name))]
        return np.full(shape, entry.absent, dtype=object if entry.absent == "" else None)

    def positions(name: str, dim: str, place: Mapping[str, int]) -> list[int] | range:
        """Lists the positions along one dimension that a variable's values fill."""
        if dim in place:
            return [place[dim]]
        if dim not in ("parameter", "partner"):
            return range(len(coordinates[dim]))
        own = design.factors if VARIABLES[name].by_factor else design.names
        return [parameters.index(parameter) for parameter in own]

    arrays = {name: empty(name) for name in promised(design)}
    for place, values in placed:
        for name, value in values.items():
            if name not in arrays:
                arrays[name] = empty(name)
            where = [positions(name, dim, place) for dim in _dims(name)]
            parts = value if isinstance(value, Estimate) else [value]
            for target, part in zip(arrays[name], parts, strict=True):
                target[np.ix_(*where)] = np.reshape(part, [len(each) for each in where])
    return _dataset(arrays, coordinates)


def _dims(name: str) -> tuple[str, ...]:
    return ("variant", *VARIABLES[name].dims)


def _dataset(
    arrays: Mapping[str, NDArray[np.generic]], coordinates: Mapping[str, Any]
) -> xr.Dataset:
    """Names the arrays in the order of VARIABLES, with the limits as variables of their own."""
    data = {}
    parts = {"": "", "_low": "lower limit of the ", "_high": "upper limit of the "}
    for name, entry in VARIABLES.items():
        if name not in arrays:
            continue
        for (suffix, prefix), values in zip(parts.items(), arrays[name], strict=False):
            attributes: dict[str, Any] = {"long_name": prefix + entry.long_name}
            if name.startswith("quality"):
                attributes |= flag_attributes(meanings(Quality))
            data[name + suffix] = (_dims(name), values, attributes)
    used = {dim for name in arrays for dim in _dims(name)}
    coords = {
        dim: (dim, np.asarray(coordinates[dim]), {"long_name": long_name})
        for dim, long_name in COORDINATES.items()
        if dim in used
    }
    return xr.Dataset(data, coords)
