"""The library: the same calculations as the workflow's, returned as xarray datasets."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.integration.trajectories import DEFAULT_RTOL, simulate_points
from episweep.errors import InputError
from episweep.model.symbolic import Model, Note
from episweep.outcomes import AXES, OUTCOMES, meanings


def _described(model: Model, name: str) -> dict[str, Any]:
    note = model.notes.get(name, Note())
    return {"long_name": note.description or name} | ({"units": note.units} if note.units else {})


def _flags(labels: type[IntEnum]) -> dict[str, Any]:
    return {
        "flag_values": np.array(list(labels), np.int8),
        "flag_meanings": " ".join(meanings(labels)),
    }


def _outcome(model: Model, name: str, values: NDArray[Any]) -> xr.Variable:
    if name not in OUTCOMES:
        return xr.Variable("sample", values, _described(model, name))
    kind = OUTCOMES[name]
    attributes = {"long_name": kind.long_name} | (_flags(kind.labels) if kind.labels else {})
    if kind.is_time and model.time_unit:
        attributes["units"] = model.time_unit
    return xr.Variable(("sample", kind.axis) if kind.axis else "sample", values, attributes)


def _coordinates(
    model: Model, values: Mapping[str, ArrayLike], size: int
) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(
            "sample", np.broadcast_to(value, size).astype(float), _described(model, name)
        )
        for name, value in values.items()
    }


def _given(model: Model, values: Mapping[str, ArrayLike] | None) -> dict[str, ArrayLike]:
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, and got {model!r}. Call episweep.load_model on it first."
        )
    if values is not None and not hasattr(values, "items"):
        raise InputError(
            "Parameter values must be a mapping from names, such as {'beta': [0.2, 0.3]}."
        )
    return {} if values is None else dict(values.items())


def evaluate(
    model: Model,
    parameters: Mapping[str, ArrayLike] | None = None,
    horizon: float = 10,
    outcomes: Iterable[str] | None = None,
) -> xr.Dataset:
    """The outcomes at each parameter point, along the dimension `sample`.

    Args:
        model: From `load_model`.
        parameters: Scalars, or 1-D arrays of one length. The rest keep their defaults.
        horizon: The window of `final_size` and `peak`. Long-run outcomes do not depend on it.
        outcomes: Names of outcomes, or of definitions that use parameters only. By default, all
            outcomes but the optional ones. `status` is always given.
    """
    given = _given(model, parameters)
    found = evaluate_points(model, given, horizon, outcomes)
    variables = {name: _outcome(model, name, values) for name, values in found.items()}
    coordinates: dict[str, Any] = _coordinates(model, given, len(found["status"]))
    for axis in {OUTCOMES[name].axis for name in found if name in OUTCOMES} - {None}:
        coordinates[str(axis)] = list(AXES.get(str(axis), model.states))
    return xr.Dataset(variables, coordinates)


def simulate(
    model: Model,
    parameters: Mapping[str, ArrayLike] | None,
    times: ArrayLike,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
) -> xr.Dataset:
    """Each state on (`sample`, `time`), from the initial state at time 0, and each `status`.

    Args:
        model: From `load_model`.
        parameters: Scalars, or 1-D arrays of one length. The rest keep their defaults.
        times: When the states are wanted, in increasing order.
        rtol: The relative error allowed in each step.
        atol: The absolute error allowed in uninfected states. By default it follows their initial
            sizes. Infected states are held to `rtol` however small they get.
    """
    given = _given(model, parameters)
    states, status = simulate_points(model, given, times, rtol, atol)
    variables = {
        name: xr.Variable(("sample", "time"), states[:, :, i], _described(model, name))
        for i, name in enumerate(model.states)
    }
    units = {"units": model.time_unit} if model.time_unit else {}
    time = xr.Variable(
        "time", np.atleast_1d(np.asarray(times, float)), {"long_name": "time"} | units
    )
    return xr.Dataset(
        variables | {"status": _outcome(model, "status", status)},
        _coordinates(model, given, len(status)) | {"time": time},
    )
