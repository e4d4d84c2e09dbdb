"""Small model files for tests, and ways to look into a model."""

import pytest

from episweep.errors import InputError
from episweep.model.loading.load import load_model
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME

SIR = """\
states: {S: 0.99, I: 0.01, R: 0}
parameters:
  beta: 0.5
  gamma: 1/4
flows:
  - S -> I: beta*S*I
  - I -> R: gamma*I
infected: [I]
"""


def written(folder, text, name="model.yaml"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def loaded(folder, text, **keys):
    return load_model(written(folder, text), **keys)


def problems(function, *arguments, **keys):
    with pytest.raises(InputError) as raised:
        function(*arguments, **keys)
    return raised.value.problems


def at(model, expression, t=0.0, **given):
    """An expression at the initial state and the defaults, apart from what is given."""
    values = model.parameter_values(given)
    values |= {s: compute(x, values) for s, x in zip(model.states, model.initial, strict=True)}
    return float(compute(expression, values | given | {TIME.name: t}))


def rates(model, t=0.0, **given):
    return {s: at(model, x, t, **given) for s, x in zip(model.states, model.rates, strict=True)}
