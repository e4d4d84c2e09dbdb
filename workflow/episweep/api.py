"""The library: the same calculations as the workflow's, returned as xarray datasets."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from episweep.arrays import Numbers
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.integration.trajectories import DEFAULT_RTOL, simulate_points
from episweep.errors import InputError
from episweep.model.symbolic import Model
from episweep.study.plan import Variable
from episweep.study.variables import describe_axes, describe_name, describe_variables


def _dataset(
    model: Model, given: Mapping[str, ArrayLike], found: Mapping[str, Numbers]
) -> xr.Dataset:
    """Outcomes along `sample`, with the given parameters as coordinates."""
    variables = describe_variables(found, [model])
    data = {n: (("sample", *v.axes), found[n], v.attributes) for n, v in variables.items()}
    axes = describe_axes(variables, {"": model})
    coordinates = {name: (name, axis.values, axis.attributes) for name, axis in axes.items()}
    for name, value in given.items():
        column: Any = np.full(len(found["status"]), value, float)
        coordinates.setdefault(name, ("sample", column, describe_name(name, [model]).attributes))
    return xr.Dataset(data, coordinates)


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
    return _dataset(model, given, evaluate_points(model, given, horizon, outcomes))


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
    curves = {
        name: (("sample", "time"), states[:, :, i], describe_name(name, [model]).attributes)
        for i, name in enumerate(model.states)
    }
    attributes = Variable(long_name="time", units=model.time_unit).attributes
    time = ("time", np.atleast_1d(np.asarray(times, float)), attributes)
    rest = _dataset(model, given, {"status": status})
    return xr.Dataset({**curves, **rest}, {**rest.coords, "time": time})
