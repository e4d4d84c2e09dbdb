"""Outcomes at many parameter points: the one path that the library and the workflow both take."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics.batch import Found
from episweep.dynamics.evaluation.formulas import with_formulas
from episweep.dynamics.evaluation.long_run import AtTheStart, ForcedLongRun, LongRun, not_applicable
from episweep.dynamics.evaluation.threshold import find_threshold
from episweep.dynamics.evaluation.unforced import is_unforced, without_forcing
from episweep.dynamics.integration.final_phase import FinalPhase, final_phase
from episweep.dynamics.integration.outbreak import outbreak_outcomes
from episweep.dynamics.integration.periodicity import starts_periodic
from episweep.dynamics.space.agreement import Result, in_like_sets
from episweep.dynamics.space.structure import structure_of
from episweep.dynamics.system.parameter_points import Points, checked_values, chunks
from episweep.errors import InputError, Problem
from episweep.model.analysis.healthy_hosts import rests_without_infection, starts_at_rest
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
    Fate,
    Horizon,
    Outcome,
    Search,
    Status,
    free_name,
)

#: The numbers of some points, the search that was made there, and what it found.
Findings = Iterator[tuple[Integers, Search | None, Found]]


def in_long_runs(
    points: Points, counted: Floats, start: Floats, work: Callable[[Integers, LongRun], Result]
) -> Iterator[tuple[Integers, Result]]:
    """What `work` makes of the searches of each set of like points, with their numbers.

    `counted` sets the conserved totals, and orbits begin at `start`; both are on (state, point).
    `work` is given the numbers too, and must have no side effects; see `in_like_sets`.
    """
    kind = ForcedLongRun if points.equations.is_forced else LongRun

    def search(numbers: Integers) -> Result:
        some = points[numbers]
        threshold = find_threshold(some, structure_of(some), counted[:, numbers])
        return work(numbers, kind(threshold, start[:, numbers]))

    return in_like_sets(len(points), search)


def _searched(
    points: Points, counted: Floats, start: Floats, searches: list[Search], wanted: Collection[str]
) -> Findings:
    def find(_: Integers, run: LongRun) -> list[Found]:
        return [run.find(search, wanted) for search in searches]

    for numbers, results in in_long_runs(points, counted, start, find):
        for search, found in zip(searches, results, strict=True):
            yield numbers, search, found


def _findings(points: Points, wanted: Collection[str]) -> Findings:
    """Of every search but the outbreak's."""
    searches = [s for s in Search if any(OUTCOMES[name].search is s for name in wanted)]
    searches = [search for search in searches if search is not Search.OUTBREAK]
    # R0 is that of the first rates, which the long run shares only if they never switch.
    has_own_rates = points.equations.clock.is_needed or points.equations.model.events
    if Search.R0 in searches and starts_at_rest(points.equations.written):
        searches.remove(Search.R0)
        yield np.arange(len(points)), Search.R0, AtTheStart(points).find(Search.R0, wanted)
    elif Search.R0 in searches and (has_own_rates or len(searches) == 1):
        searches.remove(Search.R0)
        yield from _threshold_findings(points, wanted)
    if searches:
        yield from _long_run_findings(points, searches, wanted)


def _threshold_findings(points: Points, wanted: Collection[str]) -> Findings:
    regular = np.arange(len(points))
    if points.equations.is_forced and points.equations.clock.is_needed:
        repeats = starts_periodic(points)
        regular, others = np.flatnonzero(repeats), np.flatnonzero(~repeats)
        yield others, None, {"status": np.array(Status.R0_UNDEFINED)}
        points = points[regular]
    start = points.initial
    for numbers, search, found in _searched(points, start, start, [Search.R0], wanted):
        yield regular[numbers], search, found


def _fates(points: Points) -> Integers:
    fate = np.full(len(points), Fate.UNRESOLVED)
    for some, piece in points.pieces():
        for numbers, search, found in _long_run_findings(piece, [Search.FATE], ()):
            if search:
                fate[some[numbers]] = found["fate"]
    return fate


def _outbreak(points: Points, horizon: float) -> tuple[Found, Found]:
    """Up to the end, the fate tells which outbreaks have one.

    Where nothing can bring an infection back, one that is seen to end needs no such search.
    """
    equations, unknown = points.equations, np.full(len(points), Fate.UNRESOLVED)
    if np.isfinite(horizon) or not equations.infected:
        return outbreak_outcomes(points, horizon, unknown)
    if equations.model.changes_with_time or not rests_without_infection(equations.written):
        return outbreak_outcomes(points, horizon, _fates(points))
    found, outputs = outbreak_outcomes(points, horizon, unknown)
    if (doubted := found["status"] != Status.OK).any():
        again = outbreak_outcomes(points[doubted], horizon, _fates(points[doubted]))
        for first, second in zip((found, outputs), again, strict=True):
            for name, column in first.items():
                column[doubted] = second[name]
    return found, outputs


def _long_run_findings(points: Points, searches: list[Search], wanted: Collection[str]) -> Findings:
    phase = final_phase(points)
    yield np.arange(len(points)), None, {"status": phase.status}
    yield from ((np.flatnonzero(~phase.exists), x, not_applicable(x)) for x in searches)
    lacks_forcing = is_unforced(phase)
    parts = []
    if len(rows := np.flatnonzero(phase.exists & ~lacks_forcing)):
        parts.append((rows, phase[rows]))
    if len(rows := np.flatnonzero(lacks_forcing)):
        parts.append((rows, without_forcing(phase[rows])))
    for rows, part in parts:
        for numbers, search, found in _phase_findings(part, searches, wanted):
            yield rows[numbers], search, found


def _phase_findings(phase: FinalPhase, searches: list[Search], wanted: Collection[str]) -> Findings:
    def at(which: Mask, points: Points, some: list[Search]) -> Findings:
        if some and len(rows := np.flatnonzero(which)):
            counted, start = phase.counted[:, rows], phase.start[:, rows]
            for numbers, search, found in _searched(points[rows], counted, start, some, wanted):
                yield rows[numbers], search, found

    points, model = phase.points, phase.points.equations.model
    is_off = _lacks_transmission(points) & (Search.DIRECTION in searches)
    yield from at(~is_off, points, searches)
    if not is_off.any():
        return
    yield from at(is_off, points, [x for x in searches if x is not Search.DIRECTION])
    if points.equations.had_forcing:
        # The seasons may come back with the transmission.
        yield np.flatnonzero(is_off), Search.DIRECTION, not_applicable(Search.DIRECTION)
    else:
        # What happens at R0 = 1 does not depend on it, but without any there would be no strain.
        usual = model.parameters[str(model.transmission)] or 1.0
        yield from at(is_off, points.with_transmission(usual), [Search.DIRECTION])


def _lacks_transmission(points: Points) -> Mask:
    name = points.equations.model.transmission
    return points.values[name] == 0 if name else np.zeros(len(points), bool)


def _is_light(model: Model, outcomes: Mapping[str, Outcome]) -> bool:
    """Whether no search is wanted that needs a Jacobian for every point."""
    light = {None, Search.OUTBREAK, *[Search.R0] * starts_at_rest(model)}
    return all(outcome.search in light for outcome in outcomes.values())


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


def checked_outcomes(model: Model, outcomes: Iterable[str] | None) -> list[str]:
    """The names that are asked for, or else the usual ones, and `status`; or an InputError."""
    names = default_outcomes(model.outcomes, [model]) if outcomes is None else outcomes
    names = list(dict.fromkeys([*([names] if isinstance(names, str) else names), "status"]))
    known = [*model.outcomes, *model.outputs, *model.parameter_definitions]
    mistakes = [not_an_outcome([model], str(name), known) for name in names if name not in known]
    needed = behind_outputs(model, names)
    if model.outcomes.keys() & needed - {"status"} and (missing := missing_infection(model)):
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


@np.errstate(all="ignore")
def evaluate_points(
    model: Model,
    values: Mapping[str, ArrayLike],
    horizon: Horizon = 10.0,
    outcomes: Iterable[str] | None = None,
    on_progress: Callable[[int], object] = lambda count: None,
) -> dict[str, Numbers]:
    """The named outcomes, outputs and definitions, and `status`, on (point,) or (point, axis).

    `values` are scalars or arrays (point,). Outcomes go by their names in `model.outcomes`.
    `on_progress` is told of each number of points that are done.
    """
    given, size = checked_values(model, values)
    names, length = checked_outcomes(model, outcomes), _checked_horizon(horizon)
    needed = behind_outputs(model, names)
    catalogue = {name: outcome for name, outcome in model.outcomes.items() if name in needed}
    results = {outcome.name: _blank(model, outcome, size) for outcome in catalogue.values()}
    measured = {name: np.full(size, np.nan) for name in needed & model.measured_outputs.keys()}
    has_outbreak = measured or any(x.search is Search.OUTBREAK for x in catalogue.values())
    status = results["status"]
    status[~np.isfinite([np.zeros(size), *given.values()]).all(axis=0)] = Status.INVALID_INPUT
    has_work = len(results) > 1 or measured
    is_light = _is_light(model, catalogue)
    for rows, points in chunks(model, given, size, is_light) if has_work else ():
        is_outside = (status[rows] == Status.OK) & ~points.is_in_domain(points.initial)
        status[rows][is_outside] = Status.OUTSIDE_DOMAIN
        status[rows][~points.is_valid] = Status.INVALID_INPUT
        if not len(valid := np.flatnonzero(status[rows] == Status.OK)):
            continue
        if has_outbreak:
            found, outputs = _outbreak(points[valid], length)
            _store(results, rows.start + valid, Search.OUTBREAK, found)
            for name, column in measured.items():
                column[rows.start + valid] = outputs[name]
        for numbers, search, found in _findings(points[valid], results):
            _store(results, rows.start + valid[numbers], search, found)
        on_progress(len(points))
    known = {name: results[outcome.name] for name, outcome in catalogue.items()}
    known |= with_formulas(model, given, known | measured, needed)
    return {name: known[name] for name in names}
