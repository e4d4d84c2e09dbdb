"""Which variables a study stores, on which axes, and with which attributes."""

from collections.abc import Mapping, Sequence
from typing import Any

from episweep.model.symbolic import Model, Note
from episweep.outcomes import AXES, DIAGRAM_OUTCOMES, OUTCOMES, default_outcomes, meanings
from episweep.study.designs.base import Design

TRAJECTORY = "trajectory"
OBSERVED = "observed"

Entries = dict[str, dict[str, Any]]


def choose_outcomes(
    asked: Sequence[str] | None, models: Sequence[Model], design: Design
) -> list[str]:
    """Those that are asked for, and those that the claims and the diagram need."""
    names = list(asked or default_outcomes(any(model.transmission for model in models)))
    if len(design.axes) == 1 and asks_about_dynamics(names):
        names += DIAGRAM_OUTCOMES
        names += ["strobe"] * any(model.forcing_period is not None for model in models)
    names += [name for model in models for name in outcomes_read(model)]
    chosen = dict.fromkeys([*names, "status"])
    # In a fixed order, so that reordering the list simulates nothing.
    return [name for name in OUTCOMES if name in chosen] + sorted(chosen.keys() - OUTCOMES.keys())


def asks_about_dynamics(outcomes: Sequence[str]) -> bool:
    return any(name in OUTCOMES and name != "status" for name in outcomes)


def outcomes_of(model: Model, outcomes: Sequence[str]) -> list[str]:
    """Those of `outcomes` that this model has."""
    return [name for name in outcomes if lacks(model, name) is None]


def lacks(model: Model, outcome: str) -> str | None:
    """What the model would need to have this outcome; None if it has it."""
    if outcome in ("direction", "r0_critical") and not model.transmission:
        return "'transmission', the parameter that is moved to put R0 at 1"
    if outcome == "lozinskii" and not model.geometric:
        return "'geometric' in the model file"
    if outcome not in OUTCOMES and outcome not in parameter_definitions(model):
        return "a definition that uses only parameters"
    return None


def parameter_definitions(model: Model) -> list[str]:
    return [
        name
        for name, expression in model.definitions.items()
        if all(symbol.name in model.parameter_rules for symbol in expression.free_symbols)
    ]


def describe_parameters(design: Design, models: Sequence[Model]) -> Entries:
    entries: Entries = {}
    for name in design.names:
        entries[name] = {"attrs": _noted(name, models) | {"scale": design.scales[name]}}
        if design.axes:
            entries[name]["values"] = design.axes[name].tolist()
    return entries


def describe_variables(outcomes: Sequence[str], models: Sequence[Model], timed: bool) -> Entries:
    entries = {name: _describe_outcome(name, models) for name in outcomes}
    if timed:
        entries[TRAJECTORY] = _floats(["time", "state"], {"long_name": "each state over time"})
        entries[OBSERVED] = _floats(["time"], {"long_name": "observed quantity over time"})
    return entries


def describe_axes(
    variables: Entries, models: Mapping[str, Model], times: Sequence[float] | None
) -> Entries:
    """`variant`, and the axes that `variables` have beyond the design's own."""
    states = dict.fromkeys(state for model in models.values() for state in model.states)
    values = {"variant": models, "state": states, "time": times or (), **AXES}
    names = [] if "" in models else ["variant"]
    names += [axis for variable in variables.values() for axis in variable["axes"]]
    axes: Entries = {
        name: {"values": list(values[name]), "attrs": {"long_name": name}} for name in names
    }
    if "time" in axes:
        axes["time"]["attrs"] |= _time_units(list(models.values()))
    return axes


def _describe_outcome(name: str, models: Sequence[Model]) -> dict[str, Any]:
    if name not in OUTCOMES:
        return _floats([], _noted(name, models))
    outcome = OUTCOMES[name]
    attrs: dict[str, Any] = {"long_name": outcome.long_name}
    if outcome.labels:
        attrs["flag_values"] = [label.value for label in outcome.labels]
        attrs["flag_meanings"] = " ".join(meanings(outcome.labels))
        return {"dtype": "i1", "axes": [], "attrs": attrs}
    units = _time_units(models) if outcome.is_time else {}
    return _floats([outcome.axis] if outcome.axis else [], attrs | units)


def _floats(axes: list[str], attrs: dict[str, Any]) -> dict[str, Any]:
    return {"dtype": "<f8", "axes": axes, "attrs": attrs}


def _noted(name: str, models: Sequence[Model]) -> dict[str, str]:
    notes = [model.notes[name] for model in models if name in model.notes] or [Note()]
    return {"long_name": notes[0].description or name} | _agreed({note.units for note in notes})


def _time_units(models: Sequence[Model]) -> dict[str, str]:
    return _agreed({model.time_unit for model in models})


def _agreed(units: set[str]) -> dict[str, str]:
    """The attribute, if all the variants give the same units."""
    return {"units": next(iter(units))} if len(units) == 1 and all(units) else {}


def outcomes_read(model: Model) -> list[str]:
    """The outcomes in the model's claims. A state there means its value in `equilibrium`."""
    names = {name for claim in model.claims for name in claim.names}
    read = {"equilibrium" if name in model.states else name for name in names}
    if model.transmission is None:
        read -= {"direction", "r0_critical"}
    return [name for name in OUTCOMES if name in read]
