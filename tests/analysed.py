"""Functions with known indices, and their analysis without running the workflow."""

import json

import numpy as np
import xarray as xr

from designs import make_design
from episweep.outcomes import Regime, meanings
from episweep.sensitivity.analyse import analyse, find_indices
from episweep.study.settings import AnalysisSettings

ANGLES = {name: {"min": -np.pi, "max": np.pi} for name in ("x1", "x2", "x3")}
ISHIGAMI_S1 = np.array([0.313905, 0.442411, 0])
ISHIGAMI_ST = np.array([0.557589, 0.442411, 0.243684])

G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99])
_PARTS = 1 / (3 * (1 + G_WEIGHTS) ** 2)
G_S1 = _PARTS / (np.prod(1 + _PARTS) - 1)
G_ST = G_S1 * np.prod(1 + _PARTS) / (1 + _PARTS)


def ishigami(x1, x2, x3):
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


def g_function(**inputs):
    x = np.column_stack(list(inputs.values()))
    return ((np.abs(4 * x - 2) + G_WEIGHTS) / (1 + G_WEIGHTS)).prod(axis=1)


def outcomes(design, vary, **functions):
    """What outcomes.nc would hold, had each outcome been that function of the inputs."""
    design = make_design(design, vary) if vary else design
    points = design.points(np.arange(design.size))
    dataset = xr.Dataset(
        {"status": ("sample", np.zeros(design.size, dtype=np.int8))},
        {"sample": np.arange(design.size)} | {k: ("sample", v) for k, v in points.items()},
        {"sampling": json.dumps(design.layout()), "format_version": 1, "study": "{}"},
    )
    dataset.attrs["models"] = "{}"
    for name, function in functions.items():
        with np.errstate(all="ignore"):
            values = np.asarray(function(**points))
        dataset[name] = (("sample", "time", "state")[: values.ndim], values)
    if "regime" in dataset:
        flags = {"flag_values": np.arange(len(Regime)), "flag_meanings": " ".join(meanings(Regime))}
        dataset["regime"] = dataset["regime"].astype(np.int8).assign_attrs(flags)
    return dataset


def indices(design, vary, settings=None, **functions):
    return find_indices(outcomes(design, vary, **functions), AnalysisSettings(**settings or {}))


def written(dataset, folder, **settings):
    """The dataset's sensitivity.nc, by way of files in `folder`."""
    dataset.to_netcdf(folder / "outcomes.nc")
    analyse(folder / "outcomes.nc", AnalysisSettings(**settings), folder)
    return xr.load_dataset(folder / "sensitivity.nc")


def covers(result, name, truth):
    return ((result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"])).values
