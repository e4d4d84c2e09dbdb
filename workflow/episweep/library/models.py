"""Loads a model for a Python session, which gets its warnings and can show it."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from episweep.model.loading import load
from episweep.model.loading.sources import own_warnings
from episweep.model.symbolic import Model


class _ShownModel(Model):
    """A model that a notebook shows with its equations and parameters."""

    def _repr_html_(self) -> str:
        from episweep.report.html.notebook import model_html

        return model_html(self)


def load_model(
    name_or_path: str | Path,
    *,
    infected: Sequence[str] | None = None,
    observe: str | None = None,
    population: str | float | None = None,
    transmission: str | None = None,
    new_infections: Mapping[str, str] | None = None,
    start: str | date | None = None,
    time_unit: str | None = None,
) -> Model:
    """Loads a built-in model by name, or a YAML or SBML file by path.

    The keywords replace the file's keys of the same names. An SBML file has none of them, and
    needs `infected` for anything but `simulate`. Mistakes raise one `InputError` that lists them,
    and doubts are warned of.
    """
    model = load.load_model(
        name_or_path,
        infected=infected,
        observe=observe,
        population=population,
        transmission=transmission,
        new_infections=new_infections,
        start=start,
        time_unit=time_unit,
    )
    for problem in own_warnings(model):
        warnings.warn(str(problem), stacklevel=2)
    return model.retold(model.warnings, _ShownModel)
