"""What a study found and what went wrong in it, as sentences made from its numbers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from episweep.outcomes import END, STATUS_ADVICE, Regime, Status
from episweep.report.names import listed, number, plural, share, time_in_words, words
from episweep.report.shortfalls import Shortfall, shortfalls
from episweep.report.stored import StoredStudy, flat
from episweep.report.text.boundaries import bifurcations, cross_check
from episweep.report.text.outputs import (
    Span,
    differences,
    horizon_cautions,
    output_values,
    peak_date,
)
from episweep.report.text.recheck import agreement, disagreements

#: The regimes that have an attractor with infection beside a stable disease-free state.
BISTABLE = (Regime.DISEASE_FREE_OR_ENDEMIC, Regime.DISEASE_FREE_OR_OSCILLATING)
MOST_LISTED = 6


class Summary(NamedTuple):
    """The sentences on one study."""

    #: Where the recheck contradicts the results.
    alarms: list[str]
    results: list[str]
    cautions: list[str]

    @property
    def sentences(self) -> list[str]:
        return [*self.alarms, *self.results, *self.cautions]


def summary(study_folder: Path) -> Summary:
    """Reads a study's folder, and words what it shows."""
    with StoredStudy(study_folder) as stored:
        return Summary(disagreements(stored), results(stored), cautions(stored))


def findings(study_folder: Path) -> list[str]:
    """Everything that the end of a run says about one study."""
    return summary(study_folder).sentences


def results(stored: StoredStudy) -> list[str]:
    """Sentences on each variant, and on the differences, bifurcations, claims and indices."""
    if len(stored.variants) == 1:
        sentences = _of_variant(stored, stored.variants[0])
    else:
        sentences = [
            f"In {v}: {' '.join(found)}"
            for v in stored.variants
            if (found := _of_variant(stored, v))
        ]
    sentences = [*filter(None, [stored.study.get("table")]), *sentences]
    sentences += differences(stored) + bifurcations(stored) + cross_check(stored) + _claims(stored)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.text.sensitivity import findings as sensitivity_findings

        sentences += sensitivity_findings(stored.folder)
    return sentences + agreement(stored)


def _of_variant(stored: StoredStudy, variant: str) -> list[str]:
    parts = (_regimes, _survivors, _ranges, peak_date, output_values)
    return [sentence for part in parts for sentence in part(stored, variant)]


def cautions(stored: StoredStudy) -> list[str]:
    """Missing outcomes by their cause, and what the sensitivity analysis warns of."""
    sentences = [
        _of_shortfall(stored, status, shortfall) for status, shortfall in shortfalls(stored).items()
    ]
    sentences += horizon_cautions(stored)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.text.sensitivity import warnings

        sentences += warnings(stored.folder)
    return sentences


def _of_shortfall(stored: StoredStudy, status: Status, shortfall: Shortfall) -> str:
    count, name = shortfall.count, status.name.lower()
    points = f"{count:,} of {plural(stored.size, 'point')} ({share(count, stored.size)})"
    if shortfall.failed == count:
        return f"{points} failed with status {name}. {STATUS_ADVICE[status]}"
    missing = listed(shortfall.missing) if shortfall.missing else "some outcomes"
    return (
        f"{points} have the status {name}, and lack {missing}; their other outcomes are given. "
        f"{STATUS_ADVICE[status]}"
    )


def _regimes(stored: StoredStudy, variant: str) -> list[str]:
    if "regime" not in stored.data:
        return []
    counts = sorted(stored.counts("regime", variant).items(), key=lambda item: -item[1])
    points = plural(stored.points, "point")
    if stored.models[variant].triggered_events:
        return ["No regime is given, since the state triggers events."]
    if len(counts) == 1:
        where = f" throughout ({points})" if stored.points > 1 else ""
        return [f"The regime is {words(counts[0][0])}{where}."]
    shares = [f"{words(regime)} {share(count, stored.points)}" for regime, count in counts]
    return [f"Regimes over {points}: {', '.join(shares)}."]


def _survivors(stored: StoredStudy, variant: str) -> list[str]:
    if not stored.survivors:
        return []
    counts = sorted(stored.counts(stored.survivors, variant).items(), key=lambda item: -item[1])
    shares = [f"{label} {share(count, stored.points)}" for label, count in counts[:MOST_LISTED]]
    others = ", and others" if len(counts) > MOST_LISTED else ""
    return [f"What lasts from the initial state: {', '.join(shares)}{others}."]


def _ranges(stored: StoredStudy, variant: str) -> list[str]:
    names = [name for name in ("r0", "period", "final_size") if name in stored.data]
    spans = {name: Span() for name in names}
    above, persisting = 0, Span()
    for block in stored.blocks(variant):
        values = {name: flat(block, name) for name in names}
        for name in names:
            spans[name].add(values[name])
        if "r0" in values:
            above += int((values["r0"] > 1).sum())
            if "regime" in block:
                is_bistable = np.isin(flat(block, "regime"), BISTABLE)
                persisting.add(values["r0"][is_bistable & (values["r0"] < 1)])
    spans = {name: span for name, span in spans.items() if span.count}
    sentences = []
    if "r0" in spans:
        where = f" and is above 1 at {share(above, stored.points)} of the points"
        subject = "R₀" if spans["r0"].count == stored.points else "Where it is finite, R₀"
        sentences.append(f"{subject} {spans['r0']}{where if 0 < above < stored.points else ''}.")
    if lacking := stored.counts("status", variant).get("no_disease_free_state"):
        advice = STATUS_ADVICE[Status.NO_DISEASE_FREE_STATE]
        sentences.append(f"At {plural(lacking, 'point')}: {advice[0].lower()}{advice[1:]}")
    if "r0" in spans and variant in stored.figure_data.diagnostics.changing_variants:
        has_regime = "regime" in stored.data and not stored.models[variant].triggered_events
        meaning = "R₀ is that of the first" + ", regimes of the last" * has_regime
        sentences.append(f"The rates change with time: {meaning}.")
    elif persisting.count:
        sentences.append(
            f"At {plural(persisting.count, 'point')} the infection can persist although R₀ < 1, "
            f"down to R₀ = {number(persisting.low)}."
        )
    if "period" in spans:
        period = f"period ({units})" if (units := stored.units("period")) else "period"
        where = "Where the initial state ends on a cycle"
        sentences.append(f"{where}, its {period} {spans['period']}.")
    if "final_size" in spans:
        by = (
            ""
            if stored.horizon == END
            else f" by {time_in_words(float(stored.horizon), stored.calendar)}"
        )
        sentences.append(f"The final size{by} {spans['final_size']}.")
    return sentences


def _claims(stored: StoredStudy) -> list[str]:
    table = stored.table("claims.csv")
    if table.empty:
        return []
    totals = table.groupby("source", sort=False)[["confirmed", "counterexamples"]].sum()
    failed = totals.loc[totals["counterexamples"] > 0, "counterexamples"]
    tested = int((totals.sum(axis=1) > 0).sum())
    start = f"{tested} of {plural(len(totals), 'claim')} could be tested on these points"
    if failed.empty:
        return [f"{start}; no counterexample was found." if tested else f"{start}."]
    found = [f"“{source}” has {plural(n, 'counterexample')}." for source, n in failed.items()]
    return [f"{start}.", *found]
