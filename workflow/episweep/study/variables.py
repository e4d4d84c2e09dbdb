"""Which variables a study stores, on which axes, and with which attributes."""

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
    """The catalogue, by what each outcome is called in a study of these models."""
    return outcomes_beside(_taken(models))


def outcomes_read(model: Model) -> list[str]:
    """The outcomes in the model's claims, by their names in the catalogue.

    A state there means its value in `equilibrium`.
    """
    read = {"equilibrium" if n in model.states else n for c in model.claims for n in c.names}
    return [o.name for name, o in model.outcomes.items() if name in read and model.has(o)]


def choose_outcomes(
    asked: Sequence[str] | None, models: Collection[Model], design: Design
) -> list[str]:
    """Those that are asked for, and those that the claims and the diagram need."""
    catalogue = outcomes_in(models)
    names = set(asked or default_outcomes(catalogue, models))
    outputs = dict.fromkeys(name for model in models for name in model.outputs)
    names |= {n for model in models for claim in model.claims for n in claim.names & outputs.keys()}
    needed = {"status", *(name for model in models for name in outcomes_read(model))}
    if len(design.axes) == 1 and any(catalogue[name].search for name in names & catalogue.keys()):
        is_forced = any(model.forcing_period is not None for model in models)
        needed |= {*DIAGRAM_OUTCOMES, *["strobe"] * is_forced}
    # In a fixed order, so that reordering the list simulates nothing.
    chosen = [name for name, o in catalogue.items() if name in names or o.name in needed]
    chosen += [name for name in outputs if name in names]
    return chosen + sorted(names - {*chosen})


def describe_name(
    name: str, models: Collection[Model], scale: str = "", is_dated: bool = False
) -> Variable:
    """A state, a parameter or a definition, from what the models say about it.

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
    """The named outcomes, outputs and definitions and, with `times`, the trajectories."""
    variables, catalogue = {}, outcomes_in(models)
    for name in names:
        outputs = [model.outputs[name] for model in models if name in model.outputs]
        variable = (
            _outcome(catalogue[name], models) if name in catalogue else describe_name(name, models)
        )
        more: dict[str, object] = {}
        if outputs:
            more = {"output": str(outputs[0].measure), "accuracy": outputs[0].accuracy}
        if any(needs_horizon(model, [name]) for model in models):
            more["horizon"] = horizon if horizon is None or horizon == END else float(horizon)
        variables[name] = variable.model_copy(update=more)
    if times:
        variables[TRAJECTORY] = Variable(long_name="each state over time", axes=("time", "state"))
        variables[OBSERVED] = Variable(long_name="observed quantity over time", axes=("time",))
    return variables


def _outcome(outcome: Outcome, models: Collection[Model]) -> Variable:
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
    """With a `baseline`, a difference from it for each variable that is one number a point."""
    numbers = {name: x for name, x in variables.items() if baseline and not (x.axes or x.labels)}
    return {
        free_name(f"{name}_difference", _taken(models)): variable.model_copy(
            update={
                "long_name": f"{variable.long_name}, less that in {baseline}",
                "difference_of": name,
                "outcome": "",
                "output": "",
                "dates": "",
            }
        )
        for name, variable in numbers.items()
    }


def describe_axes(
    variables: Mapping[str, Variable],
    models: Mapping[str, Model],
    times: Sequence[float] | None = None,
) -> dict[str, Variable]:
    """`variant`, and the axes that `variables` have beyond the design's own."""
    states = list(dict.fromkeys(state for model in models.values() for state in model.states))
    axes = {} if "" in models else {"variant": Variable(long_name="variant", values=list(models))}
    for variable in variables.values():
        axis = OUTCOMES[variable.outcome].axis if variable.outcome else None
        for name in variable.axes:
            values = times if name == "time" else axis.values if axis else ()
            units = _time_unit(models.values()) if name == "time" else ""
            dates = shared_dates(models.values()) if name == "time" else ""
            axes[name] = Variable(
                long_name=name, units=units, values=list(values or states), dates=dates
            )
    return axes


def date_axis(models: Collection[Model], times: ArrayLike | None) -> str:
    """The name of the coordinate with the date of each time; empty if they have none."""
    calendar = shared_calendar(model.calendar for model in models)
    if calendar is None or times is None:
        return ""
    dates = calendar.dates_of(times)
    are_held = ((dates >= _EARLIEST_DATE) & (dates < _LATEST_DATE)).all()
    return free_name("date", _taken(models)) if are_held else ""


def shared_dates(models: Iterable[Model]) -> str:
    """The calendar that they share, as text; empty if there is none."""
    return str(shared_calendar(model.calendar for model in models) or "")


def _time_unit(models: Iterable[Model]) -> str:
    return _agreed({model.time_unit for model in models})


def _agreed(units: set[str]) -> str:
    """The units, if all the variants give the same."""
    return units.pop() if len(units) == 1 else ""
