"""What a study found and what went wrong in it, as sentences made from its numbers."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from episweep.arrays import Numbers
from episweep.outcomes import SOUND, STATUS_ADVICE, Regime, Status
from episweep.report.names import listed, number, plural, share, words
from episweep.report.stored import StoredStudy, flat

#: The regimes that have an attractor with infection beside a stable disease-free state.
BISTABLE = (Regime.DISEASE_FREE_OR_ENDEMIC, Regime.DISEASE_FREE_OR_OSCILLATING)
MOST_LISTED = 6


@dataclass
class Span:
    """The count and range of the finite values seen so far."""

    count: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, values: Numbers) -> None:
        """Takes in more values, of any shape."""
        values = values[np.isfinite(values)]
        self.count += values.size
        self.low = min(self.low, values.min(initial=math.inf))
        self.high = max(self.high, values.max(initial=-math.inf))

    def __str__(self) -> str:
        low, high = number(self.low), number(self.high)
        return f"is {low}" if low == high else f"runs from {low} to {high}"


def findings(study_folder: Path) -> list[str]:
    """Everything that the end of a run says about one study."""
    with StoredStudy(study_folder) as stored:
        return results(stored) + cautions(stored)


def results(stored: StoredStudy) -> list[str]:
    """Sentences on a study's regimes, ranges, bifurcations, claims and sensitivity indices."""
    sentences = (
        _regimes(stored)
        + _survivors(stored)
        + _ranges(stored)
        + _bifurcations(stored)
        + _claims(stored)
    )
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.text.sensitivity import findings as sensitivity_findings

        sentences += sensitivity_findings(stored.folder)
    return sentences


def cautions(stored: StoredStudy) -> list[str]:
    """Failed points by their cause, and what the sensitivity analysis warns of."""
    sentences = [
        f"{count:,} of {plural(stored.size, 'point')} ({share(count, stored.size)}) failed with "
        f"status {status}. {STATUS_ADVICE[Status[status.upper()]]}"
        for status, count in stored.counts("status").items()
        if Status[status.upper()] not in SOUND
    ]
    sentences += _short_horizon(stored)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.text.sensitivity import warnings

        sentences += warnings(stored.folder)
    return sentences


def _short_horizon(stored: StoredStudy) -> list[str]:
    """A warning if outbreaks that will end are still growing at the horizon."""
    if "peak_time" not in stored.data or "regime" not in stored.data:
        return []
    horizon, unfinished = stored.horizon, 0
    for block in stored.blocks():
        is_growing = flat(block, "peak_time") == horizon
        unfinished += int((is_growing & (flat(block, "regime") == Regime.BURNOUT)).sum())
    if not unfinished:
        return []
    return [
        f"At {plural(unfinished, 'point')} the outbreak has not peaked by the horizon, "
        f"{number(horizon, 6)}. Raise 'horizon' for its whole size and its peak."
    ]


def _regimes(stored: StoredStudy) -> list[str]:
    if "regime" not in stored.data:
        return []
    counts = sorted(stored.counts("regime").items(), key=lambda item: -item[1])
    points = plural(stored.size, "point")
    if len(stored.variants) > 1:
        points += f" in {len(stored.variants)} variants"
    if len(counts) == 1:
        return [f"The regime is {words(counts[0][0])} throughout ({points})."]
    shares = [f"{words(regime)} {share(count, stored.size)}" for regime, count in counts]
    return [f"Regimes over {points}: {', '.join(shares)}."]


def _survivors(stored: StoredStudy) -> list[str]:
    if not stored.survivors:
        return []
    counts = sorted(stored.counts(stored.survivors).items(), key=lambda item: -item[1])
    shares = [f"{label} {share(count, stored.size)}" for label, count in counts[:MOST_LISTED]]
    others = ", and others" if len(counts) > MOST_LISTED else ""
    return [f"What lasts from the initial state: {', '.join(shares)}{others}."]


def _ranges(stored: StoredStudy) -> list[str]:
    names = [name for name in ("r0", "period", "final_size") if name in stored.data]
    spans = {name: Span() for name in names}
    above, persisting = 0, Span()
    for block in stored.blocks():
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
        where = f" and is above 1 at {share(above, stored.size)} of the points"
        subject = "R₀" if spans["r0"].count == stored.size else "Where it is finite, R₀"
        sentences.append(f"{subject} {spans['r0']}{where if 0 < above < stored.size else ''}.")
    if lacking := stored.counts("status").get("no_disease_free_state"):
        advice = STATUS_ADVICE[Status.NO_DISEASE_FREE_STATE]
        sentences.append(f"At {plural(lacking, 'point')}: {advice[0].lower()}{advice[1:]}")
    if "r0" in spans and any(model.has_interventions for model in stored.models.values()):
        meaning = "R₀ is that of the first, regimes of the last"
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
        horizon = number(stored.horizon, 6)
        sentences.append(f"The final size by time {horizon} {spans['final_size']}.")
    return sentences


def _bifurcations(stored: StoredStudy) -> list[str]:
    table = stored.bifurcations()
    if table.empty:
        return []
    if len(stored.dims) > 1 or len(table) > MOST_LISTED:
        return [f"The grid holds {listed(list(dict.fromkeys(table['name'])))} bifurcations."]
    (name,) = stored.dims
    places = []
    for row in table.to_dict("records"):
        variant = f" ({row['variant']})" if "variant" in row else ""
        value = number(row[f"at {name}"], 6)
        places.append(f"{row['name']} at {name} = {value}{variant}")
    return [f"Bifurcations: {'; '.join(places)}."]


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
