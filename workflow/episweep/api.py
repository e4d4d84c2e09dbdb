"""Offers `evaluate` and `simulate`: the workflow's calculations, returned as xarray datasets.

`dynamics/` does the work. This module checks the arguments, turns dates into times, labels the
results, and warns of likely slips.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Numbers
from episweep.datasets import Attributes, Labelled, dataset
from episweep.dynamics.batch import all_of
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.unfinished import SampledRuns, sample_rows, unfinished_outbreaks
from episweep.dynamics.integration.simulate import DEFAULT_RTOL, simulate_points
from episweep.dynamics.system.points import checked_values
from episweep.errors import InputError
from episweep.model.analysis.offered import effective_parameters, needs_horizon
from episweep.model.analysis.structure import parameters_behind
from episweep.model.numeric import Rules, compute
from episweep.model.symbolic import Measure, Model
from episweep.outcomes import END, STATUS_ADVICE, Horizon, Status
from episweep.study.plan import Variable
from episweep.study.variables import date_axis, describe_axes, describe_name, describe_variables
from episweep.text.dated_values import as_times
from episweep.waiting import progress_shown

#: A time in years that is so near to the year of the start may be meant for a year.
_LIKE_A_YEAR = 200
#: What depends only on a model and on some names is kept for so many kinds of call.
_KEPT = 64


class _Labels(NamedTuple):
    """The dimensions and the attributes of some variables, and the values along their own axes."""

    variables: dict[str, tuple[tuple[str, ...], Attributes]]
    axes: dict[str, Labelled]


@lru_cache(maxsize=_KEPT)
def _labels(model: Model, names: tuple[str, ...], horizon: Horizon | None) -> _Labels:
    variables = describe_variables(names, [model], horizon=horizon)
    axes = describe_axes(variables, {"": model})
    return _Labels(
        variables={name: (("sample", *x.axes), x.attributes) for name, x in variables.items()},
        axes={name: ((name,), np.array(x.values), x.attributes) for name, x in axes.items()},
    )


@lru_cache(maxsize=_KEPT)
def _attributes(
    model: Model, names: tuple[str, ...], dated: frozenset[str] = frozenset()
) -> list[Attributes]:
    """The attributes of each of these states or parameters."""
    return [describe_name(name, [model], is_dated=name in dated).attributes for name in names]


@lru_cache(maxsize=_KEPT)
def _time_attributes(model: Model) -> Attributes:
    dates = str(model.calendar or "")
    return Variable(long_name="time", units=model.time_unit, dates=dates).attributes


@lru_cache(maxsize=_KEPT)
def _date_axis(model: Model, first: float, last: float) -> str:
    return date_axis([model], [first, last])


def _labelled(
    model: Model,
    given: Mapping[str, Floats],
    found: Mapping[str, Numbers],
    dated: frozenset[str],
    horizon: Horizon | None = None,
) -> tuple[dict[str, Labelled], dict[str, Labelled]]:
    """Labels what was `found` along `sample`, and the coordinates: axes, and `given` parameters.

    `dated` names those of them that were given as dates. Every array that is kept for later calls,
    or is the caller's, is copied, so that a result can be changed freely.
    """
    labels = _labels(model, tuple(found), horizon)
    data: dict[str, Labelled] = {}
    for name, (dimensions, attributes) in labels.variables.items():
        own = {key: x.copy() if isinstance(x, np.ndarray) else x for key, x in attributes.items()}
        data[name] = (dimensions, found[name], own)
    coordinates = {
        name: (dimensions, values.copy(), attributes)
        for name, (dimensions, values, attributes) in labels.axes.items()
    }
    for name, attributes in zip(given, _attributes(model, tuple(given), dated), strict=True):
        coordinates.setdefault(name, (("sample",), given[name].copy(), attributes))
    return data, coordinates


def _given(
    model: Model, values: Mapping[str, ArrayLike] | None
) -> tuple[dict[str, ArrayLike], frozenset[str]]:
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
        return given, frozenset()
    for name, value in values.items():
        is_time = name in model.dated
        given[name], had_dates = as_times(value, model.calendar, f"'{name}'", is_time=is_time)
        if had_dates:
            dated.add(name)
    return given, frozenset(dated)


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
    unchecked, dated = _given(model, parameters)
    until = _as_time(model, horizon, "horizon")
    given, size = checked_values(model, unchecked)
    runs = SampledRuns(model, size)
    with progress_shown(size) as count:
        values = evaluate_points(model, given, until, outcomes, count, runs)
    found = dataset(*_labelled(model, given, values, dated, until))
    messages = list(_no_effect_warnings(model, given, tuple(values)))
    messages += _horizon_warnings(model, given, found, tuple(values), until, runs)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return found


class _Ignored(NamedTuple):
    """Given parameters that are read only by the rule of another, which is given too."""

    #: By that other parameter, the first of those that its rule alone reads.
    by_reader: dict[str, str]
    rules: Rules


@lru_cache(maxsize=_KEPT)
def _ignored(model: Model, given: tuple[str, ...], asked: tuple[str, ...]) -> _Ignored | None:
    overridden = [name for name in given if model.parameter_rules[name].free_symbols]
    if not overridden:
        return None
    names = set(given)
    unused = names - effective_parameters(model, {*asked, *model.outputs}, names)
    by_reader = {}
    for name in overridden:
        if read := parameters_behind(model, [model.parameter_rules[name]], names) & unused:
            by_reader[name] = min(read)
    return _Ignored(by_reader, Rules(model.parameter_rules, names)) if by_reader else None


def _no_effect_warnings(
    model: Model, given: Mapping[str, Floats], asked: tuple[str, ...]
) -> Iterator[str]:
    """Yields a warning where a given parameter is read only by a rule that is overridden.

    With `beta: R0*gamma`, giving both R0 and beta leaves R0 without effect.
    """
    ignored = _ignored(model, tuple(given), asked)
    if ignored is None:
        return
    values = ignored.rules.values(given)
    for name, unused in ignored.by_reader.items():
        # All of `model.parameters` may be given, and then agree with their rules.
        by_rule = compute(model.parameter_rules[name], values)
        if all_of(by_rule == given[name]):
            continue
        if not np.allclose(by_rule, given[name], rtol=1e-12, atol=0.0):
            yield (
                f"'{unused}' is given, but has no effect: it is read by the rule of '{name}', "
                "which is given too. Leave one of them out."
            )


_needs_horizon = lru_cache(maxsize=_KEPT)(needs_horizon)


def _horizon_warnings(
    model: Model,
    given: Mapping[str, Floats],
    found: xr.Dataset,
    names: tuple[str, ...],
    horizon: Horizon,
    runs: SampledRuns,
) -> Iterator[str]:
    """Yields warnings if the horizon cuts outbreaks short, or is an end that never comes."""
    size = found.sizes["sample"]
    if horizon == END:
        status = found.variables["status"].values
        if count := np.count_nonzero(status == Status.OUTBREAK_NEVER_ENDS.value):
            yield f"At {count} of {size} points: {STATUS_ADVICE[Status.OUTBREAK_NEVER_ENDS]}"
        yield from map(no_limit, without_limit(found))
    elif size and _needs_horizon(model, names):
        rows = sample_rows(size)
        sample = {name: column[rows] for name, column in given.items()}
        if problem := unfinished_outbreaks([model], sample, float(horizon), names, runs):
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
    unchecked, dated = _given(model, parameters)
    if times is None:
        raise InputError("Say when the states are wanted, as in simulate(model, times=range(101)).")
    times = cast(ArrayLike, _as_time(model, times, "times"))
    given, size = checked_values(model, unchecked)
    with progress_shown(size) as count:
        states, status = simulate_points(model, given, times, rtol, atol, on_progress=count)
    for message in _no_effect_warnings(model, given, ()):
        warnings.warn(message, stacklevel=2)
    described = zip(model.states, _attributes(model, model.states), strict=True)
    curves: dict[str, Labelled] = {
        name: (("sample", "time"), curve, attributes)
        for (name, attributes), curve in zip(described, states.transpose(2, 0, 1), strict=True)
    }
    rest, coordinates = _labelled(model, given, {"status": status}, dated)
    return dataset(curves | rest, coordinates | _time_coordinates(model, times))


def _time_coordinates(model: Model, times: ArrayLike) -> dict[str, Labelled]:
    """Returns the coordinate `time` and, with a calendar, one with the date of each time."""
    values = np.array(times, float, ndmin=1)
    coordinates: dict[str, Labelled] = {"time": (("time",), values, _time_attributes(model))}
    if model.calendar and (name := _date_axis(model, values[0], values[-1])):
        coordinates[name] = (("time",), model.calendar.dates_of(values), {"long_name": "date"})
    return coordinates


def without_limit(found: xr.Dataset) -> list[str]:
    """Lists the outputs up to `horizon: end` that lack a value although the outbreak ended."""
    has_ended = found.variables["status"].values == Status.OK.value
    return [
        str(name)
        for name, variable in found.variables.items()
        if name in found.data_vars
        and variable.attrs.get("horizon") == END
        and variable.attrs.get("output") not in (None, Measure.FIRST, Measure.FORMULA)
        and (np.isnan(variable.values) & has_ended).any()
    ]


def no_limit(name: str) -> str:
    """Words the warning about an output that `without_limit` has found."""
    return (
        f"'{name}' has no value up to 'horizon: end': it is a mean, or goes on changing when the "
        "outbreak is over. Give it a time of its own, with 'until' or 'at'."
    )
