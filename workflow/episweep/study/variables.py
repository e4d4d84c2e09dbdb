"""Decides which variables a study stores, on which axes, and with which attributes.

The functions take the models of all variants, since they share one file. An outcome whose name any
of them uses for something else is stored with a `_` after it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from episweep.model.analysis.invaders import invader_names
from episweep.model.analysis.offered import default_outcomes, needs_horizon
from episweep.model.symbolic import Model, Note
from episweep.outcomes import (
    DIAGRAM_OUTCOMES,
    END,
    OUTCOMES,
    Horizon,
    Outcome,
    Survivors,
    free_name,
    outcomes_beside,
)
from episweep.study.designs.base import Design
from episweep.study.plan import OBSERVED, TRAJECTORY, Variable
from episweep.text.calendar import shared_calendar

#: The dates that xarray opens as NumPy's.
_EARLIEST_DATE, _LATEST_DATE = np.datetime64("1678-01-01"), np.datetime64("2262-01-01")


def _taken(models: Iterable[Model]) -> set[str]:
    return {name for model in models for name in model.names}


def outcomes_in(models: Collection[Model]) -> dict[str, Outcome]:
    """Returns the catalogue, by what each outcome is called in a study of these models."""
    return outcomes_beside(_taken(models))


def outcomes_read(model: Model) -> list[str]:
    """Lists the outcomes that the model's claims read, by their names in the catalogue.

    A state in a claim means its value in `equilibrium`.
    """
    names = {name for claim in model.claims for name in claim.names}
    read = {"equilibrium" if name in model.states else name for name in names}
    return [
        outcome.name
        for name, outcome in model.outcomes.items()
        if name in read and model.has(outcome)
    ]


def choose_outcomes(
    asked: Sequence[str] | None, models: Collection[Model], design: Design
) -> list[str]:
    """Lists what a study stores: what it `asked` for, and what its claims and its diagram need.

    The order is fixed, so that reordering the study's list simulates nothing: first the catalogue's
    outcomes, then the outputs, then the definitions.
    """
    catalogue = outcomes_in(models)
    outputs = dict.fromkeys(name for model in models for name in model.outputs)
    # These go by the names that they have in this study, and `needed` by those in the catalogue.
    wanted = set(asked or default_outcomes(catalogue, models))
    needed = {"status"}
    for model in models:
        needed.update(outcomes_read(model))
        for claim in model.claims:
            wanted |= claim.names & outputs.keys()
    if len(design.axes) == 1 and any(catalogue[name].search for name in wanted & catalogue.keys()):
        needed.update(DIAGRAM_OUTCOMES)
        if any(model.forcing_period is not None for model in models):
            needed.add("strobe")
    chosen = [
        name for name, outcome in catalogue.items() if name in wanted or outcome.name in needed
    ]
    chosen += [name for name in outputs if name in wanted]
    return chosen + sorted(wanted - set(chosen))


def describe_name(
    name: str, models: Collection[Model], scale: str = "", is_dated: bool = False
) -> Variable:
    """Describes a state, a parameter or a definition, from what the models say about it.

    It is shown as dates if a model has it as one, or if it `is_dated` by the values given.
    """
    notes = [model.notes[name] for model in models if name in model.notes] or [Note()]
    units = _agreed({note.units for note in notes})
    is_dated = is_dated or any(name in model.dated for model in models)
    return Variable(
        long_name=notes[0].description or name,
        units=units,
        scale=scale,
        dates=shared_dates(models) if is_dated else "",
    )


def describe_variables(
    names: Iterable[str],
    models: Collection[Model],
    times: Sequence[float] | None = None,
    horizon: Horizon | None = None,
) -> dict[str, Variable]:
    """Describes the named outcomes, outputs and definitions and, with `times`, the trajectories."""
    catalogue = outcomes_in(models)
    variables = {}
    for name in names:
        if name in catalogue:
            variable = _describe_outcome(catalogue[name], models)
        else:
            variable = describe_name(name, models)
        more: dict[str, object] = {}
        if outputs := [model.outputs[name] for model in models if name in model.outputs]:
            more = {"output": str(outputs[0].measure), "accuracy": outputs[0].accuracy}
        if any(needs_horizon(model, [name]) for model in models):
            more["horizon"] = horizon if horizon is None or horizon == END else float(horizon)
        variables[name] = variable.model_copy(update=more)
    if times:
        variables[TRAJECTORY] = Variable(long_name="each state over time", axes=("time", "state"))
        variables[OBSERVED] = Variable(long_name="observed quantity over time", axes=("time",))
    return variables


def _describe_outcome(outcome: Outcome, models: Collection[Model]) -> Variable:
    return Variable(
        long_name=outcome.long_name,
        units=_time_unit(models) if outcome.is_time else "",
        outcome=outcome.name,
        axes=(free_name(outcome.axis.name, _taken(models)),) if outcome.axis else (),
        values=invader_names(models) if outcome.labels is Survivors else (),
        accuracy=outcome.accuracy,
        dates=shared_dates(models) if outcome.name == "peak_time" else "",
    )


def describe_differences(
    variables: Mapping[str, Variable], models: Collection[Model], baseline: str | None
) -> dict[str, Variable]:
    """Describes the difference from the `baseline` of each variable that is one number a point."""
    if not baseline:
        return {}
    differences = {}
    for name, variable in variables.items():
        if variable.axes or variable.labels:
            continue
        changes = {
            "long_name": f"{variable.long_name}, less that in {baseline}",
            "difference_of": name,
            "outcome": "",
            "output": "",
            "dates": "",
        }
        stored_as = free_name(f"{name}_difference", _taken(models))
        differences[stored_as] = variable.model_copy(update=changes)
    return differences


def describe_axes(
    variables: Mapping[str, Variable],
    models: Mapping[str, Model],
    times: Sequence[float] | None = None,
) -> dict[str, Variable]:
    """Describes `variant`, and the axes that `variables` have beyond the design's own.

    `models` are by variant. A study without variants has one, under the empty name.
    """
    states = list(dict.fromkeys(state for model in models.values() for state in model.states))
    axes = {}
    if "" not in models:
        axes["variant"] = Variable(long_name="variant", values=list(models))
    for variable in variables.values():
        declared = OUTCOMES[variable.outcome].axis if variable.outcome else None
        for name in variable.axes:
            if name == "time":
                axes[name] = Variable(
                    long_name=name,
                    units=_time_unit(models.values()),
                    values=list(times or ()),
                    dates=shared_dates(models.values()),
                )
            else:
                values = declared.values if declared else ()
                axes[name] = Variable(long_name=name, values=list(values or states))
    return axes


def date_axis(models: Collection[Model], times: ArrayLike | None) -> str:
    """Names the coordinate with the date of each time, or returns "" if they cannot have one."""
    calendar = shared_calendar(model.calendar for model in models)
    if calendar is None or times is None:
        return ""
    dates = calendar.dates_of(times)
    are_in_range = ((dates >= _EARLIEST_DATE) & (dates < _LATEST_DATE)).all()
    return free_name("date", _taken(models)) if are_in_range else ""


def shared_dates(models: Iterable[Model]) -> str:
    """Writes the calendar that the models share as text, which is empty if there is none."""
    return str(shared_calendar(model.calendar for model in models) or "")


def _time_unit(models: Iterable[Model]) -> str:
    return _agreed({model.time_unit for model in models})


def _agreed(units: set[str]) -> str:
    """Returns the units if all the variants give the same, and else an empty text."""
    return units.pop() if len(units) == 1 else ""
