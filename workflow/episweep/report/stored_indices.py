"""Opens sensitivity.nc, and picks what a summary or a figure has room for."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from episweep.outcomes import OUTCOMES
from episweep.sensitivity.estimators.intervals import Estimate

#: Outcomes in the order of their interest; "" stands for those that the user named or made.
_INTEREST = (
    "regime", "", "r0", "survivors", "prevalence", "final_size", "peak", "amplitude", "peak_time",
)  # fmt: skip


def open_indices(study_folder: Path | str) -> xr.Dataset:
    """The whole file, with a `variant` dimension even if the study has none."""
    path = Path(study_folder) / "sensitivity.nc"
    result = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    return result if "variant" in result.dims else result.expand_dims(variant=[""])


def design_of(result: xr.Dataset) -> dict[str, Any]:
    """The design that the indices come from: its method, its size and its settings."""
    return json.loads(result.attrs["design"])


def estimate(result: xr.Dataset, name: str) -> Estimate:
    """An index with its confidence limits. Where none are stored, they equal the index."""
    return Estimate(*(result.get(name + end, result[name]).values for end in ("", "_low", "_high")))


def apart_from_differences(result: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The indices of the outcomes, and those of the main differences from a baseline, if any."""
    gaps = json.loads(result.attrs.get("difference_of", "{}"))
    if not gaps:
        return result, None
    names = [str(name) for name in result["outcome"].values]
    # A transform, or a regime that is given, keeps the name inside its own.
    plain = [name for name in names if not gaps.keys() & set(re.findall(r"\w+", name))]
    own = [name for name, of in gaps.items() if of not in OUTCOMES]
    usual = [name for name, of in gaps.items() if of in ("final_size", "peak", "prevalence", "r0")]
    # Each variant keeps its colour when the baseline is left out.
    placed = result.assign_coords(place=("variant", range(result.sizes["variant"])))
    others = placed.drop_sel(variant=json.loads(result.attrs["study"])["baseline"])
    return result.sel(outcome=plain), others.sel(outcome=own or usual)


def by_interest(outcomes: Iterable[str]) -> list[str]:
    """The names of outcomes, sorted with the most interesting first."""
    return sorted(map(str, outcomes), key=_rank)


def _rank(name: str) -> int:
    """The place of an outcome of sensitivity.nc in the order of interest.

    After those in `_INTEREST` come the single regimes, such as `regime=endemic`, then the other
    outcomes, and last those within one regime, such as `peak|regime=endemic`.
    """
    if "|" in name:
        return 2 * len(_INTEREST) + _rank(name.split("|")[0])
    if name.split("[")[0].split("=")[0] not in OUTCOMES:
        return _INTEREST.index("")
    key = "survivors" if name.startswith("survivors[") else name
    if key in _INTEREST:
        return _INTEREST.index(key)
    return len(_INTEREST) if "=" in name else len(_INTEREST) + 1


def main_outcomes(result: xr.Dataset, index: str, count: int) -> list[str]:
    """The most interesting outcomes that have this index, and not as 0 throughout."""
    if index not in result:
        return []
    has_index = (abs(result[index]) > 0).any(set(result[index].dims) - {"outcome"})
    return by_interest(result["outcome"].values[has_index.values])[:count]


def largest(values: xr.DataArray, count: int) -> list[str]:
    """The parameters with the largest values, in absolute terms and over all other dimensions."""
    sizes = abs(values).fillna(-1).max(set(values.dims) - {"parameter"}).values
    order = np.argsort(-sizes, kind="stable")[:count]
    return [str(values["parameter"].values[k]) for k in order if sizes[k] >= 0]
