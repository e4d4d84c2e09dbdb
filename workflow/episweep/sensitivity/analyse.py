"""Analyses the outcomes of a sampled design, and writes sensitivity.nc and sensitivity.csv."""

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from episweep.arrays import Mask
from episweep.cores import Tasks, results_of
from episweep.errors import InputError, Problem
from episweep.outcomes import SOUND, Regime
from episweep.sensitivity import over_time
from episweep.sensitivity.indices import FRACTIONS, Analyser, NamedValues
from episweep.sensitivity.layout import Placed, assemble
from episweep.sensitivity.regimes import MAX_RULES, find_rules, probability
from episweep.sensitivity.responses import Response, read_responses, regimes_found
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

#: Rows whose stored parameters are compared with the design's.
_CHECKED_ROWS = 4096


class _Elasticities(NamedTuple):
    """The elasticities of one variant, and the point at which they were taken."""

    point: Mapping[str, float]
    #: By outcome, and then by parameter.
    by_outcome: Mapping[str, Mapping[str, float]]


def analyse(outcomes: Path | str, settings: AnalysisSettings, folder: Path | str) -> None:
    """Reads an outcomes.nc, and writes sensitivity.nc and sensitivity.csv into `folder`."""
    with open_outcomes(outcomes) as dataset:
        result = find_indices(dataset, settings)
    with replacing(Path(folder) / "sensitivity.nc") as aside:
        no_fill = {name: {"_FillValue": None} for name in result.coords}
        result.to_netcdf(aside, engine="netcdf4", encoding=no_fill)
        write_csv(tidy_table(result), Path(folder) / "sensitivity.csv")


def find_indices(dataset: xr.Dataset, settings: AnalysisSettings) -> xr.Dataset:
    """Computes the contents of sensitivity.nc from an open outcomes.nc.

    Outcomes are read one at a time, so memory does not grow with their number.
    """
    design = stored_design(dataset)
    _check_rows(dataset, design)
    # The first response is analysed alone, which leaves a core for the elasticities.
    background: Tasks[list[_Elasticities]] = Tasks()
    background.start(partial(_elasticities, dataset, design))

    analyser = Analyser(design, settings.confidence)
    regimes = regimes_found(dataset)
    baseline_failed = _failed_in_baseline(dataset)
    placed: list[Placed] = []
    for number, (_, variant) in enumerate(variants(dataset)):
        responses = read_responses(variant, regimes, settings, baseline_failed)
        tasks = (partial(_analyse_response, analyser, response) for response in responses)
        by_response = dict(results_of(tasks, first_here=True))
        for place, values in _of_variant(variant, by_response, regimes, analyser):
            placed.append(Placed({"variant": number, **place}, values))
    # Every variant has the same responses, so the last one's names serve for all.
    outcomes = list(by_response)
    [elasticities] = background.results()
    placed += _place_elasticities(elasticities, design, outcomes)

    coordinates = {
        "variant": [name for name, _ in variants(dataset)],
        "outcome": np.array(outcomes, dtype=str),
        "fraction": FRACTIONS,
        "regime": [regime.name.lower() for regime in regimes],
        "box": np.arange(1, MAX_RULES + 1, dtype=np.int32),
        "quantile": over_time.QUANTILES,
    }
    coordinates |= {dim: dataset[dim].values for dim in ("time", "state") if dim in dataset.dims}
    return _described(assemble(design, coordinates, placed), dataset, analyser, settings)


def _failed_in_baseline(dataset: xr.Dataset) -> Mask | None:
    """Marks the runs (row,) that failed in the baseline variant, if the study names one."""
    baseline = stored_study(dataset).get("baseline")
    if not baseline:
        return None
    return ~np.isin(dataset["status"].sel(variant=baseline), SOUND)


def _analyse_response(analyser: Analyser, response: Response) -> tuple[str, NamedValues]:
    return response.name, analyser.analyse(response)


def _of_variant(
    variant: xr.Dataset,
    by_response: Mapping[str, NamedValues],
    regimes: Sequence[Regime],
    analyser: Analyser,
) -> Iterator[Placed]:
    """Yields one variant's indices, and then what is known of its regimes and its time course."""
    gives_probabilities = analyser.design.gives_probabilities
    for number, values in enumerate(by_response.values()):
        yield Placed({"outcome": number}, values)
    if regimes and gives_probabilities:
        yield from _of_regimes(variant, regimes, analyser)
    if "observed" in variant.data_vars:
        yield Placed({}, over_time.indices_over_time(variant, analyser))
        if gives_probabilities:
            yield Placed({}, over_time.bands(variant, analyser))


def _check_rows(dataset: xr.Dataset, design: Design) -> None:
    """Refuses a file whose rows are not those of its design, in order.

    The estimators know a run only by its place. Indices from rows that were dropped or reordered
    would look right and be wrong.
    """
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


def _elasticities(dataset: xr.Dataset, design: Design) -> list[_Elasticities]:
    """Computes the elasticities of each variant, at its own values of the parameters."""
    if not {"r0", "equilibrium"} & set(dataset.data_vars):
        return []
    from episweep.dynamics.evaluation.elasticity import elasticities

    found = []
    for model in stored_models(dataset).values():
        # Given as values, the varied parameters no longer follow their rules, as in the design.
        point = {name: value for name, value in model.parameters.items() if name in design.names}
        found.append(_Elasticities(point, elasticities(model, point, list(point))))
    return found


def _place_elasticities(
    by_variant: Sequence[_Elasticities], design: Design, outcomes: list[str]
) -> Iterator[Placed]:
    def along_inputs(by_name: Mapping[str, float]) -> list[float]:
        return [by_name.get(name, np.nan) for name in design.names]

    for number, (point, by_outcome) in enumerate(by_variant):
        yield Placed({"variant": number}, {"baseline": along_inputs(point)})
        for outcome, by_parameter in by_outcome.items():
            if outcome in outcomes:
                place = {"variant": number, "outcome": outcomes.index(outcome)}
                yield Placed(place, {"elasticity": along_inputs(by_parameter)})


def _of_regimes(
    variant: xr.Dataset, regimes: Sequence[Regime], analyser: Analyser
) -> Iterator[Placed]:
    """Yields each regime's probability, and the rules that say where it is found.

    A rule may use any input, and R0 too unless that is itself one of the inputs.
    """
    sample = analyser.sample
    codes = variant["regime"].values[sample.rows]
    known = np.isin(codes, Regime.known())
    features = dict(zip(analyser.design.names, sample.inputs[:, known], strict=True))
    if "r0" in variant.data_vars:
        r0 = variant["r0"].values[sample.rows][known]
        if not any(np.allclose(r0, column, rtol=1e-8, atol=0) for column in features.values()):
            features = {"r0": r0} | features
    learning = sample.leading(0.5)[known]
    for number, regime in enumerate(regimes):
        inside = codes == regime
        chance = probability(sample, inside, analyser.confidence)
        yield Placed({"regime": number}, {"regime_probability": chance})
        rules = find_rules(features, inside[known], learning, analyser.confidence)
        for box, rule in enumerate(rules):
            values: NamedValues = {
                "rule": rule.text,
                "rule_precision": rule.precision,
                "rule_coverage": rule.coverage,
            }
            yield Placed({"regime": number, "box": box}, values)


def _dates_of(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Returns the coordinate with the date of each time, if there is one, encoded as CF asks."""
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
    inherited = {key: value for key, value in dataset.attrs.items() if key not in bulky}
    result.attrs = inherited | {
        "design": json.dumps(layout | {"size": design.size}),
        "analysis": settings.model_dump_json(),
        "confidence": settings.confidence,
    }
    for key in ("horizon", "difference_of"):
        if found := with_attribute(dataset, key):
            result.attrs[key] = json.dumps(found)
    return result if "variant" in dataset.dims else result.isel(variant=0, drop=True)
