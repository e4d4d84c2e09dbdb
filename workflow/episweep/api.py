"""Offers `evaluate` and `simulate`: the workflow's calculations, returned as xarray datasets.

`dynamics/` does the work. This module checks the arguments, turns dates into times, labels the
results, and warns of likely slips.
"""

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
    """Labels what was `found` along `sample`, with the `given` parameters as coordinates.

    `dated` names those of them that were given as dates.
    """
    variables = describe_variables(found, [model], horizon=horizon)
    data = {
        name: (("sample", *variable.axes), found[name], variable.attributes)
        for name, variable in variables.items()
    }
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
    """Checks the arguments, and turns the dates among the parameters' values into times.

    Returns the values, and the names of the parameters that had dates.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a model, and got {model!r}. Call episweep.load_model on it first."
        )
    if values is not None and not hasattr(values, "items"):
        raise InputError(
            "Parameter values must be a mapping from names, such as {'beta': [0.2, 0.3]}."
        )
    given: dict[str, ArrayLike] = {}
    dated: set[str] = set()
    if values is None:
        return given, dated
    for name, value in values.items():
        is_time = name in model.dated
        given[name], had_dates = as_times(value, model.calendar, f"'{name}'", is_time=is_time)
        if had_dates:
            dated.add(name)
    return given, dated


def _as_time(model: Model, given: Any, what: str) -> Any:
    """Turns the horizon or the `times`, which may be dates from the start on, into times.

    It warns of a number such as 2050 in a model that counts years, which is likely meant as a year.
    """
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
    """Computes the outcomes at each parameter point, along the dimension `sample`.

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
    _, size = checked_values(model, given)
    with progress_shown(size) as count:
        values = evaluate_points(model, given, until, outcomes, count)
    found = _dataset(model, given, values, dated, until)
    messages = list(_no_effect_warnings(model, given, map(str, found)))
    messages += _horizon_warnings(model, given, found, until)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return found


def _no_effect_warnings(
    model: Model, given: Mapping[str, ArrayLike], asked: Iterable[str]
) -> Iterator[str]:
    """Yields a warning where a given parameter is read only by a rule that is overridden.

    With `beta: R0*gamma`, giving both R0 and beta leaves R0 without effect.
    """
    overridden = [name for name in given if model.parameter_rules[name].free_symbols]
    if not overridden:
        return
    values = model.parameter_values(given)
    used = effective_parameters(model, {*asked, *model.outputs}, given)
    for name in overridden:
        rule = model.parameter_rules[name]
        unused = parameters_behind(model, [rule], given) & (given.keys() - used)
        # All of `model.parameters` may be given, and then agree with their rules.
        if unused and not np.allclose(compute(rule, values), values[name], rtol=1e-12, atol=0.0):
            yield (
                f"'{min(unused)}' is given, but has no effect: it is read by the rule of '{name}', "
                "which is given too. Leave one of them out."
            )


def _horizon_warnings(
    model: Model, given: Mapping[str, ArrayLike], found: xr.Dataset, horizon: Horizon
) -> Iterator[str]:
    """Yields warnings if the horizon cuts outbreaks short, or is an end that never comes."""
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
    """Integrates from time 0, and returns each state on (`sample`, `time`), and each `status`.

    Args:
        model: From `load_model`.
        parameters: Scalars, or 1-D arrays of one length. The rest keep their defaults.
        times: When the states are wanted, in increasing order. With a calendar they may be dates.
        rtol: The relative error allowed in each step.
        atol: The absolute error allowed in uninfected states. By default it follows their initial
            sizes. Infected states are held to `rtol` however small they get.
    """
    if times is None and parameters is not None and not hasattr(parameters, "items"):
        # The call was simulate(model, times).
        parameters, times = None, cast(ArrayLike, parameters)
    given, dated = _given(model, parameters)
    if times is None:
        raise InputError("Say when the states are wanted, as in simulate(model, times=range(101)).")
    times = cast(ArrayLike, _as_time(model, times, "times"))
    _, size = checked_values(model, given)
    with progress_shown(size) as count:
        states, status = simulate_points(model, given, times, rtol, atol, on_progress=count)
    for message in _no_effect_warnings(model, given, ()):
        warnings.warn(message, stacklevel=2)
    curves = {
        name: (("sample", "time"), states[:, :, i], describe_name(name, [model]).attributes)
        for i, name in enumerate(model.states)
    }
    rest = _dataset(model, given, {"status": status}, dated)
    return xr.Dataset({**curves, **rest}, {**rest.coords, **_time_coordinates(model, times)})


def _time_coordinates(model: Model, times: ArrayLike) -> dict[str, Any]:
    """Returns the coordinate `time` and, with a calendar, one with the date of each time."""
    values = np.atleast_1d(np.asarray(times, float))
    described = Variable(long_name="time", units=model.time_unit, dates=str(model.calendar or ""))
    coordinates: dict[str, Any] = {"time": ("time", values, described.attributes)}
    if model.calendar and (name := date_axis([model], values)):
        coordinates[name] = ("time", model.calendar.dates_of(values), {"long_name": "date"})
    return coordinates


def without_limit(found: xr.Dataset) -> list[str]:
    """Lists the outputs up to `horizon: end` that lack a value although the outbreak ended."""
    has_ended = found["status"].values == Status.OK
    return [
        str(name)
        for name, variable in found.data_vars.items()
        if variable.attrs.get("horizon") == END
        and variable.attrs.get("output") not in (None, Measure.FIRST, Measure.FORMULA)
        and (np.isnan(variable.values) & has_ended).any()
    ]


def no_limit(name: str) -> str:
    """Words the warning about an output that `without_limit` has found."""
    return (
        f"'{name}' has no value up to 'horizon: end': it is a mean, or goes on changing when the "
        "outbreak is over. Give it a time of its own, with 'until' or 'at'."
    )
