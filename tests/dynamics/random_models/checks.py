"""Where episweep disagrees with the reference, or with itself, on the model of a seed.

To see a seed's disagreements, with `tests` on the path:

    python -m dynamics.random_models.checks SEED [SEED ...]
"""

import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

import episweep
from dynamics.random_models.answers import (
    HORIZON,
    LABELS,
    OUTCOMES,
    answers,
    column,
    differ,
    loaded,
    withheld,
)
from dynamics.random_models.generator import generate
from dynamics.random_models.reference import reference, references
from dynamics.random_models.writers import styles, write

POINTS = 20
LOWER_BOUNDS = ("n_endemic", "n_stable_endemic", "regime")  # more starts may find more
MORE_EFFORT = 20
# An unconnected copy multiplies the equilibria, the attractors and the survivors.
UNCHANGED_BY_A_COPY = ("r0", "fate", "prevalence", "long_run", "period")
MOST_STATES_TO_COPY = 4


class Disagreement(NamedTuple):
    seed: int
    point: int
    outcome: str
    found: object
    expected: object
    parameters: dict
    text: str

    def __str__(self):
        return (
            f"seed {self.seed}, point {self.point}, {self.outcome}: {self.found}, "
            f"expected {self.expected}\n  at {self.parameters}"
        )


class Report(NamedTuple):
    disagreements: list
    unresolved: list  # a Disagreement for each point at which episweep withheld a value
    decided: Counter  # for each outcome, at how many points the reference gave it


def described(found):
    """Disagreements as text, each model once."""
    texts = dict.fromkeys(item.text for item in found)
    return "\n".join(
        text + "\n".join(str(item) for item in found if item.text == text) for text in texts
    )


def disagreements(seed, points=POINTS):
    """Each value of episweep's that conflicts with the reference. `long_run` is in the order of
    `generate(seed).states`, and an expected infinity stands for NaN."""
    return against_reference(seed, points).disagreements


def against_reference(seed, points=POINTS):
    model, style = generate(seed, points), styles(seed)[seed % 3]
    text, report = write(model, style), Report([], [], Counter())
    rows = zip(answers(model, style), references(model), strict=True)
    for index, (found, expected) in enumerate(rows):
        expected = escalated(model, index, found, expected)
        wrong, gaps = list(conflicts(model, index, found, expected)), missing(found, expected)
        if gaps and found["status"] in ("ok", "no_disease_free_state"):
            wrong.append(("status", "ok", f"a reason for withholding {gaps}"))
        place = (model.point(index), text)
        report.disagreements.extend(Disagreement(seed, index, *item, *place) for item in wrong)
        if gaps:
            gap = (", ".join(gaps), found["status"], [expected.get(name) for name in gaps])
            report.unresolved.append(Disagreement(seed, index, *gap, *place))
        report.decided.update(list(expected))
    return report


def escalated(model, index, found, expected):
    """The reference, with more starts where it may have missed what episweep found."""
    for outcomes, effort in ((LOWER_BOUNDS, 1), (("regime",), MORE_EFFORT)):
        if any(name in outcomes for name, *_ in conflicts(model, index, found, expected)):
            expected = reference(model, index, root_effort=MORE_EFFORT, effort=effort)
    return expected


def conflicts(model, index, found, expected):
    """Each conflict as the outcome, episweep's value and the reference's."""
    several = len(model.strains | model.species) - ("balanced" in model.parts) > 1
    for name, value in expected.items():
        if name not in found:
            if name != "survivors" or several:
                yield name, "no such outcome", value
        elif differ(model, index, name, found[name], value, expected.get("fate") == "cycle"):
            yield name, found[name], value
    if expected.get("r0") == np.inf and found["status"] in ("ok", "r0_undefined"):
        yield "status", found["status"], "no_disease_free_state"


def missing(found, expected):
    """The outcomes that episweep withheld, though they exist."""

    def exists(name):
        always = name in (*LABELS, "n_endemic", "n_stable_endemic")
        return always or np.isfinite(expected.get(name, np.nan))

    given = (name for name in OUTCOMES if name in found)
    return [name for name in given if np.any(withheld(found[name]) & exists(name))]


def between_rewritings(seed, points=POINTS):
    """Each value that changes with the way the model is written, beside the first style's."""
    model, (first, *others) = generate(seed, points), styles(seed)
    if len(model.states) <= MOST_STATES_TO_COPY:
        others.append(first._replace(copy=True))
    originals, changed = answers(model, first), []
    for style in others:
        text = write(model, style)
        for index, pair in enumerate(zip(answers(model, style), originals, strict=True)):
            changed += [
                Disagreement(seed, index, *item, model.point(index), text)
                for item in changes(model, index, *pair, style.copy)
            ]
    return changed


def changes(model, index, found, original, copied):
    fates, names = {found["fate"], original["fate"]}, UNCHANGED_BY_A_COPY if copied else OUTCOMES
    for name in names:
        estimated = "irregular" in fates and name in ("prevalence", "long_run")
        if estimated or (name not in found and name not in original):
            continue
        one, other = found.get(name), original.get(name)
        if (
            one is None
            or other is None
            or differ(model, index, name, one, other, "cycle" in fates)
            or (
                found["status"] == original["status"] == "ok"
                and np.any(withheld(one) != withheld(other))
            )
        ):
            yield name, one, other


def asked_alone(seed, points=POINTS):
    """Each value that changes when no other outcome is asked for."""
    model, style = generate(seed, points), styles(seed)[seed % 3]
    system, text, changed = loaded(model, style), write(model, style), []
    together = episweep.evaluate(system, model.values, HORIZON)
    for name in (name for name in OUTCOMES if name in together):
        alone = episweep.evaluate(system, model.values, HORIZON, [name])
        for index, pair in enumerate(zip(column(alone[name]), column(together[name]), strict=True)):
            if not np.array_equal(*pair, equal_nan=name not in LABELS):
                changed.append(Disagreement(seed, index, name, *pair, model.point(index), text))
    return changed


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        result = against_reference(int(argument))
        print(described(result.disagreements + result.unresolved) or f"seed {argument} agrees")
