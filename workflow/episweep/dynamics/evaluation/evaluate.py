"""Outcomes at many parameter points: the one path that the library and the workflow both take."""

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Numbers
from episweep.dynamics.batch import Found
from episweep.dynamics.evaluation.findings import long_run_findings, outbreak_findings
from episweep.dynamics.evaluation.formulas import with_formulas
from episweep.dynamics.evaluation.unfinished import SampledRuns
from episweep.dynamics.reproduction.networks import has_network
from episweep.dynamics.system.points import Points, checked_values, chunks
from episweep.dynamics.system.system import System, system_of
from episweep.errors import InputError, Problem
from episweep.model.analysis.healthy_hosts import starts_at_rest
from episweep.model.analysis.offered import (
    behind_outputs,
    default_outcomes,
    not_an_outcome,
    too_many_survivors,
)
from episweep.model.symbolic import Model
from episweep.model.validation.infection import missing_infection
from episweep.outcomes import (
    END,
    OUTCOMES,
    SOUND,
    STATE,
    Horizon,
    Outcome,
    Search,
    Status,
    free_name,
)


@np.errstate(all="ignore")
def evaluate_points(
    model: Model,
    values: Mapping[str, ArrayLike],
    horizon: Horizon = 10.0,
    outcomes: Iterable[str] | None = None,
    on_progress: Callable[[int], object] = lambda count: None,
    sample: SampledRuns | None = None,
) -> dict[str, Numbers]:
    """The named outcomes, outputs and definitions, and `status`, on (point,) or (point, axis).

    `values` are scalars or arrays (point,). Outcomes go by their names in `model.outcomes`.
    `on_progress` is told of each number of points that are done. A `sample` is given the runs of
    its outbreaks.
    """
    given, size = checked_values(model, values)
    names, t_end = checked_outcomes(model, outcomes), _checked_horizon(horizon)
    needed = behind_outputs(model, names)
    catalogue = {name: outcome for name, outcome in model.outcomes.items() if name in needed}
    results = {outcome.name: _blank(model, outcome, size) for outcome in catalogue.values()}
    outputs = {name: np.full(size, np.nan) for name in needed & model.measured_outputs.keys()}
    for value in given.values():
        results["status"][~np.isfinite(value)] = Status.INVALID_INPUT

    if outputs or results.keys() != {"status"}:
        is_light = not model.states or _is_light(system_of(model, given), results)
        for rows, points in chunks(model, given, size, is_light):
            numbers = np.arange(rows.start, rows.stop)
            _evaluate_chunk(points, numbers, t_end, results, outputs, sample)
            on_progress(len(points))

    known = {name: results[outcome.name] for name, outcome in catalogue.items()}
    known |= with_formulas(model, given, known | outputs, needed)
    return {name: known[name] for name in names}


def _evaluate_chunk(
    points: Points,
    rows: Integers,
    horizon: float,
    results: Found,
    outputs: dict[str, Floats],
    sample: SampledRuns | None,
) -> None:
    """Fills in the `rows` of all `results` and `outputs`, which are those of the points."""
    status = results["status"]
    is_outside = (status[rows] == Status.OK) & ~points.is_in_domain(points.initial)
    status[rows[is_outside]] = Status.OUTSIDE_DOMAIN
    status[rows[~points.is_valid]] = Status.INVALID_INPUT
    is_valid = status[rows] == Status.OK
    if not is_valid.any():
        return
    rows = rows[is_valid]
    if outputs or any(OUTCOMES[name].search is Search.OUTBREAK for name in results):
        outbreak = outbreak_findings(points[is_valid], horizon)
        _store(results, rows, Search.OUTBREAK, outbreak.outcomes)
        for name, column in outputs.items():
            column[rows] = outbreak.outputs[name]
        if sample:
            sample.keep(rows, outbreak.survey)
    for numbers, search, found in long_run_findings(points[is_valid], results):
        _store(results, rows[numbers], search, found)


def _is_light(system: System, wanted: Collection[str]) -> bool:
    """Whether no search is `wanted` that is likely to need a Jacobian for every point."""
    heavy = {OUTCOMES[name].search for name in wanted} - {None, Search.OUTBREAK}
    if heavy == {Search.R0}:
        if starts_at_rest(system.original):
            return True
        return "disease_free_state" not in wanted and has_network(system)
    return not heavy


def _blank(model: Model, outcome: Outcome, size: int) -> Numbers:
    """An outcome (point,) or (point, axis) before any search: NaN, unresolved, or OK."""
    if outcome.labels:
        blank = outcome.labels["UNRESOLVED" if outcome.search else "OK"]
        return np.full(size, blank, outcome.code_type)
    if outcome.axis:
        return np.full((size, len(outcome.axis.values or model.states)), np.nan)
    return np.full(size, np.nan)


def _store(results: Found, rows: Integers, search: Search | None, found: Found) -> None:
    """Puts what a search has `found`, with the points last, into some rows of the `results`.

    A point keeps the first status that says something is wrong. A NaN label is unresolved.
    """
    for name, column in results.items():
        outcome = OUTCOMES[name]
        if search is None or outcome.search is not search:
            continue
        if name not in found:
            raise NotImplementedError(f"the outcome '{name}' is declared, but {search} lacks it")
        values: Numbers = found[name].T
        if outcome.axis is STATE and values.ndim:
            # States that the passes have added are left out.
            values = values[:, : column.shape[1]]
        if outcome.labels:
            values = np.where(np.isnan(values), outcome.labels["UNRESOLVED"], values)
        column[rows] = values
    kept, new = results["status"][rows], found.get("status", Status.OK)
    # To have no disease-free state is no failure, and must not hide one.
    results["status"][rows] = np.where(np.isin(kept, SOUND) & (new != Status.OK), new, kept)


def checked_outcomes(model: Model, outcomes: Iterable[str] | None) -> list[str]:
    """The names that are asked for, or else the usual ones, and `status`; or an InputError."""
    if outcomes is None:
        outcomes = default_outcomes(model.outcomes, [model])
    elif isinstance(outcomes, str):
        outcomes = [outcomes]
    names = list(dict.fromkeys([*outcomes, "status"]))
    known = [*model.outcomes, *model.outputs, *model.parameter_definitions]
    mistakes = [not_an_outcome([model], str(name), known) for name in names if name not in known]
    needs_infection = model.outcomes.keys() & (behind_outputs(model, names) - {"status"})
    if needs_infection and (missing := missing_infection(model)):
        mistakes.append(missing)
    if free_name("survivors", model.names) in names and (excess := too_many_survivors([model])):
        mistakes.append(excess)
    if mistakes:
        raise InputError(*(Problem(cause, fix=fix) for cause, fix in mistakes))
    return names


def _checked_horizon(horizon: Horizon) -> float:
    if isinstance(horizon, str) and horizon == END:
        return np.inf
    if not (isinstance(horizon, int | float | np.number) and 0 <= horizon < np.inf):
        raise InputError(f"horizon must be 'end', or finite and not negative, and is {horizon!r}.")
    return float(horizon)
