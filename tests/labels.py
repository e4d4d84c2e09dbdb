"""Reading outcomes the way a user would."""

from pathlib import Path

import numpy as np

import episweep


def labels(variable):
    """The words for a variable's codes."""
    return np.array(variable.attrs["flag_meanings"].split())[variable.values]


def point(model, parameters=None, **options):
    """The outcomes of one point, as plain values with labels as words."""
    found = episweep.evaluate(model, parameters, **options).isel(sample=0)
    return {
        name: str(labels(variable)) if "flag_meanings" in variable.attrs else variable.values[()]
        for name, variable in found.data_vars.items()
    }


def example(name):
    """One of the models in tests/data/models."""
    return episweep.load_model(Path(__file__).parent / "data" / "models" / f"{name}.yaml")


def written(text, folder):
    """The model that this text describes."""
    (folder / "model.yaml").write_text(text, encoding="utf-8")
    return episweep.load_model(folder / "model.yaml")
