"""The variables of sensitivity.nc, and how what was found is put into them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from episweep.outcomes import flag_attributes, meanings
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.indices import Found
from episweep.sensitivity.quality import Quality
from episweep.study.designs.base import Design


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
    """Counts are doubles, since CF has no 64-bit integers."""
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
        "whether the observed quantity can carry indices", ("time",), False, absent=np.int8(0)
    ),
}
for _name in ("S1", "ST", "mu_star", "prcc", "pawn"):
    for _ending, _words, _axes in (
        ("convergence", "from a part of the runs", ("outcome", "parameter", "fraction")),
        ("over_time", "of the observed quantity", ("parameter", "time")),
    ):
        _long_name = f"{INDICES[_name].long_name} {_words}"
        VARIABLES[f"{_name}_{_ending}"] = replace(INDICES[_name], long_name=_long_name, dims=_axes)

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
    """The variables that a design always has, even if no outcome can fill them."""
    main = design.indices
    names = [*main, *(f"{name}_convergence" for name in main), "pawn", "pawn_noise"]
    names += ["S2"] if getattr(design, "second_order", False) else []
    names += ["mu", "sigma"] if "mu_star" in main else []
    names += ["prcc", "prcc_p", "prcc_monotone", "prcc_r2"] if design.has_independent_rows else []
    return [*names, "quality", "n_sample", "ranked_by", "n_ranked", "enough_runs"]


def assemble(
    design: Design,
    coordinates: Mapping[str, Any],
    findings: Iterable[tuple[Mapping[str, int], Found]],
) -> xr.Dataset:
    """A dataset from values by name, each set with its place along the dimensions it lacks."""
    factors, inputs = design.factors, design.names
    parameters = list(dict.fromkeys([*factors, *inputs]))
    coordinates = {"parameter": parameters, "partner": parameters, **coordinates}
    arrays: dict[str, NDArray[np.generic]] = {}

    def array(name: str) -> NDArray[np.generic]:
        if name not in arrays:
            variable = VARIABLES[name]
            shape = [3 if variable.interval else 1, *(len(coordinates[d]) for d in _dims(name))]
            kind = object if variable.absent == "" else None
            arrays[name] = np.full(shape, variable.absent, dtype=kind)
        return arrays[name]

    def along(dim: str, name: str) -> list[int] | range:
        if dim not in ("parameter", "partner"):
            return range(len(coordinates[dim]))
        return [parameters.index(p) for p in (factors if VARIABLES[name].by_factor else inputs)]

    for name in promised(design):
        array(name)
    for place, found in findings:
        for name, value in found.items():
            where = [[place[d]] if d in place else along(d, name) for d in _dims(name)]
            parts = value if isinstance(value, Estimate) else [value]
            for target, part in zip(array(name), parts, strict=True):
                target[np.ix_(*where)] = np.reshape(part, [len(each) for each in where])
    return _dataset(arrays, coordinates)


def _dims(name: str) -> tuple[str, ...]:
    return ("variant", *VARIABLES[name].dims)


def _dataset(
    arrays: Mapping[str, NDArray[np.generic]], coordinates: Mapping[str, Any]
) -> xr.Dataset:
    data = {}
    ends = {"": "", "_low": "lower limit of the ", "_high": "upper limit of the "}
    for name in (name for name in VARIABLES if name in arrays):
        for (suffix, prefix), values in zip(ends.items(), arrays[name], strict=False):
            attributes: dict[str, Any] = {"long_name": prefix + VARIABLES[name].long_name}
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
