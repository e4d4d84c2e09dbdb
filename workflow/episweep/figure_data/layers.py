"""Computes layers.nc: values on the drawn points of a grid that are no outcomes of the study.

They are the disease-free branch of a diagram, the period of a forced model in forcing periods, and
where the outlined claims apply. The file has the dimensions of outcomes.nc, cut to what is drawn.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from episweep.arrays import Floats, Integers, Mask
from episweep.claims.check import applies
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.system.points import make_points
from episweep.model.symbolic import Model
from episweep.outcomes import DIAGRAM_OUTCOMES, Fate, flag_attributes, meanings
from episweep.report.figures.panels import Panel, View
from episweep.report.names import observed_quantity
from episweep.report.stored import StoredStudy, labels_of
from episweep.store.figure_data import (
    DISEASE_FREE_LEVEL,
    DISEASE_FREE_STABLE,
    PERIOD_CLASS,
    FigureData,
    condition_layer,
)
from episweep.store.tables import name_beside
from episweep.study.runs import own_values

#: A year in each unit of time.
_YEAR = {"year": 1.0, "month": 12.0, "week": 52.18, "day": 365.25}
#: The classes of cycles: they last one, two, or more forcing periods.
_CYCLE_CLASSES = 3
_CODE_TYPE = "<i1"
_NO_OR_YES = flag_attributes(["no", "yes"], _CODE_TYPE)


class _Layer(NamedTuple):
    name: str
    #: For each panel of the view, the values on its axes.
    panels: Sequence[Any]
    attributes: dict[str, object]


def write_layers(stored: StoredStudy, view: View, outline: list[str], target: FigureData) -> None:
    """Writes the layers that the study's figures need, if there are any."""
    layers: list[_Layer] = []
    if not view.is_map and all(name in stored.data for name in DIAGRAM_OUTCOMES):
        layers += _disease_free_layers(stored, view)
    is_forced = any(model.is_periodic for model in stored.models.values())
    if view.is_map and is_forced and "fate" in stored.data and "period" in stored.data:
        layers += _period_layers(stored, view)
    if view.is_map:
        layers += _condition_layers(stored, view, outline)
    if layers:
        target.write_layers(_on_the_grid(stored, view, layers), stored.study.get("name", ""))


def _on_the_grid(stored: StoredStudy, view: View, layers: list[_Layer]) -> xr.Dataset:
    """Puts the panels together. Each combination of a variant and held values has one."""
    drawn: dict[str, Any] = {"variant": np.array(stored.variants)} if stored.has_variants else {}
    main = {axis.name: axis.values for axis in view.axes}
    for name in stored.dims:
        drawn[name] = main[name] if name in main else np.unique([x.held[name] for x in view.panels])
    grid = xr.Dataset(coords={x: (x, values, stored.data[x].attrs) for x, values in drawn.items()})
    for layer in layers:
        dtype = _CODE_TYPE if "flag_values" in layer.attributes else "<f8"
        blank = np.zeros([len(values) for values in drawn.values()], dtype)
        whole = xr.DataArray(blank, grid.coords, list(drawn), attrs=layer.attributes)
        for panel, values in zip(view.panels, layer.panels, strict=True):
            whole.loc[panel.place] = xr.DataArray(values, dims=list(main))
        grid[name_beside(layer.name, drawn)] = whole
    return grid


def _points_of(panel: Panel, model: Model) -> dict[str, Floats]:
    """The values (point,) of the model's varied parameters at all points of a panel."""
    mesh = np.meshgrid(*(axis.values for axis in panel.axes), indexing="ij")
    values = {name: np.full(mesh[0].size, value) for name, value in panel.held.items()}
    values |= {axis.name: x.ravel() for axis, x in zip(panel.axes, mesh, strict=True)}
    return own_values(model, values)


def _shared_units(units: set[str]) -> dict[str, object]:
    """The attribute `units`, if all variants have the same."""
    return {"units": next(iter(units))} if len(units) == 1 and "" not in units else {}


def _disease_free_layers(stored: StoredStudy, view: View) -> Iterator[_Layer]:
    found = [_disease_free(panel, stored.models[panel.variant]) for panel in view.panels]
    units = _shared_units({observed_quantity(model).units for model in stored.models.values()})
    level = {"long_name": "observe at the disease-free state", **units}
    yield _Layer(DISEASE_FREE_LEVEL, [levels for levels, _ in found], level)
    stable = {"long_name": "whether the disease-free state is stable", **_NO_OR_YES}
    yield _Layer(DISEASE_FREE_STABLE, [is_stable for _, is_stable in found], stable)


def _disease_free(panel: Panel, model: Model) -> tuple[Floats, Mask]:
    """The level of `observe` at the disease-free state along a line, and whether it is stable."""
    given = _points_of(panel, model)
    found = evaluate_points(model, given, 1.0, ["r0", "disease_free_state"])
    level = model.observed(given, found["disease_free_state"].astype(float)[:, None], np.inf)[:, 0]
    is_stable = found["r0"] < 1
    if "regime" in panel.data:
        # R0 is that of the first rates, and an intervention may end on others.
        labels = labels_of(panel.data["regime"])
        regimes = np.array([labels[code] for code in panel["regime"].tolist()])
        is_known = ~np.isin(regimes, ["multistable", "unresolved", "not_applicable"])
        is_stable = np.where(is_known, np.char.startswith(regimes, "disease_free"), is_stable)
    return np.broadcast_to(level, panel.shape), np.broadcast_to(is_stable, panel.shape)


def _period_layers(stored: StoredStudy, view: View) -> Iterator[_Layer]:
    """The forcing period, and the fate with each cycle classed by the forcing periods it lasts."""
    periods, classes, is_yearly = [], [], True
    for panel in view.panels:
        model = stored.models[panel.variant]
        if not model.is_periodic:
            periods.append(np.full(panel.shape, np.nan))
            classes.append(np.full(panel.shape, Fate.NOT_APPLICABLE))
            continue
        points = make_points(model, _points_of(panel, model), int(np.prod(panel.shape)))
        periods.append(np.reshape(points.period, panel.shape))
        classes.append(_period_classes(panel, periods[-1]))
        year = _YEAR.get(model.time_unit.removesuffix("s"), np.nan)
        is_yearly &= np.allclose(periods[-1], year, rtol=0.01)
    units = _shared_units({model.time_unit for model in stored.models.values()})
    yield _Layer("forcing_period", periods, {"long_name": "forcing period", **units})

    cycles = ["annual", "biennial"] if is_yearly else ["1_forcing_period", "2_forcing_periods"]
    labels = [*meanings(Fate), *cycles, "longer"]
    labels[Fate.IRREGULAR] = "chaos"
    title = "fate of the initial state, with each cycle classed by its period"
    yield _Layer(PERIOD_CLASS, classes, {"long_name": title, **flag_attributes(labels, _CODE_TYPE)})


def _period_classes(panel: Panel, forcing_period: Floats) -> Integers:
    """The codes on the panel's axes. Those of the cycles come after those of the fates."""
    laps = np.nan_to_num(panel["period"] / forcing_period).round().clip(1, _CYCLE_CLASSES)
    return np.where(panel["fate"] == Fate.CYCLE, len(Fate) - 1 + laps, panel["fate"]).astype(int)


def _condition_layers(stored: StoredStudy, view: View, outline: list[str]) -> Iterator[_Layer]:
    for place, source in enumerate(outline):
        inside = [_applies(panel, stored.models[panel.variant], source) for panel in view.panels]
        attributes = {"long_name": f"whether the condition of {source} holds", "claim": source}
        yield _Layer(condition_layer(place), inside, {**attributes, **_NO_OR_YES})


def _applies(panel: Panel, model: Model, source: str) -> Mask:
    """Where in a panel the condition of any claim from this source holds."""
    inside = np.zeros(panel.shape, dtype=bool)
    for claim in model.claims:
        if claim.source == source:
            holds = applies(panel.data, model, claim).broadcast_like(panel.data["status"])
            inside |= panel.arrange(holds)
    return inside
