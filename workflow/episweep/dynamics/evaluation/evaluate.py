"""Outcomes at many parameter points: the one path that the library and the workflow both take."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Numbers
from episweep.dynamics.batch import Found
from episweep.dynamics.evaluation.long_run import ForcedLongRun, LongRun, not_applicable
from episweep.dynamics.evaluation.threshold import find_threshold
from episweep.dynamics.integration.final_phase import final_phase
from episweep.dynamics.integration.outbreak import outbreak_outcomes
from episweep.dynamics.system.parameter_points import Points, checked_values, chunks
from episweep.dynamics.system.structure import by_structure
from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.analysis.offered import default_outcomes, too_many_survivors
from episweep.model.numeric import compute
from episweep.model.symbolic import Model
from episweep.model.validation.infection import missing_infection
from episweep.outcomes import OUTCOMES, SOUND, STATE, Outcome, Search, Status, free_name

#: The numbers of some points, the search that was made there, and what it found.
Findings = Iterator[tuple[Integers, Search | None, Found]]


def long_runs(points: Points, counted: Floats, start: Floats) -> Iterator[tuple[Integers, LongRun]]:
    """The searches for each structure, with the numbers of its points.

    `counted` sets the conserved totals, and orbits begin at `start`; both are on (state, point).
    """
    kind = ForcedLongRun if points.equations.is_forced else LongRun
    for numbers, structure in by_structure(points):
        threshold = find_threshold(points[numbers], structure, counted[:, numbers])
        yield numbers, kind(threshold, start[:, numbers])


def _findings(points: Points, horizon: float, wanted: Collection[str]) -> Findings:
    searches = [s for s in Search if any(OUTCOMES[name].search is s for name in wanted)]
    if Search.OUTBREAK in searches:
        searches.remove(Search.OUTBREAK)
        yield np.arange(len(points)), Search.OUTBREAK, outbreak_outcomes(points, horizon)
    # R0 is that of the first rates, which the long run shares only if they never switch.
    if Search.R0 in searches and (points.equations.clock.is_needed or len(searches) == 1):
        searches.remove(Search.R0)
        for numbers, run in long_runs(points, points.initial, points.initial):
            yield numbers, Search.R0, run.find(Search.R0, wanted)
    if searches:
        yield from _long_run_findings(points, searches, wanted)


def _long_run_findings(points: Points, searches: list[Search], wanted: Collection[str]) -> Findings:
    phase = final_phase(points)
    yield np.arange(len(points)), None, {"status": phase.status}
    endless, lasting = np.flatnonzero(~phase.exists), np.flatnonzero(phase.exists)
    yield from ((endless, search, not_applicable(search)) for search in searches)
    if len(lasting):
        phase = phase[lasting]
        for numbers, run in long_runs(phase.points, phase.counted, phase.start):
            yield from ((lasting[numbers], search, run.find(search, wanted)) for search in searches)


def _blank(model: Model, outcome: Outcome, size: int) -> Numbers:
    if outcome.labels:
        blank = outcome.labels["UNRESOLVED" if outcome.search else "OK"]
        return np.full(size, blank, outcome.code_type)
    width = [len(outcome.axis.values or model.states)] if outcome.axis else []
    return np.full((size, *width), np.nan)


def _store(results: Found, rows: Integers, search: Search | None, found: Found) -> None:
    """A point keeps the first status that says something is wrong. A NaN label is unresolved."""
    for name in (name for name in results if search and OUTCOMES[name].search is search):
        if name not in found:
            raise NotImplementedError(f"the outcome '{name}' is declared, but {search} lacks it")
        values, labels = found[name].T, OUTCOMES[name].labels
        if OUTCOMES[name].axis is STATE and values.ndim:
            values = values[:, : results[name].shape[1]]
        results[name][rows] = np.nan_to_num(values, nan=labels["UNRESOLVED"]) if labels else values
    kept, new = results["status"][rows], found.get("status", Status.OK)
    # To have no disease-free state is no failure, and must not hide one.
    results["status"][rows] = np.where(np.isin(kept, SOUND) & (new != Status.OK), new, kept)


def _checked_outcomes(model: Model, outcomes: Iterable[str] | None) -> list[str]:
    names = default_outcomes(model.outcomes, [model]) if outcomes is None else outcomes
    names = list(dict.fromkeys([*([names] if isinstance(names, str) else names), "status"]))
    known = [*model.outcomes, *model.parameter_definitions]
    problems = [
        Problem(
            f"'{name}' is neither an outcome nor a definition that uses parameters only",
            fix=did_you_mean(str(name), known) or f"The outcomes are: {', '.join(known)}.",
        )
        for name in names
        if name not in known
    ]
    if model.outcomes.keys() & set(names) - {"status"} and (missing := missing_infection(model)):
        problems.append(Problem(missing[0], fix=missing[1]))
    if free_name("survivors", model.names) in names and (excess := too_many_survivors([model])):
        problems.append(Problem(excess[0], fix=excess[1]))
    if problems:
        raise InputError(*problems)
    return names


@np.errstate(all="ignore")
def evaluate_points(
    model: Model,
    values: Mapping[str, ArrayLike],
    horizon: float = 10.0,
    outcomes: Iterable[str] | None = None,
) -> dict[str, Numbers]:
    """The named outcomes and definitions, and `status`, each on (point,) or (point, axis).

    `values` are scalars or arrays (point,). Outcomes go by their names in `model.outcomes`.
    """
    given, size = checked_values(model, values)
    names, catalogue = _checked_outcomes(model, outcomes), model.outcomes
    if not (isinstance(horizon, int | float | np.number) and 0 <= horizon < np.inf):
        raise InputError(f"horizon must be finite and not negative, and is {horizon!r}.")
    results = {o.name: _blank(model, o, size) for name, o in catalogue.items() if name in names}
    status = results["status"]
    status[~np.isfinite([np.zeros(size), *given.values()]).all(axis=0)] = Status.INVALID_INPUT
    for rows, points in chunks(model, given, size) if len(results) > 1 else ():
        status[rows][~points.is_valid] = Status.INVALID_INPUT
        if len(valid := np.flatnonzero(status[rows] == Status.OK)):
            for numbers, search, found in _findings(points[valid], float(horizon), results):
                _store(results, rows.start + valid[numbers], search, found)
    parameters = model.parameter_values(given)
    return {
        name: results[catalogue[name].name]
        if name in catalogue
        else np.full(size, compute(model.definitions[name], parameters), float)
        for name in names
    }
