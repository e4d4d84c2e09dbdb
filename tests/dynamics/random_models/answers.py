"""Episweep's outcomes for a blueprint, in the reference's terms, and how two of them compare."""

import tempfile
from pathlib import Path

import numpy as np

import episweep
from dynamics.random_models.writers import write
from labels import labels, written

HORIZON = 1
LABELS = ("fate", "regime", "survivors")
# Relative tolerances: the promised accuracy, and as much again for the other side.
TOLERANCES = {
    "r0": 2e-7,
    "n_endemic": 0,
    "n_stable_endemic": 0,
    "prevalence": 2e-5,
    "long_run": 2e-5,
    "period": 2e-3,
}
OUTCOMES = (*TOLERANCES, *LABELS)
CYCLE_TOLERANCE = 1e-4  # of a mean over a cycle, which the reference closes only so well
NEGLIGIBLE = 1e-11  # of the population's scale, or of a share


def loaded(model, style):
    with tempfile.TemporaryDirectory() as folder:
        return written(write(model, style), Path(folder))


def answers(model, style):
    """The default outcomes at each point, with labels as words."""
    found = episweep.evaluate(loaded(model, style), model.values, HORIZON)
    columns = {name: column(found[name]) for name in (*OUTCOMES, "status") if name in found}
    if "long_run" in found:
        columns["long_run"] = column(found.long_run.sel(state=model.states))
    if "survivors" in found and not style.copy:
        order = list(found.state.values)
        columns["survivors"] = [survivors(model, order, word) for word in columns["survivors"]]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def column(variable):
    variable = variable.transpose("sample", ...)
    return labels(variable).tolist() if "flag_meanings" in variable.attrs else variable.values


def survivors(model, order, label):
    """A label as a set of the blueprint's names, which do not depend on the order of the states."""
    if label in ("unresolved", "not_applicable"):
        return label
    groups = model.strains | model.species
    names = {min(members, key=order.index): name for name, members in groups.items()}
    return frozenset(names.get(word, word) for word in label.split("+") if word != "none")


def withheld(value):
    """Whether, or for `long_run` where, no value is given."""
    return value == "unresolved" if isinstance(value, str | frozenset) else np.isnan(value)


def differ(model, index, outcome, one, other, cycle=False):
    """Whether two values conflict. One that is withheld conflicts with nothing."""
    if outcome in LABELS:
        if isinstance(one, frozenset) and isinstance(other, frozenset):
            # Hosts whose births equal their deaths breed but cannot die out, so may go unnamed.
            return bool((one ^ other) - ({"S"} if "balanced" in model.parts else set()))
        return one != other and not withheld(one) and not withheld(other)
    relative, absolute = TOLERANCES[outcome], NEGLIGIBLE * model.values["K"][index]
    if outcome == "long_run":
        absolute = np.where(np.isin(model.states, [*model.complements.values()]), 1e-9, absolute)
    elif outcome != "prevalence":
        absolute = 1e-7 * (outcome == "r0")
    if cycle and outcome in ("long_run", "prevalence"):
        relative = CYCLE_TOLERANCE
    close = np.isclose(one, other, relative, absolute)
    return not np.all(close | np.isnan(one) | np.isnan(other))
