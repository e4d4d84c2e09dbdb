"""Reads the stored outcomes as responses: one number or label for each run.

One outcome may give several. `equilibrium` gives one for each state, `regime` gives itself and an
indicator of each regime, and the settings may add a transform of a number, or its values within one
regime.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from episweep.arrays import Floats, Mask
from episweep.outcomes import ALGEBRAIC, SOUND, Outcome, Regime, Survivors
from episweep.sensitivity import thresholds
from episweep.sensitivity.estimators.intervals import ranks
from episweep.store.read import stored_outcomes, variants
from episweep.study.settings import AnalysisSettings


@dataclass(frozen=True)
class Response:
    """One number or label (row,) for each run."""

    name: str
    #: NaN where there is no value. A label holds its codes.
    values: Floats
    #: Where a value is missing because the run failed, not because it is undefined there.
    failed: Mask
    #: The relative error of a value, within which the response counts as constant.
    error: float = thresholds.FORMULA_ERROR
    is_label: bool = False
    #: Whether it is 1 where something holds and 0 elsewhere.
    is_indicator: bool = False
    #: The user asked for variance-based indices even if a few runs carry the variance.
    accepts_tails: bool = False


def regimes_found(dataset: xr.Dataset) -> list[Regime]:
    """Lists the regimes that occur in any variant, `unresolved` included."""
    if "regime" not in dataset.data_vars:
        return []
    found = np.zeros(len(Regime), dtype=bool)
    for _, part in variants(dataset):
        found[part["regime"].values] = True
    return [Regime(code) for code in np.flatnonzero(found).tolist()]


def read_responses(
    dataset: xr.Dataset,
    regimes: Sequence[Regime],
    settings: AnalysisSettings,
    baseline_failed: Mask | None = None,
) -> Iterator[Response]:
    """Yields the responses of one variant, one at a time. Every variant gives the same names."""
    failed = ~np.isin(dataset["status"].values, SOUND)
    # A difference is missing too where its baseline failed.
    either_failed = failed if baseline_failed is None else failed | baseline_failed
    outcomes = stored_outcomes(dataset)
    for key, variable in dataset.data_vars.items():
        name = str(key)
        # An axis of names gives a response for each, as `equilibrium[I]`. One of numbers, such as
        # time, gives none.
        axes = set(variable.dims) - {"sample"}
        if name == "status" or any(variable[axis].dtype.kind in "if" for axis in axes):
            continue
        if "flag_meanings" in variable.attrs:
            label = _label(name, variable, failed)
            yield label
            if name == "regime":
                known = [regime for regime in regimes if regime in Regime.known()]
                yield from (_indicator(label, regime) for regime in known)
            elif name in outcomes and outcomes[name].labels is Survivors:
                yield from _each_survivor(label, variable.flag_meanings.split())
            continue
        transform = settings.transform.get(name)
        lost = either_failed if "difference_of" in variable.attrs else failed
        for response in _numbers(name, variable, lost, outcomes.get(name)):
            response = replace(response, accepts_tails=transform == "none")
            yield response
            if transform in ("log", "rank"):
                response = _transformed(response, transform)
                yield response
            for regime in dict.fromkeys(settings.given_regime):
                inside = dataset["regime"].values == Regime[regime.upper()]
                yield _within_regime(response, inside, regime)


def _label(name: str, variable: xr.DataArray, failed: Mask) -> Response:
    """Reads a label. `unresolved` counts as a failure, and `not_applicable` as undefined."""
    codes = dict(zip(variable.flag_meanings.split(), variable.flag_values, strict=True))
    values = variable.values.astype(float)
    unresolved = values == codes.get("unresolved")
    values[unresolved | (values == codes.get("not_applicable"))] = np.nan
    return Response(name, values, failed=unresolved | (failed & np.isnan(values)), is_label=True)


def _indicator(label: Response, regime: Regime) -> Response:
    values = np.where(np.isnan(label.values), np.nan, label.values == regime)
    return Response(f"regime={regime.name.lower()}", values, label.failed, is_indicator=True)


def _each_survivor(label: Response, meanings: list[str]) -> Iterator[Response]:
    """Yields, for each strain or species, the indicator that it lasts.

    Counted from `Survivors.NONE`, a code has one bit for each of them. So the label whose code has
    only that bit is the name of the strain.
    """
    bits = label.values - Survivors.NONE
    strains = (len(meanings) - Survivors.NONE).bit_length() - 1
    for bit in 2 ** np.arange(strains):
        name = f"{label.name}[{meanings[Survivors.NONE + bit]}]"
        yield Response(name, bits // bit % 2, label.failed, is_indicator=True)


def _relative_error(variable: xr.DataArray, outcome: Outcome | None) -> float:
    """Returns the error of a stored number, which depends on how it was computed."""
    if outcome and outcome.accuracy <= ALGEBRAIC:
        return thresholds.ALGEBRA_ERROR
    if outcome or variable.attrs.keys() & {"output", "difference_of"}:
        return thresholds.INTEGRATION_ERROR
    return thresholds.FORMULA_ERROR


def _numbers(
    name: str, variable: xr.DataArray, failed: Mask, outcome: Outcome | None
) -> Iterator[Response]:
    """Yields the response of a numeric variable, or one for each name along its further axis."""
    error = _relative_error(variable, outcome)
    parts = {name: variable}
    for axis in set(variable.dims) - {"sample"}:
        parts = {f"{name}[{key}]": variable.sel({axis: key}) for key in variable[axis].values}
    for full_name, part in parts.items():
        yield numeric_response(full_name, part.values, failed, error)


def numeric_response(name: str, raw: Floats, failed: Mask, error: float) -> Response:
    """Makes a response of `raw` (row,), given which runs `failed` and a value's relative error."""
    missing = ~np.isfinite(raw)
    return Response(name, np.where(missing, np.nan, raw), failed=missing & failed, error=error)


def _transformed(response: Response, transform: str) -> Response:
    """Takes the `log` or `rank` of a response. The first is undefined unless it is positive."""
    usable = response.values > 0 if transform == "log" else ~np.isnan(response.values)
    kept = response.values if usable.all() else response.values[usable]
    if is_constant(kept, response.error):
        # Either transform would blow rounding up into a signal.
        kept = np.ones(len(kept))
    changed = np.log(kept) if transform == "log" else ranks(kept)
    values = np.full(len(usable), np.nan)
    values[usable] = changed
    return Response(f"{transform}({response.name})", values, response.failed)


def _within_regime(response: Response, inside: Mask, regime: str) -> Response:
    values = np.where(inside, response.values, np.nan)
    name = f"{response.name}|regime={regime}"
    return replace(response, name=name, values=values, failed=response.failed & inside)


def is_constant(values: Floats, error: float) -> bool:
    """Whether finite values differ by no more than the error of computing them."""
    if not len(values):
        return True
    low, high = values.min(), values.max()
    size = max(high, -low)
    if high - low <= error * size:
        return True
    return bool(size < thresholds.RESIDUE_SIZE and _have_few_bits(values))


def _have_few_bits(values: Floats) -> bool:
    """Whether all values have few significant bits, as what cancellation leaves of a zero has."""
    mantissas, _ = np.frexp(values)
    return not (mantissas * 2**thresholds.RESIDUE_BITS % 1).any()
