"""Sends each point to the searches that its outcomes need, under the rates that they need.

R0 is that of the first rates. The other long-run outcomes are those of the final phase, after the
last switch; and a forced model whose seasons are switched off at a point is searched as unforced.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.batch import Found
from episweep.dynamics.evaluation import r0_outcomes
from episweep.dynamics.evaluation.long_run import LongRun, in_long_runs, not_applicable
from episweep.dynamics.evaluation.unforced import is_unforced, without_forcing
from episweep.dynamics.integration.final_phase import FinalPhase, final_phase
from episweep.dynamics.integration.outbreak import Outbreak, outbreak_outcomes
from episweep.dynamics.integration.periodicity import starts_periodic
from episweep.dynamics.reproduction.networks import disease_free_by_network
from episweep.dynamics.system.points import Points
from episweep.model.analysis.healthy_hosts import rests_without_infection, starts_at_rest
from episweep.outcomes import OUTCOMES, Fate, Search, Status


class Finding(NamedTuple):
    """What a search found at the points with some numbers. Without a search it is only a status."""

    numbers: Integers
    search: Search | None
    found: Found


def long_run_findings(points: Points, wanted: Collection[str]) -> Iterator[Finding]:
    """The `wanted` outcomes of every search but the outbreak's."""
    needed = {OUTCOMES[name].search for name in wanted}
    searches: list[Search] = [x for x in Search if x in needed and x is not Search.OUTBREAK]
    # The long run shares the rates of R0 only if they never switch.
    r0_has_own_rates = points.system.clock.is_needed or points.system.model.events
    if Search.R0 in searches and starts_at_rest(points.system.original):
        searches.remove(Search.R0)
        yield Finding(np.arange(len(points)), Search.R0, r0_outcomes.at_the_start(points))
    elif Search.R0 in searches and (r0_has_own_rates or len(searches) == 1):
        searches.remove(Search.R0)
        yield from _under_first_rates(points, wanted)
    if searches:
        yield from _in_final_phase(points, searches, wanted)


def outbreak_findings(points: Points, horizon: float) -> Outbreak:
    """The outbreak up to the `horizon`. If that is inf, the fate tells which outbreaks end.

    Where nothing can bring an infection back, one that is seen to end needs no search for its fate.
    """
    system, unknown = points.system, np.full(len(points), Fate.UNRESOLVED)
    if np.isfinite(horizon) or not system.layout.infected:
        return outbreak_outcomes(points, horizon, unknown)
    if system.model.changes_with_time or not rests_without_infection(system.original):
        return outbreak_outcomes(points, horizon, _fates(points))
    outbreak = outbreak_outcomes(points, horizon, unknown)
    doubted = outbreak.outcomes["status"] != Status.OK
    if doubted.any():
        again = outbreak_outcomes(points[doubted], horizon, _fates(points[doubted]))
        outbreak.survey[doubted] = again.survey
        for first, second in (
            (outbreak.outcomes, again.outcomes),
            (outbreak.outputs, again.outputs),
        ):
            for name, column in first.items():
                column[doubted] = second[name]
    return outbreak


def _fates(points: Points) -> Integers:
    fate = np.full(len(points), Fate.UNRESOLVED)
    for some, piece in points.pieces():
        for numbers, search, found in _in_final_phase(piece, [Search.FATE], wanted=()):
            if search is Search.FATE:
                fate[some[numbers]] = found["fate"]
    return fate


def _among(rows: Integers, findings: Iterator[Finding]) -> Iterator[Finding]:
    """Findings at the points `rows` of a larger batch, with their numbers in that."""
    return (finding._replace(numbers=rows[finding.numbers]) for finding in findings)


def _searched(
    points: Points, counted: Floats, start: Floats, searches: list[Search], wanted: Collection[str]
) -> Iterator[Finding]:
    def find(_: Integers, run: LongRun) -> list[Found]:
        return [run.find(search, wanted) for search in searches]

    for numbers, results in in_long_runs(points, counted, start, find):
        for search, found in zip(searches, results, strict=True):
            yield Finding(numbers, search, found)


def _under_first_rates(points: Points, wanted: Collection[str]) -> Iterator[Finding]:
    """R0, which a forced model has only if its first period is one of many."""
    rows = np.arange(len(points))
    if points.system.has_seasons:
        repeats = starts_periodic(points)
        yield Finding(rows[~repeats], None, {"status": np.array(Status.R0_UNDEFINED)})
        rows, points = rows[repeats], points[repeats]
    elif "disease_free_state" not in wanted:
        healthy = disease_free_by_network(points.frozen())
        if (is_known := ~np.isnan(healthy[0])).any():
            found = r0_outcomes.at_state(points[is_known], healthy[:, is_known])
            yield Finding(rows[is_known], Search.R0, found)
            rows, points = rows[~is_known], points[~is_known]
    for some, piece in points.pieces() if len(rows) else ():
        found_there = _searched(piece, piece.initial, piece.initial, [Search.R0], wanted)
        yield from _among(rows[some], found_there)


def _in_final_phase(
    points: Points, searches: list[Search], wanted: Collection[str]
) -> Iterator[Finding]:
    phase = final_phase(points)
    yield Finding(np.arange(len(points)), None, {"status": phase.status})
    for search in searches:
        yield Finding(np.flatnonzero(~phase.exists), search, not_applicable(search))
    lacks_forcing = is_unforced(phase)
    usual, unforced = np.flatnonzero(phase.exists & ~lacks_forcing), np.flatnonzero(lacks_forcing)
    if len(usual):
        yield from _among(usual, _as_written(phase[usual], searches, wanted))
    if len(unforced):
        yield from _among(unforced, _unforced(without_forcing(phase[unforced]), searches, wanted))


def _as_written(
    phase: FinalPhase, searches: list[Search], wanted: Collection[str]
) -> Iterator[Finding]:
    yield from _where_possible(phase, searches, wanted)
    rows = _without_direction(phase, searches)
    if len(rows):
        # What happens at R0 = 1 does not depend on it, but without any there would be no strain.
        part, model = phase[rows], phase.points.system.model
        points = part.points.with_transmission(model.parameters[str(model.transmission)] or 1.0)
        found = _searched(points, part.counted, part.start, [Search.DIRECTION], wanted)
        yield from _among(rows, found)


def _unforced(
    phase: FinalPhase, searches: list[Search], wanted: Collection[str]
) -> Iterator[Finding]:
    """The searches at points of a forced model whose forcing has been taken away."""
    for finding in _where_possible(phase, searches, wanted):
        if finding.search is Search.FATE:
            # An equilibrium is still the same in every period.
            found = finding.found
            found["strobe"] = np.where(found["amplitude"] == 0, found["prevalence"], np.nan)[None]
        yield finding
    rows = _without_direction(phase, searches)
    if len(rows):
        # The seasons may come back with the transmission.
        yield Finding(rows, Search.DIRECTION, not_applicable(Search.DIRECTION))


def _without_direction(phase: FinalPhase, searches: list[Search]) -> Integers:
    """The points whose direction is wanted and cannot be sought, since `transmission` is 0."""
    name = phase.points.system.model.transmission
    if not name or Search.DIRECTION not in searches:
        return np.arange(0)
    return np.flatnonzero(phase.points.values[name] == 0)


def _where_possible(
    phase: FinalPhase, searches: list[Search], wanted: Collection[str]
) -> Iterator[Finding]:
    """All the searches, but for that of the direction where there is no transmission."""
    lacking = _without_direction(phase, searches)
    others = np.setdiff1d(np.arange(len(phase)), lacking, assume_unique=True)
    fewer: list[Search] = [search for search in searches if search is not Search.DIRECTION]
    for rows, some in ((others, searches), (lacking, fewer)):
        if len(rows) and some:
            part = phase[rows]
            yield from _among(rows, _searched(part.points, part.counted, part.start, some, wanted))
