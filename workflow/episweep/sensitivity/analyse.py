"""From the outcomes of a sampled design to sensitivity.nc and sensitivity.csv."""

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from episweep.cores import Tasks, results_of
from episweep.errors import InputError, Problem
from episweep.outcomes import SOUND, Regime
from episweep.sensitivity import over_time
from episweep.sensitivity.indices import FRACTIONS, Analyser, Found
from episweep.sensitivity.layout import assemble
from episweep.sensitivity.regimes import MAX_RULES, find_rules, probability
from episweep.sensitivity.series import Series, read_series, regimes_found
from episweep.sensitivity.tidy import tidy_table
from episweep.store.atomic import replacing
from episweep.store.netcdf import DATE_UNITS, as_stored
from episweep.store.read import (
    open_outcomes,
    stored_design,
    stored_models,
    stored_study,
    variants,
    with_attribute,
)
from episweep.store.tables import write_csv
from episweep.study.designs.base import Design
from episweep.study.designs.efast import Efast
from episweep.study.settings import AnalysisSettings

Placed = tuple[dict[str, int], Found]

#: Rows whose stored parameters are compared with the design's.
_CHECKED_ROWS = 4096


class _Local(NamedTuple):
    """A point, and each outcome's elasticities there."""

    point: Mapping[str, float]
    elasticities: Mapping[str, Mapping[str, float]]


def analyse(outcomes: Path | str, settings: AnalysisSettings, folder: Path | str) -> None:
    """Reads an outcomes.nc, and writes sensitivity.nc and sensitivity.csv into `folder`."""
    with open_outcomes(outcomes) as dataset:
        result = find_indices(dataset, settings)
    with replacing(Path(folder) / "sensitivity.nc") as aside:
        no_fill = {name: {"_FillValue": None} for name in result.coords}
        result.to_netcdf(aside, engine="netcdf4", encoding=no_fill)
        write_csv(tidy_table(result), Path(folder) / "sensitivity.csv")


def find_indices(dataset: xr.Dataset, settings: AnalysisSettings) -> xr.Dataset:
    """Everything that the dataset's design allows, reading one outcome at a time."""
    design = stored_design(dataset)
    _check_rows(dataset, design)
    # The first series is analysed alone, which leaves a core for these.
    beside: Tasks[list[_Local]] = Tasks()
    beside.start(partial(_elasticities, dataset, design))
    analyser = Analyser(design, settings.confidence)
    regimes = regimes_found(dataset)
    findings: list[Placed] = []
    baseline = stored_study(dataset).get("baseline")
    failed = ~np.isin(dataset["status"].sel(variant=baseline), SOUND) if baseline else None
    for place, (_, part) in enumerate(variants(dataset)):
        tasks = (partial(_named, analyser, x) for x in read_series(part, regimes, settings, failed))
        found = dict(results_of(tasks, first_here=True))
        placed: list[Placed] = [({"outcome": k}, each) for k, each in enumerate(found.values())]
        if regimes and design.gives_probabilities:
            placed += _regimes(part, regimes, analyser)
        if "observed" in part.data_vars:
            placed.append(({}, over_time.indices_over_time(part, analyser)))
            placed += [({}, over_time.bands(part, analyser))] if design.gives_probabilities else []
        findings += [({"variant": place, **where}, each) for where, each in placed]
    findings += _placed(beside.results()[0], design, list(found))
    coordinates = {
        "variant": [name for name, _ in variants(dataset)],
        "outcome": np.array(list(found), dtype=str),
        "fraction": FRACTIONS,
        "regime": [regime.name.lower() for regime in regimes],
        "box": np.arange(1, MAX_RULES + 1, dtype=np.int32),
        "quantile": over_time.QUANTILES,
    } | {dim: dataset[dim].values for dim in ("time", "state") if dim in dataset.dims}
    return _described(assemble(design, coordinates, findings), dataset, analyser, settings)


def _named(analyser: Analyser, series: Series) -> tuple[str, Found]:
    return series.name, analyser.analyse(series)


def _check_rows(dataset: xr.Dataset, design: Design) -> None:
    """Indices from rows that were dropped or reordered would look right and be wrong."""
    rows = np.unique(np.linspace(0, design.size - 1, _CHECKED_ROWS).astype(np.int64))
    matches = (
        dataset.sizes.get("sample") == design.size
        and (np.diff(dataset["sample"].values) == 1).all()
        and all(
            np.allclose(dataset[name].values[rows], values, rtol=1e-9, atol=1e-12 * np.ptp(values))
            for name, values in design.points(rows).items()
        )
    )
    if not matches:
        cause = f"its rows are not those of its {design.method} design, in their order"
        fix = "Indices need the file as episweep wrote it. Run the study again."
        raise InputError(Problem(cause, dataset.encoding.get("source"), fix=fix))


def _elasticities(dataset: xr.Dataset, design: Design) -> list[_Local]:
    """Those of each variant, at its own values of the parameters."""
    if not {"r0", "equilibrium"} & set(dataset.data_vars):
        return []
    from episweep.dynamics.evaluation.elasticity import elasticities

    found = []
    for model in stored_models(dataset).values():
        # Given as values, the varied parameters no longer follow their rules, as in the design.
        baseline = {name: value for name, value in model.parameters.items() if name in design.names}
        found.append(_Local(baseline, elasticities(model, baseline, list(baseline))))
    return found


def _placed(variants: Sequence[_Local], design: Design, outcomes: list[str]) -> Iterator[Placed]:
    for place, (baseline, elasticities) in enumerate(variants):
        yield {"variant": place}, {"baseline": [baseline.get(n, np.nan) for n in design.names]}
        for outcome, found in elasticities.items():
            if outcome in outcomes:
                values = [found.get(name, np.nan) for name in design.names]
                yield {"variant": place, "outcome": outcomes.index(outcome)}, {"elasticity": values}


def _regimes(part: xr.Dataset, regimes: Sequence[Regime], analyser: Analyser) -> Iterator[Placed]:
    sample = analyser.sample
    codes = part["regime"].values[sample.rows]
    known = np.isin(codes, Regime.known())
    features = dict(zip(analyser.design.names, sample.inputs[:, known], strict=True))
    if "r0" in part.data_vars:
        r0 = part["r0"].values[sample.rows][known]
        if not any(np.allclose(r0, column, rtol=1e-8, atol=0) for column in features.values()):
            features = {"r0": r0} | features
    learning = sample.leading(0.5)[known]
    for place, regime in enumerate(regimes):
        inside = codes == regime
        chance = probability(sample, inside, analyser.confidence)
        yield {"regime": place}, {"regime_probability": chance}
        rules = find_rules(features, inside[known], learning, analyser.confidence)
        for box, (text, precision, coverage) in enumerate(rules):
            found: Found = {"rule": text, "rule_precision": precision, "rule_coverage": coverage}
            yield {"regime": place, "box": box}, found


def _dates_of(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The coordinate with the date of each time, if there is one, to be stored in CF's form."""
    encoding = {"units": DATE_UNITS, "dtype": "<f8", "_FillValue": None}
    return {
        name: xr.Variable("time", coordinate.values, coordinate.attrs, encoding)
        for name, coordinate in dataset.coords.items()
        if coordinate.dtype.kind == "M"
    }


def _described(
    result: xr.Dataset, dataset: xr.Dataset, analyser: Analyser, settings: AnalysisSettings
) -> xr.Dataset:
    """Adds what a reader needs beside the numbers, and drops a `variant` that the study lacks."""
    design = analyser.design
    runs = [float(analyser.rows_at(fraction)) for fraction in FRACTIONS]
    result.coords["runs"] = ("fraction", runs, {"long_name": "runs in that share of the design"})
    if "time" in result.dims:
        result["time"].attrs |= as_stored(dataset["time"].attrs)
        result.coords.update(_dates_of(dataset))
    layout = design.model_dump(mode="json")
    if isinstance(design, Efast):
        layout["least_n"] = design.least_n
    bulky = ("models", "sampling")
    result.attrs = {key: value for key, value in dataset.attrs.items() if key not in bulky} | {
        "design": json.dumps(layout | {"size": design.size}),
        "analysis": settings.model_dump_json(),
        "confidence": settings.confidence,
    }
    for key in ("horizon", "difference_of"):
        if found := with_attribute(dataset, key):
            result.attrs[key] = json.dumps(found)
    return result if "variant" in dataset.dims else result.isel(variant=0, drop=True)
