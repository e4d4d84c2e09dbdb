"""The stored outcomes as series to analyse: one number or label for each run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from episweep.arrays import Floats, Mask
from episweep.outcomes import ALGEBRAIC, SOUND, Outcome, Regime, Survivors
from episweep.sensitivity import thresholds as th
from episweep.sensitivity.estimators.intervals import ranks
from episweep.store.read import stored_outcomes, variants
from episweep.study.settings import AnalysisSettings


@dataclass(frozen=True)
class Series:
    """One number or label (row,) for each run."""

    name: str
    #: NaN where there is no value. A label holds its codes.
    values: Floats
    #: Where a value is missing because the run failed, not because it is undefined there.
    failed: Mask
    error: float = th.FORMULA_ERROR
    is_label: bool = False
    is_indicator: bool = False
    #: The user asked for variance-based indices even if a few runs carry the variance.
    accepts_tails: bool = False


def regimes_found(dataset: xr.Dataset) -> list[Regime]:
    """Those that occur in any variant, the unresolved included."""
    if "regime" not in dataset.data_vars:
        return []
    found = np.zeros(len(Regime), dtype=bool)
    for _, part in variants(dataset):
        found[part["regime"].values] = True
    return [Regime(code) for code in np.flatnonzero(found).tolist()]


def read_series(
    dataset: xr.Dataset,
    regimes: Sequence[Regime],
    settings: AnalysisSettings,
    baseline_failed: Mask | None = None,
) -> Iterator[Series]:
    """One variant's series, one at a time. Every variant gives the same names."""
    failed = ~np.isin(dataset["status"].values, SOUND)
    # A difference is missing too where its baseline failed.
    either_failed = failed if baseline_failed is None else failed | baseline_failed
    outcomes = stored_outcomes(dataset)
    for name, variable in dataset.data_vars.items():
        # An axis of names gives a series for each, as `equilibrium[I]`. One of numbers gives none.
        axes = set(variable.dims) - {"sample"}
        if name == "status" or any(variable[axis].dtype.kind in "if" for axis in axes):
            continue
        if "flag_meanings" in variable.attrs:
            label = _label(str(name), variable, failed)
            yield label
            if name == "regime":
                yield from (_indicator(label, r) for r in regimes if r in Regime.known())
            elif name in outcomes and outcomes[str(name)].labels is Survivors:
                yield from _each_survivor(label, variable.flag_meanings.split())
            continue
        transform = settings.transform.get(str(name))
        lost = either_failed if "difference_of" in variable.attrs else failed
        for series in _numbers(str(name), variable, lost, outcomes.get(str(name))):
            series = replace(series, accepts_tails=transform == "none")
            yield series
            if transform in ("log", "rank"):
                series = _transformed(series, transform)
                yield series
            for regime in dict.fromkeys(settings.given_regime):
                yield _given(series, dataset["regime"].values == Regime[regime.upper()], regime)


def _label(name: str, variable: xr.DataArray, failed: Mask) -> Series:
    codes = dict(zip(variable.flag_meanings.split(), variable.flag_values, strict=True))
    values = variable.values.astype(float)
    unresolved = values == codes.get("unresolved")
    values[unresolved | (values == codes.get("not_applicable"))] = np.nan
    return Series(name, values, unresolved | (failed & np.isnan(values)), is_label=True)


def _indicator(label: Series, regime: Regime) -> Series:
    values = np.where(np.isnan(label.values), np.nan, label.values == regime)
    return Series(f"regime={regime.name.lower()}", values, label.failed, is_indicator=True)


def _each_survivor(label: Series, meanings: list[str]) -> Iterator[Series]:
    """For each strain or species, whether it lasts."""
    sets = label.values - Survivors.NONE
    for bit in 2 ** np.arange((len(meanings) - Survivors.NONE).bit_length() - 1):
        name = f"{label.name}[{meanings[Survivors.NONE + bit]}]"
        yield Series(name, sets // bit % 2, label.failed, is_indicator=True)


def _numbers(
    name: str, variable: xr.DataArray, failed: Mask, outcome: Outcome | None
) -> Iterator[Series]:
    is_measured = variable.attrs.keys() & {"output", "difference_of"}
    error = th.INTEGRATION_ERROR if is_measured else th.FORMULA_ERROR
    if outcome:
        error = th.ALGEBRA_ERROR if outcome.accuracy <= ALGEBRAIC else th.INTEGRATION_ERROR
    parts = {name: variable}
    for axis in set(variable.dims) - {"sample"}:
        parts = {f"{name}[{key}]": variable.sel({axis: key}) for key in variable[axis].values}
    for full_name, part in parts.items():
        yield numeric_series(full_name, part.values, failed, error)


def numeric_series(name: str, raw: Floats, failed: Mask, error: float) -> Series:
    """The series of `raw` (row,), given which runs `failed` and the relative error of a value."""
    missing = ~np.isfinite(raw)
    return Series(name, np.where(missing, np.nan, raw), missing & failed, error)


def _transformed(series: Series, transform: str) -> Series:
    """A logarithm is undefined where the outcome is not positive."""
    usable = series.values > 0 if transform == "log" else ~np.isnan(series.values)
    kept = series.values if usable.all() else series.values[usable]
    if is_constant(kept, series.error):
        # Either transform would blow rounding up into a signal.
        kept = np.ones(len(kept))
    changed = np.log(kept) if transform == "log" else ranks(kept)
    values = np.full(len(usable), np.nan)
    values[usable] = changed
    return Series(f"{transform}({series.name})", values, series.failed)


def _given(series: Series, inside: Mask, regime: str) -> Series:
    values = np.where(inside, series.values, np.nan)
    name = f"{series.name}|regime={regime}"
    return replace(series, name=name, values=values, failed=series.failed & inside)


def is_constant(values: Floats, error: float) -> bool:
    """Whether finite values differ by no more than the error of computing them."""
    if not len(values):
        return True
    low, high = values.min(), values.max()
    size = max(high, -low)
    if high - low <= error * size:
        return True
    return bool(size < th.RESIDUE_SIZE and not (np.frexp(values)[0] * 2**th.RESIDUE_BITS % 1).any())
