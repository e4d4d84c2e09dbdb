"""Turns sensitivity.nc into the long table of sensitivity.csv, with a row for each estimate."""

import numpy as np
import pandas as pd
import xarray as xr

from episweep.outcomes import meanings
from episweep.sensitivity.layout import INDICES
from episweep.sensitivity.quality import Quality

COLUMNS = (
    "variant",
    "outcome",
    "parameter",
    "partner",
    "index",
    "estimate",
    "low",
    "high",
    "p_value",
    "note",
)


def tidy_table(result: xr.Dataset) -> pd.DataFrame:
    """Returns the table. A withheld index keeps its row, with a note in place of the estimate."""
    frames = [_index_rows(result, name) for name in INDICES if name in result]
    of_regimes = ("regime_probability", "rule_precision", "rule_coverage")
    frames += [_regime_rows(result, name) for name in of_regimes if name in result]
    columns = [name for name in COLUMNS if name != "variant" or "variant" in result.dims]
    return pd.concat(frames, ignore_index=True).reindex(columns=columns)


def _rows(result: xr.Dataset, name: str, **extra: xr.DataArray) -> pd.DataFrame:
    """Flattens one variable into rows, with its limits and any `extra` columns."""
    limits = {end: result[f"{name}_{end}"] for end in ("low", "high") if f"{name}_{end}" in result}
    table = xr.Dataset({"estimate": result[name], **limits, **extra})
    return table.to_dataframe(dim_order=result[name].dims).reset_index().assign(index=name)


def _index_rows(result: xr.Dataset, name: str) -> pd.DataFrame:
    """Returns the rows of one index, each with a note of what a reader should beware of."""
    if name == "elasticity":
        return _rows(result, name).dropna(subset="estimate")
    extra = {"quality": result["quality"], "enough": result["enough_runs"]}
    if name == "prcc":
        extra |= {"p_value": result["prcc_p"], "monotone": result["prcc_monotone"]}
    rows = _rows(result, name, **extra)
    if name == "S2":
        # The matrix is symmetric, so each pair is listed once.
        order = {parameter: k for k, parameter in enumerate(result["parameter"].values)}
        rows = rows[rows["parameter"].map(order) < rows["partner"].map(order)]
    has_estimate = rows["estimate"].notna()
    note_of_quality = np.array(meanings(Quality))
    note_of_quality[Quality.OK] = ""
    notes = [note_of_quality[rows["quality"]]]
    if name == "prcc":
        notes.append(np.where(rows["monotone"] == 0, "not_monotone", ""))
    notes.append(np.where(has_estimate & (rows["enough"] == 0), "too_few_runs_to_rank", ""))
    rows = rows.assign(note=[" ".join(filter(None, each)) for each in zip(*notes, strict=True)])
    return rows[has_estimate | (rows["quality"] != Quality.OK)]


def _regime_rows(result: xr.Dataset, name: str) -> pd.DataFrame:
    extra = {"note": result["rule"]} if name.startswith("rule") else {}
    rows = _rows(result, name, **extra)
    return rows.assign(outcome="regime=" + rows["regime"]).dropna(subset="estimate")
