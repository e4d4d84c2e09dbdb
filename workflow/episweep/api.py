"""The library: the same calculations as the workflow's, returned as xarray datasets."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from episweep.arrays import Numbers
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.unfinished import sample_rows, unfinished_outbreaks
from episweep.dynamics.integration.simulate import DEFAULT_RTOL, simulate_points
from episweep.dynamics.system.points import checked_values
from episweep.errors import InputError
from episweep.model.analysis.offered import effective_parameters, needs_horizon
from episweep.model.analysis.structure import parameters_behind
from episweep.model.numeric import compute
from episweep.model.symbolic import Measure, Model
from episweep.outcomes import END, STATUS_ADVICE, Horizon, Status
from episweep.study.plan import Variable
from episweep.study.variables import date_axis, describe_axes, describe_name, describe_variables
from episweep.text.dated_values import as_times
from episweep.waiting import progress_shown

#: A time in years that is so near to the year of the start may be meant for a year.
_LIKE_A_YEAR = 200


def _dataset(
    model: Model,
    given: Mapping[str, ArrayLike],
    found: Mapping[str, Numbers],
    dated: Collection[str],
    horizon: Horizon | None = None,
) -> xr.Dataset:
    """Outcomes along `sample`, with the given parameters, some of them `dated`, as coordinates."""
    variables = describe_variables(found, [model], horizon=horizon)
    data = {n: (("sample", *v.axes), found[n], v.attributes) for n, v in variables.items()}
    axes = describe_axes(variables, {"": model})
    coordinates = {name: (name, axis.values, axis.attributes) for name, axis in axes.items()}
    for name, value in given.items():
        column: Any = np.full(len(found["status"]), value, float)
        described = describe_name(name, [model], is_dated=name in dated)
        coordinates.setdefault(name, ("sample", column, described.attributes))
    return xr.Dataset(data, coordinates)


def _given(
    model: Model, values: Mapping[str, ArrayLike] | None
) -> tuple[dict[str, ArrayLike], set[str]]:
    """The values with times in place of dates, and the names of those that had any."""
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, and got {model!r}. Call episweep.load_model on it first."
        )
    if values is not None and not hasattr(values, "items"):
        raise InputError(
            "Parameter values must be a mapping from names, such as {'beta': [0.2, 0.3]}."
        )
    found = {
        name: as_times(value, model.calendar, f"'{name}'", is_time=name in model.dated)
        for name, value in ({} if values is None else values).items()
    }
    dated = {name for name, (_, is_dated) in found.items() if is_dated}
    return {name: value for name, (value, _) in found.items()}, dated


def _as_time(model: Model, given: Any, what: str) -> Any:
    """The horizon or the `times`, which may be dates from the start on."""
    times, is_dated = as_times(given, model.calendar, what, is_time=True)
    if model.calendar is None or not (is_dated or model.calendar.unit == "year"):
        return times
    items = np.ravel(np.asarray(times, object))
    if is_dated:
        if any(x < 0 for x in items if isinstance(x, float)):
            raise InputError(f"{what} cannot be before the start, {model.calendar.shown(0)}.")
        return times
    years = [x for x in items if isinstance(x, int | float)]
    if years and abs(min(years) - model.calendar.start.year) < _LIKE_A_YEAR:
        message = f"{what}: {min(years):g} is taken for so many years after the start"
        warnings.warn(f"{message}. For that year, give a date.", stacklevel=3)
    return times


def evaluate(
    model: Model,
    parameters: Mapping[str, ArrayLike] | None = None,
    horizon: Horizon | str | date | np.datetime64 = 10,
    outcomes: Iterable[str] | None = None,
) -> xr.Dataset:
    """The outcomes at each parameter point, along the dimension `sample`.

    Args:
        model: From `load_model`.
        parameters: Scalars, or 1-D arrays of one length. The rest keep their defaults.
            With a calendar, a date may stand for a time, here and in the horizon.
        horizon: The time up to which `final_size`, `peak` and outputs are measured, or "end" for
            the whole outbreak. Long-run outcomes do not depend on it.
        outcomes: Names of outcomes, outputs, or definitions that use parameters only. By default,
            all outputs, and all outcomes but the optional ones. `status` is always given.
    """
    given, dated = _given(model, parameters)
    until = _as_time(model, horizon, "horizon")
    with progress_shown(checked_values(model, given)[1]) as count:
        values = evaluate_points(model, given, until, outcomes, count)
    found = _dataset(model, given, values, dated, until)
    for message in (
        *_idle(model, given, map(str, found)),
        *_horizon_warnings(model, given, found, until),
    ):
        warnings.warn(message, stacklevel=2)
    return found


def _idle(model: Model, given: Mapping[str, ArrayLike], asked: Iterable[str]) -> Iterator[str]:
    """Warnings for parameters that were read only by rules whose own parameter is given too."""
    ruled = [name for name in given if model.parameter_rules[name].free_symbols]
    if not ruled:
        return
    values, used = (
        model.parameter_values(given),
        effective_parameters(model, {*asked, *model.outputs}, given),
    )
    for name in ruled:
        rule = model.parameter_rules[name]
        idle = parameters_behind(model, [rule], given) & given.keys() - used
        # All of `model.parameters` may be given, and then agree with their rules.
        if idle and not np.allclose(compute(rule, values), values[name], 1e-12, 0.0):
            yield (
                f"'{min(idle)}' is given, but has no effect: it is read by the rule of '{name}', "
                "which is given too. Leave one of them out."
            )


def _horizon_warnings(
    model: Model, given: Mapping[str, ArrayLike], found: xr.Dataset, horizon: Horizon
) -> Iterator[str]:
    if horizon == END:
        if count := int((found["status"] == Status.OUTBREAK_NEVER_ENDS).sum()):
            advice = STATUS_ADVICE[Status.OUTBREAK_NEVER_ENDS]
            yield f"At {count} of {found.sizes['sample']} points: {advice}"
        yield from map(no_limit, without_limit(found))
    elif needs_horizon(model, map(str, found)) and found.sizes["sample"]:
        values, size = checked_values(model, given)
        sample = {name: column[sample_rows(size)] for name, column in values.items()}
        if problem := unfinished_outbreaks([model], sample, float(horizon), [*map(str, found)]):
            yield f"{problem.cause}. {problem.fix}"


def simulate(
    model: Model,
    parameters: Mapping[str, ArrayLike] | None = None,
    times: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
) -> xr.Dataset:
    """Each state on (`sample`, `time`), from the initial state at time 0, and each `status`.

    Args:
        model: From `load_model`.
        parameters: Scalars, or 1-D arrays of one length. The rest keep their defaults.
        times: When the states are wanted, in increasing order. With a calendar they may be dates.
        rtol: The relative error allowed in each step.
        atol: The absolute error allowed in uninfected states. By default it follows their initial
            sizes. Infected states are held to `rtol` however small they get.
    """
    if times is None and parameters is not None and not hasattr(parameters, "items"):
        parameters, times = None, cast(ArrayLike, parameters)
    given, dated = _given(model, parameters)
    if times is None:
        raise InputError("Say when the states are wanted, as in simulate(model, times=range(101)).")
    times = cast(ArrayLike, _as_time(model, times, "times"))
    with progress_shown(checked_values(model, given)[1]) as count:
        states, status = simulate_points(model, given, times, rtol, atol, on_progress=count)
    for message in _idle(model, given, ()):
        warnings.warn(message, stacklevel=2)
    curves = {
        name: (("sample", "time"), states[:, :, i], describe_name(name, [model]).attributes)
        for i, name in enumerate(model.states)
    }
    rest = _dataset(model, given, {"status": status}, dated)
    return xr.Dataset({**curves, **rest}, {**rest.coords, **_time_coordinates(model, times)})


def _time_coordinates(model: Model, times: ArrayLike) -> dict[str, Any]:
    """`time` and, with a calendar, the date of each."""
    values = np.atleast_1d(np.asarray(times, float))
    described = Variable(long_name="time", units=model.time_unit, dates=str(model.calendar or ""))
    coordinates: dict[str, Any] = {"time": ("time", values, described.attributes)}
    if model.calendar and (name := date_axis([model], values)):
        coordinates[name] = ("time", model.calendar.dates_of(values), {"long_name": "date"})
    return coordinates


def without_limit(found: xr.Dataset) -> list[str]:
    """The outputs up to `horizon: end` that lack a value somewhere, although the outbreak ended."""
    has_ended = found["status"].values == Status.OK
    return [
        str(name)
        for name, variable in found.data_vars.items()
        if variable.attrs.get("horizon") == END
        and variable.attrs.get("output") not in (None, Measure.FIRST, Measure.FORMULA)
        and (np.isnan(variable.values) & has_ended).any()
    ]


def no_limit(name: str) -> str:
    """What to tell of such an output."""
    return (
        f"'{name}' has no value up to 'horizon: end': it is a mean, or goes on changing when the "
        "outbreak is over. Give it a time of its own, with 'until' or 'at'."
    )
