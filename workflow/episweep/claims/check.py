"""Tests every claim at every point of a study, and writes claims.csv."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from episweep.claims.evidence import gather, shown
from episweep.claims.logic import Evidence, margin
from episweep.model.symbolic import Claim, Model, symbol
from episweep.store.read import open_outcomes, slabs, stored_models, variants
from episweep.store.tables import write_csv

COLUMNS = (
    "source",
    "applicable",
    "counterexamples",
    "confirmed",
    "unresolved",
    "undecided",
    "coverage",
    "points",
    "when",
    "then",
    "counterexample",
    "found",
)
#: A study is read in slabs of about this many points.
SLAB_POINTS = 2**16


@dataclass
class Tally:
    """Counts the points at which one claim holds and fails, a slab at a time."""

    claim: Claim
    points: int = 0
    #: Points where the condition holds; and those of them where the conclusion holds, or fails.
    applicable: int = 0
    confirmed: int = 0
    counterexamples: int = 0
    #: Points where the condition cannot be told.
    undecided: int = 0
    #: Points where the conclusion holds and the condition can be told.
    concluded: int = 0
    #: The values at the clearest counterexample so far, and the lesser of its two margins.
    clearest: dict[str, float] = field(default_factory=dict)
    clarity: float = 0.0

    def add(self, evidence: Evidence, shape: tuple[int, ...]) -> None:
        """Counts the points of a slab of this shape."""
        when = np.broadcast_to(margin(self.claim.when, evidence), shape)
        then = np.broadcast_to(margin(self.claim.then, evidence, ties_hold=True), shape)
        applicable = when > 0
        decided = ~np.isnan(when)
        holds = then > 0
        failed = applicable & (then < 0)
        self.points += when.size
        self.applicable += int(applicable.sum())
        self.confirmed += int((applicable & holds).sum())
        self.counterexamples += int(failed.sum())
        self.undecided += int((~decided).sum())
        self.concluded += int((holds & decided).sum())
        # The clearest counterexample is the farthest from both the condition's edge and the truth.
        clarity = np.where(failed, np.minimum(when, -then), 0.0)
        if failed.any() and clarity.max() > self.clarity:
            at = np.unravel_index(clarity.argmax(), shape)
            self.clarity = float(clarity[at])
            self.clearest = {
                name: float(np.broadcast_to(value, shape)[at])
                for name, value in evidence.values.items()
            }


def applies(points: xr.Dataset, model: Model, claim: Claim) -> xr.DataArray:
    """Marks the points of one variant at which the claim's condition holds."""
    names = {symbol.name for symbol in claim.when.free_symbols}
    holds = margin(claim.when, gather(points, model, names)) > 0
    status = points["status"]
    return xr.DataArray(np.broadcast_to(holds, status.shape).copy(), status.coords, status.dims)


def check_claims(points: xr.Dataset, model: Model) -> pd.DataFrame:
    """Tests the model's claims at the points of one variant, and returns a row for each claim."""
    if not model.claims:
        return pd.DataFrame([], columns=list(COLUMNS))
    tallies = [Tally(claim) for claim in model.claims]
    names = {name for claim in model.claims for name in claim.names}
    for slab in slabs(points["status"].sizes, SLAB_POINTS):
        part = points.isel(slab)
        evidence = gather(part, model, names)
        for tally in tallies:
            tally.add(evidence, part["status"].shape)
    texts = model.document["claims"]
    rows = [_row(tally, text, model) for tally, text in zip(tallies, texts, strict=True)]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def write_claims(outcomes_nc: Path | str, folder: Path | str) -> None:
    """Reads an outcomes.nc, and writes claims.csv into `folder`."""
    with open_outcomes(outcomes_nc) as points:
        models = stored_models(points)
        found = {name: check_claims(part, models[name]) for name, part in variants(points)}
    tables = [table.assign(variant=name) if name else table for name, table in found.items()]
    # Without any claim, one empty table still gives the file its header.
    filled = [table for table in tables if len(table)] or tables[:1]
    write_csv(pd.concat(filled), Path(folder) / "claims.csv")


def _row(tally: Tally, text: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """Returns a claim's row of the table. `text` is the claim as the model's file has it."""
    point = tally.clearest
    parameters = {name: point[name] for name in _needed(model, tally.claim) if name in point}
    outcomes = sorted(tally.claim.names.intersection(point) - set(model.parameter_rules))
    found = [f"{name} = {shown(model.outcomes.get(name), point[name])}" for name in outcomes]
    return {
        "source": tally.claim.source,
        "applicable": tally.applicable,
        "counterexamples": tally.counterexamples,
        "confirmed": tally.confirmed,
        "unresolved": tally.applicable - tally.confirmed - tally.counterexamples,
        "undecided": tally.undecided,
        "coverage": tally.confirmed / tally.concluded if tally.concluded else np.nan,
        "points": tally.points,
        "when": str(text.get("when", "true")),
        "then": str(text["then"]),
        "counterexample": json.dumps(parameters, ensure_ascii=False) if point else "",
        "found": ", ".join(found),
    }


def _needed(model: Model, claim: Claim) -> list[str]:
    """Lists the parameters that someone needs to repeat a counterexample.

    That leaves out one which only sets another, such as R0 in `beta: R0*gamma`.
    """
    in_rules = set().union(*(rule.free_symbols for rule in model.parameter_rules.values()))
    expressions = (*model.rates, *model.initial, model.observe, claim.when, claim.then)
    in_use = set().union(*(expression.free_symbols for expression in expressions))
    only_set_others = in_rules - in_use
    return [name for name in model.parameter_rules if symbol(name) not in only_set_others]
