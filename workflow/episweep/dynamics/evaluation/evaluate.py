"""Outcomes at many parameter points: the one path that the library and the workflow both take."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.dynamics.evaluation.long_run import LONG_RUN_OUTCOMES, ForcedLongRun, LongRun
from episweep.dynamics.integration.final_phase import last_era
from episweep.dynamics.integration.outbreak import outbreak_outcomes
from episweep.dynamics.reproduction.disease_free import find_hosts
from episweep.dynamics.system.parameter_points import Points, checked_values, chunks
from episweep.dynamics.system.structure import by_layout
from episweep.engine.workspace import Array
from episweep.errors import InputError, Problem, did_you_mean
from episweep.model.numeric import compute
from episweep.model.symbolic import Model, symbol
from episweep.model.validation.infection import missing_infection
from episweep.outcomes import AXES, OUTCOMES, Status, default_outcomes

_OF_OUTBREAK = {"final_size", "peak", "peak_time"}
_AT_THE_START = {"r0", "disease_free_state"}

#: The numbers of some points, and outcomes there with the points last.
Findings = Iterator[tuple[Array, dict[str, Array]]]


def long_runs(points: Points, counted: Array, start: Array) -> Iterator[tuple[Array, LongRun]]:
    """The points by layout. `counted` sets their conserved totals, and orbits begin at `start`."""
    kind = LongRun if points.equations.model.forcing_period is None else ForcedLongRun
    for numbers, layout in by_layout(points):
        hosts = find_hosts(points[numbers], layout, counted[:, numbers])
        yield numbers, kind(hosts, start[:, numbers])


def _at_the_start(run: LongRun, wanted: Collection[str]) -> dict[str, Array]:
    state = {"disease_free_state": run.disease_free_state} if "disease_free_state" in wanted else {}
    return {"r0": run.r0, "status": run.status} | state


def _long_run_findings(points: Points, wanted: Collection[str]) -> Findings:
    era, switches = last_era(points), points.equations.clock.is_needed
    yield np.arange(len(points)), {"status": era.status}
    endless, lasting = np.flatnonzero(~era.exists), np.flatnonzero(era.exists)
    labelled = {name: OUTCOMES[name].labels for name in LONG_RUN_OUTCOMES}
    yield (
        endless,
        {name: np.array(kind["NOT_APPLICABLE"]) for name, kind in labelled.items() if kind},
    )
    if len(lasting):
        era = era[lasting]
        for numbers, run in long_runs(era.points, era.counted, era.start):
            yield (
                lasting[numbers],
                ({} if switches else _at_the_start(run, wanted)) | run.outcomes(wanted),
            )


def _findings(points: Points, horizon: float, wanted: Collection[str]) -> Findings:
    if not _OF_OUTBREAK.isdisjoint(wanted):
        yield np.arange(len(points)), outbreak_outcomes(points, horizon)
    long_run = not LONG_RUN_OUTCOMES.isdisjoint(wanted)
    if not _AT_THE_START.isdisjoint(wanted) and (points.equations.clock.is_needed or not long_run):
        for numbers, run in long_runs(points, points.initial, points.initial):
            yield numbers, _at_the_start(run, wanted)
    if long_run:
        yield from _long_run_findings(points, wanted)


def _blank(model: Model, name: str, size: int) -> Array:
    kind = OUTCOMES[name]
    if kind.labels:
        return np.full(size, kind.labels["OK" if name == "status" else "UNRESOLVED"], np.int8)
    width = () if kind.axis is None else (len(AXES.get(kind.axis, model.states)),)
    return np.full((size, *width), np.nan)


def constant_definitions(model: Model) -> list[str]:
    """The definitions that use parameters only, and so may be outcomes."""
    parameters = set(map(symbol, model.parameter_rules))
    return [name for name, value in model.definitions.items() if value.free_symbols <= parameters]


def _checked_outcomes(model: Model, outcomes: Iterable[str] | None) -> list[str]:
    names = default_outcomes(bool(model.transmission)) if outcomes is None else outcomes
    names = list(dict.fromkeys([*([names] if isinstance(names, str) else names), "status"]))
    known = [*OUTCOMES, *constant_definitions(model)]
    problems = [
        Problem(
            f"'{name}' is neither an outcome nor a definition that uses parameters only",
            fix=did_you_mean(str(name), known) or f"The outcomes are: {', '.join(known)}.",
        )
        for name in names
        if name not in known
    ]
    if OUTCOMES.keys() & set(names) - {"status"} and (missing := missing_infection(model)):
        problems.append(Problem(missing[0], fix=missing[1]))
    if problems:
        raise InputError(*problems)
    return names


def _store(results: dict[str, Array], rows: Array, found: dict[str, Array]) -> None:
    """A point keeps the first status that says something is wrong."""
    for name in found.keys() & results.keys():
        kept = results[name][rows] if name == "status" else None
        values = found[name].T
        results[name][rows] = values if kept is None else np.where(kept == Status.OK, values, kept)


@np.errstate(all="ignore")
def evaluate_points(
    model: Model,
    values: Mapping[str, ArrayLike],
    horizon: float = 10.0,
    outcomes: Iterable[str] | None = None,
) -> dict[str, Array]:
    """Each outcome as an array (point,) or (point, axis), with `status` always among them."""
    given, size = checked_values(model, values)
    names = _checked_outcomes(model, outcomes)
    if not (isinstance(horizon, int | float | np.number) and 0 <= horizon < np.inf):
        raise InputError(
            f"horizon must be a finite number that is not negative, and is {horizon!r}."
        )
    results = {name: _blank(model, name, size) for name in names if name in OUTCOMES}
    results["status"][~np.isfinite([np.zeros(size), *given.values()]).all(axis=0)] = (
        Status.INVALID_INPUT
    )
    for rows, points in chunks(model, given, size) if len(results) > 1 else ():
        results["status"][rows][~points.is_valid] = Status.INVALID_INPUT
        valid = np.flatnonzero(results["status"][rows] == Status.OK)
        for numbers, found in _findings(points[valid], float(horizon), names) if len(valid) else ():
            _store(results, rows.start + valid[numbers], found)
    parameters = model.parameter_values(given)
    for name in (name for name in names if name not in OUTCOMES):
        results[name] = np.broadcast_to(compute(model.definitions[name], parameters), size).astype(
            float
        )
    return {name: results[name] for name in names}
